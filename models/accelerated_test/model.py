"""How long will motor insulation last at 130 °C, if it was tested only at 150 to 220 °C?

Forty motors ran at four temperatures (Nelson and Hahn, 1972). Their lives are lognormal, and by
the Arrhenius law, the log of life is linear in 1 / kT. The slope is the activation energy, in eV.
"""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

import bayescens as bc

sample = bc.load("class_b")
regression = bc.Regression("lognormal", "arrhenius(temp, C)", use={"temp": 130})

time, count, failed = sample.lower, sample.count, np.isfinite(sample.upper)
BOLTZMANN = 1 / 11604.518  # eV per kelvin
kelvin = sample.covariates["temp"] + 273.15
coolness = (1 / kelvin - 1 / (130 + 273.15)) / BOLTZMANN  # 1 / kT, less its value in use


def log_likelihood(mu: Tensor, sigma: Tensor, energy: Tensor) -> Tensor:
    """A failure adds log f, and a survivor adds log S, each at the unit's own temperature."""
    z = (np.log(time) - mu - energy * coolness) / sigma
    log_f = -(z**2) / 2 - pt.log(np.sqrt(2 * np.pi) * sigma * time)
    log_s = pm.logcdf(pm.Normal.dist(), -z)
    return pt.sum(count * pt.where(failed, log_f, log_s))


with pm.Model() as model:
    mu = pm.Normal("mu", mu=np.log(50_000), sigma=2)  # the log of the median life in use
    sigma = pm.LogNormal("sigma", mu=np.log(0.5), sigma=0.7)
    energy = pm.Normal("arrhenius(temp, C)", mu=0.9, sigma=0.3)  # named as in the regression
    pm.Potential("likelihood", log_likelihood(mu, sigma, energy))


def check() -> None:
    """Compare `log_likelihood` with the library's, on which the estimates below rest.

    No change to the model block affects this. If you change the formula itself, name the matching
    model here and in `bc.from_draws`, or else stop at ArviZ's summary.
    """
    arrhenius = bc.Regression("lognormal", "arrhenius(temp, C)", use={"temp": 130})
    library = bc.build_model(sample, arrhenius)
    for point in np.array([(10.8, 0.6, 0.85), (9.0, 1.5, 0.4), (12.0, 0.4, 1.2)]):
        known = pm.do(library, dict(zip(arrhenius.names, point, strict=True)))
        theirs = known.observedlogp.eval(mode="FAST_COMPILE")
        ours = log_likelihood(*point).eval(mode="FAST_COMPILE")
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, err_msg="not the library's likelihood")


if __name__ == "__main__":
    idata = pm.sample(2000, chains=4, target_accept=0.9, random_seed=1, model=model)
    print(az.summary(idata, kind="stats", ci_prob=0.95, ci_kind="hdi", round_to="4g"))

    check()
    # The library finds the likelihood's parameters in the trace by name, so keep their names.
    posterior = bc.from_draws(idata, sample, regression)
    lives = [bc.Quantile(0.1), bc.Quantile(0.5), bc.AccelerationFactor({"temp": 190})]
    print(posterior.summary(lives, [bc.Linex(0.0001), bc.GeneralEntropy(1)]))
    bc.plots.life_stress(posterior).savefig("accelerated_test.png")
