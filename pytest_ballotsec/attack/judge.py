"""From a play that no shadow could follow to the attempts that are put before the checker."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import TypeAlias

from pytest_ballotsec.attack.budget import Budget
from pytest_ballotsec.attack.check import Attack, check
from pytest_ballotsec.attack.moves import (
    Attempt,
    Enter,
    Move,
    Take,
    recipes_of,
    renamed,
    sessions_of,
)
from pytest_ballotsec.attack.play import Play
from pytest_ballotsec.attack.silent import UndecidedError
from pytest_ballotsec.attack.system import SIDES, Session, Systems
from pytest_ballotsec.language.recipes import compute
from pytest_ballotsec.language.terms import variables

_Moves: TypeAlias = tuple[Move, ...]


class FoundError(Exception):
    """Ends the search: the checker has confirmed an attack."""

    def __init__(self, attack: Attack) -> None:
        super().__init__()
        self.attack = attack


class Judge:
    def __init__(self, systems: Systems, budget: Budget) -> None:
        self.checked: set[Attempt] = set()
        self.undecided = 0
        self._systems = systems
        self._budget = budget
        self._known = len(systems.election.knowledge.frame)

    def consider(self, play: Play, focus: Collection[Session] = ()) -> None:
        """Raise `FoundError` if the play holds an attack. `focus` are its newest sessions."""
        if play.shadows:
            return
        for moves in self._variants(play, focus):
            attempt = Attempt(play.table.votes, moves)
            if attempt not in self.checked:
                self.checked.add(attempt)
                if attack := self._check(attempt):
                    raise FoundError(attack)

    def simplified(self, attack: Attack) -> Iterator[Attack]:
        """Ever smaller attacks, each without one more extra session."""
        sessions = (session for move in attack.attempt.moves for session in sessions_of(move))
        for extra in reversed([s for s in dict.fromkeys(sessions) if s.label not in SIDES]):
            moves = self._without(attack.attempt.moves, extra)
            attempt = Attempt(attack.attempt.votes, moves or ())
            if moves and (smaller := self._check(attempt)):
                attack = smaller
                yield attack

    def _check(self, attempt: Attempt) -> Attack | None:
        try:
            return check(self._systems, attempt, self._budget)
        except UndecidedError:
            self.undecided += 1
            return None

    def _variants(self, play: Play, focus: Collection[Session]) -> Iterator[_Moves]:
        telling = play.moves[play.followed]
        needed = self._needed(play, {*focus, *sessions_of(telling)})

        def sliced(moves: Sequence[Move]) -> _Moves:
            return self._only(moves, lambda move: needed.issuperset(sessions_of(move))) or ()

        def is_cast(move: Move) -> bool:
            if not isinstance(move, Take):
                return False
            channel = compute(play.knowledge.theory, move.channel, play.state.frame)
            return channel == play.table.system.election.board

        whole, prefix = sliced(play.moves), sliced(play.moves[: play.followed + 1])
        if not isinstance(telling, Take) or not is_cast(telling):
            yield from (prefix, whole)
            return
        # A ballot opens differently. Best is an attack that lets both voters' ballots count.
        yield self._until_counted(whole)
        if telling.session not in play.table.system.voters:
            again = {telling.session: Session(telling.session.role, "again")}
            repeated = [renamed(m, {}, again) for m in whole if telling.session in sessions_of(m)]
            yield self._until_counted((*whole, *repeated))
        yield self._until_counted(prefix)
        casts = [move for move in play.moves[: play.followed] if is_cast(move)]
        alone = self._only(play.moves[: play.followed + 1], lambda move: move not in casts)
        if alone:
            yield self._until_counted(sliced(alone))
        yield prefix  # a test may tell it apart as well

    def _until_counted(self, moves: _Moves) -> _Moves:
        """The moves, and then the start of each phase that is left."""
        reached = max((move.phase for move in moves if isinstance(move, Enter)), default=0)
        return (*moves, *(Enter(n) for n in self._systems.election.phases if n > reached))

    def _needed(self, play: Play, seeds: set[Session]) -> set[Session]:
        """The sessions of the two voters' runs, the seeds, and all that these depend on."""
        senders = dict(
            enumerate((m.session for m in play.moves if isinstance(m, Take)), self._known)
        )
        needed = seeds | {senders[handle] for handle in play.evidence if handle in senders}
        needed |= {session for session in play.state.parties if session.label in SIDES}
        count = 0
        while count < len(needed):
            count = len(needed)
            for move in reversed(play.moves):
                if needed.intersection(sessions_of(move)):
                    needed.update(sessions_of(move))
                    needed.update(senders[n] for n in variables(*recipes_of(move)) if n in senders)
        return needed

    def _without(self, moves: _Moves, session: Session) -> _Moves | None:
        return self._only(moves, lambda move: session not in sessions_of(move))

    def _only(self, moves: Sequence[Move], keep: Callable[[Move], bool]) -> _Moves | None:
        """The moves to keep, renumbered. `None` if one of them uses a message that is dropped."""
        handles = {handle: handle for handle in range(self._known)}
        kept, received = [], self._known
        for move in moves:
            if keep(move):
                if not handles.keys() >= set(variables(*recipes_of(move))):
                    return None
                kept.append(renamed(move, handles, {}))
                if isinstance(move, Take):
                    handles[received] = len(handles)
            received += isinstance(move, Take)
        return tuple(kept)
