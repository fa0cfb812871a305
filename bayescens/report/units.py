"""What the data were: the units, and their failures by group and by cause."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from bayescens.classical.levels import Levels
from bayescens.models import Model
from bayescens.models.facts import sample_facts
from bayescens.plots.fit.conditions import groupings
from bayescens.report.layout import Block, Table
from bayescens.report.model_words import joined, the_first, value_in_words
from bayescens.report.rounding import SHARE
from bayescens.report.sentences import age_in_words, values_met
from bayescens.samples.columns import candidates
from bayescens.samples.listing import listed_rows
from bayescens.samples.rows import last_seen
from bayescens.samples.sample import Sample
from bayescens.support.wording import counted

_MOST_ROWS = 200
#: A table of the failures has no more groups, and names each by no more covariates, than these.
_MOST_GROUPS, _MOST_COVARIATES = 15, 3


def described(sample: Sample, model: Model, by: str | None = None) -> list[Block]:
    """Describe the units that a model was fitted to, or that were compared `by` a covariate."""
    sample = sample.take(sample.count > 0)
    sentences = list(tested(sample, model))
    if by is None and (pooled := sample_facts(sample, model).get("Pooled")):
        sentences.append(f"Note that {pooled}.")
    names = [by] if by else list(model.covariates or sample.covariates)
    return [" ".join(sentences), *_by_group(sample, model, names), *_by_cause(sample)]


def listed(sample: Sample) -> list[Block]:
    """Give the first rows of the data."""
    headings, columns = zip(*listed_rows(sample, sample.time_unit, _MOST_ROWS), strict=True)
    rows = [[str(k), *row] for k, row in enumerate(zip(*columns, strict=True), 1)]
    table = Table(["row", *headings], rows)
    if len(rows) == (total := len(sample.count)):
        return [table]
    return [f"These are the first {len(rows)} of {total:,} rows. The fit used them all.", table]


def tested(sample: Sample, model: Model) -> Iterator[str]:
    """Count the units, and say how they were watched."""
    failures, survivors = sample.n_failures, sample.n - sample.n_failures
    yield (
        f"The data cover {counted(sample.n, 'unit')}, with {counted(failures, 'failure')} and "
        f"{counted(survivors, 'survivor')}, up to an age of "
        f"{age_in_words(last_seen(sample).max(), sample)}."
    )
    if within := failures - int(sample.count[sample.lower == sample.upper].sum()):
        yield f"For {counted(within, 'failure')}, only an interval of time is known."
    if late := int(sample.count[sample.entry > 0].sum()):
        yield f"The fit allows for {counted(late, 'unit')} that had run before records began."
    if limited := int(sample.count[sample.right_truncation < np.inf].sum()):
        yield f"The fit allows for {counted(limited, 'unit')} on record only for having failed."
    if names := model.required_covariates:
        yield f"The units ran at {the_first([_span(sample, model, name) for name in names])}."
    for grouping in groupings(model):
        yield f"They come from {counted(len(values_met(sample, grouping)), 'group')} by {grouping}."


def _span(sample: Sample, model: Model, name: str) -> str:
    if (values := values_met(sample, name)).dtype.kind == "U":
        return f"{counted(len(values), 'level')} of {name}"
    least, most = (value_in_words(model, name, x) for x in values[[0, -1]].tolist())
    return f"{name} from {least} to {most}"


def _by_group(sample: Sample, model: Model, names: list[str]) -> Iterator[Table]:
    """Count by all the covariates, or if that makes too many groups, by the first that does not."""
    for chosen in (names[:_MOST_COVARIATES], *([name] for name in names)):
        if 1 < len(levels := Levels.of(sample, chosen)) <= _MOST_GROUPS:
            rows = [
                [
                    ", ".join(value_in_words(model, *setting) for setting in at.items()),
                    *(f"{x:,}" for x in (units.n, units.n_failures, units.n - units.n_failures)),
                ]
                for at, units in levels
            ]
            yield Table([", ".join(chosen), "Units", "Failures", "Survivors"], rows)
            return


def _by_cause(sample: Sample) -> Iterator[Table]:
    if sample.cause is None:
        return
    failed, counts = np.isfinite(sample.upper), Counter[str]()
    for label, count in zip(sample.cause[failed], sample.count[failed], strict=True):
        counts[joined(candidates(label), "or")] += count
    if any(counts):
        total = sample.n_failures
        rows = [
            [cause or "not known", f"{n:,}", SHARE.rounded(n / total) if n < total else "100%"]
            for cause, n in counts.most_common()
        ]
        yield Table(["Cause", "Failures", "Share of the failures"], rows)
