"""The reports of a comparison of groups, and of one of families."""

import re
from collections.abc import Iterator

from bayescens.classical.estimate import Estimate
from bayescens.decisions.groups import GroupComparison, Grouping
from bayescens.errors import InputError
from bayescens.fits import as_fit
from bayescens.models import as_model
from bayescens.plots.fit.conditions import reference_conditions
from bayescens.plots.fit.decisions import groups_on_paper
from bayescens.plots.fit.probability import sheet
from bayescens.plots.intervals import Intervals
from bayescens.quantities import Quantile, Quantity
from bayescens.report import model_words, sentences, units
from bayescens.report.extrapolation import why_extrapolated
from bayescens.report.layout import Block, Finding, Page, Picture, Table, capitalised, in_full
from bayescens.report.rounding import NUMBER, RATIO, SHARE
from bayescens.selection.family_comparison import CLOSE, Ranking
from bayescens.support.notebook import as_note
from bayescens.support.summary import Summary
from bayescens.support.wording import counted

#: A model whose AIC is this far above the least has essentially no support (Burnham and Anderson).
_FAR = 10.0
_MOST_DRAWN, _MOST_QUOTED = 4, 4


def groups_page(result: GroupComparison, basis: Grouping) -> Page:
    """Make the page of `bc.compare_groups`."""
    model, by, level = as_model(basis.family), result.by, SHARE.exact(basis.level)
    headline, *rest = (_plain_p_values(sentence) for sentence in basis.findings)
    ratios = list(_ratios(result, basis))
    if ratios[_MOST_QUOTED:]:
        rest.append("The ratios of their lives are listed below.")
    elif ratios:
        rest += [*ratios, f"The ranges in brackets are {level} confidence intervals."]
    # Any other note on the tests is about one row of their table.
    limits = [note for note in result.tests.attrs["notes"] if note.startswith("A group has")]
    limits += [*result.ratios.attrs["notes"], *_beyond_the_data(result, basis)]
    assumed = (
        f"Life is modelled by {model_words.life_in_words(model)}, fitted to each {by} alone. "
        "No test of fit is made, so see whether the points follow their lines."
    )
    unfitted = (label for label in result.samples if label not in result.fits)
    limits += [f"There are too few failures for a fit of {by} {label}." for label in unfitted]
    groups: list[Block] = []
    if result.fits:
        figure = groups_on_paper(result, basis.level, is_plain=True)
        rows = [
            [label, *(_estimate(fit, q, "profile", basis.level) for q in basis.quantities)]
            for label, fit in result.fits.items()
        ]
        first = next(iter(result.fits.values()))
        groups = [
            Picture(f"The share failed by each age, for each {by}", figure),
            " ".join(sentences.explained(basis.quantities)),
            f"Each estimate has its {level} confidence interval in brackets.",
            Table([by, *(_heading(quantity, first) for quantity in basis.quantities)], rows),
            *(ratios if ratios[_MOST_QUOTED:] else []),
        ]
    return Page(
        f"Comparison of life by {by}",
        [Finding(headline, rest)],
        {
            "Limits of this finding": [" ".join(limits)],
            "What the data were": units.described(basis.sample, model, by),
            "What is assumed": [assumed],
            "The groups": groups,
        },
        {
            "All estimates": in_full(result.estimates),
            "Tests": in_full(result.tests),
            "Ratios": in_full(result.ratios) if len(result.ratios) else [],
            "Data": units.listed(basis.sample),
        },
        result.estimates.attrs["notes"],  # only the groups' own fits have warnings
    )


def _beyond_the_data(result: GroupComparison, basis: Grouping) -> Iterator[str]:
    fits = {label: as_fit(estimate) for label, estimate in result.fits.items()}
    for q in basis.quantities:
        if labels := [x for x, fit in fits.items() if why_extrapolated(fit, q, fit.estimate(q))]:
            yield (
                f"For {result.by} {model_words.joined(labels, 'and')}, "
                f"{sentences.name_of(q, fits[labels[0]])} lies beyond the data, so it depends on "
                "the model being right there."
            )


def _plain_p_values(sentence: str) -> str:
    return re.sub(r"\(p = ([\d.e+-]+)\)", lambda p: sentences.p_in_words(float(p[1])), sentence)


def _ratios(result: GroupComparison, basis: Grouping) -> Iterator[str]:
    quantities = {quantity.label: quantity for quantity in basis.quantities}
    for label, group, against, ratio, *ends in basis.quoted.itertuples(index=False):
        name = capitalised(sentences.name_of(quantities[label], as_fit(result.fits[group])))
        times, _, bounds = RATIO.with_bounds(ratio, ends).partition(" (")
        doubt = ", so neither is shown to be greater" if ends[0] <= 1 <= ends[1] else ""
        name += f" for {result.by} {group}"
        yield f"{name} is {times} times that for {against} ({bounds}{doubt}."


