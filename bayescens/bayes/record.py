"""Everything that a Bayesian fit produced. It is plain values, so it can be stored whole."""

from dataclasses import dataclass, field

import numpy as np

from bayescens.bayes.metropolis import Schedule
from bayescens.bayes.priors import Prior
from bayescens.bayes.tails import Tails
from bayescens.errors import BayescensWarning
from bayescens.numerics.grid import Grid
from bayescens.sample import Sample
from bayescens.space import Space


@dataclass(frozen=True, kw_only=True)
class Run:
    """What a sampler returned."""

    #: Working points (d, chains, draws).
    draws: np.ndarray
    #: By ArviZ's names, each (chains, draws).
    statistics: dict[str, np.ndarray] = field(default_factory=dict)
    #: The acceptance rate of each step after burn-in.
    acceptance: dict[str, float] = field(default_factory=dict)
    #: For quadrature, the nodes and their error estimate.
    grid: Grid | None = None
    integration_error: float | None = None
    #: Estimates are sound only if they rest on points within this of the peak in log density.
    reach: float


@dataclass(frozen=True, kw_only=True)
class Record:
    """A run, with what went into it and what was found about it."""

    sample: Sample
    space: Space
    priors: dict[str, Prior]
    #: Each prior as a formula.
    prior_text: list[str]
    sampler: str
    schedule: Schedule
    #: The sampler's options that were set.
    options: dict[str, float | bool]
    seed: int
    run: Run
    tails: Tails
    warnings: list[BayescensWarning]
    seconds: float
