"""Each kind of model and row, crossed with each everyday call.

A cell is the call's time over that of the same call on the plainest like model, which is timed
just before it. Every sample has about 100 units. Most are field data, in which each survivor has an
age of its own. The calls have their default options, but a bootstrap has 500 refits, a quarter of
the default. Modules are imported beforehand, and the compilers' caches start empty. A fit that PyMC
compiles is marked.
"""

import argparse
import gc
import os
import pickle
import signal
import statistics
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import bayescens as bc
from bayescens import ops

UNITS = 100
B10 = bc.Quantile(0.1)
#: A cell that is quicker than this many seconds is repeated, and its median counts.
BRIEF, REPEATS = 0.1, 5
#: The table ends with the cells that are over this ratio, and those over this many seconds.
MOST_RATIO, MOST_SECONDS = 30, 3


class Hjorth(bc.Family):
    """A user's family with a bathtub hazard, which gives no quantile and no mean."""

    name = "hjorth"
    parameters = (bc.Parameter("wear", time_power=-2), bc.Parameter("early", time_power=-1))

    def logpdf(self, x, wear, early):
        return ops.log(wear * x + early / (1 + early * x)) + self.logsf(x, wear, early)

    def logsf(self, x, wear, early):
        return -wear * x**2 / 2 - ops.log1p(early * x)


