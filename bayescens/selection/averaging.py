"""One posterior from rival fits of a sample, which allows for doubt about the model."""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayescens.bayes.losses import AbsoluteError, GeneralEntropy, Loss, checked_pair
from bayescens.bayes.marginal import Marginal, Mixture
from bayescens.bayes.results.posterior import Posterior, record_of
from bayescens.classical.weibayes import withhold_estimates
from bayescens.errors import BayescensWarning, InputError, UnstableEstimateWarning, warn
from bayescens.models.facts import sample_facts
from bayescens.quantities import ParameterValue, Quantile, Quantity, QuantityLike, as_quantity
from bayescens.quantities.base import distinct
from bayescens.selection.family_comparison import require_comparable
from bayescens.support import checks
from bayescens.support.bounds import Interval, describe_credible, notes_on_sides, with_open_end
from bayescens.support.progress import shows_progress
from bayescens.support.summary import Summary

#: A smaller weight is 0 but for the optimiser's tolerance. It is dropped, so that the tail of its
#: model cannot make a mean infinite.
_LEAST_WEIGHT = 1e-6


@shows_progress("averaging")
def average(
    posteriors: Iterable[Posterior] | Mapping[str, Posterior], weights: str = "stacking"
) -> "Average":
    """Mix the posteriors of rival models of one sample.

    Parameters
    ----------
    posteriors : sequence of Posterior, or a dict of them by label
        Two or more results of `bc.fit`.
    weights : {"stacking", "evidence"}
        Stacking (Yao et al., 2018) gives the mixture that predicts a left-out unit best. The
        evidence gives each model's posterior probability, if all were equally likely beforehand.
    """
    checks.choice("kind of weights", weights, ("stacking", "evidence"))
    fits = _labelled(posteriors)
    doubts: list[BayescensWarning] = []
    if weights == "evidence":
        shares = softmax([fit.log_evidence for fit in fits.values()])
    else:
        import arviz as az

        results = {label: fit.loo() for label, fit in fits.items()}
        shares = az.compare(results, method="stacking", round_to="none")["weight"][list(fits)]
        if rough := [label for label, result in results.items() if result.warning]:
            text = f"LOO is unreliable for {' and '.join(rough)}, and so are the weights."
            doubts.append(UnstableEstimateWarning(text))
    shares = np.where(shares < _LEAST_WEIGHT, 0.0, shares)
    series = pd.Series(shares / shares.sum(), pd.Index(fits, name="model"), name="weight")
    for doubt in doubts:
        warn(doubt)
    return Average(fits, series, weights, doubts)


def _labelled(posteriors: Iterable[Posterior] | Mapping[str, Posterior]) -> dict[str, Posterior]:
    given = posteriors.values() if isinstance(posteriors, Mapping) else posteriors
    fits = list(given) if isinstance(given, Iterable) else []
    if len(fits) < 2 or not all(isinstance(fit, Posterior) for fit in fits):
        raise InputError(f"average takes two or more results of bc.fit, not {posteriors!r}")
    for fit, other in combinations(fits, 2):
        ours, theirs = _data(fit), _data(other)
        for name in ours.keys() & theirs.keys():
            if not np.array_equal(ours[name], theirs[name]):
                raise InputError(
                    f"{fit!r} and {other!r} are not of the same sample: {name} differs"
                )
    require_comparable([fit.model for fit in fits])
    labels = (
        map(str, posteriors) if isinstance(posteriors, Mapping) else (f.model.name for f in fits)
    )
    seen, by_label = Counter[str](), {}
    for label, fit in zip(labels, fits, strict=True):
        seen[label] += 1
        by_label[label if seen[label] == 1 else f"{label} ({seen[label]})"] = fit
    return by_label


def _data(fit: Posterior) -> dict[str, np.ndarray]:
    """Give the columns that a fit has read."""
    sample, read = fit.sample, list(fit.model.covariates)
    if fit.model.causes:
        read.append("cause")
    columns = ("lower", "upper", "count", "entry", "right_truncation")
    rows = {name: getattr(sample, name) for name in columns}
    return rows | {name: sample.conditions.get(name, np.array("")) for name in read}


