"""Lifetimes that depend on stresses and other covariates."""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np

from bayescens import families, ops
from bayescens.errors import InputError
from bayescens.families import Distribution, FamilyLike, Parameter
from bayescens.families.exposure import CumulativeExposure
from bayescens.families.new_group import NewGroup, Spread
from bayescens.families.parameters import Conditions, Conversion, Scaling
from bayescens.families.proportional_hazards import HAZARD, ProportionalHazards, hazard_powers
from bayescens.models import design_matrix
from bayescens.models.base import Model, Population, Predictor, Unidentified, encoded
from bayescens.models.covariate_terms import (
    GROUP,
    Column,
    FactorLevels,
    Variable,
    columns_of,
    evaluate,
    write_terms,
)
from bayescens.models.design_matrix import Exposures, in_step, start_of, starts_in, value_in
from bayescens.models.homogeneous import Homogeneous
from bayescens.models.pieces import empty_piece, unwatched_pieces
from bayescens.models.random_terms import RandomTerm
from bayescens.models.targets import Target, as_arguments, checked_terms, has_hazard, stand_ins
from bayescens.ops import Tensor
from bayescens.samples.columns import checked_conditions
from bayescens.samples.rows import Rows
from bayescens.samples.sample import Sample
from bayescens.samples.spellings import respelled
from bayescens.samples.steps import Steps, by_step

#: The weights of the finite differences take d⁴ numbers for d parameters. A factor with more levels
#: is better served by a random term.
MAX_COEFFICIENTS = 50
#: A search starts with groups that differ by about a third.
_FIRST_SPREAD = 0.3
#: The column by which the chain rule moves the log of every row's hazard.
_HAZARD_OFFSET = "@hazard"


