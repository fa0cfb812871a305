"""Whether the model fits, by tests that a report can afford."""

import re
import warnings
from dataclasses import dataclass, field

import numpy as np

from bayescens.classical.affordable_test import (
    FEW_FAILURES,
    STATISTIC,
    affordable_fit,
    affordable_refits,
    staged_test,
    why_untestable,
)
from bayescens.classical.common_shape import SIGNIFICANCE, testable
from bayescens.classical.estimate import Estimate
from bayescens.classical.lack_of_fit import GROUPS_ALIKE, check_model
from bayescens.errors import BayescensWarning, InputError, NoEstimateError
from bayescens.fits import Fit
from bayescens.models.pieces import walk_steps
from bayescens.report.layout import Block, Emphasis, Finding, in_full
from bayescens.report.model_words import joined
from bayescens.report.sentences import p_in_words
from bayescens.support.notebook import as_note
from bayescens.support.summary import Summary

#: With fewer failures, a test can tell next to nothing.
_TOO_FEW = 10
#: The size of the bootstrap.
_LEAST_REFITS, _MOST_REFITS = 99, 999
#: If a greater share of the refits fail, leaving them out may bias the p-value.
_MOST_FAILED = 0.05
_CHECKS = {
    "life terms": "the relation of life to the conditions",
    "common shape": "one shape for all conditions",
}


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

    def findings(self) -> list[Finding]:
        """Give a caution for the head of the page, if the model is rejected."""
        advice = "Every figure here assumes that model, so try another before you act on them."
        finding = Finding("A test of fit rejects the model.", [advice], is_adverse=True)
        return [finding] if self.rejected else []

    def conclusion(self, failures: int) -> Block:
        """Give the sentences as a paragraph, which stands out if the model is rejected."""
        text = " ".join(self.sentences(failures))
        return Emphasis(text, "adverse") if self.rejected else text

    def details(self) -> list[Block]:
        """Give the tests' own tables and notes."""
        blocks: list[Block] = []
        for caption, table in self.tables.items():
            blocks += [Emphasis(caption), *in_full(table, warnings=True)[1:]]
        return [*blocks, *self.notes]

    def sentences(self, failures: int) -> list[str]:
        """Give the conclusion and the remarks."""
        results = {f"{name} {p_in_words(p)}": p for name, p in self.p_values.items()}
        against = joined([text for text, p in results.items() if p < SIGNIFICANCE], "and")
        passed = joined([text for text, p in results.items() if p >= SIGNIFICANCE], "or")
        said = []
        if against:
            said.append(f"It seems not. At the 5% level, the data speak against {against}.")
            if passed:
                said.append(f"There is no such evidence against {passed}.")
        elif passed and failures < _TOO_FEW:
            said.append(
                f"With only {failures} failures, a test cannot tell. It finds nothing against "
                f"{passed}, but would pass most other distributions too."
            )
        elif passed:
            said.append(f"At the 5% level, there is no evidence against {passed}.")
            weak = f"With {failures} failures, only a gross misfit would show."
            others = "Others may fit too, and differ in the tails."
            said.append(weak if failures < FEW_FAILURES else others)
        return said + self.remarks


def adequacy_of(fit: Fit, seed: int) -> Adequacy:
    """Test the family and any terms. A model with priors is tested at its maximum likelihood."""
    if reason := why_untestable(fit.sample, fit.model):
        return Adequacy(remarks=[f"No test of fit can be made, since {reason}."])
    if fit.model.coords or fit.model.random_terms[1:] or walk_steps(fit.model):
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
        return Adequacy(
            remarks=["The model could not be tested."], notes=[_refusal("No test", error)]
        )
    return Adequacy(
        {"the model": table["p_value"].item()},
        ["This kind of test is slow to reject a model."],
        {"The times of failure against the fitted hazards": table},
    )


def _test_family(estimate: Estimate, seed: int, adequacy: Adequacy) -> None:
    """Add the bootstrap test of fit, on a random part of a sample that is too large for it."""
    replicates = int(np.clip(affordable_refits(estimate), _LEAST_REFITS, _MOST_REFITS))
    try:
        if (tested := affordable_fit(estimate, _LEAST_REFITS, seed)) is None:
            adequacy.remarks.append("The distribution was not tested, to save time.")
            adequacy.notes.append("To test the distribution, use bc.goodness_of_fit.")
            return
        table, replicates = staged_test(tested, replicates, seed)
    except (InputError, NoEstimateError) as error:
        adequacy.remarks.append("The distribution could not be tested.")
        adequacy.notes.append(_refusal("There is no test of the distribution", error))
        return
    if (part := tested.sample) is not estimate.sample:
        adequacy.remarks.append(
            f"To save time, the test takes {part.n:,} units at random, with "
            f"{part.n_failures:,} failures. A test of them all could find a smaller misfit."
        )
    adequacy.tables[f"Tests of fit (the conclusion uses {STATISTIC})"] = table
    p_values = table["bootstrap_p_value"][table["statistic"].notna()].dropna()
    names = {STATISTIC: "the distribution", "trend": "the trend across the conditions"}
    adequacy.p_values |= {name: p_values[row] for row, name in names.items() if row in p_values}
    failed = re.search(r"(\d+) of \d+ bootstrap refits failed", " ".join(table.attrs["notes"]))
    if STATISTIC not in p_values:
        adequacy.remarks.append(
            "The distribution could not be tested, since the bootstrap gave no p-value."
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
        p_values = {_CHECKS.get(row, f"the {row}"): p for row, p in tested.items()}
        if any(p < SIGNIFICANCE for p in p_values.values()):
            adequacy.remarks += [note for note in table.attrs["notes"] if "p-values" in note]
    adequacy.p_values |= p_values
    untested = not adequacy.p_values.keys() - {"the distribution", _CHECKS["common shape"]}
    if untested and estimate.model.required_covariates:
        adequacy.remarks.append("The effect of the conditions could not be tested.")


def _on_the_groups(estimate: Estimate, p_value: float) -> str:
    groups = f"groups by {estimate.model.random_terms[0].covariate}"
    if p_value < SIGNIFICANCE:
        return f"The {groups} differ {p_in_words(p_value)}, which the model allows for."
    return f"The data do not show that the {groups} differ {p_in_words(p_value)}, though they may."


def _refusal(what: str, error: Exception) -> str:
    return f"{what}: {str(error).rstrip('. ')}."
