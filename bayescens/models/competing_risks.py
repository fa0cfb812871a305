"""Units that can fail in several independent ways."""

from __future__ import annotations

import copy
import operator
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, combinations
from typing import Any

import numpy as np

from bayescens import ops
from bayescens.errors import InputError
from bayescens.families import Distribution
from bayescens.families.bounded import ThresholdParameter, has_threshold
from bayescens.families.first_failure import FirstFailure, integration_error, log_sum_exp
from bayescens.families.new_group import Spread
from bayescens.families.parameters import Conditions, Conversion, Scaling
from bayescens.families.parts import common_names, joined_specs, name_in_whole, parts_inside
from bayescens.models.base import Model, Population, Unidentified, encoded
from bayescens.models.homogeneous import ModelLike, as_model, known_threshold
from bayescens.models.terms import TERMS
from bayescens.ops import Tensor
from bayescens.samples.causes import allowed_causes, cause_labels, causes_in
from bayescens.samples.rows import Rows
from bayescens.samples.sample import Sample
from bayescens.samples.spellings import respelled

#: About as many unknowns as the largest regression has.
MAX_PARAMETERS = 60
#: The integral over an interval may be wrong by this share before a fit says so.
_INTEGRATION_LIMIT = 1e-4
#: The kinds of row whose terms need each cause's share of an interval.
INTEGRATED = ("left", "interval")
#: A column that fixes the size of the Gauss rule for such rows, without which no kernel is made.
RULE_SIZE = "||rule size"


