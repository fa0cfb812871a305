"""A result as one self-contained HTML page."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import matplotlib.style

from bayescens.bayes.approximation import ApproximateBayes
from bayescens.bayes.losses import Loss
from bayescens.bayes.results.posterior import Posterior
from bayescens.classical.estimate import REPLICATES, Estimate
from bayescens.decisions.groups import GroupComparison
from bayescens.decisions.judgement import RequirementLike, Verdict, judge
from bayescens.errors import BayescensWarning, InputError, warn
from bayescens.fits import Fit, FitLike, as_fit
from bayescens.plots.intervals import Intervals
from bayescens.predict.counts import Forecasting
from bayescens.predict.prediction import Prediction
from bayescens.quantities import QuantityLike
from bayescens.report.layout import Page
from bayescens.report.of_comparison import families_page, groups_page
from bayescens.report.of_fit import fit_page
from bayescens.report.of_forecast import forecast_page
from bayescens.selection.family_comparison import Ranking
from bayescens.studies.expressions import alias, parse_quantity
from bayescens.support import checks
from bayescens.support.basis import basis_of
from bayescens.support.files import PathLike, check_writable, write_text
from bayescens.support.notebook import as_note
from bayescens.support.progress import progress_bar
from bayescens.support.summary import Summary

_LEVEL = 0.95


def write_report(
    fit: FitLike | Summary | Prediction | GroupComparison,
    path: PathLike,
    quantities: Iterable[QuantityLike] | None = None,
    *,
    title: str | None = None,
    require: Iterable[RequirementLike] | RequirementLike | None = None,
    losses: Iterable[Loss] | None = None,
    method: str | None = None,
    level: float = _LEVEL,
    side: str | None = None,
    replicates: int = REPLICATES,
    seed: checks.Seed = 0,
) -> None:
    """Write one self-contained HTML page on a fit, a forecast or a comparison.

    It begins with the findings in plain words, and folds the technical details away. A forecast or
    a comparison keeps the options that it was made with, so it takes only `title` and `seed`.

    Parameters
    ----------
    fit : Estimate, Posterior or another result
        Or that of `bc.predict.forecast`, `bc.predict.failures`, `bc.compare_groups` or
        `bc.compare_families`, as it was returned.
    path : str or Path
        Its name must end in ``.html``.
    quantities : sequence of Quantity or str, optional
        What the page is to answer, such as ``"B1"`` or ``bc.Reliability(500)``. By default,
        the B10 life.
    title : str, optional
        By default, the kind of report.
    require : Requirement, str or a sequence of them, optional
        Such as ``"B10>=1000"``. The page begins with the verdict of `bc.judge` on each, at `level`.
    losses : sequence of losses, optional
        For a posterior, further estimates for the table, such as ``[bc.Linex(0.01)]``.
    method : str, optional
        For an estimate, a method of `Estimate.interval`; by default ``"log-wald"``. A posterior has
        HPD intervals.
    level : float
        The level of every interval and band.
    side : {"lower", "upper", "safe"}, optional
        Give one-sided bounds. ``"safe"`` is the pessimistic one for each quantity.
    replicates : int
        The size of the bootstrap, if `method` is one.
    seed : int or Generator
        For that bootstrap and for the tests of fit.
    """
    seed = checks.integer_seed(seed)
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() != ".html":
        raise InputError(f"path is {path!r}, but it must be a file name that ends in .html")
    check_writable(path)
    if not isinstance(fit, Estimate | Posterior | Fit | ApproximateBayes):
        page = page_maker(fit, seed)
        options = {"quantities": quantities, "require": require, "losses": losses, "side": side}
        given = [x for x, value in (options | {"method": method}).items() if value is not None]
        given += ["level"] if level != _LEVEL else []
        given += ["replicates"] if replicates != REPLICATES else []
        if given:
            raise InputError(
                f"{given[0]} is for the report of a fit; a forecast or a comparison keeps the "
                "options that it was made with"
            )
        write_page(path, page, title)
        return
    common = as_fit(fit, replicates=replicates, seed=seed)
    intervals = Intervals(common, method or common.interval_method("log-wald"), level, side)
    asked = [] if quantities is None else common.quantities(_with_b_lives(quantities, common))
    if isinstance(require, str) or not isinstance(require, Iterable):
        require = [] if require is None else [require]
    verdicts = [judge(common, requirement, level) for requirement in require]
    summary = common.summary(asked, intervals.kind, losses)
    write_page(path, lambda: fit_page(intervals, summary, asked, verdicts, seed), title)


def _with_b_lives(quantities: Iterable[QuantityLike], fit: Fit) -> list[QuantityLike]:
    """Read names such as ``"B10"``, and leave those of parameters and variables as they are."""
    return [
        parse_quantity(x, fit.model.names) if isinstance(x, str) and alias(x) else x
        for x in checks.several(quantities)
    ]


def page_maker(result: object, seed: int, verdicts: Sequence[Verdict] = ()) -> Callable[[], Page]:
    """Give what makes the page of a forecast or a comparison, and refuse any other result."""
    if isinstance(result, GroupComparison) and (grouping := basis_of(result.estimates)):
        return lambda: groups_page(result, grouping)
    basis = basis_of(result)
    table = result if isinstance(result, Summary) else getattr(basis, "table", None)
    if isinstance(basis, Forecasting) and table is not None:
        return lambda: forecast_page(table, basis, verdicts, seed)
    if isinstance(basis, Ranking) and table is not None:
        return lambda: families_page(table, basis)
    raise InputError(
        "a report needs a fit, or the result of bc.predict.forecast, bc.predict.failures (with "
        "units in service), bc.compare_groups or bc.compare_families as it was returned, and not "
        f"a copy or a slice; this {type(result).__name__} is none of those"
    )


def write_page(
    path: PathLike, make: Callable[[], Page], title: str | None, source: str | None = None
) -> None:
    """Make a page and write it. Without a `title`, it has its subject and any `source` of data."""
    # The page is white and has a width of its own, whatever style the user's figures have.
    with matplotlib.style.context("default"), progress_bar(None, "drawing the report"):
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", BayescensWarning)
            page = make()
        # Each figure finds the same doubts again, and the result has raised its own.
        distinct = {as_note(w.message): w.message for w in raised if isinstance(w.message, Warning)}
        for note, warning in distinct.items():
            if note not in page.notes:
                warn(warning)
        doubts = [note for note, w in distinct.items() if isinstance(w, BayescensWarning)]
        page.notes = [*page.notes, *doubts]
        usual = f"{page.subject}: {source}" if source else page.subject
        html = page.html(usual if title is None else title)
    # A file's name can hold bytes that are not text in any encoding.
    write_text(path, html.encode(errors="replace").decode())
