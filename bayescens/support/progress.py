"""Progress bars, for a terminal or a notebook."""

import contextvars
import html
import multiprocessing
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TextIO

from bayescens.support import notebook

#: Unless a bar was asked for, work that takes fewer seconds than this shows none.
DELAY = 1.0
_SECONDS_BETWEEN_DRAWINGS = 0.25


def is_terminal(stream: TextIO | None) -> bool:
    """Tell whether a standard stream is a terminal. It is None under pythonw, or when closed."""
    return stream is not None and stream.isatty()


def wants_progress(progress: bool | None) -> bool:
    """Resolve a ``progress=`` option. A study's workers leave the line to the study's own bar."""
    if progress is not None:
        return bool(progress)
    return (
        threading.current_thread() is threading.main_thread()
        and multiprocessing.current_process().name == "MainProcess"
        and (notebook.is_notebook() or is_terminal(sys.stderr))
    )


@dataclass
class Bar:
    """A count of the work done. With no `total`, only the time is shown."""

    total: int | None
    label: str
    unit: str
    n: int = 0
    #: The work that an earlier run did, which does not count in the rate.
    initial: int = 0
    started: float = field(default_factory=time.monotonic)

    def update(self, amount: int = 1) -> None:
        """Count more work. Any thread may call this."""
        self.n += amount

    def text(self, layout: str | None = None, **options: Any) -> str:
        """Give the count, the time spent and the time left."""
        from tqdm import tqdm

        elapsed = time.monotonic() - self.started
        if not self.total:
            return f"{self.label} [{tqdm.format_interval(elapsed)}]"
        options |= {"prefix": self.label, "unit": self.unit, "initial": self.initial}
        return tqdm.format_meter(self.n, self.total, elapsed, bar_format=layout, **options)


class _TerminalLine:
    """One line of standard error, which is written over."""

    width = 0

    def draw(self, bar: Bar) -> None:
        has_blocks = "utf" in (getattr(sys.stderr, "encoding", None) or "").lower()
        self._write(bar.text(ncols=shutil.get_terminal_size().columns - 1, ascii=not has_blocks))

    def clear(self) -> None:
        if self.width:
            self._write("")

    def _write(self, text: str) -> None:
        print(text.ljust(self.width), end="\r", file=sys.stderr, flush=True)
        self.width = len(text)


class _NotebookLine:
    """A display that is emptied at the end. A widget or a stream would stay in the saved file."""

    handle: Any = None

    def draw(self, bar: Bar) -> None:
        from IPython.display import display

        text = bar.text("{desc}: {n_fmt}/{total_fmt} [{elapsed}<{remaining}]")
        share = f' value="{bar.n}" max="{bar.total}"' if bar.total and bar.n else ""
        forms = {
            "text/plain": text,
            "text/html": f"<progress{share}></progress> {html.escape(text)}",
        }
        if self.handle is None:
            self.handle = display(forms, raw=True, display_id=True)
        else:
            self.handle.update(forms, raw=True)

    def clear(self) -> None:
        if self.handle is not None:
            self.handle.update({"text/plain": "", "text/html": ""}, raw=True)


class _Display:
    """The open bars, outermost first, and the line that shows one of them."""

    def __init__(self, shown: bool | None) -> None:
        self.bars: list[Bar] = []
        self.line: _TerminalLine | _NotebookLine | None = None
        if wants_progress(shown):
            if notebook.is_notebook():
                self.line = _NotebookLine()
            elif sys.stderr is not None:
                self.line = _TerminalLine()
        self.due = time.monotonic() + (0.0 if shown else DELAY)
        self._drawing = threading.Lock()

    def draw(self) -> None:
        """Show the outermost bar that has a total, or else the innermost."""
        with self._drawing:
            if self.line and (bars := list(self.bars)) and time.monotonic() >= self.due:
                self.line.draw(next((bar for bar in bars if bar.total), bars[-1]))

    @contextmanager
    def running(self) -> Iterator[None]:
        """Draw from another thread, so that the time runs on through one long step."""
        if self.line is None:
            yield
            return
        finished = threading.Event()

        def keep_drawing() -> None:
            while not finished.wait(_SECONDS_BETWEEN_DRAWINGS):
                self.draw()

        # The context tells a kernel which cell the output belongs to.
        context = contextvars.copy_context()
        thread = threading.Thread(target=context.run, args=[keep_drawing], daemon=True)
        thread.start()
        try:
            yield
        finally:
            finished.set()
            thread.join()
            self.line.clear()


_DISPLAY = contextvars.ContextVar[_Display | None]("progress", default=None)


@contextmanager
def progress_bar(
    total: int | None, label: str, unit: str = "", shown: bool | None = None, done: int = 0
) -> Iterator[Bar]:
    """Show the progress of some work, and remove it afterwards.

    By default it is `shown` in a terminal or a notebook, once the work has taken `DELAY`. A bar
    within another shares its line, and is shown only if that one is.
    """
    if (display := _DISPLAY.get()) is None:
        token = _DISPLAY.set(display := _Display(shown))
        try:
            with display.running(), progress_bar(total, label, unit, shown, done) as bar:
                yield bar
        finally:
            _DISPLAY.reset(token)
        return
    display.bars.append(bar := Bar(total, label, unit, done, done))
    try:
        if shown:
            display.draw()
        yield bar
    finally:
        display.bars.pop()


def shows_progress[**P, T](label: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Make a function show the time that it has taken, unless it is part of work that has a bar.

    The function's own ``progress=`` option, if it has one, holds for this bar too.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @wraps(function)
        def with_bar(*args: P.args, **kwargs: P.kwargs) -> T:
            if _DISPLAY.get() is not None:
                return function(*args, **kwargs)
            option: Any = kwargs.get("progress")
            with progress_bar(None, label, shown=option):
                return function(*args, **kwargs)

        return with_bar

    return decorate
