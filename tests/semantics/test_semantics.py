"""Each process leaks `s` or keeps it. ProVerif, where it is installed, must not disagree."""

import subprocess

import pytest

from pytest_ballotsec.language.errors import UnsupportedError
from pytest_ballotsec.language.knowledge import Knowledge
from pytest_ballotsec.language.semantics import Act, Configuration, Semantics, Thread
from pytest_ballotsec.language.theory import Theory
from tests.semantics.support import ENCRYPTION, NAMES, program

DECLARATIONS = f"""{ENCRYPTION}
table t(bitstring).
event E(bitstring).
let Leak(x: bitstring) = out(c, s).
"""
LEAKS = [
    "in(c, x: bitstring); if x = a then out(c, s)",
    "if a = b then 0 else out(c, s)",
    "in(c, x: bool); if x then 0 else out(c, s)",
    "let x = dec(a, k) in 0 else out(c, s)",
    "let (=dec(a, k)) = a in 0 else out(c, s)",
    "event E(a); Leak(a)",
    "out(p, s) | in(p, x: bitstring); out(c, x)",
    "out(c, p); out(p, s)",
    "(out(p, a); out(c, s)) | in(p, =b)",
    "(out(c, k)) | phase 1; out(c, enc(s, k))",
    "!phase 1; out(c, s)",
    "phase 2; out(c, s)",
    "(insert t(s)) | phase 1; get t(x) in out(c, x)",
    "insert t(a); get t(=b) in 0 else out(c, s)",
    "insert t(a); insert t(s); get t(x) suchthat x <> a in out(c, x)",
    "insert t(a); get t(x) suchthat dec(x, k) = a in 0 else out(c, s)",
]
KEEPS = [
    "if dec(a, k) = a then out(c, s) else out(c, s)",
    "out(c, dec(a, k)); out(c, s)",
    "event E(dec(a, k)); out(c, s)",
    "insert t(dec(a, k)); out(c, s)",
    "Leak(dec(a, k))",
    "out(p, a); out(c, s)",
    "in(c, =k); out(c, s)",
    "(in(c, =k); out(c, s)) | phase 1; out(c, k)",
    "(out(p, s)) | phase 1; in(p, x: bitstring); out(c, x)",
    "(!in(c, =k); phase 1; out(c, s)) | phase 1; out(c, k)",
    "insert t(a); get t(x) in 0 else out(c, s)",
    "insert t(a); get t(x) suchthat dec(x, k) = a in out(c, s)",
    "new x: bitstring; new y: bitstring; if x = y then out(c, s)",
]


def successors(configuration, knowledge):
    enabled = configuration.enabled()
    for offer in enabled:
        if offer.act is Act.SEND:
            if knowledge.knows(offer.channel):
                yield configuration.output(offer)
            for other in enabled:
                if other.act is Act.RECEIVE and other.channel == offer.channel:
                    yield configuration.communicate(offer, other)
        elif offer.act is Act.RECEIVE:
            if knowledge.knows(offer.channel):
                yield from (configuration.input(offer, m) for m in [("a",), *knowledge.known])
        elif offer.act is not Act.COPY or configuration.copies < 2:
            yield from configuration.internal(offer)
    if configuration.phase < 2:
        yield configuration.enter(configuration.phase + 1)


def leaks(process):
    model = program(DECLARATIONS, process)
    theory = Theory(model)
    pending = [Configuration.start(Semantics(theory), model.process)]
    while pending:
        configuration = pending.pop()
        knowledge = Knowledge(theory, configuration.frame)
        if knowledge.knows(("s",)):
            return True
        pending.extend(successors(configuration, knowledge))
    return False


@pytest.mark.parametrize("process", LEAKS + KEEPS)
def test_some_run_leaks_exactly_where_expected(process):
    assert leaks(process) == (process in LEAKS)


@pytest.mark.proverif
@pytest.mark.parametrize("process", LEAKS + KEEPS)
def test_proverif_agrees(process, tmp_path):
    path = tmp_path / "model.pv"
    path.write_text(f"{NAMES}{DECLARATIONS}query attacker(s).\nprocess {process}")
    run = subprocess.run(["proverif", path], capture_output=True, text=True, timeout=30, check=True)
    (verdict,) = (line for line in run.stdout.splitlines() if line.startswith("RESULT"))
    assert verdict.endswith("is false.") == (process in LEAKS)


def settled(process, side=0):
    model = program(DECLARATIONS, process)
    semantics = Semantics(Theory(model), side)
    return semantics, semantics.settle(Thread(model.process))


def test_sessions_have_names_of_their_own_whatever_the_order():
    semantics, (bang,) = settled("!new x: bitstring; out(c, x)")
    first, second, again = (semantics.settle(semantics.copy(bang, n))[0].value for n in "121")
    assert first == again != second


def test_each_side_takes_its_own_choices():
    assert [settled("out(c, choice[a, b])", side)[1][0].value for side in (0, 1)] == [
        ("a",),
        ("b",),
    ]


def test_a_missing_else_is_not_an_end():
    _, offers = settled("(if a = a then 0) | (if a = b then 0)")
    assert [offer.act for offer in offers] == [Act.END, Act.STUCK]


def test_sync_is_refused():
    with pytest.raises(UnsupportedError, match="sync"):
        settled("sync 1; out(c, a)")
