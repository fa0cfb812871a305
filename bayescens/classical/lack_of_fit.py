"""Likelihood-ratio tests of a regression against wider models (Meeker and Escobar, 1998, 19.2)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bayescens.classical.estimate import Estimate, solution_of
from bayescens.classical.estimators import Estimator
from bayescens.classical.levels import Levels
from bayescens.classical.mle_and_mps import mle
from bayescens.errors import InputError, NoEstimateError
from bayescens.families.bounded import Onset
from bayescens.models.covariate_terms import write_terms
from bayescens.models.facts import sample_facts
from bayescens.models.likelihood import pointwise
from bayescens.models.regression import MAX_COEFFICIENTS, Regression
from bayescens.samples.columns import described, listed
from bayescens.samples.sample import Sample
from bayescens.support.summary import Summary

#: With fewer failures than this for each free life, the statistics are far from chi-square.
_LEAST_FAILURES = 3
#: With fewer failures than this at a level, the p-values are noticeably too small.
_FEW_FAILURES = 10
#: Maximised log-likelihoods that differ by less than this are equal but for the search's error.
_EQUAL = 1e-6


class _Test(NamedTuple):
    statistic: float = np.nan
    df: float = np.nan
    p_value: float = np.nan


def check_model(estimate: Estimate) -> Summary:
    """Test a regression's life terms and its common shape, by likelihood ratios.

    A level is a distinct combination of the covariates. ``"life terms"`` holds the model against
    one free life for each level, and ``"common shape"`` holds that against a separate fit at each
    level. Any terms on a shape stay in the model with free lives.

    Parameters
    ----------
    estimate : Estimate
        From `bc.mle` with a `Regression`, for a test at a few constant levels.

    Returns
    -------
    DataFrame
        The ``statistic``, its ``df`` and the chi-square ``p_value``, which is small if the simpler
        model does not fit. A test that cannot be made has NaN, and a note that says why.
    """
    model = _regression_of(estimate)
    levels = Levels.of(estimate.sample, model.covariates)
    failures = levels.total(np.isfinite(levels.sample.upper))
    _require_replicated(levels, failures)
    # Elsewhere a free life runs to infinity or to 0, and the level's likelihood rises to 1.
    bounded = (failures > 0) & (levels.total(levels.sample.lower > 0) > 0)
    notes: dict[str, list[str]] = {"common shape": [], "life terms": []}
    tests = {}
    for name, test in zip(notes, (_common_shape, _life_terms), strict=True):
        try:
            tests[name] = test(estimate, model, levels, bounded, notes[name])
        except NoEstimateError as error:
            tests[name] = _Test()
            notes[name].append(f"no test, since {error}")
    table = pd.DataFrame(tests.values(), index=pd.Index(tests, name="test"))
    lines = [f"{name}: {note}." for name, own in notes.items() for note in own]
    if shapes := _shape_terms(model):
        lines.append(
            f"The terms of {' and '.join(shapes)} stay in the model with free lives, so "
            "'common shape' tests those terms."
        )
    if (failures[bounded] < _FEW_FAILURES).any():
        lines.append(
            f"A level has fewer than {_FEW_FAILURES} failures, so p-values tend to be too small."
        )
    facts = sample_facts(estimate.sample, model) | {"Levels": str(len(levels))}
    return Summary.of(table, facts, lines)


def _regression_of(estimate: Estimate) -> Regression:
    if not isinstance(estimate, Estimate) or not isinstance(model := estimate.model, Regression):
        raise InputError(
            f"check_model takes the result of bc.mle with a bc.Regression, not {estimate!r}"
        )
    if solution_of(estimate).estimator.criterion != Estimator.criterion:
        raise InputError(
            f"a likelihood ratio needs the maximum of the likelihood, but this fit is by "
            f"{estimate.method}; use bc.mle"
        )
    if not model.family.closed_under_scaling:
        raise InputError(
            f"check_model gives each level a free life, but {model.family.name} has no scale to "
            "set it by; use bc.goodness_of_fit"
        )
    if any(isinstance(spec, Onset) for spec in model.specs):
        raise InputError(
            f"check_model gives each level a free life, but the threshold of {model.family.name} "
            "must be the same at them all; use bc.goodness_of_fit"
        )
    return model


def _require_replicated(levels: Levels, failures: np.ndarray) -> None:
    """Refuse a test that does not have several failures at each of a few constant levels."""
    advice = "use bc.goodness_of_fit and bc.plots.residuals"
    for name, values in levels.conditions.items():
        if values.dtype == object:
            raise InputError(
                f"check_model needs constant levels, but {name} changes in steps; {advice}"
            )
    failing = np.count_nonzero(failures)
    if failing > MAX_COEFFICIENTS or failures.sum() < _LEAST_FAILURES * failing:
        raise InputError(
            f"the {failures.sum():,.0f} failures lie at {failing:,} levels of "
            f"{', '.join(levels.conditions)}, but check_model needs {_LEAST_FAILURES} to a level "
            f"on average, and at most {MAX_COEFFICIENTS} levels; {advice}"
        )


def _life_terms(
    estimate: Estimate, model: Regression, levels: Levels, bounded: np.ndarray, notes: list[str]
) -> _Test:
    fitted = solution_of(estimate).fits.population(0)
    deviance = -2 * levels.total(pointwise(levels.sample, fitted))
    # A degree of freedom adds 1 to a chi-square on average. A level whose life is unbounded adds
    # its whole deviance, which is next to nothing where no failure was to be expected.
    counted = bounded | (deviance >= 1)
    for chosen, verdict in (
        (counted & ~bounded, "counts as a degree of freedom, since the model expects otherwise"),
        (~counted, "counts as no degree of freedom, since the model expects just that"),
    ):
        if chosen.any():
            notes.append(
                f"no unit failed, or all had when first seen, at {_named(levels, chosen)}. Such a "
                f"level enters with the supremum of its likelihood, and here {verdict}"
            )
    shapes, columns = _shape_terms(model), model.encode(levels.conditions)
    design = np.array([columns[c.name] for c in model.columns if c.parameter not in shapes])
    df = counted.sum() - 1 - _rank(design.reshape(-1, len(levels)), counted)
    if not df:
        notes.append("no test, since the terms already give each level a life of its own")
        return _Test(df=0)
    return _ratio(_free_lives(model, levels, bounded).loglik - estimate.loglik, df)


def _rank(design: np.ndarray, chosen: np.ndarray) -> int:
    """Count the independent contrasts that terms (terms, levels) make among some levels."""
    contrasts = design[:, chosen] - design[:, chosen][:, :1]
    scaled = contrasts / np.ptp(design, axis=1, keepdims=True)
    return int(np.linalg.matrix_rank(scaled, tol=1e-9)) if scaled.size else 0


def _common_shape(
    estimate: Estimate, model: Regression, levels: Levels, bounded: np.ndarray, notes: list[str]
) -> _Test:
    if len(model.family.names) == 1:
        notes.append(f"no test, since {model.family.name} has no shape to estimate")
        return _Test(df=0)
    separate = np.full(len(levels), np.nan)
    for k in np.flatnonzero(bounded):
        try:
            separate[k] = mle(levels.sample.take(levels.index == k), model.family).loglik
        except NoEstimateError:
            continue  # the note below names it
    if not (kept := np.isfinite(separate)).all():
        notes.append(
            f"the failures at {_named(levels, ~kept)} are too few to give a shape. Such a level "
            "is left out of both models, and of the degrees of freedom"
        )
    if kept.sum() < 2:
        raise NoEstimateError("fewer than two levels can be fitted alone")
    common = _free_lives(model, levels, kept)
    if not (df := kept.sum() * len(model.family.names) - len(common.params)):
        notes.append("no test, since the terms already give each level a shape of its own")
        return _Test(df=0)
    return _ratio(separate[kept].sum() - common.loglik, df)


def _shape_terms(model: Regression) -> dict[str, str]:
    """Give the terms that free lives do not absorb: all but those of a family's one scale."""
    return {
        key: write_terms(terms)
        for key, terms in model.terms.items()
        if key and key != model.scale_parameter
    }


