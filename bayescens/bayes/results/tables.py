"""Tables of a posterior."""

import numpy as np
import pandas as pd
from scipy.special import expit

from bayescens.bayes.diagnostics import convergence
from bayescens.bayes.losses import AbsoluteError, GeneralEntropy, Loss, SquaredError, applies
from bayescens.bayes.marginal import Integrated, Marginal, Weighted
from bayescens.bayes.results.record import Record
from bayescens.classical.weibayes import bounds_in_place_of_estimates, withhold_estimates
from bayescens.errors import warn
from bayescens.families.bounded import ThresholdParameter
from bayescens.models.facts import sample_facts
from bayescens.quantities import LOG, Quantity, notes_on_groups
from bayescens.support.bounds import describe_credible, notes_on_sides, with_open_end
from bayescens.support.journal import symbols_of
from bayescens.support.summary import Summary

#: The columns that need the moment of each order.
_MOMENTS = {1: ("mean",), 2: ("sd", "mcse"), 3: ("skewness",)}
#: A smaller chance of an infinite life is not mentioned, as it is within the sampler's error.
_WORTH_A_NOTE = 1e-3
_DASH = (
    "A dash marks a mean, SD or other expectation that does not exist, or that depends on values "
    "too extreme for the sampler to reach. Use the median and the interval."
)


def summary_table(
    record: Record,
    quantities: list[Quantity],
    losses: list[Loss],
    level: float,
    side: str | None,
) -> Summary:
    """Build `Posterior.summary`. The first loss is squared error."""
    rows = {}
    for quantity in quantities:
        marginal = record.draws.marginal(quantity)
        ends = marginal.interval("hpd", level, quantity.side(side))[:, 0]
        lower, upper = with_open_end(ends, record.draws.limits(quantity), quantity.side(side))
        mean, *others = (
            loss.estimate(marginal)[0] if applies(loss, quantity.link) else np.nan
            for loss in losses
        )
        rows[quantity.label] = {
            "mean": mean,
            "sd": marginal.sd_and_skewness()[0][0],
            "median": AbsoluteError().estimate(marginal)[0],
            **{loss.label: value for loss, value in zip(losses[1:], others, strict=True)},
            "hpd_lower": lower,
            "hpd_upper": upper,
            "mcse": record.draws.error(quantity, losses[0]),
            **record.draws.mixing(quantity),
        }
    facts = posterior_facts(record)
    facts["Intervals"] = describe_credible(level, side)
    if record.lacks_estimates:
        summary = Summary.of(_table(rows), facts, record.warnings)
        bounds_in_place_of_estimates(summary, record.sample, record.model, quantities, level)
        return summary
    summary = _with_doubts(record, rows, facts, quantities, losses[1:])
    summary.attrs["notes"] += notes_on_sides(side, {q.label: q.pessimistic for q in quantities})
    return summary


def statistics_table(record: Record, quantities: list[Quantity]) -> Summary:
    """Build `Posterior.chain_statistics`."""
    thresholds = [spec.name for spec in record.model.specs if isinstance(spec, ThresholdParameter)]
    rows = {}
    for quantity in quantities:
        marginal = record.draws.marginal(quantity)
        q1, median, q3 = marginal.quantile(np.array([0.25, 0.5, 0.75]))[0]
        sd, skewness = marginal.sd_and_skewness()
        values, density = density_curve(marginal)
        if quantity.label in thresholds:
            # A threshold's density is level near 0, where smoothing on the log leaves mere noise.
            density = np.where(values < marginal.quantile(np.array([0.02]))[0], 0.0, density)
        rows[quantity.label] = {
            "mean": SquaredError().estimate(marginal)[0],
            "mode": values[np.nanargmax(density)] if len(values) else np.nan,
            "q1": q1,
            "median": median,
            "q3": q3,
            "sd": sd[0],
            "skewness": skewness[0],
        }
    if record.lacks_estimates:
        summary = Summary.of(_table(rows), posterior_facts(record), record.warnings)
        withhold_estimates(summary)
        return summary
    return _with_doubts(record, rows, posterior_facts(record), quantities, [])


def _table(rows: dict[str, dict[str, float]]) -> pd.DataFrame:
    return pd.DataFrame.from_dict(rows, orient="index", dtype=float).rename_axis("quantity")


