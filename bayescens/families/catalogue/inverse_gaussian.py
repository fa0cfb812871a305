"""The inverse Gaussian family."""

import numpy as np
from scipy.special import ndtri

from bayescens.families.base import Family
from bayescens.families.formulas import log_concave_ppf
from bayescens.families.parameters import Parameter
from bayescens.numerics.special import log_mills_difference, log_normal_density, mills_ratio
from bayescens.ops import Tensor, branch, log, log1mexp, sqrt, where

#: Below this value of z, F is under 0.62, and above it S is under 0.7. So neither is near 1.
_EARLY = -0.5


class InverseGaussian(Family):
    """F = Φ(z) + exp(2λ / μ) Φ(−z − 2r), with r = √(λ / x) and z = r (x / μ − 1).

    The time at which wear that drifts as a Brownian motion first reaches a limit. The mean is μ.
    With M the Mills ratio, F / φ(z) = M(−z) + M(z + 2r) and S / φ(z) = M(z) − M(z + 2r).

    See Chhikara and Folks (1977), Technometrics 19, 461–468.
    """

    name = "inverse_gaussian"
    parameters = (Parameter("mu", "μ", time_power=1), Parameter("lam", "λ", time_power=1))

    def logpdf(self, x: Tensor, mu: Tensor, lam: Tensor) -> Tensor:
        z, r = _arguments(x, mu, lam)
        return log_normal_density(z) + log(r) - log(x)

    def logsf(self, x: Tensor, mu: Tensor, lam: Tensor) -> Tensor:
        early, log_tail = _one_tail(*_arguments(x, mu, lam))
        return where(early, log1mexp(log_tail), log_tail)

    def logcdf(self, x: Tensor, mu: Tensor, lam: Tensor) -> Tensor:
        early, log_tail = _one_tail(*_arguments(x, mu, lam))
        return where(early, log_tail, log1mexp(log_tail))

    def loghazard(self, x: Tensor, mu: Tensor, lam: Tensor) -> Tensor:
        def early(z: Tensor, r: Tensor) -> Tensor:
            return log_normal_density(z) - log1mexp(_one_tail(z, r)[1])

        z, r = _arguments(x, mu, lam)
        log_ratio = branch(z < _EARLY, early, lambda z, r: -log_mills_difference(z, r), z, r)
        return log_ratio + log(r) - log(x)

    def ppf(self, p: Tensor, mu: Tensor, lam: Tensor) -> Tensor:
        # Φ(z) < F < 2 Φ(z), so this value of z lies just beyond the quantile.
        z = ndtri(np.where(p < 0.5, p / 2, p))
        start = 2 * np.arcsinh(z * np.sqrt(mu / lam) / 2)
        return mu * log_concave_ppf(self, p, start, 1.0, lam / mu)

    def log_mean(self, mu: Tensor, lam: Tensor) -> Tensor:
        return log(mu) + 0 * lam


def _arguments(x: Tensor, mu: Tensor, lam: Tensor) -> tuple[Tensor, Tensor]:
    r = sqrt(lam) / sqrt(x)
    return sqrt(lam) / mu * sqrt(x) - r, r


def _one_tail(z: Tensor, r: Tensor) -> tuple[Tensor, Tensor]:
    """Tell where a time is early, and give log F there and log S elsewhere."""
    early = z < _EARLY
    log_ratio = branch(
        early,
        lambda z, r: log(mills_ratio(-z) + mills_ratio(z + 2 * r)),
        log_mills_difference,
        z,
        r,
    )
    return early, log_normal_density(z) + log_ratio
