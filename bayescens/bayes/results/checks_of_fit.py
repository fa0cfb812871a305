"""Tables that say how far a posterior rests on its priors, and whether its model fits."""

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayescens.bayes.diagnostics.calibration import calibration_test
from bayescens.bayes.diagnostics.convergence import arviz_arrays
from bayescens.bayes.results.record import Record
from bayescens.errors import InputError
from bayescens.models.facts import sample_facts
from bayescens.models.likelihood import total_loglik
from bayescens.quantities import IDENTITY, Quantity
from bayescens.support.summary import Summary

#: The mean of the p-values then has a Monte Carlo error of about 0.02 at most.
_CALIBRATION_DRAWS = 200
#: ArviZ's powers, and its limit on the sensitivity.
_POWERS, _SENSITIVE = (0.99, 1.01), 0.05
#: A tail is too long for that measure if one draw has this share of all the absolute deviations.
_MOST_FROM_ONE_DRAW = 0.02
#: A log density that varies less than this over the draws is constant but for rounding.
_FLAT = 1e-9


def sensitivity_table(record: Record, quantities: list[Quantity]) -> Summary:
    """Build `Posterior.sensitivity`."""
    stats, shape = arviz_arrays(), record.draws.shape
    weights = [
        [_power_weights(terms, alpha) for alpha in _POWERS]
        for terms in (_log_prior(record), total_loglik(record.sample, record.draws.population))
    ]
    rows, notes = dict[str, list[object]](), list[str | Warning]()
    for quantity in quantities:
        linked = record.draws.sampled(quantity).linked.reshape(shape)
        draws = quantity.link.inverse(linked)
        if quantity.link is not IDENTITY and _dominated(draws):
            notes.append(f"{quantity} has so long a tail that its log or logit is used.")
            draws = linked
        if not (np.isfinite(draws).all() and np.ptp(draws) > 0):
            notes.append(f"{quantity} is constant, or is infinite for some draws.")
            rows[quantity.label] = [np.nan, np.nan, None]
            continue
        prior, data = (float(stats.power_scale_sense(draws, *pair, *_POWERS)) for pair in weights)
        diagnosis = "prior and data both matter" if data >= _SENSITIVE else "the prior decides"
        rows[quantity.label] = [
            prior,
            data,
            diagnosis if prior >= _SENSITIVE else "the data decide",
        ]
    columns = ["prior", "likelihood", "diagnosis"]
    table = pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("quantity")
    facts = sample_facts(record.sample, record.model) | {"Priors": "\n".join(record.prior_text)}
    return Summary.of(table, facts, [*record.warnings, *notes])


def _log_prior(record: Record) -> np.ndarray:
    """Give the log prior density (chains, draws), up to a constant."""
    if record.workings:
        return np.sum([*record.workings.log_priors().values()], axis=0)
    if "log_prior" not in record.groups:
        raise InputError(
            "sensitivity needs the trace's log_prior group; first call "
            "pm.stats.compute_log_prior(idata)"
        )
    terms = (x.transpose("chain", "draw", ...) for x in record.groups["log_prior"].values())
    return np.dstack([x.to_numpy().reshape(*record.draws.shape, -1) for x in terms]).sum(axis=2)


def _power_weights(log_density: np.ndarray, alpha: float) -> np.ndarray:
    """Weigh the draws so as to raise a density to a power. ArviZ fails on a flat one."""
    if np.ptp(log_density) < _FLAT:
        return np.full(log_density.shape, 1 / log_density.size)
    return softmax(arviz_arrays().power_scale_lw(log_density, alpha, axis=(0, 1)))


@np.errstate(all="ignore")  # infinite draws count as dominating
def _dominated(draws: np.ndarray) -> bool:
    """Tell whether one draw would decide the distance between two distribution functions."""
    deviations = np.abs(draws - np.median(draws))
    return not deviations.max() < _MOST_FROM_ONE_DRAW * deviations.sum()


def calibration_table(record: Record, rng: np.random.Generator) -> Summary:
    """Build `Posterior.calibration`."""
    sample, draws = record.sample, record.draws
    drawn = map(draws.numbered, rng.choice(draws.size, _CALIBRATION_DRAWS))
    statistics, p_values = np.transpose([calibration_test(sample, fitted, rng) for fitted in drawn])
    table = pd.DataFrame(
        {"statistic": np.median(statistics), "p_value": p_values.mean()},
        index=pd.Index(["Anderson-Darling"], name="test"),
    )
    return Summary.of(table, sample_facts(sample, record.model), record.warnings)