class CompetingRisks(Model):
    """Independent causes of failure, of which the first to strike ends a unit's life.

    A failure's cause may be known, masked as ``"a|b"``, or unknown. Whether it is masked must not
    depend on which of the candidates it was. A parameter is named as in ``"surge.shape"``.
    If no failure has a label, a fit puts causes of one family in the order of how their hazards
    grow, so list early failures before wear-out.

    Parameters
    ----------
    parts : str, Family, Model or dict
        One family or regression for every cause in the sample, or one for each cause by label.
    common : list of str, optional
        Parameters that have one value in all the causes that have them. They take no prefix.

    Examples
    --------
    >>> CompetingRisks({"surge": "exponential", "wear": "weibull"}).names
    ('surge.rate', 'wear.shape', 'wear.scale')
    """

    _common: tuple[str, ...] = ()
    #: Whether it was bound to a sample in which no failure's cause is known. It then reads none.
    _unlabelled = False

    def __init__(
        self, parts: ModelLike | Mapping[Any, ModelLike], *, common: Iterable[str] | None = None
    ) -> None:
        self._common = common_names(common)
        #: The model for every cause that a sample turns out to have, if there is just one.
        self._for_all = None if isinstance(parts, Mapping) else as_model(parts)
        given = parts if isinstance(parts, Mapping) else {}
        self._set_parts(dict(zip(cause_labels(given), map(as_model, given.values()), strict=True)))

    def _set_parts(self, parts: dict[str, Model]) -> None:
        models = list(parts.values()) or ([self._for_all] if self._for_all else [])
        if len(parts) < 2 and (parts or not models):
            present = f"only {next(iter(parts))}" if parts else "none"
            raise InputError(f"competing risks need two or more causes, but there is {present}")
        if any(parts_inside(model.family) for model in models):
            raise InputError(
                "a cause cannot have causes of its own, or be a mixture; list them all side by side"
            )
        if len({model.upper for model in models}) > 1:
            raise InputError("every cause's lifetimes must have the same upper limit, or none")
        _check_size(parts)
        self.parts, self.causes, self.upper = parts, tuple(parts), models[0].upper
        kinds = dict.fromkeys(model.name for model in models)
        each = (f"{cause}: {part.name}" for cause, part in parts.items())
        shared = f"; common {', '.join(self._common)}" if self._common else ""
        self.name = f"competing risks ({'; '.join(each if len(kinds) > 1 else kinds)}{shared})"
        self.family = FirstFailure({cause: part.family for cause, part in parts.items()})
        specs = {cause: part.specs for cause, part in parts.items()}
        self.specs = joined_specs(specs, self._common) if parts else ()
        for spec in self.specs:
            if spec.name in self._common and isinstance(spec, ThresholdParameter | Spread):
                raise InputError(f"{spec.name} cannot be common; each cause must have its own")
        self.names = tuple(spec.name for spec in self.specs)
        self.random_terms = tuple(
            replace(term, prefix=f"{cause}.")
            for cause, part in parts.items()
            for term in part.random_terms
        )
        self._covariates = tuple(dict.fromkeys(x for model in models for x in model.covariates))
        self.use = {name: value for model in models for name, value in model.use.items()}
        for model in models:
            if any(model.use.get(name) != self.use.get(name) for name in model.covariates):
                raise InputError(
                    f"the causes' models must have the same use conditions, but {model.name} has "
                    f"{model.use or 'none'} and another has {self.use}"
                )

    @property
    def covariates(self) -> tuple[str, ...]:
        return self._covariates

    @property
    def closed_under_scaling(self) -> bool:
        return all(part.closed_under_scaling for part in self.parts.values())

    def bind(self, sample: Sample) -> CompetingRisks:
        parts = self.parts
        if self._for_all:
            labels = [] if sample.cause is None else causes_in(sample)
            if not (parts := dict.fromkeys(cause_labels(labels), self._for_all)):
                raise InputError(
                    "no failure has a cause, so the sample has no causes of failure to fit; give "
                    "them with cause=, or list them as in {'early': 'weibull', 'wear': 'weibull'}"
                )
            _check_size(parts)  # before the work below, which grows as the square of their number
        elif sample.cause is not None:
            for cause in causes_in(sample):
                respelled("the sample's cause", cause, parts)  # for its note
        allowed = allowed_causes(sample.conditions.get("cause", ""), tuple(parts))
        # A masked failure before one cause's known threshold is from another, if any allows it.
        able = {c: allowed[c] & (sample.upper > known_threshold(parts[c].family)) for c in parts}
        possible = {c: np.where(sum(able.values()), able[c], allowed[c]) for c in parts}
        model = copy.copy(self)
        model._unlabelled = False
        model._set_parts(
            {c: part.bind(_as_seen_by(sample, possible[c])) for c, part in parts.items()}
        )
        model._check_thresholds(sample)
        flags = np.array(list(model._flags(sample).values()))
        model._unlabelled = bool(flags.size and flags.all() and not model.random_terms)
        model.no_maximum = next(model._flaws(sample), None)
        return model

    def named(self, names: Collection[str]) -> CompetingRisks:
        parts, given = self.parts, dict.fromkeys(map(str, names))
        if self._for_all and not parts:
            ending = "." + next((x for x in self._for_all.names if x not in self._common), "")
            causes = cause_labels(x.removesuffix(ending) for x in given if x.endswith(ending))
            if not (parts := dict.fromkeys(causes, self._for_all)):
                raise InputError(f"name each parameter after its cause, as in 'wear{ending}'")
        model = copy.copy(self)
        model._set_parts(
            {cause: part.named(self._known_to(cause, given)) for cause, part in parts.items()}
        )
        return model

    def grouped(self, conditions: Conditions) -> CompetingRisks:
        model = copy.copy(self)
        model._set_parts({cause: part.grouped(conditions) for cause, part in self.parts.items()})
        return model

    def completed(self, conditions: Conditions) -> Conditions:
        whole = dict(super().completed(conditions))
        for part in self.parts.values():
            whole |= part.completed(
                {name: whole[name] for name in part.covariates if name in whole}
            )
        return whole

    def unidentified(self, rows: Rows, known: Collection[str]) -> Unidentified | None:
        for cause, part in self.parts.items():
            known_to_cause = self._known_to(cause, dict.fromkeys(known))
            if flaw := part.unidentified(self._rows_of(cause, rows), known_to_cause):
                return flaw._replace(names=self._in_whole(cause, flaw.names))
        return None

    def encode(self, conditions: Conditions) -> dict[str, np.ndarray]:
        labels = "" if self._unlabelled else conditions.get("cause", "")
        allowed = allowed_causes(labels, self.causes)
        columns = _joined({cause: part.encode(conditions) for cause, part in self.parts.items()})
        return columns | {flag_of(cause): 1.0 * flags for cause, flags in allowed.items()}

    def reference(self) -> dict[str, np.ndarray]:
        return _joined({cause: part.reference() for cause, part in self.parts.items()})

    def measure(self, rows: Rows) -> Scaling:
        # A common parameter must have one value in a batch's terms too, so its causes are all
        # standardised by every failure.
        scaling = _joined(
            {
                c: part.measure(self._rows_of(c, rows, pooled=bool(self._common)))
                for c, part in self.parts.items()
            }
        )
        known = dict(zip(self.names, self.example_values(), strict=True))
        for name in self._common:
            first, *others = (x.inverse(1.0) for x in self._conversions(name, known, 1.0, scaling))
            if not all(np.allclose(first, other) for other in others):
                raise InputError(
                    f"{name} cannot be common while terms that move it differ by cause; give every "
                    "cause those terms, and make their coefficients common too"
                )
        return scaling

    def standardised(self, columns: Conditions, unit: Tensor, scaling: Scaling) -> Conditions:
        by_cause = {
            c: p.standardised(of_cause(c, columns), unit, of_cause(c, scaling))
            for c, p in self.parts.items()
        }
        return {**columns, **_joined(by_cause)}

    @property
    def order(self) -> list[int]:
        each = (self._in_whole(c, [p.names[j] for j in p.order]) for c, p in self.parts.items())
        return [self.names.index(name) for name in dict.fromkeys(chain(*each))]

    def conversion(
        self, j: int, known: Mapping[str, Tensor], log_unit: Tensor, scaling: Scaling
    ) -> Conversion:
        return next(self._conversions(self.names[j], known, log_unit, scaling))

    def start(self) -> Sequence[float]:
        starts = {
            name: start
            for cause, part in self.parts.items()
            for name, start in zip(self._in_whole(cause, part.names), part.start(), strict=True)
        }
        return [starts[name] for name in self.names]

    def distribution(self, values: Sequence[Tensor], conditions: Conditions) -> Distribution:
        named = dict(zip(self.names, values, strict=True))
        return FirstFailure.of(
            {
                cause: part.distribution(
                    [named[name] for name in self._in_whole(cause, part.names)],
                    of_cause(cause, conditions),
                )
                for cause, part in self.parts.items()
            }
        )

    def log_terms(self, kind: str, rows: Rows, values: Sequence[Tensor]) -> Tensor:
        distribution = self.distribution(values, rows.conditions)
        family = distribution.family
        allowed = [rows.conditions[flag_of(cause)] for cause in self.causes]
        if kind == "exact":
            log_hazard = log_sum_exp(family.log_hazards(rows.lower, distribution.values), allowed)
            return log_hazard + family.logsf(rows.lower, *distribution.values)
        terms = TERMS[kind](family, rows.lower, rows.upper, *distribution.values)
        if kind in INTEGRATED and not self._unlabelled:
            return terms + _log_share(kind, distribution, rows, terms, allowed)
        return terms

    def doubts(self, sample: Sample, fitted: Population) -> Iterator[str]:
        if self._unlabelled:
            return
        flags = self._flags(sample)
        unseen = [c for c in self.causes if not (flags[c] & (sum(flags.values()) == 1)).any()]
        if unseen and not self.no_maximum:
            yield (
                f"no failure is known to be from {' or from '.join(unseen)}, so it is the families "
                "that tell the causes apart. Try others, to see how much that matters."
            )
        if sample.has_intervals:
            rows = sample.take((sample.lower < sample.upper) & (sample.upper < np.inf))
            error = integration_error(fitted.at(rows.conditions), rows.lower, rows.upper)
            if error[row := int(np.argmax(error * (rows.count > 0)))] > _INTEGRATION_LIMIT:
                yield (
                    f"the fitted lifetimes fill so little of ({rows.lower[row]:g}, "
                    f"{rows.upper[row]:g}] that each cause's share of it may be wrong by "
                    f"{error[row]:.2%}. Give narrower intervals if you can."
                )

    def to_dict(self) -> dict[str, Any]:
        causes = {"causes": {cause: part.to_dict() for cause, part in self.parts.items()}}
        return causes | {"common": list(self._common)} if self._common else causes

    def _in_whole(self, cause: str, names: Iterable[str]) -> list[str]:
        """Give the names by which the model knows some of a cause's parameters."""
        return [name_in_whole(cause, name, self._common) for name in names]

    def _known_to[T](self, cause: str, named: Mapping[str, T]) -> dict[str, T]:
        """Pick out the entries of one cause's parameters and of the common ones."""
        return of_cause(cause, named) | {x: named[x] for x in self._common if x in named}

    def _conversions(
        self, name: str, known: Mapping[str, Tensor], log_unit: Tensor, scaling: Scaling
    ) -> Iterator[Conversion]:
        """Give a parameter's conversion in each cause that has it."""
        for cause, part in self.parts.items():
            if name not in self._common and not name.startswith(cause):
                continue  # which saves much time with many causes
            if name in (names := self._in_whole(cause, part.names)):
                pairs = zip(part.names, names, strict=True)
                of_part = {x: known[in_whole] for x, in_whole in pairs if in_whole in known}
                yield part.conversion(
                    names.index(name), of_part, log_unit, of_cause(cause, scaling)
                )

    def _rows_of(self, cause: str, rows: Rows, *, pooled: bool = False) -> Rows:
        """Give encoded rows as one cause sees them: a failure from another is a withdrawal."""
        failed = rows.conditions[flag_of(cause)] > 0
        if has_threshold(self.parts[cause]):  # a simulated test may mask a failure before it
            failed = failed & (sum(rows.conditions[flag_of(other)] for other in self.causes) == 1)
        elif pooled:
            failed = np.isfinite(rows.upper)
        upper = np.where(failed, rows.upper, np.inf)
        return replace(rows, upper=upper, conditions=of_cause(cause, rows.conditions))

    def _flags(self, sample: Sample) -> dict[str, np.ndarray]:
        """Mark, for each cause, the rows of failures that may be from it."""
        columns, failed = encoded(sample, self).conditions, np.isfinite(sample.upper)
        return {c: columns[flag_of(c)][failed & (sample.count > 0)] > 0 for c in self.causes}

    def _check_thresholds(self, sample: Sample) -> None:
        """Refuse a threshold whose limit, the cause's first failure, the sample leaves in doubt."""
        flags = self._flags(sample)
        times = sample.upper[np.isfinite(sample.upper) & (sample.count > 0)]
        for cause, part in self.parts.items():
            known = times[flags[cause] & (sum(flags.values()) == 1)].min(initial=np.inf)
            earlier = times[flags[cause] & (times < known)]
            if earlier.size and has_threshold(part):
                raise InputError(
                    f"the threshold of {cause} needs its first failure to be known, but the one at "
                    f"{earlier.min():g} may or may not be from {cause}; fix it with bc.Fixed"
                )

    def _flaws(self, sample: Sample) -> Iterator[str]:
        """Give the reasons why the sample cannot settle every cause's parameters."""
        flags = self._flags(sample)
        yield from (f"no unit failed from {cause}" for cause in flags if not flags[cause].any())
        for (a, first), (b, second) in combinations(self.parts.items(), 2):
            alike = (flags[a] == flags[b]).all() and first.to_dict() == second.to_dict()
            if alike and not self._unlabelled:
                yield f"no failure tells {a} from {b}, and the two can swap their parameters"
        yield from (f"{p.no_maximum} from {c}" for c, p in self.parts.items() if p.no_maximum)


