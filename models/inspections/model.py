"""By what age have 10% of the parts cracked, if a crack is found only at the next inspection?

No failure time is seen. Each is known only to lie between two inspections, and to put it at the
later one would make lives look too long. The data are simulated.
"""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

truth = bc.family("weibull")(shape=1.8, scale=50)
plan = bc.plans.ProgressiveInterval(150, times=[10, 20, 30, 45, 60], removals=[5, 5, 5, 5])
sample = plan.simulate(truth, seed=1)
sample.time_unit = "months"

count, failed = sample.count, np.isfinite(sample.upper)
last_sound = sample.lower
# A survivor's upper end is infinite, which would spoil the gradient. Any later age can stand in.
first_cracked = np.where(failed, sample.upper, last_sound + 1)


def log_likelihood(shape: Tensor, scale: Tensor) -> Tensor:
    """A failure in (a, b] adds log(S(a) − S(b)), and a survivor at a adds log S(a)."""
    # Unlike (t / scale)^shape, this form has a gradient at t = 0.
    log_s_before = -(last_sound**shape) / scale**shape
    log_s_after = -(first_cracked**shape) / scale**shape
    log_between = log_s_before + pt.log1mexp(log_s_after - log_s_before)
    return pt.sum(count * pt.where(failed, log_between, log_s_before))


with pm.Model() as model:
    shape = pm.LogNormal("shape", mu=np.log(1.5), sigma=0.5)
    scale = pm.LogNormal("scale", mu=np.log(60), sigma=1)
    pm.Potential("likelihood", log_likelihood(shape, scale))


def check() -> None:
    """Compare `log_likelihood` with the library's, on which the estimates below rest.

    No change to the model block affects this. If you change the formula itself, name the matching
    model here and in `bc.from_draws`, or else stop at ArviZ's summary.
    """
    library = bc.build_model(sample, "weibull")
    for point in np.array([(0.7, 200), (1.8, 50), (4.0, 30)]):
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
    losses = [bc.Linex(0.2), bc.GeneralEntropy(1)]
    print(posterior.summary([bc.Quantile(0.1), bc.Reliability(24)], losses))
    bc.plots.probability(posterior, b_lives=[10]).savefig("inspections.png")
