"""Which files we give to ProVerif, so that it can be timed on them alone."""

from collections.abc import Callable
from pathlib import Path

from benchmarks.commands import Cost, run
from pytest_ballotsec.engines.base import Answer, Limits, Problem, Status
from pytest_ballotsec.engines.problem import sources
from pytest_ballotsec.engines.proverif.engine import ProVerifEngine
from pytest_ballotsec.engines.proverif.run import write_files


class Recording(ProVerifEngine):
    def __init__(self, executable: str, folder: Path) -> None:
        super().__init__(executable)
        self._folder = folder
        self._runs: list[tuple[list[str], Path, float | None]] = []

    def prove(
        self, problem: Problem, limits: Limits, progress: Callable[[str], None]
    ) -> tuple[Answer, ...]:
        answers = super().prove(problem, limits, progress)
        folder = self._folder / str(len(self._runs))
        folder.mkdir(parents=True)
        command = [self.executable, *write_files(folder, *sources(problem))]
        stopped = answers[0].status is Status.EXHAUSTED
        self._runs.append((command, folder, limits.seconds if stopped else None))
        return answers

    def alone(self) -> Cost:
        """Run each file again. One that we stopped at a budget is stopped there too."""
        return sum((run(*each) for each in self._runs), Cost(0, 0))
