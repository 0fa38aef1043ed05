"""The concrete semantics of core processes, on ground terms.

`Semantics` runs one thread. `new`, `let`, `if`, `|`, `phase` and macro calls need nobody else and
cannot be observed, so a thread takes them at once and comes to rest at an `Offer`. A thread carries
the phase that it has got to, and its offer can be taken during that phase only. This is the same as
waiting at `phase n` and being discarded when the phase ends.

`Configuration` puts threads together with the current phase, the tables, the events and what the
attacker has received. Nothing is ever changed in place, so runs can branch freely.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from pytest_ballotsec.language import core
from pytest_ballotsec.language.errors import UnsupportedError
from pytest_ballotsec.language.evaluate import evaluate, match
from pytest_ballotsec.language.terms import TRUE, Term
from pytest_ballotsec.language.theory import Theory


@dataclass(frozen=True, slots=True, eq=False)
class Thread:
    process: core.Process
    env: Mapping[core.Var, Term] = field(default_factory=dict)
    phase: int = 0
    session: tuple[str, ...] = ()  # a label for each `!` that it was copied from


class Act(Enum):
    """What a thread at rest is ready to do."""

    SEND = auto()
    RECEIVE = auto()
    EVENT = auto()
    INSERT = auto()
    GET = auto()
    COPY = auto()
    END = auto()  # nothing: it ran to a `0`
    STUCK = auto()  # nothing: a term failed, an input did not match, or there was no `else`


@dataclass(frozen=True, slots=True, eq=False)
class Offer:
    """A thread at rest. `thread.process` is the step that it offers, or that stopped it."""

    act: Act
    thread: Thread
    channel: Term | None = None  # of SEND and RECEIVE
    value: Term | None = None  # the message of SEND, `(event, *arguments)` or `(table, *row)`


def fresh_name(variable: core.Var, thread: Thread) -> Term:
    """A name that depends only on its binder and session, and so not on the schedule."""
    return (".".join((f"{variable.name}#{variable.number}", *thread.session)),)


class Semantics:
    """The steps of single threads, on one side of a biprocess."""

    def __init__(
        self,
        theory: Theory,
        side: int = 0,
        fresh: Callable[[core.Var, Thread], Term] = fresh_name,
    ) -> None:
        self.theory = theory
        self.side = side
        self._fresh = fresh

    def settle(self, thread: Thread, log: list[Thread] | None = None) -> list[Offer]:
        """Take all silent steps: one offer for each parallel branch, from left to right.

        `log` gets the thread as it was before each step, and as it came to rest.
        """
        offers, pending = [], [thread]
        while pending:
            current = pending.pop()
            if log is not None:
                log.append(current)
            outcome = self.step(current)
            if isinstance(outcome, Offer):
                offers.append(outcome)
            else:
                pending.extend(reversed(outcome))
        return offers

    def step(self, thread: Thread) -> tuple[Thread, ...] | Offer:
        """What one silent step leads to, or the thread's offer if it has none to take."""
        process, env = thread.process, thread.env
        match process:
            case core.New():
                name = self._fresh(process.name, thread)
                return (_at(thread, process.then, {**env, process.name: name}),)
            case core.Let():
                bound = self._match(process.pattern, self._value(process.value, env), env)
                return _otherwise(thread) if bound is None else (_at(thread, process.then, bound),)
            case core.If():
                test = self._value(process.test, env)
                if test is None:
                    return Offer(Act.STUCK, thread)
                return (_at(thread, process.then, env),) if test == TRUE else _otherwise(thread)
            case core.Call():
                values = self._values(process.arguments, env)
                if values is None:
                    return Offer(Act.STUCK, thread)
                arguments = dict(zip(process.parameters, values, strict=True))
                return (_at(thread, process.then, {**env, **arguments}),)
            case core.Phase():
                if process.number < thread.phase:
                    return Offer(Act.STUCK, thread)
                return (Thread(process.then, env, process.number, thread.session),)
            case core.Parallel():
                return tuple(_at(thread, branch, env) for branch in process.branches)
            case _:
                return self._offer(thread)

    def proceed(self, offer: Offer) -> Thread:
        """The thread after its output, event or insertion."""
        process = offer.thread.process
        assert isinstance(process, core.Output | core.Event | core.Insert)
        return _at(offer.thread, process.then, offer.thread.env)

    def receive(self, offer: Offer, message: Term) -> Thread | None:
        """The thread after its input. `None`: the message was taken, but did not match."""
        process = offer.thread.process
        assert isinstance(process, core.Input)
        bound = self._match(process.pattern, message, offer.thread.env)
        return None if bound is None else _at(offer.thread, process.then, bound)

    def select(self, offer: Offer, row: Term) -> Thread | None:
        """The thread after its `get` took `(table, *row)`, or `None` if it cannot take it."""
        process = offer.thread.process
        assert isinstance(process, core.Get)
        bound = self._match(core.Data(process.table, process.patterns), row, offer.thread.env)
        if bound is None:
            return None
        if process.such_that is not None and self._value(process.such_that, bound) != TRUE:
            return None
        return _at(offer.thread, process.then, bound)

    def look_up(self, offer: Offer, rows: Iterable[Term]) -> list[Thread]:
        """The ways in which a `get` can go on: one for each row that fits, or else its `else`."""
        process = offer.thread.process
        assert isinstance(process, core.Get)
        found = [thread for row in rows if (thread := self.select(offer, row)) is not None]
        return found or [_at(offer.thread, process.otherwise, offer.thread.env)]

    def copy(self, offer: Offer, label: str) -> Thread:
        """A session of a replication. Two sessions of one offer need different labels."""
        thread = offer.thread
        assert isinstance(thread.process, core.Replicate)
        return Thread(thread.process.then, thread.env, thread.phase, (*thread.session, label))

    def _offer(self, thread: Thread) -> Offer:
        process, env = thread.process, thread.env
        match process:
            case core.Output():
                if values := self._values((process.channel, process.message), env):
                    return Offer(Act.SEND, thread, *values)
            case core.Input():
                if channel := self._value(process.channel, env):
                    return Offer(Act.RECEIVE, thread, channel)
            case core.Event():
                if (values := self._values(process.arguments, env)) is not None:
                    return Offer(Act.EVENT, thread, value=(process.name, *values))
            case core.Insert():
                if (values := self._values(process.arguments, env)) is not None:
                    return Offer(Act.INSERT, thread, value=(process.table, *values))
            case core.Get():
                return Offer(Act.GET, thread)
            case core.Replicate():
                return Offer(Act.COPY, thread)
            case core.Nil():
                return Offer(Act.END, thread)
            case _:
                raise UnsupportedError("a process with `sync` cannot be run", process.at)
        return Offer(Act.STUCK, thread)

    def _value(self, expr: core.Expr, env: Mapping[core.Var, Term]) -> Term | None:
        return evaluate(self.theory, expr, env, self.side)

    def _values(
        self, exprs: Iterable[core.Expr], env: Mapping[core.Var, Term]
    ) -> list[Term] | None:
        values = []
        for expr in exprs:
            if (value := self._value(expr, env)) is None:
                return None
            values.append(value)
        return values

    def _match(
        self, pattern: core.Pattern, value: Term | None, env: Mapping[core.Var, Term]
    ) -> dict[core.Var, Term] | None:
        return match(self.theory, pattern, value, env, self.side)


