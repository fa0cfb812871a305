"""The families in mpmath, from their textbook definitions and with no code of the package.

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


def normal(z):
    return mp.ncdf(z), mp.ncdf(-z)


def generalized_gamma(x, mu, sigma, q):
    w = (mp.log(x) - mu) / sigma
    if q == 0:
        return normal(w)
    if abs(q) > 0.005:
        return incomplete_gamma(q**-2, mp.exp(q * w) / q**2)[:: 1 if q > 0 else -1]
    # mpmath's series need too many terms, so the gamma's density is integrated over one tail.
    with mp.workdps(mp.dps + 60):
        a, side = q**-2, 1 if w > 0 else -1
        log_top = mp.log(abs(q)) + a * mp.log(a) - mp.loggamma(a) + a * (q * w - mp.exp(q * w))
    width, grown = side / (1 + abs(mp.expm1(q * w) / q)), mp.exp(q * w)

    def fall(s):
        with mp.workdps(mp.dps + 60):
            return mp.exp(a * (q * width * s - grown * mp.expm1(q * width * s)))

    tail = mp.exp(log_top) * abs(width) * mp.quad(fall, [0, 8, 40, 220], method="gauss-legendre")
    return (1 - tail, tail)[::side]


def inverse_gaussian(x, mu, lam):
    with mp.workdps(mp.dps + 250):  # S is a difference of two nearly equal terms
        root = mp.sqrt(lam / x)
        below, above = normal(root * (x / mu - 1))
        reflected = mp.exp(2 * lam / mu) * mp.ncdf(-root * (x / mu + 1))
        return below + reflected, above - reflected


def nadarajah_haghighi(x, shape, rate):
    return from_log(-mp.expm1(shape * mp.log1p(rate * x)))[::-1]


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
    "lognormal": lambda x, mu, sigma: normal((mp.log(x) - mu) / sigma),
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
    "generalized_gamma": generalized_gamma,
    "birnbaum_saunders": lambda x, shape, scale: normal(
        (mp.sqrt(x / scale) - mp.sqrt(scale / x)) / shape
    ),
    "inverse_gaussian": inverse_gaussian,
    "gompertz": lambda x, shape, rate: from_log(-rate / shape * mp.expm1(shape * x))[::-1],
    "chen": lambda x, alpha, beta: from_log(-alpha * mp.expm1(x**beta))[::-1],
    "lomax": lambda x, shape, scale: from_log(-shape * mp.log1p(x / scale))[::-1],
    "lindley": lambda x, theta: from_log(mp.log1p(theta * x / (1 + theta)) - theta * x)[::-1],
    "nadarajah_haghighi": nadarajah_haghighi,
    "burr12": lambda x, c, k: from_log(-k * mp.log1p(x**c))[::-1],
    "rayleigh": lambda x, scale: from_log(-(x**2) / (2 * scale**2))[::-1],
}


def shifted(definition):
    return lambda x, *params: definition(x - params[-1], *params[:-1])


def limited(definition):
    def tails(x, *params):
        (failed, working), share = definition(x, *params[:-1]), params[-1]
        return share * failed, 1 - share + share * working

    return tails


WRAPPED = {
    "Threshold(weibull)": shifted(DEFINITIONS["weibull"]),
    "LimitedFailure(lognormal)": limited(DEFINITIONS["lognormal"]),
    "Threshold(LimitedFailure(loglogistic))": shifted(limited(loglogistic)),
}


def exponentiated(definition):
    def tails(x, *params):
        failed, working = definition(x, *params[:-1])
        return from_log(params[-1] * (mp.log(failed) if failed < working else mp.log1p(-working)))

    return tails


def power(definition):
    return lambda x, *params: definition(x ** params[-1], *params[:-1])


def inverse(definition):
    return lambda x, *params: definition(1 / x, *params)[::-1]


def marshall_olkin(definition):
    def tails(x, *params):
        (failed, working), tilt = definition(x, *params[:-1]), params[-1]
        return failed / (failed + tilt * working), tilt * working / (failed + tilt * working)

    return tails


def alpha_power(definition):
    def tails(x, *params):
        (failed, working), a = definition(x, *params[:-1]), mp.log(params[-1])
        if a == 0:
            return failed, working
        return mp.expm1(a * failed) / mp.expm1(a), mp.expm1(-a * working) / mp.expm1(-a)

    return tails


GENERATORS = {
    "Exponentiated": (exponentiated, ["weibull", "chen", "kumaraswamy"]),
    "Power": (power, ["lomax", "lindley", "gompertz"]),
    "Inverse": (inverse, ["lindley", "nadarajah_haghighi", "generalized_exponential"]),
    "MarshallOlkin": (marshall_olkin, ["gompertz", "inverse_weibull", "lognormal"]),
    "AlphaPower": (alpha_power, ["exponential", "burr12", "uhlg"]),
}
GENERATED = {
    f"{name}({inner})": generator(DEFINITIONS[inner])
    for name, (generator, inners) in GENERATORS.items()
    for inner in inners
}
GENERATED["AlphaPower(Inverse(Power(exponential)))"] = alpha_power(
    inverse(power(DEFINITIONS["exponential"]))
)
GENERATED["Exponentiated(Threshold(weibull))"] = exponentiated(WRAPPED["Threshold(weibull)"])
UNIT_FAMILIES = (
    *("gpuhlg", "uhlg", "beta", "kumaraswamy"),
    *("Exponentiated(kumaraswamy)", "AlphaPower(uhlg)"),
)


def log_tails(name, x, params):
    """Give (log F, log S)."""
    f, s = (DEFINITIONS | WRAPPED | GENERATED)[name](mp.mpf(x), *map(mp.mpf, params))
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
    with mp.workdps(90 + int(mp.log10(1 - sum(log_tails(name, x, params))))):
        step = mp.mpf(1e-20)
        ahead, behind = (
            exact(name, x, [mp.mpf(v) * (1 + h * (i == j)) for i, v in enumerate(params)])
            for h in (step, -step)
        )
        return {method: (ahead[method] - behind[method]) / (2 * step) for method in ahead}
