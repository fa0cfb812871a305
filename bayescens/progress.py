"""Progress bars."""

import sys
from typing import Any


def wants_progress(progress: bool | None) -> bool:
    """Resolve a ``progress=`` option: by default a bar is shown on a terminal."""
    return sys.stderr.isatty() if progress is None else bool(progress)


def progress_bar(total: int, label: str, unit: str, shown: bool, done: int = 0) -> Any:
    """Open a bar that shows the time left. Use it as a context manager."""
    from tqdm import tqdm

    return tqdm(total=total, initial=done, desc=label, unit=unit, disable=not shown, leave=False)
