"""Equations compiled to rewrite rules.

This follows section 5 of Blanchet, Abadi and Fournet: Automated Verification of Selected
Equivalences for Security Protocols. The equations are split into blocks that share no symbol. A
block must be *convergent* (from left to right it terminates and is confluent) or *linear* (both
sides hold the same variables, once each).

Call a set of ground terms *normal* if none can be reduced by the convergent blocks, and any two of
their subterms that are equal modulo the equations are identical. Each constructor f gets a finite
set of rules, closed under narrowing, with two properties:

- every rule is an equality of the theory;
- if f(M1, ..., Mn) equals M, and {M1, ..., Mn, M} is normal, then f(M1, ..., Mn) -> M is an
  instance of a rule.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from pytest_ballotsec.language.errors import Position, UnsupportedError
from pytest_ballotsec.language.termination import terminates
from pytest_ballotsec.language.terms import (
    Open,
    Substitution,
    Term,
    match,
    mgu,
    shift,
    show_term,
    size,
    substitute,
    subterms,
    variables,
)

# Narrowing need not end (associativity). Diffie-Hellman with four exponents needs 145 rules.
MAX_RULES = 300
MAX_RULE_SIZE = 200

Oriented: TypeAlias = tuple[Term, Open]
_Pair: TypeAlias = tuple[Term, Open]  # an application, and a term that equals it


@dataclass(frozen=True, slots=True)
class Rewrite:
    """`f(arguments) -> result`, with its variables numbered from 0 to `variables - 1`.

    `FAIL` may be a whole argument or the result, and no variable stands for it. The rule applies
    only if the arguments are an instance of no entry of `unless`. The variables of those entries
    are their own, and are numbered from `variables` up.
    """

    arguments: tuple[Open, ...]
    result: Open
    variables: int
    unless: tuple[tuple[Open, ...], ...] = ()


@dataclass(frozen=True, slots=True)
class Axiom:
    """One equation, on terms."""

    left: Open
    right: Open
    at: Position
    linear: bool  # the model asks for it to be treated as linear


@dataclass(frozen=True, slots=True)
class Compiled:
    reductions: dict[str, list[Oriented]]  # the convergent blocks, by the symbol on top
    rules: dict[str, tuple[Rewrite, ...]]  # only for the constructors that an equation rewrites


class _RefusalError(Exception):
    """Why a block is not of the kind that was tried."""


def numbered(arguments: Sequence[Open], result: Open) -> Rewrite:
    """A rule whose variables are renumbered in order of appearance."""
    renaming = {old: new for new, old in enumerate(variables(*arguments, result))}
    renamed = tuple(substitute(argument, renaming) for argument in arguments)
    return Rewrite(renamed, substitute(result, renaming), len(renaming))


def first_unused(*terms: Open) -> int:
    """A variable above all those of the terms."""
    return max(variables(*terms), default=-1) + 1


def is_reducible(term: Open, reductions: dict[str, list[Oriented]]) -> bool:
    if isinstance(term, int):
        return False
    for left, _ in reductions.get(term[0], ()):
        if match(left, term, {}):
            return True
    return any(is_reducible(argument, reductions) for argument in term[1:])


def compile_equations(axioms: Sequence[Axiom], is_rigid: Callable[[str], bool]) -> Compiled:
    """Compile, or raise `UnsupportedError`. No equation may rewrite a symbol that `is_rigid`."""
    compiled = Compiled({}, {})
    for block in _blocks([axiom for axiom in axioms if axiom.left != axiom.right]):
        part = _compile_block(block, is_rigid)
        compiled.reductions.update(part.reductions)
        compiled.rules.update(part.rules)
    return compiled


def _blocks(axioms: Sequence[Axiom]) -> list[list[Axiom]]:
    blocks: list[tuple[set[tuple[str, int]], list[Axiom]]] = []
    for axiom in axioms:
        parts = [*subterms(axiom.left), *subterms(axiom.right)]
        heads = {(part[0], len(part)) for part in parts if not isinstance(part, int)}
        joined = [block for block in blocks if block[0] & heads]
        blocks = [block for block in blocks if not block[0] & heads]
        members = [member for _, others in joined for member in others]
        blocks.append((heads.union(*(others for others, _ in joined)), [*members, axiom]))
    return [members for _, members in blocks]


def _compile_block(block: Sequence[Axiom], is_rigid: Callable[[str], bool]) -> Compiled:
    kinds = {"convergent": _compile_convergent, "linear": _compile_linear}
    if any(axiom.linear for axiom in block):
        kinds = dict(reversed(kinds.items()))
    reasons = []
    for kind, compile_as in kinds.items():
        try:
            return compile_as(block, is_rigid)
        except _RefusalError as refusal:
            reasons.append(f"as a {kind} theory, {refusal}")
    subject = "this equation" if len(block) == 1 else "this equation and those sharing its symbols"
    cause = f"{subject} cannot be turned into rewrite rules: {'; '.join(reasons)}"
    raise UnsupportedError(cause, block[-1].at)


def _orient(left: Open, right: Open, is_rigid: Callable[[str], bool]) -> Oriented:
    if isinstance(left, int):
        raise _RefusalError("it would rewrite a bare variable")
    if is_rigid(left[0]):
        name = "a tuple" if left[0] == "()" else f"`{left[0]}`"
        raise _RefusalError(f"it would rewrite {name}, which is data or a name")
    if not set(variables(right)) <= set(variables(left)):
        raise _RefusalError("a variable occurs on one side only")
    return left, right


def _compile_convergent(block: Sequence[Axiom], is_rigid: Callable[[str], bool]) -> Compiled:
    system = [_orient(axiom.left, axiom.right, is_rigid) for axiom in block]
    if not terminates(system):
        raise _RefusalError("rewriting from left to right is not known to end")
    reductions: dict[str, list[Oriented]] = {}
    for left, right in system:
        reductions.setdefault(left[0], []).append((left, right))
    _check_confluence(system, reductions)

    def successors(application: Term, value: Open) -> Iterator[_Pair]:
        for unifier, narrowed in _narrowings(value, system, first_unused(application)):
            instance = substitute(application, unifier)
            if not any(is_reducible(argument, reductions) for argument in instance[1:]):
                yield instance, _normal_form(narrowed, reductions)

    rules = {}
    for symbol, application in _applications(system).items():
        rules[symbol] = _close((application, _normal_form(application, reductions)), successors)
    return Compiled(reductions, rules)


def _check_confluence(system: Sequence[Oriented], reductions: dict[str, list[Oriented]]) -> None:
    """Every critical pair must have one normal form."""
    for left, right in system:
        for unifier, narrowed in _narrowings(left, system, first_unused(left)):
            one = _normal_form(substitute(right, unifier), reductions)
            other = _normal_form(narrowed, reductions)
            if one != other:
                raise _RefusalError(
                    f"{show_term(substitute(left, unifier))} rewrites to both "
                    f"{show_term(one)} and {show_term(other)}"
                )


def _compile_linear(block: Sequence[Axiom], is_rigid: Callable[[str], bool]) -> Compiled:
    system = []
    for axiom in block:
        for one, other in ((axiom.left, axiom.right), (axiom.right, axiom.left)):
            if sum(isinstance(part, int) for part in subterms(one)) > len(variables(one)):
                raise _RefusalError("a variable occurs twice on one side")
            system.append(_orient(one, other, is_rigid))

    def successors(application: Term, value: Open) -> Iterator[_Pair]:
        # The arguments are narrowed too, so that the rules fit whichever form stands for them.
        symbol, whole = application[0], ("", value, *application[1:])
        for _, narrowed in _narrowings(whole, system, first_unused(application)):
            assert not isinstance(narrowed, int)
            yield (symbol, *narrowed[2:]), narrowed[1]

    starts = _applications(system)
    return Compiled({}, {name: _close((term, term), successors) for name, term in starts.items()})


def _applications(system: Sequence[Oriented]) -> dict[str, Term]:
    """`f(x0, ..., xn)` for each symbol that the system rewrites."""
    return {left[0]: (left[0], *range(len(left) - 1)) for left, _ in system}


def _close(
    start: _Pair, successors: Callable[[Term, Open], Iterator[_Pair]]
) -> tuple[Rewrite, ...]:
    """All rules that `start` leads to, but for instances of earlier ones."""
    found = [start]
    for application, value in found:  # grows as it is read
        for pair in successors(application, value):
            if any(match(("", *known), ("", *pair), {}) for known in found):
                continue
            if len(found) >= MAX_RULES or size(("", *pair)) > MAX_RULE_SIZE:
                raise _RefusalError(f"`{application[0]}` needs too many rules, or infinitely many")
            found.append(pair)
    return tuple(numbered(application[1:], value) for application, value in found)


def _narrowings(
    term: Open, system: Sequence[Oriented], unused: int
) -> Iterator[tuple[Substitution, Open]]:
    """Each way to instantiate the term so that a rule applies outside its variables."""
    renamed = [(shift(left, unused), shift(right, unused)) for left, right in system]

    def within(part: Open) -> Iterator[tuple[Substitution, Open]]:
        if isinstance(part, int):
            return
        for left, right in renamed:
            if left[0] == part[0] and (unifier := mgu(part, left)) is not None:
                yield unifier, right
        for index in range(1, len(part)):
            for unifier, argument in within(part[index]):
                yield unifier, (*part[:index], argument, *part[index + 1 :])

    for unifier, rewritten in within(term):
        yield unifier, substitute(rewritten, unifier)


def _normal_form(term: Open, reductions: dict[str, list[Oriented]]) -> Open:
    if isinstance(term, int):
        return term
    term = (term[0], *[_normal_form(argument, reductions) for argument in term[1:]])
    for left, right in reductions.get(term[0], ()):
        bindings: Substitution = {}
        if match(left, term, bindings):
            return _normal_form(substitute(right, bindings), reductions)
    return term
