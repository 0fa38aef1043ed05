"""One engine run under a limit on processor time, which a busy machine does not use up."""

import resource
import shutil
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from pytest_ballotsec import codec
from pytest_ballotsec.cache import digest
from pytest_ballotsec.engines.base import Answer, Engine, Limits, Problem
from pytest_ballotsec.engines.child import run_forked
from pytest_ballotsec.engines.proverif.engine import ProVerifEngine

PATIENCE = 30
"""The clock may run this many times as long as the processor, before a run counts as hung."""


@dataclass(frozen=True, slots=True)
class Metered:
    answers: tuple[Answer, ...]  # without their traces
    seconds: float  # of the processor, in the engine's process


def proverif(executable: str) -> ProVerifEngine:
    if shutil.which(executable) is None:
        sys.exit(f"This benchmark needs ProVerif, and `{executable}` was not found.")
    return ProVerifEngine(executable)


def metered(engine: Engine, problem: Problem, limits: Limits, keep: Path | None = None) -> Metered:
    """`keep` is a folder in which to remember the run, for this engine's identity and limits."""
    key = digest(engine.identity(), repr(limits), problem.text, *problem.libraries)
    if keep is not None and (keep / key).exists():
        return codec.loads(Metered, (keep / key).read_text(encoding="utf-8"))
    patient = Limits(limits.seconds * PATIENCE, limits.megabytes)

    def work(output: IO[bytes]) -> None:
        seconds = round(limits.seconds)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds + 5))  # the engine inherits it
        answers = engine.prove(problem, patient, lambda _: None)
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        answers = tuple(replace(answer, trace=()) for answer in answers)
        output.write(codec.dumps(Metered(answers, used.ru_utime + used.ru_stime)).encode())

    outcome = run_forked(work, Limits(2 * patient.seconds, 2 * limits.megabytes), lambda _: None)
    text = outcome.output.decode()
    if outcome.code != 0:
        raise RuntimeError(f"the measurement {outcome.ending}:\n{text}")
    if keep is not None:
        keep.mkdir(parents=True, exist_ok=True)
        (keep / key).write_text(text, encoding="utf-8")
    return codec.loads(Metered, text)
