"""Ranking rival families by information criteria."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from bayescens.bayes.fitting import fit
from bayescens.classical.estimate import Estimate
from bayescens.classical.fitting import mle
from bayescens.errors import InputError, NoEstimateError
from bayescens.families import BUILT_IN
from bayescens.families.parts import parts_inside
from bayescens.models import Model, ModelLike, as_model
from bayescens.models.competing_risks import CompetingRisks, reads_no_labels
from bayescens.models.facts import sample_facts
from bayescens.models.fixed_model import general_of
from bayescens.samples.causes import causes_in
from bayescens.samples.sample import Sample, as_sample
from bayescens.selection.rejection import rejection, untested
from bayescens.support import checks
from bayescens.support.basis import with_basis
from bayescens.support.progress import shows_progress
from bayescens.support.summary import Summary

_CRITERIA = ["loglik", "aic", "aicc", "bic", "hqic"]
_LOO = ["elpd_loo", "elpd_se", "p_loo"]
#: A model this close to the least AIC has substantial support (Burnham and Anderson, 2002).
CLOSE = 2.0


class Ranking(NamedTuple):
    """The basis of a comparison of families."""

    #: The fits that could be made, each with its AIC less the lowest, from the best down.
    fits: list[tuple[Estimate, float]]
    #: What is said if a test of fit rejects even the best.
    rejection: list[str]


class FamilyTable(Summary):
    """A summary that prints ``delta_aic`` beside the AIC."""

    def _formatted(self) -> pd.DataFrame:
        shown = super()._formatted()
        if "aic" in shown and "delta_aic" in shown:
            differences = shown.pop("delta_aic")
            shown.insert(list(shown).index("aic") + 1, "delta_aic", differences)
        return shown


@shows_progress("comparing")
def compare_families(
    sample: Sample,
    families: Iterable[ModelLike] | ModelLike | None = None,
    *,
    loo: bool = False,
    seed: checks.Seed = None,
) -> Summary:
    """Fit several families by maximum likelihood, and rank them by AIC.

    Parameters
    ----------
    sample : Sample
        The data.
    families : sequence, optional
        Names, families or models. By default, every built-in family whose range holds the data.
    loo : bool
        Add PSIS-LOO under the default priors: ``elpd_loo`` (larger is better), its standard error
        and ``p_loo``.
    seed : int or Generator, optional
        For the posterior draws behind LOO.

    Returns
    -------
    DataFrame
        By family: the ``loglik``, ``aic``, ``aicc``, ``bic`` and ``hqic`` (smaller is better), in
        which n is the number of units, and the fitted ``params``. For a family that cannot be
        fitted, ``note`` gives the reason. ``delta_aic`` is the AIC less the lowest, and a sentence
        below the table names the families within 2 of that, which the data cannot tell apart.
        If a test of fit rejects even the first, the notes say that instead, and what to try.
    """
    sample, rng = as_sample(sample), checks.generator(seed)
    if families is None:
        families = [f for f in BUILT_IN.values() if sample.lower.max() < f.upper]
    several = isinstance(families, Iterable) and not isinstance(families, str)
    listed: Any = families if several else [families]
    rivals = list(dict.fromkeys(map(as_model, listed)))
    if not rivals:
        raise InputError("families is empty, but at least one is needed")
    if sample.cause is not None and causes_in(sample):
        require_comparable(rivals)
    rows: list[dict[str, Any]] = []
    doubts: list[str] = []
    estimates: list[Estimate] = []
    for rival in rivals:
        try:
            estimate = mle(sample, rival)
        except (InputError, NoEstimateError) as error:
            rows.append({"params": "", "note": str(error)})
            continue
        estimates.append(estimate)
        doubts += [f"{rival.name}: {warning}" for warning in estimate.warnings]
        params = ", ".join(f"{name}={value:.4g}" for name, value in estimate.params.items())
        row = {**_criteria(estimate), "params": params, "note": ""}
        rows.append(row | _loo(sample, rival, rng) if loo else row)
    table = pd.DataFrame(
        rows,
        index=pd.Index([rival.name for rival in rivals], name="family"),
        columns=[*_CRITERIA, *_LOO * loo, "params", "note"],
    ).sort_values("aic", kind="stable")
    table["delta_aic"] = table["aic"] - table["aic"].min()
    fitted = [estimate.model for estimate in estimates]  # which have learnt any causes
    facts = sample_facts(sample, rivals=[*rivals, *fitted])
    estimates.sort(key=lambda estimate: _criteria(estimate)["aic"])
    differences = table["delta_aic"].dropna()
    rejected = rejection(estimates[0]) if estimates else []
    verdict = rejected or [*_verdict(differences), *(untested(estimates[0]) if estimates else [])]
    summary = FamilyTable.of(table, facts, [*verdict, *doubts])
    return with_basis(summary, Ranking(list(zip(estimates, differences, strict=False)), rejected))


def _verdict(differences: pd.Series) -> list[str]:
    """Say which of the fitted families, in order of AIC, the data cannot tell apart."""
    if len(differences) < 2:
        return []
    *others, last = differences.index[differences <= CLOSE]
    if others:
        verdict = (
            f"The data cannot tell apart {', '.join(others)} and {last}: each has an AIC within "
            f"{CLOSE:g} of the lowest."
        )
    else:
        verdict = (
            f"The data favour {last}: no other fitted family has an AIC within {CLOSE:g} of it, "
            f"and the next is {differences.index[1]}."
        )
    return [f"{verdict} AIC only ranks the families, and does not show that any of them fits."]


def require_comparable(rivals: Iterable[Model]) -> None:
    """Refuse models whose likelihoods are of different data."""
    models = map(general_of, rivals)
    if len({isinstance(x, CompetingRisks) and not reads_no_labels(x) for x in models}) > 1:
        raise InputError(
            "competing risks explain the causes as well as the times, so their likelihood cannot "
            "be held against that of a model which ignores the causes; compare each kind apart"
        )


def _criteria(estimate: Estimate) -> dict[str, float]:
    k, n, deviance = len(estimate.params), estimate.sample.n, -2 * estimate.loglik
    return {
        "loglik": estimate.loglik,
        "aic": deviance + 2 * k,
        "aicc": deviance + 2 * k * n / (n - k - 1) if n > k + 1 else math.nan,
        "bic": deviance + k * math.log(n),
        "hqic": deviance + 2 * k * math.log(math.log(n)) if n > 2 else math.nan,
    }


def _loo(sample: Sample, rival: Model, seed: checks.Seed) -> dict[str, Any]:
    sampler = "nuts" if len(rival.names) > 3 or parts_inside(rival.family) else "quadrature"
    posterior = fit(sample, rival, sampler=sampler, draws=1000, seed=seed)
    result = posterior.loo()
    doubts = [str(warning) for warning in posterior.warnings]
    if result.warning:
        doubts.append("LOO is unreliable: a Pareto k is too high.")
    return dict(zip(_LOO, (result.elpd, result.se, result.p), strict=True), note=" ".join(doubts))
