"""Writing a file so that it is either whole or untouched."""

import os
import secrets
from collections.abc import Callable
from pathlib import Path

from bayescens.errors import InputError

type PathLike = str | os.PathLike[str]


def check_writable(path: PathLike) -> Path:
    """Refuse a path that cannot take a file, before any work is spent on its contents."""
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {os.fspath(path)}: it is a folder or a device, not a file")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {os.fspath(path)}: its folder does not exist")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"cannot write {os.fspath(path)}: its folder is read-only")
    return target


def write_atomically(path: PathLike, write: Callable[[Path], object]) -> None:
    """Let `write` fill a temporary file beside `path`, and then put that in its place."""
    target = check_writable(path)
    temporary = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        write(temporary)
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    write_atomically(path, lambda temporary: temporary.write_bytes(text.encode()))
