"""What a comparison says when a test of fit rejects even its best family."""

import warnings

import numpy as np

from bayescens.classical.affordable_test import (
    STATISTIC,
    affordable_fit,
    affordable_share,
    why_untestable,
)
from bayescens.classical.estimate import Estimate
from bayescens.classical.goodness import goodness_of_fit
from bayescens.errors import BayescensWarning, InputError, NoEstimateError
from bayescens.families.parts import parts_inside
from bayescens.families.piecewise import has_pieces
from bayescens.samples.causes import causes_in
from bayescens.samples.sample import Sample

#: Each stage has its refits, and the p-value above which the fit has passed. Most sound fits pass
#: the first, which keeps a comparison quick. The last is strict, since nobody asked for the test.
_STAGES = ((19, 0.15), (199, 0.02))
#: The same data always get the same verdict.
_SEED = 0
#: With fewer distinct times than this share of the failures, rounding may be all that is wrong.
_DISTINCT = 0.5
_KNOT_SHARES = (0.1, 0.25, 0.5, 0.75)


def rejection(best: Estimate) -> list[str]:
    """Say that a test rejects the best fit and what to try, or nothing if it does not."""
    if (p_value := _rejecting_p_value(best)) is None:
        return []
    model, failures = best.model, best.sample.failures
    notes = [
        f"Even {model.name}, which has the lowest AIC, does not fit: the bootstrap {STATISTIC} "
        f"test rejects it (p = {p_value:.2g})."
    ]
    if len(np.unique(failures)) < _DISTINCT * len(failures):
        notes.append(
            "Many failures share a time. If the times were rounded or found at inspections, that "
            "alone may be the reason: give them as intervals."
        )
    if model.covariates:
        notes.append("The terms may be at fault: see bc.check_model and bc.plots.residuals.")
    elif not (parts_inside(model.family) or has_pieces(model)):
        notes += _models_that_bend(best.sample)
    return notes


def untested(best: Estimate) -> list[str]:
    """Say so if the best fit was too costly to test, since silence would suggest that it passed."""
    if affordable_share(best, _STAGES[-1][0]):
        return []
    return [
        f"To save time, the fit of {best.model.name} was not tested. Use bc.goodness_of_fit, and "
        "look at a probability plot."
    ]


def _rejecting_p_value(best: Estimate) -> float | None:
    """Give the p-value of a test that rejects, or None if it passes or cannot be made."""
    if why_untestable(best.sample, best.model):
        return None
    with warnings.catch_warnings():
        # These are about the test's own refits. The fit's warnings are already in the table.
        warnings.simplefilter("ignore", BayescensWarning)
        try:
            if (tested := affordable_fit(best, _STAGES[-1][0], _SEED)) is None:
                return None
            for refits, level in _STAGES:
                table = goodness_of_fit(tested, replicates=refits, seed=_SEED)
                if not (p_value := table.loc[STATISTIC, "bootstrap_p_value"]) <= level:
                    return None
        except (InputError, NoEstimateError):
            return None
    return p_value


def _models_that_bend(sample: Sample) -> list[str]:
    knots = ", ".join(f"{knot:g}" for knot in _knots(sample))
    modes = (
        "For two modes with no labels: bc.CompetingRisks({'early': 'weibull', 'wear': 'weibull'}), "
        "or --cause-family early=weibull --cause-family wear=weibull."
    )
    if sample.cause is not None and len(causes_in(sample)) > 1:
        modes = "For the sample's causes: bc.CompetingRisks('weibull'), or --competing-risks."
    return [
        "If the points bend on Weibull paper, give one of these to bc.mle or to bayescens fit.",
        "For a weak batch: bc.Mixture({'weak': 'weibull', 'strong': 'weibull'}), or "
        "--part weak=weibull --part strong=weibull.",
        modes,
        f'For a hazard of any form: bc.Piecewise([{knots}]), or --family "Piecewise([{knots}])".',
    ]


def _knots(sample: Sample) -> np.ndarray:
    """Give round times that share the failures out, with fewer in the first pieces."""
    failed = sample.take(np.isfinite(sample.upper) & (sample.count > 0))
    times = np.quantile(failed.upper, _KNOT_SHARES, weights=failed.count, method="inverted_cdf")
    knots = np.unique([float(f"{time:.3g}") for time in times])
    return knots[knots < failed.upper.max()] if len(knots) > 1 else knots
