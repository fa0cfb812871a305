"""A model in an engineer's words."""

import re
from collections.abc import Iterator
from typing import Any

from bayescens.families import BUILT_IN, Family
from bayescens.families.mixture import Mixture
from bayescens.families.parameters import Conditions
from bayescens.families.piecewise import Piecewise
from bayescens.families.wrapping import unwrapped
from bayescens.models import Model, as_model
from bayescens.models.competing_risks import CompetingRisks, reads_no_labels
from bayescens.models.covariate_terms import GROUP, Column, Term, Variable
from bayescens.models.fixed_model import FixedModel, general_of
from bayescens.models.regression import Regression
from bayescens.models.stratified import Stratified, unstratified
from bayescens.plots.fit.conditions import new_groups
from bayescens.report.layout import capitalised
from bayescens.report.rounding import NUMBER, SHARE, Measure
from bayescens.samples.steps import Steps
from bayescens.support import checks
from bayescens.support.wording import counted

#: A sentence lists no more terms, covariates or knots than this.
_MOST_LISTED = 6
_SURNAMES = "weibull|rayleigh|nakagami|maxwell|gompertz|gaussian|chen|lomax|lindley|kumaraswamy"
_SPELLINGS = {
    "gpuhlg": "GPUHLG",
    "uhlg": "UHLG",
    "loglogistic": "log-logistic",
    "burr3": "Burr III",
    "burr12": "Burr XII",
    "birnbaum_saunders": "Birnbaum-Saunders",
    "nadarajah_haghighi": "Nadarajah-Haghighi",
}
_WRAPPED = {
    "Fixed": "{}",
    "LimitedFailure": "{}, in which only some of the units can ever fail",
    "Threshold": "{}, with no failure before a threshold age",
    "Exponentiated": "the exponentiated form of {}",
    "Power": "the power form of {}",
    "Inverse": "the inverse of {}",
    "MarshallOlkin": "the Marshall-Olkin form of {}",
    "AlphaPower": "the alpha-power form of {}",
}
_TERMS = {
    "arrhenius": "{} by the Arrhenius relation",
    "log": "{} by a power law",
    "sqrt": "the square root of {}",
    "reciprocal": "the reciprocal of {}",
    GROUP: "the {}, whose effect is random",
}
_DEGREES = {"C": "°C", "F": "°F", "K": "K"}


def joined(items: list[str], word: str) -> str:
    """Write "a, b and c"."""
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def the_first(items: list[str]) -> str:
    """Write "a, b and c", and only count those that a sentence has no room for."""
    if len(items) > _MOST_LISTED:
        items = [*items[: _MOST_LISTED - 2], counted(len(items) - _MOST_LISTED + 2, "other")]
    return joined(items, "and")


def bare(model: Model) -> Model:
    """Give a model without its strata or its known values."""
    return general_of(unstratified(model))


def parts_in(model: Model) -> dict[str, Model]:
    """Give the model of each cause, or of each part of a mixture, by label."""
    if isinstance(inner := bare(model), CompetingRisks):
        return inner.parts
    if isinstance(core := unwrapped(inner.family)[0], Mixture):
        families: dict[str, Any] = core.general.parts
        return {label: as_model(family) for label, family in families.items()}
    return {}


def known_in(model: Model) -> dict[str, float]:
    """Give every parameter that is held at a known value, by its name in the whole model."""
    model = unstratified(model)
    known = dict(model.known) if isinstance(model, FixedModel) else {}
    for _, values in unwrapped(model.family)[1]:
        known |= values
    for label, part in parts_in(model).items():
        known |= {f"{label}.{name}": value for name, value in known_in(part).items()}
    return known


def regressions_in(model: Model) -> Iterator[tuple[str, Regression]]:
    """Give the model or each of its causes that has terms. The whole has an empty label."""
    for label, part in {"": model, **parts_in(model)}.items():
        if isinstance(inner := bare(part), Regression):
            yield label, inner


def name_in(model: Model, label: str, name: str) -> str:
    """Give the model's name for a part's parameter, which has no prefix if it is common."""
    own_name = f"{label}.{name}"
    return own_name if own_name in (*model.names, *known_in(model)) else name


def acts_alone(regression: Regression, column: Column) -> bool:
    """Tell whether a coefficient is the whole effect of a covariate, or of one of its levels."""
    rivals = (x for x in regression.columns if x.covariates & column.covariates)
    terms = {(x.parameter, *(variable for variable, _ in x.parts)) for x in rivals}
    return terms == {(column.parameter, column.parts[0][0])}


def law_of(regression: Regression, column: Column) -> str:
    """Give the function of a covariate that a coefficient alone puts on life, or else ""."""
    scales = [spec.name for spec in regression.family.specs if spec.time_power == 1]
    on_life = column.parameter is None or [column.parameter] == scales
    is_alone = not column.parts[1:] and not any(map(column.is_part_of, regression.columns))
    return column.parts[0][0].function if on_life and is_alone else ""