class Average:
    """The mixture from `bc.average`.

    Attributes
    ----------
    weights : Series
        By model.
    """

    def __init__(
        self,
        fits: dict[str, Posterior],
        weights: pd.Series,
        kind: str,
        doubts: list[BayescensWarning],
    ) -> None:
        self.weights, self._fits, self._kind, self._doubts = weights, fits, kind, doubts
        self._records = {label: record_of(fit) for label, fit in fits.items() if weights[label]}
        self._model = next(iter(fits.values())).model

    def estimate(self, quantity: QuantityLike, loss: Loss | None = None) -> float:
        """Give the Bayes estimate under a loss, as `Posterior.estimate` does."""
        quantity, loss = checked_pair(self._shared(quantity), loss, self._model)
        if warning := self._unstable(quantity, loss):
            warn(warning)
        return float(loss.estimate(self._marginal(quantity))[0])

    def interval(
        self,
        quantity: QuantityLike,
        method: str = "hpd",
        level: float = 0.95,
        *,
        side: str | None = None,
    ) -> Interval:
        """Give a credible interval or a one-sided bound, as `Posterior.interval` does."""
        quantity = self._shared(quantity)
        side = quantity.side(side)
        ends = self._marginal(quantity).interval(method, level, side)[:, 0]
        limits = np.max([quantity.limits(fit.model) for fit in self._fits.values()], axis=0)
        return Interval(*map(float, with_open_end(ends, limits, side)))

    @shows_progress("estimating")
    def summary(
        self,
        quantities: Iterable[QuantityLike] | QuantityLike | None = None,
        *,
        level: float = 0.95,
        side: str | None = None,
    ) -> Summary:
        """Tabulate some quantities, by default B10 and the median life, with the weights."""
        if quantities is None:
            quantities = [Quantile(0.1), Quantile(0.5)]
        wanted = distinct(map(self._shared, checks.several(quantities)))
        rows, unreliable = {}, {}
        for quantity in wanted:
            marginal = self._marginal(quantity)
            rows[quantity.label] = [
                marginal.mean(quantity.link.inverse(marginal.linked))[0],
                marginal.sd_and_skewness()[0][0],
                AbsoluteError().estimate(marginal)[0],
                *self.interval(quantity, "hpd", level, side=side),
            ]
            moments = {"mean": GeneralEntropy(-1), "sd": GeneralEntropy(-2)}
            if doubted := [
                name for name, loss in moments.items() if self._unstable(quantity, loss)
            ]:
                unreliable[quantity.label] = doubted
        columns = ["mean", "sd", "median", "hpd_lower", "hpd_upper"]
        table = pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("quantity")
        fits = self._fits.values()
        facts = sample_facts(next(iter(fits)).sample, rivals=[fit.model for fit in fits])
        facts["Weights"] = "\n".join(f"{w:.3f} {label}" for label, w in self.weights.items())
        facts["Method"] = self._kind
        facts["Intervals"] = describe_credible(level, side)
        notes = [
            f"{label}: {w}" for label, record in self._records.items() for w in record.warnings
        ]
        summary = Summary.of(table, facts, [*self._doubts, *notes])
        if any(record.lacks_estimates for record in self._records.values()):
            withhold_estimates(summary)
            return summary
        summary.attrs["unreliable"] = unreliable
        summary.attrs["notes"] += notes_on_sides(side, {q.label: q.pessimistic for q in wanted})
        return summary

    def _shared(self, quantity: QuantityLike) -> Quantity:
        """Check that a quantity means the same under every model."""
        models = [fit.model for fit in self._fits.values()]
        checked = [as_quantity(quantity, model) for model in models][-1]
        if isinstance(checked, ParameterValue):
            is_coefficient = checked.name not in self._model.family.names
            # A term of life scales time in any family, but shape~x acts on one family's shape.
            of_life = is_coefficient and "~" not in checked.name
            if not of_life and len({model.family for model in models}) > 1:
                raise InputError(
                    f"{checked} means something else in each family, so it cannot be averaged; "
                    "ask for a quantile or a reliability"
                )
            if is_coefficient:
                return checked
        # Without use conditions, a family's parameters describe the mean of the model's own terms.
        by_terms = isinstance(checked, ParameterValue) and not self._model.use
        read = [(checked.conditions(model), by_terms and model.name) for model in models]
        if any(covariates != read[0] for covariates in read):
            raise InputError(
                f"the fits read {checked} at different conditions; give them all the same use="
            )
        return checked

    def _marginal(self, quantity: Quantity) -> Marginal:
        parts = [record.draws.marginal(quantity) for record in self._records.values()]
        return Mixture.of(parts, self.weights[list(self._records)].to_numpy())

    def _unstable(self, quantity: Quantity, loss: Loss) -> UnstableEstimateWarning | None:
        warnings = (record.unstable(quantity, loss) for record in self._records.values())
        return next(filter(None, warnings), None)

    def __repr__(self) -> str:
        shares = ", ".join(f"{label} {weight:.3f}" for label, weight in self.weights.items())
        return f"<Average by {self._kind}: {shares}>"


def parts_of(average: Average) -> tuple[list[tuple[Posterior, float]], list[BayescensWarning]]:
    """Give the package the posteriors that count, with their weights, and any doubts of those."""
    return [(average._fits[x], average.weights[x]) for x in average._records], average._doubts
