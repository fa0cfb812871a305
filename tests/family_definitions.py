"""The 18 families in mpmath, from their textbook definitions and with no code of the package.

Each definition gives (F, S). The density and the hazard are numerical derivatives of these, so no
density formula is taken on trust.
"""

import mpmath

mp = mpmath.mp.clone()
mp.dps = 50


def from_log(log_p):
    """Give (p, 1 - p)."""
    return mp.exp(log_p), -mp.expm1(log_p)


def log_one_minus_exp(x):
    return mp.log(-mp.expm1(x)) if x > -1 else mp.log1p(-mp.exp(x))


def incomplete_gamma(a, x):
    if x < a + 1:
        lower = mp.gammainc(a, 0, x, regularized=True)
        return lower, 1 - lower
    upper = mp.gammainc(a, x, mp.inf, regularized=True)
    return 1 - upper, upper


def gpuhlg(x, theta, alpha):
    failed, working = 2 * x**alpha, theta * (1 - x**alpha)
    return failed / (failed + working), working / (failed + working)


def inverse_nakagami(x, nu, eta):
    return incomplete_gamma(nu, nu / (eta * x**2))[::-1]


def loglogistic(x, shape, scale):
    odds = (x / scale) ** shape
    return odds / (1 + odds), 1 / (1 + odds)


def beta(x, a, b):
    if x < (a + 1) / (a + b + 2):
        lower = mp.betainc(a, b, 0, x, regularized=True)
        return lower, 1 - lower
    upper = mp.betainc(b, a, 0, 1 - x, regularized=True)
    return 1 - upper, upper


def lognormal(x, mu, sigma):
    z = (mp.log(x) - mu) / sigma
    return mp.ncdf(z), mp.ncdf(-z)


DEFINITIONS = {
    "gpuhlg": gpuhlg,
    "uhlg": lambda x, beta: gpuhlg(x, beta, 1),
    "inverse_weibull": lambda x, gamma, lam: from_log(-lam * x**-gamma),
    "inverse_nakagami": inverse_nakagami,
    "inverted_exponentiated_rayleigh": lambda x, delta, mu: from_log(
        delta * log_one_minus_exp(-mu / x**2)
    )[::-1],
    "weibull": lambda x, shape, scale: from_log(-((x / scale) ** shape))[::-1],
    "exponential": lambda x, rate: from_log(-rate * x)[::-1],
    "lognormal": lognormal,
    "loglogistic": loglogistic,
    "gamma": lambda x, shape, scale: incomplete_gamma(shape, x / scale),
    "inverse_gamma": lambda x, shape, scale: incomplete_gamma(shape, scale / x)[::-1],
    "generalized_exponential": lambda x, shape, scale: from_log(
        shape * log_one_minus_exp(-x / scale)
    ),
    "beta": beta,
    "kumaraswamy": lambda x, a, b: from_log(b * mp.log1p(-(x**a)))[::-1],
    "burr3": lambda x, c, k: from_log(-k * mp.log1p(x**-c)),
    "inverse_gompertz": lambda x, a, b: from_log(-(a / b) * mp.expm1(b / x)),
    "inverse_rayleigh": lambda x, lam: from_log(-lam / x**2),
    "inverse_maxwell": lambda x, theta: inverse_nakagami(x, mp.mpf(1.5), 1.5 * theta),
}
UNIT_FAMILIES = ("gpuhlg", "uhlg", "beta", "kumaraswamy")


def log_tails(name, x, params):
    """Give (log F, log S)."""
    f, s = DEFINITIONS[name](mp.mpf(x), *map(mp.mpf, params))
    return (mp.log(f), mp.log1p(-f)) if f < s else (mp.log1p(-s), mp.log(s))


def exact(name, x, params):
    """Give log f, log F, log S and log h by the names of their methods."""
    x = mp.mpf(x)
    logcdf, logsf = here = log_tails(name, x, params)
    lesser = int(logsf < logcdf)
    step = mp.mpf(1e-17) * (min(x, 1 - x) if name in UNIT_FAMILIES else x)
    ahead, behind = (log_tails(name, x + h, params)[lesser] for h in (step, -step))
    log_rate = mp.log(abs(ahead - behind) / (2 * step))
    return {
        "logpdf": log_rate + here[lesser],
        "logcdf": logcdf,
        "logsf": logsf,
        "loghazard": log_rate if lesser else log_rate + logcdf - logsf,
    }


def exact_slopes(name, x, params, j):
    """Give the slopes of `exact` in the log of parameter j."""
    with mp.workdps(90):
        step = mp.mpf(1e-20)
        ahead, behind = (
            exact(name, x, [mp.mpf(v) * (1 + h * (i == j)) for i, v in enumerate(params)])
            for h in (step, -step)
        )
        return {method: (ahead[method] - behind[method]) / (2 * step) for method in ahead}
