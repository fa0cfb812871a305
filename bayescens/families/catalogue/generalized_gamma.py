"""The generalised gamma family, in Prentice's form."""

import numpy as np
from scipy.special import ndtri

from bayescens.families.base import Family
from bayescens.families.formulas import log_concave_ppf
from bayescens.families.parameters import Parameter
from bayescens.numerics import log_gamma_law
from bayescens.numerics.special import log_gamma_quantile
from bayescens.ops import Tensor, branch, exp, log

#: Below this |q|, the gamma's quantile is too near its mean to give w its digits.
_NEARLY_LOGNORMAL = 0.01


class _Skew(Parameter):
    # By |q| = 4 the density stops abruptly on one side, and data can hardly tell a larger |q|.
    spread = 2.0


class GeneralizedGamma(Family):
    """F = P(1 / q², exp(q w) / q²) with w = (log x − μ) / σ, or 1 minus that if q < 0.

    It holds the lognormal (q = 0), the Weibull (q = 1), the inverse Weibull (q = −1) and the gamma
    (q = σ), so an interval for q tells which of them the data allow.

    See Prentice (1974), Biometrika 61, 539–544.
    """

    name = "generalized_gamma"
    parameters = (
        Parameter("mu", "μ", positive=False, time_power=1),
        Parameter("sigma", "σ"),
        _Skew("q", positive=False),
    )

    def logpdf(self, x: Tensor, mu: Tensor, sigma: Tensor, q: Tensor) -> Tensor:
        return log_gamma_law.log_density((log(x) - mu) / sigma, q) - log(x) - log(sigma)

    def logsf(self, x: Tensor, mu: Tensor, sigma: Tensor, q: Tensor) -> Tensor:
        return log_gamma_law.log_survival((log(x) - mu) / sigma, q)

    def logcdf(self, x: Tensor, mu: Tensor, sigma: Tensor, q: Tensor) -> Tensor:
        return log_gamma_law.log_survival((mu - log(x)) / sigma, -q)

    def loghazard(self, x: Tensor, mu: Tensor, sigma: Tensor, q: Tensor) -> Tensor:
        return log_gamma_law.log_hazard((log(x) - mu) / sigma, q) - log(x) - log(sigma)

    def ppf(self, p: Tensor, mu: Tensor, sigma: Tensor, q: Tensor) -> Tensor:
        def from_normal(p: Tensor, q: Tensor) -> Tensor:
            return log(log_concave_ppf(self, p, ndtri(p), 0.0, 1.0, q))

        def from_gamma(p: Tensor, q: Tensor) -> Tensor:
            log_g = branch(
                q < 0,
                lambda *args: log_gamma_quantile(*args, upper=True),
                log_gamma_quantile,
                q**-2.0,
                p,
            )
            return (log_g + 2 * log(np.abs(q))) / q

        return exp(
            mu + sigma * branch(np.abs(q) < _NEARLY_LOGNORMAL, from_normal, from_gamma, p, q)
        )

    def log_mean(self, mu: Tensor, sigma: Tensor, q: Tensor) -> Tensor:
        return mu + log_gamma_law.log_mean_exp(sigma, q)
