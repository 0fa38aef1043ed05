"""What each rule of the grammar builds. A function takes the phrase's position, then its parts."""

from collections.abc import Callable
from typing import Any

from pytest_ballotsec.language.errors import ModelError, Position
from pytest_ballotsec.language.syntax import tree

_ORDERS = frozenset({"<", "<=", ">", ">="})


class Builder:
    """The actions that need to know which terms stood in brackets."""

    def __init__(self) -> None:
        self._bracketed: dict[int, tree.Term] = {}  # holding the term keeps its id from reuse

    def actions(self) -> dict[str, Callable[..., Any]]:
        return {
            **_ACTIONS,
            "brackets": self._brackets,
            "operation": self._operation,
            "exactly": self._exactly,
        }

    def _brackets(self, at: Position, items: tuple[tree.Term, ...]) -> tree.Term:
        if len(items) != 1:
            return tree.Tuple(at, items)
        self._bracketed[id(items[0])] = items[0]
        return items[0]

    def _is_bare(self, term: tree.Term) -> bool:
        return id(term) not in self._bracketed

    def _operation(self, at: Position, left: tree.Term, sign: str, right: tree.Term) -> tree.Term:
        if sign not in ("&&", "||") and isinstance(right, tree.Operation) and self._is_bare(right):
            second = right.operator
            if second == sign or {sign, second} <= _ORDERS:
                cause = f"`{sign}` and `{second}` do not chain: put one of them in brackets"
                raise ModelError(cause, right.at)
        return tree.Operation(at, left, sign, right)

    def _exactly(self, at: Position, value: tree.Term) -> tree.Exactly:
        first = value
        while isinstance(first, tree.Operation) and self._is_bare(first):
            if first.operator == "=":
                raise ModelError("`=M` cannot be followed by `=`: put it in brackets", at)
            first = first.left
        return tree.Exactly(at, value)


def _binders(_: Position, *parts: tree.Name | tree.Binder) -> tuple[tree.Binder, ...]:
    binders: list[tree.Binder] = []
    for part in reversed(parts):
        if isinstance(part, tree.Name):
            part = binders[-1]._replace(at=part.at, name=part)
        binders.append(part)
    return tuple(reversed(binders))


def _secrets(_: Position, *parts: tree.Name | tree.Among) -> tuple[tree.Among, ...]:
    return tuple(tree.Among(p.at, p, None) if isinstance(p, tree.Name) else p for p in parts)


def _word(token: tree.Name | int | str) -> str:
    return token.text if isinstance(token, tree.Name) else str(token)


def _zero(at: Position, number: int) -> tree.Nil:
    if number != 0:
        raise ModelError("the only number that is a process is `0`", at)
    return tree.Nil(at)


def _prefix(at: Position, *names: tree.Name) -> str:
    words = " ".join(name.text for name in names)
    if words != "no tag prefix" and not words.startswith("tag prefix "):
        raise ModelError("expected `[sync: tag prefix NAME]` or `[sync: no tag prefix]`", at)
    return words


def _sum(at: Position, base: tree.Term | None, amount: int) -> tree.Term:
    """ProVerif reads `M + 0` as `M`, whatever its type."""
    return tree.Sum(at, base, amount) if amount or base is None else base


def _successors(at: Position, base: tree.Pattern | None, amount: int) -> tree.Pattern:
    return tree.Successors(at, base, amount) if amount or base is None else base


def _tuple_pattern(at: Position, items: tuple[tree.Pattern, ...]) -> tree.Pattern:
    return items[0] if len(items) == 1 else tree.DataPattern(at, None, items)


_ACTIONS: dict[str, Callable[..., Any]] = {
    "among": tree.Among,
    "apply": tree.Apply,
    "assumption": tree.Assumption,
    "binder": tree.Binder,
    "binders": _binders,
    "binding": tree.Binding,
    "bounded": lambda at, _index, _bound, then: tree.Replicate(at, then),
    "call": tree.Call,
    "channels": lambda at, word, names: tree.Free(at, names, tree.Name(at, word), ()),
    "choice": tree.Choice,
    "choice_pattern": tree.ChoicePattern,
    "claims": tree.Claims,
    "clause": tree.Clause,
    "clauses": tree.Clauses,
    "const": tree.Const,
    "created": tree.Created,
    "data_pattern": tree.DataPattern,
    "definition": lambda at, name, *rest: tree.Definition(at, name.text, *rest),
    "elimtrue": tree.Elimtrue,
    "equations": tree.Equations,
    "event": tree.Event,
    "event_declaration": tree.EventDeclaration,
    "expansion": lambda at, name, arguments: tree.Expansion(at, name.text, arguments),
    "fail": tree.Fail,
    "file": tree.File,
    "foreign": tree.Foreign,
    "free": tree.Free,
    "fun": tree.Fun,
    "get": tree.Get,
    "goal": tree.Goal,
    "goal_for": tree.GoalFor,
    "if": tree.If,
    "input": tree.Input,
    "insert": tree.Insert,
    "items": lambda _, *items: items,
    "let": tree.Let,
    "letfun": tree.Letfun,
    "macro": tree.Macro,
    "main": tree.Main,
    "name": tree.Name,
    "negative": lambda _, number: -number,
    "new": tree.New,
    "nil": tree.Nil,
    "noninterference": tree.Noninterference,
    "number": lambda at, amount, base: _sum(at, base, amount),
    "number_pattern": lambda at, amount, base: _successors(at, base, amount),
    "option": lambda at, name, values: tree.Option(at, name.text, values),
    "output": tree.Output,
    "parallel": lambda at, *branches: tree.Parallel(at, branches),
    "phase": tree.Phase,
    "predicate": tree.Predicate,
    "prefix": _prefix,
    "putbegin": tree.Putbegin,
    "random": lambda at, name, type_, then: tree.New(at, name, None, type_, then),
    "reduc": tree.Reduc,
    "replicate": tree.Replicate,
    "rule": tree.Rule,
    "secret": tree.Secret,
    "secrets": _secrets,
    "selection": tree.Selection,
    "setting": lambda at, name, value: tree.Setting(at, name.text, _word(value)),
    "starred": tree.Starred,
    "subtraction": lambda at, base, amount: _sum(at, base, -amount),
    "successors": _successors,
    "such_that": tree.SuchThat,
    "sum": _sum,
    "sync": lambda at, number, tag, then: tree.Sync(at, number, tag and tag.text, then),
    "table": tree.Table,
    "timed": tree.Timed,
    "timed_only": lambda at, fact, time: tree.Timed(at, fact, None, time),
    "tuple_pattern": _tuple_pattern,
    "type_declaration": tree.TypeDeclaration,
    "typed": lambda at, name, type_, fail: tree.Binder(at, name, type_, fail is not None),
    "weak_secret": tree.WeakSecret,
    "wildcard": lambda at, _, type_: tree.Binder(at, None, type_),
    "words": lambda _, *tokens: tuple(map(_word, tokens)),
    "zero": _zero,
}
