"""What is the B10 life of each lot, and of a unit from a lot that is yet to be made?

Eight lots have five failures each, which say little of any one alone. Each lot multiplies life by a
factor of its own, and the logs of those factors are normal. The data are simulated.
"""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

regression = bc.Regression("weibull", "(1 | lot)")
truth = regression({"shape": 2.5, "scale": 1000, "sd(lot)": 0.4})
plan = bc.plans.Groups(bc.plans.ProgressiveTypeII("2*5").at(lot=lot) for lot in "ABCDEFGH")
sample = plan.simulate(truth, seed=3)
sample.time_unit = "hours"

time, count, failed = sample.lower, sample.count, np.isfinite(sample.upper)
lots, lot_of_row = np.unique(sample.covariates["lot"], return_inverse=True)


def log_likelihood(shape: Tensor, scale: Tensor, effect: Tensor) -> Tensor:
    """A failure adds log f, and a survivor adds log S, each with the scale of the unit's lot."""
    lot_scale = scale * pt.exp(effect[lot_of_row])
    log_s = -((time / lot_scale) ** shape)
    log_f = pt.log(shape / time) + shape * pt.log(time / lot_scale) + log_s
    return pt.sum(count * pt.where(failed, log_f, log_s))


with pm.Model(coords={"lots": lots}) as model:
    shape = pm.LogNormal("shape", mu=np.log(2), sigma=0.5)
    scale = pm.LogNormal("scale", mu=np.log(1000), sigma=1)
    spread = pm.HalfNormal("sd(lot)", sigma=0.5)  # this and "lot" are named as in the regression
    # Effects crowd together when the spread is small, so NUTS samples standard offsets instead.
    offset = pm.Normal("offset", dims="lots")
    effect = pm.Deterministic("lot", spread * offset, dims="lots")
    pm.Potential("likelihood", log_likelihood(shape, scale, effect))


def check() -> None:
    """Compare `log_likelihood` with the library's, on which the estimates below rest.

    No change to the model block affects this. If you change the formula itself, name the matching
    model here and in `bc.from_draws`, or else stop at ArviZ's summary.
    """
    library = bc.build_model(sample, bc.Regression("weibull", "(1 | lot)"))
    for shape, scale in np.array([(2.5, 1000), (0.8, 4000), (4.0, 700)]):
        effect = np.linspace(-1, 1, len(lots)) / shape
        known = pm.do(library, {"shape": shape, "scale": scale, "sd(lot)": 0.4, "lot": effect})
        theirs = known.observedlogp.eval(mode="FAST_COMPILE")
        ours = log_likelihood(shape, scale, effect).eval(mode="FAST_COMPILE")
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, err_msg="not the library's likelihood")


if __name__ == "__main__":
    idata = pm.sample(2000, chains=4, target_accept=0.98, random_seed=1, model=model)
    print(az.summary(idata, kind="stats", ci_prob=0.95, ci_kind="hdi", round_to="4g"))

    check()
    # The library finds the likelihood's parameters in the trace by name, so keep their names.
    posterior = bc.from_draws(idata, sample, regression)
    # With no lot named, B10 is that of a unit from a new one.
    lives = [bc.Quantile(0.1), *(bc.Quantile(0.1, at={"lot": lot}) for lot in lots)]
    print(posterior.summary(lives, [bc.Linex(0.01), bc.GeneralEntropy(1)]))
    bc.plots.groups(posterior, bc.Quantile(0.1)).savefig("random_lots.png")