@np.errstate(all="ignore")  # points that overflow are left out at the end
def density_curve(marginal: Marginal) -> tuple[np.ndarray, np.ndarray]:
    """Give values and the posterior density there: exact from a grid, or smoothed from draws."""
    if isinstance(marginal, Integrated):
        values, density = (a[0] for a in marginal.density(expit(np.linspace(-8, 8, 1601))))
    else:
        # Smoothing on the link scale respects the quantity's bounds and copes with a long tail.
        drawn = (
            marginal.equally_weighted() if isinstance(marginal, Weighted) else marginal.linked[0]
        )
        linked = drawn[np.isfinite(drawn)]
        if len(np.unique(linked)) < 2:
            return np.empty(0), np.empty(0)
        grid, density, _ = convergence.arviz_arrays().kde(linked, bw="scott", bw_fct=1.2)
        density = density * len(linked) / marginal.linked.shape[1]
        values = marginal.link.inverse(grid)
        density = density / np.exp(marginal.link.log_derivative(grid))
    shown = np.isfinite(values) & np.isfinite(density)
    return values[shown], density[shown]


def posterior_facts(record: Record) -> dict[str, str]:
    """Describe the data, the priors, the run and the verdict on it."""
    details, checked = record.describe()
    facts = sample_facts(record.sample, record.model)
    facts["Priors"] = "\n".join(record.prior_text)
    if record.from_spacings:
        facts["Likelihood"] = "replaced by the product of spacings"
    facts["Sampler"] = f"{record.sampler}, {details}"
    if record.workings and (rates := record.workings.run.acceptance):
        facts["Accepted"] = "; ".join(f"{step}: {rate:.0%}" for step, rate in rates.items())
    if not record.converged:
        facts["Verdict"] = "NOT converged: see the warnings below"
    elif record.is_wrong:
        facts["Verdict"] = "NOT to be trusted: see the warnings below"
    elif record.warnings:
        facts["Verdict"] = f"converged ({checked}), but see the warnings below"
    else:
        facts["Verdict"] = f"converged ({checked})"
    return facts


def _infinite_share(record: Record, quantity: Quantity) -> str | None:
    """Say how likely a life is to be infinite, where some units may never fail."""
    if quantity.link is not LOG or not record.model.family.is_irregular:
        return None
    marginal = record.draws.marginal(quantity)
    if (chance := marginal.mean(np.isposinf(marginal.linked))[0]) < _WORTH_A_NOTE:
        return None
    return f"{quantity} is infinite with probability {chance:.3g}."


def _with_doubts(
    record: Record,
    rows: dict[str, dict[str, float]],
    facts: dict[str, str],
    quantities: list[Quantity],
    losses: list[Loss],
) -> Summary:
    """Mark the figures that cannot be trusted. Those under a loss that was asked for also warn."""
    unreliable, warnings = {}, []
    for quantity in quantities:
        row, doubted = rows[quantity.label], list[str]()
        for order, columns in _MOMENTS.items():
            if columns[0] in row and (
                doubted
                or not np.isfinite(row[columns[0]])
                or record.unstable(quantity, GeneralEntropy(-order))
            ):
                doubted += [column for column in columns if column in row]
        for loss in losses:
            if applies(loss, quantity.link) and (warning := record.unstable(quantity, loss)):
                warn(warning)
                warnings.append(warning)
                doubted.append(loss.label)
        if doubted:
            unreliable[quantity.label] = doubted
    notes: list[str | Warning] = [*record.warnings, *warnings, *record.notes]
    notes += notes_on_groups(quantities, record.model)
    if unreliable:
        notes.append(_DASH)
    notes += filter(None, (_infinite_share(record, quantity) for quantity in quantities))
    if beyond := [x for x in record.model.names if x in rows and np.isinf(rows[x]["median"])]:
        unit = record.draws.population.unit
        notes.append(f"{beyond[0]} is beyond floating point; divide the times by about {unit:.1g}.")
    for variable in record.draws.variables:
        if not rows.keys() >= {scalar.name for scalar in variable.scalars()}:
            notes.append(
                f"To list the {variable.size:,} entries of {variable.name}, ask for it by name."
            )
    summary = Summary.of(_table(rows), facts, notes, symbols_of(record.model))
    summary.attrs["unreliable"] = unreliable
    return summary
