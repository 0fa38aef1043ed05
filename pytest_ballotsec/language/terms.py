"""First-order terms, with substitution, matching and syntactic unification.

A term is a tuple `(symbol, *arguments)`, so a name or a constant is a 1-tuple. A symbol that the
program does not declare is a private atom; fresh names are spelt like `r#3`. In an open term a
variable is an `int`. Nothing here knows of equations: see `theory` for those.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

from pytest_ballotsec.language import core

Term: TypeAlias = tuple[Any, ...]
Open: TypeAlias = Term | int
Substitution: TypeAlias = dict[int, Open]

TRUE: Term = (core.TRUE,)
FALSE: Term = (core.FALSE,)
ZERO: Term = (core.ZERO,)
FAIL: Term = ("fail",)
"""Failure, as a whole argument or result of a rewrite rule. It never stands inside a term."""

_INFIX = frozenset({core.EQUAL, core.DIFFERENT, core.AND, core.OR, core.LESS, core.AT_MOST})


def subterms(term: Open) -> Iterator[Open]:
    """The term and all that it holds, parents first, from left to right."""
    pending = [term]
    while pending:
        current = pending.pop()
        yield current
        if not isinstance(current, int):
            pending.extend(current[:0:-1])


def variables(*terms: Open) -> list[int]:
    """The variables of the terms, once each, in order of appearance."""
    found: dict[int, None] = {}
    pending = list(terms[::-1])
    while pending:
        if isinstance(current := pending.pop(), int):
            found[current] = None
        else:
            pending += current[:0:-1]
    return list(found)


def size(term: Open) -> int:
    count, pending = 0, [term]
    while pending:
        count += 1
        if not isinstance(current := pending.pop(), int):
            pending += current[1:]
    return count


def substitute(term: Open, substitution: Mapping[int, Open]) -> Any:
    """Replace variables, all at once. The result is a `Term` if no variable is left at its top."""
    if isinstance(term, int):
        return substitution.get(term, term)
    if len(term) == 1:
        return term
    return (term[0], *[substitute(argument, substitution) for argument in term[1:]])


def shift(term: Open, offset: int) -> Any:
    """Add `offset` to every variable, to rename the term apart from another."""
    if isinstance(term, int):
        return term + offset
    return (term[0], *[shift(argument, offset) for argument in term[1:]])


def replace(term: Term, replacements: Mapping[Term, Term]) -> Term:
    """Replace the outermost occurrences of some subterms of a ground term."""
    if term in replacements:
        return replacements[term]
    return (term[0], *[replace(argument, replacements) for argument in term[1:]])


def match(pattern: Open, term: Open, bindings: Substitution) -> bool:
    """Extend `bindings` so that the pattern becomes the term, whose own variables stay fixed.

    After a failure, `bindings` holds leftovers and must be dropped.
    """
    if isinstance(pattern, int):
        return bindings.setdefault(pattern, term) == term
    if isinstance(term, int) or pattern[0] != term[0] or len(pattern) != len(term):
        return False
    for index in range(1, len(pattern)):  # noqa: SIM110 (a generator doubles the cost)
        if not match(pattern[index], term[index], bindings):
            return False
    return True


def match_all(patterns: Iterable[Open], terms: Iterable[Open]) -> Substitution | None:
    """The substitution that turns each pattern into its term, if there is one."""
    bindings: Substitution = {}
    return bindings if match(("", *patterns), ("", *terms), bindings) else None


def mgu(left: Open, right: Open, start: Mapping[int, Open] | None = None) -> Substitution | None:
    """The most general unifier that extends the idempotent `start`. It is idempotent too."""
    unifier: Substitution = dict(start or {})
    pending = [(substitute(left, unifier), substitute(right, unifier))]
    while pending:
        one, other = pending.pop()
        if one == other:
            continue
        if isinstance(other, int):
            one, other = other, one
        if isinstance(one, int):
            if one in subterms(other):
                return None
            binding = {one: other}
            unifier = {key: substitute(value, binding) for key, value in unifier.items()} | binding
            pending = [(substitute(a, binding), substitute(b, binding)) for a, b in pending]
        elif one[0] == other[0] and len(one) == len(other):
            pending.extend(zip(one[1:], other[1:], strict=True))
        else:
            return None
    return unifier


def split_number(term: Open) -> tuple[Open, int]:
    """Read a term as `base + count`, with as many successors as it has."""
    count = 0
    while not isinstance(term, int) and term[0] == core.SUCCESSOR:
        term, count = term[1], count + 1
    return term, count


def show_term(term: Open) -> str:
    """The term as ProVerif would write it. Variables are `x0`, `x1`, and so on."""
    if isinstance(term, int):
        return f"x{term}"
    symbol: str = term[0]
    if symbol == core.SUCCESSOR:
        base, count = split_number(term)
        return str(count) if base == ZERO else f"{show_term(base)} + {count}"
    arguments = [show_term(argument) for argument in term[1:]]
    if symbol == core.TUPLE:
        return f"({', '.join(arguments)})"
    if symbol == core.PREDECESSOR:
        return f"{arguments[0]} - 1"
    if symbol in _INFIX:
        return f"({arguments[0]} {symbol} {arguments[1]})"
    return f"{symbol}({', '.join(arguments)})" if arguments else symbol
