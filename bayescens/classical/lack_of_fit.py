"""Likelihood-ratio tests of a regression against wider models (Meeker and Escobar, 1998, 19.2)."""

from functools import partial

import numpy as np
import pandas as pd

from bayescens.classical.common_shape import (
    FEW_FAILURES,
    RatioTest,
    common_shape,
    failures_at,
    free_lives,
    has_finite_life,
    named_levels,
    ratio_test,
    replicated_levels,
    shape_terms,
    testable,
)
from bayescens.classical.estimate import Estimate, solution_of
from bayescens.classical.estimators import Estimator
from bayescens.classical.levels import Levels
from bayescens.classical.spreads import spread_test
from bayescens.errors import InputError, NoEstimateError
from bayescens.models.facts import sample_facts
from bayescens.models.likelihood import pointwise
from bayescens.models.regression import Regression
from bayescens.support.progress import shows_progress
from bayescens.support.summary import Summary

#: The row that tests a random term's SD against 0.
GROUPS_ALIKE = "groups alike"


@shows_progress("testing the fit")
def check_model(estimate: Estimate) -> Summary:
    """Test a regression's life terms and its common shape, by likelihood ratios.

    A level is a distinct combination of the covariates. ``"life terms"`` holds the model against
    one free life for each level, and ``"common shape"`` holds that against a separate fit at each
    level. Any terms on a shape stay in the model with free lives.

    A random term stays in all three models, and its groups make no levels. It adds the row
    ``"groups alike"``, whose p-value is small if the groups differ, which is no fault of the model.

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
    tests, lines, facts = (
        dict[str, RatioTest](),
        list[str](),
        sample_facts(estimate.sample, estimate.model),
    )
    try:
        if model.required_covariates:
            levels = replicated_levels(estimate.sample, model)
            tests, lines = _tests_of_levels(estimate, model, levels)
            facts["Levels"] = str(len(levels))
    except InputError as error:
        if not model.random_terms:
            raise
        lines.append(f"There is no test of the life terms or the common shape, since {error}.")
    if model.random_terms:
        _, batch, _, fits = solution_of(estimate)
        statistic, p_value = spread_test(batch, fits.space, fits.maximum)
        tests[GROUPS_ALIKE] = RatioTest(statistic, 1, p_value)
        lines.append(
            f"{GROUPS_ALIKE}: a test of {model.random_terms[0].spread} = 0, whose p-value is half "
            "the chi-square's since 0 is a boundary. A small one shows that the term is needed."
        )
    return Summary.of(pd.DataFrame(tests.values(), pd.Index(tests, name="test")), facts, lines)


def _tests_of_levels(
    estimate: Estimate, model: Regression, levels: Levels
) -> tuple[dict[str, RatioTest], list[str]]:
    """Give the tests of the common shape and of the life terms, with their notes."""
    notes: dict[str, list[str]] = {"common shape": [], "life terms": []}
    tests = {}
    for name, test in zip(
        notes, (partial(common_shape, model), partial(_life_terms, estimate, model)), strict=True
    ):
        try:
            tests[name] = test(levels, notes[name])
        except NoEstimateError as error:
            tests[name] = RatioTest()
            notes[name].append(f"no test, since {error}")
    lines = [f"{name}: {note}." for name, remarks in notes.items() for note in remarks]
    if shapes := shape_terms(model):
        lines.append(
            f"The terms of {' and '.join(shapes)} stay in the model with free lives, so "
            "'common shape' tests those terms."
        )
    if (failures_at(levels)[has_finite_life(levels)] < FEW_FAILURES).any():
        lines.append(
            f"A level has fewer than {FEW_FAILURES} failures, so p-values tend to be too small."
        )
    return tests, lines


def _regression_of(estimate: Estimate) -> Regression:
    if not isinstance(estimate, Estimate) or (model := testable(estimate.model)) is None:
        raise InputError(
            "check_model takes the result of bc.mle with a bc.Regression, in which only life "
            f"coefficients may be fixed, not {estimate!r}"
        )
    if solution_of(estimate).estimator.criterion != Estimator.criterion:
        raise InputError(
            f"a likelihood ratio needs the maximum of the likelihood, but this fit is by "
            f"{estimate.method}; use bc.mle"
        )
    return model


def _life_terms(
    estimate: Estimate, model: Regression, levels: Levels, notes: list[str]
) -> RatioTest:
    bounded = has_finite_life(levels)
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
                f"no unit failed, or all had when first seen, at {named_levels(levels, chosen)}. "
                f"Such a level enters with the supremum of its likelihood, and here {verdict}"
            )
    shapes, columns = shape_terms(model), model.encode(levels.conditions)
    free = [c for c in model.columns if c.parameter not in shapes and c.name in estimate.params]
    design = np.array([columns[column.name] for column in free])
    df = counted.sum() - 1 - _rank(design.reshape(-1, len(levels)), counted)
    if not df:
        notes.append("no test, since the terms already give each level a life of its own")
        return RatioTest(df=0)
    return ratio_test(free_lives(model, levels, bounded).loglik - estimate.loglik, df)


def _rank(design: np.ndarray, chosen: np.ndarray) -> int:
    """Count the independent contrasts that terms (terms, levels) make among some levels."""
    contrasts = design[:, chosen] - design[:, chosen][:, :1]
    scaled = contrasts / np.ptp(design, axis=1, keepdims=True)
    return int(np.linalg.matrix_rank(scaled, tol=1e-9)) if scaled.size else 0
