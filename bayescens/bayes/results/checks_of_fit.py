"""Tables that say how far a posterior rests on its priors, and whether its model fits."""

import numpy as np
import pandas as pd

from bayescens.bayes.diagnostics.calibration import calibration_test
from bayescens.bayes.losses import GeneralEntropy
from bayescens.bayes.results.record import Record
from bayescens.models.facts import sample_facts
from bayescens.quantities import IDENTITY, Quantity
from bayescens.support.summary import Summary

#: The mean of the p-values then has a Monte Carlo error of about 0.02 at most.
_CALIBRATION_DRAWS = 200


def sensitivity_table(record: Record, quantities: list[Quantity]) -> Summary:
    """Build `Posterior.sensitivity`."""
    from arviz_base import from_dict
    from arviz_stats import psense_summary

    population, draws, notes = record.population(record.draws), [], list[str | Warning]()
    for quantity in quantities:
        linked = quantity.linked(population)
        # ArviZ compares distribution functions on the scale given, where one far draw could decide.
        if quantity.link is not IDENTITY and record.unstable(quantity, GeneralEntropy(-2)):
            notes.append(f"{quantity} has a heavy tail, so its log is used.")
            draws.append(linked)
        else:
            draws.append(quantity.link.inverse(linked))
    finite = {f"q{k}": x for k, x in enumerate(draws) if np.isfinite(x).all() and np.ptp(x) > 0}
    groups = {
        "posterior": finite,
        "log_prior": {"all": sum(record.log_priors().values())},
        "log_likelihood": {
            "all": record.target().batch.loglik([x[..., None] for x in population.values])[..., 0]
        },
    }
    table = psense_summary(from_dict(groups, sample_dims=["chain", "draw"]), round_to=6)
    table = table.reindex([f"q{k}" for k in range(len(draws))]).replace({"✓": "none"})
    table.index = pd.Index([quantity.label for quantity in quantities], name="quantity")
    notes += [f"{label} is infinite or constant." for label in table.index[table["prior"].isna()]]
    facts = sample_facts(record.sample, record.model) | {"Priors": "\n".join(record.prior_text)}
    return Summary.of(table, facts, [*record.warnings, *notes])


def calibration_table(record: Record, rng: np.random.Generator) -> Summary:
    """Build `Posterior.calibration`."""
    sample, points = record.sample, record.draws.reshape(len(record.draws), -1)
    found = [
        calibration_test(sample, record.population(point).at(sample.conditions), rng)
        for point in rng.choice(points, _CALIBRATION_DRAWS, axis=1).T
    ]
    statistics, p_values = np.transpose(found)
    table = pd.DataFrame(
        {"statistic": np.median(statistics), "p_value": p_values.mean()},
        index=pd.Index(["Anderson-Darling"], name="test"),
    )
    return Summary.of(table, sample_facts(sample, record.model), record.warnings)
