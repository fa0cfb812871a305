"""How often is concrete carbonated to a depth of more than 3?

Algarni et al. (2021): the inverse Weibull family, under progressive Type-I censoring, which
withdraws survivors at set times. Here a depth plays the part of a lifetime.
"""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

sample = bc.load("carbonation_progressive")  # censored by us, with a plan of Table 9
time, count, failed = sample.lower, sample.count, np.isfinite(sample.upper)


def log_likelihood(gamma: Tensor, lam: Tensor) -> Tensor:
    """A failure adds log f, and a survivor adds log S.

    S = 1 − exp(−λ t^−γ).
    """
    log_cdf = -lam * time**-gamma
    log_f = pt.log(gamma * lam) - (gamma + 1) * np.log(time) + log_cdf
    log_s = pt.log1mexp(log_cdf)
    return pt.sum(count * pt.where(failed, log_f, log_s))


with pm.Model() as model:
    # The paper's priors 1/γ and 1/λ are improper, but here the posterior is proper.
    gamma = pm.HalfFlat("gamma")
    lam = pm.HalfFlat("lam")
    pm.Potential("prior", -pt.log(gamma) - pt.log(lam))
    pm.Potential("likelihood", log_likelihood(gamma, lam))


def check() -> None:
    """Compare `log_likelihood` with the library's, on which the estimates below rest.

    No change to the model block affects this. If you change the formula itself, name the matching
    model here and in `bc.from_draws`, or else stop at ArviZ's summary.
    """
    library = bc.build_model(sample, "inverse_weibull")
    for point in np.array([(4.5, 90.0), (2.0, 5.0), (0.8, 1.5)]):
        known = pm.do(library, dict(zip(["gamma", "lam"], point, strict=True)))
        theirs = known.observedlogp.eval(mode="FAST_COMPILE")
        ours = log_likelihood(*point).eval(mode="FAST_COMPILE")
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, err_msg="not the library's likelihood")


if __name__ == "__main__":
    idata = pm.sample(4000, chains=4, target_accept=0.9, random_seed=1, model=model)
    print(az.summary(idata, kind="stats", ci_prob=0.95, ci_kind="hdi", round_to="4g"))

    check()
    # The library finds the likelihood's parameters in the trace by name, so keep their names.
    posterior = bc.from_draws(idata, sample, "inverse_weibull")
    losses = [bc.Linex(0.01), bc.GeneralEntropy(0.5)]
    print(posterior.summary([bc.Reliability(3), bc.Hazard(3)], losses))
    bc.plots.reliability(posterior).savefig("algarni_2021.png")
