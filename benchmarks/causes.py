"""Competing risks and integrated quantities, each against the plainest like call.

The aims are 10 times for failures in intervals, 8 times for four times the causes, and 3 times for
a summary or a study with a mean life or an incidence.
"""

import pickle
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from timing import race, set_up

import bayescens as bc
from bayescens import ops

WEIBULLS = bc.CompetingRisks("weibull")
#: Close to the fit of Meeker and Escobar's Device G, of which 30 units ran for 300 kilocycles.
DEVICE = WEIBULLS({"surge.shape": 0.7, "surge.scale": 450, "wear.shape": 4, "wear.scale": 340})


class Chen(bc.Family):
    """As a user would write it, with no quantile and no mean."""

    name, parameters = "own chen", ("rate", "shape")

    def logpdf(self, x, rate, shape):
        return ops.log(rate * shape * x ** (shape - 1)) + x**shape + self.logsf(x, rate, shape)

    def logsf(self, x, rate, shape):
        return -rate * ops.expm1(x**shape)


def show(name: str, plain: Callable[[], object], other: Callable[[], object], rounds: int) -> None:
    """Print two times and their ratio."""
    first, second = race(rounds, plain=plain, other=other).values()
    print(f"  {name:50}{first:8.3f} s{second:8.3f} s{second / first:7.1f} times", flush=True)


def calls(sample: bc.Sample, model: object, refits: int) -> dict[str, Callable[[], object]]:
    """Give the calls that are compared between two samples."""
    return {
        "MLE": partial(bc.mle, sample, model),
        f"{refits} refits": partial(bc.mle(sample, model).bootstrap, replicates=refits, seed=1),
        "NUTS": partial(bc.fit, sample, model, seed=1),
    }


def changed(sample: bc.Sample, **columns: object) -> bc.Sample:
    """Give a sample with some of its columns replaced, and with no plan."""
    names = ("lower", "upper", "count", "entry", "cause", "covariates")
    return bc.Sample.from_intervals(**{name: getattr(sample, name) for name in names} | columns)


def inspected(sample: bc.Sample, width: float = 50) -> bc.Sample:
    """Put each failure in an interval, the first of which starts at 0 or at entry."""
    failed, end = np.isfinite(sample.upper), np.ceil(sample.lower / width) * width
    lower = np.where(failed, np.maximum(end - width, sample.entry), sample.lower)
    return changed(sample, lower=lower, upper=np.where(failed, end, np.inf))


def masked(sample: bc.Sample, rows: int) -> bc.Sample:
    """Forget the causes of a few failures."""
    cause, failures = sample.cause.copy(), np.flatnonzero(np.isfinite(sample.upper))
    cause[failures[np.linspace(0, len(failures) - 1, rows).astype(int)]] = ""
    return changed(sample, cause=cause)


def intervals() -> None:
    """Compare failures in intervals of 50 with exact times."""
    device = changed(bc.plans.TypeI(30, 300).simulate(DEVICE, seed=1))
    larger = changed(bc.plans.TypeI(60, 300).simulate(DEVICE, seed=1))
    late = np.where((np.arange(len(larger.lower)) % 3 == 0) & (larger.lower > 100), 100.0, 0.0)
    loaded = bc.CompetingRisks(bc.Regression("weibull", "load", use={"load": 0}))
    truth = loaded(DEVICE.params | {"surge.load": -0.3, "wear.load": -0.5})
    groups = bc.plans.Groups(bc.plans.TypeI(30, 300).at(load=x) for x in (0, 0.5, 1))
    cases = {
        "two Weibulls": (device, WEIBULLS, 2000),
        "lognormal, gamma": (
            larger,
            bc.CompetingRisks({"surge": "lognormal", "wear": "gamma"}),
            200,
        ),
        "masked rows": (masked(larger, 4), WEIBULLS, 400),
        "late entry": (changed(larger, entry=late), WEIBULLS, 1000),
        "regressions": (changed(groups.simulate(truth, seed=1)), loaded, 200),
    }
    print("Exact times, and intervals")
    for case, (sample, model, refits) in cases.items():
        exact, grouped = (calls(rows, model, refits) for rows in (sample, inspected(sample)))
        for name in exact:
            show(f"{case}: {name}", exact[name], grouped[name], rounds=1)


