"""The data, the times and the notes that the plots of a fit share."""

import numpy as np
from matplotlib.axes import Axes

from bayescens.classical.nonparametric import SurvivalCurve, nonparametric
from bayescens.families import Distribution
from bayescens.fits import Fit
from bayescens.plots.canvas import note
from bayescens.plots.scales import THIN_TAIL
from bayescens.samples.sample import Sample

ONLY_THE_PRIOR = "No unit failed: this shows the default prior, and is no finding"


def steps_of(sample: Sample, fitted: Distribution) -> SurvivalCurve:
    """Give the nonparametric estimate to hold a fit against.

    Truncated data say nothing of the ages outside their windows, so the fit gives those shares.
    """
    steps = nonparametric(sample)
    final = float(fitted.sf(steps.limit)) if steps.limit < np.inf else 0.0
    return steps.scaled(float(fitted.sf(steps.start)), final)


def given_window(steps: SurvivalCurve) -> str:
    """Under truncation, the data and the curves are both for units that could have been seen."""
    given = [f"survival to {steps.start:.4g}"] if steps.start else []
    if steps.limit < np.inf:
        given.append(f"failure by {steps.limit:.4g}")
    return f", given {' and '.join(given)}" if given else ""


def note_truncation(ax: Axes, steps: SurvivalCurve) -> None:
    """Say where `steps_of` has taken a share from the fit."""
    if steps.start:
        note(ax, f"Points start from the fit at the first entry, {steps.start:g}")
    if steps.limit < np.inf:
        note(ax, f"Points end on the fit at the last limit, {steps.limit:.4g}")


def note_if_only_the_prior(ax: Axes, fit: Fit) -> None:
    """Say so above a panel whose curve comes from a default prior alone."""
    if fit.lacks_estimates:
        note(ax, ONLY_THE_PRIOR)


def time_span(steps: SurvivalCurve) -> tuple[float, float]:
    """Give the times that the data cover, without a long empty start or a long thin tail."""
    end = min([steps.end, *steps.upper[steps.survival < THIN_TAIL][:1]]) or 1.0
    first = steps.lower[0] if len(steps.lower) else 0.0
    return (1.2 * first - 0.2 * end if end / 2 < first < end else 0.0), end


def late_life(distribution: Distribution) -> float:
    """Give a time by which most failures are over, to end an axis where no data do."""
    return float(distribution.ppf(0.95 * distribution.failing_share))


def time_grid(start: float, end: float, upper: float, size: int = 120) -> np.ndarray:
    """Give times from just after `start` to just past `end`, closer together early on."""
    stop = min(end + 0.04 * (end - start), (end + upper) / 2, upper * (1 - 1e-9))
    return start + (stop - start) * np.linspace(0.01, 1, size) ** 1.5
