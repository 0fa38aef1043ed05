"""The `ballotsec` command, for the work around the tests. Each subcommand has a module."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from pytest_ballotsec.cli.arguments import parser
from pytest_ballotsec.cli.console import Exit, UsageError, complain
from pytest_ballotsec.verify.settings import SettingsError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, by default with the process's arguments, and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a model's names need not suit the terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        options = parser().parse_args(arguments)
        code: Exit = import_module(f"{__name__}.{options.command}").run(options)
        sys.stdout.flush()
    except (UsageError, SettingsError) as error:
        return complain(str(error), Exit.USAGE)
    except BrokenPipeError:  # the reader has had enough; Python would flush again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.FAILED
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return complain(f"{place}{error.strerror or error}", Exit.FAILED)
    except KeyboardInterrupt:
        return complain("interrupted", Exit.INTERRUPTED)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        return complain(f"a fault of pytest-ballotsec, please report it: {cause}", Exit.INTERNAL)
    return code
