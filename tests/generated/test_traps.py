"""Cases that a small slip in the engine would prove, and that random ones seldom hit.

In each, a run reaches `Bad`. Threads are tried in both orders, as the older clause often wins.
"""

import pytest

from pytest_ballotsec.engines.base import Status
from tests.generated import compare

DECLARATIONS = """
free c: channel. const a, b: bitstring. const k: bitstring [private].
fun h(bitstring, bitstring): bitstring [private].
table t(bitstring). table u(bitstring, bitstring). event Bad. query event(Bad).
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


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("trap", TRAPS)
def test_trap(trap, order):
    text = DECLARATIONS + "process " + " | ".join(f"({thread})" for thread in TRAPS[trap][::order])
    assert compare.broken_goals(text, runs=30) == {0}
    assert [answer.status for answer in compare.builtin_answers(text, 5)] == [Status.REFUTED]
