"""Our own work outside the engine, timed in this process with an engine that does nothing."""

import contextlib
import gc
import io
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import pytest

from benchmarks.commands import Cost, pytest_options
from pytest_ballotsec import hookspecs
from pytest_ballotsec.engines.base import Answer, Engine, Limits, Problem, Status
from pytest_ballotsec.engines.problem import for_every_goal
from pytest_ballotsec.verify.api import Settings, Verdict, verify


class Idle:
    """Calls every goal proved. It stands in only for models that the real engines prove."""

    name = "idle"

    def identity(self) -> str:
        return self.name

    def prove(
        self, problem: Problem, limits: Limits, progress: Callable[[str], None]
    ) -> tuple[Answer, ...]:
        return for_every_goal(problem, Answer(Status.PROVED))

    @hookspecs.hookimpl
    def ballotsec_engines(self) -> Iterator[Engine]:
        yield self


def through_pytest(folder: Path) -> Cost:
    """From collection to the summary, with an empty cache."""
    with (
        tempfile.TemporaryDirectory() as cache,
        contextlib.redirect_stdout(io.StringIO()) as output,
    ):
        options = ["--ballotsec-engine=idle", f"--ballotsec-cache-dir={cache}", "--assert=plain"]
        arguments = [*pytest_options("ballotsec"), *options, str(folder)]
        cost = _timed(lambda: pytest.main(arguments, plugins=[Idle()]) == pytest.ExitCode.OK)
    if cost is None:
        raise SystemExit(f"pytest failed on {folder}:\n{output.getvalue()}")
    return cost


def through_api(folder: Path) -> Cost:
    """Without pytest, whose fixed cost would hide the growth of one model."""

    def proved() -> bool:
        run = verify(folder, settings=Settings(root=folder), engine=Idle())
        return {scenario.verdict for scenario in run.scenarios} == {Verdict.PROVED}

    cost = _timed(proved)
    if cost is None:
        raise SystemExit(f"the model in {folder} did not get as far as the engine")
    return cost


def _timed(work: Callable[[], bool]) -> Cost | None:
    gc.collect()
    clock, processor = time.perf_counter(), time.process_time()
    done = work()
    return Cost(time.perf_counter() - clock, time.process_time() - processor) if done else None
