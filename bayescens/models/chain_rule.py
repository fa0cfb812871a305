"""The log-likelihood to second order, for models whose parameters act through linear predictors.

Each row's term is differenced in its two or three predictors, and the chain rule gives Xᵀg and
XᵀWX. That takes some 25 passes over the rows, where differences in d parameters would take 2d².
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations_with_replacement
from operator import itemgetter

import numpy as np

from bayescens.models.base import Model, Predictor
from bayescens.models.likelihood import Batch
from bayescens.numerics.derivatives import stencil
from bayescens.numerics.objective import ALL, Expandable, Index, Objective, impossible_if_undefined
from bayescens.samples.rows import Rows

#: A function with the arguments of `Batch.loglik`.
type LogLik = Callable[[Sequence[np.ndarray], Index], np.ndarray]

#: Rows are taken about this many at a time, so that their terms stay in the processor's cache.
_BLOCK = 2000
#: The step for a predictor that the points do not move, whose derivatives are then not used.
_IDLE_STEP = 1e-4
#: Added to the diagonal of a correlation matrix, so that rounding cannot make it singular.
_JITTER = 1e-12


def from_loglik(
    batch: Batch, formula: Callable[[LogLik, np.ndarray, Index], np.ndarray]
) -> Objective:
    """Give the objective ``formula(loglik, points, index)``, and its quicker form if any."""
    exact, predictors = partial(formula, batch.loglik), batch.model.predictors(batch.columns)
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
    linked = np.array([np.log(value) if spec.positive else value for spec, value in pairs])
    moves = (linked - linked[:, :1]).T  # (N, K, d)
    members = [
        [model.names.index(name) for name in (p.parameter, *p.coefficients) if name is not None]
        for p in predictors
    ]
    steps = _steps(predictors, members, moves)
    centre = [value[0] for value in values]
    size, _, d = moves.shape
    gradient, hessian = np.zeros((size, d)), np.zeros((size, d, d))
    for kind, rows in batch.rows.items():
        rows = rows if index is ALL or len(batch) == 1 else rows.each(itemgetter((ALL, index)))
        length = max(1, _BLOCK // size)
        for start in range(0, len(rows.count), length):
            block = rows.each(itemgetter(slice(start, start + length)))
            first, second = _row_derivatives(model, kind, block, predictors, centre, steps)
            x = [_design(predictor, block) for predictor in predictors]
            for s, t in combinations_with_replacement(range(len(predictors)), 2):
                # Only the quadratic form is needed, so a block stands for its mirror image too.
                part = (x[s] * second[:, s, t, None]) @ x[t].mT
                hessian[:, *np.ix_(members[s], members[t])] += part * (1 if s == t else 2)
                if s == t:
                    gradient[:, members[s]] += (x[s] @ first[:, s, :, None])[..., 0]
    change = ((gradient[:, None] + moves @ hessian / 2) * moves).sum(axis=2)
    return impossible_if_undefined(batch.loglik(centre, index) + change.T)


def _steps(
    predictors: Sequence[Predictor], members: Sequence[Sequence[int]], moves: np.ndarray
) -> np.ndarray:
    """Give steps (N, m, m) in the predictors, which move them as far as the points do.

    The columns are standardised, so a coefficient moves a predictor by about its own change. The
    steps follow any correlation of the family's parameters, which keeps the differences accurate.
    """
    moves = np.where(np.isfinite(moves), moves, 0.0)
    pairs = zip(predictors, members, strict=True)
    own = np.stack([moves[..., m[0]] * (p.parameter is not None) for p, m in pairs], axis=1)
    cov = own @ own.mT / moves.shape[1]
    for s, m in enumerate(members):
        variance = (moves[..., m] ** 2).sum(axis=2).mean(axis=1)
        cov[:, s, s] = np.where(variance > 0, variance * (1 + _JITTER), _IDLE_STEP**2)
    return np.linalg.cholesky(cov)


def _row_derivatives(
    model: Model,
    kind: str,
    rows: Rows,
    predictors: Sequence[Predictor],
    centre: Sequence[np.ndarray],
    steps: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Give the first (N, m, rows) and second (N, m, m, rows) derivatives of the rows' terms."""
    size, m = steps.shape[:2]
    offsets, weights = stencil(m)
    values, log_factor = list(centre), np.zeros(())
    for predictor, shift in zip(predictors, (steps @ offsets).transpose(1, 2, 0), strict=True):
        if predictor.parameter is None:
            log_factor = shift[:, None]
        else:
            j = model.names.index(predictor.parameter)
            values[j] = model.specs[j].moved(values[j], shift[:, None])
    lower = rows.lower * np.exp(-log_factor)
    upper = lower if rows.upper is rows.lower else rows.upper * np.exp(-log_factor)
    terms = model.log_terms(kind, replace(rows, lower=lower, upper=upper), values)
    terms = terms - log_factor if kind == "exact" else terms
    # The weights give derivatives along the steps, and these turn them to the predictors' own.
    back = np.linalg.inv(steps)
    first = back.mT @ weights[:, :m].T
    second = np.einsum("nai,nbj,kab->nijk", back, back, weights[:, m:].reshape(-1, m, m))
    changes = ((terms[1:] - terms[0]) * rows.count).transpose(2, 0, 1)
    return first @ changes, (second.reshape(size, m * m, -1) @ changes).reshape(size, m, m, -1)


def _design(predictor: Predictor, rows: Rows) -> np.ndarray:
    """Give the columns (samples, members, rows) by which parameters enter a predictor."""
    ones = [np.ones_like(rows.count)] * (predictor.parameter is not None)
    columns = [*ones, *(rows.conditions[name] for name in predictor.coefficients)]
    return np.array(columns).transpose(2, 0, 1)
