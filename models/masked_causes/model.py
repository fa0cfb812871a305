"""What would a surge protector gain, if one failure in four was never diagnosed?

A controller fails from a surge or from wear, whichever comes first. The two are taken to be
independent, and a diagnosis to be as likely for either. The data are simulated.
"""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

causes = ["surge", "wear"]
risks = bc.CompetingRisks(dict.fromkeys(causes, "weibull"))
truth = risks({"surge.shape": 0.7, "surge.scale": 700, "wear.shape": 4, "wear.scale": 320})
plan = bc.plans.TypeI(120, time=300)
run = plan.simulate(truth, seed=2)
labels = run.cause[np.isfinite(run.upper)]
labels[::4] = ""  # never diagnosed
sample = plan.observe(run.failures, cause=labels)
sample.time_unit = "days"

time, count, failed = sample.lower, sample.count, np.isfinite(sample.upper)
# A label names one cause or several, as in "surge|wear". With no label, any may be to blame.
suspects = [label.split("|") if label else causes for label in sample.cause]
suspected = np.array([np.isin(causes, names) for names in suspects])  # rows by causes


def log_likelihood(shape: Tensor, scale: Tensor) -> Tensor:
    """Each unit adds log S of every cause. A failure adds the log of its suspects' total hazard."""
    cumulative_hazard = (time[:, None] / scale) ** shape  # a column for each cause
    hazard = cumulative_hazard * shape / time[:, None]
    log_s = -pt.sum(cumulative_hazard, axis=1)
    log_f = pt.log(pt.sum(suspected * hazard, axis=1)) + log_s
    return pt.sum(count * pt.where(failed, log_f, log_s))


with pm.Model(coords={"cause": causes}) as model:
    shape = pm.LogNormal("shape", mu=np.log([1, 3]), sigma=0.5, dims="cause")
    scale = pm.LogNormal("scale", mu=np.log(500), sigma=1, dims="cause")
    pm.Potential("likelihood", log_likelihood(shape, scale))


def check() -> None:
    """Compare `log_likelihood` with the library's, on which the estimates below rest.

    No change to the model block affects this. If you change the formula itself, name the matching
    model here and in `bc.from_draws`, or else stop at ArviZ's summary.
    """
    library = bc.build_model(sample, risks)
    for point in np.array([(0.7, 700, 4, 320), (2, 300, 0.9, 1500), (1.2, 150, 6, 400)]):
        shape, scale = point[::2], point[1::2]
        known = pm.do(library, dict(zip(risks.names, point, strict=True)))
        theirs = known.observedlogp.eval(mode="FAST_COMPILE")
        ours = log_likelihood(shape, scale).eval(mode="FAST_COMPILE")
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, err_msg="not the library's likelihood")


if __name__ == "__main__":
    idata = pm.sample(2000, chains=4, target_accept=0.9, random_seed=1, model=model)
    print(az.summary(idata, kind="stats", ci_prob=0.95, ci_kind="hdi", round_to="4g"))

    check()
    # The library finds the likelihood's parameters in the trace by name, so keep their names.
    posterior = bc.from_draws(idata, sample, risks)
    # With cause="wear", B10 is that of a controller that no surge can reach.
    wanted = [bc.Quantile(0.1), bc.Quantile(0.1, cause="wear"), bc.Incidence(300, "surge")]
    print(posterior.summary(wanted, [bc.Linex(0.002), bc.GeneralEntropy(1)]))
    bc.plots.incidence(posterior).savefig("masked_causes.png")
