"""The likelihood-ratio test of a regression's common shape, for `check_model` and for summaries."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from bayescens.classical.estimators import Estimator
from bayescens.classical.levels import Levels
from bayescens.errors import InputError, NoEstimateError
from bayescens.families import Parameter
from bayescens.families.bounded import ThresholdParameter, has_threshold
from bayescens.families.proportional_hazards import multiplies_hazard
from bayescens.models import Model, ModelLike, bound_model
from bayescens.models.base import require_identified
from bayescens.models.covariate_terms import write_terms
from bayescens.models.fixed_model import general_of
from bayescens.models.likelihood import Batch
from bayescens.models.regression import MAX_COEFFICIENTS, Regression
from bayescens.models.targets import as_arguments, has_hazard
from bayescens.samples.columns import described, listed
from bayescens.samples.sample import Sample, with_covariates

#: A p-value below this counts against the model.
SIGNIFICANCE = 0.05
#: With fewer failures than this at a level, the p-values are noticeably too small.
FEW_FAILURES = 10
#: With fewer failures than this for each free life, the statistics are far from chi-square.
_LEAST_FAILURES = 3
#: With fewer groups to a level, free lives take up so much of the groups' spread that a test at 5%
#: would reject a true model over 9% of the time, as it does in a balanced normal layout.
_LEAST_GROUPS = 5
#: Maximised log-likelihoods that differ by less than this are equal but for the search's error.
_EQUAL = 1e-6


class RatioTest(NamedTuple):
    """The result of a likelihood-ratio test, which is NaN if none could be made."""

    statistic: float = np.nan
    df: float = np.nan
    p_value: float = np.nan


class Peak(NamedTuple):
    """A maximised log-likelihood, and the number of parameters that reach it."""

    loglik: float
    size: int


def testable(model: Model) -> Regression | None:
    """Give the regression, if the model is one in which nothing but life coefficients is known."""
    if not isinstance(general := general_of(model), Regression):
        return None
    life = [column.name for column in general.columns if column.parameter is None]
    return general if set(general.names) <= {*model.names, *life} else None


def differing_shapes(sample: Sample, model: Model) -> list[str]:
    """Give a summary's note, if the data speak against a regression's common shape.

    It is not a warning, since one in twenty samples from the model itself will get it. Under a
    random term the test would take longer than the fit, so it is left to `check_model`.
    """
    if (regression := testable(model)) is None or model.random_terms:
        return []
    model = regression
    try:
        levels = replicated_levels(sample, model)
        p_value = common_shape(model, levels, []).p_value
    except (InputError, NoEstimateError):
        return []  # there is no test, and `check_model` says why
    if not p_value < SIGNIFICANCE:
        return []
    by, shapes = ", ".join(model.covariates), shape_terms(model)
    finding = f"The shapes seem to differ by {by}"
    if shapes:
        finding += f", in a way that the terms of {' and '.join(shapes)} do not follow"
    evidence = f"p = {p_value:.2g} against the common shape"
    if (failures_at(levels)[has_finite_life(levels)] < FEW_FAILURES).any():
        evidence += ", which tends to be too small with so few failures"
    return [
        f"{finding} ({evidence}). If so, early and late lives are misjudged, and may even be "
        "ranked the wrong way. Fit each level alone, or give the shape terms that suit it."
    ]


def replicated_levels(sample: Sample, model: Regression) -> Levels:
    """Give a test's levels, if each of them can be given a life of its own."""
    if not model.family.closed_under_scaling:
        raise InputError(
            f"check_model gives each level a free life, but {model.family.name} has no scale to "
            "set it by; use bc.goodness_of_fit"
        )
    on_hazard = has_hazard(model.family, model.terms)
    if on_hazard and not multiplies_hazard(model.family, _life_parameter(model)):
        raise InputError(
            f"check_model gives each level a free life, which in {model.name} cannot stand for "
            "the hazard terms; use bc.goodness_of_fit and bc.plots.residuals"
        )
    levels = Levels.of(sample, model.required_covariates)
    _require_replicated(levels, failures_at(levels))
    for term in model.random_terms:
        _require_many_groups(levels, term.covariate)
    if has_threshold(model):
        _require_free_scales(model, levels)
    return levels


