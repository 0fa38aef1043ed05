"""The `(* EXPECTPV ... END *)` comment: the `RESULT` lines of an earlier ProVerif run."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from pytest_ballotsec.engines.proverif.verdicts import Statement, Verdict, batches, statement, stem
from pytest_ballotsec.language.errors import ModelError, Position
from pytest_ballotsec.language.goals import Goal, GoalKind, formulas, goals
from pytest_ballotsec.language.scan import IDENTIFIER, Declaration
from pytest_ballotsec.language.source import Comment, Source, comments

_MARKER = re.compile(r"^[ \t*]*EXPECTPV\b", re.MULTILINE)
_END = re.compile(r"END\b")
_EVENT = re.compile(rf"\bevent\s*\([\s(]*({IDENTIFIER})")
_RENEW = "Copy the RESULT lines of a new run into it, or delete it"


@dataclass(frozen=True, slots=True)
class Expectation:
    verdict: Verdict
    at: Position


@dataclass(frozen=True, slots=True)
class _Line:
    statement: Statement
    at: Position


def expectations(source: Source, declarations: Sequence[Declaration]) -> list[Expectation] | None:
    """One for each goal, in source order. None if the file has no such comment.

    A comment that does not list exactly the file's goals is a `ModelError`: it must neither hide
    that a query was deleted nor lend one query's verdict to another.
    """
    marked = [comment for comment in comments(source) if _MARKER.search(comment.text)]
    if not marked:
        return None
    if len(marked) > 1:
        raise ModelError("this is a second EXPECTPV comment; keep only one", marked[1].at)
    asked, symbols = goals(declarations), _symbols(declarations)
    lines = _without_repeats(_results(marked[0]), len(asked))
    found: dict[int, Expectation] = {}
    extra: list[_Line] = []
    # A lemma's line looks like a query's, and stands before the queries. So match from the end.
    for batch in reversed(batches(asked)):
        taken: list[_Line] = []
        while lines and len(taken) < len(batch):
            fitting = any(_fits(lines[-1], asked[index], symbols) for index in batch)
            (taken if fitting else extra).append(lines.pop())
        complete = taken if len(taken) == len(batch) else []
        for index in batch:
            own = [line for line in complete if _fits(line, asked[index], symbols)]
            found[index] = _expectation(asked[index], own, marked[0].at)
    extra += lines
    if len(extra) > sum(len(formulas(each)) for each in declarations if each.keyword == "lemma"):
        cause = f"the EXPECTPV comment has a verdict on `{extra[0].statement.subject}`"
        raise ModelError(f"{cause}, which the file does not ask for. {_RENEW}", extra[0].at)
    return [found[index] for index in range(len(asked))]


def _symbols(declarations: Sequence[Declaration]) -> set[str]:
    """The global names, constants and functions. ProVerif prints these as they are written."""
    return {
        word
        for each in declarations
        if each.keyword in ("free", "const", "fun") and not each.expanded
        for word in takewhile(lambda word: word not in (":", "("), each.words[1:])
    } - {","}


def _fits(line: _Line, goal: Goal, symbols: set[str]) -> bool:
    """Whether the line is about this goal, and not about what the goal was before an edit."""
    if not line.statement.fits(goal):
        return False
    if goal.words is None or goal.kind is not GoalKind.QUERY:
        return True
    subject = line.statement.subject
    if not symbols.intersection(re.findall(IDENTIFIER, subject)) <= goal.words:
        return False
    may_be_simplified = not goal.words.isdisjoint(("true", "false"))
    return may_be_simplified or _shape(subject) == _shape(goal.text)


def _shape(query: str) -> tuple[set[str], bool, set[str], bool]:
    """The events before and after the arrow, whether there is one, and whether it is injective."""
    before, arrow, after = query.partition("==>")
    premises, conclusions = ({*map(stem, _EVENT.findall(part))} for part in (before, after))
    return premises, bool(arrow), conclusions, "inj-event" in after


def _expectation(goal: Goal, fitting: list[_Line], comment: Position) -> Expectation:
    """The verdict of the lines that can be about this goal."""
    name = "the equivalence" if goal.kind is GoalKind.EQUIVALENCE else f"`{goal.text}`"
    if not fitting:
        cause = f"the EXPECTPV comment has no verdict on {name}, or has it out of order"
        raise ModelError(f"{cause}. {_RENEW}", comment)
    if len({line.statement.verdict for line in fitting}) > 1:
        cause = f"several verdicts of the EXPECTPV comment can be about {name}"
        raise ModelError(f"{cause}. Give it a `query` declaration of its own", goal.at)
    return Expectation(fitting[0].statement.verdict, fitting[0].at)


def _results(comment: Comment) -> list[_Line]:
    """The verdicts between the marker and `END`. Remarks and the timing line are left out."""
    found = []
    started = False
    for number, text in enumerate(comment.text.split("\n"), comment.at.line):
        at = Position(comment.at.file, number)
        if not started and (marker := _MARKER.match(text)):
            started, text = True, text[marker.end() :]
        text = " ".join(text.split())
        ends = started and (text.endswith(" END") or _END.match(text))
        text = text.removesuffix(" END")
        if started and text.startswith("RESULT ") and not text.startswith("RESULT ("):
            result = statement(text.removeprefix("RESULT "))
            if result is None:
                cause = "this line of the EXPECTPV comment does not end as a verdict does"
                raise ModelError(f"{cause}: `is true.`, `is false.` or `cannot be proved.`", at)
            found.append(_Line(result, at))
        elif started and text.startswith("Error"):
            raise ModelError("the EXPECTPV comment expects an error, which never passes", at)
        if ends:
            return found
    raise ModelError("the EXPECTPV comment has no END line", comment.at)


def _without_repeats(lines: list[_Line], wanted: int) -> list[_Line]:
    """Each try at an equivalence has a line, and an induction repeats some. The last one counts."""
    last = {_about(line): line for line in lines}
    surplus = len(lines) - wanted
    kept = []
    for line in lines:
        if surplus > 0 and last[_about(line)] is not line:
            surplus -= 1
        else:
            kept.append(line)
    return kept


def _about(line: _Line) -> str:
    return "" if line.statement.kind is GoalKind.EQUIVALENCE else line.statement.subject
