"""The log-likelihood to second order, for models whose parameters act through linear predictors.

Each row's term is differenced in its two or three predictors, and the chain rule gives Xᵀg and
XᵀWX. That takes 13 or 25 passes over the rows, where differences in d parameters would take 2d².
A likelihood that is a sum over causes is expanded one cause at a time, for the same reason.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple, Self

import numpy as np

from bayescens.models.base import Model, Predictor
from bayescens.models.likelihood import Batch
from bayescens.models.space import Space
from bayescens.models.terms import terms_in
from bayescens.numerics.derivatives import stencil
from bayescens.numerics.newton import MANY
from bayescens.numerics.objective import ALL, Expandable, Index, Objective, impossible_if_undefined
from bayescens.samples.rows import Rows

#: A function with the arguments of `Batch.loglik`.
type LogLik = Callable[[Sequence[np.ndarray], Index], np.ndarray]

#: Rows are taken about this many at a time, so that their terms stay in the processor's cache.
_BLOCK = 4000
#: The step for a predictor that the points do not move, whose derivatives are then not used.
_IDLE_STEP = 1e-4
#: Added to the diagonal of a correlation matrix, so that rounding cannot make it singular.
_JITTER = 1e-12


def log_likelihood(batch: Batch, space: Space) -> Objective:
    """Give the log-likelihood as a function of the working point."""
    return from_loglik(batch, partial(_log_likelihood, space))  # a lambda could not be pickled


def _log_likelihood(space: Space, loglik: LogLik, points: np.ndarray, index: Index) -> np.ndarray:
    return loglik(space.values(points, index), index)


def from_loglik(
    batch: Batch, formula: Callable[[LogLik, np.ndarray, Index], np.ndarray]
) -> Objective:
    """Give the objective ``formula(loglik, points, index)``, and its quicker form if any."""
    exact, predictors = partial(formula, batch.loglik), batch.model.predictors(batch.columns)
    if len(batch.model.names) > MANY and batch.summands:
        return Expandable(exact, partial(formula, partial(_nearby_by_summand, batch)))
    if not 0 < len(predictors) < len(batch.model.names):
        return exact
    return Expandable(exact, partial(formula, partial(_nearby, batch, predictors)))


@np.errstate(all="ignore")  # a point where terms overflow is marked as impossible
def _nearby(
    batch: Batch, predictors: Sequence[Predictor], values: Sequence[np.ndarray], index: Index
) -> np.ndarray:
    """Give the log-likelihood at parameters (K, N), from its expansion about the first of the K."""
    model = batch.model
    pairs = zip(model.specs, values, strict=True)
    linked = np.array([spec.link.forward(value) for spec, value in pairs])
    # For each predictor, the moves (N, K, parameters) of the parameters that enter it.
    moves = [
        np.stack([x * (linked[j] - linked[j, 0]).T for j, x in _multipliers(model, p)], axis=2)
        for p in predictors
    ]
    centre, around = [value[0] for value in values], _Stencil.of(_steps(predictors, moves))
    gradients, hessians = defaultdict[int, Any](float), defaultdict[tuple[int, int], Any](float)
    for kind, rows in batch.rows.items():
        rows = rows if index is ALL or len(batch) == 1 else rows.each(itemgetter((ALL, index)))
        length = max(1, _BLOCK // len(centre[0]))
        for start in range(0, len(rows.count), length):
            block = rows.each(itemgetter(slice(start, start + length)))
            terms = _terms_around(model, kind, block, predictors, centre, around.shifts)
            changes = ((terms[1:] - terms[0]) * block.count).transpose(2, 0, 1)
            first, x = around.first @ changes, [_design(p, block) for p in predictors]
            for s in range(len(x)):
                gradients[s] += x[s] @ first[:, s, :, None]
                for t in range(s + 1):
                    hessians[s, t] += (x[t] * (around.second[:, s, t, None] @ changes)) @ x[s].mT
    change = sum((moves[s] @ gradient)[..., 0] for s, gradient in gradients.items())
    for (s, t), hessian in hessians.items():
        change += ((moves[t] @ hessian) * moves[s]).sum(axis=2) * (0.5 if s == t else 1.0)
    return impossible_if_undefined(batch.loglik(centre, index) + np.transpose(change))


@np.errstate(all="ignore")  # a point where terms overflow is marked as impossible
def _nearby_by_summand(batch: Batch, values: Sequence[np.ndarray], index: Index) -> np.ndarray:
    """Do as `_nearby` does, by expanding each summand in its own few parameters."""
    total, by_size = np.zeros(values[0].shape), defaultdict(list)
    for axes, summand in batch.summands:
        if len(total) > len(stencil(len(axes))[1]) + 1:
            by_size[len(axes)].append((axes, summand))
        else:  # an expansion would take more points
            total += summand.loglik([values[j] for j in axes], index)
    links = [spec.link for spec in batch.model.specs]
    linked = np.array([link.forward(x).T for link, x in zip(links, values, strict=True)])
    linked -= linked[..., :1].copy()
    for m, alike in by_size.items():
        # Summands with as many parameters are worked out together, as further problems.
        moves = linked[np.transpose([axes for axes, _ in alike])].reshape(m, -1, len(total))
        around = _Stencil.of(_steps([Predictor("", {})] * m, [*moves[..., None]]))
        each = zip(alike, np.split(around.shifts, len(alike), axis=2), strict=True)
        terms = np.hstack(
            [
                x.loglik([links[j].shifted(values[j][0], by[k]) for k, j in enumerate(axes)], index)
                for (axes, x), by in each
            ]
        )
        changes, moves = (terms[1:] - terms[0]).T[:, :, None], moves.swapaxes(0, 1)
        slopes = around.first @ changes + (around.second @ changes[:, None])[..., 0] / 2 @ moves
        expansions = terms[0, :, None] + (slopes * moves).sum(axis=1)
        total += expansions.reshape(len(alike), -1, len(total)).sum(axis=0).T
    return impossible_if_undefined(total)


def _multipliers(model: Model, predictor: Predictor) -> list[tuple[int, float]]:
    """Give the position and the multiplier of each parameter that enters a predictor."""
    intercept = {} if predictor.parameter is None else {predictor.parameter: 1.0}
    return [
        (model.names.index(name), x) for name, x in {**intercept, **predictor.coefficients}.items()
    ]


def _steps(predictors: Sequence[Predictor], moves: Sequence[np.ndarray]) -> np.ndarray:
    """Give steps (N, m, m) in the predictors, which move them as far as the points do.

    The columns are standardised, so a coefficient moves a predictor by about its own change. The
    steps follow any correlation of the family's parameters, which keeps the differences accurate.
    """
    moves = [np.where(np.isfinite(move), move, 0.0) for move in moves]
    pairs = zip(predictors, moves, strict=True)
    intercepts = np.stack([move[..., 0] * (p.parameter is not None) for p, move in pairs], axis=1)
    cov = intercepts @ intercepts.mT / intercepts.shape[2]
    for s, move in enumerate(moves):
        variance = (move**2).sum(axis=2).mean(axis=1)
        cov[:, s, s] = np.where(variance > 0, variance * (1 + _JITTER), _IDLE_STEP**2)
    return np.linalg.cholesky(cov)


class _Stencil(NamedTuple):
    """Shifts (m, K, N) of the predictors, and weights that turn a term's changes to derivatives."""

    shifts: np.ndarray
    first: np.ndarray  # (N, m, K - 1)
    second: np.ndarray  # (N, m, m, K - 1)

    @classmethod
    def of(cls, steps: np.ndarray) -> Self:
        m, back = steps.shape[1], np.linalg.inv(steps)
        offsets, weights = stencil(m)
        second = np.einsum("nai,nbj,kab->nijk", back, back, weights[:, m:].reshape(-1, m, m))
        return cls((steps @ offsets).transpose(1, 2, 0), back.mT @ weights[:, :m].T, second)


