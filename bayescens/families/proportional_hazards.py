"""The life of a unit whose hazard is a multiple of a family's."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayescens import ops
from bayescens.families.catalogue.weibull import Weibull
from bayescens.families.fixed import Fixed
from bayescens.families.formulas import Formulas, integrated_log_mean, solve_log_odds
from bayescens.families.parameters import Parameter
from bayescens.families.piecewise import Piecewise, rate_names
from bayescens.families.threshold import Threshold
from bayescens.ops import Tensor

#: What a regression's terms on the hazard have in the place of a parameter's name.
HAZARD = "hazard"

#: Where log S is nearer to 0 than this, F is the cumulative hazard to the last digit.
_EARLY = 1e-20
#: Below this log S, too few digits of 1 - S are left to pass to `ppf`.
_LOG_FAR_TAIL = -18.0
#: A change is tried at the times by which these shares of the failures have happened.
_TRIAL_SHARES = np.array([0.001, 0.1, 0.5, 0.9, 0.999])


class ProportionalHazards(Formulas):
    """H = H₀ exp(η). The parameters are those of the family H₀, and then η."""

    def __init__(self, general: Formulas) -> None:
        self.general, self.upper = general, general.upper
        self.name = f"{general.name} times a hazard ratio"
        self.specs = (*general.specs, Parameter("log hazard ratio", positive=False))
        self.names = tuple(spec.name for spec in self.specs)

    def logpdf(self, x: Tensor, *params: Tensor) -> Tensor:
        return self.loghazard(x, *params) + self.logsf(x, *params)

    def logsf(self, x: Tensor, *params: Tensor) -> Tensor:
        return ops.exp(params[-1]) * self.general.logsf(x, *params[:-1])

    def logcdf(self, x: Tensor, *params: Tensor) -> Tensor:
        def early(_: Tensor, x: Tensor, *params: Tensor) -> Tensor:
            return ops.log_inverse_cloglog(params[-1] + self.general.logcdf(x, *params[:-1]))

        def later(log_baseline: Tensor, _: Tensor, *params: Tensor) -> Tensor:
            return ops.log1mexp(ops.exp(params[-1]) * log_baseline)

        log_baseline = self.general.logsf(x, *params[:-1])
        return ops.branch(log_baseline > -_EARLY, early, later, log_baseline, x, *params)

    def loghazard(self, x: Tensor, *params: Tensor) -> Tensor:
        return params[-1] + self.general.loghazard(x, *params[:-1])

    def ppf(self, p: np.ndarray, *params: np.ndarray) -> np.ndarray:
        if member := self._as_member(params):
            return self.general.ppf(p, *member)
        log_baseline = np.log1p(-p) * np.exp(-params[-1])

        def near(log_s: np.ndarray, *params: np.ndarray) -> np.ndarray:
            return self.general.ppf(-np.expm1(log_s), *params)

        def far(log_s: np.ndarray, *params: np.ndarray) -> np.ndarray:
            return solve_log_odds(self.general, -log_s, *params)

        # A search cannot be part of a graph, and this test refuses one.
        if not np.any(is_far := log_baseline < _LOG_FAR_TAIL):
            return near(log_baseline, *params[:-1])
        return ops.branch(is_far, far, near, log_baseline, *params[:-1])

    def log_mean(self, *params: np.ndarray) -> np.ndarray:
        if member := self._as_member(params):
            return self.general.log_mean(*member)
        return integrated_log_mean(self, params)

    def least_life(self, *params: Tensor) -> Tensor:
        return self.general.least_life(*params[:-1])

    def kinks(self, *params: Tensor) -> list[Tensor]:
        return self.general.kinks(*params[:-1])

    @np.errstate(divide="ignore")  # if every unit fails, the cumulative hazard has no limit
    def failing_share(self, *params: Tensor) -> Tensor:
        if np.all((share := self.general.failing_share(*params[:-1])) == 1):
            return share
        return -np.expm1(np.exp(params[-1]) * np.log1p(-share))

    def _as_member(self, params: Sequence[Tensor]) -> list[Tensor]:
        """Give the family's own parameters for this hazard, if it has such a member."""
        named = dict(zip(self.general.names, params, strict=False))
        powers = hazard_powers(self.general, named)
        moved = {name: named[name] * ops.exp(power * params[-1]) for name, power in powers.items()}
        return list((named | moved).values()) if moved else []


def hazard_powers(family: Formulas, values: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Give the powers of a hazard ratio by which to multiply parameters, to multiply the hazard.

    There are none if no such parameters are known, or if they need a value that is not given.
    """
    if family.power_parameter is not None:
        return {family.power_parameter: 1.0}
    if type(family) is Weibull and "shape" in values:
        return {"scale": -1 / values["shape"]}
    if type(family) is Piecewise:
        return dict.fromkeys(rate_names(family.knots), 1.0)
    if type(family) is Threshold:
        return hazard_powers(family.general, values)
    if type(family) is Fixed:
        powers = hazard_powers(family.general, {**values, **family.fixed})
        return {} if powers.keys() & family.fixed.keys() else powers
    return {}


@np.errstate(all="ignore")  # a family of a user's own may overflow, which is no match
def multiplies_hazard(family: Formulas, parameter: str | None) -> bool:
    """Tell whether a change of one parameter, or else of life, only multiplies the hazard."""
    values = family.example_values()
    times = family.ppf(_TRIAL_SHARES * family.failing_share(*values), *values)
    times = np.r_[times, 2 * np.array(family.kinks(*values))]
    before = family.logsf(times, *values)
    if parameter is None:
        times = times / 2
    else:
        values[family.names.index(parameter)] /= 2
    ratios = family.logsf(times, *values) / before
    return bool(np.allclose(ratios, ratios[0], rtol=1e-7) and not np.isclose(ratios[0], 1))
