"""Generated protocols under the built-in engine, ProVerif and random runs.

    python -m benchmarks.generated_cases --cases 5000 [--first 0] [--keep FOLDER]
    python -m benchmarks.generated_cases --mutants example_project/models [--keep FOLDER]

The second form takes, as its cases, the files that are generated for each mutant of each election
model in a folder. The exit status is 1 if some goal is both proved and broken, or a tool crashes.
"""

import argparse
import shutil
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path

from pytest_ballotsec.engines.base import Status
from tests.generated import compare
from tests.generated.cases import numbered
from tests.generated.mutants import mutant_problems

DECIDED = (Status.PROVED, Status.REFUTED)

CLOCK_ALLOWANCE = 10
"""ProVerif's limit is on the clock, not the processor, and this may run on a busy machine."""


def cases(options):
    if options.mutants is None:
        numbers = range(options.first, options.first + options.cases)
        return ((f"case-{number}", numbered(number)) for number in numbers)
    return (
        (f"{path.stem}-{label}", text)
        for path in sorted(options.mutants.glob("*.pv"))
        for label, text in mutant_problems(path.read_text(encoding="utf-8"))
    )


def judge(text, options, table):
    """Count the goals of one case. Gives what is wrong with it, and what is only a difference."""
    theirs = compare.proverif_answers(text, options.seconds * CLOCK_ALLOWANCE)
    ours = compare.builtin_answers(text, options.seconds)
    broken = compare.broken_goals(text, options.runs) if options.runs else set()
    faults, differences = set(), set()
    for index, answer in enumerate(theirs):
        other, own = answer.status, ours[index].status if ours else Status.EXHAUSTED
        table[own, other, index in broken] += 1
        if Status.ERROR in (own, other):
            faults.add("error")
        elif Status.PROVED in (own, other) and (Status.REFUTED in (own, other) or index in broken):
            faults.add("contradiction")
        elif own is not other and (own in DECIDED or other in DECIDED):
            differences.add(f"{own}-but-{other}")
    return faults, differences


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--mutants", type=Path, metavar="FOLDER")
    parser.add_argument("--seconds", type=float, default=2, help="of processor time for a case")
    parser.add_argument("--runs", type=int, default=compare.RUNS, help="random runs of each case")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for the cases that differ")
    options = parser.parse_args()
    if shutil.which("proverif") is None:
        parser.error("ProVerif is not on PATH")
    table, count, faulty = Counter(), 0, 0
    with suppress(KeyboardInterrupt):  # the table is printed all the same
        for name, text in cases(options):
            faults, differences = judge(text, options, table)
            count, faulty = count + 1, faulty + bool(faults)
            if remarks := sorted(faults | differences):
                print(name, *remarks, flush=True)
                if options.keep:
                    options.keep.mkdir(parents=True, exist_ok=True)
                    (options.keep / f"{name}.pv").write_text(text, encoding="utf-8")
    print(f"\n{count} cases, {table.total()} goals; {faulty} with a contradiction or an error\n")
    print("| Built-in engine | ProVerif | Goals | Broken by a random run |\n|---|---|---|---|")
    for own, other in sorted({key[:2] for key in table}):
        broken = table[own, other, True]
        print(f"| {own} | {other} | {table[own, other, False] + broken} | {broken} |")
    return 1 if faulty else 0


if __name__ == "__main__":
    sys.exit(main())
