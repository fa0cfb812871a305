"""The inverse Nakagami-m family, as used by Irfan and Sharma (2025)."""

import math

from bayescens.families.base import Family
from bayescens.families.parameters import Parameter
from bayescens.numerics.special import (
    log_gamma_density,
    log_gamma_quantile,
    log_gammainc,
    log_gammaincc,
)
from bayescens.ops import Tensor, exp, gammaln, log, where


class InverseNakagami(Family):
    """S = P(ν, ν / (η x²)), with P the regularised lower incomplete gamma and any ν > 0.

    A model for repair times, strengths and lifetimes whose hazard rises and then falls.

    See Louzada, Ramos and Nascimento (2018), IEEE Transactions on Reliability 67, 1030–1042.
    """

    name = "inverse_nakagami"
    parameters = (Parameter("nu", "ν"), Parameter("eta", "η", time_power=-2))

    def logpdf(self, x: Tensor, nu: Tensor, eta: Tensor) -> Tensor:
        return log_gamma_density(nu, _log_argument(x, nu, eta)) + (math.log(2) - log(x))

    def logsf(self, x: Tensor, nu: Tensor, eta: Tensor) -> Tensor:
        return log_gammainc(nu, _log_argument(x, nu, eta))

    def logcdf(self, x: Tensor, nu: Tensor, eta: Tensor) -> Tensor:
        return log_gammaincc(nu, _log_argument(x, nu, eta))

    def ppf(self, p: Tensor, nu: Tensor, eta: Tensor) -> Tensor:
        return exp((log(nu) - log(eta) - log_gamma_quantile(nu, p, upper=True)) / 2)

    def log_mean(self, nu: Tensor, eta: Tensor) -> Tensor:
        finite = 0.5 * (log(nu) - log(eta)) + gammaln(nu - 0.5) - gammaln(nu)
        return where(nu > 0.5, finite, math.inf)


def _log_argument(x: Tensor, nu: Tensor, eta: Tensor) -> Tensor:
    return (log(nu) - log(eta)) - 2 * log(x)
