"""A family that is another family with some parameters tied down."""

from collections.abc import Callable

from bayescens.families.base import Family
from bayescens.ops import Tensor


class SpecialCase(Family):
    """Borrows every formula from `general`, at the parameters that `embed` gives."""

    general: Family
    embed: Callable[..., tuple[Tensor, ...]]

    def logpdf(self, x: Tensor, *params: Tensor) -> Tensor:
        return self.general.logpdf(x, *self.embed(*params))

    def logsf(self, x: Tensor, *params: Tensor) -> Tensor:
        return self.general.logsf(x, *self.embed(*params))

    def logcdf(self, x: Tensor, *params: Tensor) -> Tensor:
        return self.general.logcdf(x, *self.embed(*params))

    def loghazard(self, x: Tensor, *params: Tensor) -> Tensor:
        return self.general.loghazard(x, *self.embed(*params))

    def ppf(self, p: Tensor, *params: Tensor) -> Tensor:
        return self.general.ppf(p, *self.embed(*params))

    def _log_quantile(self, log_odds: Tensor, *params: Tensor) -> Tensor:
        return self.general._log_quantile(log_odds, *self.embed(*params))

    def log_mean(self, *params: Tensor) -> Tensor:
        return self.general.log_mean(*self.embed(*params))

    def log_interval(self, lower: Tensor, upper: Tensor, *params: Tensor) -> Tensor:
        return self.general.log_interval(lower, upper, *self.embed(*params))

    def least_life(self, *params: Tensor) -> Tensor:
        return self.general.least_life(*self.embed(*params))

    def kinks(self, *params: Tensor) -> list[Tensor]:
        return self.general.kinks(*self.embed(*params))

    def landmarks(self, *params: Tensor) -> list[Tensor]:
        return self.general.landmarks(*self.embed(*params))

    def failing_share(self, *params: Tensor) -> Tensor:
        return self.general.failing_share(*self.embed(*params))
