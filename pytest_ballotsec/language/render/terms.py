"""Expressions and patterns as text. Whatever is not an application stands in brackets."""

from collections.abc import Collection

from pytest_ballotsec.language import core
from pytest_ballotsec.language.render.names import Scope

_INFIX = frozenset({core.EQUAL, core.DIFFERENT, core.AND, core.OR, core.LESS, core.AT_MOST})


def expression(expr: core.Expr, scope: Scope, starred: Collection[core.Var] = ()) -> str:
    if isinstance(expr, core.Var):
        return f" *{scope[expr]}" if expr in starred else scope[expr]  # `(*` opens a comment
    if isinstance(expr, core.Fail):
        return "fail"
    if isinstance(expr, core.Choice):
        left, right = expression(expr.left, scope, starred), expression(expr.right, scope, starred)
        return f"choice[{left}, {right}]"
    if isinstance(expr, core.App):
        arguments = [expression(argument, scope, starred) for argument in expr.arguments]
        return application(scope.globals[expr.symbol], arguments)
    if isinstance(expr, core.IfTerm):
        head = f"if {expression(expr.test, scope)} then"
    else:
        head = f"let {binder(expr.pattern, scope)} = {expression(expr.value, scope)} in"
    fails = isinstance(expr.otherwise, core.Fail)
    otherwise = "" if fails else f" else {expression(expr.otherwise, scope)}"
    return f"({head} {expression(expr.then, scope)}{otherwise})"


def condition(expr: core.Expr, scope: Scope) -> str:
    """An expression between `if` and `then`, where an operator needs no brackets."""
    text = expression(expr, scope)
    return text[1:-1] if isinstance(expr, core.App) and expr.symbol in _INFIX else text


def application(symbol: str, arguments: list[str]) -> str:
    if symbol == core.TUPLE:
        return f"({', '.join(arguments)})"
    if symbol in _INFIX:
        return f"({arguments[0]} {symbol} {arguments[1]})"
    if symbol == core.SUCCESSOR:
        return str(int(arguments[0]) + 1) if arguments[0].isdigit() else f"({arguments[0]} + 1)"
    if symbol == core.PREDECESSOR:
        return f"({arguments[0]} - 1)"
    return f"{symbol}({', '.join(arguments)})" if arguments else symbol


def pattern(part: core.Pattern, scope: Scope) -> str:
    if isinstance(part, core.Var):
        return scope.typed(part)
    if isinstance(part, core.Exactly):
        return f"={expression(part.value, scope)}"
    if part.symbol == core.SUCCESSOR:
        inner = pattern(part.arguments[0], scope)
        return application(part.symbol, [inner if inner.isdigit() else f"({inner})"])
    arguments = [pattern(argument, scope) for argument in part.arguments]
    if not arguments and part.symbol not in (core.TUPLE, core.ZERO):
        return f"{scope.globals[part.symbol]}()"  # a bare identifier would be a new variable
    return application(scope.globals[part.symbol], arguments)


def binder(part: core.Pattern, scope: Scope) -> str:
    """A pattern between `let` and `=`."""
    text = pattern(part, scope)
    return f"({text})" if isinstance(part, core.Exactly) else text