def _free_lives(model: Regression, levels: Levels, chosen: np.ndarray) -> Estimate:
    """Fit some levels, each with a life of its own."""
    rows, name = levels.sample, "level"
    while name in rows.covariates:
        name += "_"
    covariates = {**rows.covariates, name: levels.index}
    sample = Sample.from_intervals(
        rows.lower, rows.upper, rows.count, entry=rows.entry, covariates=covariates
    )
    wider = Regression(model.family, f"factor({name})", parameters=_shape_terms(model))
    try:
        return mle(sample.take(chosen[levels.index]), wider if chosen.sum() > 1 else model.family)
    except (NoEstimateError, InputError) as error:
        reason = str(error).removesuffix(Estimator.advice).rstrip(". ")
        raise NoEstimateError(f"a life for each level cannot be fitted: {reason}") from error


def _ratio(gain: float, df: int) -> _Test:
    if gain < -_EQUAL:
        raise NoEstimateError("the search missed the highest peak of the wider model")
    statistic = 2 * gain if gain > _EQUAL else 0.0
    return _Test(statistic, df, chdtrc(df, statistic))


def _named(levels: Levels, chosen: Iterable[bool]) -> str:
    names = [described(levels.at(k)) for k, wanted in enumerate(chosen) if wanted]
    return listed(names if len(levels.conditions) == 1 else (f"({name})" for name in names))
