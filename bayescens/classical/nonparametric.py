"""Estimates of reliability that assume no family: Kaplan-Meier's and Turnbull's."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bayescens.errors import ConvergenceWarning, UnstableEstimateWarning, warn
from bayescens.samples.rows import HasRows, last_seen
from bayescens.samples.sample import Sample

#: Turnbull's estimate alternates EM with a Newton step, and so needs few rounds.
_ITERATIONS = 500

#: Under truncation there is no Newton step, and EM alone needs far more.
_EM_ITERATIONS = 50_000
#: EM only nears a hazard of 0 or 1. One this close is taken to be there, which no plot can show.
_LEAST_HAZARD = 1e-5
#: At the stop, the log-likelihood per unit is within this of its maximum.
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class SurvivalCurve:
    """An estimate that falls to `survival` within each (lower, upper], or at an exact time."""

    method: str
    lower: np.ndarray
    upper: np.ndarray
    survival: np.ndarray
    #: The data say nothing of later times.
    end: float
    #: Nor of times before the first entry. The estimate starts from `initial` there.
    start: float = 0.0
    initial: float = 1.0
    #: Nor of the share that outlives the last limit of right truncation.
    limit: float = np.inf

    def scaled(self, initial: float, final: float = 0.0) -> "SurvivalCurve":
        """Take the survival at `start` and `limit` from a fit (Meeker and Escobar, 1998, 11.6)."""
        return replace(self, survival=final + self.survival * (initial - final), initial=initial)

    def corners(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the times and survival of a line from `start` to `end`, straight in each step."""
        times = np.r_[self.start, np.column_stack([self.lower, self.upper]).ravel(), self.end]
        return times, np.repeat(np.r_[self.initial, self.survival], 2)

    def survival_at(self, times: np.ndarray) -> np.ndarray:
        """Read `corners` at some times. At a jump, give the value after it."""
        return np.interp(times, *self.corners())

    def plotting_positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the time of each step, and the share failed that is to be plotted against it.

        That is the middle of a jump, which is (i − ½) / n for a complete sample. Within an
        interval the estimate is undetermined, so its end is used.
        """
        before = np.r_[self.initial, self.survival][:-1]
        survival = np.where(self.lower == self.upper, (before + self.survival) / 2, self.survival)
        return self.upper[survival > 0], 1 - survival[survival > 0]


def nonparametric(sample: Sample) -> SurvivalCurve:
    """Give the `survival_curve` of a user's sample, with a warning if it ignores some units."""
    steps = survival_curve(sample)
    if sample.has_right_truncation:
        if ignored := sample.count[sample.upper <= steps.start].sum():
            warn(
                UnstableEstimateWarning(
                    f"no unit with a limit up to {steps.start:g} could have failed as late as any "
                    f"other did, so the {steps.method} estimate leaves out those {ignored}. The "
                    "fit is not affected."
                )
            )
        return steps
    entry, ended = sample.entry[sample.count > 0], steps.upper[steps.survival == 0]
    if ended.size and (entry >= ended[0]).any() and ended[0] < steps.end:
        warn(
            UnstableEstimateWarning(
                f"the {steps.method} estimate falls to 0 at {ended[0]:g}, where every unit at risk "
                "failed, and so ignores the units that entered later. The fit is not affected."
            )
        )
    return steps


def survival_curve(sample: Sample) -> SurvivalCurve:
    """Give Turnbull's estimate for interval data, and Kaplan-Meier's otherwise.

    Under truncation, it is the survival of a unit that has reached the earliest age at entry, and
    that fails by the latest limit.
    """
    if sample.has_right_truncation:
        return windowed_turnbull(sample)
    if not sample.has_intervals:
        steps = kaplan_meier(sample)
    else:
        steps = (truncated_turnbull if sample.has_late_entry else turnbull)(sample)
    return replace(steps, start=float(sample.entry[sample.count > 0].min()))


def product_limit(failed: np.ndarray, leaving: np.ndarray, waiting: ArrayLike = 0) -> np.ndarray:
    """Give the Kaplan-Meier (1958) survival after each row, for rows (..., rows) in time order.

    `waiting` counts the units that have yet to enter.
    """
    at_risk = np.cumsum(leaving[..., ::-1], axis=-1)[..., ::-1] - waiting
    return np.cumprod(1 - failed / np.where(at_risk > 0, at_risk, 1), axis=-1)


