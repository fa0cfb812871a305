"""Irfan and Sharma (2025): the inverse Nakagami under unified progressive hybrid censoring."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

sample = bc.load("repair_a")  # sample A of the paper's Table 14
rows = sample.to_frame()
units = rows.loc[rows.index.repeat(rows["count"])]
time = units["lower"].to_numpy()
failed = np.flatnonzero(np.isfinite(units["upper"]))
withdrawn = np.flatnonzero(np.isinf(units["upper"]))


def log_f(x: Tensor, nu: Tensor, eta: Tensor) -> Tensor:
    """The log density."""
    z = nu / (eta * x**2)
    return pt.log(2 / x) + nu * pt.log(z) - z - pt.gammaln(nu)


def log_s(x: Tensor, nu: Tensor, eta: Tensor) -> Tensor:
    """The log of S = P(ν, ν / (η x²)), with P the regularised lower incomplete gamma."""
    # P underflows far in the tail. The library's own formula does not.
    return pt.log(pt.gammainc(nu, nu / (eta * x**2)))


def logp(x: Tensor, nu: Tensor, eta: Tensor) -> Tensor:
    """One term for each unit: log f if it failed, and log S if it was withdrawn."""
    terms = pt.zeros_like(x)[failed].set(log_f(x[failed], nu, eta))
    return terms[withdrawn].set(log_s(x[withdrawn], nu, eta))


with pm.Model() as model:
    # The paper's priors for its real data.
    nu = pm.Gamma("nu", alpha=0.001, beta=0.001)
    eta = pm.Gamma("eta", alpha=0.001, beta=0.001)
    pm.CustomDist("lifetime", nu, eta, logp=logp, observed=time)
    pm.Deterministic("R(5)", pt.exp(log_s(pt.constant(5, dtype="float64"), nu, eta)))

if __name__ == "__main__":
    idata = pm.sample(draws=4000, chains=4, random_seed=1, progressbar=False, model=model)
    print(az.summary(idata, ci_prob=0.95, ci_kind="hdi", round_to=3))

    # The library builds the same model. Drop this check once you change the one above.
    priors = {"nu": bc.priors.Gamma(0.001, 0.001), "eta": bc.priors.Gamma(0.001, 0.001)}
    library = bc.build_model(sample, "inverse_nakagami", priors)
    ours, theirs = model.compile_logp(), library.compile_logp()
    for values in [(0.3, 0.25), (2.0, 1.0)]:
        point = {f"{name}_log__": np.log(x) for name, x in zip(priors, values, strict=True)}
        np.testing.assert_allclose(ours(point), theirs(point), rtol=1e-8)
    print("The log-probability agrees with bc.build_model.")