def _log_share(
    kind: str,
    distribution: Distribution[FirstFailure],
    rows: Rows,
    log_chance: Tensor,
    allowed: Sequence[Tensor],
) -> Tensor:
    """Give the log of the allowed causes' share of the failures within each row's interval."""
    family, values = distribution.family, distribution.values
    lower: Tensor = 0.0 if kind == "left" else rows.lower
    if RULE_SIZE in rows.conditions:
        size = int(rows.conditions[RULE_SIZE].max())
        shares = family.gauss_shares(size, lower, rows.upper, log_chance, values)
        return ops.log(sum(map(operator.mul, allowed, shares)) / sum(shares))
    if ops.is_graph(log_chance):
        each = family.log_incidences(lower, rows.upper, values)
        return log_sum_exp(each, allowed) - log_sum_exp(each)
    is_told = (sum(allowed) < len(allowed)) & (rows.count > 0)
    needed = [(flags > 0) & is_told for flags in allowed]
    log_shares = family.checked_log_shares(
        lower, rows.upper, log_chance, values, needed, family.log_incidences
    )
    return np.where(is_told, log_sum_exp(log_shares, allowed), 0.0)


def axes_of(cause: str, model: CompetingRisks) -> list[int]:
    """Give the positions of a cause's parameters among the model's."""
    return [model.names.index(name) for name in model._in_whole(cause, model.parts[cause].names)]


