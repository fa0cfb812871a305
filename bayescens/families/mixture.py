"""A population of several kinds of unit, each with a family of its own."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayescens import ops
from bayescens.errors import InputError
from bayescens.families import lookup
from bayescens.families.base import Family
from bayescens.families.bounded import Bounded, PartShare, Share
from bayescens.families.distribution import Distribution
from bayescens.families.first_failure import log_sum_exp
from bayescens.families.formulas import Formulas
from bayescens.families.parts import (
    Part,
    Parts,
    common_names,
    joined_specs,
    name_in_whole,
    parts_inside,
)
from bayescens.families.special_case import SpecialCase
from bayescens.ops import Tensor

#: A part whose log density or log S is below this adds nothing to the whole.
_NEGLIGIBLE = -1e200


class WeightedSum(Parts):
    """S = Σ share_j S_j. After the parts' parameters come all the shares, which add up to 1."""

    def __init__(self, parts: Mapping[str, Formulas]) -> None:
        super().__init__(f"mixture of {', '.join(parts)}", parts)
        self.specs = self.parameters = (*self.specs, *(Share(f"{x}.share") for x in parts))
        self.names = tuple(spec.name for spec in self.specs)

    def shares(self, params: Sequence[Tensor]) -> Sequence[Tensor]:
        return params[-len(self.parts) :]

    @classmethod
    def joined(cls, parts: Mapping[str, Part]) -> Distribution:
        total = sum(part.share for part in parts.values())
        values = [value for part in parts.values() for value in part.distribution.values]
        family = cls({label: part.distribution.family for label, part in parts.items()})
        return Distribution(family, (*values, *(part.share / total for part in parts.values())))

    def logpdf(self, x: Tensor, *params: Tensor) -> Tensor:
        return self._log_average(self._each("logpdf", params, x), params)

    def logcdf(self, x: Tensor, *params: Tensor) -> Tensor:
        return self._log_average(self._each("logcdf", params, x), params)

    def logsf(self, x: Tensor, *params: Tensor) -> Tensor:
        logs = self._each("logsf", params, x)
        failed = -self._average(map(ops.expm1, logs), params)
        early = failed < 0.5  # where the log of a sum near 1 would lose the digits of F
        from_failed = ops.log1p(-ops.where(early, failed, 0.0))
        return ops.where(early, from_failed, self._log_average(logs, params))

    def log_interval(self, lower: Tensor, upper: Tensor, *params: Tensor) -> Tensor:
        return self._log_average(self._each("log_interval", params, lower, upper), params)

    def log_mean(self, *params: np.ndarray) -> np.ndarray:
        pairs = zip(self.shares(params), self._each("log_mean", params), strict=True)
        return np.logaddexp.reduce(np.broadcast_arrays(*(np.log(s) + mean for s, mean in pairs)))

    def failing_share(self, *params: Tensor) -> Tensor:
        return 1 - self._average((1 - x for x in self._each("failing_share", params)), params)

    def _each(self, formula: str, params: Sequence[Tensor], *times: Tensor) -> list[Tensor]:
        each = self.split(params)
        return [_applied(getattr(part, formula), *times, *values) for part, values in each]

    def _average(self, values: Iterable[Tensor], params: Sequence[Tensor]) -> Tensor:
        return sum(share * x for share, x in zip(self.shares(params), values, strict=True))

    def _log_average(self, logs: Iterable[Tensor], params: Sequence[Tensor]) -> Tensor:
        pairs = zip(self.shares(params), logs, strict=True)
        return log_sum_exp(ops.log(share) + x for share, x in pairs)


def _applied(formula: Callable[..., Tensor], *args: Tensor) -> Tensor:
    """Apply a part's formula. Far from its own lives it may overflow, and spoil a gradient."""
    result = formula(*args)
    if not ops.is_graph(result):
        return result
    return ops.branch(result < _NEGLIGIBLE, lambda *_: -np.inf, formula, *args)


