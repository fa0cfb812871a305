"""The Metropolis-Hastings step (Hastings, 1970), batched over chains and samples.

The step is a formula of the state and of some random numbers, with one array (chains, samples) for
each number. It is compiled together with the density for a long run, and NumPy runs it otherwise.
Random numbers are drawn, and proposals tuned, from outside, between windows of steps.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from bayescens import ops
from bayescens.bayes.results.runs import Schedule
from bayescens.kernels.kernel import Formula, compiled
from bayescens.numerics.tracing import is_traced
from bayescens.ops import Tensor

#: Random numbers are drawn, and proposals tuned, this many steps at a time.
_WINDOW = 50
#: The first change in a proposal's log width per unit of error in its acceptance rate. It is large
#: because burn-in has only some tens of windows.
_GAIN = 3


class State(NamedTuple):
    """Where the chains are, in their own coordinates and on the working scale."""

    points: Sequence[Tensor]
    working: Sequence[Tensor]
    log_density: Tensor

    def flat(self) -> list[Tensor]:
        """Give all of its numbers in one list."""
        return [*self.points, *self.working, self.log_density]

    @classmethod
    def of(cls, flat: Sequence[Tensor]) -> Self:
        """Invert `flat`."""
        d = len(flat) // 2
        return cls(flat[:d], flat[d:-1], flat[-1])


#: Gives the state at some points.
type Visit = Callable[[Sequence[Tensor]], State]
#: Gives the proposed points from the state and from one random number for each coordinate.
type Proposal = Callable[[State, Sequence[Tensor]], Sequence[Tensor]]


@dataclass(frozen=True)
class Step:
    """One update of some coordinates. Steps with the same `propose` share their machine code."""

    propose: Proposal
    #: ``draw(numbers, scale, rng)`` fills an array (d + 1, steps, chains, samples) with the random
    #: numbers of proposals `scale` times as wide, and last with uniform numbers, or 1 to accept.
    draw: Callable[[np.ndarray, np.ndarray, np.random.Generator], None]
    #: The acceptance rate to tune towards, or None if there is nothing to tune.
    best_rate: float | None = None


def random_walk(state: State, jumps: Sequence[Tensor]) -> list[Tensor]:
    """Propose a jump from the present point."""
    return [x + jump for x, jump in zip(state.points, jumps, strict=True)]


def normal_step(root: np.ndarray, propose: Proposal = random_walk) -> Step:
    """Give a step with normal jumps.

    `root` (samples, d, k) maps k standard normals to a jump, with zero rows for coordinates that
    stay. No Hastings ratio is applied, which is right for the random walk.
    """
    by_coordinate = np.ascontiguousarray(root.transpose(1, 2, 0))[:, :, None]

    def draw(numbers: np.ndarray, scale: np.ndarray, rng: np.random.Generator) -> None:
        noise = rng.standard_normal((numbers.shape[1], root.shape[2], *scale.shape))
        np.einsum("dkcn,tkcn->dtcn", by_coordinate * scale, noise, out=numbers[:-1])
        numbers[-1] = rng.random(numbers.shape[1:])

    # The best rates are those of Gelman, Roberts and Gilks (1996), for normal targets.
    return Step(propose, draw, {1: 0.44, 2: 0.35, 3: 0.32}.get(root.shape[2], 0.25))


def _metropolis(
    visit: Visit, proposals: list[Proposal], d: int, args: list[Tensor]
) -> list[Tensor]:
    """Take one step. Give the new state, and then whether it moved and its working point."""
    here, (*numbers, uniform, turn) = State.of(args[: 2 * d + 1]), args[2 * d + 1 :]
    there = visit(_one_of([partial(propose, here, numbers) for propose in proposals], turn))
    taken = there.log_density > here.log_density + ops.log(1 - uniform)
    state = [ops.where(taken, *pair) for pair in zip(there.flat(), here.flat(), strict=True)]
    return [*state, taken, *State.of(state).working]


def _one_of(options: list[Callable[[], Sequence[Tensor]]], turn: Tensor) -> Sequence[Tensor]:
    """Give the results of the option whose turn it is, which is the same for every chain."""
    if not is_traced(turn):
        return options[int(turn.flat[0])]()
    results = options[0]()
    for i, option in enumerate(options[1:], 1):
        results = [ops.where(turn == i, *pair) for pair in zip(option(), results, strict=True)]
    return results


@np.errstate(all="ignore")  # a proposal that overflows is rejected
def _scan_in_numpy(formula: Formula, state: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """Do what `Kernel.scan` does."""
    outputs = []
    for numbers in inputs.swapaxes(0, 1):
        results = np.array(formula([*state, *numbers]))
        state[:] = results[: len(state)]
        outputs.append(results[len(state) :])
    return np.stack(outputs, axis=1)


class Walk(NamedTuple):
    """Working draws (d, chains, draws, samples), and acceptance rates (steps, chains, samples)."""

    points: np.ndarray
    acceptance: np.ndarray


def run_chains(
    visit: Visit,
    steps: Sequence[Step],
    start: np.ndarray,
    schedule: Schedule,
    rng: np.random.Generator,
    *,
    compile: bool,
    adapt: bool,
    advance: Callable[[int], object] = lambda steps: None,
) -> Walk:
    """Apply the steps in turn, from points (d, chains, samples).

    With `adapt`, proposal widths are tuned during burn-in only. With `compile` the step is
    compiled, if it can be.
    """
    d, shape = len(start), start.shape[1:]
    proposals = list(dict.fromkeys(step.propose for step in steps))
    formula = partial(_metropolis, visit, proposals, d)
    with np.errstate(all="ignore"):  # a start may lie beyond floating point
        state = np.array(visit(list(start)).flat())
    kernel = compiled(formula, len(state) + d + 2, shape[-1]) if compile else None
    scan = partial(_scan_in_numpy, formula) if kernel is None else kernel.scan

    scales, kept = np.ones((len(steps), *shape)), np.empty((d, schedule.draws, *shape))
    numbers = np.empty((d + 2, _WINDOW, len(steps), *shape))
    numbers[-1] = np.array([proposals.index(step.propose) for step in steps])[:, None, None]
    # Exact steps take their random numbers first. A seed's draws depend on this order.
    in_order_of_drawing = sorted(enumerate(steps), key=lambda item: item[1].best_rate is not None)

    def window(size: int, first: int | None) -> np.ndarray:
        for j, step in in_order_of_drawing:
            step.draw(numbers[:-1, :size, j], scales[j], rng)
        results = scan(state, numbers[:, :size].reshape(d + 2, -1, *shape))
        results = results.reshape(d + 1, size, len(steps), *shape)
        if first is not None:
            draws = results[1:, (-first - 1) % schedule.thin :: schedule.thin, -1]
            kept[:, first // schedule.thin :][:, : draws.shape[1]] = draws
        advance(size)
        return results[0].sum(axis=0)

    for count, done in enumerate(range(0, schedule.tune, _WINDOW), 1):
        size = min(_WINDOW, schedule.tune - done)
        rates = window(size, None) / size
        for step, scale, rate in zip(steps, scales, rates, strict=True):
            if adapt and step.best_rate is not None:  # Robbins-Monro (Andrieu and Thoms, 2008)
                scale *= np.exp(_GAIN * (rate - step.best_rate) * size / _WINDOW / np.sqrt(count))

    length = schedule.draws * schedule.thin
    accepted = sum(window(min(_WINDOW, length - done), done) for done in range(0, length, _WINDOW))
    return Walk(kept.swapaxes(1, 2), np.asarray(accepted) / length)
