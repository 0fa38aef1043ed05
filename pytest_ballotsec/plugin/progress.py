"""Signs of life during a long proof."""

import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import pytest

from pytest_ballotsec.reports.text import one_line

QUIET_SECONDS = 3.0
"""Most items are over by then, and should leave pytest's output as it is."""

LONGEST_PAUSE = 60.0
"""In a log the pauses double up to this; CI services stop a job that is silent for long."""

_SAVE_CURSOR, _ERASE_TO_END, _RESTORE_CURSOR = "\x1b7", "\x1b[K", "\x1b8"


class Progress:
    """In a terminal, a status redrawn under pytest's line; elsewhere, a line now and then."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._label = ""
        self._started = self._due = 0.0
        self._drawn = False

    @contextmanager
    def of(self, label: str) -> Iterator[None]:
        self._label = label
        self._started = time.monotonic()
        self._due = QUIET_SECONDS
        try:
            yield
        finally:
            if self._drawn:
                with self._uncaptured():
                    self._draw("")

    def __call__(self, state: str) -> None:
        elapsed = time.monotonic() - self._started
        if elapsed < self._due:
            return
        line = one_line(f"{self._label}: {elapsed:.0f} s, {state}".removesuffix(", "))
        with self._uncaptured():
            if sys.stdout.isatty() and os.environ.get("TERM") != "dumb":
                self._draw(line[: shutil.get_terminal_size().columns - 1])
                return
            self._due = elapsed + min(elapsed, LONGEST_PAUSE)
            terminal = self._config.pluginmanager.get_plugin("terminalreporter")
            if terminal is None or hasattr(self._config, "workerinput"):
                print(f"\n{line}", file=sys.stderr, flush=True)  # a worker's stdout leads nowhere
            else:
                terminal.ensure_newline()
                after_dots = self._config.get_terminal_writer().width_of_current_line > 0
                terminal.write_line("\n" * after_dots + line)
                terminal.flush()

    def _draw(self, line: str) -> None:
        # Going down and up first scrolls if need be, which would move a saved position.
        sys.stdout.write(f"\x1bD\x1bM{_SAVE_CURSOR}\n\r{line}{_ERASE_TO_END}{_RESTORE_CURSOR}")
        sys.stdout.flush()
        self._drawn = bool(line)

    @contextmanager
    def _uncaptured(self) -> Iterator[None]:
        capture = self._config.pluginmanager.get_plugin("capturemanager")
        with nullcontext() if capture is None else capture.global_and_fixture_disabled():
            yield