def _at(thread: Thread, process: core.Process, env: Mapping[core.Var, Term]) -> Thread:
    return Thread(process, env, thread.phase, thread.session)


def _otherwise(thread: Thread) -> tuple[Thread] | Offer:
    assert isinstance(thread.process, core.Let | core.If)
    branch = thread.process.otherwise
    if isinstance(branch, core.Nil):
        return Offer(Act.STUCK, thread)
    return (_at(thread, branch, thread.env),)


@dataclass(frozen=True, slots=True, eq=False)
class Configuration:
    """A whole system. Its methods take offers from `enabled()` and give the next configuration.

    Whether the attacker knows a channel or a message is for the caller to ask of `knowledge`.
    """

    semantics: Semantics
    offers: tuple[Offer, ...] = ()
    phase: int = 0
    frame: tuple[Term, ...] = ()
    rows: tuple[Term, ...] = ()  # of all tables; they outlive phases
    events: tuple[Term, ...] = ()
    copies: int = 0

    @staticmethod
    def start(semantics: Semantics, process: core.Process) -> Configuration:
        return Configuration(semantics)._after((), Thread(process))

    def enabled(self) -> list[Offer]:
        """The offers of this phase, and replications: their copies could have been made in time."""
        return [
            offer
            for offer in self.offers
            if offer.thread.phase == self.phase
            or (offer.act is Act.COPY and offer.thread.phase < self.phase)
        ]

    def output(self, sender: Offer) -> Configuration:
        """The attacker takes a message. It becomes the last of the frame."""
        assert sender.value is not None
        after = self._after((sender,), self.semantics.proceed(sender))
        return replace(after, frame=(*self.frame, sender.value))

    def input(self, receiver: Offer, message: Term) -> Configuration:
        """The attacker sends a message."""
        return self._after((receiver,), self.semantics.receive(receiver, message))

    def communicate(self, sender: Offer, receiver: Offer) -> Configuration:
        """Two threads meet on one channel. The sender goes on even if the pattern does not fit."""
        assert sender.value is not None
        assert sender.channel == receiver.channel
        received = self.semantics.receive(receiver, sender.value)
        return self._after((sender, receiver), self.semantics.proceed(sender), received)

    def internal(self, offer: Offer) -> list[Configuration]:
        """The outcomes of an event, an insertion, a copy or a `get`. Only `get` has several."""
        if offer.act is Act.GET:
            threads = self.semantics.look_up(offer, self.rows)
            return [self._after((offer,), thread) for thread in threads]
        if offer.act is Act.COPY:
            after = self._after((), self.semantics.copy(offer, str(self.copies)))
            return [replace(after, copies=self.copies + 1)]
        assert offer.value is not None
        after = self._after((offer,), self.semantics.proceed(offer))
        if offer.act is Act.EVENT:
            return [replace(after, events=(*self.events, offer.value))]
        assert offer.act is Act.INSERT
        return [replace(after, rows=(*self.rows, offer.value))]

    def enter(self, phase: int) -> Configuration:
        """Move to a later phase."""
        assert phase > self.phase
        return replace(self, phase=phase)

    def _after(self, taken: tuple[Offer, ...], *threads: Thread | None) -> Configuration:
        offers = [offer for offer in self.offers if offer not in taken]
        for thread in threads:
            if thread is not None:
                settled = self.semantics.settle(thread)
                offers.extend(offer for offer in settled if offer.act not in (Act.END, Act.STUCK))
        return replace(self, offers=tuple(offers))
