"""How does the hazard of a mechanical component change with its age?

Elshahhat et al. (2023): the inverted exponentiated Rayleigh family, under generalized progressive
hybrid Type-II censoring. Of 20 components, 9 failed before the test reached its deadline.
"""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

sample = bc.load("mechanical_3")  # sample 3 of the paper's Table 4
time, count, failed = sample.lower, sample.count, np.isfinite(sample.upper)


def log_likelihood(delta: Tensor, mu: Tensor) -> Tensor:
    """A failure adds log f, and a survivor adds log S.

    S = G^δ, where G = 1 − exp(−μ / t²).
    """
    log_g = pt.log1mexp(-mu / time**2)
    log_f = pt.log(2 * delta * mu / time**3) - mu / time**2 + (delta - 1) * log_g
    log_s = delta * log_g
    return pt.sum(count * pt.where(failed, log_f, log_s))


with pm.Model() as model:
    # The paper's priors 1/δ and 1/μ are improper, but here the posterior is proper.
    delta = pm.HalfFlat("delta")
    mu = pm.HalfFlat("mu")
    pm.Potential("prior", -pt.log(delta) - pt.log(mu))
    pm.Potential("likelihood", log_likelihood(delta, mu))


def check() -> None:
    """Compare `log_likelihood` with the library's, on which the estimates below rest.

    No change to the model block affects this. If you change the formula itself, name the matching
    model here and in `bc.from_draws`, or else stop at ArviZ's summary.
    """
    library = bc.build_model(sample, "inverted_exponentiated_rayleigh")
    for point in np.array([(2.2, 1.9), (0.5, 4.0), (6.0, 0.7)]):
        known = pm.do(library, dict(zip(["delta", "mu"], point, strict=True)))
        theirs = known.observedlogp.eval(mode="FAST_COMPILE")
        ours = log_likelihood(*point).eval(mode="FAST_COMPILE")
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, err_msg="not the library's likelihood")


if __name__ == "__main__":
    idata = pm.sample(4000, chains=4, target_accept=0.95, random_seed=1, model=model)
    print(az.summary(idata, kind="stats", ci_prob=0.95, ci_kind="hdi", round_to="4g"))

    check()
    # The library finds the likelihood's parameters in the trace by name, so keep their names.
    posterior = bc.from_draws(idata, sample, "inverted_exponentiated_rayleigh")
    losses = [bc.Linex(0.5), bc.GeneralEntropy(-2)]
    print(posterior.summary([bc.Reliability(1), bc.Hazard(1)], losses))
    bc.plots.hazard(posterior).savefig("elshahhat_2023.png")
