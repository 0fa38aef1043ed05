"""Proofs that a rewrite system terminates.

Two orders are tried: the size of terms, and the lexicographic path order with a search for its
precedence. Both are simplification orders, so systems that share no symbol can be checked one by
one (Kurihara and Ohuchi: Modularity of Simple Termination of Term Rewriting Systems).
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from pytest_ballotsec.language.terms import Open, Term, size, subterms

MAX_COMPARISONS = 50_000  # the search for a precedence is exponential; real theories need dozens

_Head: TypeAlias = tuple[str, int]  # a symbol and its arity, since tuples share one symbol
_Precedence: TypeAlias = frozenset[tuple[_Head, _Head]]  # transitively closed
_Goals: TypeAlias = Sequence[tuple[Open, Open]]


def terminates(rules: Sequence[tuple[Term, Open]]) -> bool:
    """Whether one order makes every rule decrease. `False` only means that none was found."""
    if all(_shrinks(left, right) for left, right in rules):
        return True
    return next(_PathOrder().all_greater(rules, frozenset()), None) is not None


def _shrinks(left: Open, right: Open) -> bool:
    return size(left) > size(right) and _occurrences(right) <= _occurrences(left)


def _occurrences(term: Open) -> Counter[int]:
    return Counter(part for part in subterms(term) if isinstance(part, int))


def _with_pair(precedence: _Precedence, high: _Head, low: _Head) -> _Precedence:
    above = {high} | {a for a, b in precedence if b == high}
    below = {low} | {b for a, b in precedence if a == low}
    return precedence | {(a, b) for a in above for b in below}


class _PathOrder:
    """Each method yields the extensions of a precedence under which its claim holds."""

    def __init__(self) -> None:
        self._comparisons = 0

    def all_greater(self, goals: _Goals, precedence: _Precedence) -> Iterator[_Precedence]:
        if not goals:
            yield precedence
            return
        for extended in self._greater(*goals[0], precedence):
            yield from self.all_greater(goals[1:], extended)
            if extended == precedence:  # the other ways only assume more
                return

    def _greater(self, left: Open, right: Open, precedence: _Precedence) -> Iterator[_Precedence]:
        self._comparisons += 1
        if isinstance(left, int) or left == right or self._comparisons > MAX_COMPARISONS:
            return
        if right in subterms(left):
            yield precedence
            return
        if isinstance(right, int):
            return
        high, low = (left[0], len(left)), (right[0], len(right))
        goals: list[tuple[Open, Open]] = [(left, argument) for argument in right[1:]]
        if high == low:
            differing = [(a, b) for a, b in zip(left[1:], right[1:], strict=True) if a != b]
            yield from self.all_greater([differing[0], *goals], precedence)
        elif (low, high) not in precedence:
            yield from self.all_greater(goals, _with_pair(precedence, high, low))
        for argument in left[1:]:
            yield from self._greater(argument, right, precedence)
