"""Text split into a grid of cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from statistics import mode

import pandas as pd

from bayescens.errors import InputError
from bayescens.io.tables.names import UNITS, kind_of
from bayescens.io.tables.numbers import is_number
from bayescens.io.tables.table import Row, check_shape, make_grid

_SAMPLE = 300  # lines that decide the separator
# Commas come last because they also occur within numbers.
_MARKS = ("\t", ";", "|", ",")
_NO_SEPARATOR = "\0"
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
# A quoted string, or a word with any comment sign before it and any unit or plus after it.
_WORD = re.compile(r'"([^"]*)"|((?:^# +)?[^ \t]+(?: [(\[][^)\]]*[)\]]| \+(?![^ \t]))?)')


def split(text: str, decimal: str | None) -> tuple[pd.DataFrame, str | None]:
    """Give the cells, indexed by line number, and the separator (None for a single column)."""
    check_shape(text.count("\n"))
    lines = text.split("\n")
    separator: str | None
    if declared := _DECLARATION.fullmatch(lines[0]):
        separator, lines[0] = declared[1], ""
    else:
        separator = _detect_separator(list(islice(filter(str.strip, lines), _SAMPLE)), decimal)
    if separator and _has_row_names(lines, separator):
        lines[0] = f'""{separator}{lines[0]}'
    rows = _aligned_rows(lines) if separator == " " else _delimited_rows(lines, separator)
    return make_grid(rows, "string"), separator


def _has_row_names(lines: list[str], separator: str) -> bool:
    """Recognise the output of R's `write.table`, whose header has no cell above the row names."""
    body = list(islice(filter(str.strip, islice(lines, 1, None)), _SAMPLE))
    header, *rows = (
        _words(line) if separator == " " else _cells(line, separator) for line in [lines[0], *body]
    )
    if not (header and rows) or any(map(is_number, header)):
        return False
    if any(len(row) != len(header) + 1 or not row[-1] for row in rows):
        return False
    names = [row[0] for row in rows]
    # R quotes row names, even those that are numbers, and does not quote the data's numbers.
    if all(line.startswith('"') for line in [lines[0], *body]):
        bare = all(line.count('"') < 2 * (len(header) + 1) for line in body)
        return bare and all(map(str.isdigit, names)) and len(set(names)) == len(names)
    # Without quotes, 1,5 or 1 200 may be one number.
    cut = separator == "," or all(is_number(separator.join(row[:2])) for row in rows)
    return not cut and len(rows) > 1 and names == [str(i + 1) for i in range(len(rows))]


def _delimited_rows(lines: Iterable[str], separator: str | None) -> Iterator[Row]:
    reader = csv.reader(
        (line.rstrip(" ") + "\n" for line in lines),
        delimiter=separator or _NO_SEPARATOR,
        skipinitialspace=True,
        strict=True,  # otherwise one stray quotation mark swallows every later row
    )
    number = 1
    try:
        for cells in reader:
            if cells:
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"row {number}: the cells cannot be told apart ({error}); check the quotation marks"
        ) from None


def _aligned_rows(lines: list[str]) -> Iterator[Row]:
    sample = [_words(line) for line in lines[:_SAMPLE]]
    width = mode([len(words) for words in sample if any(map(is_number, words))] or [0])
    for number, line in enumerate(lines, start=1):
        words = _words(line)
        # Names may contain single spaces where wider gaps separate the columns.
        if len(words) > width > 1 and len(phrases := _WIDE_GAP.split(line.strip())) == width:
            words = phrases
        if words:
            yield number, words


def _words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def _detect_separator(lines: list[str], decimal: str | None) -> str | None:
    """Choose the separator that splits the lines into numbers.

    `csv.Sniffer` is misled by titles and by decimal commas.
    """
    scores = {mark: _score(_cells(line, mark) for line in lines) for mark in _MARKS}
    aligned = _score(map(_words, lines))
    single = sum(is_number(line.strip('" ')) for line in lines)
    best = max(*scores.values(), aligned, single, 1)
    # Titles can add to a wrong separator's score, so the first with a fair share wins.
    mark = next((mark for mark in _MARKS if 2 * scores[mark] >= best), None)
    if mark == "," and _commas_are_within_numbers(lines, decimal):
        return None
    if mark == "," and _commas_are_within_words(lines):
        return " "
    if mark is None and (aligned > single or _spaces_may_separate(lines, decimal)):
        return " "
    if mark is None and not single:
        return max(_MARKS, key=lambda mark: sum(mark in line for line in lines))
    return mark


def _cells(line: str, mark: str) -> list[str]:
    return next(csv.reader([line[: csv.field_size_limit()]], delimiter=mark, skipinitialspace=True))


def _score(rows: Iterable[list[str]]) -> int:
    return sum(len(cells) > 1 and any(map(is_number, cells)) for cells in rows)


def _commas_are_within_numbers(lines: list[str], decimal: str | None) -> bool:
    """Say whether lines such as ``1,5`` are one column and not two."""
    data = [line for line in lines if line.lstrip()[0].isdigit()]
    if not data or not all(is_number(line, decimal) for line in data):
        return False
    above = [_cells(line, ",") for line in lines[: lines.index(data[0])]]
    if any(map(_has_several_names, above)):
        return False
    if decimal is not None:
        return True
    # Under a single name they are one column, unless that is a title above times and events.
    named = bool(above) and all(re.fullmatch(UNITS, unit) for unit in above[-1][1:])
    return named and not all(re.search(",[01]$", d) for d in data)


def _spaces_may_separate(lines: list[str], decimal: str | None) -> bool:
    """Say whether lines such as ``120 150`` could be two columns and not one."""
    if not any(re.fullmatch(r"\d+ \d[\d .]*\+?", line.strip()) for line in lines):
        return False
    return decimal is None or any(_has_several_names(_words(line)) for line in lines)


def _has_several_names(cells: list[str]) -> bool:
    return len(set(map(kind_of, cells)) - {None}) > 1


def _commas_are_within_words(lines: list[str]) -> bool:
    """Say whether lines such as ``1,5 F`` are split at spaces."""
    rows = [_words(line) for line in lines if line.lstrip()[0].isdigit()]
    words = [word for row in rows for word in row if "," in word]
    return bool(rows) and min(map(len, rows)) > 1 and all(map(is_number, words))