def reads_no_labels(model: Model) -> bool:
    """Tell whether a model has causes, and was bound to a sample that names none of them."""
    return isinstance(model, CompetingRisks) and model._unlabelled


def _check_size(parts: Mapping[str, Model]) -> None:
    if (size := sum(len(part.names) for part in parts.values())) > MAX_PARAMETERS:
        raise InputError(
            f"the {len(parts)} causes have {size} parameters, but the limit is "
            f"{MAX_PARAMETERS}; join the rarest causes under one label"
        )


def flag_of(cause: str) -> str:
    """Name the column that is 1 where a failure may be from this cause. No label holds a "|"."""
    return f"|{cause}"


def _joined[T](by_cause: Mapping[str, Mapping[str, T]]) -> dict[str, T]:
    return {f"{c}.{name}": x for c, entries in by_cause.items() for name, x in entries.items()}


def of_cause[T](cause: str, named: Mapping[str, T]) -> dict[str, T]:
    """Pick out one cause's entries, under their own names."""
    return {k.removeprefix(f"{cause}."): x for k, x in named.items() if k.startswith(f"{cause}.")}


def _as_seen_by(sample: Sample, allowed: np.ndarray) -> Sample:
    upper = np.where(allowed, sample.upper, np.inf)
    return Sample.from_intervals(
        sample.lower, upper, sample.count, entry=sample.entry, covariates=sample.covariates
    )
