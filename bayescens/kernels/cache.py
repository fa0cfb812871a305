"""Machine code kept on disk, in a folder that only its user can reach.

The cache only saves time. Whatever goes wrong with it, the code is compiled again.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

import platformdirs

from bayescens.errors import InputError
from bayescens.support.files import write_atomically

#: The folder in which to keep the cache, or "off".
VARIABLE = "BAYESCENS_CACHE"
#: An entry has some tens of kilobytes. Beyond this many, those that were written first are dropped.
_MOST_ENTRIES = 2000
_SUFFIX = ".kernel"
_DIGEST_BYTES = hashlib.sha256().digest_size
_PRIVATE_FOLDER, _PRIVATE_FILE, _WRITABLE_BY_OTHERS = 0o700, 0o600, 0o022


def folder() -> Path | None:
    """Give the folder of the kernels, or None if the cache is turned off."""
    chosen = os.environ.get(VARIABLE, "")
    if chosen.lower() == "off":
        return None
    return Path(os.path.expanduser(chosen or platformdirs.user_cache_dir("bayescens"))) / "kernels"


def read(key: str) -> bytes | None:
    """Give the code kept under a key, unless it is missing, damaged or open to other users."""
    if (where := folder()) is None:
        return None
    with suppress(OSError), (where / f"{key}{_SUFFIX}").open("rb") as file:
        if _is_private(where.stat()) and _is_private(os.fstat(file.fileno())):
            digest, code = file.read(_DIGEST_BYTES), file.read()
            return code if digest == _digest(key, code) else None
    return None


def write(key: str, code: bytes) -> None:
    """Keep code under a key, if that can be done. Readers see the whole entry or none of it."""
    if (where := folder()) is None:
        return

    def fill(temporary: Path) -> None:
        temporary.touch(_PRIVATE_FILE)
        temporary.write_bytes(_digest(key, code) + code)

    with suppress(OSError, InputError):  # a read-only home, a full disk, or another process
        where.mkdir(_PRIVATE_FOLDER, parents=True, exist_ok=True)
        if _is_private(where.stat()):
            entry = where / f"{key}{_SUFFIX}"
            entry.unlink(missing_ok=True)  # or a faulty entry would pass on its permissions
            write_atomically(entry, fill)
            _drop_the_oldest(list(where.glob(f"*{_SUFFIX}")))


def _drop_the_oldest(entries: list[Path]) -> None:
    if len(entries) > _MOST_ENTRIES:
        for entry in sorted(entries, key=lambda entry: entry.stat().st_mtime)[:-_MOST_ENTRIES]:
            entry.unlink()


def _digest(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def _is_private(status: os.stat_result) -> bool:
    """Tell whether only this user could have written there. Windows keeps that in other ways."""
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & _WRITABLE_BY_OTHERS
