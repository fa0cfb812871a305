"""How many units a Type-I test needs to bound a quantity within a factor."""

import math
from dataclasses import dataclass
from typing import Any

from scipy.special import ndtri

from bayescens.classical.criteria import LogVariance
from bayescens.design.comparison import compare_plans
from bayescens.design.scenarios import model_in
from bayescens.errors import InputError, UnstableEstimateWarning, warn
from bayescens.families.parameters import Parameterised
from bayescens.fits.truth import Truth
from bayescens.plans import TypeI
from bayescens.quantities import IDENTITY, Quantity, QuantityLike, as_quantity
from bayescens.studies.expressions import parse_quantity
from bayescens.support import checks
from bayescens.support.progress import shows_progress

#: Information grows in proportion to the units, so a test of any size gives the variance for all.
_TRIAL_UNITS = 100
#: With fewer failures to expect, the large-sample variance says little about a real test.
_FEW_FAILURES = 5


@dataclass(frozen=True)
class _Multiplied(Quantity):
    """What a factor multiplies: a positive quantity itself, or the odds of a share."""

    quantity: Quantity

    @property
    def label(self) -> str:
        return self.quantity.label

    def linked(self, distribution: Parameterised) -> Any:
        return self.quantity.linked(distribution)


@shows_progress("planning")
def sample_size(
    truth: Truth,
    quantity: QuantityLike,
    time: float,
    factor: float,
    *,
    level: float = 0.95,
    side: str | None = None,
) -> int:
    """Give the units that a test needs for its bounds to lie within a factor of the estimate.

    It is z² V / log(factor)², where V is the large-sample variance of the quantity's log for one
    unit. About half of all such tests are less precise.

    Parameters
    ----------
    truth : Distribution, Estimate or Posterior
        The lifetimes to plan for. Under a posterior, V is averaged.
    quantity : str or Quantity
        Such as ``bc.Quantile(0.1)``, ``"B10"`` or ``"shape"``. For a share, such as R(t), the
        factor is on its odds.
    time : float
        When the test stops.
    factor : float
        Above 1. With 2, the bounds are half and twice the estimate.
    level : float
        The confidence level.
    side : {"lower", "upper", "safe"}, optional
        Plan for one bound only, which takes fewer units.

    Warns
    -----
    UnstableEstimateWarning
        If so few of those units would fail that the formula cannot be trusted.

    Examples
    --------
    >>> truth = bc.family("weibull")(shape=1.25859, scale=423612)
    >>> sample_size(truth, "B5", time=100_000, factor=2)
    74
    """
    factor = checks.number("factor", factor, above=1)
    level = checks.number("level", level, above=0.5 if side else 0, below=1)
    if (model := model_in(truth)).covariates:
        raise InputError(
            f"sample_size is for units that share one distribution, but under {model.name} they "
            f"differ by {', '.join(model.covariates)}; use bc.compare_plans"
        )
    if isinstance(quantity, str):
        quantity = parse_quantity(quantity, model.names)
    if (quantity := as_quantity(quantity, model)).link is IDENTITY:
        raise InputError(f"a factor needs a positive quantity, but {quantity} may be negative")
    criterion = LogVariance(_Multiplied(quantity))
    trial = compare_plans([TypeI(_TRIAL_UNITS, time)], truth, criteria=criterion).iloc[0]
    z = ndtri(level if quantity.side(side) else (1 + level) / 2)
    needed = _TRIAL_UNITS * trial[criterion.label] * (z / math.log(factor)) ** 2
    if not 0 < needed < math.inf:
        raise InputError(f"no test that stops at {time:g} can bound {quantity} for these lifetimes")
    units = math.ceil(needed)
    if (failures := units * trial["failures"] / _TRIAL_UNITS) < _FEW_FAILURES:
        warn(
            UnstableEstimateWarning(
                f"only about {failures:.2g} of these {units:,} units would fail, which is too few "
                "for the formula to be trusted. Test more, or check the plan with bc.run_study."
            )
        )
    return units
