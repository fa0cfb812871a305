"""Samples of many kinds, with their models and the plots that suit them."""

from functools import cache

import numpy as np

import bayescens as bc
from bayescens.fits import as_fit
from bayescens.plots.intervals import Intervals

WEIBULL = bc.family("weibull")
STRESSED = bc.Regression("weibull", "arrhenius(temp, C)", use={"temp": 40})
INSPECTIONS = [100, 200, 400, 700, 1000, 1500]


def censored(lives, end, **columns):
    return bc.Sample(np.minimum(lives, end), lives < end, **columns)


def inspected(lives, times=INSPECTIONS, **columns):
    edges = np.r_[0, times, np.inf]
    after = np.searchsorted(edges, lives)
    return bc.Sample.from_intervals(edges[after - 1], edges[after], **columns)


@cache
def cases():
    """Give a sample and a model of each kind."""
    rng = np.random.default_rng(3)
    unit = rng.weibull(1.8, 36)
    temp = np.tile([120, 80, 100], 12)
    hot = 900 * unit * np.exp((100 - temp) / 25)
    wear, surge = 800 * rng.weibull(4, 36), 1500 * rng.exponential(size=36)
    first = np.minimum(wear, surge)
    cause = np.where(first < 900, np.where(wear < surge, "wear", "surge"), "")
    lot = np.repeat(["A", "B", "C", "D", "E", "supplier's second batch of May"], 6)
    mixed = np.r_[30 * rng.weibull(2, 12), 900 * rng.weibull(5, 36)]
    by_lot = 500 * unit * np.repeat([1, 2.5, 0.4, 1.2, 0.7, 3], 6)
    at_temp = {"covariates": {"temp": temp}}
    return {
        "plain": (censored(1000 * unit, 1300, time_unit="hours"), "weibull"),
        "tiny": (censored(1e-6 * unit, 1.3e-6, time_unit="seconds"), "weibull"),
        "huge": (censored(1e9 * unit, 1.3e9, time_unit="load cycles"), "weibull"),
        "tight": (bc.Sample(1000 + unit / 100), "lognormal"),
        "wide": (bc.Sample(unit**14), "weibull"),
        "inspected": (inspected(800 * unit, time_unit="days"), "weibull"),
        "stressed": (censored(hot, 1800, time_unit="hours", **at_temp), STRESSED),
        "stressed and inspected": (inspected(hot, **at_temp), STRESSED),
        "causes": (censored(first, 900, cause=cause, **at_temp), bc.CompetingRisks("weibull")),
        "mixture": (bc.Sample(mixed), bc.Mixture({"weak": "weibull", "strong": "weibull"})),
        "lots": (
            censored(by_lot, 1500, covariates={"lot": lot}),
            bc.Regression("weibull", "(1 | lot)"),
        ),
    }


@cache
def estimate_of(kind):
    return bc.mle(*cases()[kind])


def plots_of(fit):
    """Give a function to draw each plot that suits a fit. An estimate has quick, Wald bands."""
    plots, model = bc.plots, fit.model
    level = 0.95 if isinstance(fit, bc.Posterior) else Intervals(as_fit(fit), "log-wald")
    at = {"temp": 100} if model.required_covariates else None
    by = next(iter(fit.sample.covariates), None)
    suited = {
        "probability": lambda: plots.probability(fit, b_lives=[1, 10, 12, 50], level=level),
        "reliability": lambda: plots.reliability(fit, at=at, level=level),
        "hazard": lambda: plots.hazard(fit, level=level),
        "histogram": lambda: plots.histogram(fit, at=at),
        "qq": lambda: plots.qq(fit),
        "residuals": lambda: plots.residuals(fit, by if model.causes else None),
        "timeline": lambda: plots.timeline(fit.sample),
    }
    if model.required_covariates:
        suited["life_stress"] = lambda: plots.life_stress(fit, level=level)
    if model.causes:
        suited["incidence"] = lambda: plots.incidence(fit, level=level)
    if model.random_terms:
        suited["groups"] = lambda: plots.groups(fit)
    return suited
