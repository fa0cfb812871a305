"""What share of irradiated mice live for more than 462 days?

Nagy et al. (2024): the one-parameter UHLG family, under generalized progressive hybrid Type-I
censoring. Times are shares of 770 days, so they lie between 0 and 1, and 462 days is 0.6.
"""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

sample = bc.load("mice_1")  # scheme 1 of the paper's Table 3
time, count, failed = sample.lower, sample.count, np.isfinite(sample.upper)


def log_likelihood(beta: Tensor) -> Tensor:
    """A failure adds log f, and a survivor adds log S.

    S = β (1 − t) / (β + (2 − β) t).
    """
    log_denominator = pt.log(beta + (2 - beta) * time)
    log_f = pt.log(2 * beta) - 2 * log_denominator
    log_s = pt.log(beta) + np.log1p(-time) - log_denominator
    return pt.sum(count * pt.where(failed, log_f, log_s))


with pm.Model() as model:
    # The paper's prior 1/β is improper, but here the posterior is proper.
    beta = pm.HalfFlat("beta")
    pm.Potential("prior", -pt.log(beta))
    pm.Potential("likelihood", log_likelihood(beta))


def check() -> None:
    """Compare `log_likelihood` with the library's, on which the estimates below rest.

    No change to the model block affects this. If you change the formula itself, name the matching
    model here and in `bc.from_draws`, or else stop at ArviZ's summary.
    """
    library = bc.build_model(sample, "uhlg")
    for beta in np.array([0.4, 2.7, 9.0]):
        known = pm.do(library, {"beta": beta})
        theirs = known.observedlogp.eval(mode="FAST_COMPILE")
        ours = log_likelihood(beta).eval(mode="FAST_COMPILE")
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, err_msg="not the library's likelihood")


if __name__ == "__main__":
    idata = pm.sample(2000, chains=4, random_seed=1, model=model)
    print(az.summary(idata, kind="stats", ci_prob=0.95, ci_kind="hdi", round_to="4g"))

    check()
    # The library finds the likelihood's parameters in the trace by name, so keep their names.
    posterior = bc.from_draws(idata, sample, "uhlg")
    losses = [bc.Linex(0.5), bc.GeneralEntropy(0.5)]
    print(posterior.summary([bc.Reliability(0.6), bc.Hazard(0.6)], losses))
    bc.plots.density(posterior, quantities=bc.Reliability(0.6)).savefig("nagy_2024.png")
