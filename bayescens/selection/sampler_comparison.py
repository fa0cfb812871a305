"""Every sampler held to the exact posterior, or to a long run of NUTS."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bayescens.bayes.fitting import fit
from bayescens.bayes.losses import GeneralEntropy, Loss, as_loss
from bayescens.bayes.priors.joint import Priors
from bayescens.bayes.results.posterior import Posterior, record_of
from bayescens.bayes.results.tables import posterior_facts
from bayescens.bayes.samplers.choice import SamplerLike, make_sampler, sampler_name
from bayescens.bayes.spacings import USUAL
from bayescens.errors import InputError
from bayescens.models import Model, ModelLike, bound_model
from bayescens.numerics.grid import MAX_AXES
from bayescens.quantities import Quantity, QuantityLike, with_parameters
from bayescens.samples.sample import Sample
from bayescens.support import checks
from bayescens.support.progress import shows_progress
from bayescens.support.summary import Summary

#: Options of `bc.fit`, or a fit that was made already.
type Entry = dict[str, Any] | Posterior

_USUAL = ("nuts", "mh", "mh-componentwise", "gibbs", "quadrature")
#: The labels of the two references.
EXACT, LONG_NUTS = "quadrature", "long nuts"
#: Ten times the usual draws, so that its error is about a third of a usual run's.
_LONG_RUN: dict[str, Any] = {"sampler": "nuts", "draws": 20_000, "tune": 1000}
#: A sound sampler is this many Monte Carlo errors from the reference about once in 16,000 figures.
_MOST_ERRORS = 4
_JUDGED = {"error_in_mcse": "estimate", "sd_error_in_mcse": "SD"}


class SamplerComparison(Summary):
    """The table of `compare_samplers`. Its ``posteriors`` are the fits, by label."""

    _metadata = ["posteriors"]  # noqa: RUF012
    posteriors: dict[str, Posterior]


@shows_progress("comparing")
def compare_samplers(
    sample: Sample,
    family: ModelLike,
    priors: Priors = None,
    *,
    samplers: Iterable[SamplerLike]
    | Mapping[str, SamplerLike | Mapping[str, Any] | Posterior] = _USUAL,
    quantities: Iterable[QuantityLike] | None = None,
    loss: Loss | None = None,
    level: float = 0.95,
    seed: checks.Seed = None,
    **options: Any,
) -> SamplerComparison:
    """Fit one model with several samplers, and measure each against a reference.

    The reference is ``"quadrature"``, or past three parameters ``"long nuts"``.

    Parameters
    ----------
    sample, family, priors
        As for `bc.fit`.
    samplers : sequence, or dict
        Samplers of `bc.fit`. A dict maps each label to a sampler, to a `Posterior` of this sample
        and model, or to options of `bc.fit`, such as
        ``{"printed": {"sampler": "mh", "as_published": True}}``. The reference is always included.
    quantities : sequence, optional
        Quantities to add to the parameters.
    loss : Loss, optional
        Of the estimates. By default squared error, which gives the posterior mean.
    level : float
        Of the HPD intervals.
    seed : int or Generator, optional
        Every sampler gets the same one. The long run of NUTS gets the next, to be independent.
    **options
        Further options of `bc.fit` for every sampler but the long run, such as `draws`.

    Returns
    -------
    DataFrame
        One row for each ``sampler`` and ``quantity``. ``error_in_mcse`` and ``sd_error_in_mcse``
        are the distances of the estimate and of ``sd`` from the reference, in Monte Carlo standard
        errors. Beyond ±4 either shows a fault, and a note names the sampler. ``seconds`` is the
        whole fit, of which ``seconds_compiling`` and ``seconds_sampling`` are parts.
    """
    model, loss, seed = bound_model(family, sample), as_loss(loss), checks.integer_seed(seed)
    wanted, level = with_parameters(quantities, model), checks.probability("level", level)
    reference = reference_label(model)
    entries = _entries(samplers, sample, model)
    options = {"seed": seed, **options}
    if reference == EXACT:
        settings = {**options, "sampler": EXACT}
    else:
        settings = {**_LONG_RUN, "seed": seed + 1, "progress": options.get("progress")}
        settings["likelihood"] = options.get("likelihood", USUAL)
    standard = fit(sample, model, priors, **settings)
    notes: list[str | Warning] = list(_check_priors(entries, standard))

    posteriors = {}
    for label, entry in {**entries, reference: standard}.items():
        if isinstance(entry, Posterior):
            posteriors[label] = entry
        else:
            posteriors[label] = fit(sample, model, priors, **options | entry)
        if record_of(posteriors[label]).from_spacings != record_of(standard).from_spacings:
            raise InputError(
                f"only one of {label} and the reference is from spacings; to compare such "
                "posteriors, give likelihood='spacings' to compare_samplers itself"
            )
    rows: list[dict[str, Any]] = []
    unreliable = {}
    for label, posterior in posteriors.items():
        unstable = filter(None, (record_of(posterior).unstable(q, loss) for q in wanted))
        notes += [type(w)(f"{label}: {w}") for w in (*posterior.warnings, *unstable)]
        for quantity in wanted:
            if columns := _unreliable(posterior, standard, quantity, loss):
                unreliable[len(rows)] = columns
            rows.append({"sampler": label, **_row(posterior, standard, quantity, loss, level)})

    facts = posterior_facts(record_of(standard))
    del facts["Verdict"]
    facts["Reference"] = facts.pop("Sampler")
    facts["Estimates"] = f"{loss} loss, {100 * level:g}% HPD"
    if not standard.converged or record_of(standard).is_wrong:
        notes.append(f"The reference, {reference}, cannot be trusted, so no sampler is judged.")
    else:
        notes = [*_failures(rows, unreliable), *notes]
    comparison = SamplerComparison.of(pd.DataFrame(rows), facts, [*notes, *_repeats(posteriors)])
    comparison.posteriors, comparison.attrs["unreliable"] = posteriors, unreliable
    return comparison


def reference_label(model: Model) -> str:
    """Name the fit against which the others are measured."""
    return EXACT if len(model.names) <= MAX_AXES and not model.random_terms[1:] else LONG_NUTS


def _entries(samplers: Any, sample: Sample, model: Model) -> dict[str, Entry]:
    """Check every sampler before any is run."""
    reference = reference_label(model)
    if samplers is _USUAL and model.random_terms[1:]:
        samplers = ["nuts"]  # the others need the effects integrated out
    elif samplers is _USUAL and reference != EXACT:
        samplers = [name for name in _USUAL if name != EXACT]
    if not isinstance(samplers, Mapping):
        is_several = isinstance(samplers, Iterable) and not isinstance(samplers, str)
        listed = list(samplers) if is_several else [samplers]
        if any(isinstance(item, Posterior) for item in listed):
            raise InputError("a Posterior needs a label, as in samplers={'mine': posterior}")
        samplers = {sampler_name(item): item for item in listed}
    entries: dict[str, Entry] = {}
    for label, given in samplers.items():
        if isinstance(given, Posterior):
            _check_data_and_model(label, given, sample, model)
            entries[label], sampler = given, None
        else:
            chosen = (
                {"sampler": label, **given} if isinstance(given, Mapping) else {"sampler": given}
            )
            entries[label], sampler = chosen, chosen["sampler"]
            make_sampler(sampler, None, None, 1, 1, {}).check(model)
        if label == reference and sampler != EXACT:
            raise InputError(f"the label {label!r} is that of the reference; choose another")
    return entries


def _check_data_and_model(label: str, posterior: Posterior, sample: Sample, model: Model) -> None:
    theirs, ours = (x.take(np.flatnonzero(x.count)).to_frame() for x in (posterior.sample, sample))
    if not theirs.equals(ours):
        raise InputError(
            f"{label} is a posterior of another sample ({posterior.sample.describe()}), but every "
            f"sampler must have the same rows as this one ({sample.describe()})"
        )
    if posterior.model.to_dict() != model.to_dict():
        raise InputError(
            f"{label} is a posterior of another model ({posterior.model.name}), but every sampler "
            f"must have this one ({model.name}), with the same terms and conditions of use"
        )


def _check_priors(entries: Mapping[str, Entry], standard: Posterior) -> Iterator[str]:
    """Refuse a fit with other priors. Those of outside draws may only be written differently."""
    ours = record_of(standard).prior_text
    for label, entry in entries.items():
        if isinstance(entry, Posterior) and set(theirs := record_of(entry).prior_text) != set(ours):
            both = f"{'; '.join(theirs)}, and the reference's are {'; '.join(ours)}"
            if record_of(entry).workings:
                raise InputError(f"{label} is a posterior under other priors: they are {both}")
            yield f"Check that {label} has the same priors: they are {both}."


def _row(
    posterior: Posterior, standard: Posterior, quantity: Quantity, loss: Loss, level: float
) -> dict[str, Any]:
    record, (lower, upper) = record_of(posterior), posterior.hpd(quantity, level)
    values, errors = _figures(posterior, quantity, loss)
    truths, their_errors = _figures(standard, quantity, loss)
    with np.errstate(all="ignore"):  # a figure may be infinite, and a stuck chain's error is 0
        # Draws that happen to miss a long tail have too small an SD, and too small an error for it.
        tails = _sd_scatter(standard, quantity) / _sd_scatter(posterior, quantity)
        errors[1] = np.fmax(errors[1], errors[1] * tails)
        combined = errors if standard.sampler == EXACT else np.hypot(errors, their_errors)
        distances = np.where(values == truths, 0.0, (values - truths) / combined)
    mixing = record.draws.mixing(quantity)
    return {
        "quantity": quantity.label,
        "estimate": values[0],
        "sd": values[1],
        "hpd_lower": lower,
        "hpd_upper": upper,
        "mcse": errors[0],
        "error_in_mcse": distances[0],
        "sd_error_in_mcse": distances[1],
        "ess": mixing["ess_bulk"],
        "r_hat": mixing["r_hat"],
        "seconds": record.seconds,
        "seconds_compiling": record.seconds_compiling,
        # PyMC's own clock starts once the model is compiled.
        "seconds_sampling": record.seconds_sampling if record.workings else record.seconds,
        "ess_per_second": mixing["ess_bulk"] / record.seconds,
    }


def _figures(posterior: Posterior, quantity: Quantity, loss: Loss) -> np.ndarray:
    """Give the estimate and the SD, and then the error of each."""
    draws = record_of(posterior).draws
    values = posterior.estimate(quantity, loss), draws.marginal(quantity).sd_and_skewness()[0][0]
    return np.array([values, (draws.error(quantity, loss), draws.sd_error(quantity))])


def _sd_scatter(posterior: Posterior, quantity: Quantity) -> float:
    """Give the standard error of the SD of n independent draws, times the root of n."""
    marginal = record_of(posterior).draws.marginal(quantity)
    values, sd = quantity.link.inverse(marginal.linked), marginal.sd_and_skewness()[0][0]
    kurtosis = marginal.mean(((values - marginal.mean(values)) / sd) ** 4)[0]
    return sd * np.sqrt(kurtosis - 1) / 2


def _unreliable(
    posterior: Posterior, standard: Posterior, quantity: Quantity, loss: Loss
) -> list[str]:
    """Name the columns that rest on an expectation which is infinite, or in the far tail."""
    record, columns = record_of(posterior), []
    if record.unstable(quantity, loss):
        columns += ["estimate", "mcse", "error_in_mcse"]
    elif record_of(standard).unstable(quantity, loss):
        columns += ["error_in_mcse"]
    if record.unstable(quantity, GeneralEntropy(-2)):
        columns += ["sd", "sd_error_in_mcse"]
    elif record.unstable(quantity, GeneralEntropy(-4)):  # an SD's error needs the fourth moment
        columns += ["sd_error_in_mcse"]
    return columns


def _failures(rows: list[dict[str, Any]], unreliable: Mapping[int, list[str]]) -> Iterator[str]:
    """Name each sampler that misses the reference, with its worst estimate and its worst SD."""
    for label in dict.fromkeys(row["sampler"] for row in rows):
        misses = []
        for column, figure in _JUDGED.items():
            beyond = [
                (abs(row[column]), row[column], row["quantity"])
                for number, row in enumerate(rows)
                if row["sampler"] == label
                and abs(row[column]) > _MOST_ERRORS
                and column not in unreliable.get(number, ())
            ]
            if beyond:
                size, distance, quantity = max(beyond)
                side = "high" if distance > 0 else "low"
                misses.append(f"{figure} of {quantity} is {size:.1f} Monte Carlo errors too {side}")
        if misses:
            yield f"{label} fails: its {', and its '.join(misses)}."


def _repeats(posteriors: Mapping[str, Posterior]) -> Iterator[str]:
    """Name each sampler whose draws are those of an earlier one, and so show nothing new."""
    for (earlier, first), (label, second) in combinations(posteriors.items(), 2):
        name = first.model.names[0]
        if np.array_equal(first.draws(name), second.draws(name)):
            note = f"{label} repeats {earlier} draw for draw."
            if {first.sampler, second.sampler} == {"gibbs", "mh-componentwise"}:
                note += (
                    " With these priors and data no parameter has an exact gamma draw, so Gibbs "
                    "walks on each in turn."
                )
            yield note
