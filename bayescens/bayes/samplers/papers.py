"""The papers' three samplers, built from the one Metropolis-Hastings step.

"mh" is the joint random walk of El-Saeed et al. (2023) and Algarni et al. (2021),
"mh-componentwise" that of Nagy et al. (2024) and Irfan and Sharma (2025), and "gibbs" the
Metropolis-within-Gibbs sampler of Elshahhat et al. (2023).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayescens import ops
from bayescens.bayes.priors.laws import Gamma, Reciprocal
from bayescens.bayes.results.runs import Chains, Run
from bayescens.bayes.samplers.base import Sampler
from bayescens.bayes.samplers.metropolis import (
    State,
    Step,
    Walk,
    normal_step,
    random_walk,
    run_chains,
)
from bayescens.bayes.target import Target
from bayescens.errors import BiasedSamplerWarning
from bayescens.models import Population
from bayescens.models.terms import RIGHT_TRUNCATION
from bayescens.ops import Tensor
from bayescens.quantities import as_quantity
from bayescens.support import checks
from bayescens.support.progress import progress_bar

#: Chains are run for as many samples at once as keep this many numbers in memory.
_DRAWS_IN_MEMORY = 12_500_000
#: Draws are handed on this many at a time, which fit in the processor's cache.
_DRAWS_IN_CACHE = 100_000
#: A start this far below the mode in log density would take a chain too long to climb from.
_IMPLAUSIBLE = 50.0
#: A chain might not cross a dip this deep in log density between the MLE and the mode.
_MAX_DIP = 3.0
#: The best proposal SD is this / √d for a standard normal target (Gelman, Roberts and Gilks, 1996).
_OPTIMAL_SCALE = 2.38
#: Added to the diagonal of a correlation matrix, so that rounding cannot make it singular.
_JITTER = 1e-12
#: NumPy takes about as long over this many steps as it takes to load LLVM and compile one.
_STEPS_WORTH_COMPILING = 1000
#: Outside these acceptance rates, a random walk loses much of its efficiency.
_EFFICIENT_RATES = (0.1, 0.8)

_FLAWS = {
    "mh": "walks on logs without the Jacobian, which divides the prior by each parameter",
    "gibbs": "accepts an independence proposal without the Hastings ratio, and is too narrow",
}


@dataclass(frozen=True)
class Chart:
    """The coordinates in which chains move, as maps to and from the working scale."""

    target: Target
    #: It gives the working point, and what the change of coordinates adds to the log density.
    to_working: Callable[[Sequence[Tensor]], tuple[Sequence[Tensor], Tensor]]
    from_working: Callable[[Tensor], Tensor]
    #: Without it, the density is that of the parameters on their own scale.
    jacobian: bool = True

    def visit(self, points: Sequence[Tensor]) -> State:
        """Give the state of chains at some points."""
        working, added = self.to_working(points)
        return State(
            points, working, self.target.log_density(working, jacobian=self.jacobian) + added
        )


class PaperSampler(Sampler):
    """``"mh"``, ``"mh-componentwise"`` or ``"gibbs"``, run for many samples at once."""

    accepts = ("proposal_scale", "as_published")
    usual_draws, usual_tune = 8000, 2000

    @property
    def proposal_scale(self) -> float | None:
        """Proposal SDs as a multiple of the standard errors. Setting it turns tuning off."""
        return self.options.get("proposal_scale")

    @property
    def as_published(self) -> bool:
        """Whether to run the step as its paper prints it."""
        return self.options.get("as_published", False)

    @property
    def compiles(self) -> bool:
        return self.schedule.steps >= _STEPS_WORTH_COMPILING

    def run(
        self,
        target: Target,
        samples: np.ndarray,
        seed: int | np.random.Generator,
        progress: bool = False,
    ) -> Iterator[Run]:
        rng, draws = checks.generator(seed), self.schedule.draws * self.schedule.chains
        for group in _groups(samples, _DRAWS_IN_MEMORY // (draws * len(target.model.names))):
            some = target.take(group)
            with progress_bar(self.schedule.steps, self.name, "step", progress) as bar:
                walk = self._walk(some, rng, bar.update)
            rule_errors = some.rule_errors(walk.points)
            for part in _groups(np.arange(len(group)), _DRAWS_IN_CACHE // draws):
                span = slice(part[0], part[-1] + 1)
                yield Chains(
                    samples=group[part],
                    space=some.space.take(part),
                    options=self.options,
                    explored_depth=self.explored_depth,
                    draws=walk.points[..., span],
                    rule_errors=rule_errors[span],
                    rates=dict(
                        zip(self._step_names(some), walk.acceptance[..., span], strict=True)
                    ),
                )

    def _walk(
        self, target: Target, rng: np.random.Generator, advance: Callable[[int], object]
    ) -> Walk:
        """Run chains for every sample of a batch, and give their draws on the working scale."""
        centre = _centre(target)
        start = _dispersed(target, centre, self.schedule.chains, rng)
        if self.as_published:
            chart = self._published_chart(target)
            cov = _published_cov(target, chart)
        else:
            # The conjugate parameter is drawn exactly, so the map is conditioned on another.
            straight = target.straightening(skip=self._exact(target), decorrelate=self.name != "mh")
            root = straight.root(target.peak)
            chart, cov = Chart(target, straight.bend, straight.straighten), root @ root.mT
        return run_chains(
            chart.visit,
            self._steps(target, chart, chart.from_working(centre), cov),
            chart.from_working(start),
            self.schedule,
            rng,
            compile=self.compiles or target.likelihood.is_large,
            adapt=not self.as_published and self.proposal_scale is None,
            advance=advance,
        )

    def _step_names(self, target: Target) -> list[str]:
        """Name what each step updates."""
        names = target.model.names
        if self.name == "mh":
            return [", ".join(names)]
        exact = self._exact(target)
        return [f"{name} (Gibbs)" if j == exact else name for j, name in enumerate(names)]

    def remedies(self, target: Target, run: Run) -> list[str]:
        least, most = _EFFICIENT_RATES
        for j, rate in enumerate(run.acceptance.values()):
            # An exact draw is always accepted, and has no proposal to blame.
            if j != self._exact(target) and not least < rate < most:
                change = "smaller" if rate <= least else "larger"
                proposal = f"a {change} proposal_scale ({rate:.0%} of moves are accepted)"
                return [proposal, *super().remedies(target, run)]
        return super().remedies(target, run)

    def bias(self, target: Target) -> BiasedSamplerWarning | None:
        """Say how a step that is run as published misses the posterior, if it does."""
        all_exact = self._exact(target) is not None and len(target.prior.parts) == 1
        if not self.as_published or self.name not in _FLAWS or all_exact:
            return None
        return BiasedSamplerWarning(
            f"the results are biased: the published {self.name} step {_FLAWS[self.name]}. "
            "Use as_published only to replicate a paper."
        )

    def _published_chart(self, target: Target) -> Chart:
        """The papers walk on the parameters, or on their logs, and accept by the plain density."""
        space = target.space
        logged = [self.name == "mh" and spec.positive for spec in space.model.specs]

        def to_working(points: Sequence[Tensor]) -> tuple[Tensor, float]:
            values = [np.exp(x) if log else x for x, log in zip(points, logged, strict=True)]
            return space.locate(Population(space.model, tuple(values))), 0.0

        def from_working(points: Tensor) -> Tensor:
            population = space.population(points)
            pairs = zip(space.model.names, logged, strict=True)
            return np.stack(
                [
                    as_quantity(name, space.model).link.log_abs(population.linked(name))
                    if log
                    else population.params[name]
                    for name, log in pairs
                ]
            )

        return Chart(target, to_working, from_working, jacobian=False)

    def _steps(
        self, target: Target, chart: Chart, centre: np.ndarray, cov: np.ndarray
    ) -> list[Step]:
        d = len(centre)
        scale = self.proposal_scale
        if scale is None:
            moved = d if self.name == "mh" else 1
            scale = 1.0 if self.as_published else _OPTIMAL_SCALE / np.sqrt(moved)
        sd = np.sqrt(np.diagonal(cov, axis1=1, axis2=2))
        correlation = cov / sd[:, :, None] / sd[:, None, :] + _JITTER * np.eye(d)
        if self.name == "mh":
            return [normal_step(scale * sd[:, :, None] * np.linalg.cholesky(correlation))]
        if not self.as_published:  # one coordinate at a time moves within its conditional spread
            sd = sd / np.sqrt(np.diagonal(np.linalg.inv(correlation), axis1=1, axis2=2))
        independent = self.as_published and self.name == "gibbs"
        propose = partial(_about, centre) if independent else random_walk
        return [
            _conjugate_step(target, chart, j)
            if j == self._exact(target)
            else normal_step((scale * sd * np.eye(d)[j])[:, :, None], propose)
            for j in range(d)
        ]

    def _exact(self, target: Target) -> int | None:
        """Give the parameter whose full conditional is a gamma distribution, if there is one."""
        model, batch = target.model, target.batch
        if self.name != "gibbs" or model.power_parameter is None or target.prior.quantities:
            return None
        j = model.names.index(model.power_parameter)
        prior = target.prior.parts[j]
        # A term that holds F is no power of G.
        holds_cdf = batch.units("left", "interval", *RIGHT_TRUNCATION).any()
        if not isinstance(prior, Gamma | Reciprocal) or holds_cdf:
            return None
        if any(spec.time_power == model.power_parameter for spec in model.specs):
            return None
        return j if prior.proper or batch.units("exact").all() else None


def _about(centre: np.ndarray, state: State, jumps: Sequence[Tensor]) -> list[Tensor]:
    """Propose a jump from a fixed centre. Accepting it as a walk's is the published error."""
    moves = zip(centre, jumps, state.points, strict=True)
    return [ops.where(jump != 0, origin + jump, x) for origin, jump, x in moves]


