"""Whether chains have converged, by ArviZ's diagnostics. Draws have the shape (chains, draws)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayescens.errors import ConvergenceWarning
from bayescens.numerics.grid import MAX_AXES

#: The limits of Vehtari et al. (2021).
MAX_R_HAT, MIN_ESS = 1.01, 400
#: A warning names this many parameters. The summary has them all.
_MOST_LISTED = 3

#: Outside these acceptance rates, a random walk loses much of its efficiency.
_EFFICIENT_RATES = (0.1, 0.8)


def arviz_arrays() -> Any:
    """Load ArviZ's functions for plain arrays."""
    from arviz_stats.base import array_stats

    return array_stats


@np.errstate(all="ignore")  # a stuck chain has no variance, and its NaN is reported
def mixing(draws: np.ndarray) -> dict[str, float]:
    """Give the bulk ESS, the tail ESS and the rank-normalised R-hat."""
    stats = arviz_arrays()
    draws = _finite(draws)
    half = draws.shape[1] // 2
    several = draws if len(draws) > 1 else draws[0, : 2 * half].reshape(2, half)
    split, scores = _split(several), _normal_scores(_split(draws))
    ranked = scores if several is draws else _normal_scores(split)
    folded = _normal_scores(np.abs(split - np.median(split)))
    return {
        "ess_bulk": float(stats.ess(scores, method="identity")),
        "ess_tail": float(stats.ess(draws, method="tail", prob=(0.05, 0.95))),
        "r_hat": max(float(stats.rhat(z, method="identity")) for z in (ranked, folded)),
    }


def _split(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Give Blom's scores of the ranks. ArviZ would take longer over them than a chain takes."""
    values, positions, ties = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = np.where(np.isnan(values), np.nan, np.cumsum(ties) - (ties - 1) / 2)
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[positions]


@np.errstate(all="ignore")  # infinite draws give NaN, which is reported
def mcse(values: np.ndarray, of: str = "mean") -> float:
    """Give the Monte Carlo standard error of the mean or of the median."""
    if of == "median":
        return float(arviz_arrays().mcse(_finite(values), method="median"))
    # ArviZ takes draws that differ by less than 1e-15 for constant, so they are standardised.
    scale = np.ptp(values)
    if not 0 < scale < np.inf:
        return 0.0 if scale == 0 else np.nan
    return float(arviz_arrays().mcse((values - values.min()) / scale, method="mean") * scale)


def _finite(draws: np.ndarray) -> np.ndarray:
    """Keep the order of infinite values, which is all that ranks need."""
    return np.clip(draws, -1e300, 1e300)


def convergence_warnings(
    by_parameter: Mapping[str, Mapping[str, float]],
    divergences: int,
    acceptance: Mapping[str, float],
) -> list[ConvergenceWarning]:
    """Judge a run, and say what to try. `acceptance` is empty for NUTS."""
    others = _other_remedies(len(by_parameter), acceptance)
    messages = []
    if divergences:
        messages.append(
            f"{divergences} transitions diverged, so part of the posterior may be missed. "
            f"Try {', '.join([*others, 'tighter priors'])}, or a target_accept nearer to 1."
        )
    unmixed = [
        f"{found['r_hat']:.3f} for {name}"
        for name, found in by_parameter.items()
        if not found["r_hat"] <= MAX_R_HAT
    ]
    if unmixed:
        messages.append(
            f"R-hat is {_listed(unmixed)}, above {MAX_R_HAT}: the chains have not mixed. "
            f"Try {', or '.join(['more tune and draws', *others])}."
        )
    scarce = [
        f"{least:.0f} for {name}"
        for name, found in by_parameter.items()
        if not (least := np.minimum(found["ess_bulk"], found["ess_tail"])) >= MIN_ESS
    ]
    if scarce:
        messages.append(
            f"the effective sample size is {_listed(scarce)}, not at least {MIN_ESS}. "
            f"Try {', or '.join(['more draws', *others])}."
        )
    return [ConvergenceWarning(message) for message in messages]


def _other_remedies(parameters: int, acceptance: Mapping[str, float]) -> list[str]:
    """Suggest a better proposal, and the other samplers that can serve so many parameters."""
    least, most = _EFFICIENT_RATES
    # An exact draw is always accepted, and has no proposal to blame.
    rates = [rate for step, rate in acceptance.items() if "Gibbs" not in step]
    remedies = [
        f"a {'smaller' if rate <= least else 'larger'} proposal_scale "
        f"({rate:.0%} of moves are accepted)"
        for rate in rates
        if not least < rate < most
    ][:1]
    samplers = ["'nuts'"] * bool(acceptance) + ["'quadrature'"] * (parameters <= MAX_AXES)
    return remedies + [f"sampler={' or '.join(samplers)}"] * bool(samplers)


def _listed(figures: list[str]) -> str:
    more = len(figures) - _MOST_LISTED
    return " and ".join(figures[:_MOST_LISTED]) + f" (and as poor for {more} more)" * (more > 0)


def roughly_unmixed(points: np.ndarray) -> np.ndarray:
    """Mark the samples with under about 50 effective draws, by the spread of 20 batch means.

    Points have the shape (d, chains, draws, samples). In a study, ArviZ's estimate would take
    longer than the chains themselves.
    """
    d, chains, draws, size = points.shape
    if draws < 1000:  # a short run has few effective draws even if it mixes well
        return np.zeros(size, dtype=bool)
    batches = points[:, :, : draws // 200 * 200 : 10].reshape(d, 20 * chains, -1, size)
    between, total = batches.mean(axis=2).var(axis=1), batches.var(axis=(1, 2))
    return (20 * chains * total < 50 * between).any(axis=0)
