"""Whether the model fits, by tests that a report can afford."""

import re
import warnings
from dataclasses import dataclass, field

import numpy as np

from bayescens.classical.censoring_model import rows_per_run
from bayescens.classical.common_shape import SIGNIFICANCE, testable
from bayescens.classical.estimate import Estimate
from bayescens.classical.fitting import mle
from bayescens.classical.goodness import goodness_of_fit
from bayescens.classical.lack_of_fit import GROUPS_ALIKE, check_model
from bayescens.errors import BayescensWarning, InputError, NoEstimateError
from bayescens.fits import Fit, as_fit
from bayescens.models.grouped_rows import PASSES
from bayescens.report.sentences import joined
from bayescens.support.notebook import as_note
from bayescens.support.summary import Summary
from bayescens.support.wording import counted

#: With fewer failures than the first, a test can tell next to nothing. Below the second it finds
#: only a gross misfit.
_TOO_FEW, _FEW = 10, 30
#: The size of the bootstrap, and the rows times parameters that all its refits may have.
_LEAST_REFITS, _MOST_REFITS, _WORK = 99, 999, 3_000_000
#: With more parameters than this, the time of a refit grows as the square of their number.
_LINEAR_UP_TO = 10
#: If a greater share of the refits fail, leaving them out may bias the p-value.
_MOST_FAILED = 0.05
#: One statistic is chosen beforehand, since the least of four p-values would reject too often.
_STATISTIC = "Anderson-Darling"


@dataclass
class Adequacy:
    """What the tests of a fit found."""

    #: Each p-value, by what it tests.
    p_values: dict[str, float] = field(default_factory=dict)
    #: Sentences that qualify the conclusion, or stand in for one.
    remarks: list[str] = field(default_factory=list)
    #: For the diagnostics: the tables by caption, and what the tests warned of or refused.
    tables: dict[str, Summary] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def rejected(self) -> bool:
        return any(p < SIGNIFICANCE for p in self.p_values.values())

    def sentences(self, failures: int) -> list[str]:
        """Give the conclusion and the remarks."""
        results = {f"{name} (p = {p:.2g})": p for name, p in self.p_values.items()}
        against = joined([text for text, p in results.items() if p < SIGNIFICANCE], "and")
        passed = joined([text for text, p in results.items() if p >= SIGNIFICANCE], "or")
        said = []
        if against:
            said.append(f"It seems not: at the 5% level, the data speak against {against}.")
            if passed:
                said.append(f"There is no such evidence against {passed}.")
            said.append("The estimates and their bounds assume the model, so try another.")
        elif passed and failures < _TOO_FEW:
            said.append(
                f"With only {failures} failures, a test cannot tell. It finds nothing against "
                f"{passed}, but would pass most other families too."
            )
        elif passed:
            said.append(f"At the 5% level, there is no evidence against {passed}.")
            weak = f"With {failures} failures, only a gross misfit would show."
            said.append(weak if failures < _FEW else "Others may fit too, and differ in the tails.")
        return said + self.remarks


def adequacy_of(fit: Fit, seed: int) -> Adequacy:
    """Test the family and any terms. A model with priors is tested at its maximum likelihood."""
    if reason := _untestable(fit):
        return Adequacy(remarks=[f"No test of fit can be made, since {reason}."])
    if fit.model.coords or fit.model.random_terms[1:]:
        return _calibration(fit, seed)
    adequacy = Adequacy()
    # These warnings are about the tests' own fits, so they go with the tests and not the answer.
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", BayescensWarning)
        try:
            estimate = fit.maximised(allow_prior=False)
        except (InputError, NoEstimateError) as error:
            adequacy.remarks.append("No test of fit was made, since the likelihood has no maximum.")
            adequacy.notes.append(_refusal("There is no maximum likelihood fit to test", error))
            return adequacy
        _test_family(estimate, seed, adequacy)
        if testable(fit.model):
            _test_terms(estimate, adequacy)
    shown = {note for table in adequacy.tables.values() for note in table.attrs["notes"]}
    adequacy.notes += [
        note for note in dict.fromkeys(as_note(w.message) for w in raised) if note not in shown
    ]
    if adequacy.p_values and fit.model.causes:
        adequacy.remarks.append("The test is of the time to failure from any cause, not of each.")
    if adequacy.p_values and estimate is not fit.result:
        adequacy.remarks.append("This tests the maximum likelihood fit, and not the priors.")
    return adequacy


def _calibration(fit: Fit, seed: int) -> Adequacy:
    """Test a model that cannot be refitted here, at its posterior draws."""
    try:
        table = fit.result.calibration(seed=seed)
    except InputError as error:
        return Adequacy(remarks=[_refusal("The model could not be tested", error)])
    return Adequacy(
        {"the model": table["p_value"].item()},
        ["The test is made at posterior draws, so it is slow to reject."],
        {"The times of failure against the fitted hazards": table},
    )


