"""What is a cable's B10 life at 20 kV, if the test raised the voltage in steps from 30 kV?

Under Nelson's cumulative exposure model, an hour at a higher voltage uses up as much life as
several hours in use. Life is a power of the voltage. The data are simulated.
"""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

regression = bc.Regression("weibull", "log(kv)", use={"kv": 20})
truth = regression({"shape": 1.8, "scale": 20_000, "log(kv)": -6})
starts, kv = np.array([0, 500, 800]), np.array([30, 36, 44])
sample = bc.plans.TypeI(100, time=1000).at(kv=bc.Steps(starts, kv)).simulate(truth, seed=1)
sample.time_unit = "hours"

time, count, failed = sample.lower, sample.count, np.isfinite(sample.upper)
ends = np.append(starts[1:], np.inf)
hours = np.clip(time[:, None], starts, ends) - starts  # the time of each row in each step
last_step = np.searchsorted(ends, time)


def log_likelihood(shape: Tensor, scale: Tensor, power: Tensor) -> Tensor:
    """A failure adds log f, and a survivor adds log S = −(exposure / scale)^shape."""
    speed = pt.power(kv / 20, -power)  # hours of use for each hour in a step
    exposure = pt.dot(hours, speed)
    log_s = -((exposure / scale) ** shape)
    log_f = pt.log(speed[last_step] * shape / exposure) + shape * pt.log(exposure / scale) + log_s
    return pt.sum(count * pt.where(failed, log_f, log_s))


with pm.Model() as model:
    shape = pm.LogNormal("shape", mu=np.log(1.5), sigma=0.4)
    scale = pm.LogNormal("scale", mu=np.log(20_000), sigma=1.5)
    power = pm.Normal("log(kv)", mu=-6, sigma=2)  # named as in the regression
    pm.Potential("likelihood", log_likelihood(shape, scale, power))


def check() -> None:
    """Compare `log_likelihood` with the library's, on which the estimates below rest.

    No change to the model block affects this. If you change the formula itself, name the matching
    model here and in `bc.from_draws`, or else stop at ArviZ's summary.
    """
    power_law = bc.Regression("weibull", "log(kv)", use={"kv": 20})
    library = bc.build_model(sample, power_law)
    for point in np.array([(1.8, 20_000, -6), (0.7, 3000, -2), (3.0, 90_000, -8)]):
        known = pm.do(library, dict(zip(power_law.names, point, strict=True)))
        theirs = known.observedlogp.eval(mode="FAST_COMPILE")
        ours = log_likelihood(*point).eval(mode="FAST_COMPILE")
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, err_msg="not the library's likelihood")


if __name__ == "__main__":
    idata = pm.sample(4000, chains=4, target_accept=0.95, random_seed=1, model=model)
    print(az.summary(idata, kind="stats", ci_prob=0.95, ci_kind="hdi", round_to="4g"))

    check()
    # The library finds the likelihood's parameters in the trace by name, so keep their names.
    posterior = bc.from_draws(idata, sample, regression)
    losses = [bc.Linex(0.0001), bc.GeneralEntropy(1)]
    print(posterior.summary([bc.Quantile(0.1), bc.Reliability(2000)], losses))
    bc.plots.probability(posterior, b_lives=[10]).savefig("step_stress.png")
