import pytest
from hypothesis import given

from pytest_ballotsec.language.terms import match_all, mgu, replace, show_term, substitute
from tests.semantics.support import terms

A, B = ("a",), ("b",)
OPEN = terms([0, 1, 2, A, B], {"f": 1, "g": 2})
GROUND = terms([A, B], {"f": 1, "g": 2}, 3)


@given(OPEN, OPEN)
def test_a_unifier_unifies_and_is_idempotent(left, right):
    unifier = mgu(left, right)
    assert (unifier is None) == (mgu(right, left) is None)
    if unifier is not None:
        common = substitute(left, unifier)
        assert common == substitute(right, unifier) == substitute(common, unifier)


@given(OPEN, GROUND, GROUND, GROUND)
def test_a_term_matches_and_unifies_with_its_instances(term, x, y, z):
    instance = substitute(term, {0: x, 1: y, 2: z})
    assert substitute(term, match_all([term], [instance])) == instance
    assert substitute(term, mgu(term, instance)) == instance


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (0, ("f", 0)),
        (("g", 0, ("f", 0)), ("g", ("f", 1), 1)),
        (("g", 0, 0), ("g", A, B)),
        (("()", 0), ("()", 0, 1)),
    ],
)
def test_clashes_and_cycles_have_no_unifier(left, right):
    assert mgu(left, right) is None


def test_matching_keeps_the_variables_of_the_term_fixed():
    assert match_all([A], [0]) is None
    assert match_all([0, 0], [1, 2]) is None


def test_only_outermost_occurrences_are_replaced():
    assert replace(("g", ("f", A), A), {("f", A): A, A: B}) == ("g", A, B)


def test_terms_are_shown_as_they_are_written():
    term = ("()", ("+1", ("+1", ("0",))), ("+1", 3), ("=", A, ("f", B)))
    assert show_term(term) == "(2, x3 + 1, (a = f(b)))"