def _heading(quantity: Quantity, fit: Estimate) -> str:
    return capitalised(sentences.name_of(quantity, as_fit(fit)).removeprefix("the "))


def _estimate(estimate: Estimate, quantity: Quantity, method: str, level: float) -> str:
    intervals = Intervals(fit := as_fit(estimate), method, level)
    measure = sentences.measure_of(quantity, fit)
    return measure.with_bounds(fit.estimate(quantity), intervals.ends(quantity).tolist())


def families_page(table: Summary, basis: Ranking) -> Page:
    """Make the page of `bc.compare_families`."""
    if not basis.fits:
        raise InputError("none of the families could be fitted, so there is nothing to report")
    best = basis.fits[0][0]
    names = [_model_name(estimate) for estimate, _ in basis.fits]
    close = [name for name, (_, gap) in zip(names, basis.fits, strict=True) if gap <= CLOSE]
    at = reference_conditions(as_fit(best), None)
    rows, drawn, warnings = [], list[tuple[str, Intervals]](), []
    for rank, (name, (estimate, gap)) in enumerate(zip(names, basis.fits, strict=True), 1):
        model, label = estimate.model, f"{rank}. {capitalised(name.removeprefix('the '))}"
        shared = {x: at[x] for x in at if x in model.covariates}
        given = reference_conditions(as_fit(estimate), shared)
        b10 = _estimate(estimate, Quantile(0.1, at=given), "log-wald", 0.95)
        if given.keys() - at.keys():  # the heading has only the conditions of the best
            b10 += model_words.where(model, given)
        support = "strong" if gap <= CLOSE else "weak" if gap < _FAR else "none"
        rows.append([label, support, f"{gap:,.1f}", b10])
        if len(drawn) < _MOST_DRAWN and {*model.covariates} == {*best.model.covariates}:
            short = re.split(r" distribution$|, where|[;(]", label)[0].strip()
            drawn.append((short, Intervals(as_fit(estimate), "profile", is_plain=True)))
        if gap <= CLOSE:
            warnings += [as_note(type(x)(f"For {name}, {x}")) for x in estimate.warnings]
    unfitted = len(table) - len(rows)
    b10 = _heading(Quantile(0.1, at=at), best)
    return Page(
        "Comparison of life distributions",
        [_choice(close, len(rows), basis)],
        {
            "What the data were": units.described(best.sample, best.model),
            "What is assumed": [
                "Each model is fitted by maximum likelihood, and ranked by its AIC, a score that "
                "rewards a close fit and charges for each parameter. The data cannot tell a model "
                f"within {NUMBER.exact(CLOSE)} of the best from it. The ranking does not show that "
                "any model is right.",
                f"{counted(unfitted, 'model')} could not be fitted." if unfitted else "",
            ],
            "The models": [
                Picture("The data, and the lines of the best models", sheet(drawn, at)),
                "The B10 life is the age by which 10% fail. It has its 95% confidence interval.",
                Table(["Model", "Relative support", "AIC above the best", b10], rows),
            ],
        },
        {"All criteria": in_full(table), "Data": units.listed(best.sample)},
        [*table.attrs["notes"], *warnings],
    )


def _model_name(estimate: Estimate) -> str:
    known = [
        f"{words} is taken as {measure.exact(value)}"
        for name, value in model_words.known_in(estimate.model).items()
        for words, measure in [model_words.parameter_in_words(name, estimate.model)]
    ]
    return "; ".join([model_words.life_in_words(estimate.model), *known])


def _choice(close: list[str], fitted: int, basis: Ranking) -> Finding:
    """Say which model the data favour, if any."""
    if basis.rejection:
        said = [f"A test of fit rejects even the best, which is {close[0]}."]
        said += [note for note in basis.rejection if note.startswith("Many failures")]
        advice = "Do not base a decision on these models. The details say what to try."
        return Finding("None of the models fits the data.", [*said, advice], is_adverse=True)
    if fitted == 1:
        return Finding(f"Only one model was fitted: {close[0]}.")
    if not close[1:]:
        others = f"Of {fitted} models, no other has strong support."
        return Finding(f"The data favour {close[0]}.", [others])
    some = f"{len(close)} of " if len(close) < fitted else ""
    return Finding(
        f"The data cannot choose among {some}the {fitted} models.",
        [
            f"The best by a small margin is {close[0]}.",
            "Rivals can differ widely beyond the data, so check that a decision holds for each.",
        ],
    )
