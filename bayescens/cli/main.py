"""The entry point, and the one place where trouble becomes a line and an exit status."""

import argparse
import errno
import io
import os
import shutil
import stat
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn

from bayescens import __version__
from bayescens.cli import (
    compare,
    compare_groups,
    demonstrate,
    design,
    fit,
    forecast,
    listings,
    replace,
    sample_size,
    study,
    weibayes,
)
from bayescens.cli.command import help_examples, help_text
from bayescens.errors import BayescensWarning, InputError, NoEstimateError
from bayescens.support import terminal
from bayescens.support.progress import is_terminal

COMMANDS = {
    command.name: command
    for command in (
        *(module.COMMAND for module in (fit, compare, compare_groups, forecast, replace)),
        *(module.COMMAND for module in (weibayes, demonstrate, sample_size, design, study)),
        *listings.COMMANDS,
    )
}
_FIRST_STEPS = {
    "Fit a bundled sample. Then name your own CSV or xlsx file in its place": (
        "bayescens fit fans --family weibull --method mle --quantity B10"
    ),
    "See which families suit the data": "bayescens compare fans",
    "See a command's options and examples": "bayescens fit --help",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _parser() -> _Parser:
    parser = _Parser(
        prog="bayescens",
        description=help_text("Bayesian and classical inference for censored life tests."),
        epilog=help_examples("where to start", _FIRST_STEPS),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"bayescens {__version__}")
    commands = parser.add_subparsers(
        dest="command", required=True, title="commands", metavar="command"
    )
    for name, command in COMMANDS.items():
        subparser = commands.add_parser(
            name,
            help=command.purpose,
            usage=" ".join(filter(None, ["%(prog)s", command.usage, "[options]"])),
            description=help_text(f"{command.purpose[0].upper()}{command.purpose[1:]}."),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.add_arguments(subparser)
        examples = help_examples("examples", command.examples)
        subparser.epilog = "\n\n".join(filter(None, [subparser.epilog, examples]))
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 for a result, even one with warnings, and 2 for none."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page has no ≤ or ×
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = _parser().parse_args(argv)
        with warnings.catch_warnings():
            warnings.simplefilter("default", BayescensWarning)
            warnings.showwarning = partial(_show_warning, set())
            COMMANDS[args.command].run(args)
        if sys.stdout is not None:
            sys.stdout.flush()
    except (InputError, NoEstimateError, OSError) as error:
        if _is_closed_pipe(error):  # the reader, such as head, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        _say("error", error)
        return 2
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return 130
    return 0


def _is_closed_pipe(error: Exception) -> bool:
    if isinstance(error, BrokenPipeError):
        return True
    # Windows calls it an invalid argument. It says the same of a bad path, but then names the file.
    return (
        sys.platform == "win32"
        and isinstance(error, OSError)
        and (error.errno, error.filename) == (errno.EINVAL, None)
        and sys.stdout is not None
        and stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    )


def _show_warning(shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    if str(message) in shown:  # a plot and a report raise the table's warnings again
        return
    shown.add(str(message))
    if not (is_terminal(sys.stdout) and is_terminal(sys.stderr) and _is_in_table(message)):
        _say("warning", message)


def _is_in_table(message: Warning | str) -> bool:
    """Tell whether a table's own notes show a warning, so that a terminal need not repeat it."""
    if not isinstance(message, BayescensWarning):
        return False
    from bayescens.studies.checkpoint_v1 import RestartWarning

    return not isinstance(message, RestartWarning)


def _say(kind: str, message: object) -> None:
    line = "".join(c if c.isprintable() else " " for c in " ".join(str(message).split()))
    line = f"bayescens: {kind}: {line}"
    if is_terminal(sys.stderr):  # a log keeps each message on one line
        line = terminal.paragraphs([line], shutil.get_terminal_size().columns)
    if sys.stderr is not None:  # print would fall back on standard output, and spoil any JSON
        print(line, file=sys.stderr)