class Mixture(SpecialCase):
    """S = Σ share_j S_j: each unit is of one part, such as a weak batch, and nobody knows which.

    Parameters are named as in ``"weak.shape"`` and ``"weak.share"``. The last part has the share
    that the others leave. A fit puts parts of one family in the order of their medians, so list
    the shortest lives first.

    Parameters
    ----------
    parts : dict
        Two or more families by label, built in or your own.
    common : list of str, optional
        Parameters that have one value in all the parts that have them. They take no prefix.

    Examples
    --------
    >>> Mixture({"weak": "weibull", "strong": "weibull"}, common=["shape"]).names
    ('shape', 'weak.scale', 'weak.share', 'strong.scale')
    """

    general: WeightedSum

    def __init__(
        self, parts: Mapping[str, lookup.FamilyLike], *, common: Iterable[str] | None = None
    ) -> None:
        families, self._common = _checked_parts(parts), common_names(common)
        self.general = WeightedSum(families)
        listed = ", ".join(f"{label}: {family.name}" for label, family in families.items())
        shared = f"; common {', '.join(self._common)}" if self._common else ""
        self.name, self.upper = f"Mixture({listed}{shared})", self.general.upper
        if all(set(family.names) <= set(self._common) for family in families.values()):
            raise InputError("every parameter is common, so the parts have none of their own")
        if "share" in self._common:
            raise InputError("share cannot be common; give the shares known values with bc.Fixed")
        specs = {label: list(family.specs) for label, family in families.items()}
        for j, label in enumerate(list(families)[:-1]):
            specs[label].append(PartShare("share", later=len(families) - j - 1))
        self.specs, earlier = (), tuple[str, ...]()
        # A part with no scale holds in one time unit only, and so does the whole.
        scalable = all(family.closed_under_scaling for family in families.values())
        for spec in joined_specs(specs, self._common):
            if isinstance(spec, PartShare):
                spec, earlier = replace(spec, earlier=earlier), (*earlier, spec.name)
            self.specs += (spec if scalable else replace(spec, time_power=0),)
        self.parameters, self.names = self.specs, tuple(spec.name for spec in self.specs)

    def embed(self, *params: Tensor) -> tuple[Tensor, ...]:
        """Give each part's parameters, and then every share."""
        named, parts = dict(zip(self.names, params, strict=True)), self.general.parts
        values = (
            named[name_in_whole(label, name, self._common)]
            for label, part in parts.items()
            for name in part.names
        )
        shares = [named[f"{label}.share"] for label in list(parts)[:-1]]
        return (*values, *shares, 1 - sum(shares))

    def typical_logs(self) -> list[float]:
        parts: dict[str, Any] = self.general.parts
        logs = {
            name_in_whole(label, name, self._common): typical
            for label, part in parts.items()
            for name, typical in zip(part.names, part.typical_logs(), strict=True)
        }
        return [logs.get(name, 0.0) for name in self.names]


def common_in(mixture: Mixture) -> list[str]:
    """Name the parameters that a mixture's parts share."""
    return list(mixture._common)


def _checked_parts(parts: Mapping[str, lookup.FamilyLike]) -> dict[str, Family]:
    if not isinstance(parts, Mapping) or len(parts) < 2:
        raise InputError(
            "a mixture needs two or more families by label, as in {'weak': 'weibull', 'strong': "
            f"'weibull'}}, but it was given {parts!r}"
        )
    families = {label: lookup.family(part) for label, part in parts.items()}
    for label, family in families.items():
        if not (isinstance(label, str) and label.strip()) or set(label) & set(".~|"):
            raise InputError(f"a part's label is text with no '.', '~' or '|', unlike {label!r}")
        if parts_inside(family):
            raise InputError(f"the part {label} has parts of its own; list them all side by side")
        if bounded := [x.name for x in family.specs if isinstance(x, Bounded) or x.name == "share"]:
            raise InputError(
                f"the part {label} cannot have a {bounded[0]} of its own to estimate; fix it with "
                "bc.Fixed, or put bc.Threshold or bc.LimitedFailure around the whole mixture"
            )
    if len({family.upper for family in families.values()}) > 1:
        raise InputError("every part's lifetimes must have the same upper limit, or none")
    return families
