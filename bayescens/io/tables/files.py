"""A file's bytes and text, within the limits on size."""

import os
from pathlib import Path

import charset_normalizer
from charset_normalizer.utils import identify_sig_or_bom

from bayescens.errors import InputError
from bayescens.io.tables.options import option

MAX_BYTES = 250_000_000

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"{\\rtf": "a rich-text document",
}
_WIDE_ENCODINGS = ["utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be"]
SAVE_AGAIN = "save the table as CSV or .xlsx"


def read_bytes(path: Path) -> bytes:
    """Read a file that is neither empty, too large, nor in a format known to be unreadable."""
    if os.path.isdir(path):
        raise InputError("this is a folder; give the path of a file in it")
    try:
        with path.open("rb") as file:
            check_size(os.fstat(file.fileno()).st_size, "the file")
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"the file cannot be read ({error.strerror})") from error
    check_size(len(content), "the file")  # a pipe has no size until it is read
    if not content:
        raise InputError("the file is empty")
    for signature, kind in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise InputError(f"this is {kind}; {SAVE_AGAIN}")
    return content


def check_size(size: int, what: str) -> None:
    """Refuse more bytes than the limit."""
    if size > MAX_BYTES:
        raise InputError(
            f"{what} is larger than the limit of {MAX_BYTES / 1e6:g} MB; "
            "drop unused columns, or merge equal rows and add a count column"
        )


def decode(content: bytes, encoding: str | None) -> str:
    """Give a file's text, with no byte-order mark and with one kind of line ending."""
    encoding = encoding or _detect_encoding(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try 'utf-8' or 'cp1252'") from None
    except UnicodeDecodeError as error:
        row = len((content[: error.start].decode(encoding, "replace") + ".").splitlines())
        raise InputError(
            f"row {row}: the text is not valid {encoding}; name its encoding with "
            f"{option('encoding')}"
        ) from None
    if "\0" in text:
        raise _not_text()
    # Ctrl-Z ends the files of some older instruments.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _detect_encoding(content: bytes) -> str:
    marked, _ = identify_sig_or_bom(content)
    if marked:
        return marked
    if b"\0" in content:
        matches = charset_normalizer.from_bytes(content, cp_isolation=_WIDE_ENCODINGS)
    elif content.decode(errors="replace").encode() == content:
        return "utf-8"
    else:
        matches = charset_normalizer.from_bytes(content, cp_exclusion=_WIDE_ENCODINGS)
    best = matches.best()
    if best is None:
        raise _not_text()
    # A few accents among digits fit many code pages equally well, so prefer the commonest.
    western = any("cp1252" in m.could_be_from_charset and m.chaos <= best.chaos for m in matches)
    return "cp1252" if western else best.encoding


def _not_text() -> InputError:
    return InputError(
        f"this is neither text nor a workbook; {SAVE_AGAIN}, or name its encoding with "
        f"{option('encoding')}"
    )