class Regression(Model):
    """A family whose lifetimes, hazard or parameters depend on covariates.

    With life terms x, a lifetime is T₀ exp((x − x_use) · β), where T₀ follows the family. Hazard
    terms multiply the hazard by exp((x − x_use) · β). A parameter's terms add (x − x_use) · β to
    its log, to a share's logit, or to itself if it may be negative. A life term that is made of
    `Steps` acts by cumulative exposure. There may be 50 coefficients. The random term ``(1 | lot)``
    adds an effect ``lot[A]`` ~ Normal(0, ``sd(lot)``) for each of up to 10,000 lots, and the
    family's parameters describe a lot whose effect is 0.

    Parameters
    ----------
    family : str or Family
        The family of T₀.
    life : str, optional
        Terms joined by ``+``: a covariate, ``log(x)``, ``sqrt(x)``, ``reciprocal(x)``,
        ``arrhenius(x, C)`` with ``C``, ``F`` or ``K``, ``factor(x)``, products ``a:b``, and
        ``(1 | lot)``. A covariate of text is a factor. Backticks quote a name.
    hazard : str, optional
        Terms of the same kinds, whose coefficients are log hazard ratios named ``hazard~...``.
    parameters : dict, optional
        Terms by the name of the parameter that they move.
    use : dict, optional
        The conditions that the family's parameters describe, and at which quantities are given.
        Without it they describe the mean of each term and each factor's first level, and a
        quantity needs ``at``. It names no group: a quantity is that of a unit from a new group,
        unless its ``at`` names one that was seen.

    Examples
    --------
    >>> Regression("weibull", "log(kv)", parameters={"shape": "log(kv)"}, use={"kv": 20}).names
    ('shape', 'scale', 'log(kv)', 'shape~log(kv)')
    """

    def __init__(
        self,
        family: FamilyLike,
        life: str | None = None,
        *,
        hazard: str | None = None,
        parameters: Mapping[str, str] | None = None,
        use: Conditions | None = None,
    ) -> None:
        self.family = families.family(family)
        self.terms = checked_terms(self.family, life, hazard, parameters)
        self._on_hazard = has_hazard(self.family, self.terms)
        self._stand_ins = stand_ins(self.family, self.terms)
        self.random_terms = tuple(
            RandomTerm(term[0].covariate, key)
            for key, terms in self.terms.items()
            for term in terms
            if term[0].function == GROUP
        )
        #: The terms that have coefficients.
        self.fixed_terms = {
            key: tuple(term for term in terms if term[0].function != GROUP)
            for key, terms in self.terms.items()
        }
        variables = [v for terms in self.fixed_terms.values() for term in terms for v in term]
        self._variables = tuple(dict.fromkeys(variables))
        self.name = self.family.name + "".join(
            f", {key} ~ {text}" if key else f" ~ {text}" for key, text in self._written().items()
        )
        self.upper, self.power_parameter = self.family.upper, self.family.power_parameter
        self.use = {} if use is None else checked_conditions("use", use)
        self._check_groupings()
        if use is not None and set(self.use) != set(self.required_covariates):
            raise InputError(
                f"use gives {', '.join(self.use) or 'nothing'}, but it needs one value for each "
                f"covariate of the terms: {', '.join(self.required_covariates) or 'there are none'}"
            )
        if stepping := [name for name, value in self.use.items() if isinstance(value, Steps)]:
            raise InputError(f"use must be constant, so give the steps of {stepping[0]} in at=")
        self._bound = False
        self._set_levels(
            {v: (None,) for v in variables if v.is_factor(np.asarray(self.use.get(v.covariate)))}
        )

    @property
    def covariates(self) -> tuple[str, ...]:
        groupings = (term.covariate for term in self.random_terms)
        return tuple(dict.fromkeys([*(v.covariate for v in self._variables), *groupings]))

    def bind(self, sample: Sample) -> Regression:
        if None not in self.terms:  # only life terms can move a known threshold
            Homogeneous(self.family).bind(sample)
        given = self._read(sample.conditions)
        steps = [given | in_force for in_force in by_step(given)[1]]
        seen = {name: np.stack([step[name] for step in steps]) for name in given}
        groupings = {
            x.covariate: self.covariate(x.covariate, sample.conditions) for x in self.random_terms
        }
        model = self.grouped(groupings)
        model._set_levels(
            {
                v: v.levels(seen[v.covariate], sample.count > 0)
                for v in self._variables
                if v.is_factor(seen[v.covariate])
            }
        )
        exposures = model._exposures(encoded(sample, model))
        model._bound = True
        model.no_maximum = (
            model._level_without_failures(exposures)
            or model._lone_group(sample)
            or empty_piece(self, sample)
        )
        if not self.use:
            numeric = [column.name for column in model.columns if column.is_numeric]
            model._origin = {name: exposures.mean(exposures.columns[name]) for name in numeric}
        return model

    def grouped(self, conditions: Conditions) -> Regression:
        model = copy.copy(self)
        model.random_terms = tuple(term.grouped(conditions) for term in self.random_terms)
        return model

    def completed(self, conditions: Conditions) -> Conditions:
        return self._respelled(super().completed(conditions))

    def unidentified(self, rows: Rows, known: Collection[str]) -> Unidentified | None:
        exposures = self._exposures(rows)
        free = [column for column in self.columns if column.name not in known]
        for stand_in in dict.fromkeys(self._stand_ins[column.parameter] for column in free):
            alike = {x.name: x.parameter for x in free if self._stand_ins[x.parameter] == stand_in}
            if flaw := design_matrix.dependence(list(alike), exposures):
                return flaw._replace(reason=flaw.reason + self._since(map(alike.get, flaw.names)))
        return Homogeneous(self.family).unidentified(rows, known)

    def named(self, names: Collection[str]) -> Regression:
        if self._bound:
            return self
        model = copy.copy(self)
        named_levels = {
            v: v.levels_named(names, self.use.get(v.covariate)) for v in self._variables
        }
        model._set_levels(
            self._levels | {v: levels for v, levels in named_levels.items() if levels[1:]}
        )
        if not self.use and any(column.is_numeric for column in model.columns):
            raise InputError(
                f"without a sample, the parameters of {self.name} describe no conditions; give it "
                f"use={{{self.required_covariates[0]!r}: ...}}"
            )
        return model

    def encode(self, conditions: Conditions) -> dict[str, np.ndarray]:
        given = self._read(conditions)
        starts, steps = by_step(given)
        changing = [c for c in self.columns if starts and c.covariates & steps[0].keys()]
        if moving := [column.name for column in changing if column.parameter]:
            raise InputError(
                f"the term {moving[0]} changes in steps, but only a life term can vary in time"
            )
        encoded = {start_of(k): start for k, start in enumerate(starts, 1)}
        for k, step in enumerate(steps):
            in_this_step = evaluate(changing if k else self.columns, self._levels, given | step)
            encoded |= {
                in_step(name, k): x - self._origin.get(name, 0.0)
                for name, x in in_this_step.items()
            }
        for term in self.random_terms:
            if term.covariate in conditions:
                encoded[term.group_column] = 1.0 * term.positions(conditions[term.covariate])
        return encoded

    def reference(self) -> dict[str, np.ndarray]:
        random = [x for term in self.random_terms for x in (term.group_column, term.effect_column)]
        return {name: np.zeros(()) for name in (*(x.name for x in self.columns), *random)}

    def distribution(self, values: Sequence[Tensor], conditions: Conditions) -> Distribution:
        named = dict(zip(self.names, values, strict=True))

        effects = {term: term.effect_in(conditions) for term in self.random_terms}

        def predictor(parameter: str | None, step: int = 0) -> Tensor:
            names = (column.name for column in self._columns_for(parameter))
            known = (
                u for term, u in effects.items() if term.parameter == parameter and u is not None
            )
            return sum((*(named[x] * value_in(conditions, x, step) for x in names), *known), 0.0)

        params = tuple(
            spec.link.shifted(named[spec.name], predictor(spec.name))
            if spec.name in self.terms
            else named[spec.name]
            for spec in self.family.specs
        )
        family: Any = self.family
        targets: list[Target] = [*family.names]
        if self._on_hazard:
            family, targets = ProportionalHazards(family), [*targets, HAZARD]
            params += (predictor(HAZARD) + conditions.get(_HAZARD_OFFSET, 0.0),)
        new = [term for term, effect in effects.items() if effect is None]
        for parameter in dict.fromkeys(term.parameter for term in new):
            family = NewGroup(family, None if parameter is None else targets.index(parameter))
            spreads = (named[term.spread] for term in new if term.parameter == parameter)
            params += (reduce(np.hypot, spreads),)
        if not (starts := starts_in(conditions)):
            return Distribution(
                family, params, ops.exp(predictor(None)) if None in self.terms else 1.0
            )
        log_factors = [predictor(None, step) for step in range(1 + len(starts))]
        exposure = CumulativeExposure(family, len(log_factors))
        return Distribution(exposure, (*params, *starts, *log_factors))

    def predictors(self, columns: Sequence[str]) -> list[Predictor]:
        if start_of(1) in columns or any(x.effect_column not in columns for x in self.random_terms):
            return []
        life, powers = self._columns_for(None), [s.time_power for s in self.specs]
        # Multiplying life is the same as moving the scale, which saves a predictor.
        merged = self.closed_under_scaling and not any(isinstance(p, str) for p in powers)
        predictors = []
        for name, power in zip(self.family.names, powers, strict=False):
            coefficients = {column.name: 1.0 for column in self._columns_for(name)}
            coefficients |= {column.name: float(power) for column in life if merged and power}
            predictors.append(Predictor(name, coefficients))
        if life and not merged:
            predictors.append(Predictor(None, {column.name: 1.0 for column in life}))
        if self._on_hazard and (on_hazard := self._columns_for(HAZARD)):
            predictors.append(Predictor(None, {x.name: 1.0 for x in on_hazard}, _HAZARD_OFFSET))
        return predictors

    def measure(self, rows: Rows) -> Scaling:
        exposures = self._exposures(rows)
        # Terms are centred only if the family's parameters can be moved to describe the centre.
        centred: list[Target] = [*self.family.names]
        if self.closed_under_scaling:
            centred.append(None)
        if self._hazard_powers(dict.fromkeys(self.family.names, 1.0)):
            centred.append(HAZARD)
        centres = design_matrix.measure(self.columns, exposures, centred)
        return {**centres, **super().measure(rows)}

    def standardised(self, columns: Conditions, unit: Tensor, scaling: Scaling) -> Conditions:
        starts = {start_of(k): start / unit for k, start in enumerate(starts_in(columns), 1)}
        with_starts = {**columns, **starts}
        return (
            design_matrix.standardise(self.columns, with_starts, scaling)
            if scaling
            else with_starts
        )

    @property
    def order(self) -> list[int]:
        coefficients = [column.name for column in design_matrix.simplest_first(self.columns)]
        spreads = [term.spread for term in self.random_terms]
        return [*map(self.names.index, [*coefficients[::-1], *spreads]), *self.family.order]

    def conversion(
        self, j: int, known: Mapping[str, Tensor], log_unit: Tensor, scaling: Scaling
    ) -> Conversion:
        if not scaling or isinstance(self.specs[j], Spread):
            return super().conversion(j, known, log_unit, scaling)
        if j >= len(self.family.names):
            return Conversion(*design_matrix.coefficient_conversion(self.names[j], known, scaling))
        if self.specs[j].time_power != 0:
            log_unit = log_unit - design_matrix.at_centre(self._columns_for(None), known, scaling)
        shift = super().conversion(j, known, log_unit, scaling).shift
        powers = {self.names[j]: 1.0}
        if (power := self._hazard_powers(known).get(self.names[j])) is not None:
            powers[HAZARD] = power
        for target, power in powers.items():
            if columns := self._columns_for(target):
                at_centre = design_matrix.at_centre(columns, known, scaling)
                shift = (0.0 if shift is None else shift) - power * at_centre
        return Conversion(shift)

    def start(self) -> Sequence[float]:
        spreads = [_FIRST_SPREAD] * len(self.random_terms)
        return [*Homogeneous(self.family).start(), *[0.0] * len(self.columns), *spreads]

    def doubts(self, sample: Sample, fitted: Population) -> Iterator[str]:
        yield from unwatched_pieces(self.family, sample)
        for term in self.random_terms:
            units = np.bincount(term.positions(sample.covariates[term.covariate]), sample.count)
            if units.max() == 1 < sample.n:
                yield (
                    f"each {term.covariate} has one unit, so only the form of the family tells "
                    f"{term.spread} from the scatter within a group. Try other families."
                )

    def to_dict(self) -> dict[str, Any]:
        arguments = as_arguments(self.family, self._written()) | {"use": self.use}
        return Homogeneous(self.family).to_dict() | {"regression": arguments}

    def _written(self) -> dict[Target, str]:
        return {key: write_terms(terms) for key, terms in self.terms.items()}

    def _hazard_powers(self, known: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """Give `hazard_powers`, if there are hazard terms and they are the same for all units."""
        common = {name: value for name, value in known.items() if name not in self.terms}
        powers = hazard_powers(self.family, common) if self._on_hazard else {}
        return {} if any(spec.time_power in powers for spec in self.specs) else powers

    def _since(self, targets: Iterable[Target]) -> str:
        """Say why terms cannot be told apart, if they act on different targets."""
        if len(names := dict.fromkeys(target or "life" for target in targets)) == 1:
            return ""
        return f", since in {self.family.name} terms on {' and on '.join(names)} do the same thing"

    def _columns_for(self, parameter: str | None) -> list[Column]:
        return [column for column in self.columns if column.parameter == parameter]

    def _read(self, conditions: Conditions) -> dict[str, np.ndarray]:
        return {name: self.covariate(name, conditions) for name in self.required_covariates}

    def _respelled(self, conditions: Conditions) -> dict[str, Any]:
        """Spell the labels among some conditions as the factors' levels are spelled."""
        spelled = dict(conditions)
        for variable, levels in self._levels.items():
            if isinstance(label := spelled.get(variable.covariate), str):
                spelled[variable.covariate] = respelled(variable.covariate, label, levels)
        return spelled

    def _set_levels(self, levels: dict[Variable, FactorLevels]) -> None:
        """Lay out the coefficients, now that more is known of the factors."""
        self._levels, self.columns = levels, columns_of(self.fixed_terms, levels, MAX_COEFFICIENTS)
        self.use = self._respelled(self.use)
        coefficients = [Parameter(column.name, positive=False) for column in self.columns]
        family_specs = self.family.specs
        # If the power of time that a parameter carries varies, the model holds in one unit only.
        if any(spec.time_power in self.terms for spec in family_specs):
            family_specs = tuple(replace(spec, time_power=0) for spec in family_specs)
        self.specs = (*family_specs, *coefficients, *(Spread(x.spread) for x in self.random_terms))
        self.names = tuple(spec.name for spec in self.specs)
        names = [*(x.name for x in coefficients), *(term.name for term in self.random_terms)]
        if taken := [name for name in names if name in self.family.names]:
            raise InputError(
                f"the term {taken[0]} has the name of a {self.family.name} parameter, so its "
                "coefficient would too; rename the covariate"
            )
        #: Each column's value under the conditions that the family's parameters describe.
        self._origin = evaluate(self.columns, levels, self._read(self.use)) if self.use else {}

    def _exposures(self, rows: Rows) -> Exposures:
        return Exposures.of(rows, [column.name for column in self.columns])

    def _check_groupings(self) -> None:
        """Refuse a grouping that is also a term or a condition of use, or has one effect twice."""
        for term in self.random_terms:
            if term.covariate in {variable.covariate for variable in self._variables}:
                raise InputError(
                    f"{term.covariate} names the groups of {term}, so it cannot be in another term"
                )
            if term.covariate in self.use:
                raise InputError(
                    f"use cannot name a group of {term}; give a quantity "
                    f"at={{{term.covariate!r}: {self.use[term.covariate]!r}}} instead"
                )
        for first, second in combinations(self.random_terms, 2):
            targets = first.parameter, second.parameter
            on_hazard = self._on_hazard and all(self._stand_ins[x] == HAZARD for x in targets)
            if on_hazard and first.covariate == second.covariate:
                raise InputError(
                    f"{first.spread} and {second.spread} cannot be told apart"
                    f"{self._since(targets)}; leave one out"
                )

    def _lone_group(self, sample: Sample) -> str | None:
        """Name a random term whose spread the sample cannot show."""
        for name in (term.covariate for term in self.random_terms):
            if len(np.unique(sample.covariates[name][sample.count > 0])) < 2:
                return f"all units share one {name}, and nothing shows how far others differ"
        return None

    def _level_without_failures(self, exposures: Exposures) -> str | None:
        """Name a factor's level with no failures, whose coefficient would run to infinity."""
        for parameter, terms in self.fixed_terms.items():
            for variable in (v for v, *rest in terms if not rest and v in self._levels):
                first, *others = self._levels[variable]
                failures = {}
                for level in others:
                    name = Column(parameter, ((variable, level),)).name
                    at_level = exposures.columns[name] + self._origin.get(name, 0.0)
                    failures[level] = at_level @ exposures.failures
                failures[first] = exposures.failures.sum() - sum(failures.values())
                for level in self._levels[variable]:
                    if not failures[level]:
                        return f"no unit with {variable.covariate} = {level} failed"
        return None
