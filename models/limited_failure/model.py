"""What share of the chips is defective, and how many of those outlast a burn-in of 100 hours?

Only the defective chips can fail, so the failures level off. A survivor is either sound, or
defective and yet to fail, and the likelihood adds the two chances. The data are simulated.
"""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

family = bc.LimitedFailure("weibull")
truth = family(shape=0.7, scale=40, share=0.02)
sample = bc.plans.TypeI(2000, time=1000).simulate(truth, seed=1)
sample.time_unit = "hours"

time, count, failed = sample.lower, sample.count, np.isfinite(sample.upper)


def log_likelihood(shape: Tensor, scale: Tensor, share: Tensor) -> Tensor:
    """A failure adds log f, and a survivor adds log S = log(1 − share + share × S_defective)."""
    log_s_defective = -((time / scale) ** shape)
    log_f_defective = pt.log(shape / time) + shape * pt.log(time / scale) + log_s_defective
    log_f = pt.log(share) + log_f_defective
    log_s = pt.logaddexp(pt.log1p(-share), pt.log(share) + log_s_defective)
    return pt.sum(count * pt.where(failed, log_f, log_s))


with pm.Model() as model:
    shape = pm.LogNormal("shape", mu=np.log(0.8), sigma=0.4)
    scale = pm.LogNormal("scale", mu=np.log(50), sigma=1)
    share = pm.Beta("share", alpha=1, beta=30)  # a few percent at most
    pm.Potential("likelihood", log_likelihood(shape, scale, share))
    # Any variable that you add gets its estimates and its HPD interval too.
    pm.Deterministic("missed", pt.exp(-((100 / scale) ** shape)))  # by the burn-in


def check() -> None:
    """Compare `log_likelihood` with the library's, on which the estimates below rest.

    No change to the model block affects this. If you change the formula itself, name the matching
    model here and in `bc.from_draws`, or else stop at ArviZ's summary.
    """
    library = bc.build_model(sample, family)
    for point in np.array([(0.7, 40, 0.01), (0.4, 3000, 0.2), (1.5, 200, 0.003)]):
        known = pm.do(library, dict(zip(family.names, point, strict=True)))
        theirs = known.observedlogp.eval(mode="FAST_COMPILE")
        ours = log_likelihood(*point).eval(mode="FAST_COMPILE")
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, err_msg="not the library's likelihood")


if __name__ == "__main__":
    idata = pm.sample(2000, chains=4, target_accept=0.9, random_seed=1, model=model)
    print(az.summary(idata, kind="stats", ci_prob=0.95, ci_kind="hdi", round_to="4g"))

    check()
    # The library finds the likelihood's parameters in the trace by name, so keep their names.
    posterior = bc.from_draws(idata, sample, family)
    # A negative constant counts an underestimate as the worse error, which suits a risk.
    losses = [bc.Linex(-0.01), bc.GeneralEntropy(-2)]
    print(posterior.summary([bc.Unreliability(10_000, survived=100)], losses))
    bc.plots.probability(posterior).savefig("limited_failure.png")
