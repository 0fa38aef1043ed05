"""The surface tree: a model as it was written, less its comments, brackets and synonyms.

Nodes are named tuples, which cost a tenth of a dataclass to define and to build. The first field
of each is its position. Every identifier that a scope gives meaning to is a `Name`.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

from pytest_ballotsec.language.errors import Position


class Name(NamedTuple):
    at: Position
    text: str


class Option(NamedTuple):
    at: Position
    word: str
    values: tuple[Name, ...] | None


class Binder(NamedTuple):
    """A variable where it is bound. It has no name if it is the pattern `_`."""

    at: Position
    name: Name | None
    type: Name | None
    may_fail: bool = False


Names: TypeAlias = tuple[Name, ...]
Options: TypeAlias = tuple[Option, ...]
Binders: TypeAlias = tuple[Binder, ...] | None


# Patterns


class Exactly(NamedTuple):
    at: Position
    value: Term


class DataPattern(NamedTuple):
    at: Position
    function: Name | None  # a tuple has none
    items: tuple[Pattern, ...]


class Successors(NamedTuple):
    at: Position
    base: Pattern | None  # a number has none
    amount: int


class ChoicePattern(NamedTuple):
    at: Position
    left: Pattern
    right: Pattern


Pattern: TypeAlias = Binder | Exactly | DataPattern | Successors | ChoicePattern


# What is both a term and a process, according to what follows it

Body: TypeAlias = Any
"""A `Term` in a term. In a process, a `Process`, or `None` where nothing is written."""


class New(NamedTuple):
    at: Position
    name: Name
    depends: Names | None
    type: Name
    then: Body


class If(NamedTuple):
    at: Position
    test: Term
    then: Body
    otherwise: Body


class Let(NamedTuple):
    at: Position
    pattern: Pattern
    value: Term
    then: Body
    otherwise: Body = None


class SuchThat(NamedTuple):
    at: Position
    binders: Binders
    test: Term
    options: Options
    then: Body
    otherwise: Body


class Event(NamedTuple):
    at: Position
    name: Name
    arguments: tuple[Term, ...]
    depends: Names | None
    then: Body


class Insert(NamedTuple):
    at: Position
    table: Name
    arguments: tuple[Term, ...]
    then: Body


class Get(NamedTuple):
    at: Position
    table: Name
    patterns: tuple[Pattern, ...]
    test: Term | None
    options: Options
    then: Body
    otherwise: Body


Control: TypeAlias = New | If | Let | SuchThat | Event | Insert | Get


# Terms


class Apply(NamedTuple):
    at: Position
    function: Name
    arguments: tuple[Term, ...]


class Tuple(NamedTuple):
    at: Position
    items: tuple[Term, ...]


class Sum(NamedTuple):
    at: Position
    base: Term | None  # a number has none
    amount: int  # negative in `M - n`


class Operation(NamedTuple):
    at: Position
    left: Term
    operator: str
    right: Term


class Choice(NamedTuple):
    at: Position
    left: Term
    right: Term


class Fail(NamedTuple):
    at: Position


class Starred(NamedTuple):
    at: Position
    name: Name


class Binding(NamedTuple):
    at: Position
    key: Name | int  # a variable, or the n of `!n`
    value: Term


class Created(NamedTuple):
    """`new n[x = M]` in a query."""

    at: Position
    name: Name
    bindings: tuple[Binding, ...] | None


class Timed(NamedTuple):
    """`fact phase n @ i`"""

    at: Position
    fact: Apply
    phase: int | None
    time: Name | None


Term: TypeAlias = (
    Name | Apply | Tuple | Sum | Operation | Choice | Fail | Starred | Created | Timed | Control
)


# Processes


class Nil(NamedTuple):
    at: Position


class Parallel(NamedTuple):
    at: Position
    branches: tuple[Process, ...]


class Replicate(NamedTuple):
    at: Position
    then: Process


class Input(NamedTuple):
    at: Position
    channel: Term
    pattern: Pattern
    options: Options
    then: Process | None


class Output(NamedTuple):
    at: Position
    channel: Term
    message: Term
    then: Process | None


class Phase(NamedTuple):
    at: Position
    number: int
    then: Process | None


class Sync(NamedTuple):
    at: Position
    number: int
    tag: str | None
    then: Process | None


class Call(NamedTuple):
    at: Position
    macro: Name
    arguments: tuple[Term, ...]
    prefix: str | None  # the words after `[sync:`


Process: TypeAlias = Nil | Parallel | Replicate | Input | Output | Phase | Sync | Call | Control


# Parts of declarations


class Rule(NamedTuple):
    """A rewrite rule or an equation. Its `=` is part of the term."""

    at: Position
    binders: Binders
    body: Term


class Clause(NamedTuple):
    at: Position
    binders: Binders
    left: Term
    arrow: str | None
    right: Term | None


class Goal(NamedTuple):
    at: Position
    formula: Term
    public: Names


class GoalFor(NamedTuple):
    """A lemma that serves certain queries only: `formula for {secret x public_vars y}`."""

    at: Position
    formula: Term
    secret: Name | None
    public: Names
    options: Options


class Secret(NamedTuple):
    at: Position
    name: Name
    public: Names
    options: Options


class Putbegin(NamedTuple):
    at: Position
    keyword: str
    events: Names


class Among(NamedTuple):
    at: Position
    name: Name
    values: tuple[Term, ...] | None


# Declarations


class TypeDeclaration(NamedTuple):
    at: Position
    name: Name
    options: Options


class Free(NamedTuple):
    at: Position
    names: Names
    type: Name
    options: Options


class Const(NamedTuple):
    at: Position
    names: Names
    type: Name
    options: Options


class Fun(NamedTuple):
    at: Position
    name: Name
    arguments: Names
    result: Name
    rules: tuple[Rule, ...] | None
    options: Options


class Reduc(NamedTuple):
    at: Position
    rules: tuple[Rule, ...]
    options: Options


class Equations(NamedTuple):
    at: Position
    rules: tuple[Rule, ...]
    options: Options


class EventDeclaration(NamedTuple):
    at: Position
    name: Name
    arguments: Names


class Table(NamedTuple):
    at: Position
    name: Name
    arguments: Names


class Predicate(NamedTuple):
    at: Position
    name: Name
    arguments: Names
    options: Options


class Macro(NamedTuple):
    at: Position
    name: Name
    parameters: Binders
    body: Process


class Letfun(NamedTuple):
    at: Position
    name: Name
    parameters: Binders
    body: Term


class Setting(NamedTuple):
    at: Position
    name: str
    value: str  # a string keeps its quotes


class Claims(NamedTuple):
    """`query`, `lemma`, `axiom` or `restriction`."""

    at: Position
    keyword: str
    binders: Binders
    goals: tuple[Goal | GoalFor | Secret | Putbegin, ...]
    options: Options


class Noninterference(NamedTuple):
    at: Position
    binders: Binders
    secrets: tuple[Among, ...]


class WeakSecret(NamedTuple):
    at: Position
    name: Name


class Assumption(NamedTuple):
    """`not fact.`"""

    at: Position
    binders: Binders
    fact: Term


class Selection(NamedTuple):
    """`nounif`, `noselect` or `select`."""

    at: Position
    keyword: str
    binders: Binders
    fact: Term
    weight: int | None
    options: Options


class Elimtrue(NamedTuple):
    at: Position
    binders: Binders
    fact: Term


class Clauses(NamedTuple):
    at: Position
    clauses: tuple[Clause, ...]


class Definition(NamedTuple):
    at: Position
    name: str
    parameters: Names
    declarations: tuple[Declaration, ...]


class Expansion(NamedTuple):
    at: Position
    name: str
    arguments: Names


class Foreign(NamedTuple):
    """A declaration for CryptoVerif, which ProVerif skips."""

    at: Position
    keyword: str
    words: tuple[str, ...]


Property: TypeAlias = Claims | Noninterference | WeakSecret | Assumption | Selection
"""The declarations that may speak of what comes after them."""

Declaration: TypeAlias = (
    TypeDeclaration
    | Free
    | Const
    | Fun
    | Reduc
    | Equations
    | EventDeclaration
    | Table
    | Predicate
    | Macro
    | Letfun
    | Setting
    | Property
    | Elimtrue
    | Clauses
    | Definition
    | Expansion
    | Foreign
)


class Main(NamedTuple):
    """`process P`, or `equivalence P Q`."""

    at: Position
    process: Process
    second: Process | None = None


class File(NamedTuple):
    """A model, or a library if it has no main process."""

    at: Position
    declarations: tuple[Declaration, ...]
    main: Main | None