def with_causes(count: int, rows_masked: int) -> bc.Sample:
    """Give 600 units, of which about equally many fail from each cause."""
    shapes = np.linspace(0.8, 3, count)
    values = {f"{j}.shape": shape for j, shape in enumerate(shapes)}
    values |= {f"{j}.scale": 100 * count ** (1 / shape) for j, shape in enumerate(shapes)}
    return masked(bc.plans.TypeI(600, 120).simulate(WEIBULLS(values), seed=1), rows_masked)


def many_causes() -> None:
    """Compare some causes with four times as many."""
    print("Some causes, and four times as many")
    for rows, refits in ((0, 100), (5, 30)):
        for count in (2, 3, 4):
            few, many = (calls(with_causes(k, rows), WEIBULLS, refits) for k in (count, 4 * count))
            for name in few:
                case = f"{count} and {4 * count}, {rows} rows masked: {name}"
                show(case, few[name], many[name], rounds=3 if name == "MLE" else 1)


def summaries(fit: Callable[[], object], name: str, quantity: object) -> None:
    """Compare two summaries, each of a fit that has kept nothing from an earlier one."""
    fits = [fit() for _ in range(4)]
    show(name, fits[0].summary, lambda: fits.pop().summary([quantity]), rounds=3)


def quantities() -> None:
    """Compare summaries and studies with and without a quantity that takes an integral."""
    chen, plan, mean = Chen()(rate=0.3, shape=0.8), bc.plans.TypeII(50, 40), bc.MeanLife()
    alike, device = plan.simulate(chen, seed=1), bc.plans.TypeI(30, 300).simulate(DEVICE, seed=1)
    mixture = bc.Mixture({"weak": "weibull", "strong": "weibull"})
    mixed = bc.plans.Complete(80).simulate(mixture(1.5, 10, 0.3, 4, 100), seed=1)
    cases = {
        "own Chen": (alike, Chen(), [mean, bc.MeanLife(survived=1), bc.Entropy()]),
        "gompertz": (alike, "gompertz", [mean]),
        "Exponentiated(weibull)": (alike, bc.Exponentiated("weibull"), [mean]),
        "mixture": (mixed, mixture, [mean, bc.MeanLife(survived=20)]),
        "causes": (device, WEIBULLS, [mean, bc.Incidence(200, "surge")]),
    }
    print("A summary, and one with the quantity")
    for case, (sample, model, wanted) in cases.items():
        stored = pickle.dumps(bc.fit(sample, model, seed=1))
        for quantity in wanted:
            summaries(partial(pickle.loads, stored), f"{case}, NUTS: {quantity}", quantity)
            summaries(partial(bc.mle, sample, model), f"{case}, MLE: {quantity}", quantity)
    print("A Metropolis-Hastings study, and one with the quantity")
    for case, truth, test, quantity in [
        ("own Chen", chen, plan, mean),
        ("causes", DEVICE, bc.plans.TypeI(60, 300), mean),
        ("causes", DEVICE, bc.plans.TypeI(60, 300), bc.Incidence(200, "surge")),
    ]:
        study = partial(
            bc.run_study, truth, {"test": test}, ["mh"], replicates=24, seed=1, workers=1
        )
        show(f"{case}: {quantity}", study, partial(study, quantities=[quantity]), rounds=1)


if __name__ == "__main__":
    set_up(__doc__)
    warnings.simplefilter("ignore", bc.BayescensWarning)
    intervals()
    many_causes()
    quantities()