def tally(sample: Sample) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the distinct times at which units left, and how many had failed or were withdrawn."""
    lower, upper, count = _used_rows(sample)
    failed = np.isfinite(upper)
    times, row = np.unique(np.where(failed, upper, lower), return_inverse=True)
    return times, np.bincount(row, count * failed), np.bincount(row, count * ~failed)


def yet_to_enter(sample: Sample, times: np.ndarray) -> np.ndarray:
    """Count the units that are not yet at risk at each time, since they enter then or later."""
    if not sample.has_late_entry:
        return np.zeros(len(times), dtype=int)
    order = np.argsort(entry := _entries(sample))
    later = np.append(np.cumsum(sample.count[order][::-1])[::-1], 0)
    return later[np.searchsorted(entry[order], times)]


def _entries(sample: Sample) -> np.ndarray:
    """Give the ages at entry. A unit that failed as it entered was at risk of that."""
    return np.where(sample.upper == sample.entry, np.nextafter(sample.entry, 0), sample.entry)


def kaplan_meier(sample: Sample) -> SurvivalCurve:
    """Give the product-limit estimate. A unit withdrawn at a failure was at risk of it."""
    times, failed, withdrawn = tally(sample)
    survival = product_limit(failed, failed + withdrawn, yet_to_enter(sample, times))
    falls = failed > 0
    return SurvivalCurve("Kaplan-Meier", times[falls], times[falls], survival[falls], times[-1])


def turnbull(sample: HasRows) -> SurvivalCurve:
    """Give the nonparametric maximum likelihood estimate for any mix of rows."""
    lower, upper, count = _used_rows(sample)
    # An exact failure is the narrowest interval that ends at its time.
    opening = np.where(lower == upper, np.nextafter(lower, 0), lower)
    # Mass can lie only between an opening and a closing that have no other bound between them.
    openings, closings = np.unique(opening), np.unique(upper)
    starts, earliest = np.unique(
        openings[np.searchsorted(openings, closings) - 1], return_index=True
    )
    ends = closings[earliest]
    spans = np.searchsorted(starts, opening), np.searchsorted(ends, upper, side="right")
    cdf = _most_likely_cdf(*spans, count / count.sum())

    falls = (np.diff(cdf) > 0) & np.isfinite(ends)
    starts = np.where(starts == np.nextafter(ends, 0), ends, starts)
    end = max([lower.max(), *ends[falls][-1:]])
    return SurvivalCurve("Turnbull", starts[falls], ends[falls], 1 - cdf[1:][falls], end)


def truncated_turnbull(sample: Sample) -> SurvivalCurve:
    """Give Turnbull's estimate under late entry, by EM on the hazard of each cell.

    An entry closes a cell as an upper bound does (Frydman, 1994). The E-step shares each failure
    among its cells, and the M-step is Kaplan-Meier's.
    """
    sample = sample.take(sample.count > 0)
    lower, upper, count = sample.lower, sample.upper, sample.count
    failed = np.isfinite(upper)
    opening, entry = np.where(lower == upper, np.nextafter(lower, 0), lower), _entries(sample)
    bounds = np.unique(np.r_[opening, entry, upper[failed]])
    cells = np.isin(bounds[:-1], opening) & np.isin(bounds[1:], np.r_[upper, entry])
    starts, ends = bounds[:-1][cells], bounds[1:][cells]
    entered, first = np.searchsorted(starts, entry), np.searchsorted(starts, opening)
    last, size = np.searchsorted(ends, upper[failed], side="right"), len(starts) + 1

    def spread(begin: np.ndarray, stop: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Add each weight to the cells from `begin` up to `stop`."""
        return np.cumsum(np.bincount(begin, weights, size) - np.bincount(stop, weights, size))[:-1]

    # Each pair of a failure's row and a cell that it may lie in.
    lengths = last - first[failed]
    row = np.repeat(np.arange(len(lengths)), lengths)
    heads = np.cumsum(lengths) - lengths
    cell = first[failed][row] + np.arange(len(row)) - heads[row]
    known_to_survive, hazard = spread(entered, first, count), np.full(size - 1, 1 / (size + 1))
    for _ in range(_EM_ITERATIONS):
        passed = np.r_[0.0, np.cumsum(np.log(np.maximum(1 - hazard, np.finfo(float).tiny)))]
        chance = hazard[cell] * np.exp(passed[cell] - passed[first[failed]][row])
        shares = count[failed][row] * chance / np.add.reduceat(chance, heads)[row]
        at_risk = known_to_survive + spread(first[failed][row], cell + 1, shares)
        failures = np.bincount(cell, shares, size - 1)
        before, hazard = hazard, np.minimum(failures / np.maximum(at_risk, _LEAST_HAZARD), 1)
        if np.abs(hazard - before).max() < _LEAST_HAZARD / 100:
            break
    else:
        warn(ConvergenceWarning(f"Turnbull's estimate did not settle in {_EM_ITERATIONS} steps."))
    hazard[hazard > 1 - _LEAST_HAZARD] = 1.0
    falls = hazard > _LEAST_HAZARD
    starts = np.where(starts == np.nextafter(ends, 0), ends, starts)
    end = max(lower.max(), ends[falls][-1])
    return SurvivalCurve("Turnbull", starts[falls], ends[falls], np.cumprod(1 - hazard)[falls], end)


