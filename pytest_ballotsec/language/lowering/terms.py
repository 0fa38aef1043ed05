"""Terms made of constructors alone, as in rules and queries. `expressions` adds all the rest."""

from collections.abc import Sequence
from typing import TypeAlias

from pytest_ballotsec.language import core
from pytest_ballotsec.language.errors import ModelError, Position, quoted
from pytest_ballotsec.language.lowering import scope as kinds
from pytest_ballotsec.language.lowering.scope import (
    BITSTRING,
    NAT,
    Alias,
    Entry,
    Locals,
    Scope,
    check_count,
    check_type,
)
from pytest_ballotsec.language.syntax import tree

Typed: TypeAlias = tuple[core.Expr, str]

_FORMS = {
    tree.Choice: "`choice`",
    tree.Created: "`new` without a type and a `;`",
    tree.Event: "`event`",
    tree.Fail: "`fail`",
    tree.Get: "`get`",
    tree.If: "`if`",
    tree.Insert: "`insert`",
    tree.Let: "this form of `let`",
    tree.New: "`new`",
    tree.Starred: "`*`",
    tree.SuchThat: "`let ... suchthat`",
    tree.Sum: "`-`",
    tree.Timed: "`phase` or `@`",
}


class Terms:
    """Checks and lowers terms. `depth` is the level at which the result will stand."""

    place = "a rule or an equation"
    allowed: tuple[str, ...] = (kinds.CONSTRUCTOR,)

    def __init__(self, scope: Scope) -> None:
        self.scope = scope

    def term(self, term: tree.Term, variables: Locals, depth: int = 1) -> Typed:
        self.scope.spend(term.at, depth)
        if isinstance(term, tree.Name):
            bound = variables.get(term.text)
            if isinstance(bound, core.Var):
                return bound, bound.type
            if bound is not None:
                return self._copy(bound.value, {}, term.at, depth), bound.type
            return self.apply(term, self._function(term, variables), (), variables, depth)
        if isinstance(term, tree.Apply):
            entry = self._function(term.function, variables)
            if entry.kind == kinds.NAME:
                cause = f"{quoted(term.function.text)} is a free name, not a function"
                raise ModelError(cause, term.at)
            return self.apply(term.function, entry, term.arguments, variables, depth)
        if isinstance(term, tree.Tuple):
            items = [self.term(item, variables, depth + 1)[0] for item in term.items]
            return core.App(core.TUPLE, tuple(items)), BITSTRING
        if isinstance(term, tree.Sum) and term.amount >= 0:
            return self.sum(term, core.SUCCESSOR, variables, depth)
        return self.other(term, variables, depth)

    def typed(
        self, what: str, term: tree.Term, wanted: str, variables: Locals, depth: int = 1
    ) -> core.Expr:
        value, found = self.term(term, variables, depth)
        check_type(what, found, wanted, term.at)
        return value

    def arguments(
        self,
        name: tree.Name,
        entry: Entry,
        terms: Sequence[tree.Term],
        variables: Locals,
        depth: int = 1,
    ) -> tuple[core.Expr, ...]:
        check_count(name, entry.arguments, len(terms))
        values = []
        for index, (term, wanted) in enumerate(zip(terms, entry.arguments, strict=True), 1):
            value, found = self.term(term, variables, depth)
            if found != wanted:
                check_type(f"argument {index} of {quoted(name.text)}", found, wanted, term.at)
            values.append(value)
        return tuple(values)

    def apply(
        self,
        name: tree.Name,
        entry: Entry,
        terms: Sequence[tree.Term],
        variables: Locals,
        depth: int,
    ) -> Typed:
        arguments = self.arguments(name, entry, terms, variables, depth + 1)
        return core.App(name.text, arguments), entry.result

    def sum(self, term: tree.Sum, symbol: str, variables: Locals, depth: int) -> Typed:
        levels = abs(term.amount)
        self.scope.spend(term.at, depth + levels)
        value: core.Expr = core.App(core.ZERO)
        if term.base is not None:
            value = self.typed("this term", term.base, NAT, variables, depth + levels)
        for _ in range(levels):
            self.scope.spend(term.at)
            value = core.App(symbol, (value,))
        return value, NAT

    def other(self, term: tree.Term, variables: Locals, depth: int) -> Typed:
        """The forms that depend on the place."""
        body, inner = self.unfold(term, variables, depth)
        if body is not term:
            return self.term(body, inner, depth + 1)
        form = f"`{term.operator}`" if isinstance(term, tree.Operation) else _FORMS[type(term)]
        raise ModelError(f"{form} cannot stand here, in {self.place}", term.at)

    def unfold(
        self, term: tree.Term, variables: Locals, depth: int = 1
    ) -> tuple[tree.Term, Locals]:
        """Go past each `let x = M in`, which here only abbreviates."""
        while isinstance(term, tree.Let) and term.otherwise is None:
            match term.pattern:
                case tree.Binder(at, tree.Name(_, text), None):
                    if text in variables:
                        raise ModelError(f"the variable {quoted(text)} is declared twice", at)
                    alias = Alias(*self.term(term.value, variables, depth + 1))
                    term, variables = term.then, {**variables, text: alias}
                case _:
                    break
        return term, variables

    def _function(self, name: tree.Name, variables: Locals) -> Entry:
        entry = self.scope.entries.get(name.text)
        if entry is not None and entry.kind in self.allowed and name.text not in variables:
            return entry
        if name.text in ("event", "inj-event", "table"):
            raise ModelError(f"`{name.text}(...)` is a fact of a query, not a term", name.at)
        wanted = "a function" if name.text in variables else f"something that {self.place} can use"
        return self.scope.find(name, wanted, *self.allowed, variables=variables)

    def _copy(
        self, value: core.Expr, renamed: dict[core.Var, core.Var], at: Position, depth: int
    ) -> core.Expr:
        """The same expression, with binders of its own."""
        self.scope.spend(at, depth)
        depth += 1
        match value:
            case core.Var():
                return renamed.get(value, value)
            case core.App(symbol, arguments):
                copies = [self._copy(item, renamed, at, depth) for item in arguments]
                return core.App(symbol, tuple(copies))
            case core.Choice(left, right):
                return core.Choice(*[self._copy(x, renamed, at, depth) for x in (left, right)])
            case core.IfTerm(test, then, otherwise):
                parts = (test, then, otherwise)
                return core.IfTerm(*[self._copy(part, renamed, at, depth) for part in parts])
            case core.LetTerm(pattern, bound, then, otherwise):
                pattern = self._copy_pattern(pattern, renamed, at, depth)
                parts = (bound, then, otherwise)
                return core.LetTerm(pattern, *[self._copy(x, renamed, at, depth) for x in parts])
        return value

    def _copy_pattern(
        self, pattern: core.Pattern, renamed: dict[core.Var, core.Var], at: Position, depth: int
    ) -> core.Pattern:
        self.scope.spend(at, depth)
        if isinstance(pattern, core.Var):
            renamed[pattern] = self.scope.variable(pattern.name, pattern.type)
            return renamed[pattern]
        if isinstance(pattern, core.Exactly):
            return core.Exactly(self._copy(pattern.value, renamed, at, depth + 1))
        items = [self._copy_pattern(item, renamed, at, depth + 1) for item in pattern.arguments]
        return core.Data(pattern.symbol, tuple(items))


def oriented(sign: str, left: core.Expr, right: core.Expr) -> tuple[str, core.Expr, core.Expr]:
    """The same operation, with `>` and `>=` turned round."""
    return (sign.replace(">", "<"), right, left) if sign in (">", ">=") else (sign, left, right)
