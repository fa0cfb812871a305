"""What a command declares about itself, and the help that is made from it."""

import argparse
import re
import shutil
from collections.abc import Callable, Mapping
from typing import NamedTuple

from bayescens.support.terminal import wrapped

#: One word of a shell command, which may hold spaces within quotes.
_WORD = r"""(?:[^\s"']|"[^"]*"|'[^']*')+"""


class Command(NamedTuple):
    """A subcommand. List it in `main.COMMANDS`, and a test runs its examples."""

    name: str
    purpose: str
    #: The arguments that it needs, as in ``DATA --family NAME``.
    usage: str
    #: From what an example does to the line that does it.
    examples: Mapping[str, str]
    add_arguments: Callable[[argparse.ArgumentParser], None]
    run: Callable[[argparse.Namespace], None]


def help_text(text: str) -> str:
    """Wrap a paragraph of help to the width that argparse uses."""
    return "\n".join(wrapped(text, _width()))


def help_examples(heading: str, examples: Mapping[str, str]) -> str:
    """Write examples so that each can be pasted into a shell, however narrow the terminal."""
    blocks = (
        "\n".join([*wrapped(purpose, _width(), "  # ", "  # "), _continued(line)])
        for purpose, line in examples.items()
    )
    return f"{heading}:\n" + "\n\n".join(blocks)


def _continued(command: str) -> str:
    """Break a command with backslashes, and keep each option with its first value."""
    first, *others = re.findall(rf"-{_WORD} (?!-){_WORD}|{_WORD}", command)
    lines = [f"  {first}"]
    for part in others:
        if len(f"{lines[-1]} {part} \\") <= _width():
            lines[-1] += f" {part}"
        else:
            lines.append(f"    {part}")
    return " \\\n".join(lines)


def _width() -> int:
    return max(shutil.get_terminal_size().columns - 2, 20)