def parameter_in_words(name: str, model: Model) -> tuple[str, Measure]:
    """Name a parameter, as in "the shape for wear", and say how its values are written."""
    label = next((x for x in parts_in(model) if name.startswith(f"{x}.")), "")
    stem, owner = (name.removeprefix(f"{label}."), f" for {label}") if label else (name, "")
    for _, regression in regressions_in(model):
        for column in (x for x in regression.columns if x.name == stem):
            if law_of(regression, column) == "arrhenius":
                return f"the activation energy{owner}", Measure("eV")
            parts = (f"{x.covariate} {level or ''}".strip() for x, level in column.parts)
            words = f"the coefficient of {' with '.join(parts)} on {target(column.parameter)}"
            return words + owner, NUMBER
    for term in model.random_terms:
        if name == term.spread:
            return f"the standard deviation of the {term.covariate} effects{owner}", NUMBER
    if stem == "share":
        what = f"in the {label} part" if label and not model.causes else f"that can fail{owner}"
        return f"the share of the units {what}", SHARE
    return f"the {stem}{owner}", NUMBER


def target(parameter: str | None) -> str:
    """Name what a term acts on."""
    return {None: "life", "hazard": "the failure rate"}.get(parameter, f"the {parameter}")


def value_in_words(model: Model, covariate: str, value: Any) -> str:
    """Write a covariate's value, with its unit if an Arrhenius term gives that."""
    if isinstance(value, Steps):
        steps = [value_in_words(model, covariate, x) for x in value.values]
        return f"in steps of {the_first(steps)}" if steps[1:] else steps[0]
    if not isinstance(value, float):
        return checks.label(value)
    columns = (column for _, inner in regressions_in(model) for column in inner.columns)
    scales = (x.scale for c in columns for x, _ in c.parts if x.covariate == covariate and x.scale)
    number = checks.label(value) if value.is_integer() else f"{value:.6g}"
    return f"{number} {_DEGREES.get(next(scales, ''), '')}".rstrip()


def settings(model: Model, conditions: Conditions) -> str:
    """Write "temp 130 °C and lot A"."""
    return the_first([f"{x} {value_in_words(model, x, value)}" for x, value in conditions.items()])


def where(model: Model, conditions: Conditions) -> str:
    """Give words to end a name, such as " in use (temp 130 °C) in a new lot", if any are needed."""
    text = settings(model, conditions)
    if text:
        text = f" in use ({text})" if conditions == model.use else f" at {text}"
    return f"{text} in a new {new}" if (new := new_groups(model, conditions)) else text


def family_name(family: Family) -> str:
    """Spell a built-in family's name as a book does. A user's own keeps its name."""
    if family.name not in BUILT_IN:
        return family.name
    words = _SPELLINGS.get(family.name, family.name.replace("_", " "))
    return re.sub(_SURNAMES, lambda surname: surname[0].title(), words)


def life_in_words(model: Model) -> str:
    """Describe the distribution of life, as in "the Weibull distribution", with any terms."""
    terms = joined(list(_dependence(model)), "and")
    return f"{_distribution(model)}, where {terms}" if terms else _distribution(model)


def _distribution(model: Model) -> str:
    inner, parts = bare(model), parts_in(model)
    core, wrappers = unwrapped(inner.family)
    lives = {label: life_in_words(part) for label, part in parts.items()}
    if parts and len(set(lives.values())) == 1:
        each = f"{the_first(list(lives))}, each with {next(iter(lives.values()))}"
    else:
        each = "; ".join(f"{label}, with {life}" for label, life in lives.items())
    if isinstance(inner, CompetingRisks):
        text = f"the first of {len(parts)} independent causes of failure ({each})"
    elif parts:
        text = f"a mixture of {len(parts)} kinds of unit ({each})"
    elif isinstance(core, Piecewise):
        ages = the_first([NUMBER.exact(knot) for knot in core.knots])
        text = f"a failure rate that changes {'a little ' if core.smooth else ''}at the ages {ages}"
    else:
        text = f"the {family_name(core)} distribution"
    for wrapper, _ in wrappers:
        text = _WRAPPED[wrapper].format(text)
    return text


def _dependence(model: Model) -> Iterator[str]:
    if isinstance(inner := bare(model), Regression):
        for parameter, terms in inner.terms.items():
            yield f"{target(parameter)} depends on {the_first(list(map(_term, terms)))}"
    elif inner.covariates and not inner.causes:
        yield f"life depends on {the_first(list(inner.covariates))}"
    if isinstance(model, Stratified):
        varying = joined([parameter_in_words(x, model)[0] for x in model.varying], "and")
        yield f"each {model.key} has its own value of {varying}"


def _term(term: Term) -> str:
    def words(variable: Variable) -> str:
        return _TERMS.get(variable.function, "{}").format(variable.covariate)

    if term[1:]:
        return f"the interaction of {' with '.join(x.covariate for x in term)}"
    return words(term[0])


def model_in_words(model: Model) -> Iterator[str]:
    """Describe a model, with the values that it takes as known."""
    yield f"Life is modelled by {_distribution(model)}."
    yield from (f"{capitalised(clause)}." for clause in _dependence(model))
    if reads_no_labels(bare(model)):
        yield "No failure's cause is on record, so the causes are inferred from the ages alone."
    parts = parts_in(model)
    if common := [x for x in model.names if any(x in part.names for part in parts.values())]:
        words = joined([parameter_in_words(name, model)[0] for name in common], "and")
        yield f"They have {words} in common."
    for name, value in known_in(model).items():
        words, measure = parameter_in_words(name, model)
        yield f"It takes {words} as known to be {measure.exact(value)}."
