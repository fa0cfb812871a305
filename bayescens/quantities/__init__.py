"""What can be estimated: a parameter, or a function of the lifetime distribution."""

from bayescens.numerics.transforms import IDENTITY, LOG, LOGIT
from bayescens.quantities.base import (
    ParameterValue,
    Quantity,
    QuantityLike,
    SpreadValue,
    as_quantities,
    as_quantity,
    notes_on_groups,
    require_new_group,
    seen_groups,
    with_parameters,
)
from bayescens.quantities.conditions import conditions_at
from bayescens.quantities.derived import Derived
from bayescens.quantities.of_life import (
    AccelerationFactor,
    Entropy,
    FailingShare,
    Hazard,
    Incidence,
    MeanLife,
    Quantile,
    Reliability,
    Unreliability,
    age_survived,
)
from bayescens.quantities.requirement import Requirement
from bayescens.quantities.stress_strength import StressStrength

__all__ = [
    "IDENTITY",
    "LOG",
    "LOGIT",
    "AccelerationFactor",
    "Derived",
    "Entropy",
    "FailingShare",
    "Hazard",
    "Incidence",
    "MeanLife",
    "ParameterValue",
    "Quantile",
    "Quantity",
    "QuantityLike",
    "Reliability",
    "Requirement",
    "SpreadValue",
    "StressStrength",
    "Unreliability",
    "age_survived",
    "as_quantities",
    "as_quantity",
    "conditions_at",
    "notes_on_groups",
    "require_new_group",
    "seen_groups",
    "with_parameters",
]
