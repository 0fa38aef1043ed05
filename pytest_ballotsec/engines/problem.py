"""What both engines need to know of a problem before they run it."""

from pytest_ballotsec.engines.base import Answer, Place, Problem
from pytest_ballotsec.language.errors import ModelError, Position
from pytest_ballotsec.language.goals import goals
from pytest_ballotsec.language.scan import declarations
from pytest_ballotsec.language.source import Source

_MODEL = "model.pv"
_LIBRARY_STEM, _LIBRARY_SUFFIX = "library", ".pvl"


def sources(problem: Problem) -> tuple[Source, list[Source]]:
    """The model and its libraries, under file names that `place` understands."""
    libraries = [
        Source(f"{_LIBRARY_STEM}{index}{_LIBRARY_SUFFIX}", text)
        for index, text in enumerate(problem.libraries)
    ]
    return Source(_MODEL, problem.text), libraries


def place(at: Position) -> Place:
    """Where a position in one of `sources` is in the problem."""
    index = at.file.removeprefix(_LIBRARY_STEM).removesuffix(_LIBRARY_SUFFIX)
    return Place(at.line, at.column, int(index) if index.isdecimal() else None)


def for_every_goal(problem: Problem, failure: Answer) -> tuple[Answer, ...]:
    """The answers of a run that failed as a whole. There is always at least one."""
    try:
        count = len(goals(declarations(*sources(problem))))
    except ModelError:
        count = 0
    return (failure,) * max(count, 1)
