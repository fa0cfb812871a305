"""Size and power of the checks of a regression, and coverage of its bootstrap without a plan.

Lifetimes are Weibull with a shape of 2 and follow an inverse power law, unless a line says
otherwise. Usage: ``regression_checks.py [tests] [replicates]``.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import bayescens as bc
from bayescens.models import Population
from bayescens.plans import Groups, ProgressiveInterval, ProgressiveTypeII, TypeI, TypeII
from bayescens.plans.base import Plan

type Simulator = Callable[..., bc.Sample]

MODEL = bc.Regression("weibull", "log(kv)", use={"kv": 1})
TRUTH = MODEL({"shape": 2, "scale": 1, "log(kv)": -2})
LOGNORMAL = bc.Regression("lognormal", "log(kv)", use={"kv": 1})(
    {"mu": -0.3, "sigma": 0.6, "log(kv)": -2}
)
#: Life at the middle level is half of what the power law through the other two gives.
BENT = bc.Regression("weibull", "log(kv) + log(kv):log(kv)", use={"kv": 1})(
    {"shape": 2, "scale": 1, "log(kv)": -4, "log(kv):log(kv)": 1 / np.log(2)}
)


def at_levels(plan: Callable[[float], Plan], levels: tuple[float, ...] = (1, 2, 4)) -> Groups:
    """Run a plan at each level, given the true scale there."""
    return Groups([plan(kv**-2.0).at(kv=kv) for kv in levels])


def bare(sample: bc.Sample) -> bc.Sample:
    """Forget the plan."""
    return sample.take(slice(None))


def planless(plan: Plan) -> Simulator:
    """Simulate from the truth, and forget the plan."""
    return lambda seed: bare(plan.simulate(TRUTH, seed=seed))


def continuous(seed: np.random.Generator, truth: Population = TRUTH) -> bc.Sample:
    """Give each of 60 units its own stress and its own censoring time."""
    kv, limit = seed.uniform(1, 4, 60), seed.uniform(0, 0.6, 60)
    life = truth.at({"kv": kv}).rvs(seed=seed)
    return bc.Sample(np.minimum(life, limit), life < limit, covariates={"kv": kv})


PROGRESSIVE = at_levels(lambda _: ProgressiveTypeII("10, 0*29"))
INSPECTED = at_levels(lambda s: ProgressiveInterval(40, s * np.array([0.4, 0.7, 1, 1.3]), [0] * 3))
SAMPLES: dict[str, Simulator] = {
    "progressive, 3 x 30 failures": partial(PROGRESSIVE.simulate, TRUTH),
    "Type-I, no plan": planless(at_levels(lambda s: TypeI(30, s**0.5 * 0.6))),
    "inspections, no plan": planless(INSPECTED),
    "steps": partial(TypeI(50, 0.7).at(kv=bc.Steps([0, 0.5], [1, 2])).simulate, TRUTH),
    "continuous stress, no plan": continuous,
    "3 x 5 failures": partial(at_levels(lambda _: TypeII(10, 5)).simulate, TRUTH),
    "0.7 failures expected at a fourth level": partial(
        Groups([PROGRESSIVE, TypeI(20, 0.75).at(kv=0.5)]).simulate, TRUTH
    ),
    "progressive, lognormal truth": partial(PROGRESSIVE.simulate, LOGNORMAL),
    "inspections, lognormal truth": partial(INSPECTED.simulate, LOGNORMAL),
    "progressive, bent law": partial(PROGRESSIVE.simulate, BENT),
    "continuous stress, bent law": partial(continuous, truth=BENT),
}
FEW_FAILURES = {
    "Type-I": at_levels(lambda s: TypeI(30, 0.43 * s)),
    "Type-II": at_levels(lambda _: TypeII(30, 5)),
    "progressive": at_levels(lambda _: ProgressiveTypeII("3*5")),
}


def rejections(simulate: Simulator, tests: int, replicates: int) -> np.ndarray:
    """Give how often each test of fit, and each row of `check_model`, rejects at 5%."""
    rng, p = np.random.default_rng(1), np.full((tests, 7), np.nan)
    for own in p:
        estimate = bc.mle(simulate(seed=rng), MODEL)
        table = bc.goodness_of_fit(estimate, replicates=replicates, seed=rng)
        own[: len(table)] = table["bootstrap_p_value"]
        if 1 < len(np.unique(estimate.sample.covariates["kv"])) < 5:
            own[5:] = bc.check_model(estimate)["p_value"]
    return np.where(np.isnan(p).all(axis=0), np.nan, (p <= 0.05).mean(axis=0))


def coverage(plan: Plan, tests: int, replicates: int) -> np.ndarray:
    """Give how often intervals of the shape, slope and B10 cover, with the plan and without."""
    rng, covered = np.random.default_rng(1), []
    true = [2, -2, bc.Quantile(0.1)(TRUTH)]
    for _ in range(tests):
        sample = plan.simulate(TRUTH, seed=rng)
        tables = (
            bc.mle(s, MODEL).summary(
                [bc.Quantile(0.1)], method="log-bootstrap-t", replicates=replicates, seed=rng
            )
            for s in (sample, bare(sample))
        )
        rows = [table.drop("scale") for table in tables]
        covered.append([(row["lower"] <= true) & (row["upper"] >= true) for row in rows])
    return np.mean(covered, axis=0)


def main(tests: int = 400, replicates: int = 199) -> None:
    # With few failures, some refits have no maximum.
    warnings.simplefilter("ignore", bc.ConvergenceWarning)
    print("Rejections in %: KS, AD, CvM, chi-square, trend, common shape, life terms")
    for name, simulate in SAMPLES.items():
        print(f"{name}: {(100 * rejections(simulate, tests, replicates)).round(1)}", flush=True)
    print("Coverage in % of the shape, the slope and B10, with about five failures at each level")
    for name, plan in FEW_FAILURES.items():
        planned, without = (100 * coverage(plan, tests, replicates)).round(1)
        print(f"{name}: {planned} with the plan, {without} without", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
