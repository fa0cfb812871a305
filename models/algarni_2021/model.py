"""Algarni et al. (2021): inverse Weibull lifetimes under progressive Type-I censoring."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

sample = bc.load("carbonation_progressive")  # censored by us, with a plan of Table 9
rows = sample.to_frame()
units = rows.loc[rows.index.repeat(rows["count"])]
time = units["lower"].to_numpy()
failed = np.flatnonzero(np.isfinite(units["upper"]))
withdrawn = np.flatnonzero(np.isinf(units["upper"]))


def log_f(x: Tensor, gamma: Tensor, lam: Tensor) -> Tensor:
    """The log density."""
    return pt.log(gamma * lam) - (gamma + 1) * pt.log(x) - lam * x**-gamma


def log_s(x: Tensor, gamma: Tensor, lam: Tensor) -> Tensor:
    """The log of S = 1 − exp(−λ x^−γ)."""
    return pt.log1mexp(-lam * x**-gamma)


def logp(x: Tensor, gamma: Tensor, lam: Tensor) -> Tensor:
    """One term for each unit: log f if it failed, and log S if it was withdrawn."""
    terms = pt.zeros_like(x)[failed].set(log_f(x[failed], gamma, lam))
    return terms[withdrawn].set(log_s(x[withdrawn], gamma, lam))


with pm.Model() as model:
    # The paper's priors 1/γ and 1/λ are improper, but here the posterior is proper.
    gamma = pm.HalfFlat("gamma")
    lam = pm.HalfFlat("lam")
    pm.Potential("prior", -pt.log(gamma) - pt.log(lam))
    pm.CustomDist("lifetime", gamma, lam, logp=logp, observed=time)
    pm.Deterministic("R(3)", pt.exp(log_s(pt.constant(3, dtype="float64"), gamma, lam)))

if __name__ == "__main__":
    idata = pm.sample(draws=4000, chains=4, random_seed=1, progressbar=False, model=model)
    print(az.summary(idata, ci_prob=0.95, ci_kind="hdi", round_to=3))

    # The library builds the same model. Drop this check once you change the one above.
    priors = {"gamma": bc.priors.Reciprocal(), "lam": bc.priors.Reciprocal()}
    library = bc.build_model(sample, "inverse_weibull", priors)
    ours, theirs = model.compile_logp(), library.compile_logp()
    for values in [(4.5, 90.0), (2.0, 5.0)]:
        point = {f"{name}_log__": np.log(x) for name, x in zip(priors, values, strict=True)}
        np.testing.assert_allclose(ours(point), theirs(point), rtol=1e-8)
    print("The log-probability agrees with bc.build_model.")