def in_the_field(
    truth: Any,
    groups: list[dict[str, Any]] | None = None,
    *,
    inspected: bool = False,
    enters_late: bool = False,
    masked: float = 0.0,
) -> bc.Sample:
    """Simulate units that have each reached an age between 500 and 2,000 hours."""
    rng, plan = np.random.default_rng(1), bc.plans.TypeI(UNITS, 2000)
    if groups:
        plan = bc.plans.Groups(bc.plans.TypeI(UNITS // len(groups), 2000).at(**x) for x in groups)
    test = plan.simulate(truth, seed=rng)
    units = np.repeat(np.arange(len(test.count)), test.count)
    whole = test.take(units, count=np.ones_like(units))
    life, age = whole.upper, rng.uniform(500, 2000, len(units))
    if inspected:  # every 100 hours
        age = np.round(age, -2)
    failed = life <= age
    lower, upper = np.minimum(life, age), np.where(failed, life, np.inf)
    if inspected:
        lower, upper = np.floor(lower / 100) * 100, np.ceil(upper / 100) * 100
    entry = rng.uniform(0, 400, len(life)) if enters_late else None
    cause = None
    if whole.cause is not None:
        cause = np.where(failed & (rng.random(len(life)) >= masked), whole.cause, "")
    seen = lower > entry if enters_late else np.full(len(life), True)
    return bc.Sample.from_intervals(
        lower[seen],
        upper[seen],
        entry=entry[seen] if enters_late else None,
        cause=None if cause is None or masked == 1 else cause[seen],
        covariates={name: values[seen] for name, values in whole.covariates.items()},
    )


def returns_only(sample: bc.Sample, limit: float) -> bc.Sample:
    """Keep only the units that failed by some age."""
    return bc.Sample(sample.upper[sample.upper <= limit], right_truncation=limit)


class Row(NamedTuple):
    """A model, a sample from it, and the name of the plainest row that is like it."""

    model: Any
    sample: bc.Sample
    plain: str = "weibull"


def rows() -> dict[str, Row]:
    """Give the kinds of model and of row, each after its plain counterpart."""

    def simulated(model: Any, *values: float, plain: str = "weibull", **options: Any) -> Row:
        return Row(model, in_the_field(model(*values), **options), plain)

    weibull, knots = bc.family("weibull"), [400, 600, 800, 1000, 1200]
    field = in_the_field(weibull(2, 1000))
    voltages, use = [{"kv": kv} for kv in (10, 12, 15, 20)], {"kv": 10}
    regression = bc.Regression("weibull", "log(kv)", use=use)
    by_voltage = regression({"shape": 2, "scale": 1400, "log(kv)": -1.2})
    accelerated = in_the_field(by_voltage, voltages)
    steps = bc.plans.TypeI(UNITS, 1100).at(kv=bc.Steps([0, 500, 800], [10, 15, 20]))
    by_lot = bc.Regression("weibull", "log(kv) + (1 | lot)", use=use)
    lots = [{"lot": lot, **voltages[i % 4]} for i, lot in enumerate("ABCDEFGHIJ")]
    lot_truth = by_lot({"shape": 2, "scale": 1400, "log(kv)": -1.2, "sd(lot)": 0.4})
    causes = bc.CompetingRisks({"early": "weibull", "wear": "weibull"})
    bathtub = causes({"early.shape": 0.7, "early.scale": 3000, "wear.shape": 5, "wear.scale": 1200})
    mixture = bc.Mixture({"weak": "weibull", "strong": "weibull"})
    return {
        "weibull": Row(weibull, field),
        "intervals": simulated(weibull, 2, 1000, inspected=True),
        "late-entry": simulated(weibull, 2, 1000, enters_late=True),
        "right-truncation": Row(
            weibull, returns_only(bc.plans.Complete(UNITS).simulate(weibull(2, 1000), seed=1), 1600)
        ),
        "gamma": Row("gamma", field),
        "generalized-gamma": Row("generalized_gamma", field),
        "generated": Row(bc.Exponentiated("weibull"), field),
        "own-family": simulated(Hjorth(), 1e-6, 5e-4),
        "threshold": simulated(bc.Threshold("weibull"), 2, 700, 300),
        "limited-failure": simulated(bc.LimitedFailure("weibull"), 2, 500, 0.6),
        "fixed": Row(bc.Fixed("weibull", shape=2), field),
        "piecewise": Row(bc.Piecewise(knots), field),
        "smoothed-piecewise": Row(bc.Piecewise(range(150, 1600, 150), smooth=True), field),
        "mixture": simulated(mixture, 1.5, 100, 0.3, 4, 1100),
        "regression": Row(regression, accelerated),
        "shape-term": Row(
            bc.Regression("weibull", "log(kv)", parameters={"shape": "log(kv)"}, use=use),
            accelerated,
            "regression",
        ),
        "step-stress": Row(regression, steps.simulate(by_voltage, seed=1), "regression"),
        "hazard-terms": Row(
            bc.Regression("weibull", hazard="log(kv)", use=use), accelerated, "regression"
        ),
        "random-term": Row(by_lot, in_the_field(lot_truth, lots), "regression"),
        "causes": Row(causes, in_the_field(bathtub)),
        "masked-causes": Row(causes, in_the_field(bathtub, masked=0.3), "causes"),
        "causes-in-intervals": Row(causes, in_the_field(bathtub, inspected=True), "causes"),
        "unlabelled-causes": Row(causes, in_the_field(bathtub, masked=1), "causes"),
    }


def mle(row: Row) -> bc.Estimate:
    return bc.mle(row.sample, row.model)


def posterior(row: Row) -> bc.Posterior:
    return bc.fit(row.sample, row.model, seed=1, progress=False)


def forecast(fit: Any) -> None:
    """Forecast the survivors, or new units if there are none."""
    sales = 0 if np.isinf(fit.sample.upper).any() else 10
    bc.predict.forecast(fit, 500, in_service="all", sales=sales, seed=1)


def plot(fit: Any) -> None:
    from matplotlib import pyplot

    figure = bc.plots.probability(fit)
    figure.canvas.draw()
    pyplot.close(figure)


def report(fit: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        bc.write_report(fit, Path(folder, "report.html"))


class Call(NamedTuple):
    """Some work, and the fit that it starts from. With none, it starts from the row."""

    work: Callable[[Any], Any]
    start: Callable[[Row], Any] | None = None


OF_ANY_FIT = {
    "summary": lambda fit: fit.summary([B10, bc.MeanLife()]),
    "forecast": forecast,
    "plot": plot,
    "report": report,
}
CALLS = {
    "mle": Call(mle),
    "profile": Call(lambda fit: fit.interval(B10, "profile"), mle),
    "bootstrap": Call(lambda fit: fit.interval(B10, "bootstrap-p", replicates=500, seed=1), mle),
    **{f"mle-{name}": Call(work, mle) for name, work in OF_ANY_FIT.items()},
    "fit": Call(posterior),
    **{f"fit-{name}": Call(work, posterior) for name, work in OF_ANY_FIT.items()},
}


class Cell(NamedTuple):
    """A call's time, which is None if it was refused."""

    seconds: float | None
    is_cut_short: bool = False
    through_pymc: bool = False

    def over(self, plain: "Cell") -> str:
        """Give this time as a multiple of another."""
        if self.seconds is None or plain.seconds is None:
            return "refused"
        ratio = self.seconds / plain.seconds
        digits = f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.1f}"
        if self.is_cut_short:
            return f"over {digits}"
        return f"{digits} (PyMC)" if self.through_pymc else digits


class CutShort(BaseException):
    """A call has run past the limit. No handler in the library may take this for its own."""


def cut_short(*_: object) -> None:
    raise CutShort


class Timer:
    """Times the calls of one row. Each gets a new copy of its fit, so none gains from another."""

    def __init__(self, row: Row, clock: Callable[[], float], limit: int) -> None:
        self.row, self.clock, self.limit = row, clock, limit
        self.pickled: dict[Callable[[Row], Any], bytes] = {}

    def cell(self, call: Call) -> Cell:
        from bayescens.bayes.samplers import nuts

        started = self.clock()
        with mock.patch.object(nuts, "_pymc_model", wraps=nuts._pymc_model) as compiler:
            try:
                times = [self.once(call)]
                while times[0] < BRIEF and len(times) < REPEATS:
                    times.append(self.once(call))
            except (bc.InputError, bc.NoEstimateError):
                return Cell(None)
            except CutShort:
                return Cell(self.clock() - started, is_cut_short=True)
        through_pymc = compiler.called and call.start is None
        return Cell(statistics.median(times), through_pymc=through_pymc)

    def once(self, call: Call) -> float:
        if call.start and call.start not in self.pickled:
            self.once(Call(call.start))
        given = pickle.loads(self.pickled[call.start]) if call.start else self.row
        signal.alarm(self.limit)
        try:
            started = self.clock()
            result = call.work(given)
            seconds = self.clock() - started
        finally:
            signal.alarm(0)
        if call.start is None:
            self.pickled[call.work] = pickle.dumps(result)
        return seconds


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    warnings.simplefilter("ignore")
    every = rows()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", choices=every, default=every, metavar="ROW")
    parser.add_argument("--calls", nargs="+", choices=CALLS, default=CALLS, metavar="CALL")
    parser.add_argument("--cpu", action="store_true", help="time the processor, not the clock")
    parser.add_argument("--limit", type=int, default=60, help="the most seconds for one call")
    parser.epilog = f"Rows: {', '.join(every)}. Calls: {', '.join(CALLS)}."
    options = parser.parse_args()
    signal.signal(signal.SIGALRM, cut_short)
    timer = partial(Timer, clock=time.process_time if options.cpu else time.perf_counter)
    timers = {name: timer(row, limit=options.limit) for name, row in every.items()}
    calls = [CALLS[call] for call in options.calls]

    # Another family loads the modules, so that no row finds its kernels made.
    warm_up = timer(every["weibull"]._replace(model="lognormal"), limit=0)
    for call in calls:
        warm_up.once(call)
    gc.freeze()  # or a sweep through all those modules would fall on some unlucky cell

    print_row("Model", "Against", *options.calls)
    print_row(*["---"] * (2 + len(options.calls)))
    for plain in dict.fromkeys(every[name].plain for name in options.rows):
        times = (timers[plain].cell(call).seconds for call in calls)
        print_row(plain, "In seconds", *("refused" if x is None else f"{x:.2g}" for x in times))
    steep, slow = [], []
    for name in (name for name in options.rows if name != every[name].plain):
        plain = every[name].plain
        pairs = [(timers[plain].cell(call), timers[name].cell(call)) for call in calls]
        print_row(name, plain, *(cell.over(first) for first, cell in pairs))
        for call, (first, cell) in zip(options.calls, pairs, strict=True):
            if cell.seconds and cell.seconds > MOST_RATIO * (first.seconds or np.inf):
                steep.append(f"{name} {call}")
            if cell.seconds and cell.seconds > MOST_SECONDS:
                least = "over " if cell.is_cut_short else ""
                slow.append(f"{name} {call} ({least}{cell.seconds:.1f} s)")
    print(f"\nOver {MOST_RATIO} times: {', '.join(steep) or 'none'}.")
    print(f"\nOver {MOST_SECONDS} s: {', '.join(slow) or 'none'}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as caches:
        os.environ["BAYESCENS_CACHE"] = os.environ["NUMBA_CACHE_DIR"] = caches
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={caches}"
        os.environ["MPLBACKEND"] = "Agg"
        main()
