"""A fit as one self-contained HTML page."""

import base64
import io
from collections.abc import Iterable, Iterator
from importlib.resources import files

import jinja2
import numpy as np
from matplotlib.figure import Figure

from bayescens import __version__, plots
from bayescens.bayes.results.posterior import Posterior
from bayescens.classical.estimate import Estimate
from bayescens.classical.lack_of_fit import check_model
from bayescens.errors import InputError
from bayescens.models.regression import Regression
from bayescens.plots.canvas import SINGLE
from bayescens.plots.fit.conditions import reference_conditions
from bayescens.plots.fit.fitted import Fit
from bayescens.quantities import Quantity, QuantityLike, with_parameters
from bayescens.samples.sample import Sample
from bayescens.support import checks
from bayescens.support.files import PathLike, write_text
from bayescens.support.summary import Summary, as_text

MAX_ROWS = 200
_DPI = 130
#: A large model gets panels for only this many parameters and this many stresses.
_MOST_PARAMETERS, _MOST_STRESSES = 6, 4


def write_report(
    path: PathLike,
    fit: Fit,
    summary: Summary,
    *,
    title: str,
    account: str = "",
    quantities: Iterable[QuantityLike] = (),
    level: float = 0.95,
) -> None:
    """Write a page with the data, plan, priors, estimates, warnings and plots of a fit.

    Parameters
    ----------
    path : str or Path
    fit : Estimate or Posterior
    summary : Summary
        The fit's summary, whose facts and notes are shown too.
    title : str
    account : str
        How the data were read.
    quantities : sequence
        Quantities to plot beside the parameters.
    level : float
        Of the intervals and bands in the plots.
    """
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    figures = _figures(fit, with_parameters(quantities, fit.model), level)
    table, notes = as_text(summary)
    page = environment.from_string(template).render(
        title=title,
        facts=({"Data": account} if account else {}) | summary.attrs["facts"],
        notes=notes,
        table=table,
        figures=[_embedded(caption, figure) for caption, figure in figures],
        check=_check(fit),
        data=_data(fit.sample),
        total_rows=len(fit.sample.count),
        version=__version__,
    )
    # A file's name can hold bytes that are not text in any encoding.
    write_text(path, page.encode(errors="replace").decode())


def _check(fit: Fit) -> dict[str, object] | None:
    """Give the likelihood-ratio tests of a regression's estimate, or the reason for none."""
    if not (isinstance(fit, Estimate) and isinstance(fit.model, Regression)):
        return None
    try:
        table, notes = as_text(check_model(fit))
    except InputError as reason:
        return {"table": None, "notes": [f"There are no likelihood-ratio tests: {reason}."]}
    return {"table": table, "notes": notes}


def _figures(fit: Fit, quantities: list[Quantity], level: float) -> Iterator[tuple[str, Figure]]:
    model, at = fit.model, reference_conditions(fit, None)
    if at:
        yield from _regression_figures(fit, level)
    else:
        yield "The course of the test", plots.timeline(fit.sample)
    caption = "Fitted reliability" if at else "Fitted reliability over the data"
    yield caption, plots.reliability(fit, at=at, level=level)
    yield "Fitted hazard rate", plots.hazard(fit, at=at, level=level)
    if not at:
        yield "Probability plot: a good fit follows the line", plots.probability(fit, level=level)
    if model.causes:
        yield "The share failed from each cause", plots.incidence(fit, level=level)
    size = len(model.names)
    shown = quantities[: min(size, _MOST_PARAMETERS)] + quantities[size:]
    some = f" (the first {_MOST_PARAMETERS} of {size} parameters)" * (size > _MOST_PARAMETERS)
    if isinstance(fit, Posterior):
        yield f"The posterior{some}", plots.diagnostics(fit, quantities=shown, level=level)
    else:
        yield f"Profiles{some}", plots.profile(fit, quantities=shown, level=level)
        if size == 2:
            yield "Joint confidence regions", plots.contours(fit)


def _regression_figures(fit: Fit, level: float) -> Iterator[tuple[str, Figure]]:
    model = fit.model
    yield "Probability plot: a good fit follows its lines", plots.probability(fit, level=level)
    for name in model.covariates[:_MOST_STRESSES]:
        yield f"Life against {name}", plots.life_stress(fit, name, level=level)
    yield "Residuals: a good fit follows the line, and shows no trend", plots.residuals(fit)
    if len(model.names) > len(model.family.names):
        yield "Coefficients", plots.coefficients(fit, level=level)


def _embedded(caption: str, figure: Figure) -> dict[str, object]:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_DPI, metadata={"Software": None})
    png = base64.b64encode(image.getvalue()).decode()
    return {"caption": caption, "png": png, "wide": figure.get_figwidth() > SINGLE[0]}


def _data(sample: Sample) -> list[tuple[str, list[str]]]:
    """Give the heading and the first cells of each column. A covariate may share a heading."""
    times, fates = [], []
    for lower, upper in zip(sample.lower[:MAX_ROWS], sample.upper[:MAX_ROWS], strict=True):
        fates.append("withdrawn" if upper == float("inf") else "failed")
        timed = fates[-1] == "withdrawn" or lower == upper
        times.append(f"{lower:.12g}" if timed else f"({lower:.12g}, {upper:.12g}]")
    entry = [("entry", _cells(sample.entry))] if sample.has_late_entry else []
    conditions = [(name, _cells(values)) for name, values in sample.conditions.items()]
    return [*entry, ("time", times), ("fate", fates), ("units", _cells(sample.count)), *conditions]


def _cells(column: np.ndarray) -> list[str]:
    return ["" if value != value else checks.label(value) for value in column[:MAX_ROWS].tolist()]
