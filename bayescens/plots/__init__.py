"""Figures of chains, samplers, fits, families, plans and studies.

Each function returns its Matplotlib figure. None shows it, gives it to pyplot or changes a style.
"""

from bayescens.plots.agreement import pp, probability, qq
from bayescens.plots.bands import hazard, reliability
from bayescens.plots.chains import (
    autocorrelation,
    density,
    diagnostics,
    pairs,
    prior_posterior,
    running_bgr,
    running_mean,
    trace,
)
from bayescens.plots.family_shapes import shapes
from bayescens.plots.life_test import timeline
from bayescens.plots.likelihood import contours, profile
from bayescens.plots.refits import bootstrap
from bayescens.plots.rivals import ecdf, histogram
from bayescens.plots.samplers import sampler_densities, sampler_efficiency
from bayescens.plots.study import heatmap
from bayescens.plots.trade_off import precision_duration

__all__ = [
    "autocorrelation",
    "bootstrap",
    "contours",
    "density",
    "diagnostics",
    "ecdf",
    "hazard",
    "heatmap",
    "histogram",
    "pairs",
    "pp",
    "precision_duration",
    "prior_posterior",
    "probability",
    "profile",
    "qq",
    "reliability",
    "running_bgr",
    "running_mean",
    "sampler_densities",
    "sampler_efficiency",
    "shapes",
    "timeline",
    "trace",
]
