"""The voter's two example arguments, and whatever else in the model mentions them.

The voters under study have fresh identities. So what a model says of the example identity would
hold for neither of them, and the attacker would silently know less than its author meant.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeGuard

from pytest_ballotsec.election.roles import Role, SetupStep
from pytest_ballotsec.election.shared import SharedSecret
from pytest_ballotsec.language import core, walk
from pytest_ballotsec.language.errors import ModelError
from pytest_ballotsec.language.evaluate import evaluate
from pytest_ballotsec.language.terms import Open, Term, subterms
from pytest_ballotsec.language.theory import Theory
from pytest_ballotsec.language.typeof import type_of

ROLL = "voter roll"
"""No macro can have this name."""


class Examples:
    def __init__(
        self,
        program: core.Program,
        theory: Theory,
        setup: Sequence[SetupStep],
        values: Mapping[core.Var, Term],
        voter: Role,
        secrets: Iterable[SharedSecret],
    ) -> None:
        self._program = program
        self._theory = theory
        self._values = values
        self._setup = setup
        lets = (step for step in setup if isinstance(step, core.Let))
        self._definitions = {name: step.value for step in lets for name in walk.binds(step)}
        self._call = voter.call
        self._secrets = list(secrets)
        self._others = list(zip(voter.call.parameters, voter.call.arguments, strict=True))[2:]
        identity, self._vote = (evaluate(theory, term, values) for term in voter.call.arguments[:2])
        self._identity = identity
        leaves = (part for part in subterms(identity or 0) if not isinstance(part, int))
        self._marks = {identity} | {
            leaf for leaf in leaves if len(leaf) == 1 and not theory.is_public(leaf[0])
        }

    def _holds(self, term: core.Expr | core.Pattern, marks: Iterable[Term | None]) -> bool:
        """Whether the term is computed from one of the marks, also through the set-up's `let`s."""
        wanted, pending, seen = set(marks), [term], set()
        while pending:
            for part in walk.parts([pending.pop()]):
                if isinstance(part, core.Var) and part in self._definitions and part not in seen:
                    seen.add(part)
                    pending.append(self._definitions[part])
                if self._is_closed(part) and not wanted.isdisjoint(self._subterms(part)):
                    return True
        return False

    def _is_closed(self, part: core.Expr | core.Pattern) -> TypeGuard[core.Expr]:
        is_term = isinstance(part, core.Var | core.App)
        return is_term and all(name in self._values for name in walk.free_variables([part]))

    def _subterms(self, term: core.Expr) -> Iterable[Open]:
        value = evaluate(self._theory, term, self._values)
        return () if value is None else subterms(value)

    def check_voter(self, votes: Iterable[str]) -> None:
        """In `Voter(alice, yes, key(alice))` both voters would share a key, and hide each other."""
        call = self._call
        candidates = {(vote,) for vote in votes}
        for parameter, argument in self._others:
            vote = [] if candidates <= set(self._subterms(argument)) else [self._vote]
            for example, marks in zip(call.parameters, (self._marks, vote), strict=False):
                if self._holds(argument, marks):
                    cause = (
                        f"the argument `{parameter.name}` belongs to the example value of "
                        f"`{example.name}`, but it would be the same for every voter; compute it "
                        f"from `{example.name}` inside `{call.macro}`"
                    )
                    raise ModelError(cause, call.at)
        for node in walk.steps(call.then):
            if self._mentions_example(node):
                cause = (
                    f"`{call.macro}` uses the example identity, which would be the same for every "
                    f"voter; use its parameter `{call.parameters[0].name}`"
                )
                raise ModelError(cause, node.at)

    def _mentions_example(self, node: core.Process) -> bool:
        return any(self._holds(atom, self._marks) for atom in self._atoms(node))

    def check_rules(self) -> None:
        """`reduc directory(alice) = ...` would give the attacker nothing on the voters."""
        program = self._program
        texts = [
            *((r.at, (*r.arguments, r.result)) for s in program.symbols.values() for r in s.rules),
            *((e.at, (e.left, e.right)) for group in program.equations for e in group.equations),
        ]
        for at, terms in texts:
            if any((symbol,) in self._marks for symbol in walk.symbols(terms)):
                cause = (
                    "this rule is about the voter's example identity, but the voters under study "
                    "have fresh ones; state it for all identities, or pick another example"
                )
                raise ModelError(cause, at)

    def check_authority(self, role: Role) -> None:
        for node in walk.steps(role.call):
            if self._mentions_example(node):
                cause = (
                    f"`{role.name}` is about the voter's example identity, but the voters under "
                    "study have fresh ones; let the role receive an identity, so that it serves all"
                )
                raise ModelError(cause, node.at)

    def _atoms(self, node: core.Process) -> Iterator[core.Expr]:
        """The constants and the set-up's variables in a step."""
        for part in walk.parts(walk.operands(node)):
            if isinstance(part, core.Var) and part in self._values:
                yield part
            if isinstance(part, core.App) and not part.arguments:
                yield part

    def roll(self, board: str) -> Role | None:
        """A role that publishes, of any identity, what the set-up publishes of the example."""
        identity = core.Var("id", self._call.parameters[0].type, -3)
        general: dict[core.Var, core.Expr] = {}
        outputs = []
        for step in self._setup:
            if isinstance(step, core.Let) and isinstance(step.pattern, core.Var):
                if self._holds(step.value, self._marks):
                    general[step.pattern] = step.value
            elif isinstance(step, core.Output) and self._mentions_example(step):
                self._check_no_shared_secret(step)
                channel = self._for_anybody(step.channel, identity, general, step)
                message = self._for_anybody(step.message, identity, general, step)
                if message != identity:
                    outputs.append(replace(step, channel=channel, message=message))
        if not outputs:
            return None
        body: core.Process = core.Nil()
        for output in reversed(outputs):
            body = replace(output, then=body)
        body = core.Input(core.App(board), identity, body, at=outputs[0].at)
        return Role(ROLL, core.Call(ROLL, (), (), body, at=outputs[0].at))

    def _check_no_shared_secret(self, step: core.Output) -> None:
        """A secret that is listed beside the example identity is meant to be that voter's own."""
        for secret in self._secrets:
            if self._holds(step.message, [secret.value]) and not self._is_seed(secret.value, step):
                cause = (
                    f"the set-up ties `{secret.name}` to the voter's example identity, but "
                    "every voter would get that same value; derive it from the identity inside "
                    f"`{self._call.macro}`, with a private function"
                )
                raise ModelError(cause, step.at)

    def _is_seed(self, secret: Term, step: core.Output) -> bool:
        """Whether the message only mixes the secret with the identity, as `kdf(seed, id)` does."""
        parts = (part for part in self._subterms(step.message) if not isinstance(part, int))
        uses = [part for part in parts if secret in part[1:]]
        return bool(uses) and all(
            not self._theory.is_data(use[0]) and self._identity in set(subterms(use))
            for use in uses
        )

    def _for_anybody(
        self,
        term: core.Expr,
        identity: core.Var,
        general: Mapping[core.Var, core.Expr],
        step: core.Output,
    ) -> core.Expr:
        if not self._holds(term, self._marks):
            return term
        inner = partial(self._for_anybody, identity=identity, general=general, step=step)
        value = evaluate(self._theory, term, self._values) if self._is_closed(term) else None
        if value == self._identity and type_of(self._program, term) == identity.type:
            return identity
        match term:
            case core.Var() if term in general:
                return inner(general[term])
            case core.App() if term.arguments:
                return core.App(term.symbol, tuple(map(inner, term.arguments)))
            case core.IfTerm():
                return core.IfTerm(*map(inner, (term.test, term.then, term.otherwise)))
            case core.LetTerm() if not self._holds(term.pattern, self._marks):
                return core.LetTerm(
                    term.pattern, *map(inner, (term.value, term.then, term.otherwise))
                )
        cause = (
            "the set-up publishes something of the voter's example identity, but the voters under "
            "study have fresh ones; publish it from a role that receives an identity"
        )
        raise ModelError(cause, step.at)
