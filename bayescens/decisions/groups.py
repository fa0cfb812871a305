"""Whether groups of units, such as two suppliers' parts, differ in life, and by how much."""

from __future__ import annotations

import html
import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescens import families
from bayescens.classical.common_shape import (
    FEW_FAILURES,
    RatioTest,
    failures_at,
    free_lives,
    has_finite_life,
    ratio_test,
)
from bayescens.classical.estimate import Estimate
from bayescens.classical.fitting import mle
from bayescens.classical.levels import Levels
from bayescens.errors import BayescensWarning, InputError, NoEstimateError, warn
from bayescens.families import Family, FamilyLike
from bayescens.families.bounded import has_threshold
from bayescens.families.parameters import Parameterised
from bayescens.models import ModelLike, as_model
from bayescens.models.covariate_terms import Variable
from bayescens.models.regression import Regression
from bayescens.quantities import IDENTITY, Quantile, Quantity, QuantityLike, as_quantities
from bayescens.samples.columns import listed
from bayescens.samples.sample import Sample, as_sample
from bayescens.studies.expressions import parse_quantity
from bayescens.support import checks, digits, terminal
from bayescens.support.basis import with_basis
from bayescens.support.progress import shows_progress
from bayescens.support.summary import Summary

#: More could not be told apart on one plot, and are better served by a random term.
_MOST_GROUPS = 10
#: Two fits of the same rows agree in log-likelihood to within this.
_SAME_PEAK = 1e-4
_RATIO_COLUMNS = ["quantity", "group", "against", "ratio", "lower", "upper"]


@dataclass(frozen=True)
class _Ratio(Quantity):
    """A quantity in one group over the same in another."""

    quantity: Quantity
    by: str
    values: tuple[Any, Any]

    @property
    def label(self) -> str:
        return f"the ratio of {self.quantity}"

    def linked(self, distribution: Parameterised) -> Any:
        of = self.quantity
        above, below = (of.linked(distribution.at({self.by: value})) for value in self.values)
        return of.link.log_abs(above) - of.link.log_abs(below)


class Grouping(NamedTuple):
    """The basis of a comparison of groups, which its `estimates` keep."""

    sample: Sample
    family: Family
    quantities: list[Quantity]
    level: float
    #: The verdict's sentences on the tests, and the rows of the ratios that it quotes.
    findings: list[str]
    quoted: pd.DataFrame


@dataclass(frozen=True, repr=False)
class GroupComparison:
    """The answer of `bc.compare_groups`, whose docstring describes it."""

    by: str
    samples: dict[str, Sample]
    fits: dict[str, Estimate]
    estimates: Summary
    tests: Summary
    ratios: Summary
    verdict: str

    def __repr__(self) -> str:
        verdict = terminal.paragraphs([self.verdict], terminal.screen_width())
        return "\n\n".join([verdict, *map(repr, (self.estimates, self.tests, self.ratios))])

    def _repr_html_(self) -> str:
        tables = (table._repr_html_() for table in (self.estimates, self.tests, self.ratios))
        return f"<p><strong>{html.escape(self.verdict)}</strong></p>{''.join(tables)}"


