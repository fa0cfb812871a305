"""Samples, reference values and families that several test files share."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import bayescens as bc
from bayescens import ops
from bayescens.families import BUILT_IN
from bayescens.models import Model

ROOT = Path(__file__).parents[1]
MLE = json.loads((ROOT / "tests/reference/mle.json").read_text())
POSTERIOR = json.loads((ROOT / "tests/reference/posterior.json").read_text())

IER = "inverted_exponentiated_rayleigh"
#: The families that have an MLE for units which wear out. The others' densities always fall.
WEARING_OUT = [name for name in BUILT_IN if name not in ("lomax", "nadarajah_haghighi")]
SCALABLE = [name for name in WEARING_OUT if BUILT_IN[name].closed_under_scaling]

#: The true values of the five papers' simulation studies.
PAPER_TRUTHS = {
    "gpuhlg": (0.5, 1.5),
    "uhlg": (0.5,),
    "inverse_weibull": (2.0, 1.5),
    "inverse_nakagami": (1.5, 2.5),
    IER: (1.5, 1.0),
}

HEAVY_TIES = bc.Sample([3, 7, 12, 18, 18], [1, 1, 1, 1, 0], [2, 6, 4, 8, 60])
ALMOST_ALL_CENSORED = bc.Sample([410, 520, 575, 610, 640, 641], [1] * 5 + [0], [1] * 5 + [120])
FIVE_OF_30005 = bc.Sample([6, 55, 190, 420, 800, 1000], [1] * 5 + [0], [1] * 5 + [30_000])
FIVE_TIGHT = bc.plans.TypeII(20, 5).observe([0.42, 0.445, 0.455, 0.465, 0.475])
#: Millions of revolutions, from Lieblein and Zelen (1956) as Lawless (1982) lists them.
BALL_BEARINGS = bc.Sample(
    np.r_[
        [17.88, 28.92, 33.00, 41.52, 42.12, 45.60, 48.40, 51.84, 51.96, 54.12, 55.56, 67.80],
        [68.64, 68.64, 68.88, 84.12, 93.12, 98.64, 105.12, 105.84, 127.92, 128.04, 173.40],
    ]
)
NO_MAXIMUM = bc.Sample([9100, 9400, 9700, 9900, 10200], [0, 0, 0, 0, 1])
NO_FAILURES = bc.Sample([500], [0], [30])
WIDE_INTERVALS = bc.Sample.from_intervals(
    [1, 30, 900, 2e4, 5, 400], [10, 300, 1e4, 5e5, 2000, np.inf]
)


class Lomax(bc.Family):
    name = "lomax"
    parameters = ("shape", bc.Parameter("scale", time_power=1))
    power_parameter = "shape"

    def logpdf(self, x, shape, scale):
        return ops.log(shape / scale) - (shape + 1) * ops.log1p(x / scale)

    def logsf(self, x, shape, scale):
        return -shape * ops.log1p(x / scale)


class ExponentiatedWeibull(bc.Family):
    name = "exponentiated_weibull"
    parameters = ("power", "shape", bc.Parameter("scale", time_power=1))

    def logpdf(self, x, power, shape, scale):
        z = shape * ops.log(x / scale)
        return (
            ops.log(power * shape / x) + z - ops.exp(z) + (power - 1) * ops.log_inverse_cloglog(z)
        )

    def logcdf(self, x, power, shape, scale):
        return power * ops.log_inverse_cloglog(shape * ops.log(x / scale))


def typical(name):
    """A member of a built-in family that is far from any limiting case."""
    family = bc.family(name)
    unusual = {
        "generalized_gamma": (0.4, 0.5, 0.6),
        "gompertz": (2.0, 0.1),
        "lomax": (0.6, 1.5),
        "nadarajah_haghighi": (0.25, 1.5),
    }
    return family(*unusual.get(name, (2.0, 1.5))[: len(family.names)])


def every_plan(distribution):
    """One of each plan for 120 units, with thresholds inside the distribution."""
    t1, t2, t3 = map(float, distribution.ppf([0.4, 0.7, 0.9]))
    removals, plans = "0*30, 1*30, 0*30", bc.plans
    return [
        plans.Complete(120),
        plans.TypeI(120, t3),
        plans.TypeII(120, 90),
        plans.HybridTypeI(120, 90, t2),
        plans.HybridTypeII(120, 90, t2),
        plans.ProgressiveTypeII(removals),
        plans.ProgressiveHybridTypeI(removals, t3),
        plans.ProgressiveHybridTypeII(removals, t3),
        plans.GeneralizedProgressiveHybridTypeI(removals, 70, t2),
        plans.GeneralizedProgressiveHybridTypeII(removals, t2, t3),
        plans.UnifiedProgressiveHybrid(removals, 70, t2, t3),
        plans.AdaptiveProgressiveTypeII(removals, t1),
        plans.ProgressiveFirstFailure(removals, 2),
        plans.ProgressiveTypeI(120, [t1, t2, t3], [5, 5]),
        plans.ProgressiveInterval(120, [t1, t2, t3], [5, 5]),
    ]


def rescaled(sample, factor):
    return bc.Sample.from_intervals(sample.lower * factor, sample.upper * factor, sample.count)


def expanded(sample):
    """The same sample with one row for each unit."""
    return bc.Sample.from_intervals(
        *(np.repeat(a, sample.count) for a in (sample.lower, sample.upper))
    )


def reference_model(name):
    """The sample, family and priors of an entry of posterior.json."""
    entry = POSTERIOR[name]
    priors = {key: bc.priors.Gamma(*hyper) for key, hyper in entry["gamma_priors"].items()}
    return bc.load(name), entry["family"], priors


def reference_values(name):
    """Each quantity of an entry of posterior.json, with its values."""
    time = POSTERIOR[name]["time"]
    derived = {"reliability": bc.Reliability(time), "hazard": bc.Hazard(time)}
    return [(derived.get(key, key), values) for key, values in POSTERIOR[name]["values"].items()]


class LogLinear(Model):
    """Each of some covariates multiplies the lifetime of a family by exp(coefficient x)."""

    def __init__(self, family, covariates):
        coefficients = [bc.Parameter(f"beta_{name}", positive=False) for name in covariates]
        unknowns = [*bc.family(family).specs, *coefficients]
        super().__init__("log-linear", family, unknowns, use=dict.fromkeys(covariates, 0.0))

    def distribution(self, values, conditions):
        own = len(self.family.names)
        shift = sum(b * conditions[name] for name, b in zip(self.use, values[own:], strict=True))
        return bc.Distribution(self.family, tuple(values[:own]), ops.exp(shift))


ARRHENIUS = "arrhenius(temp, C)"


def class_b():
    """Motor insulation at four temperatures, a unit to a row. No unit failed at the lowest."""
    sample = bc.load("class_b")
    units = np.repeat(np.arange(len(sample.count)), sample.count)
    return sample.take(units, count=np.ones_like(units))


def capacitors():
    """Glass capacitors at two temperatures and four voltages."""
    rows = pd.read_csv(ROOT / "tests/reference/capacitor.csv")
    return bc.Sample(rows["time"], rows["status"], covariates=rows[["temperature", "voltage"]])
