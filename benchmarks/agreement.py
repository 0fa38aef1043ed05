"""Compare the built-in engine with ProVerif on every `.pv` file in a folder.

Exits with status 1 if one engine proves what the other refutes.
"""

import argparse
import re
import statistics
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import islice, permutations
from pathlib import Path

from benchmarks import pages
from benchmarks.metered import Metered, metered, proverif
from pytest_ballotsec.engines.base import Answer, Engine, Limits, Problem, Status
from pytest_ballotsec.engines.problem import sources
from pytest_ballotsec.engines.worker import BuiltinEngine
from pytest_ballotsec.language.errors import ModelError, UnsupportedError
from pytest_ballotsec.language.load import load_program
from pytest_ballotsec.language.source import read_source

MAX_EXAMPLES = 3
"""Files named beside one reason in the table."""

MAX_ORDERS = 6
"""All orders of three libraries."""

_DECIDED = {Status.PROVED, Status.REFUTED}
_LETTERS = {Status.PROVED: "P", Status.REFUTED: "R", Status.UNPROVED: "?"}


class Outcome(StrEnum):
    """What a file comes to. The worst that applies to one of its goals counts."""

    CONTRADICTION = "contradiction"
    ERROR = "error"
    UNSUPPORTED = "unsupported"
    EXHAUSTED = "exhausted"
    WEAKER = "decides less"
    STRONGER = "decides more"
    SAME = "same verdicts"
    LEFT_OUT = "left out"  # ProVerif rejects it or does not finish, or it has nothing to verify


@dataclass(frozen=True, slots=True)
class Row:
    name: str
    outcome: Outcome
    reason: str
    read: bool | None  # our front end takes it for valid; None if ProVerif does not
    reference: Metered
    ours: Metered | None = None


def judge(reference: Sequence[Answer], ours: Sequence[Answer]) -> tuple[Outcome, str]:
    """The outcome of a file on which ProVerif finished, and its reason."""
    if len(ours) != len(reference):
        return Outcome.ERROR, f"{len(ours)} answers for {len(reference)} goals"
    judged = [_judge_goal(theirs, own) for theirs, own in zip(reference, ours, strict=True)]
    return min(judged, key=lambda pair: list(Outcome).index(pair[0]))


def _judge_goal(theirs: Answer, own: Answer) -> tuple[Outcome, str]:
    if own.status is theirs.status:
        return Outcome.SAME, ""
    if own.status is Status.EXHAUSTED:
        return Outcome.EXHAUSTED, "memory limit" if "memory" in own.reason else "time limit"
    if own.status in (Status.ERROR, Status.UNSUPPORTED):
        return Outcome(own.status.value), own.reason
    reason = f"{own.status} here, {theirs.status} by ProVerif"
    if own.status not in _DECIDED:
        return Outcome.WEAKER, reason
    return Outcome.CONTRADICTION if theirs.status in _DECIDED else Outcome.STRONGER, reason


def compare(folder: Path, name: str, reference: Engine, limits: Limits, keep: Path | None) -> Row:
    try:
        for problem in _readings(folder, name):
            theirs = metered(reference, problem, limits, keep)
            if theirs.answers[0].status is not Status.ERROR:
                break
    except ModelError as error:
        return Row(name, Outcome.LEFT_OUT, error.cause, None, Metered((), 0))
    first = theirs.answers[0]
    read = None if first.status is Status.ERROR else _is_read(problem)
    if first.status in (Status.ERROR, Status.EXHAUSTED):
        return Row(name, Outcome.LEFT_OUT, first.reason, read, theirs)
    ours = metered(BuiltinEngine(), problem, limits, keep)
    return Row(name, *judge(theirs.answers, ours.answers), read, theirs, ours)


def _readings(folder: Path, name: str) -> Iterator[Problem]:
    """A file does not name its libraries. Try none, then the nearest ones, alone and together."""
    text = read_source(folder / name).text
    yield Problem(text)
    near = (sorted((folder / parent).glob("*.pvl")) for parent in Path(name).parents)
    libraries = [read_source(path).text for path in next(filter(None, near), [])]
    yield from (Problem(text, (library,)) for library in libraries)
    if len(libraries) > 1:
        yield from (Problem(text, order) for order in islice(permutations(libraries), MAX_ORDERS))


def _is_read(problem: Problem) -> bool:
    try:
        load_program(*sources(problem))
    except ModelError as error:
        return isinstance(error, UnsupportedError)
    return True


