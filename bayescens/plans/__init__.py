"""Censoring plans. Each can `observe` a real test, `simulate` one, or `censor` known lifetimes."""

from bayescens.plans.base import Plan
from bayescens.plans.conventional import (
    Complete,
    HybridTypeI,
    HybridTypeII,
    TypeI,
    TypeII,
    UnifiedHybrid,
)
from bayescens.plans.joint import JointProgressive
from bayescens.plans.patterns import (
    remove_ends,
    remove_evenly,
    remove_first,
    remove_last,
    remove_middle,
)
from bayescens.plans.progressive import (
    AdaptiveProgressiveTypeII,
    GeneralizedProgressiveHybridTypeI,
    GeneralizedProgressiveHybridTypeII,
    ProgressiveFirstFailure,
    ProgressiveHybridTypeI,
    ProgressiveHybridTypeII,
    ProgressiveTypeII,
    UnifiedProgressiveHybrid,
)
from bayescens.plans.random_removals import RandomRemovals
from bayescens.plans.side_by_side import Groups
from bayescens.plans.timed import ProgressiveInterval, ProgressiveTypeI

__all__ = [
    "AdaptiveProgressiveTypeII",
    "Complete",
    "GeneralizedProgressiveHybridTypeI",
    "GeneralizedProgressiveHybridTypeII",
    "Groups",
    "HybridTypeI",
    "HybridTypeII",
    "JointProgressive",
    "Plan",
    "ProgressiveFirstFailure",
    "ProgressiveHybridTypeI",
    "ProgressiveHybridTypeII",
    "ProgressiveInterval",
    "ProgressiveTypeI",
    "ProgressiveTypeII",
    "RandomRemovals",
    "TypeI",
    "TypeII",
    "UnifiedHybrid",
    "UnifiedProgressiveHybrid",
    "remove_ends",
    "remove_evenly",
    "remove_first",
    "remove_last",
    "remove_middle",
]


def __dir__() -> list[str]:
    return __all__
