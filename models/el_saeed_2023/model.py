"""How are lifetimes spread between 0 and 1, if 10 of 60 units left at the first failure?

El-Saeed et al. (2023): the GPUHLG family, under progressive Type-II censoring. The plan decides
only who is withdrawn when, so the likelihood needs no more than the sample's rows.
"""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

sample = bc.load("gpuhlg_simulated")  # the paper's Table 5
time, count, failed = sample.lower, sample.count, np.isfinite(sample.upper)


def log_likelihood(theta: Tensor, alpha: Tensor) -> Tensor:
    """A failure adds log f, and a survivor adds log S.

    S = θ (1 − t^α) / (θ + (2 − θ) t^α).
    """
    log_denominator = pt.log(theta + (2 - theta) * time**alpha)
    log_f = pt.log(2 * theta * alpha) + (alpha - 1) * np.log(time) - 2 * log_denominator
    log_s = pt.log(theta) + pt.log1p(-(time**alpha)) - log_denominator
    return pt.sum(count * pt.where(failed, log_f, log_s))


with pm.Model() as model:
    # The paper's informative priors. Its other choice, 1/θ and 1/α, has no proper posterior.
    theta = pm.Gamma("theta", alpha=6.52, beta=18.22)
    alpha = pm.Gamma("alpha", alpha=49.67, beta=27.5)
    pm.Potential("likelihood", log_likelihood(theta, alpha))


def check() -> None:
    """Compare `log_likelihood` with the library's, on which the estimates below rest.

    No change to the model block affects this. If you change the formula itself, name the matching
    model here and in `bc.from_draws`, or else stop at ArviZ's summary.
    """
    library = bc.build_model(sample, "gpuhlg")
    for point in np.array([(0.4, 1.9), (1.5, 0.7), (3.0, 4.0)]):
        known = pm.do(library, dict(zip(["theta", "alpha"], point, strict=True)))
        theirs = known.observedlogp.eval(mode="FAST_COMPILE")
        ours = log_likelihood(*point).eval(mode="FAST_COMPILE")
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, err_msg="not the library's likelihood")


if __name__ == "__main__":
    idata = pm.sample(2000, chains=4, random_seed=1, model=model)
    print(az.summary(idata, kind="stats", ci_prob=0.95, ci_kind="hdi", round_to="4g"))

    check()
    # The library finds the likelihood's parameters in the trace by name, so keep their names.
    posterior = bc.from_draws(idata, sample, "gpuhlg")
    losses = [bc.Linex(0.5), bc.GeneralEntropy(0.5)]
    print(posterior.summary([bc.Reliability(0.4), bc.Hazard(0.4)], losses))
    bc.plots.histogram(posterior).savefig("el_saeed_2023.png")