def _require_many_groups(levels: Levels, grouping: str) -> None:
    """Refuse levels that only whole groups tell apart, unless each has several."""
    sample = levels.sample
    groups = len(Levels.of(sample, [grouping]))
    between = [x for x in levels.conditions if len(Levels.of(sample, [grouping, x])) == groups]
    if between and groups < _LEAST_GROUPS * (size := len(Levels.of(sample, between))):
        raise InputError(
            f"each {grouping} lies at one of {size} levels of {', '.join(between)}, which takes "
            f"{_LEAST_GROUPS} groups to a level on average, but there are {groups} in all"
        )


def _free_to_differ(model: Regression) -> list[Parameter]:
    """List the family's parameters but a threshold, which all levels have in common."""
    return [spec for spec in model.family.specs if not isinstance(spec, ThresholdParameter)]


def _life_parameter(model: Regression) -> str | None:
    """Name the one scale, if there is one. Under a threshold it sets the life beyond that."""
    if not has_threshold(model):
        return model.scale_parameter
    scales = [spec.name for spec in _free_to_differ(model) if spec.time_power != 0]
    return scales[0] if len(scales) == 1 else None


def _require_free_scales(model: Regression, levels: Levels) -> None:
    """Refuse a test whose levels cannot each be given a scale beside one common threshold."""
    if _life_parameter(model) is None:
        raise InputError(
            f"check_model gives each level a free life beyond the threshold, but "
            f"{model.family.name} has no one scale to set it by; use bc.goodness_of_fit"
        )
    # Such a level is left out of the wider fits, which would then lose its limit on the threshold.
    if (unseen := (failures_at(levels) > 0) & ~has_finite_life(levels)).any():
        raise InputError(
            f"every unit at {named_levels(levels, unseen)} had failed when first seen, which "
            "check_model cannot allow for under a threshold; use bc.goodness_of_fit"
        )


def failures_at(levels: Levels) -> np.ndarray:
    """Count the failures at each level."""
    return levels.total(np.isfinite(levels.sample.upper))


def has_finite_life(levels: Levels) -> np.ndarray:
    """Mark the levels whose free life does not run to infinity or to 0, with a likelihood of 1."""
    return (failures_at(levels) > 0) & (levels.total(levels.sample.lower > 0) > 0)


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


def common_shape(model: Regression, levels: Levels, notes: list[str]) -> RatioTest:
    """Hold a free life for each level against a separate fit at each, and add to the `notes`."""
    if len(_free_to_differ(model)) == 1:
        notes.append(f"no test, since {model.family.name} has no shape to estimate")
        return RatioTest(df=0)
    fit_apart = _apart_in_one_fit if has_threshold(model) or model.random_terms else _apart
    kept, separate = fit_apart(model, levels, notes)
    common = free_lives(model, levels, kept)
    if not (df := separate.size - common.size):
        notes.append("no test, since the terms already give each level a shape of its own")
        return RatioTest(df=0)
    return ratio_test(separate.loglik - common.loglik, df)


def _apart(model: Regression, levels: Levels, notes: list[str]) -> tuple[np.ndarray, Peak]:
    """Fit each level alone, and mark those that can be."""
    logliks = np.full(len(levels), np.nan)
    for k in np.flatnonzero(has_finite_life(levels)):
        try:
            logliks[k] = _peak(levels.sample.take(levels.index == k), model.family).loglik
        except NoEstimateError:
            continue  # a note names it
    _require_two_shapes(levels, kept := np.isfinite(logliks), notes)
    return kept, Peak(logliks[kept].sum(), kept.sum() * len(model.family.names))