def _terms_around(
    model: Model,
    kind: str,
    rows: Rows,
    predictors: Sequence[Predictor],
    centre: Sequence[np.ndarray],
    shifts: np.ndarray,
) -> np.ndarray:
    """Give the rows' terms (K, rows, N) with each predictor shifted."""
    values, log_factor = list(centre), None
    for predictor, shift in zip(predictors, shifts[:, :, None], strict=True):
        if predictor.offset is not None:
            rows = replace(rows, conditions={**rows.conditions, predictor.offset: shift})
        elif predictor.parameter is None:
            log_factor = shift
        else:
            j = model.names.index(predictor.parameter)
            values[j] = model.specs[j].link.shifted(values[j], shift)
    if log_factor is None:
        return model.log_terms(kind, rows, values)
    lower, upper = (bound * np.exp(-log_factor) for bound in (rows.lower, rows.upper))
    terms = model.log_terms(kind, replace(rows, lower=lower, upper=upper), values)
    return terms_in(np.exp(log_factor), kind, terms)


def _design(predictor: Predictor, rows: Rows) -> np.ndarray:
    """Give the columns (samples, parameters, rows) by which parameters enter a predictor."""
    ones = [] if predictor.parameter is None else [np.ones_like(rows.count)]
    columns = [*ones, *(rows.conditions[name] for name in predictor.coefficients)]
    return np.array(columns).transpose(2, 0, 1)