def _untestable(fit: Fit) -> str | None:
    """Say why the model could match such data whatever their true family."""
    sample, size = fit.sample.take(fit.sample.count > 0), len(fit.model.names)
    if sample.n_failures <= size:
        return f"there are too few failures ({sample.n_failures}) for {counted(size, 'parameter')}"
    times = np.unique(np.r_[sample.lower, sample.upper])
    inspections = int(np.count_nonzero((times > 0) & np.isfinite(times)))
    if (
        not (sample.lower == sample.upper).any()
        and not fit.model.covariates
        and inspections <= size
    ):
        return f"{counted(size, 'parameter')} can match any {counted(inspections, 'inspection')}"
    return None


def _test_family(estimate: Estimate, seed: int, adequacy: Adequacy) -> None:
    """Add the bootstrap test of fit, on a random part of a sample that is too large for it."""
    sample, model = estimate.sample, estimate.model
    rows = sample.n if sample.plan else rows_per_run(sample, as_fit(estimate).centre())
    size, passes = len(model.names), PASSES if model.random_terms else 1
    affordable = _WORK / (passes * rows * size * max(1, size / _LINEAR_UP_TO))
    try:
        if affordable < _LEAST_REFITS / 2:
            count = np.random.default_rng(seed).binomial(sample.count, affordable / _LEAST_REFITS)
            if count[np.isfinite(sample.upper)].sum() < max(_FEW, 3 * size):
                adequacy.remarks.append(
                    "The family was not tested, to save time; use bc.goodness_of_fit."
                )
                return
            estimate = mle(sample.take(count > 0, count=count[count > 0]), model)
        replicates = int(np.clip(affordable, _LEAST_REFITS, _MOST_REFITS))
        table = goodness_of_fit(estimate, replicates=replicates, seed=seed)
    except (InputError, NoEstimateError) as error:
        adequacy.remarks.append(_refusal("The family could not be tested", error))
        return
    if (part := estimate.sample) is not sample:
        adequacy.remarks.append(
            f"To save time, the test takes {part.n:,} units at random, with "
            f"{part.n_failures:,} failures. A test of them all could find a smaller misfit."
        )
    adequacy.tables[f"Tests of fit (the conclusion uses {_STATISTIC})"] = table
    p_values = table["bootstrap_p_value"][table["statistic"].notna()].dropna()
    names = {_STATISTIC: "the family", "trend": "the trend along the covariates"}
    adequacy.p_values |= {name: p_values[row] for row, name in names.items() if row in p_values}
    failed = re.search(r"(\d+) of \d+ bootstrap refits failed", " ".join(table.attrs["notes"]))
    if _STATISTIC not in p_values:
        adequacy.remarks.append(
            "The family could not be tested, since the bootstrap gave no p-value."
        )
    elif failed and int(failed[1]) > _MOST_FAILED * replicates:
        adequacy.remarks.append(f"The p-value may be biased, since {failed[0]}.")


def _test_terms(estimate: Estimate, adequacy: Adequacy) -> None:
    """Add a regression's likelihood-ratio tests."""
    try:
        adequacy.tables["Likelihood-ratio tests"] = table = check_model(estimate)
    except InputError as error:
        adequacy.notes.append(_refusal("There are no likelihood-ratio tests", error))
        p_values = {}
    else:
        tested = table["p_value"].dropna().to_dict()
        # The model allows for groups that differ, so they are no evidence against it.
        if GROUPS_ALIKE in tested:
            adequacy.remarks.append(_on_the_groups(estimate, tested.pop(GROUPS_ALIKE)))
        p_values = {f"the {row}": p for row, p in tested.items()}
        if any(p < SIGNIFICANCE for p in p_values.values()):
            adequacy.remarks += [note for note in table.attrs["notes"] if "p-values" in note]
    adequacy.p_values |= p_values
    untested = not adequacy.p_values.keys() - {"the family", "the common shape"}
    if untested and estimate.model.required_covariates:
        adequacy.remarks.append("No test of the terms could be made.")


def _on_the_groups(estimate: Estimate, p_value: float) -> str:
    groups = f"groups by {estimate.model.random_terms[0].covariate}"
    if p_value < SIGNIFICANCE:
        return f"The {groups} differ (p = {p_value:.2g}), which the model allows for."
    return f"The data do not show that the {groups} differ (p = {p_value:.2g}), though they may."


def _refusal(what: str, error: Exception) -> str:
    return f"{what}: {str(error).rstrip('. ')}."
