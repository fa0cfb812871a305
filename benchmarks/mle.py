"""Weibull fits beside SurPyval and lifelines. It needs the ``benchmarks`` extra."""

import tracemalloc
from functools import partial

import lifelines
import numpy as np
import surpyval
from timing import race, seconds, set_up

import bayescens as bc


def life_test(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Simulate Weibull(2, 100) lifetimes, about a third of them censored at random."""
    rng = np.random.default_rng(n)
    life, limit = 100 * rng.weibull(2, n), rng.uniform(0, 250, n)
    return np.minimum(life, limit), (life <= limit).astype(int)


def ours(time: np.ndarray, event: np.ndarray) -> float:
    estimate = bc.mle(bc.Sample(time, event), "weibull")
    assert estimate.se["shape"] > 0  # the peers compute standard errors too
    return estimate.params["shape"]


def by_surpyval(time: np.ndarray, event: np.ndarray) -> float:
    return surpyval.Weibull.fit(x=time, c=1 - event).params[1]


def by_lifelines(time: np.ndarray, event: np.ndarray) -> float:
    return lifelines.WeibullFitter().fit(time, event).rho_


def large_posterior() -> None:
    """Time quadrature on 100,000 rows. SurPyval's grid takes so long that it is run once."""
    time, event = life_test(100_000)

    def by_quadrature() -> bc.Posterior:
        return bc.fit(bc.Sample(time, event), "weibull", sampler="quadrature", seed=1)

    times = race(5, mle=partial(ours, time, event), quadrature=by_quadrature)
    mle, quadrature = times.values()
    peer = seconds(partial(surpyval.Weibull.fit_bayes, x=time, c=1 - event))
    print(
        f"n = 100000: quadrature {quadrature:.3f} s is {quadrature / mle:.1f} times as long as the "
        f"MLE; SurPyval's fit_bayes {peer:.1f} s: {peer / quadrature:.0f} times"
    )


def main() -> None:
    set_up(__doc__)
    fitters = {"bayescens": ours, "surpyval": by_surpyval, "lifelines": by_lifelines}
    for n, rounds in ((40, 51), (100_000, 7)):
        calls = {name: partial(fit, *life_test(n)) for name, fit in fitters.items()}
        shapes = [call() for call in calls.values()]
        np.testing.assert_allclose(shapes, shapes[0], rtol=1e-3)
        times = race(rounds, **calls)
        ratio = min(times["surpyval"], times["lifelines"]) / times["bayescens"]
        shown = ", ".join(f"{name} {1e3 * time:.2f} ms" for name, time in times.items())
        print(f"n = {n}: {shown}; {ratio:.1f} times the faster peer")
    for n in (10_000, 100_000, 1_000_000):
        call = partial(ours, *life_test(n))
        time = race(3, ours=call)["ours"]
        tracemalloc.start()
        call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"n = {n}: {1e9 * time / n:.0f} ns and {peak / n:.0f} bytes per row")
    large_posterior()


if __name__ == "__main__":
    main()
