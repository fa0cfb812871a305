"""What a fit's parameters mean: how the failure rate moves with age, and what conditions do."""

from collections.abc import Callable, Iterator
from itertools import groupby

import numpy as np

from bayescens.families import Distribution
from bayescens.families.parts import parts_of
from bayescens.families.wrapping import unwrapped
from bayescens.fits import Fit
from bayescens.models import Model
from bayescens.models.covariate_terms import Column
from bayescens.models.regression import Regression
from bayescens.plots.fit.conditions import groupings, reference_conditions
from bayescens.quantities import AccelerationFactor, QuantityLike
from bayescens.report import model_words as words
from bayescens.report.layout import capitalised
from bayescens.report.rounding import NUMBER, RATIO, Measure
from bayescens.report.sentences import measure_of, name_of, values_met
from bayescens.samples.rows import last_seen

#: Gives a quantity's estimate, and the two ends of its interval.
type Reader = Callable[[QuantityLike], np.ndarray]

#: In these, the failure rate rises if the shape is above 1, and falls if it is below.
_SHAPE_DECIDES = ("weibull", "gamma", "generalized_exponential")
_KEEP_THE_SHAPE = {"Fixed", "LimitedFailure", "Threshold"}
_PATTERNS = {
    1: "wear-out, in which the failure rate rises with age",
    0: "random failures, at a rate that does not change with age",
    -1: "early failures, in which the failure rate falls with age",
}
#: A log hazard that moves by less than this between two ages is level.
_LEVEL = 1e-9
_MOST_ACCELERATIONS = 5


def on_ageing(fit: Fit, read: Reader, interval: str) -> Iterator[str]:
    """Say how the failure rate moves with age, for each cause or part or else for the whole."""
    at = reference_conditions(fit, None)
    life = fit.centre().at(at)
    lives = {label: part.distribution for label, part in parts_of(life).items()} or {"": life}
    for label, part in (words.parts_in(fit.model) or {"": fit.model}).items():
        said = _by_shape(fit, label, part, read, interval)
        if said is None:
            oldest = np.inf if fit.model.required_covariates else last_seen(fit.sample).max()
            course = _course(lives[label], oldest, Measure(fit.sample.time_unit))
            said = (
                f"the fitted failure rate{words.where(fit.model, at)} {course}. That is only the "
                "best estimate, and is partly set by the choice of distribution."
            )
        whose = f"the cause {label}" if fit.model.causes else f"the {label} part"
        yield f"For {whose}, {said}" if label else capitalised(said)


def _by_shape(fit: Fit, label: str, part: Model, read: Reader, interval: str) -> str | None:
    """Read the pattern from a shape, if there is one that decides it for all units."""
    model, (core, wrappers) = fit.model, unwrapped(part.family)
    kinds, name = {kind for kind, _ in wrappers}, words.name_in(model, label, "shape")
    if kinds - _KEEP_THE_SHAPE or name in model.coords:
        return None
    if any("shape" in regression.terms for _, regression in words.regressions_in(part)):
        return None
    among = "among the units that can fail, " if "LimitedFailure" in kinds else ""
    if groupings(model):  # over all the groups, the rate may fall although it rises in each
        among += f"within one {' and '.join(groupings(model))}, "
    if core.name == "exponential":
        return f"{among}the model assumes {_PATTERNS[0]}."
    if core.name not in _SHAPE_DECIDES:
        return None
    if (known := words.known_in(model).get(name)) is not None:
        pattern = _PATTERNS[int(np.sign(known - 1))]
        return f"{among}a shape of {NUMBER.exact(known)} is assumed. It means {pattern}."
    if name not in model.names:
        return None
    value, lower, upper = read(name)
    said = RATIO.with_bounds(
        value, (lower, upper), form=f"{among}the shape is {{}} ({interval}: {{}})."
    )
    if not fit.sample.n_failures:
        return f"{said} No unit failed, so that reflects the priors."
    shows = "With the priors, that shows" if fit.has_prior else "That shows"
    if lower > 1 or upper < 1:
        return f"{said} {shows} {_PATTERNS[1 if lower > 1 else -1]}."
    return (
        f"{said} A shape above 1 means wear-out, and one below 1 early failures. The fit shows "
        "neither, and does not rule out random failures."
    )


