from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pytest_ballotsec.language.errors import UnsupportedError
from pytest_ballotsec.language.termination import terminates
from pytest_ballotsec.language.terms import match_all, substitute
from tests.semantics.support import (
    BLINDING,
    COMMUTATIVE,
    DIFFIE_HELLMAN,
    ENCRYPTION,
    REENCRYPTION,
    terms,
    theory_of,
    value,
)

A, B, G = ("a",), ("b",), ("g",)
X = "x: bitstring"
XY = "x: bitstring, y: bitstring"
F1, F2 = "fun f(bitstring): bitstring.", "fun f(bitstring, bitstring): bitstring."
ORDERED = f"""
fun same(bitstring, bitstring): bool
  reduc forall {X}; same(x, x) = true otherwise forall {XY}; same(x, y) = false.
fun rescue(bitstring): bitstring
  reduc forall {X}; rescue(x) = x otherwise rescue(fail) = b.
fun wrap(channel): bitstring [typeConverter].
"""
ALL = ENCRYPTION + BLINDING + DIFFIE_HELLMAN + COMMUTATIVE + REENCRYPTION + ORDERED
SWAPS = [
    (("exp", ("exp", G, 0), 1), ("exp", ("exp", G, 1), 0)),
    (("both", 0, 1), ("both", 1, 0)),
]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("dec(enc(a, k), k)", "a"),
        ("unblind(sign(blind(a, n), k), n)", "sign(a, k)"),
        ("renc(renc(penc(a, n), k), s)", "penc(a, mix(mix(n, k), s))"),
        ("dec(enc(a, exp(exp(g, k), n)), exp(exp(g, n), k))", "a"),
        ("both(a, b) = both(b, a)", "true"),
        ("exp(exp(a, k), n) = exp(exp(a, n), k)", "false"),
        ("same(both(a, b), both(b, a))", "true"),
        ("same(a, b)", "false"),
        ("rescue(dec(a, k))", "b"),
        ("a = a || dec(a, k) = a", "true"),
        ("a = b && dec(a, k) = a", "false"),
        ("not(a <> a)", "true"),
        ("let (x: bitstring, =b) = (a, b) in x else k", "a"),
        ("let (x: bitstring, =a) = (a, b) in x else k", "k"),
        ("let x = dec(a, k) in x else k", "k"),
        ("let wrap(x) = a in wrap(x)", "a"),
        ("if a = b then dec(a, k) else b", "b"),
        ("(2 + 1 > 2, 2 >= 3, 3 - 1, is_nat(1))", "(true, false, 2, true)"),
    ],
)
def test_values(text, expected):
    assert value(ALL, text) == value(ALL, expected) is not None


@pytest.mark.parametrize(
    "text",
    [
        "dec(enc(a, k), n)",
        "hash(dec(a, k))",
        "dec(a, k) = a || a = a",
        "a = a && dec(a, k) = a",
        "if dec(a, k) = a then a else b",
        "if a = b then a",
        "0 - 1",
    ],
)
def test_failures(text):
    assert value(ALL, text) is None


def rewritten(term):
    for left, right in SWAPS:
        if (bindings := match_all([left], [term])) is not None:
            yield substitute(right, bindings)
    for index in range(1, len(term)):
        for part in rewritten(term[index]):
            yield (*term[:index], part, *term[index + 1 :])


@given(terms([A, B, G], {"exp": 2, "both": 2}, 7))
def test_equal_terms_have_one_canonical_form_which_is_among_them(term):
    forms = [term]
    for form in forms:
        forms.extend(new for new in dict.fromkeys(rewritten(form)) if new not in forms)
    (canonical,) = {theory_of(ALL).canonical(form) for form in forms}
    assert canonical in forms


@pytest.mark.parametrize(
    "functions",
    [{"sign": 2, "blind": 2, "unblind": 2}, {"exp": 2, "both": 2}, {"penc": 2, "renc": 2}],
    ids=["blinding", "linear", "reencryption"],
)
@settings(max_examples=40)
@given(data=st.data())
def test_unifiers_are_sound_and_miss_no_small_solution(functions, data):
    theory = theory_of(ALL)
    left, right = (data.draw(terms([0, 1, A, G], functions, 4)) for _ in range(2))
    unifiers = theory.unifiers(left, right)
    for unifier in unifiers:
        one, other = (theory.canonical(substitute(term, unifier)) for term in (left, right))
        assert one == other
    small = [A, G, *(theory.canonical((f, x, A)) for f in functions for x in (A, G))]
    for x, y in product(small, repeat=2):
        if theory.instantiate(left, {0: x, 1: y}) == theory.instantiate(right, {0: x, 1: y}):
            assert unifiers


def test_unification_sees_through_equations():
    theory = theory_of(ALL)
    assert theory.unifiers(("unblind", 0, A), ("sign", B, B)) != []
    assert not theory.unifiable(("blind", 0, A), ("sign", B, B))


@pytest.mark.parametrize(
    ("declarations", "cause"),
    [
        (
            f"{F2} equation forall {XY}, z: bitstring; f(f(x, y), z) = f(x, f(y, z)).",
            "too many rules",
        ),
        (f"{F2} equation forall {X}; f(x, a) = a; forall {X}; f(b, x) = b.", "rewrites to both"),
        (f"{F1} equation forall {XY}; f(x) = y.", "one side only"),
        (f"reduc forall {XY}; f(x, y) = x; forall {XY}; f(x, y) = y.", "not deterministic"),
    ],
)
def test_theories_that_cannot_be_compiled_are_refused_at_their_line(declarations, cause):
    with pytest.raises(UnsupportedError, match=cause) as refusal:
        theory_of(declarations)
    assert refusal.value.at.line == 6


def test_termination():
    distributes = (("f", 0, ("g", 1, 2)), ("g", ("f", 0, 1), ("f", 0, 2)))
    assert terminates([distributes])
    assert not terminates([distributes, distributes[::-1]])
    assert not terminates([(("f", 0), ("f", ("f", 0)))])
    assert not terminates([(("f", ("g", A, A), 0), ("f", 0, 0))])
