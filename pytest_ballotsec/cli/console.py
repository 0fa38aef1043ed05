"""How the command talks, and how it ends."""

import shutil
import sys
import textwrap
from enum import IntEnum

from pytest_ballotsec.reports.text import one_line, printable

_MIN_WIDTH = 40


class Exit(IntEnum):
    OK = 0
    FAILED = 1  # a faulty model, or a file that cannot be written
    USAGE = 2  # as `argparse` has it
    INTERNAL = 3
    INTERRUPTED = 130  # as a shell reports Ctrl-C


class UsageError(Exception):
    """Arguments that cannot be used, with the cause in one sentence."""


def width() -> int:
    return max(shutil.get_terminal_size().columns, _MIN_WIDTH)


def say(text: str = "") -> None:
    print(printable(text))


def filled(text: str, columns: int, first: str = "", others: str = "") -> str:
    """A paragraph with these indents. Names and paths stay whole."""
    return textwrap.fill(
        text,
        columns,
        initial_indent=first,
        subsequent_indent=others,
        break_long_words=False,
        break_on_hyphens=False,
    )


def counted(number: int, one: str, several: str = "") -> str:
    return f"{number} {one if number == 1 else several or one + 's'}"


def complain(cause: str, code: Exit) -> Exit:
    print(f"ballotsec: error: {one_line(cause)}", file=sys.stderr)
    return code
