"""What is the chance that a repair takes more than five hours?

Irfan and Sharma (2025): the inverse Nakagami family, under unified progressive hybrid censoring.
Here a "failure" is a finished repair, and a survivor is one that was still under way. The plot
shows that the family fits this sample poorly, since no repair took between 0.5 and 2.5 hours.
"""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

sample = bc.load("repair_a")  # sample A of the paper's Table 14
time, count, failed = sample.lower, sample.count, np.isfinite(sample.upper)


def log_likelihood(nu: Tensor, eta: Tensor) -> Tensor:
    """A failure adds log f, and a survivor adds log S.

    S = P(ν, ν / (η t²)), where P is the regularised lower incomplete gamma function.
    """
    z = nu / (eta * time**2)
    log_f = np.log(2 / time) + nu * pt.log(z) - z - pt.gammaln(nu)
    log_s = pt.log(pt.gammainc(nu, z))  # far in the tail this underflows, unlike the library's
    return pt.sum(count * pt.where(failed, log_f, log_s))


with pm.Model() as model:
    # The paper's priors for its real data.
    nu = pm.Gamma("nu", alpha=0.001, beta=0.001)
    eta = pm.Gamma("eta", alpha=0.001, beta=0.001)
    pm.Potential("likelihood", log_likelihood(nu, eta))


def check() -> None:
    """Compare `log_likelihood` with the library's, on which the estimates below rest.

    No change to the model block affects this. If you change the formula itself, name the matching
    model here and in `bc.from_draws`, or else stop at ArviZ's summary.
    """
    library = bc.build_model(sample, "inverse_nakagami")
    for point in np.array([(0.3, 0.25), (2.0, 1.0), (0.9, 4.0)]):
        known = pm.do(library, dict(zip(["nu", "eta"], point, strict=True)))
        theirs = known.observedlogp.eval(mode="FAST_COMPILE")
        ours = log_likelihood(*point).eval(mode="FAST_COMPILE")
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, err_msg="not the library's likelihood")


if __name__ == "__main__":
    idata = pm.sample(2000, chains=4, target_accept=0.9, random_seed=1, model=model)
    print(az.summary(idata, kind="stats", ci_prob=0.95, ci_kind="hdi", round_to="4g"))

    check()
    # The library finds the likelihood's parameters in the trace by name, so keep their names.
    posterior = bc.from_draws(idata, sample, "inverse_nakagami")
    losses = [bc.Linex(0.5), bc.GeneralEntropy(0.5)]
    print(posterior.summary([bc.Reliability(5), bc.Hazard(5)], losses))
    bc.plots.reliability(posterior).savefig("irfan_2025.png")
