"""How many fans will fail within 8,000 hours, given what we already believe of their B10 life?

Of 70 engine fans in service, 12 have failed (Nelson, 1982). B10 is the age by which 10% fail.
Engineers can judge it far better than a Weibull scale, which lies beyond the data. So the prior
goes on B10, and the scale follows from it.
"""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

sample = bc.load("fans")
time, count, failed = sample.lower, sample.count, np.isfinite(sample.upper)


def log_likelihood(shape: Tensor, scale: Tensor) -> Tensor:
    """A failure adds log f, and a survivor adds log S = −(t / scale)^shape."""
    log_s = -((time / scale) ** shape)
    log_f = pt.log(shape / time) + shape * pt.log(time / scale) + log_s
    return pt.sum(count * pt.where(failed, log_f, log_s))


with pm.Model() as model:
    # Suppose that we are 95% sure of a B10 of 2,000 to 8,000 hours, and a shape of 0.7 to 3.
    b10 = pm.LogNormal("b10", mu=np.log(4000), sigma=0.35)
    shape = pm.LogNormal("shape", mu=np.log(1.45), sigma=0.37)
    scale = pm.Deterministic("scale", b10 / (-np.log(0.9)) ** (1 / shape))
    pm.Potential("likelihood", log_likelihood(shape, scale))


def check() -> None:
    """Compare `log_likelihood` with the library's, on which the estimates below rest.

    No change to the model block affects this. If you change the formula itself, name the matching
    model here and in `bc.from_draws`, or else stop at ArviZ's summary.
    """
    library = bc.build_model(sample, "weibull")
    for point in np.array([(0.7, 90_000), (1.1, 26_000), (3.0, 8000)]):
        known = pm.do(library, dict(zip(["shape", "scale"], point, strict=True)))
        theirs = known.observedlogp.eval(mode="FAST_COMPILE")
        ours = log_likelihood(*point).eval(mode="FAST_COMPILE")
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, err_msg="not the library's likelihood")


if __name__ == "__main__":
    idata = pm.sample(2000, chains=4, target_accept=0.9, random_seed=1, model=model)
    print(az.summary(idata, kind="stats", ci_prob=0.95, ci_kind="hdi", round_to="4g"))

    check()
    # The library finds the likelihood's parameters in the trace by name, so keep their names.
    posterior = bc.from_draws(idata, sample, "weibull")
    # These losses count an overestimate as worse than an underestimate, so they suit a life.
    losses = [bc.Linex(0.0001), bc.GeneralEntropy(1)]
    print(posterior.summary([bc.Unreliability(8000)], losses))
    bc.plots.probability(posterior, b_lives=[10]).savefig("field_data.png")