def _apart_in_one_fit(
    model: Regression, levels: Levels, notes: list[str]
) -> tuple[np.ndarray, Peak]:
    """Let levels share only a threshold and random terms, and mark those with failures enough.

    A test of the thresholds themselves would not be chi-square below a Weibull shape of 2. One that
    both models share leaves the other estimates normal (Smith, 1985).
    """
    names = [spec.name for spec in _free_to_differ(model)]
    _require_two_shapes(levels, kept := failures_at(levels) > len(names), notes)
    sample, factor = _by_level(levels, kept)
    return kept, _wider_peak("a shape", sample, model, None, dict.fromkeys(names, factor))


def _require_two_shapes(levels: Levels, kept: np.ndarray, notes: list[str]) -> None:
    if not kept.all():
        notes.append(
            f"the failures at {named_levels(levels, ~kept)} are too few to give a shape. Such a "
            "level is left out of both models, and of the degrees of freedom"
        )
    if kept.sum() < 2:
        raise NoEstimateError("fewer than two levels can be fitted alone")


def shape_terms(model: Regression) -> dict[str, str]:
    """Give the fixed terms that free lives do not absorb: those of parameters but a lone scale."""
    return {
        key: write_terms(terms)
        for key, terms in model.fixed_terms.items()
        if terms and key in model.family.names and key != _life_parameter(model)
    }


def free_lives(model: Regression, levels: Levels, chosen: np.ndarray) -> Peak:
    """Fit some levels, each with a life of its own."""
    sample, factor = _by_level(levels, chosen)
    if chosen.sum() <= 1:
        return _wider_peak("a life", sample, model, None, {})
    if has_threshold(model):  # a life term would multiply the threshold too
        terms = shape_terms(model) | {str(_life_parameter(model)): factor}
        return _wider_peak("a life", sample, model, None, terms)
    return _wider_peak("a life", sample, model, factor, shape_terms(model))


def _by_level(levels: Levels, chosen: np.ndarray) -> tuple[Sample, str]:
    """Give the rows of some levels, and the term that tells those levels apart."""
    rows, name = levels.sample, "level"
    while name in rows.covariates:
        name += "_"
    sample = with_covariates(rows, **{name: levels.index})
    return sample.take(chosen[levels.index]), f"factor({name})"


def _wider_peak(
    freed: str, sample: Sample, model: Regression, life: str | None, terms: dict[str, str]
) -> Peak:
    """Fit the model's family and random terms with other fixed terms, or with none."""
    written: dict[str | None, str | None] = {None: life} | terms
    for term in model.random_terms:
        written[term.parameter] = " + ".join(filter(None, (written.get(term.parameter), str(term))))
    family, arguments = model.family, as_arguments(model.family, written)
    try:
        return _peak(sample, Regression(family, **arguments) if any(written.values()) else family)
    except (NoEstimateError, InputError) as error:
        reason = str(error).rstrip(". ")
        raise NoEstimateError(f"{freed} for each level cannot be fitted: {reason}") from error


def ratio_test(gain: float, df: int) -> RatioTest:
    """Test a gain in log-likelihood that took `df` more parameters."""
    if gain < -_EQUAL:
        raise NoEstimateError("the search missed the highest peak of the wider model")
    statistic = 2 * gain if gain > _EQUAL else 0.0
    return RatioTest(statistic, df, chdtrc(df, statistic))


def named_levels(levels: Levels, chosen: Iterable[bool]) -> str:
    """List some of the levels for a message."""
    names = [described(levels.at(k)) for k, wanted in enumerate(chosen) if wanted]
    return listed(names if len(levels.conditions) == 1 else (f"({name})" for name in names))


def _peak(sample: Sample, family: ModelLike) -> Peak:
    require_identified(model := bound_model(family, sample), sample)
    if model.no_maximum:
        raise NoEstimateError(model.no_maximum)
    maximum = Estimator().fit(Batch.of(sample, model)).maximum
    if not maximum.converged[0]:
        raise NoEstimateError(f"the {model.name} likelihood has no maximum")
    return Peak(float(maximum.value[0]), len(model.names))