def report(rows: Sequence[Row], limits: Limits) -> str:
    compared = [row for row in rows if row.ours is not None]
    valid = [row.read for row in rows if row.read is not None]
    counts = Counter(row.outcome for row in rows)
    same = [row for row in compared if row.outcome is Outcome.SAME]
    paragraphs = [
        f"Of {len(rows)} files, {len(valid)} are valid for ProVerif and have something to verify; "
        f"our front end reads {sum(valid)} of those. ProVerif finishes {len(compared)}, and "
        f"**{len(same)} get the same verdict on every goal** "
        f"({sum(len(row.reference.answers) for row in same)} goals). "
        f"**Files with a contradiction: {counts[Outcome.CONTRADICTION]}.**",
        f"Limits for each run: {limits.seconds:g} s of processor time and {limits.megabytes} MB "
        f"({pages.machine()}).{_speed(same)}",
        _by_folder(rows),
        _by_reason(compared),
    ]
    return "\n\n".join(paragraph for paragraph in paragraphs if paragraph)


def _speed(same: Sequence[Row]) -> str:
    pairs = [(row.ours.seconds, row.reference.seconds) for row in same if row.ours]
    if not pairs:
        return ""
    ours, theirs = (sum(column) for column in zip(*pairs, strict=True))
    median = statistics.median(own / max(other, 1e-3) for own, other in pairs)
    return (
        f" The files with the same verdicts take the built-in engine {ours:.0f} s in all and "
        f"ProVerif {theirs:.0f} s; the median ratio is {median:.1f}."
    )


def _by_folder(rows: Sequence[Row]) -> str:
    folders: dict[str, Counter[Outcome]] = defaultdict(Counter)
    for row in rows:
        folders[row.name.split("/")[0] if "/" in row.name else "."][row.outcome] += 1
    shown = [each for each in reversed(Outcome) if any(row.outcome is each for row in rows)]
    return pages.table(
        ["folder", "files", *shown],
        [
            [f"`{folder}`", counts.total(), *(counts[outcome] or "" for outcome in shown)]
            for folder, counts in folders.items()
        ],
    )


def _by_reason(rows: Sequence[Row]) -> str:
    reasons: dict[tuple[Outcome, str], list[str]] = defaultdict(list)
    for row in rows:
        if row.outcome is not Outcome.SAME:
            reason = row.reason.split("; ")[0]  # the advice that follows is all alike
            reasons[row.outcome, reason].append(f"`{row.name}`")
    lines = [
        [outcome, reason, len(names), ", ".join(names[:MAX_EXAMPLES])]
        for (outcome, reason), names in sorted(reasons.items(), key=lambda item: -len(item[1]))
    ]
    return pages.table(["outcome", "reason", "files", "for example"], lines) if lines else ""


def _line(row: Row) -> str:
    runs = [run for run in (row.reference, row.ours) if run is not None]
    shown = [
        f"{''.join(_LETTERS.get(answer.status, '-') for answer in run.answers)} {run.seconds:.2f}s"
        for run in runs
    ]
    places = [answer.place for answer in runs[-1].answers if answer.place]
    where = f":{places[0].line}" if places and row.outcome is not Outcome.SAME else ""
    return f"{row.outcome:14}{row.name}{where}  [{' | '.join(shown)}]  {row.reason[:200]}"


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.agreement", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("-k", default="", metavar="REGEX", help="only files whose path has this")
    parser.add_argument("--seconds", type=int, default=60, help="processor time for one run")
    parser.add_argument("--megabytes", type=int, default=2048, help="memory for one run")
    parser.add_argument("--proverif", default="proverif", metavar="PATH")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="reuse an unchanged engine's runs")
    parser.add_argument("--write", metavar="BLOCK", help="rewrite this block of docs/agreement.md")
    options = parser.parse_args(arguments)
    page = pages.DOCS / "agreement.md"
    if options.write:
        pages.figures(page, options.write)  # fail before the long run, not after it
    names = [path.relative_to(options.folder).as_posix() for path in options.folder.rglob("*.pv")]
    names = sorted(name for name in names if ".m4." not in name and re.search(options.k, name))
    if not names:
        parser.error(f"there is no such .pv file in {options.folder}")
    limits, reference = Limits(options.seconds, options.megabytes), proverif(options.proverif)
    BuiltinEngine().prove(Problem(""), limits, print)  # loads the prover once, for all runs
    rows = []
    for name in names:
        rows.append(compare(options.folder, name, reference, limits, options.keep))
        print(_line(rows[-1]), flush=True)
    text = report(rows, limits)
    print(f"\n{text}")
    if options.write:
        pages.rewrite(page, options.write, text)
    return int(any(row.outcome is Outcome.CONTRADICTION for row in rows))


if __name__ == "__main__":
    sys.exit(main())
