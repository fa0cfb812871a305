"""Simulation-based calibration: a truth's rank in its own posterior must be uniform."""

import numpy as np
import scipy.stats

from bayescens.bayes.part_order import with_parts_in_order
from bayescens.bayes.priors.joint import JointPrior
from bayescens.bayes.samplers.choice import make_sampler
from bayescens.bayes.target import Target
from bayescens.models.likelihood import Batch
from bayescens.models.part_order import PartOrder
from bayescens.plans.base import run_plan
from bayescens.quantities import with_parameters

RANKS = 10


def calibration_p_value(
    model, priors, plan, sampler, simulations=600, *, record=None, thin=40, **options
):
    """The least p-value over the parameters. `record` changes the runs, as masking does.

    In place of a plan, a function of the truth may give the runs.
    """
    rng = np.random.default_rng(1)
    truth = model({name: prior.rvs(simulations, rng)[:, None] for name, prior in priors.items()})
    model = truth.model
    truth = PartOrder.of(model).sorted(truth)[0]
    runs = plan(truth) if callable(plan) else run_plan(plan, truth, simulations, rng)
    runs = runs if record is None else record(runs, rng)
    target = Target.of(Batch.of(runs, model), JointPrior.of(priors, model))
    method = make_sampler(sampler, RANKS - 1, 300, 1, thin, options, for_study=True)
    marks = np.empty((len(priors), RANKS - 1, simulations))
    for run in method.run(target, np.arange(simulations), rng):
        in_order = with_parts_in_order(run, target)
        for j, quantity in enumerate(with_parameters(None, model)):
            marginal = in_order.marginal(quantity)
            if sampler == "quadrature":
                marks[j][:, run.samples] = marginal.quantile(np.arange(1, RANKS) / RANKS).T
            else:
                marks[j][:, run.samples] = quantity.link.inverse(marginal.linked).T
    ranks = (marks < np.array(truth.values).mT).sum(axis=1)
    return min(scipy.stats.chisquare(np.bincount(row, minlength=RANKS)).pvalue for row in ranks)
