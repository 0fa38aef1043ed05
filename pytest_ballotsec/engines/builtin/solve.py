"""The engine's entry point: from the text of a problem to an answer for each goal."""

from collections.abc import Callable

from pytest_ballotsec.engines.base import Answer, Problem, Status
from pytest_ballotsec.engines.builtin.proof import Proof
from pytest_ballotsec.engines.builtin.support import check_program, check_query
from pytest_ballotsec.engines.problem import for_every_goal, place, sources
from pytest_ballotsec.language import core
from pytest_ballotsec.language.errors import ModelError, UnsupportedError
from pytest_ballotsec.language.load import load_program

_TOO_DEEP = (
    "The terms of the clauses grew too deep, so the proof would probably never end. "
    "A `nounif` declaration may help."
)


def solve(problem: Problem, progress: Callable[[str], None]) -> tuple[Answer, ...]:
    """Answer each query in source order, or the one equivalence. It may never return."""
    try:
        return _solve(load_program(*sources(problem)), progress)
    except ModelError as error:
        return for_every_goal(problem, _failure(error))
    except RecursionError:
        return for_every_goal(problem, Answer(Status.EXHAUSTED, _TOO_DEEP))


def _solve(program: core.Program, progress: Callable[[str], None]) -> tuple[Answer, ...]:
    options = check_program(program)
    if not program.queries:
        if not program.has_choice:
            return (Answer(Status.ERROR, "The file has no query and no `choice`."),)
        return tuple(Proof(program, (), options).answers(progress))
    refused: dict[int, Answer] = {}
    queries = []
    for index, query in enumerate(program.queries):
        try:
            check_query(program, query)
        except UnsupportedError as error:
            refused[index] = _failure(error)
        else:
            assert not isinstance(query, core.Unread)
            queries.append(query)
    answers = iter(Proof(program, queries, options).answers(progress) if queries else ())
    return tuple(refused.get(index) or next(answers) for index in range(len(program.queries)))


def _failure(error: ModelError) -> Answer:
    if isinstance(error, UnsupportedError):
        reason = f"{error.cause}; use ProVerif as the engine for this file"
        return Answer(Status.UNSUPPORTED, reason, place=place(error.at))
    return Answer(Status.ERROR, error.cause, place=place(error.at))
