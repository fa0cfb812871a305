"""A study's finished tasks, kept in one JSON file."""

import hashlib
import json
import time
from dataclasses import asdict
from typing import Any

from bayescens.errors import InputError
from bayescens.files import PathLike, check_writable, write_text
from bayescens.studies.settings import Task
from bayescens.studies.tally import Tally

FORMAT_VERSION = 1
_KIND = "bayescens study checkpoint"


class Checkpoint:
    """The file at `path`, which need not exist yet."""

    def __init__(self, path: PathLike) -> None:
        self.path = check_writable(path)
        self.settings: dict[str, Any] | None = None
        self.done: dict[Task, Tally] = {}
        self._next_write = 0.0
        if self.path.exists() and self.path.stat().st_size:
            stored = self._read()
            self.settings = stored["settings"]
            self.done = {Task(*task): Tally(**tally) for task, tally in stored["tasks"]}

    def adopt(self, settings: dict[str, Any]) -> None:
        """Tie the checkpoint to a study, unless it holds the results of another."""
        if self.settings is not None and (change := _difference(self.settings, settings)):
            raise InputError(
                f"the checkpoint {self.path.name} is from different settings: {change}. "
                "Restore the settings, or choose another checkpoint file"
            )
        self.settings = settings

    def write(self, *, force: bool = False) -> None:
        """Store what is done. Unless forced, this takes at most a twentieth of the time."""
        started = time.monotonic()
        if force or started >= self._next_write:
            tasks = [[task, asdict(tally)] for task, tally in self.done.items()]
            content = {"settings": self.settings, "tasks": tasks}
            header = {"kind": _KIND, "format_version": FORMAT_VERSION}
            write_text(self.path, json.dumps(header | content | {"checksum": _checksum(content)}))
            self._next_write = started + 20 * (time.monotonic() - started)

    def _read(self) -> dict[str, Any]:
        def refusal(reason: str) -> InputError:
            return InputError(
                f"cannot resume from {self.path.name}, and it is left as it is: {reason}"
            )

        try:
            stored = json.loads(self.path.read_bytes())
        except ValueError as error:
            raise refusal("it is damaged, or is not a study checkpoint") from error
        if not isinstance(stored, dict) or stored.get("kind") != _KIND:
            raise refusal("it is not a study checkpoint")
        if (version := stored.get("format_version")) != FORMAT_VERSION:
            raise refusal(
                f"its format version is {version}, and this bayescens reads {FORMAT_VERSION}; "
                "a newer file needs a newer bayescens"
            )
        content = {key: stored.get(key) for key in ("settings", "tasks")}
        if stored.get("checksum") != _checksum(content):
            raise refusal("it is damaged: its contents do not match their checksum")
        return content


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _difference(stored: Any, wanted: Any, where: tuple[str, ...] = ()) -> str | None:
    """Describe the first setting that differs."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        changes = (
            _difference(stored.get(key, "absent"), wanted.get(key, "absent"), (*where, key))
            for key in stored | wanted
        )
        return next(filter(None, changes), None)
    if stored == wanted:
        return None
    stored, wanted = ("present" if isinstance(x, dict) else x for x in (stored, wanted))
    return f"{' > '.join(where)} was {stored} and is now {wanted}"
