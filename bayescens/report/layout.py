"""The frame that all reports share, and the parts from which they are made."""

import base64
import datetime
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from bayescens import __version__
from bayescens.support.notebook import is_warning
from bayescens.support.summary import Summary, as_text

_DPI = 130
#: A printed page holds about this many digits across a table.
_TABLE_WIDTH = 82
#: A longer cell than the first may break anywhere, and then needs only the second width.
_LONGEST_UNBROKEN, _BROKEN = 18, 13
#: What each kind of warning means for a reader who has not made the fit.
_MEANINGS = {
    "ConvergenceWarning": "The computation did not settle, so its figures may be wrong.",
    "ImproperPosteriorWarning": "The data and the priors do not determine an answer.",
    "BiasedSamplerWarning": "The method copies a paper, and is known to give wrong answers.",
}
_CODE = re.compile(r"bc\.\w|--[a-z]|[a-z]=|_[a-z]|[a-z][A-Z][a-z]")


class Finding(NamedTuple):
    """A conclusion, in a box at the head of the page."""

    headline: str
    sentences: Sequence[str] = ()
    is_adverse: bool = False


class Emphasis(NamedTuple):
    """A paragraph that stands out, as the "strong" or the "adverse" `style`."""

    text: str
    style: str = "strong"


class Table(NamedTuple):
    """Rows of text, of which the first cell names each."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]

    def pieces(self) -> Iterator[list[int]]:
        """Deal the columns out to tables that fit the page. Each begins with the first."""
        columns = zip(*self.rows, self.headings, strict=True)
        # A heading breaks between its words.
        sizes = (map(_size, [*cells, *heading.split(), ""]) for *cells, heading in columns)
        widths = [2 + max(x if x <= _LONGEST_UNBROKEN else _BROKEN for x in each) for each in sizes]
        piece = [0]
        for column in range(1, len(widths)):
            if sum(widths[k] for k in [*piece, column]) > _TABLE_WIDTH:
                yield piece
                piece = [0]
            piece.append(column)
        yield piece


class Picture(NamedTuple):
    """A figure with its caption."""

    caption: str
    figure: Figure

    def png(self) -> str:
        """Give the image in base 64."""
        image = io.BytesIO()
        self.figure.savefig(image, format="png", dpi=_DPI, metadata={"Software": None})
        return base64.b64encode(image.getvalue()).decode()


#: Text is a paragraph, and a mapping is a list of definitions.
type Block = str | Emphasis | Table | Picture | Mapping[str, str]


@dataclass
class Page:
    """What a report says. The `sections` are for any reader, and the `details` are folded away."""

    subject: str
    findings: list[Finding]
    sections: dict[str, list[Block]]
    details: dict[str, list[Block]]
    #: The warnings among these are shown below the findings.
    notes: list[str] = field(default_factory=list)
    is_trusted: bool = True
    #: Words for the labels by which a warning may name quantities.
    names: Mapping[str, str] = field(default_factory=dict)

    def html(self, title: str) -> str:
        """Write the page. All its text is escaped."""
        warnings = list(dict.fromkeys(filter(is_warning, self.notes)))
        environment = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        environment.tests["a"] = lambda block, kind: type(block).__name__ == kind
        environment.tests["long"] = lambda text: _size(text) > _LONGEST_UNBROKEN
        template = files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
        today = datetime.date.today()
        return environment.from_string(template).render(
            page=self,
            title=title,
            date=f"{today.day} {today:%B %Y}",
            cautions=list(dict.fromkeys(map(self._caution, warnings))),
            details={"The warnings in full": warnings, **self.details},
            version=__version__,
        )

    def _caution(self, warning: str) -> str:
        kind, _, message = warning.partition(": ")
        for label, words in self.names.items():
            message = message.replace(label, words)
        return _MEANINGS.get(kind) or without_code(message)


def _size(text: str) -> int:
    """Give about the width of a text in digits. A capital, or an East Asian sign, takes two."""
    return len(text) + sum(sign.isupper() or sign > "\u2e80" for sign in text)


def capitalised(text: str) -> str:
    """Begin with a capital, and leave the other letters as they are."""
    return text[:1].upper() + text[1:]


def without_code(note: str) -> str:
    """Keep a note's first sentence, and those of the others that name no function or option."""
    first, *others = re.split(r"(?<=\.) (?=[A-Z]|\w+=|bc\.)", note)
    return " ".join([capitalised(first), *(x for x in others if not _CODE.search(x))])


def in_full(summary: Summary, *, warnings: bool = False) -> list[Block]:
    """Give a result's facts, table and remarks as it prints them."""
    cells, notes = as_text(summary)
    facts = summary.attrs.get("facts", {})
    return [facts, table_of(cells), *(notes if warnings else remarks(notes))]


def table_of(cells: pd.DataFrame) -> Table:
    """Make a table from a frame of text."""
    rows = [list(map(str, row)) for row in cells.itertuples()]
    return Table([str(cells.index.name or ""), *map(str, cells)], rows)


def remarks(notes: Iterable[str]) -> list[str]:
    """Give the notes that are no warnings."""
    return [note for note in notes if not is_warning(note)]