@shows_progress("comparing")
def compare_groups(
    sample: Sample,
    family: FamilyLike,
    by: str,
    quantities: Iterable[QuantityLike] | None = None,
    *,
    level: float = 0.95,
) -> GroupComparison:
    """Fit each group by itself, test whether they differ, and give the ratios of their lives.

    Parameters
    ----------
    sample : Sample
        The units of all the groups.
    family : str or Family
        Each group gets parameters of its own.
    by : str
        The covariate that names each unit's group. There may be up to ten.
    quantities : sequence, optional
        What to give ratios of, such as ``"B1"`` or ``bc.MeanLife()``. By default, B10 and B50.
    level : float
        Of the profile intervals. The verdict tests at 1 − `level`.

    Returns
    -------
    GroupComparison
        ``.fits`` has each group's `Estimate` by label, and ``.estimates`` their figures. ``.tests``
        has the likelihood ratios of ``"any difference"``, of the ``"shape"``, and of the
        ``"scale"`` given one shape. ``.ratios`` is for each pair of groups, and ``.verdict`` is a
        sentence. `bc.plots.probability` draws it.
    """
    family, level = _checked_family(family), checks.probability("level", level)
    levels = _groups_of(sample := as_sample(sample), by)
    if not sample.n_failures:
        raise NoEstimateError(
            f"none of the {sample.n} units failed, so the groups cannot be compared; bc.weibayes "
            "bounds each group's life, given a shape"
        )
    labels = [checks.label(value) for value in levels.conditions[by].tolist()]
    samples = {label: units for label, (_, units) in zip(labels, levels, strict=True)}
    asked = [quantities] if isinstance(quantities, str | Quantity) else list(quantities or ())
    parsed = [parse_quantity(q, family.names) if isinstance(q, str) else q for q in asked]
    wanted = as_quantities(parsed or [Quantile(0.1), Quantile(0.5)], as_model(family))
    if signed := [quantity for quantity in wanted if quantity.link is IDENTITY]:
        raise InputError(f"{signed[0]} may be negative, so it has no ratio; ask for a B-life")
    fits, notes = _separate_fits(samples, family, by)
    facts = {"Family": family.name, "Sample": sample.describe()}
    estimates = Summary.of(_estimates(samples, fits, wanted).rename_axis(by), facts, notes)
    tests = _tests(levels, family, [fits.get(label) for label in labels], by)
    values = dict(zip(labels, levels.conditions[by].tolist(), strict=True))
    ratios = _ratios(sample, by, {values[label]: fit for label, fit in fits.items()}, wanted, level)
    p_value, given = _deciding_test(len(fits), len(labels), tests["p_value"], level)
    findings = list(_findings(by, given, p_value, tests["p_value"]["shape"], level))
    clear = (ratios["lower"] > 1) | (ratios["upper"] < 1)
    quoted = ratios if len(labels) == 2 else ratios[clear & (p_value < 1 - level)]
    with_basis(estimates, Grouping(sample, family, wanted, level, findings, quoted))
    verdict = " ".join([*findings, *_on_ratios(quoted, wanted)])
    if len(fits) < len(labels) or any(fit.warnings for fit in fits.values()):
        verdict += " See the notes on the groups' own fits."
    return GroupComparison(by, samples, fits, estimates, tests, ratios, verdict)


def _checked_family(given: FamilyLike) -> Family:
    if has_threshold(as_model(family := families.family(given))):
        raise InputError(
            f"the groups' thresholds under {family.name} have no chi-square test; give the "
            "threshold a value with bc.Fixed, or leave it out"
        )
    return family


def _groups_of(sample: Sample, by: str) -> Levels:
    if not sample.covariates:
        raise InputError(f"the sample has no covariate {by!r}; give it one with covariates=")
    values = sample.covariates[checks.choice("covariate", by, sample.covariates)]
    Variable(by, "factor").levels(values, sample.count > 0)  # refuses gaps, and a single group
    if len(levels := Levels.of(sample, [by])) > _MOST_GROUPS:
        raise InputError(
            f"{by} has {len(levels):,} values, but at most {_MOST_GROUPS} groups can be compared; "
            f"fit the term (1 | {Variable(by)}) and use bc.plots.groups"
        )
    return levels


def _quiet_mle(sample: Sample, model: ModelLike) -> Estimate:
    """Fit without warnings. Those of each group's own fit are given once, with the group's name."""
    with warnings.catch_warnings(action="ignore", category=BayescensWarning):
        return mle(sample, model)


def _separate_fits(
    samples: dict[str, Sample], family: Family, by: str
) -> tuple[dict[str, Estimate], list[str | Warning]]:
    fits, notes = {}, list[str | Warning]()
    for label, units in samples.items():
        try:
            fits[label] = _quiet_mle(units, family)
        except NoEstimateError as error:
            notes.append(f"{by} {label} is in the test of the scale only, since {error}")
            continue
        for doubt in fits[label].warnings:
            notes.append(named := type(doubt)(f"{by} {label}: {doubt}"))
            warn(named)
    return fits, notes


def _estimates(
    samples: dict[str, Sample], fits: dict[str, Estimate], wanted: list[Quantity]
) -> pd.DataFrame:
    rows = {x: {"units": units.n, "failures": units.n_failures} for x, units in samples.items()}
    figures = {
        x: fit.params | {q.label: fit.estimate(q) for q in wanted} for x, fit in fits.items()
    }
    return pd.DataFrame([row | figures.get(label, {}) for label, row in rows.items()], list(rows))


