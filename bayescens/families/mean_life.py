"""The mean life ∫ S dx in about a hundred evaluations of S, and without its quantiles.

The integral is over y, the log of time or its logit below an upper limit. The trapezoid rule runs
on u, where y = centre + width sinh(u), so its nodes crowd where S falls and thin out in both tails.
For a smooth S, halving its step about squares its error.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import expit, log_expit

from bayescens.numerics.accuracy import is_rough
from bayescens.numerics.objective import ALL, Index, Objective, restrict

#: The nodes crowd between the times at which the cumulative hazard takes these values.
_HAZARDS = np.c_[[0.7, 4.0]]
#: No node lies beyond this y. An integrand that has not begun to fall there has no finite integral.
_LAST = 700.0
#: The integral ends where its log integrand has fallen by the first. If S turns to 0 or NaN before
#: it has fallen by the second, the rule gives no answer.
_DEPTH, _CUT_DEPTH = 24.0, 12.0
#: The values of u, and then of y, that are tried as the upper end.
_ENDS, _FAR = np.c_[[1.5, 2.0, 2.5, 3.0, 4.0, 5.0]], np.c_[[_LAST / 2, _LAST]]
#: The values of y among which an integrand's peak is sought, if the first rule does not settle.
_SCAN = np.sinh(np.c_[-7.2:7.2:49j])
#: The first rule has so many nodes, and its step is halved so many times at most.
_NODES, _ROUGH_NODES, _HALVINGS = 48, 24, 4
#: The relative changes allowed at the last halving and at the one before, since one alone may be
#: small by chance. `_CHANGES` leaves an error of about 1e-10, and seldom above 1e-7.
_CHANGES, _ROUGH_CHANGES = (2e-6, 2e-3), (0.1, 1.0)
#: The search for times ends once it has them to this share of their distance, or after so many
#: rounds.
_RESOLUTION, _ROUNDS, _ROUGH_ROUNDS = 0.3, 20, 10
#: The most evaluations that fit in the processor's cache, and the most that cost no more than one.
_AT_ONCE, _FEW = 12_000, 600


@np.errstate(all="ignore")  # the search and the last nodes reach the edge of floating point
def quick_log_mean(
    logsf: Callable[..., np.ndarray], params: Sequence[np.ndarray], end: np.ndarray | None
) -> np.ndarray:
    """Give the log mean at each of some parameters (K), or NaN where the rule does not settle.

    Lifetimes lie below `end` (K), if they have a limit.
    """

    def log_survival(y: np.ndarray, index: Index) -> np.ndarray:
        times = np.exp(y) if end is None else end[index] * expit(y)
        values = logsf(times, *(value[index] for value in params))
        return values if end is None else np.where(times < end[index], values, -np.inf)

    def log_integrand(y: np.ndarray, index: Index) -> np.ndarray:
        log_slope = y if end is None else np.log(end[index]) + log_expit(y) + log_expit(-y)
        return log_survival(y, index) + log_slope

    size = len(params[0])
    result = _log_integral(log_integrand, *fall_of(log_survival, np.zeros(size)))
    if (lost := np.flatnonzero(np.isnan(result))).size:
        # The mean may rest on a few long lives, and the nodes must then crowd where those end.
        heights = np.fmax(log_integrand(_SCAN, lost), -np.inf)
        is_whole = ~_is_cut(heights, heights.max(axis=0))
        lost, peak = lost[is_whole], _SCAN[heights.argmax(axis=0)[is_whole], 0]
    if lost.size:
        fall = fall_of(restrict(log_survival, lost), -log_survival(peak, lost))
        result[lost] = _log_integral(restrict(log_integrand, lost), *fall)
    return result


def _log_integral(log_integrand: Objective, centre: np.ndarray, width: np.ndarray) -> np.ndarray:
    """Give the log of each integral over y, or NaN if it does not settle."""
    size = len(centre)
    tried = np.minimum(centre + width * np.sinh(_ENDS), _LAST)
    tried = np.sort(np.vstack([tried, np.maximum(_FAR, tried[0])]), axis=0)
    heights = log_integrand(np.vstack([centre, tried]), ALL)
    top = np.fmax.reduce(heights)
    beyond = np.logical_or.accumulate(heights[:0:-1] > top - _DEPTH).sum(axis=0)
    last = np.take_along_axis(tried, np.minimum(beyond, len(tried) - 1)[None], axis=0)[0]
    ends = np.arcsinh((np.array([np.minimum(top, centre) - _DEPTH, last]) - centre) / width)

    def on_u(u: np.ndarray, index: Index) -> np.ndarray:
        sinh = _sinh(u)
        logs = log_integrand(centre[index] + width[index] * sinh, index) - top[index]
        return np.fmax(np.exp(logs), 0.0) * np.sqrt(1 + sinh * sinh)

    result = np.full(size, np.nan)
    ended = np.flatnonzero(((beyond < len(tried)) | is_rough()) & ~_is_cut(heights[1:], top))
    integrals = _trapezoid(restrict(on_u, ended), *ends[:, ended])
    result[ended] = top[ended] + np.log(width[ended] * integrals)
    if (heavy := np.flatnonzero(beyond == len(tried))).size:
        rise = heights[-1, heavy] - log_integrand(np.array(_LAST - 10), heavy)
        result[heavy[rise > -1e-9]] = np.inf
    return result


def _is_cut(heights: np.ndarray, top: np.ndarray) -> np.ndarray:
    """Mark the log integrands (times, K) that end abruptly, as where 1 - F rounds to 0."""
    return ((heights[:-1] > top - _CUT_DEPTH) & ~(heights[1:] > -np.inf)).any(axis=0)


def _trapezoid(f: Objective, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Integrate functions that vanish at both ends, or give NaN for one that does not settle."""

    def means(shares: np.ndarray, problems: np.ndarray, interleaved: int) -> np.ndarray:
        sums = []
        for some in np.array_split(problems, 1 + len(problems) * len(shares) // _AT_ONCE):
            values = f(start[some] + (stop - start)[some] * shares[:, None], some)
            sums.append(values.reshape(len(shares) // interleaved, interleaved, -1).mean(axis=0))
        return np.hstack(sums)

    result, pending = np.full(len(start), np.nan), np.arange(len(start))
    if not pending.size:
        return result
    nodes, (most, most_before) = (
        (_ROUGH_NODES, _ROUGH_CHANGES) if is_rough() else (_NODES, _CHANGES)
    )
    a, b, c, d = means(np.arange(nodes) / nodes, pending, 4)
    old, new, before = (a + c) / 2, (b + d) / 2, np.hypot(a - c, b - d) / 2
    for halving in range(_HALVINGS + 1):
        mean, change = (old + new) / 2, np.abs(old - new) / 2
        settled = (change < most * mean) & (before < most_before * mean)
        result[pending[settled]] = mean[settled]
        pending, old, before = pending[~settled], mean[~settled], change[~settled]
        if not pending.size or halving == _HALVINGS:
            break
        count = nodes * 2**halving
        (new,) = means((np.arange(count) + 0.5) / count, pending, 1)
    return result * (stop - start)


@np.errstate(all="ignore")  # the search reaches the edge of floating point
def fall_of(log_survival: Objective, hazard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give roughly the centre and width of the y in which S falls, past some cumulative hazard.

    The search is on arcsinh(y), so that lifetimes near 1 take few rounds.
    """
    parts = 16 if 32 * len(hazard) <= _FEW else 2
    cuts, step = np.arange(1, parts)[:, None, None], 2 * np.arcsinh(_LAST)
    low, levels = np.full((2, len(hazard)), -step / 2), -(hazard + _HAZARDS)
    for _ in range(_ROUGH_ROUNDS if is_rough() else _ROUNDS):
        step /= parts
        low += step * (log_survival(_sinh(low + step * cuts), ALL) > levels).sum(axis=0)
        if (step < _RESOLUTION * (low[1] - low[0])).all():
            break
    early, late = _sinh(low[0]), _sinh(low[1] + step)
    return (early + late) / 2, late - early


def _sinh(u: np.ndarray) -> np.ndarray:
    """Give sinh u, a few times as fast as NumPy does, though not to its last digits near 0."""
    half = np.exp(u) / 2
    return half - 0.25 / half
