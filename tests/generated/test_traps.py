"""Cases that a small slip in the engine would prove, and that random ones seldom hit.

A run reaches `Bad`, or parts the sides of a biprocess. The threads are tried in both orders,
because the older clause often wins.
"""

import pytest

from pytest_ballotsec.engines.base import Status
from tests.generated import compare

DECLARATIONS = """
free c: channel. const a, b: bitstring. const k: bitstring [private].
fun h(bitstring, bitstring): bitstring [private].
table t(bitstring). table u(bitstring, bitstring). event Bad.
"""
TRAPS = {
    "terms that share a variable unify": [
        "in(c, (x: bitstring, y: bitstring)); if h(x, y) = h(x, a) then event Bad",
    ],
    "a bound variable is no cycle": [
        "in(c, (x: bitstring, y: bitstring)); if x = a then if y = (x, x) then event Bad",
    ],
    "the conclusion fixes the hypotheses' variables": [
        "insert u(a, b)",
        "get u(x, y) in insert t(x)",
        "get u(x, y) in insert t(y)",
        "get t(=a) in get t(=b) in event Bad",
    ],
    "every hypothesis must be found": [
        "insert u(a, b) | insert t(b)",
        "get u(x, y) in get t(=x) in event Bad",
        "get u(x, y) in get t(=y) in event Bad",
    ],
    "a repeated variable matches equal terms only": [
        "insert u(a, b)",
        "get u(x, y) in if x = y then event Bad",
        "get u(x, y) in event Bad",
    ],
    "a hypothesis of an earlier phase is stronger": [
        "phase 1; insert t(a)",
        "get t(x) in phase 1; event Bad",
        "phase 1; get t(x) in event Bad",
    ],
    "a conclusion of a later phase is weaker": [
        "phase 1; out(c, k)",
        "in(c, x: bitstring); in(c, =x); out(c, k)",
        "in(c, =k); event Bad",
    ],
    "one disequation does not imply another": [
        "insert t(a)",
        "get t(x) in if x <> a then event Bad",
        "get t(x) in if x <> b then event Bad",
    ],
    "a disequation of pairs is a disjunction": [
        "insert u(a, k) | insert t(a)",
        "get u(x, y) in if (x, y) <> (a, b) then if (y, x) <> (b, a) then get t(=x) in event Bad",
    ],
    "a disjunction does not imply its part": [
        "insert u(a, k)",
        "get u(x, y) in if x <> a then event Bad",
        "get u(x, y) in if (x, y) <> (a, b) then event Bad",
    ],
    "two sessions make two names": [
        "!new n: bitstring; insert t(n)",
        "get t(x) in get t(y) in if x <> y then event Bad",
    ],
}
BIPROCESS_TRAPS = {
    "one side takes the else": "if a = choice[a, b] then out(c, a) else out(c, b)",
    "only the left fails": "let (=a) = choice[b, a] in out(c, a)",
    "only the right fails": "let (=a) = choice[a, b] in out(c, a)",
    "only one side listens in public": "new d: channel; in(choice[c, d], x: bitstring); out(c, a)",
    "the threads meet on one side only": (
        "new d: channel; new e: channel; out(d, a) | in(choice[d, e], x: bitstring); out(c, a)"
    ),
    "only the left repeats itself": "out(c, h(a, a)); out(c, h(a, choice[a, b]))",
    "only the right repeats itself": "out(c, h(a, a)); out(c, h(a, choice[b, a]))",
    "only one side is a pair": "out(c, choice[(k, h(a, a)), k])",
    "a row fits on one side only": "insert t(choice[a, b]); get t(=a) in out(c, a)",
}


def check_not_proved(text):
    assert compare.broken_goals(text, runs=30) == {0}
    (answer,) = compare.builtin_answers(text, 5)
    assert answer.status in (Status.REFUTED, Status.UNPROVED)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("trap", TRAPS)
def test_trap(trap, order):
    process = " | ".join(f"({thread})" for thread in TRAPS[trap][::order])
    check_not_proved(f"{DECLARATIONS} query event(Bad). process {process}")


@pytest.mark.parametrize("trap", BIPROCESS_TRAPS)
def test_biprocess_trap(trap):
    check_not_proved(f"{DECLARATIONS} process {BIPROCESS_TRAPS[trap]}")
