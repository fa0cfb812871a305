"""How long do pumps last, if our records go back only six years and some list only failures?

A pump that failed before the records began is missing, so the older pumps entered late. Pumps
that were sold on are heard of only when they fail, so they are also truncated on the right. Each
pump is thus seen only if its life falls within a window of ages. The data are simulated.
"""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

rng = np.random.default_rng(1)
age, life = rng.uniform(1, 20, 400), 12 * rng.weibull(2.5, 400)
opens = np.maximum(age - 6, 0)  # the age when the records began
closes = np.where(rng.random(400) < 0.3, age, np.inf)  # today's age, for a pump that was sold on
seen = (opens < life) & (life <= closes)
sample = bc.Sample(
    np.minimum(life, age)[seen],
    event=(life <= age)[seen],
    entry=opens[seen],
    right_truncation=closes[seen],
    time_unit="years",
)

time, count, failed = sample.lower, sample.count, np.isfinite(sample.upper)
entry, truncated = sample.entry, np.isfinite(sample.right_truncation)
# An infinite limit would spoil the gradient. Any age after entry can stand in for it.
limit = np.where(truncated, sample.right_truncation, entry + 1)


def log_likelihood(shape: Tensor, scale: Tensor) -> Tensor:
    """Each unit adds log f or log S, less log(S(entry) − S(limit)), its chance of being seen."""
    log_s = -((time / scale) ** shape)
    log_f = pt.log(shape / time) + shape * pt.log(time / scale) + log_s
    # Unlike (t / scale)^shape, this form has a gradient at t = 0.
    log_s_entry = -(entry**shape) / scale**shape
    log_s_limit = -(limit**shape) / scale**shape
    log_seen = log_s_entry + pt.where(truncated, pt.log1mexp(log_s_limit - log_s_entry), 0)
    return pt.sum(count * (pt.where(failed, log_f, log_s) - log_seen))


with pm.Model() as model:
    shape = pm.LogNormal("shape", mu=np.log(2), sigma=0.5)
    scale = pm.LogNormal("scale", mu=np.log(10), sigma=1)
    pm.Potential("likelihood", log_likelihood(shape, scale))


def check() -> None:
    """Compare `log_likelihood` with the library's, on which the estimates below rest.

    No change to the model block affects this. If you change the formula itself, name the matching
    model here and in `bc.from_draws`, or else stop at ArviZ's summary.
    """
    library = bc.build_model(sample, "weibull")
    for point in np.array([(0.8, 30), (2.5, 12), (4.0, 9)]):
        known = pm.do(library, dict(zip(["shape", "scale"], point, strict=True)))
        theirs = known.observedlogp.eval(mode="FAST_COMPILE")
        ours = log_likelihood(*point).eval(mode="FAST_COMPILE")
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, err_msg="not the library's likelihood")


if __name__ == "__main__":
    idata = pm.sample(2000, chains=4, random_seed=1, model=model)
    print(az.summary(idata, kind="stats", ci_prob=0.95, ci_kind="hdi", round_to="4g"))

    check()
    # The library finds the likelihood's parameters in the trace by name, so keep their names.
    posterior = bc.from_draws(idata, sample, "weibull")
    losses = [bc.Linex(1), bc.GeneralEntropy(1)]
    print(posterior.summary([bc.Quantile(0.5), bc.Reliability(10)], losses))
    bc.plots.reliability(posterior).savefig("late_entry.png")