def _course(life: Distribution, oldest: float, age: Measure) -> str:
    """Describe a hazard up to the oldest age, or until nearly all have failed."""
    last = min(0.99 * float(life.failing_share), float(life.cdf(oldest)))
    ages = life.ppf(last * np.geomspace(0.002, 1, 400))
    with np.errstate(invalid="ignore"):  # the hazard may be 0 at two ages in turn
        moves = np.diff(life.loghazard(ages))
    moving = np.flatnonzero(np.abs(moves) > _LEVEL)
    runs = [
        ("rises" if rising else "falls", list(steps)[-1])
        for rising, steps in groupby(moving, lambda k: moves[k] > 0)
    ]
    if not 0 < len(runs) <= 3:
        return "rises and falls several times" if runs else "does not change with age"
    turns = [f"{way} until an age of about {age.rounded(ages[k + 1])}" for way, k in runs[:-1]]
    return ", then ".join([*turns, f"{runs[-1][0]} with age"])


def key_figures(fit: Fit, read: Reader) -> Iterator[list[str]]:
    """Give a row, of a name and an estimate, for each parameter that has a plain meaning."""
    model = fit.model
    for name in (x for x in model.names if x not in model.coords):
        if name.rpartition(".")[2] in ("share", "threshold"):
            (quantity,) = fit.quantities([name])
            yield _row(name_of(quantity, fit), read(name), measure_of(quantity, fit))
    effects = {
        words.name_in(model, label, column.name): (label, regression, column)
        for label, regression in words.regressions_in(model)
        for column in regression.columns
    }
    for name, (label, regression, column) in effects.items():
        if name in model.names and name not in model.coords:
            owner = "" if name == column.name else f", for {label}"
            for meaning, figures, measure in _effect(fit, regression, column, read(name)):
                yield _row(meaning + owner, figures, measure)
    for term in model.random_terms:
        if term.spread in model.names and term.parameter in (None, "hazard"):
            owner = f", for {term.prefix.removesuffix('.')}" if term.prefix else ""
            meaning = (
                f"typical factor by which {words.target(term.parameter)} in one {term.covariate} "
                f"differs from the usual{owner}"
            )
            yield _row(meaning, np.exp(read(term.spread)), NUMBER)
    yield from _accelerations(fit, read)


def _effect(
    fit: Fit, regression: Regression, column: Column, figures: np.ndarray
) -> Iterator[tuple[str, np.ndarray, Measure]]:
    """Turn a coefficient into what an engineer knows, unless it has no meaning by itself."""
    variable, level = column.parts[0]
    name, law = variable.covariate, words.law_of(regression, column)
    if law == "arrhenius":
        yield "activation energy", figures, Measure("eV", limit=0.0)
    elif not words.acts_alone(regression, column):
        return
    elif law == "log":
        kind, sign = ("inverse power", -1) if figures[0] < 0 else ("power", 1)
        yield f"exponent of the {kind} law in {name}", sign * figures, Measure(limit=0.0)
    elif column.parameter in (None, "hazard"):
        ends = values_met(fit.sample, name)[[0, -1]]
        change = 1.0 if level else np.diff(variable.numbers(ends)).item()
        first, last = (words.value_in_words(fit.model, name, x) for x in ends.tolist())
        meaning = f"{words.target(column.parameter)} at {name} {level or last}"
        with np.errstate(over="ignore"):
            yield f"{meaning}, as a multiple of that at {first}", np.exp(change * figures), RATIO


def _accelerations(fit: Fit, read: Reader) -> Iterator[list[str]]:
    """Give the acceleration factors of a test with one stress and one way to fail."""
    model = fit.model
    laws = {
        words.law_of(regression, column)
        for _, regression in words.regressions_in(model)
        for column in regression.columns
        if words.acts_alone(regression, column)  # or else each B-life has a factor of its own
    }
    if len(model.use) != 1 or model.coords or model.causes or not laws & {"arrhenius", "log"}:
        return
    ((name, use),) = model.use.items()
    levels = [level for level in values_met(fit.sample, name).tolist() if level != use]
    for level in levels if len(levels) <= _MOST_ACCELERATIONS else (levels[0], levels[-1]):
        meaning = f"acceleration factor at {words.settings(model, {name: level})}, against use"
        yield _row(meaning, read(AccelerationFactor({name: level})), RATIO)


def _row(meaning: str, figures: np.ndarray, measure: Measure) -> list[str]:
    ends = np.sort(figures[1:]).tolist()
    form = "{}" if ends[0] == ends[1] else "{} ({})"  # a known value has no interval
    return [
        capitalised(meaning.removeprefix("the ")),
        measure.with_bounds(figures[0], ends, None, form),
    ]
