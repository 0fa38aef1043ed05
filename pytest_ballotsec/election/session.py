"""One session of a role, run on concrete terms up to its next choice."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import islice

from pytest_ballotsec.election.model import atom
from pytest_ballotsec.election.roles import Role
from pytest_ballotsec.election.trace import Step
from pytest_ballotsec.language import core, walk
from pytest_ballotsec.language.errors import ModelError
from pytest_ballotsec.language.evaluate import evaluate, match
from pytest_ballotsec.language.terms import TRUE, Term, subterms
from pytest_ballotsec.language.theory import Theory

# Values are written out in the generated files, whose terms nest 128 deep at most. A chain of
# `let`s can double a value at each step.
MAX_VALUE_SIZE = 20_000
MAX_VALUE_DEPTH = 110


class State(Enum):
    RECEIVING = auto()
    SENDING = auto()
    WAITING = auto()  # for a later phase
    FINISHED = auto()
    STOPPED = auto()  # by a term that fails, or by a test with no `else`


@dataclass(frozen=True, eq=False)
class Session:
    theory: Theory
    role: Role
    node: core.Process  # what comes next
    env: dict[core.Var, Term]
    phase: int = 0
    last: Step | None = None
    length: int = 0
    elses: int = 0  # how many `else` branches it took
    state: State = State.FINISHED
    channel: Term = field(default=("",))  # when it receives or sends
    message: Term = field(default=("",))  # when it sends

    def settled(self) -> Session:
        """The session after every step that needs nobody else."""
        session = self
        while (following := session._silent_step()) is not None:
            session = following
        return session._offering()

    def after_sending(self, private: bool) -> Session:
        step = self._step({}, channel=self.channel, message=self.message, private=private)
        return self._after(step)

    def after_receiving(self, message: Term, source: Step | None) -> Session | None:
        """`None` if the message does not match the pattern."""
        assert isinstance(self.node, core.Input)
        bound = self._match(self.node.pattern, message)
        if bound is None:
            return None
        step = self._step(bound, channel=self.channel, message=message)
        private = source is not None and source.private
        return self._after(replace(step, source=source, private=private))

    def entering(self) -> Session:
        assert isinstance(self.node, core.Phase)
        return replace(self._after(self._step({})), phase=self.node.number)

    def _silent_step(self) -> Session | None:
        node = self.node
        if isinstance(node, core.New):
            return self._after(self._step({node.name: atom(node.name)}))
        if isinstance(node, core.Let):
            bound = self._match(node.pattern, self._value(node.value))
            return self._branch(bound, node.otherwise)
        if isinstance(node, core.If):
            test = self._value(node.test)
            if test is not None:
                return self._branch({} if test == TRUE else None, node.otherwise)
        if isinstance(node, core.Event | core.Call):
            values = [v for argument in node.arguments if (v := self._value(argument)) is not None]
            if len(values) == len(node.arguments):
                return self._after(self._step(dict(zip(walk.binds(node), values, strict=False))))
        return None

    def _branch(self, bound: dict[core.Var, Term] | None, other: core.Process) -> Session | None:
        if bound is not None:
            return self._after(self._step(bound))
        if isinstance(other, core.Nil):
            return None
        return self._after(replace(self._step({}), took_else=True))

    def _offering(self) -> Session:
        node = self.node
        if isinstance(node, core.Nil | core.Phase):
            state = State.FINISHED if isinstance(node, core.Nil) else State.WAITING
            return replace(self, state=state)
        if isinstance(node, core.Input | core.Output):
            channel = self._value(node.channel)
            if channel is not None and isinstance(node, core.Input):
                return replace(self, state=State.RECEIVING, channel=channel)
            message = self._value(node.message) if isinstance(node, core.Output) else None
            if channel is not None and message is not None:
                return replace(self, state=State.SENDING, channel=channel, message=message)
        return replace(self, state=State.STOPPED)

    def _step(
        self,
        bound: dict[core.Var, Term],
        channel: Term | None = None,
        message: Term | None = None,
        private: bool = False,
    ) -> Step:
        return Step(
            self.role, self.node, self.phase, self.last, bound, False, channel, message, private
        )

    def _after(self, step: Step) -> Session:
        return replace(
            self,
            node=step.next_node,
            env={**self.env, **step.bound} if step.bound else self.env,
            last=step,
            length=self.length + 1,
            elses=self.elses + step.took_else,
        )

    def _match(self, pattern: core.Pattern, value: Term | None) -> dict[core.Var, Term] | None:
        env = match(self.theory, pattern, value, self.env)
        return None if env is None else {v: env[v] for v in walk.pattern_variables(pattern)}

    def _value(self, expr: core.Expr) -> Term | None:
        value = evaluate(self.theory, expr, self.env)
        if value is not None and _is_too_large(value):
            cause = (
                f"a value here is past the limit of {MAX_VALUE_SIZE} symbols, "
                f"nested {MAX_VALUE_DEPTH} deep"
            )
            raise ModelError(cause, self.node.at)
        return value


def _is_too_large(value: Term) -> bool:
    if next(islice(subterms(value), MAX_VALUE_SIZE, None), None) is not None:
        return True
    level = [value]
    for _ in range(MAX_VALUE_DEPTH):
        level = [argument for term in level for argument in term[1:]]
        if not level:
            return False
    return True
