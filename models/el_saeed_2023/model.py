"""El-Saeed et al. (2023): GPUHLG lifetimes under progressive Type-II censoring."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

sample = bc.load("gpuhlg_simulated")  # the paper's Table 5
rows = sample.to_frame()
units = rows.loc[rows.index.repeat(rows["count"])]
time = units["lower"].to_numpy()
failed = np.flatnonzero(np.isfinite(units["upper"]))
withdrawn = np.flatnonzero(np.isinf(units["upper"]))


def log_f(x: Tensor, theta: Tensor, alpha: Tensor) -> Tensor:
    """The log density."""
    scale = theta + (2 - theta) * x**alpha
    return pt.log(2 * theta * alpha) + (alpha - 1) * pt.log(x) - 2 * pt.log(scale)


def log_s(x: Tensor, theta: Tensor, alpha: Tensor) -> Tensor:
    """The log of S = θ(1 − x^α) / (θ + (2 − θ) x^α)."""
    return pt.log(theta) + pt.log1p(-(x**alpha)) - pt.log(theta + (2 - theta) * x**alpha)


def logp(x: Tensor, theta: Tensor, alpha: Tensor) -> Tensor:
    """One term for each unit: log f if it failed, and log S if it was withdrawn."""
    terms = pt.zeros_like(x)[failed].set(log_f(x[failed], theta, alpha))
    return terms[withdrawn].set(log_s(x[withdrawn], theta, alpha))


with pm.Model() as model:
    # The paper's informative priors. Its other choice, 1/θ and 1/α, has no proper posterior.
    theta = pm.Gamma("theta", alpha=6.52, beta=18.22)
    alpha = pm.Gamma("alpha", alpha=49.67, beta=27.5)
    pm.CustomDist("lifetime", theta, alpha, logp=logp, observed=time)
    pm.Deterministic("R(0.4)", pt.exp(log_s(pt.constant(0.4, dtype="float64"), theta, alpha)))

if __name__ == "__main__":
    idata = pm.sample(draws=4000, chains=4, random_seed=1, progressbar=False, model=model)
    print(az.summary(idata, ci_prob=0.95, ci_kind="hdi", round_to=3))

    # The library builds the same model. Drop this check once you change the one above.
    priors = {"theta": bc.priors.Gamma(6.52, 18.22), "alpha": bc.priors.Gamma(49.67, 27.5)}
    library = bc.build_model(sample, "gpuhlg", priors)
    ours, theirs = model.compile_logp(), library.compile_logp()
    for values in [(0.4, 1.9), (1.5, 0.7)]:
        point = {f"{name}_log__": np.log(x) for name, x in zip(priors, values, strict=True)}
        np.testing.assert_allclose(ours(point), theirs(point), rtol=1e-8)
    print("The log-probability agrees with bc.build_model.")
