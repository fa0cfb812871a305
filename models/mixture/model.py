"""What share of the pumps has a weak seal, if nobody knows which they are?

Each pump is weak or strong, so the data bend on Weibull paper. The likelihood adds the two
possibilities for every pump, which leaves no labels to sample. The data are simulated.
"""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

family = bc.Mixture({"weak": "weibull", "strong": "weibull"})
truth = family(2, 100, 0.15, 4, 1000)  # the weak shape, scale and share, and then the strong
sample = bc.plans.TypeI(200, time=1100).simulate(truth, seed=1)
sample.time_unit = "hours"

time, count, failed = sample.lower, sample.count, np.isfinite(sample.upper)


def log_likelihood(shape: Tensor, scale: Tensor, share: Tensor) -> Tensor:
    """Each unit adds the log of its f or S, averaged over the parts by their shares."""
    t = time[:, None]  # the results have a column for each part
    log_s = -((t / scale) ** shape)
    log_f = pt.log(shape / t) + shape * pt.log(t / scale) + log_s
    in_each_part = pt.log(share) + pt.where(failed[:, None], log_f, log_s)
    return pt.sum(count * pt.logsumexp(in_each_part, axis=1))


with pm.Model(coords={"part": ["weak", "strong"]}) as model:
    shape = pm.LogNormal("shape", mu=np.log([2, 3]), sigma=0.5, dims="part")
    # This prior tells the parts apart. If it did not, chains could swap their labels.
    scale = pm.LogNormal("scale", mu=np.log([100, 1500]), sigma=0.5, dims="part")
    share = pm.Dirichlet("share", a=[2, 8], dims="part")
    pm.Potential("likelihood", log_likelihood(shape, scale, share))


def check() -> None:
    """Compare `log_likelihood` with the library's, on which the estimates below rest.

    No change to the model block affects this. If you change the formula itself, name the matching
    model here and in `bc.from_draws`, or else stop at ArviZ's summary.
    """
    library = bc.build_model(sample, family)
    points = [(2, 100, 0.15, 4, 1000), (0.8, 300, 0.6, 1.5, 2500), (3, 40, 0.02, 2, 700)]
    for point in np.array(points):
        shape, scale, share = point[[0, 3]], point[[1, 4]], [point[2], 1 - point[2]]
        known = pm.do(library, dict(zip(family.names, point, strict=True)))
        theirs = known.observedlogp.eval(mode="FAST_COMPILE")
        ours = log_likelihood(shape, scale, share).eval(mode="FAST_COMPILE")
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, err_msg="not the library's likelihood")


if __name__ == "__main__":
    idata = pm.sample(2000, chains=4, target_accept=0.9, random_seed=1, model=model)
    print(az.summary(idata, kind="stats", ci_prob=0.95, ci_kind="hdi", round_to="4g"))

    check()
    # The library finds the likelihood's parameters in the trace by name, so keep their names.
    posterior = bc.from_draws(idata, sample, family)
    losses = [bc.Linex(0.01), bc.GeneralEntropy(1)]
    print(posterior.summary([bc.Quantile(0.1), bc.Reliability(500)], losses))
    bc.plots.probability(posterior).savefig("mixture.png")
