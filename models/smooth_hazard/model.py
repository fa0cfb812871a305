"""Does the hazard fall, level off or rise with age, if we assume no form for it?

The hazard is constant between knots. Its log takes a random walk from one piece to the next, so a
piece with few failures borrows from its neighbours. The data are simulated, from a bathtub.
"""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

rng = np.random.default_rng(1)
life = np.minimum(4000 * rng.weibull(0.6, 300), 800 * rng.weibull(5, 300))
sample = bc.Sample(np.minimum(life, 900), event=life <= 900, time_unit="days")
knots = np.array([30, 100, 200, 300, 400, 500, 600, 700, 800])
family = bc.Piecewise(knots)

time, count, failed = sample.lower, sample.count, np.isfinite(sample.upper)
starts, ends = np.append(0, knots), np.append(knots, np.inf)
exposure = np.clip(time[:, None], starts, ends) - starts  # the time of each row in each piece
last_piece = np.searchsorted(knots, time)


def log_likelihood(rate: Tensor) -> Tensor:
    """A survivor adds log S = −Σ rate × exposure. A failure also adds the log of its last rate."""
    log_s = -pt.dot(exposure, rate)
    log_f = pt.log(rate[last_piece]) + log_s
    return pt.sum(count * pt.where(failed, log_f, log_s))


with pm.Model() as model:
    # This is the SD of a step. The smaller it is, the smoother the hazard.
    spread = pm.HalfNormal("spread", sigma=1)
    first = pm.Normal.dist(mu=np.log(0.001), sigma=2)
    log_rate = pm.GaussianRandomWalk("log_rate", sigma=spread, init_dist=first, steps=len(knots))
    rate = pm.Deterministic("rate", pt.exp(log_rate))
    pm.Potential("likelihood", log_likelihood(rate))


def check() -> None:
    """Compare `log_likelihood` with the library's, on which the estimates below rest.

    No change to the model block affects this. If you change the formula itself, name the matching
    model here and in `bc.from_draws`, or else stop at ArviZ's summary.
    """
    library = bc.build_model(sample, family)
    for point in np.random.default_rng(2).lognormal(np.log(0.001), 1, (3, len(knots) + 1)):
        known = pm.do(library, dict(zip(family.names, point, strict=True)))
        theirs = known.observedlogp.eval(mode="FAST_COMPILE")
        ours = log_likelihood(point).eval(mode="FAST_COMPILE")
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, err_msg="not the library's likelihood")


if __name__ == "__main__":
    idata = pm.sample(2000, chains=4, target_accept=0.9, random_seed=1, model=model)
    print(az.summary(idata, kind="stats", ci_prob=0.95, ci_kind="hdi", round_to="4g"))

    check()
    # The library finds the likelihood's parameters in the trace by name, so keep their names.
    posterior = bc.from_draws(idata, sample, family)
    losses = [bc.Linex(0.01), bc.GeneralEntropy(1)]
    print(posterior.summary([bc.Quantile(0.1), bc.Reliability(365)], losses))
    bc.plots.hazard(posterior).savefig("smooth_hazard.png")
