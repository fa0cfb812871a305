"""What a study is, and how its work is cut into tasks.

Each task seeds its own generator from the study's seed and its own labels. So a result does not
depend on which worker runs it, or when, or on the other plans and methods in the study.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayescens.families.conformance import signature
from bayescens.families.parameters import Parameterised
from bayescens.models import Model
from bayescens.models.likelihood import Batch
from bayescens.plans import Plan
from bayescens.plans.base import Runs, run_plan
from bayescens.quantities import Quantity
from bayescens.studies.method import Recipe
from bayescens.studies.outcome import Job
from bayescens.support import checks

#: A chunk is long enough to spread NumPy's overhead, and short enough to bound the memory.
_MOST_REPLICATES, _MOST_UNITS = 500, 500_000


class Task(NamedTuple):
    """One method on one chunk of one plan's replicates."""

    plan: str
    method: str
    chunk: int


def chunk_length(plan: Plan) -> int:
    """Give the number of replicates in each of a plan's chunks."""
    return max(1, min(_MOST_REPLICATES, _MOST_UNITS // plan.n))


@dataclass(frozen=True)
class Settings:
    """Everything that determines a study's table."""

    truth: Parameterised
    model: Model
    plans: dict[str, Plan]
    methods: dict[str, Recipe]
    quantities: tuple[Quantity, ...]
    level: float
    replicates: int
    seed: int

    def tasks(self) -> Iterator[Task]:
        """Give the tasks in the order of the table. There may be too many to list."""
        return (
            Task(label, method, chunk)
            for label, plan in self.plans.items()
            for method in self.methods
            for chunk in range(self._n_chunks(plan))
        )

    @property
    def n_tasks(self) -> int:
        """The number of tasks."""
        return len(self.methods) * sum(map(self._n_chunks, self.plans.values()))

    def _n_chunks(self, plan: Plan) -> int:
        return -(-self.replicates // chunk_length(plan))

    def span(self, plan: str, chunk: int) -> range:
        """Give the numbers of the replicates in a chunk."""
        length = chunk_length(self.plans[plan])
        return range(chunk * length, min((chunk + 1) * length, self.replicates))

    def generator(self, *labels: str | int) -> np.random.Generator:
        """Give the random stream that belongs to some labels."""
        key = int.from_bytes(hashlib.sha256(repr(labels).encode()).digest()[:16])
        return np.random.Generator(np.random.SFC64([self.seed, key]))

    def simulate(self, plan: str, chunk: int) -> Runs:
        """Give a chunk's samples. Every method sees the same ones."""
        size = len(self.span(plan, chunk))
        return run_plan(self.plans[plan], self.truth, size, self.generator(plan, chunk))

    def job(self, plan: str, method: str, runs: Runs) -> Job:
        """Give what is asked of a method on some of a plan's samples."""
        batch = Batch.of(runs, self.model)
        return Job(self.methods[method], self.quantities, self.level, self.plans[plan], batch)

    def describe(self) -> dict[str, Any]:
        """Give the settings as plain values, to compare with a checkpoint's."""
        return {
            "family": [self.model.name, *signature(self.model.family)],
            "use": {name: checks.label(value) for name, value in self.model.use.items()},
            "truth": {name: float(f"{value:.13g}") for name, value in self.truth.params.items()},
            "plans": {label: repr(plan) for label, plan in self.plans.items()},
            "methods": {label: recipe.describe() for label, recipe in self.methods.items()},
            "quantities": [quantity.label for quantity in self.quantities],
            "level": self.level,
            "replicates": self.replicates,
            "seed": self.seed,
        }
