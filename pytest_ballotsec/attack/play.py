"""A run that the search is building, shadowed by the likeliest swapped runs.

In a shadow each move is made by the same session, or by its twin that serves the other voter. This
is far cheaper than the checker and only ever a filter: while a shadow keeps up there is no attack,
and once none does, the checker is asked.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from pytest_ballotsec.attack.budget import Budget
from pytest_ballotsec.attack.check import play
from pytest_ballotsec.attack.moves import Enter, Give, Meet, Move, Take, renamed, sessions_of
from pytest_ballotsec.attack.system import Party, Session, State, System, Systems, twin
from pytest_ballotsec.language.knowledge import Knowledge
from pytest_ballotsec.language.recipes import passes
from pytest_ballotsec.language.semantics import Act
from pytest_ballotsec.language.terms import Term, variables

MAX_SHADOWS = 8  # losing one only costs a call of the checker


@dataclass(frozen=True, slots=True)
class Table:
    """What all plays with the same two votes share."""

    votes: tuple[Term, Term]
    system: System
    swapped: System
    budget: Budget


@dataclass(frozen=True, slots=True)
class Play:
    table: Table
    state: State
    knowledge: Knowledge
    shadows: tuple[State, ...]
    moves: tuple[Move, ...] = ()
    followed: int = 0  # how many of the moves some shadow kept up with
    evidence: frozenset[int] = frozenset()  # the messages whose tests ruled out shadows

    @staticmethod
    def start(systems: Systems, votes: tuple[Term, Term], budget: Budget) -> Play:
        table = Table(votes, systems.voting(*votes), systems.voting(*reversed(votes)), budget)
        knowledge = systems.election.knowledge
        return Play(table, table.system.initial, knowledge, (table.swapped.initial,))

    def party(self, session: Session) -> Party:
        return self.table.system.party(self.state, session)

    def can(self, session: Session, act: Act) -> bool:
        party = self.party(session)
        return party.offer.act is act and party.phase == self.state.phase

    def reaches(self, session: Session) -> bool:
        """Whether the attacker knows the channel of the session's offer."""
        channel = self.party(session).offer.channel
        return channel is not None and self.knowledge.knows(channel)

    def take(self, session: Session) -> Play | None:
        channel = self.party(session).offer.channel
        recipe = None if channel is None else self.knowledge.recipe(channel)
        return None if recipe is None else self.after(Take(session, recipe))

    def give(self, session: Session, message: Term, honest: bool = False) -> Play | None:
        channel = self.party(session).offer.channel
        on = None if channel is None else self.knowledge.recipe(channel)
        recipe = self.knowledge.recipe(message)
        if on is None or recipe is None:
            return None
        return self.after(Give(session, on, recipe, honest))

    def next_phase(self) -> Play | None:
        phase = self.table.system.phase_after(self.state.phase)
        return None if phase is None else self.after(Enter(phase))

    def after(self, move: Move) -> Play | None:
        """The play with one more move, if that is possible and fair."""
        table = self.table
        table.budget.spend(1 + len(self.shadows))
        state = play(table.system, self.state, move)
        if state is None:
            return None
        shadows = list({shadow.key(): shadow for shadow in self._shadowed(move)}.values())
        knowledge, evidence = self.knowledge, self.evidence
        if isinstance(move, Take):
            knowledge = knowledge.extended(state.frame[-1])
            tests = knowledge.checks[len(self.knowledge.checks) :]
            table.budget.spend_on(
                knowledge.effort - self.knowledge.effort, len(tests) * len(shadows)
            )
            shadows = [shadow for shadow in shadows if shadow.tally == state.tally]
            for test in tests:
                left = [s for s in shadows if passes(knowledge.theory, test, s.frame)]
                if len(left) < len(shadows):
                    shadows, evidence = left, evidence.union(variables(*test))
        moves = (*self.moves, move)
        followed = len(moves) if shadows else self.followed
        return Play(
            table, state, knowledge, tuple(shadows[:MAX_SHADOWS]), moves, followed, evidence
        )

    def _shadowed(self, move: Move) -> Iterator[State]:
        sessions = sessions_of(move)
        for shadow in self.shadows:
            stand_ins = [
                (one, other) if {one, other := twin(one)} <= shadow.parties.keys() else (one,)
                for one in sessions
            ]
            states = []
            for chosen in dict.fromkeys(product(*stand_ins)):
                copied = renamed(move, {}, dict(zip(sessions, chosen, strict=True)))
                if (state := play(self.table.swapped, shadow, copied)) is not None:
                    states.append(state)
            yield from states or ([shadow] if isinstance(move, Meet) else [])
