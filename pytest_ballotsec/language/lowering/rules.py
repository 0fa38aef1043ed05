"""Rewrite rules and equations."""

from collections.abc import Sequence

from pytest_ballotsec.language import core
from pytest_ballotsec.language.errors import ModelError, quoted
from pytest_ballotsec.language.lowering.expressions import Expressions
from pytest_ballotsec.language.lowering.scope import (
    BOOL,
    Locals,
    Scope,
    check_count,
    check_options,
    check_type,
)
from pytest_ballotsec.language.lowering.terms import Terms, Typed
from pytest_ballotsec.language.syntax import tree

Signature = tuple[tuple[str, ...], str]


def destructor(
    scope: Scope, rules: Sequence[tree.Rule], name: tree.Name | None, declared: Signature | None
) -> tuple[tree.Name, Signature, tuple[core.Rule, ...]]:
    """Lower the rules of one destructor. With `reduc` alone, the first gives name and types."""
    terms = Terms(scope)
    signature = declared
    lowered = []
    for rule in rules:
        bound = scope.variables(rule.binders, may_fail=declared is not None)
        body, variables = terms.unfold(rule.body, bound)
        match body:
            case tree.Operation(_, tree.Apply(_, function, arguments), "=", result):
                name = name or function
            case _:
                raise ModelError("a rewrite rule has the form `f(M, ...) = N`", body.at)
        if function.text != name.text:
            raise ModelError(f"each rule here must start with {quoted(name.text)}", function.at)
        parts = [*arguments, result]
        wanted: Sequence[str | None] = [None] * len(parts)
        if signature is not None:
            check_count(function, signature[0], len(arguments))
            wanted = [*signature[0], signature[1]]
        typed = [
            _part(terms, part, type_, variables, may_fail=declared is not None)
            for part, type_ in zip(parts, wanted, strict=True)
        ]
        *values, value = [value for value, _ in typed]
        signature = tuple(type_ for _, type_ in typed[:-1]), typed[-1][1]
        pairs = zip(rule.binders or (), bound.values(), strict=True)
        failing = frozenset(variable for binder, variable in pairs if binder.may_fail)
        made = core.Rule(tuple(bound.values()), tuple(values), value, failing, at=body.at)
        _check_variables(made)
        lowered.append(made)
    assert name is not None
    assert signature is not None
    return name, signature, tuple(lowered)


def _part(
    terms: Terms, part: tree.Term, wanted: str | None, variables: Locals, *, may_fail: bool
) -> Typed:
    if isinstance(part, tree.Fail) and may_fail and wanted is not None:
        return core.Fail(wanted), wanted
    value, found = terms.term(part, variables)
    check_type("this term", found, wanted or found, part.at)
    return value, found


def _variables(*values: core.Expr) -> set[core.Var]:
    found, pending = set(), list(values)
    while pending:
        value = pending.pop()
        if isinstance(value, core.Var):
            found.add(value)
        elif isinstance(value, core.App):
            pending.extend(value.arguments)
    return found


def _check_variables(rule: core.Rule) -> None:
    unbound = _variables(rule.result) - _variables(*rule.arguments)
    applied = [part for part in (*rule.arguments, rule.result) if isinstance(part, core.App)]
    buried = _variables(*applied) & rule.may_fail
    for variable in rule.variables:
        word = quoted(variable.name)
        if variable in unbound:
            raise ModelError(f"{word} is on the right of this rule but not on its left", rule.at)
        if variable in buried:
            raise ModelError(f"{word} may fail, so it cannot stand inside a term", rule.at)


def equations(scope: Scope, node: tree.Equations) -> tuple[core.Equations, list[core.Unread]]:
    """The equations of a declaration, and its other formulas, which are meant for CryptoVerif."""
    options = check_options(node.options, ["convergent", "linear"])
    if len(options) > 1:
        raise ModelError("an equation has at most one option", node.options[1].at)
    terms = Terms(scope)
    lowered, unread = [], []
    for rule in node.rules:
        bound = scope.variables(rule.binders)
        body, variables = terms.unfold(rule.body, bound)
        if not isinstance(body, tree.Operation) or body.operator != core.EQUAL:
            Expressions(scope).typed("an equation without `=`", body, BOOL, variables)
            unread.append(core.Unread("equation", "an equation without `=`", at=body.at))
            continue
        left, type_ = terms.term(body.left, variables)
        right = terms.typed("the right side of the equation", body.right, type_, variables)
        if isinstance(left, core.App) and _is_data(scope, left.symbol):
            cause = "an equation cannot start with a tuple or a `[data]` constructor"
            raise ModelError(cause, body.at)
        lowered.append(core.Equation(tuple(bound.values()), left, right, at=body.at))
    if not options:
        return core.Equations(tuple(lowered), at=node.at), unread
    if options == ["linear"]:
        return core.Equations(tuple(lowered), "linear", at=node.at), unread
    return core.Equations(tuple(lowered), "convergent", at=node.at), unread


def _is_data(scope: Scope, name: str) -> bool:
    symbol = scope.symbols.get(name)
    return name == core.TUPLE if symbol is None else symbol.data and not symbol.converter