def windowed_turnbull(sample: Sample) -> SurvivalCurve:
    """Give Turnbull's (1976) estimate under right truncation, with any late entry too.

    Each step multiplies a cell's mass by the failures that fall to it, over those expected of the
    windows that hold it. For exact times that is the method of Efron and Petrosian (1999), and with
    no late entry the result is the product-limit estimate of Lynden-Bell (1971).
    """
    sample, start = _linked(sample.take(sample.count > 0))
    lower, upper, count = sample.lower, sample.upper, sample.count
    opening = np.where(lower == upper, np.nextafter(lower, 0), lower)
    entry, limit = _entries(sample), sample.right_truncation
    bounds = np.unique(np.r_[opening, upper, entry, limit])
    # A limit opens a cell as a lower bound does, and an entry closes one (Frydman, 1994).
    cells = np.isin(bounds[:-1], np.r_[opening, limit]) & np.isin(bounds[1:], np.r_[upper, entry])
    starts, ends = bounds[:-1][cells], bounds[1:][cells]
    seen, window = (
        (np.searchsorted(starts, after), np.searchsorted(ends, by, side="right"))
        for after, by in ((opening, upper), (entry, limit))
    )

    def rate(first: np.ndarray, last: np.ndarray, cdf: np.ndarray) -> np.ndarray:
        """Add up, over the spans that hold each cell, their units over their mass."""
        weights = count / np.maximum(cdf[last] - cdf[first], np.finfo(float).eps * cdf[last])
        changes = np.bincount(last, weights, len(cdf)) - np.bincount(first, weights, len(cdf))
        return np.cumsum(changes[::-1])[-2::-1]

    cdf = np.linspace(0, 1, len(starts) + 1)
    for _ in range(_EM_ITERATIONS):
        before, mass = cdf, np.diff(cdf) * np.abs(rate(*seen, cdf) / rate(*window, cdf))
        cdf = np.r_[0.0, np.cumsum(mass)] / mass.sum()
        if np.abs(cdf - before).max() < _TOLERANCE:
            break
    else:
        warn(ConvergenceWarning(f"Turnbull's estimate did not settle in {_EM_ITERATIONS} steps."))
    falls = (np.diff(cdf) > _LEAST_HAZARD * cdf[1:]) & np.isfinite(ends)
    starts = np.where(starts == np.nextafter(ends, 0), ends, starts)
    end = np.where(np.isfinite(limit), limit, last_seen(sample)).max()
    survival = np.maximum(1 - cdf[1:][falls], 0.0)
    return SurvivalCurve(
        "Turnbull", starts[falls], ends[falls], survival, end, start, limit=limit.max()
    )


def _linked(sample: Sample) -> tuple[Sample, float]:
    """Leave out the first units, if their limits all precede every other failure.

    Nothing then says how their number compares with the rest, and the estimate would give them no
    mass. Gives the rest, and the age from which they are a sample.
    """
    order = np.argsort(sample.right_truncation)
    limits = sample.right_truncation[order]
    first_of_rest = np.minimum.accumulate(sample.upper[order][::-1])[::-1]
    gap = limits[:-1][limits[:-1] < first_of_rest[1:]].max(initial=0.0)
    rest = sample.take(sample.right_truncation > gap)
    return rest, float(max(rest.entry.min(), min(gap, rest.lower.min())))


def _used_rows(sample: HasRows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    used = sample.count > 0
    return sample.lower[used], sample.upper[used], sample.count[used]


def _most_likely_cdf(first: np.ndarray, last: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Maximise Σ weight log(F[last] − F[first]) over F that rises from 0 to 1.

    Turnbull's EM step alone can need many thousands of rounds, so it alternates with a Newton step
    on the diagonal of the Hessian that isotonic regression keeps in order (Wellner and Zhan, 1997).
    """
    from scipy.optimize import isotonic_regression

    size = last.max() + 1

    def at_bounds(terms: np.ndarray, sign: int) -> np.ndarray:
        return np.bincount(last, terms, size) + sign * np.bincount(first, terms, size)

    def loglik(cdf: np.ndarray) -> float:
        chance = cdf[last] - cdf[first]
        return weight @ np.log(chance) if chance.min() > 0 else -np.inf

    cdf = np.linspace(0, 1, size)
    for _ in range(_ITERATIONS):
        # The derivative in each cell's mass is at most 1 at the maximum, and is the factor of EM.
        factor = -np.cumsum(at_bounds(weight / (cdf[last] - cdf[first]), -1))[:-1]
        if factor.max() < 1 + _TOLERANCE:
            return cdf
        cdf = np.r_[0.0, np.cumsum(np.diff(cdf) * factor)]
        cdf /= cdf[-1]

        chance = cdf[last] - cdf[first]
        gradient = at_bounds(weight / chance, -1)[1:-1]
        curvature = at_bounds(weight / chance**2, 1)[1:-1]
        ordered = isotonic_regression(cdf[1:-1] + gradient / curvature, weights=curvature).x
        goal, reached = np.r_[0.0, np.clip(ordered, 0, 1), 1.0], loglik(cdf)
        trials = (share * goal + (1 - share) * cdf for share in 0.5 ** np.arange(8))
        cdf = next((trial for trial in trials if loglik(trial) >= reached), cdf)
    warn(ConvergenceWarning(f"Turnbull's estimate did not settle in {_ITERATIONS} iterations."))
    return cdf