def _tests(levels: Levels, family: Family, fits: list[Estimate | None], by: str) -> Summary:
    """Compare one distribution, one shape with a scale for each group, and separate fits."""
    kept, size = np.array([fit is not None for fit in fits]), len(family.names)
    separate, contrasts = sum(fit.loglik for fit in fits if fit), int(kept.sum()) - 1

    def pooled(chosen: np.ndarray) -> float:
        return _quiet_mle(levels.sample.take(chosen[levels.index]), family).loglik

    def one_shape(chosen: np.ndarray) -> float:
        if not family.closed_under_scaling:
            raise NoEstimateError(f"{family.name} has no scale apart from its shape")
        return free_lives(Regression(family, str(Variable(by, "factor"))), levels, chosen).loglik

    def test(name: str) -> RatioTest:
        if name == "scale":  # a group with no failure adds the supremum of its log-likelihood, 0
            gain = one_shape(has_finite_life(levels)) - pooled(np.ones(len(levels), dtype=bool))
            return ratio_test(gain, len(levels) - 1)
        if contrasts < 1:
            raise NoEstimateError("fewer than two groups can be fitted alone")
        if name == "any difference":
            return ratio_test(separate - pooled(kept), contrasts * size)
        if size == 1:
            raise NoEstimateError(f"{family.name} has only one parameter")
        return ratio_test(separate - one_shape(kept), contrasts * (size - 1))

    rows, notes = {}, ["The test of the scale takes all groups to have one shape."]
    for name in ("any difference", "shape", "scale"):
        try:
            rows[name] = test(name)
        except NoEstimateError as error:
            rows[name] = RatioTest()
            notes.append(f"{name}: no test, since {error}.")
    if (failures_at(levels) < FEW_FAILURES).any():
        notes.append(
            f"A group has fewer than {FEW_FAILURES} failures, so p-values tend to be too small and "
            "intervals too short."
        )
    return Summary.of(pd.DataFrame(rows.values(), pd.Index(rows, name="test")), {}, notes)


def _ratios(
    sample: Sample, by: str, fits: dict[Any, Estimate], wanted: list[Quantity], level: float
) -> Summary:
    rows, notes = [], []
    for (first, below), (second, above) in combinations(fits.items(), 2):
        pair = [checks.label(second), checks.label(first)]
        joint = _joint_fit(sample.where(**{by: [first, second]}), by, above, below)
        for quantity in wanted:
            ratio, ends = above.estimate(quantity) / below.estimate(quantity), (math.nan, math.nan)
            if joint and 0 < ratio < math.inf:
                ends = joint.interval(_Ratio(quantity, by, (second, first)), "profile", level)
            rows.append([quantity.label, *pair, ratio, *ends])
        if joint is None:
            notes.append(f"{listed(pair)} could not be fitted as one, which an interval needs.")
    if len(fits) > 2:
        notes.append("Each interval is for its own pair. Among many, some miss by chance.")
    facts = {
        "Ratios": f"the first group over the second, with {100 * level:.10g}% profile intervals"
    }
    return Summary.of(pd.DataFrame(rows, columns=_RATIO_COLUMNS), facts, notes)


def _joint_fit(both: Sample, by: str, *fits: Estimate) -> Estimate | None:
    """Give the separate fits of two groups as one fit, in which a ratio has a profile."""
    family = fits[0].family
    model = Regression(family, parameters=dict.fromkeys(family.names, str(Variable(by, "factor"))))
    try:
        joint = _quiet_mle(both, model)
    except NoEstimateError:
        return None
    return joint if abs(joint.loglik - sum(fit.loglik for fit in fits)) < _SAME_PEAK else None


def _deciding_test(fitted: int, groups: int, p: pd.Series, level: float) -> tuple[float, str]:
    """Give the p-value on which the verdict rests, and words for any condition of its test."""
    p_value = p["any difference"]
    # Only the test of the scale has a group with no fit of its own, which may be by far the best.
    if math.isnan(p_value) or (fitted < groups and p_value >= 1 - level):
        return p["scale"], ", if the groups have one shape"
    return p_value, ""


def _findings(by: str, given: str, p_value: float, of_shape: float, level: float) -> Iterator[str]:
    if math.isnan(p_value):
        yield f"There are too few failures to say whether life differs by {by}."
    elif p_value >= 1 - level:
        yield f"The data do not show that life differs by {by}{given} (p = {p_value:.2g})."
        yield "That does not prove the groups alike."
    else:
        yield f"Life differs by {by}{given} (p = {p_value:.2g})."
        if of_shape < 1 - level:
            yield f"So does the shape (p = {of_shape:.2g}), so the order may change with age."


def _on_ratios(ratios: pd.DataFrame, wanted: list[Quantity]) -> Iterator[str]:
    b_lives = (q for q in wanted if isinstance(q, Quantile) and q == Quantile(q.p))
    names = {quantity.label: f"B{100 * quantity.p:.10g}" for quantity in b_lives}
    for quantity, group, against, *figures in ratios.itertuples(index=False):
        width = figures[2] - figures[1]
        ratio, lower, upper = (digits.shown(x, 3, spread=width) for x in figures)
        ends = "with no interval" if math.isnan(width) else f"{lower} to {upper}"
        name = names.get(quantity, quantity)
        yield f"{name} for {group} is {ratio} times that for {against} ({ends})."