def _conjugate_step(target: Target, chart: Chart, axis: int) -> Step:
    """Where S = G^δ under a Gamma(a, b) prior, draw δ from Gamma(a + D, b − Σ count log G).

    Under late entry, G is that of the time since entry: G(t) / G(entry).
    """
    batch = target.batch
    shape, rate = np.array(target.prior.parts[axis].hyper or (0.0, 0.0), dtype=float)
    survived = [
        ("right" if kind == "exact" else kind, rows) for kind, rows in batch.stacked.items()
    ]

    def draw(numbers: np.ndarray, scale: np.ndarray, rng: np.random.Generator) -> None:
        numbers[:-1] = rng.standard_gamma(shape + batch.units("exact"), numbers.shape[1:])
        numbers[-1] = 1.0  # an exact draw is accepted, unless it lies beyond floating point

    def propose(state: State, gammas: Sequence[Tensor]) -> Tensor:
        points = list(state.working)
        coordinates = target.space.coordinates(points)
        hazard = -batch.sum_terms(survived, [x.scaled for x in coordinates])
        # The cumulative hazard is −δ Σ count log G, so this is the new δ over the old.
        ratio = gammas[axis] / (rate * coordinates[axis].value + hazard)
        points[axis] = points[axis] + np.log(ratio)
        return chart.from_working(points)

    return Step(propose, draw)


