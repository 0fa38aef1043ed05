"""Random processes, whose constructs each name their own line, against ProVerif's numbers."""

import random
import re
import subprocess

import pytest

from pytest_ballotsec.engines.proverif.numbering import Numbering
from pytest_ballotsec.engines.proverif.output import read_lines
from pytest_ballotsec.language.scan import declarations
from pytest_ballotsec.language.source import Source

pytestmark = pytest.mark.proverif

LINES = 400
HEAD = (
    f"free c: channel. const {', '.join(f'L{n}' for n in range(LINES))}: bitstring. "
    "table t(bitstring). event E(bitstring). fun w(bitstring): bitstring [data]. "
    "reduc forall m: bitstring; d(w(m)) = m. query attacker(L0) ==> event(E(L0)). "
    "process in(c, x: bitstring);"
)
TERMS = [
    "(x, L@)",
    "d((x, L@))",
    "(if x = L@ then x else L@)",
    "(let (u@: bitstring, =L@) = x in (u@, L@) else L@)",
    "(let u@ = d((x, L@)) in (let w(v@) = (u@, L@) in (v@, L@)))",
]
STEPS = ["!", "new n@: bitstring;", "in(c, (y@: bitstring, =L@));", "out(c, #);", "event E(#);"]
TESTS = [
    "if x = # then",
    "let y@ = # in",
    "let (y@: bitstring, z@: bitstring) = # in",
    "let w(y@) = # in",
    "let v = # in out(c, (v, L@));",
    "let (=L@) = # in",
    "get t(=L@) in",
]


def process(chance, size):
    if size <= 0:
        return ["insert t(#)"]
    kind = chance.random()
    if kind < 0.5:
        return [chance.choice(STEPS), *process(chance, size - 1)]
    if kind < 0.75:
        return [chance.choice(TESTS), *process(chance, size - 1)]
    head, middle = ("(", ") | (") if kind < 0.85 else (f"{chance.choice(TESTS)} (", ") else (")
    return ["(", head, *process(chance, size // 2), middle, *process(chance, size // 2), "))"]


@pytest.mark.parametrize("seed", range(30))
def test_every_construct_gets_its_own_line(tmp_path, seed):
    chance = random.Random(seed)
    lines = [HEAD] + [
        line.replace("#", chance.choice(TERMS)).replace("@", str(number))
        for number, line in enumerate(process(chance, 14), 2)
    ]
    (tmp_path / "model.pv").write_text("\n".join(lines))
    run = subprocess.run(["proverif", "model.pv"], cwd=tmp_path, capture_output=True, check=True)
    printed = read_lines(run.stdout)
    declared = declarations(Source("model.pv", "\n".join(lines)))
    places = Numbering(printed, declared).places(0)
    expected = {}
    for line in printed[: printed.index("")]:
        if found := re.match(r"\s*\{(\d+)\}.*?\b[Lnuvyz](\d+)\b", line):
            expected[int(found[1])] = int(found[2])
    assert expected
    assert {number: number in places and places[number].line for number in expected} == expected
