"""Whether some events satisfy the conclusion of a query, modulo the equations.

The terms are ground: those of a run, or those of a clause with its variables taken for constants.
The variables of the premises have values, and the others are existential.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

from pytest_ballotsec.engines.builtin.translation import event_symbol
from pytest_ballotsec.language import core
from pytest_ballotsec.language.equations import first_unused
from pytest_ballotsec.language.terms import Open, Substitution, Term, substitute
from pytest_ballotsec.language.theory import Theory

Witnesses: TypeAlias = frozenset[tuple[int, int]]
"""For each `inj-event` that is used, its number in the conclusion and the index of its event."""

_Partial: TypeAlias = tuple[Substitution, Witnesses, tuple[tuple[Open, Open], ...]]


class Conclusion:
    def __init__(self, formula: core.Formula, given: Sequence[core.Var], theory: Theory) -> None:
        self._formula = formula
        self._theory = theory
        self._numbers = {variable: number for number, variable in enumerate(given)}
        self._terms: dict[int, tuple[Open, ...]] = {}
        self._convert(formula)

    def solutions(
        self, values: Sequence[Term], events: Sequence[Term], differ: Callable[[Open, Open], bool]
    ) -> Iterator[Witnesses]:
        """The ways in which it holds. `differ` says whether two terms are surely different."""
        start: _Partial = (dict(enumerate(values)), frozenset(), ())
        seen = set()
        for found, witnesses, different in self._extend(self._formula, start, events):
            if witnesses not in seen and all(
                differ(substitute(left, found), substitute(right, found))
                for left, right in different
            ):
                seen.add(witnesses)
                yield witnesses

    def _convert(self, formula: core.Formula) -> None:
        if isinstance(formula, core.All | core.Either):
            for part in formula.parts:
                self._convert(part)
        elif isinstance(formula, core.Comparison):
            self._terms[id(formula)] = (self._open(formula.left), self._open(formula.right))
        else:
            (event,) = formula.arguments
            assert isinstance(event, core.App)
            term = (event_symbol(event.symbol), *map(self._open, event.arguments))
            self._terms[id(formula)] = (term, len(self._terms))

    def _open(self, expr: core.Expr) -> Open:
        if isinstance(expr, core.Var):
            return self._numbers.setdefault(expr, len(self._numbers))
        assert isinstance(expr, core.App)
        arguments = [self._open(argument) for argument in expr.arguments]
        return arguments[0] if self._theory.is_converter(expr.symbol) else (expr.symbol, *arguments)

    def _extend(
        self, formula: core.Formula, partial: _Partial, events: Sequence[Term]
    ) -> Iterator[_Partial]:
        found, witnesses, different = partial
        if isinstance(formula, core.Either):
            for part in formula.parts:
                yield from self._extend(part, partial, events)
        elif isinstance(formula, core.All):
            yield from self._extend_all(formula.parts, partial, events)
        elif isinstance(formula, core.Comparison):
            left, right = self._terms[id(formula)]
            if formula.operator == core.DIFFERENT:
                yield found, witnesses, (*different, (left, right))
            else:
                yield from (
                    (after, witnesses, different) for after in self._equate(left, right, found)
                )
        else:
            pattern, number = self._terms[id(formula)]
            assert isinstance(pattern, tuple)
            assert isinstance(number, int)
            for index, event in enumerate(events):
                if event[0] == pattern[0]:
                    used = {(number, index)} if formula.predicate == "inj-event" else set()
                    for after in self._equate(pattern, event, found):
                        yield after, witnesses | used, different

    def _extend_all(
        self, parts: Sequence[core.Formula], partial: _Partial, events: Sequence[Term]
    ) -> Iterator[_Partial]:
        pending = [iter([partial])]
        while pending:
            current = next(pending[-1], None)
            if current is None:
                pending.pop()
            elif len(pending) > len(parts):
                yield current
            else:
                pending.append(self._extend(parts[len(pending) - 1], current, events))

    def _equate(self, left: Open, right: Open, found: Substitution) -> Iterator[Substitution]:
        unused = max(len(self._numbers), first_unused(*found, *found.values()))
        for unifier in self._theory.unifiers(
            substitute(left, found), substitute(right, found), unused
        ):
            yield {number: substitute(value, unifier) for number, value in found.items()} | unifier
