"""What a program's functions compute, on ground terms and as rewrite rules on open ones.

Types are ignored, as ProVerif does by default, so type converters are erased. Every ground term
that leaves this module is canonical: it cannot be reduced, and is the least of its forms under the
linear equations. So `==` on such terms is equality modulo the equations.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product
from typing import TypeAlias

from pytest_ballotsec.language import core
from pytest_ballotsec.language.equations import (
    Axiom,
    Rewrite,
    compile_equations,
    first_unused,
    is_reducible,
    numbered,
)
from pytest_ballotsec.language.errors import NOWHERE, Position, UnsupportedError
from pytest_ballotsec.language.terms import (
    FAIL,
    FALSE,
    TRUE,
    ZERO,
    Open,
    Substitution,
    Term,
    match,
    match_all,
    mgu,
    shift,
    show_term,
    size,
    split_number,
    substitute,
    variables,
)

__all__ = ["Rewrite", "Theory", "Variant"]

MAX_VARIANTS = 5_000  # they multiply with each function that has equations
MAX_FAILING_VARIABLES = 10  # each `or fail` doubles a rule

Variant: TypeAlias = tuple[Substitution, tuple[Open, ...]]

_BUILT_IN_DATA = frozenset({core.TUPLE, core.TRUE, core.FALSE, core.ZERO, core.SUCCESSOR})
_BUILT_IN_RULES: dict[str, tuple[Rewrite, ...]] = {
    core.EQUAL: (Rewrite((0, 0), TRUE, 1), Rewrite((0, 1), FALSE, 2, ((2, 2),))),
    core.DIFFERENT: (Rewrite((0, 0), FALSE, 1), Rewrite((0, 1), TRUE, 2, ((2, 2),))),
    core.NOT: (Rewrite((TRUE,), FALSE, 0), Rewrite((0,), TRUE, 1, ((TRUE,),))),
    core.AND: (
        Rewrite((TRUE, 0), 0, 1),
        Rewrite((TRUE, FAIL), FAIL, 0),
        Rewrite((0, 1), FALSE, 2, ((TRUE, 2),)),
        Rewrite((0, FAIL), FALSE, 1, ((TRUE, FAIL),)),
    ),
    core.OR: (
        Rewrite((TRUE, 0), TRUE, 1),
        Rewrite((TRUE, FAIL), TRUE, 0),
        Rewrite((0, 1), 1, 2, ((TRUE, 2),)),
    ),
    core.PREDECESSOR: (Rewrite(((core.SUCCESSOR, 0),), 0, 1),),
}


def _is_nat(term: Term) -> Term:
    return TRUE if split_number(term)[0] == ZERO else FALSE


def _compare(left: Term, right: Term, margin: int) -> Term | None:
    (left_base, low), (right_base, high) = split_number(left), split_number(right)
    if left_base != ZERO or right_base != ZERO:
        return None
    return TRUE if low + margin <= high else FALSE


_ARITHMETIC: dict[str, Callable[..., Term | None]] = {
    core.IS_NAT: _is_nat,
    core.LESS: lambda left, right: _compare(left, right, 1),
    core.AT_MOST: lambda left, right: _compare(left, right, 0),
}


class Theory:
    """The functions of one program. Raises `UnsupportedError` if they cannot be compiled."""

    def __init__(self, program: core.Program) -> None:
        self.symbols = program.symbols
        self._converters = {name for name, symbol in self.symbols.items() if symbol.converter}
        self._destructors = dict(_BUILT_IN_RULES)
        axioms = [
            self._axiom(equation, group)
            for group in program.equations
            for equation in group.equations
        ]
        self._equations_at = axioms[0].at if axioms else NOWHERE
        compiled = compile_equations(axioms, self._is_rigid)
        self._reductions = compiled.reductions
        self._constructors = compiled.rules
        for name, symbol in self.symbols.items():
            if symbol.kind is core.Kind.DESTRUCTOR:
                self._destructors[name] = self._compile_destructor(symbol)

    # Symbols

    def is_destructor(self, symbol: str) -> bool:
        return symbol in self._destructors or symbol in _ARITHMETIC

    def is_data(self, symbol: str) -> bool:
        """Whether patterns, and the attacker, can take the symbol's arguments out."""
        return symbol in _BUILT_IN_DATA or (symbol in self.symbols and self.symbols[symbol].data)

    def is_converter(self, symbol: str) -> bool:
        return symbol in self._converters

    def is_public(self, symbol: str) -> bool:
        """Whether the attacker may use the symbol. An undeclared one is a private atom."""
        if symbol in self.symbols:
            return not self.symbols[symbol].private
        return symbol in _BUILT_IN_DATA or self.is_destructor(symbol)

    def has_equations(self, symbol: str) -> bool:
        """Whether an application of this constructor can equal anything but itself."""
        return symbol in self._constructors

    # Ground terms

    def apply(self, symbol: str, arguments: Sequence[Term | None]) -> Term | None:
        """Apply a function to canonical terms. `None` is failure, as argument and as result."""
        rules = self._destructors.get(symbol)
        if rules is not None:
            return self._destruct(rules, arguments)
        if None in arguments:
            return None
        if symbol in _ARITHMETIC:
            return _ARITHMETIC[symbol](*arguments)
        if symbol in self._converters:
            return arguments[0]
        return self._construct((symbol, *arguments))

    def instantiate(self, term: Open, values: Mapping[int, Open]) -> Term:
        """The canonical form of a constructor term whose variables have canonical values."""
        if isinstance(term, int):
            value = values[term]
            assert not isinstance(value, int)
            return value
        if len(term) > 1:
            term = (term[0], *[self.instantiate(part, values) for part in term[1:]])
        return self._construct(term) if term[0] in self._constructors else term

    def canonical(self, term: Open) -> Term:
        """The canonical form of a constructor term. Its variables become private atoms."""
        return self.instantiate(term, {number: (f"?{number}",) for number in variables(term)})

    def _construct(self, term: Term) -> Term:
        symbol = term[0]
        if symbol not in self._constructors:
            return term
        if symbol in self._reductions:
            for left, right in self._reductions[symbol]:
                bindings: Substitution = {}
                if match(left, term, bindings):
                    return self.instantiate(right, bindings)
            return term
        forms: list[Term] = [
            substitute(rule.result, found)
            for rule in self._constructors[symbol]
            if (found := match_all(rule.arguments, term[1:])) is not None
        ]
        # This order is kept by contexts, so the subterms of the least form are least forms.
        return min(forms, key=lambda form: (size(form), form))

    def _destruct(self, rules: Sequence[Rewrite], arguments: Sequence[Term | None]) -> Term | None:
        for rule in rules:  # in order, which takes care of `unless`
            bindings: Substitution = {}
            for pattern, argument in zip(rule.arguments, arguments, strict=True):
                if not (
                    pattern == FAIL if argument is None else match(pattern, argument, bindings)
                ):
                    break
            else:
                return None if rule.result == FAIL else self.instantiate(rule.result, bindings)
        return None

    # Open terms

    def rules(self, symbol: str, arity: int | None = None) -> tuple[Rewrite, ...]:
        """The rules of a function: def(f) in `equations`' sense. Where none applies, it fails.

        `arity` is needed for tuples only. Comparisons of numbers and `is_nat` have no finite set
        of rules, and raise `ValueError`.
        """
        if symbol in _ARITHMETIC:
            raise ValueError(f"`{symbol}` is not defined by rewrite rules")
        if symbol in self._converters:
            return (Rewrite((0,), 0, 1),)
        if symbol in self._destructors:
            return self._destructors[symbol]
        if symbol in self._constructors:
            return self._constructors[symbol]
        if arity is None:
            declared = self.symbols.get(symbol)
            arity = len(declared.arguments) if declared else int(symbol == core.SUCCESSOR)
        return (Rewrite(tuple(range(arity)), (symbol, *range(arity)), arity),)

    def reducible(self, term: Open) -> bool:
        """Whether the convergent equations rewrite the term, and so all its instances."""
        return bool(self._reductions) and is_reducible(term, self._reductions)

    def variants(self, terms: Sequence[Open], unused: int = 0) -> list[Variant]:
        """The forms that constructor terms take, each under a substitution of their variables.

        Whatever normal values the variables get, the terms' normal forms are an instance of one
        variant. New variables are numbered above those of the terms, and from `unused` at least.
        """
        own = variables(*terms)
        found: dict[tuple[Open, ...], Variant] = {}
        for unifier, forms, _ in self._narrow_all(terms, {}, max(unused, first_unused(*terms))):
            images = {number: unifier[number] for number in own if number in unifier}
            whole = (*[images.get(number, number) for number in own], *forms)
            if not any(self.reducible(part) for part in whole):
                found.setdefault(numbered(whole, TRUE).arguments, (images, forms))
        return list(found.values())

    def unifiers(self, left: Open, right: Open, unused: int = 0) -> list[Substitution]:
        """A complete set of unifiers modulo the equations. `unused` is as for `variants`."""
        own = variables(left, right)
        found = []
        for images, (one, other) in self.variants((left, right), unused):
            unifier = mgu(one, other, images)
            if unifier is None:
                continue
            unifier = {number: unifier[number] for number in own if number in unifier}
            if unifier not in found and not any(map(self.reducible, unifier.values())):
                found.append(unifier)
        return found

    def unifiable(self, left: Open, right: Open) -> bool:
        """Whether some values of the variables make the terms equal modulo the equations."""
        return bool(self.unifiers(left, right))

    def _narrow_all(
        self, terms: Sequence[Open], unifier: Substitution, unused: int
    ) -> list[tuple[Substitution, tuple[Open, ...], int]]:
        states: list[tuple[Substitution, tuple[Open, ...], int]] = [(unifier, (), unused)]
        for term in terms:
            states = [
                (extended, (*forms, form), after)
                for so_far, forms, before in states
                for extended, form, after in self._narrow(term, so_far, before)
            ]
            if len(states) > MAX_VARIANTS:
                cause = f"these equations give a term more than {MAX_VARIANTS} forms"
                raise UnsupportedError(cause, self._equations_at)
        return [
            (final, tuple(substitute(form, final) for form in forms), after)
            for final, forms, after in states
        ]

    def _narrow(
        self, term: Open, unifier: Substitution, unused: int
    ) -> Iterator[tuple[Substitution, Open, int]]:
        if isinstance(term, int):
            yield unifier, term, unused
            return
        for so_far, arguments, offset in self._narrow_all(term[1:], unifier, unused):
            if term[0] not in self._constructors:
                yield so_far, (term[0], *arguments), offset
                continue
            for rule in self._constructors[term[0]]:
                extended = mgu(shift(("", *rule.arguments), offset), ("", *arguments), so_far)
                if extended is not None:
                    form = substitute(shift(rule.result, offset), extended)
                    if not self.reducible(form):
                        yield extended, form, offset + rule.variables

    # Declarations

    def _is_rigid(self, symbol: str) -> bool:
        return self.is_data(symbol) or self.symbols[symbol].kind is core.Kind.NAME

    def _open(self, expr: core.Expr, values: Mapping[core.Var, Open], at: Position) -> Open:
        if isinstance(expr, core.Var):
            return values[expr]
        if isinstance(expr, core.Fail):
            return FAIL
        if not isinstance(expr, core.App) or not self._is_constructor(expr.symbol):
            raise UnsupportedError("equations and rewrite rules may only use constructors", at)
        arguments = [self._open(argument, values, at) for argument in expr.arguments]
        if FAIL in arguments:
            return FAIL
        return arguments[0] if expr.symbol in self._converters else (expr.symbol, *arguments)

    def _is_constructor(self, symbol: str) -> bool:
        if symbol in self.symbols:
            return self.symbols[symbol].kind is not core.Kind.DESTRUCTOR
        return symbol in _BUILT_IN_DATA

    def _axiom(self, equation: core.Equation, group: core.Equations) -> Axiom:
        at = group.at if equation.at == NOWHERE else equation.at
        values = {variable: number for number, variable in enumerate(equation.variables)}
        left, right = self._open(equation.left, values, at), self._open(equation.right, values, at)
        if FAIL in (left, right):
            raise UnsupportedError("an equation cannot use `fail`", at)
        return Axiom(left, right, at, linear=group.option == "linear")

    def _compile_destructor(self, symbol: core.Symbol) -> tuple[Rewrite, ...]:
        compiled: list[Rewrite] = []
        for rule in symbol.rules:
            at = symbol.at if rule.at == NOWHERE else rule.at
            forms = list(dict.fromkeys(self._forms_of_rule(rule, at)))
            self._check_deterministic(
                symbol.name, forms if symbol.ordered else compiled + forms, at
            )
            if symbol.ordered:
                forms = [_after(compiled, form) for form in forms]
            compiled.extend(forms)
        return tuple(compiled)

    def _forms_of_rule(self, rule: core.Rule, at: Position) -> Iterator[Rewrite]:
        if len(rule.may_fail) > MAX_FAILING_VARIABLES:
            cause = f"a rule has more than {MAX_FAILING_VARIABLES} `or fail` variables"
            raise UnsupportedError(cause, at)
        cases: list[Sequence[Open]] = [
            (number, FAIL) if variable in rule.may_fail else (number,)
            for number, variable in enumerate(rule.variables)
        ]
        for case in product(*cases):
            values = dict(zip(rule.variables, case, strict=True))
            terms = [self._open(expr, values, at) for expr in (*rule.arguments, rule.result)]
            for _, (*arguments, result) in self.variants(terms):
                if not set(variables(result)) <= set(variables(*arguments)):
                    raise UnsupportedError("this rule's arguments do not determine its result", at)
                yield numbered(arguments, result)

    def _check_deterministic(self, name: str, rules: Sequence[Rewrite], at: Position) -> None:
        for first, second in combinations(rules, 2):
            call = (name, *first.arguments)
            unifier = mgu(call, shift((name, *second.arguments), first.variables))
            if unifier is None or _failures(first) != _failures(second):
                continue
            call = substitute(call, unifier)
            one = substitute(first.result, unifier)
            other = substitute(shift(second.result, first.variables), unifier)
            if not self.reducible(call) and self.canonical(one) != self.canonical(other):
                raise UnsupportedError(
                    f"the destructor `{name}` is not deterministic: {show_term(call)} gives both "
                    f"{show_term(one)} and {show_term(other)}",
                    at,
                )


def _failures(rule: Rewrite) -> list[bool]:
    return [argument == FAIL for argument in rule.arguments]


def _after(earlier: Sequence[Rewrite], rule: Rewrite) -> Rewrite:
    """The rule, for the arguments that no earlier rule takes."""
    unless = []
    offset = rule.variables
    for other in earlier:
        if _failures(other) == _failures(rule):
            unless.append(tuple(shift(argument, offset) for argument in other.arguments))
            offset += other.variables
    return replace(rule, unless=tuple(unless))
