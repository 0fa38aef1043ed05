"""From what a ProVerif run printed to answers. Only its summary can make one `PROVED`."""

import re
from collections.abc import Sequence

from pytest_ballotsec.engines.base import Answer, Place, Status
from pytest_ballotsec.engines.child import Outcome
from pytest_ballotsec.engines.problem import place
from pytest_ballotsec.engines.proverif.numbering import Numbering
from pytest_ballotsec.engines.proverif.traces import Attempt, attempts, steps
from pytest_ballotsec.engines.proverif.verdicts import (
    Statement,
    UnreadableError,
    Verdict,
    summarised,
)
from pytest_ballotsec.language.errors import Position
from pytest_ballotsec.language.goals import Goal, GoalKind, goals
from pytest_ballotsec.language.scan import Declaration

MAX_QUOTED = 600
"""Characters of ProVerif's words in a reason. A derived fact can fill pages."""

_ESCAPE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_LOCATION = re.compile(r'File "(?:\./)?(.*)", line (\d+), characters? (\d+)')
_OUT_OF_MEMORY = re.compile(r"(Fatal|Internal) error: (exception )?out[ _]of[ _]memory", re.I)
_ACTIVITY = re.compile(r"\d+ rules inserted|(Translating|Completing|Starting query|Looking for)")


def read_lines(output: bytes) -> list[str]:
    """ProVerif writes UTF-8, but echoes Latin-1 identifiers raw, and a model can turn on colour."""
    try:
        text = output.decode()
    except UnicodeDecodeError:
        raw_bytes = {0xDC00 + byte: byte for byte in range(0x80, 0x100)}
        text = output.decode(errors="surrogateescape").translate(raw_bytes)
    return _ESCAPE.sub("", text).replace("\r\n", "\n").replace("\r", "\n").split("\n")


def activity(tail: bytes) -> str:
    """What ProVerif is doing, by the end of its output."""
    lines = reversed(read_lines(tail)[:-1])
    return next((_quoted(line) for line in lines if _ACTIVITY.match(line)), "ProVerif is running")


def answers(outcome: Outcome, declarations: Sequence[Declaration]) -> tuple[Answer, ...]:
    """One for each goal, in source order; a single one if there is no goal."""
    asked = goals(declarations)
    lines = [] if outcome.exhausted else read_lines(outcome.output)  # a flood is one of the limits
    failure = _failure(outcome, lines)
    if failure is not None or not asked:
        nothing = Answer(Status.ERROR, "The file has nothing to verify.")
        return (failure or nothing,) * max(len(asked), 1)
    try:
        statements = summarised(lines, asked)
    except UnreadableError as error:
        reason = f"ProVerif's output cannot be trusted: {_quoted(str(error))}."
        return (Answer(Status.ERROR, reason),) * len(asked)
    if all(entry.verdict is Verdict.TRUE for entry in statements):
        return (Answer(Status.PROVED),) * len(asked)
    tried, numbering = list(attempts(lines)), Numbering(lines, declarations)
    return tuple(
        _answer(goal, entry, [each for each in tried if _concerns(each, entry)], numbering)
        for goal, entry in zip(asked, statements, strict=True)
    )


def _concerns(attempt: Attempt, entry: Statement) -> bool:
    if entry.kind is GoalKind.EQUIVALENCE:  # the summary has other words for it
        return attempt.statement.kind is entry.kind
    return attempt.statement.subject == entry.subject


def _answer(goal: Goal, entry: Statement, tried: list[Attempt], numbering: Numbering) -> Answer:
    if entry.verdict is Verdict.TRUE:
        return Answer(Status.PROVED)
    if entry.failed_lemma is not None:
        lemma = _quoted(entry.failed_lemma)
        return Answer(Status.UNPROVED, f"ProVerif did not prove the lemma `{lemma}`, and stopped.")
    shown = next((attempt for attempt in tried if attempt.trace), None)
    trace = steps(shown.trace, numbering.places(shown.process)) if shown else ()
    if entry.verdict is Verdict.FALSE:
        return Answer(Status.REFUTED, "ProVerif found a run that breaks it.", trace)
    # If some form of the biprocess has no trace, the others' may only show a poor choice of form.
    if goal.is_equivalence and tried and all(attempt.certain for attempt in tried):
        return Answer(Status.REFUTED, "ProVerif found a run in which the two sides differ.", trace)
    if trace:
        reason = "ProVerif cannot prove it. It found a run, but not that the run is an attack."
    elif derived := next((attempt.derived for attempt in tried if attempt.derived), ""):
        reason = (
            f"ProVerif cannot prove it. Its analysis derives `{_quoted(derived)}`, but it found "
            "no run that does so: the attack may be spurious."
        )
    else:
        reason = "ProVerif cannot prove it, and found no run that breaks it."
    return Answer(Status.UNPROVED, reason, trace)


def _failure(outcome: Outcome, lines: list[str]) -> Answer | None:
    if outcome.exhausted:
        return Answer(Status.EXHAUSTED, outcome.exhausted)
    if outcome.code != 0 and any(_OUT_OF_MEMORY.match(line) for line in lines):
        return Answer(Status.EXHAUSTED, "ProVerif ran out of memory.")
    for index, line in enumerate(lines):
        if line.startswith("Error: "):
            cause = " ".join(" ".join(lines[index:]).removeprefix("Error: ").split())
            at = _location(lines[index - 1]) if index else None
            return Answer(Status.ERROR, f"ProVerif rejects the file: {_quoted(cause)}", place=at)
    if outcome.code == 0:
        return None
    last = next((line.strip() for line in reversed(lines) if line.strip()), "")
    crash = next((line for line in lines if line.startswith("Internal error: ")), last)
    words = f" It said: {_quoted(crash)}" if crash else ""
    return Answer(Status.ERROR, f"ProVerif {outcome.ending}.{words}")


def _location(line: str) -> Place | None:
    found = _LOCATION.match(line)
    return place(Position(found[1], int(found[2]), int(found[3]))) if found else None


def _quoted(text: str) -> str:
    return text if len(text) <= MAX_QUOTED else f"{text[:MAX_QUOTED]}..."
