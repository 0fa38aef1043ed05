"""The type of an expression or a pattern of the core tree, which is known to be well typed."""

from pytest_ballotsec.language import core

_NUMERIC = (core.ZERO, core.SUCCESSOR, core.PREDECESSOR)


def type_of(program: core.Program, part: core.Expr | core.Pattern) -> str:
    while True:
        match part:
            case core.Var() | core.Fail():
                return part.type
            case core.App() | core.Data():
                return result_type(program, part.symbol)
            case core.Choice():
                part = part.left
            case core.Exactly():
                part = part.value
            case _:
                part = part.then


def result_type(program: core.Program, symbol: str) -> str:
    if symbol in program.symbols:
        return program.symbols[symbol].result
    if symbol == core.TUPLE:
        return "bitstring"
    return "nat" if symbol in _NUMERIC else "bool"
