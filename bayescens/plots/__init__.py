"""Figures of chains, samplers, fits, families, plans and studies.

Each function returns its Matplotlib figure. None shows it, gives it to pyplot or changes a style.
"""

from bayescens.plots.chains.figures import (
    autocorrelation,
    density,
    diagnostics,
    pairs,
    prior_posterior,
    running_bgr,
    running_mean,
    trace,
)
from bayescens.plots.chains.sampler_figures import sampler_densities, sampler_efficiency
from bayescens.plots.fit.agreement import pp, qq
from bayescens.plots.fit.bands import hazard, reliability
from bayescens.plots.fit.by_cause import incidence
from bayescens.plots.fit.decisions import cost_rate
from bayescens.plots.fit.forecast import forecast
from bayescens.plots.fit.forest import coefficients
from bayescens.plots.fit.groups import groups
from bayescens.plots.fit.likelihood_curves import contours, profile
from bayescens.plots.fit.probability import probability
from bayescens.plots.fit.refits import bootstrap
from bayescens.plots.fit.replicates import ppc
from bayescens.plots.fit.residual_panels import residuals
from bayescens.plots.fit.rivals import ecdf, histogram
from bayescens.plots.fit.stress import life_stress
from bayescens.plots.planning.family_shapes import shapes
from bayescens.plots.planning.heatmaps import heatmap
from bayescens.plots.planning.life_test import timeline
from bayescens.plots.planning.prior_curves import prior_reliability
from bayescens.plots.planning.trade_off import precision_duration

__all__ = [
    "autocorrelation",
    "bootstrap",
    "coefficients",
    "contours",
    "cost_rate",
    "density",
    "diagnostics",
    "ecdf",
    "forecast",
    "groups",
    "hazard",
    "heatmap",
    "histogram",
    "incidence",
    "life_stress",
    "pairs",
    "pp",
    "ppc",
    "precision_duration",
    "prior_posterior",
    "prior_reliability",
    "probability",
    "profile",
    "qq",
    "reliability",
    "residuals",
    "running_bgr",
    "running_mean",
    "sampler_densities",
    "sampler_efficiency",
    "shapes",
    "timeline",
    "trace",
]


def __dir__() -> list[str]:
    return __all__
