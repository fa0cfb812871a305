"""Nagy et al. (2024): UHLG lifetimes under generalized progressive hybrid Type-I censoring."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

sample = bc.load("mice_1")  # scheme 1 of the paper's Table 3
rows = sample.to_frame()
units = rows.loc[rows.index.repeat(rows["count"])]
time = units["lower"].to_numpy()
failed = np.flatnonzero(np.isfinite(units["upper"]))
withdrawn = np.flatnonzero(np.isinf(units["upper"]))


def log_f(x: Tensor, beta: Tensor) -> Tensor:
    """The log density."""
    return pt.log(2 * beta) - 2 * pt.log(beta + (2 - beta) * x)


def log_s(x: Tensor, beta: Tensor) -> Tensor:
    """The log of S = β(1 − x) / (β + (2 − β) x)."""
    return pt.log(beta) + pt.log1p(-x) - pt.log(beta + (2 - beta) * x)


def logp(x: Tensor, beta: Tensor) -> Tensor:
    """One term for each unit: log f if it failed, and log S if it was withdrawn."""
    terms = pt.zeros_like(x)[failed].set(log_f(x[failed], beta))
    return terms[withdrawn].set(log_s(x[withdrawn], beta))


with pm.Model() as model:
    # The paper's prior 1/β is improper, but here the posterior is proper.
    beta = pm.HalfFlat("beta")
    pm.Potential("prior", -pt.log(beta))
    pm.CustomDist("lifetime", beta, logp=logp, observed=time)
    pm.Deterministic("R(0.6)", pt.exp(log_s(pt.constant(0.6, dtype="float64"), beta)))

if __name__ == "__main__":
    idata = pm.sample(draws=4000, chains=4, random_seed=1, progressbar=False, model=model)
    print(az.summary(idata, ci_prob=0.95, ci_kind="hdi", round_to=3))

    # The library builds the same model. Drop this check once you change the one above.
    priors = {"beta": bc.priors.Reciprocal()}
    library = bc.build_model(sample, "uhlg", priors)
    ours, theirs = model.compile_logp(), library.compile_logp()
    for values in [(2.7,), (0.4,)]:
        point = {f"{name}_log__": np.log(x) for name, x in zip(priors, values, strict=True)}
        np.testing.assert_allclose(ours(point), theirs(point), rtol=1e-8)
    print("The log-probability agrees with bc.build_model.")
