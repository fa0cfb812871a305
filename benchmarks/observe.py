"""The cost of a gradient through ``bc.observe``, against the same Weibull model written by hand.

Run ``python benchmarks/observe.py``. Each model has 6,000 rows, of which 41% are failures.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.blocking import DictToArrayBijection
from timing import race

import bayescens as bc

ROWS, GROUPS, CALLS = 6000, 30, 100

rng = np.random.default_rng(1)
group, load = rng.integers(GROUPS, size=ROWS), rng.normal(size=ROWS)
lives = rng.lognormal(9, 0.3, GROUPS)[group] * rng.weibull(2.2, ROWS)
ages = rng.uniform(3000, 9000, ROWS)
time, failed = np.minimum(lives, ages), lives <= ages


def by_group() -> Any:
    return pm.Normal("centre", 9) + pm.HalfNormal("spread") * pm.Normal("offset", shape=GROUPS)


def grouped() -> tuple[Any, Any]:
    log_scale = by_group()
    return log_scale[group], pt.exp(log_scale)[group]


def on_each_row(log_scale: Any) -> tuple[Any, Any]:
    return log_scale, pt.exp(log_scale)


#: Each gives the log scale for the model written by hand, and the scale for ``bc.observe``.
DESIGNS = {
    "One scale": lambda: on_each_row(pm.Normal("centre", 9)),
    "30 groups, as exp(a)[group]": grouped,
    "30 groups, as exp(a[group])": lambda: on_each_row(by_group()[group]),
    "A covariate": lambda: on_each_row(pm.Normal("centre", 9) + pm.Normal("slope") * load),
    "30 groups and a covariate": lambda: on_each_row(by_group()[group] + pm.Normal("slope") * load),
}


def gradient(design: Callable[[], tuple[Any, Any]], *, by_hand: bool) -> Callable[[], Any]:
    with pm.Model() as model:
        shape, (log_scale, scale) = pm.LogNormal("shape", 0.9, 0.3), design()
        if by_hand:
            z = shape * (np.log(time) - log_scale)
            pm.Potential("life", failed * (pt.log(shape) - np.log(time) + z) - pt.exp(z))
        else:
            bc.observe("life", bc.Sample(time, failed), "weibull", shape=shape, scale=scale)
    function = model.logp_dlogp_function(ravel_inputs=True)
    function.set_extra_values({})
    point = DictToArrayBijection.map(model.initial_point()).data
    return lambda: [function(point) for _ in range(CALLS)][-1]


def main() -> None:
    print("| Scales | `bc.observe` | By hand | Ratio |\n|---|---|---|---|")
    for name, design in DESIGNS.items():
        ours, theirs = gradient(design, by_hand=False), gradient(design, by_hand=True)
        np.testing.assert_allclose(np.hstack(ours()), np.hstack(theirs()), rtol=1e-9)
        a, b = (1e6 * t / CALLS for t in race(51, ours=ours, theirs=theirs).values())
        print(f"| {name} | {a:.0f} µs | {b:.0f} µs | {a / b:.2f} |")


if __name__ == "__main__":
    main()
