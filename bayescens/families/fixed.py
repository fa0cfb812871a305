"""A family with some of its parameters known."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import singledispatch
from typing import Any

import numpy as np

from bayescens.errors import InputError
from bayescens.families import lookup
from bayescens.families.bounded import Bounded, PartShare
from bayescens.families.parameters import Parameter, Parametric, time_power_at
from bayescens.families.special_case import SpecialCase
from bayescens.ops import Tensor
from bayescens.support import checks


class Fixed(SpecialCase):
    """A family or a model with some parameters held at known values. The others are estimated.

    With a Weibull's shape fixed, this is the "Weibayes" analysis of Abernethy et al. (1983), which
    needs very few failures. Its intervals take the fixed values as certain.

    Parameters
    ----------
    family : str, Family or Model
        Any family or model, built in or your own. A model gives a model.
    **values : float
        By parameter name, in your own time unit. Give a name that is no Python word as in
        ``**{"arrhenius(temp, C)": 0.7}``.

    Examples
    --------
    >>> bc.mle(bc.Sample([300, 400], [1, 0]), Fixed("weibull", shape=2)).distribution
    weibull[shape=2](scale=500)
    """

    fixed: dict[str, float]

    def __new__(cls, family: Any = None, /, **values: float) -> Any:
        of_a_model = holding(family, values)
        return super().__new__(cls) if of_a_model is None else of_a_model

    def __init__(self, family: Any, /, **values: float) -> None:
        general = lookup.family(family)
        known = known_values(general, values)
        if isinstance(general, Fixed):
            known, general = general.fixed | known, general.general
        self.general = general
        self.fixed = {name: known[name] for name in general.names if name in known}
        self.name, self.upper = named_with(general.name, self.fixed), general.upper
        self.specs = self.parameters = self._free_parameters()
        self.names = tuple(spec.name for spec in self.specs)
        power = general.power_parameter
        self.power_parameter = power if power in self.names else None

    def _free_parameters(self) -> tuple[Parameter, ...]:
        # A known scale holds in one time unit only, so the times can no longer be rescaled.
        scalable = all(s.time_power == 0 for s in self.general.specs if s.name in self.fixed)
        free = free_specs(self.general, self.fixed)
        return tuple(spec if scalable else replace(spec, time_power=0) for spec in free)

    def typical_logs(self) -> list[float]:
        general, log_unit = self.general, 0.0
        for spec in general.specs:
            known = spec.name in self.fixed and (self.fixed[spec.name] or not spec.positive)
            if known and not isinstance(spec.time_power, str) and spec.time_power:
                log_unit = spec.link.forward(self.fixed[spec.name]) / spec.time_power
        powers = general.time_powers(self.embed(*np.ones(len(self.names))))
        logs = zip(general.specs, general.typical_logs(), powers, strict=True)
        return [
            0.0 if isinstance(spec, Bounded) else typical + power * log_unit
            for spec, typical, power in logs
            if spec.name in self.names
        ]

    def embed(self, *params: Tensor) -> tuple[Tensor, ...]:
        """Give all of the general family's parameters."""
        known = {name: np.float64(value) for name, value in self.fixed.items()}
        return self.general.in_order(known | dict(zip(self.names, params, strict=True)))


@singledispatch
def holding(model: object, values: Mapping[str, float]) -> Any:
    """Give a model with known values, or None for a family. Models register themselves here."""
    return None


def known_values(general: Parametric, values: Mapping[str, float]) -> dict[str, float]:
    """Check values for some of the parameters, and put them in order."""
    if not values or set(values) >= set(general.names):
        raise InputError(
            f"Fixed needs values for some but not all of {', '.join(general.names)}, "
            f"but was given {', '.join(values) or 'none'}"
        )
    for name in values:
        checks.choice(f"{general.name} parameter", name, general.names)
    return {
        spec.name: float(spec.checked(checks.number(spec.name, values[spec.name])))
        for spec in general.specs
        if spec.name in values
    }


def free_specs(general: Parametric, known: Mapping[str, float]) -> Iterator[Parameter]:
    """Give the other parameters, with the powers of time and the room that known values set."""
    shares = {x.name: x for x in general.specs if isinstance(x, PartShare) and x.name in known}
    taken = sum(known[name] for name in shares)
    if any(taken >= share.available for share in shares.values()):
        raise InputError(f"the known values of {' and '.join(shares)} leave nothing for the rest")
    for spec in general.specs:
        if spec.time_power in known:
            spec = replace(spec, time_power=time_power_at(spec, known), _multiple=1)
        if isinstance(spec, PartShare):
            earlier = tuple(name for name in spec.earlier if name not in shares)
            later = spec.later - len(shares.keys() - spec.earlier)
            spec = replace(spec, earlier=earlier, later=later, available=spec.available - taken)
        if spec.name not in known:
            yield spec


def named_with(name: str, known: Mapping[str, float]) -> str:
    """Add known values to the name of a family or a model."""
    return f"{name}[{', '.join(f'{key}={value:.12g}' for key, value in known.items())}]"
