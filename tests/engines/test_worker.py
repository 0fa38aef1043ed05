"""The built-in engine's child process. The prover itself has its own tests."""

import os
import signal
import time

import pytest

from pytest_ballotsec.engines import child, worker
from pytest_ballotsec.engines.base import Answer, Limits, Place, Problem, Status, Step
from tests.engines.transcripts import LIMITS, posix_only, prove

TWO_GOALS = Problem(
    "free c: channel. free s, t: bitstring [private].\n"
    "query attacker(s); attacker(t).\n"
    "process out(c, t)"
)


@pytest.fixture
def solving(monkeypatch):
    def run(solve, limits=LIMITS, progress=lambda _: None):
        monkeypatch.setattr(worker, "_solver", lambda: solve)
        return worker.BuiltinEngine().prove(TWO_GOALS, limits, progress)

    return run


@pytest.mark.parametrize("forks", [pytest.param(True, marks=posix_only), False])
def test_the_real_prover_answers(monkeypatch, forks):
    monkeypatch.setattr(child, "CAN_FORK", forks)
    kept, leaked = prove(worker.BuiltinEngine(), TWO_GOALS)
    assert (kept.status, leaked.status) == (Status.PROVED, Status.REFUTED)
    assert leaked.trace[0].place.line == 3


@posix_only
def test_answers_come_back_whole_whatever_else_is_printed(solving):
    answers = (Answer(Status.REFUTED, "é\nanswers 00", (Step("x" * 200_000, Place(3)),)),) * 2

    def solve(problem, progress):
        os.write(1, b"unfinished line")
        return answers

    assert solving(solve) == answers


def fail_with(error):
    raise error


@posix_only
@pytest.mark.parametrize(
    ("fault", "status", "words"),
    [
        (lambda: fail_with(RecursionError("too deep")), "error", "RecursionError: too deep"),
        (lambda: fail_with(MemoryError()), "exhausted", "out of memory"),
        (lambda: os._exit(0), "error", "exited with status 0"),
        (lambda: os.kill(os.getpid(), signal.SIGKILL), "error", "signal 9"),
    ],
)
def test_a_failure_is_the_answer_to_every_goal(solving, fault, status, words):
    first, second = solving(lambda problem, progress: fault())
    assert first == second
    assert first.status == status
    assert words in first.reason


@posix_only
def test_the_time_limit_stops_the_prover(solving):
    answers = solving(lambda problem, progress: time.sleep(300), Limits(0.2, 1024))
    assert [answer.status for answer in answers] == [Status.EXHAUSTED] * 2


@posix_only
def test_the_prover_s_progress_arrives(solving, monkeypatch):
    monkeypatch.setattr(child, "PROGRESS_SECONDS", 0.01)

    def solve(problem, progress):
        progress("12 clauses,\n3 queued")
        time.sleep(300)

    def progress(text):
        if "clauses" in text:
            raise KeyboardInterrupt(text)

    with pytest.raises(KeyboardInterrupt, match="12 clauses, 3 queued"):
        solving(solve, progress=progress)
