"""Samples like an observed one, censored as it was, each from its own set of parameters."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayescens.classical.censoring_model import rerun
from bayescens.errors import InputError
from bayescens.models import Population
from bayescens.models.simulated_causes import Masking, draw_causes
from bayescens.plans.base import conditions_by_group, run_without_causes, sample_of
from bayescens.samples.rows import HasRows
from bayescens.samples.sample import Sample, now_of

#: A plan may draw a life for every unit. With more units, only the failures are drawn.
_MOST_UNITS_OF_A_PLAN = 200_000
#: Every failure is drawn, and more than this would fill the memory.
_MOST_FAILURES = 10_000_000


def runs_by_plan(sample: Sample, covariates: Sequence[str]) -> bool:
    """Tell whether a sample has a plan that can be run again, and that sets some covariates."""
    if sample.plan is None or sample.n > _MOST_UNITS_OF_A_PLAN:
        return False
    return set(covariates) <= set(conditions_by_group(sample.plan))


def replicated(
    sample: Sample,
    drawn: Population,
    rng: np.random.Generator,
    *,
    keep: Sequence[str] = (),
    causes: bool = True,
) -> Iterator[Sample]:
    """Give a sample for each set of parameters: by the plan, or else by the censoring model.

    Each unit keeps its age at entry, the covariates that the model reads, and those in `keep`.
    Any `causes` are masked as often as the sample's.
    """
    if sample.n_failures > _MOST_FAILURES:
        raise InputError(
            f"the sample has {sample.n_failures:,} failures, but at most {_MOST_FAILURES:,} can be "
            "simulated one by one"
        )
    by_plan = runs_by_plan(sample, [*drawn.model.covariates, *keep])
    for truth in map(drawn.take, range(drawn.shape[0])):
        run: HasRows
        if by_plan:
            run = run_without_causes(sample.plan, truth, 1, rng, now_of(sample))
        else:
            run = rerun(sample, truth, 1, rng, keep)
        if causes and truth.model.causes:
            masking = Masking.of(sample, truth) if sample.n_failures else None
            run = draw_causes(run, truth, rng, masking)
        yield sample_of(run, 0, sample.time_unit)
