"""The No-U-Turn sampler (Hoffman and Gelman, 2014), as nutpie runs it."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from bayescens.bayes.expansion import effects_of, expand
from bayescens.bayes.results.runs import Chains, Run
from bayescens.bayes.samplers.base import Sampler
from bayescens.bayes.target import Target
from bayescens.errors import InputError, NoEstimateError
from bayescens.kernels import availability
from bayescens.support import checks
from bayescens.support.progress import progress_bar
from bayescens.support.stopwatch import COMPILING

#: Unless the user chose one, a run that diverges at the first is made again at the second.
_TARGET_ACCEPTS = (0.9, 0.99)
#: nutpie tries 500 starts for each chain, so it finds a good one if this many of our trials are.
_TRIAL_STARTS, _LEAST_GOOD_STARTS = 200, 10
#: nutpie's statistics, and ArviZ's names for them.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "mean_tree_accept": "acceptance_rate",
    "step_size": "step_size",
    "depth": "tree_depth",
    "n_steps": "n_steps",
}


class Nuts(Sampler):
    """NUTS on one sample at a time. nutpie is loaded only when it runs."""

    accepts = ("target_accept",)
    usual_draws, usual_tune, least_tune = 2000, 500, 1
    samples_effects = True

    @property
    def compiles(self) -> bool:
        return True

    def run(
        self,
        target: Target,
        samples: np.ndarray,
        seed: int | np.random.Generator,
        progress: bool = False,
    ) -> Iterator[Run]:
        for sample in samples[:, None]:
            one, own_seed = target.take(sample), checks.integer_seed(seed)
            model, to_working = nutpie_model(one, progress)
            chosen = self.options.get("target_accept")
            for accept in _TARGET_ACCEPTS if chosen is None else (chosen,):
                standard, statistics = self._sample(model, own_seed, accept, progress)
                if not statistics["diverging"].any():
                    break
            points, effects = to_working(standard)
            yield Chains(
                samples=sample,
                space=one.space,
                options={"target_accept": accept},
                explored_depth=self.explored_depth,
                draws=points[..., None],
                statistics={name: values[..., None] for name, values in statistics.items()},
                effects=effects,
                rule_errors=one.rule_errors(points[..., None]),
            )

    def _sample(
        self, model: Any, seed: int, target_accept: float, progress: bool
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        import nutpie
        import pyarrow
        from nutpie.compiled_pyfunc import PyFuncModel

        schedule = self.schedule
        with progress_bar(schedule.chains * schedule.steps, "nuts", "step", progress) as bar:

            def advance(chains: list[Any]) -> None:
                bar.update(sum(chain.finished_draws for chain in chains) - bar.n)

            trace = nutpie.sample(
                model,
                draws=schedule.draws * schedule.thin,
                tune=schedule.tune,
                chains=schedule.chains,
                # Threads that call Python would only wait for one another.
                cores=1 if isinstance(model, PyFuncModel) else None,
                seed=seed % 2**64,
                target_accept=target_accept,
                progress_bar=False,  # nutpie's own is too wide for many terminals
                progress_callback=advance if progress else None,
                return_raw_trace=True,  # nutpie's own tree would take a quarter of the time
            )
        draws, stats = trace.get_arrow_trace()
        length = schedule.draws * schedule.thin
        if any(chain.num_rows != schedule.steps for chain in draws):
            raise KeyboardInterrupt  # nutpie catches it, and returns the chains as far as they got

        def column(chains: list[Any], name: str) -> np.ndarray:
            arrays = (pyarrow.record_batch(chain)[name][schedule.tune :] for chain in chains)
            return np.array([a.flatten() if name == "standard" else a for a in arrays])

        standard = column(draws, "standard").reshape(schedule.chains, length, -1)
        statistics = {ours: column(stats, name) for name, ours in _STATISTICS.items()}
        return standard[:, schedule.kept], schedule.thinned(statistics)


@COMPILING.running()
def nutpie_model(target: Target, progress: bool) -> tuple[Any, Callable[[np.ndarray], Any]]:
    """Give nutpie's model of a batch of one, and the map from its draws to points and effects.

    NUTS moves on the working scale, straightened, and standardised at the mode.
    """
    from bayescens.bayes.samplers.nutpie_groups import grouped_density
    from bayescens.bayes.samplers.nutpie_kernel import compiled_density, kernel_model
    from bayescens.bayes.samplers.nutpie_numpy import numpy_density, numpy_model

    target, expansions = expand(target) if target.model.random_terms else (target, {})
    d, make_density = len(target.model.names), None
    size = d + sum(len(x.score) for x in expansions.values())
    is_linear = len(expansions) == 1 and next(iter(expansions)).known_spread is None
    straight, centre, root = _straightened(target, linear_spread=is_linear)
    model = kernel_model(target, straight, centre, root, expansions)
    if model is None and len(expansions) == 1:
        (expansion,) = expansions.values()
        make_density = grouped_density(target, expansion, straight, centre, root)
    if model is None and make_density is None:
        if is_linear:
            straight, centre, root = _straightened(target, linear_spread=False)
        model = _pymc_model(target, straight, centre, root, expansions, progress)
    if model is not None:
        _require_a_start(partial(compiled_density, model), size)
    elif expansions and make_density is None:
        raise NoEstimateError(
            "NUTS needs compiled code for random effects, and none can be made here; use "
            "sampler='mh' or 'quadrature'"
        )
    else:
        make_density = make_density or partial(numpy_density, target, straight, centre, root)
        model = numpy_model(make_density, size)
        _require_a_start(make_density(), size)

    def to_working(standard: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        points = np.array(straight.bend(np.moveaxis(centre + standard[..., :d] @ root.T, -1, 0))[0])
        effects = np.moveaxis(standard[..., d:], -1, 0)
        return points, effects_of(expansions, target.space, points, effects) if expansions else {}

    return model, to_working


def _straightened(target: Target, *, linear_spread: bool) -> tuple[Any, np.ndarray, np.ndarray]:
    """Give a map to the working scale, with the mode and a root of the covariance before it."""
    from bayescens.bayes.samplers.nutpie_groups import LinearSpread
    from bayescens.bayes.samplers.walk_scale import without_funnels

    if target.space.steps:
        bends, peak = without_funnels(target, [LinearSpread.of(target)] if linear_spread else [])
        return bends, peak.point[:, 0], peak.root[0]
    straight = LinearSpread.of(target) if linear_spread else target.straightening()
    return straight, straight.straighten(target.peak.point)[:, 0], straight.root(target.peak)[0]


def _pymc_model(*arguments: Any) -> Any | None:
    """Have PyMC compile the density. It needs LLVM as a kernel does, so it may give None too."""
    try:
        from bayescens.bayes.samplers.nutpie_pymc import pymc_model

        return pymc_model(*arguments)
    except InputError:
        if availability.working():  # or the formula may be one that only a kernel can follow
            raise
    except Exception as error:  # Numba has many kinds of error for a fault in LLVM
        availability.report(error)
    return None


def _require_a_start(density: Callable[[np.ndarray], tuple[float, np.ndarray]], d: int) -> None:
    """Refuse a density on which nutpie would give up, as its threads can then crash the process."""
    from bayescens.bayes.samplers.nutpie_kernel import start

    def is_good(seed: int) -> bool:
        value, gradient = density(start(d, seed))
        return bool(np.isfinite(value) and np.isfinite(gradient).all() and gradient.all())

    good_starts = islice(filter(is_good, range(_TRIAL_STARTS)), _LEAST_GOOD_STARTS)
    if len(list(good_starts)) < _LEAST_GOOD_STARTS:
        raise NoEstimateError(
            "NUTS cannot start: near the mode, the posterior density or its gradient is not "
            "finite, or the gradient is 0. In a formula of your own, look for a root or a log of "
            "0, and choose between formulas with ops.branch. Or use a sampler that needs no "
            "gradient, such as 'mh' or 'quadrature'"
        )
