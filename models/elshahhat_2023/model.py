"""Elshahhat et al. (2023): IER lifetimes under generalized progressive hybrid Type-II censoring."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

sample = bc.load("mechanical_3")  # sample 3 of the paper's Table 4
rows = sample.to_frame()
units = rows.loc[rows.index.repeat(rows["count"])]
time = units["lower"].to_numpy()
failed = np.flatnonzero(np.isfinite(units["upper"]))
withdrawn = np.flatnonzero(np.isinf(units["upper"]))


def log_f(x: Tensor, delta: Tensor, mu: Tensor) -> Tensor:
    """The log density."""
    return pt.log(2 * delta * mu / x**3) - mu / x**2 + (delta - 1) * pt.log1mexp(-mu / x**2)


def log_s(x: Tensor, delta: Tensor, mu: Tensor) -> Tensor:
    """The log of S = (1 − exp(−μ / x²))^δ."""
    return delta * pt.log1mexp(-mu / x**2)


def logp(x: Tensor, delta: Tensor, mu: Tensor) -> Tensor:
    """One term for each unit: log f if it failed, and log S if it was withdrawn."""
    terms = pt.zeros_like(x)[failed].set(log_f(x[failed], delta, mu))
    return terms[withdrawn].set(log_s(x[withdrawn], delta, mu))


with pm.Model() as model:
    # The paper's priors 1/δ and 1/μ are improper, but here the posterior is proper.
    delta = pm.HalfFlat("delta")
    mu = pm.HalfFlat("mu")
    pm.Potential("prior", -pt.log(delta) - pt.log(mu))
    pm.CustomDist("lifetime", delta, mu, logp=logp, observed=time)
    pm.Deterministic("R(1)", pt.exp(log_s(pt.constant(1, dtype="float64"), delta, mu)))

if __name__ == "__main__":
    idata = pm.sample(draws=4000, chains=4, random_seed=1, progressbar=False, model=model)
    print(az.summary(idata, ci_prob=0.95, ci_kind="hdi", round_to=3))

    # The library builds the same model. Drop this check once you change the one above.
    priors = {"delta": bc.priors.Reciprocal(), "mu": bc.priors.Reciprocal()}
    library = bc.build_model(sample, "inverted_exponentiated_rayleigh", priors)
    ours, theirs = model.compile_logp(), library.compile_logp()
    for values in [(2.2, 1.9), (0.5, 4.0)]:
        point = {f"{name}_log__": np.log(x) for name, x in zip(priors, values, strict=True)}
        np.testing.assert_allclose(ours(point), theirs(point), rtol=1e-8)
    print("The log-probability agrees with bc.build_model.")
