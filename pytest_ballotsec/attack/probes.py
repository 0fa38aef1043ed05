"""Extra sessions of the honest roles, which the attacker drives with messages of its own.

This is how it enrols dishonest voters, uses an authority as an oracle, and casts copied ballots.
Each probe is judged by itself. One that teaches something new stays in the play, so that later
probes and the voters' inputs can build on it.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeAlias

from pytest_ballotsec.attack.forge import Forger, interleaved
from pytest_ballotsec.attack.judge import Judge
from pytest_ballotsec.attack.lookahead import shapes
from pytest_ballotsec.attack.moves import Meet, renamed, sessions_of
from pytest_ballotsec.attack.play import Play
from pytest_ballotsec.attack.system import SIDES, Party, Session
from pytest_ballotsec.language import core, walk
from pytest_ballotsec.language.recipes import own_name
from pytest_ballotsec.language.semantics import Act
from pytest_ballotsec.language.terms import Open, Term

MAX_MESSAGES = 32  # tried at one input
KEEP_ONE_IN = 6  # of the probes tried: each one kept makes all later deductions slower
MAX_SESSIONS = 4  # that one probe may draw in over private channels

_Outcome: TypeAlias = tuple[Play, tuple[Session, ...]]


class Prober:
    def __init__(self, judge: Judge) -> None:
        self.count = 0
        self._judge = judge
        self._shapes: dict[Party, list[Open]] = {}
        self._samples: dict[int, dict[Term, None]] = {}  # by the identity of the input

    def observe(self, party: Party, message: Term) -> None:
        """Note a message that an honest run sends to this input."""
        self._samples.setdefault(id(party.offer.thread.process), {})[message] = None

    def messages(self, play: Play, session: Session, usual: Term | None = None) -> Iterator[Term]:
        """What to try at the session's input, most like `usual` first."""
        party, table = play.party(session), play.table
        if party not in self._shapes:
            self._shapes[party] = shapes(table.system, party, table.budget)
        samples = [*filter(None, [usual]), *self._samples.get(id(party.offer.thread.process), ())]
        label = f"{session.label if session.label in SIDES else ''}.{len(party.offer.thread.env)}"
        forged = Forger(play, samples, label).messages(self._shapes[party])
        taken = (message for message in forged if accepts(play, session, message))
        return islice(taken, MAX_MESSAGES)

    def probe(self, play: Play, width: int, reserved: Collection[Session]) -> Play:
        """Try up to `width` probes of each waiting session that is not reserved, and each role."""
        for session in play.state.parties:
            if session not in reserved:
                play = self._probe(play, session, width, reserved)
        for role in play.table.system.roles:
            play = self._probe(play, _unused(play, role), width, reserved)
        return play

    def enquire(self, play: Play, roles: Iterable[str]) -> Play:
        """Get what these roles give away to anybody, or to anybody who names one of the voters."""
        system = play.table.system
        identity = system.election.voter.call.parameters[0].type
        for role in roles:
            for side in SIDES:
                session = _unused(play, role)
                step = play.party(session).offer.thread.process
                asks = isinstance(step, core.Input) and isinstance(step.pattern, core.Var)
                asks = asks and walk.binds(step)[0].type == identity
                asked = (play.give(session, own_name(side)) if asks else play) or play
                told = asked
                while told.can(session, Act.SEND) and (taken := told.take(session)):
                    told = taken
                if told is not asked and _is_news(play, told):
                    play = told
                if not asks:
                    break
        return play

    def drive(
        self, play: Play, active: tuple[Session, ...], reserved: Collection[Session]
    ) -> Iterator[_Outcome]:
        """The ways to take the active sessions as far as they go in this phase."""
        for session in active:
            while play.can(session, Act.SEND) and (taken := play.take(session)):
                play = taken
        moved = False
        for session in active:
            if play.can(session, Act.RECEIVE) and play.reaches(session):
                given = (play.give(session, message) for message in self.messages(play, session))
                branches: Iterator[_Outcome] = ((after, active) for after in given if after)
            else:
                branches = self.meetings(play, session, active, reserved)
            for outcome in interleaved(self.drive(*branch, reserved) for branch in branches):
                moved = True
                yield outcome
            if moved:
                return
        yield play, active

    def meetings(
        self,
        play: Play,
        session: Session,
        active: tuple[Session, ...],
        reserved: Collection[Session],
    ) -> Iterator[_Outcome]:
        """The session's silent communications. Its partner becomes active too."""
        offer = play.party(session).offer
        if offer.channel is None:
            return
        others = [other for other in play.state.parties if other not in reserved]
        if len(active) < MAX_SESSIONS:
            others += [_unused(play, role, session) for role in play.table.system.roles]
        for other in others:
            if other != session and play.party(other).offer.channel == offer.channel:
                pair = (session, other) if offer.act is Act.SEND else (other, session)
                if after := play.after(Meet(*pair)):
                    yield after, tuple(dict.fromkeys((*active, other)))

    def _probe(
        self, play: Play, session: Session, width: int, reserved: Collection[Session]
    ) -> Play:
        if play.party(session).phase != play.state.phase:
            return play
        kept = 1 if session in play.state.parties else max(width // KEEP_ONE_IN, 1)
        useful: dict[object, tuple[bool, Play]] = {}
        for outcome, active in islice(self.drive(play, (session,), reserved), width):
            if len(outcome.moves) == len(play.moves):
                continue
            self.count += 1
            self._judge.consider(outcome, active)
            if (play.shadows and not outcome.shadows) or _is_repeat(play, outcome):
                continue
            parties = [outcome.party(one) for one in active]
            waits = any(party.offer.channel is not None for party in parties)
            handles_votes = _handles_votes(outcome, parties)
            if _is_news(play, outcome) or (waits and handles_votes):
                useful[len(useful)] = handles_votes, outcome
            elif waits:  # one for each place at which sessions come to wait
                places = tuple(id(party.offer.thread.process) for party in parties)
                useful.setdefault(places, (False, outcome))
        longer = play
        for _, outcome in sorted(useful.values(), key=lambda pair: not pair[0])[:kept]:
            longer = outcome if longer is play else _appended(longer, play, outcome) or longer
        return longer


def accepts(play: Play, session: Session, message: Term) -> bool:
    """Whether the message takes the session to another action, its end, or a later phase."""
    party = play.party(session)
    after = play.table.system.step(party, message)
    return after.offer.act is not Act.STUCK or after.phase > party.phase


def _unused(play: Play, role: str, *besides: Session) -> Session:
    """A new session. One that has not moved yet is not in the state, hence `besides`."""
    number = len(play.state.parties)
    while (session := Session(role, str(number))) in play.state.parties or session in besides:
        number += 1
    return session


def _is_news(before: Play, after: Play) -> bool:
    """Whether the attacker has got a message that it could not build, or ruled out a shadow."""
    messages = after.state.frame[len(before.state.frame) :]
    return len(after.shadows) < len(before.shadows) or not all(
        map(before.knowledge.knows, messages)
    )


def _handles_votes(after: Play, parties: Sequence[Party]) -> bool:
    """Whether the sessions hold other values when the votes are swapped."""
    for shadow in after.shadows[:1]:
        for party in parties:
            other = shadow.parties.get(party.session)
            if other is None or other.offer.thread.env != party.offer.thread.env:
                return True
    return False


def _is_repeat(before: Play, after: Play) -> bool:
    """Whether an earlier extra session was driven in just the same way."""

    def conduct(session: Session) -> list[object]:
        blank = {session: Session(session.role, "")}
        return [renamed(m, {}, blank) for m in after.moves if session in sessions_of(m)]

    session = sessions_of(after.moves[len(before.moves)])[0]
    earlier = (s for s in before.state.parties if s.role == session.role and s.label not in SIDES)
    own = conduct(session)
    return any(other != session and conduct(other) == own for other in earlier)


def _appended(longer: Play, base: Play, outcome: Play) -> Play | None:
    """Repeat at the end of `longer`, with other new sessions, what `outcome` added to `base`."""
    start, offset = len(base.state.frame), len(longer.state.frame) - len(base.state.frame)
    handles = {handle: handle + offset for handle in range(start, len(outcome.state.frame))}
    sessions: dict[Session, Session] = {}
    for session in outcome.state.parties:
        if session not in base.state.parties:
            sessions[session] = _unused(longer, session.role, *sessions.values())
    for move in outcome.moves[len(base.moves) :]:
        after = longer.after(renamed(move, handles, sessions))
        if after is None or (longer.shadows and not after.shadows):
            return None
        longer = after
    return longer