def _groups(samples: np.ndarray, most: int) -> list[np.ndarray]:
    """Cut samples into groups of about equal size, with at most `most` in each."""
    return np.array_split(samples, -(-len(samples) // max(most, 1))) if len(samples) else []


def _centre(target: Target) -> np.ndarray:
    """Give the MLE, or the posterior mode if a chain might not get there from the MLE."""
    mle, peak = target.mle, target.peak
    located = target.space.locate(mle.space.population(mle.maximum.point))
    with np.errstate(invalid="ignore"):  # the MLE may be infinite, and is then not used
        path = located[:, None] + np.linspace(0, 1, 9)[:, None] * (peak.point - located)[:, None]
    heights = target.log_density(path)
    plausible = (heights[0] > peak.value - _IMPLAUSIBLE) & (
        heights.min(axis=0) > heights[0] - _MAX_DIP
    )
    return np.where(mle.maximum.converged & plausible, located, peak.point)


def _dispersed(
    target: Target, centre: np.ndarray, chains: int, rng: np.random.Generator
) -> np.ndarray:
    """Scatter starts twice as widely as the posterior, so that R-hat can tell if chains mix."""
    noise = rng.standard_normal((len(centre), chains, centre.shape[1]))
    offsets = 2 * np.einsum("ndk,kcn->dcn", target.peak.root, noise)
    floor = target.log_density(centre) - _IMPLAUSIBLE
    for _ in range(10):
        offsets = np.where(target.log_density(centre[:, None] + offsets) > floor, 1, 0.5) * offsets
    return centre[:, None] + offsets


@np.errstate(all="ignore")  # a sample with no MLE gives values that are replaced
def _published_cov(target: Target, chart: Chart) -> np.ndarray:
    """Give the inverse information in a chart's coordinates, or the mode's without an MLE."""
    mle = target.mle
    from_mle = mle.maximum.cov_in(
        lambda points: chart.from_working(target.space.locate(mle.space.population(points)))
    )
    usable = mle.maximum.converged & np.isfinite(from_mle).all(axis=(1, 2))
    return np.where(usable[:, None, None], from_mle, target.peak.cov_in(chart.from_working))
