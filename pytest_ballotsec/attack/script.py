"""Runs in which both voters follow their honest runs, but for a few deviations by the attacker.

A deviation is another message for an input, another partner on a private channel, or a session
that is held up for good. Afterwards the attacker keeps as close to the honest runs as it can.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice, zip_longest

from pytest_ballotsec.attack.forge import interleaved
from pytest_ballotsec.attack.judge import Judge
from pytest_ballotsec.attack.moves import Meet
from pytest_ballotsec.attack.play import Play
from pytest_ballotsec.attack.probes import MAX_MESSAGES, Prober, accepts
from pytest_ballotsec.attack.system import SIDES, Party, Session
from pytest_ballotsec.election.trace import HonestRun, Step
from pytest_ballotsec.language.semantics import Act
from pytest_ballotsec.language.terms import Term


@dataclass(frozen=True, slots=True)
class Plan:
    """One pass of the search."""

    deviations: int
    probes: int = 0  # for each role, in each round
    rounds: int = 0  # of probes, at the end of each phase
    early: bool = False  # probe also before each voter's part of a phase
    lockstep: bool = False  # the voters alternate, where otherwise A does a whole phase first


@dataclass(frozen=True, slots=True)
class _Run:
    play: Play
    sent: Mapping[tuple[str, Step], Term] = field(default_factory=dict)
    puppets: Mapping[Session, Party] = field(default_factory=dict)
    held: frozenset[Session] = frozenset()


@dataclass(frozen=True, slots=True)
class _Item:
    """What the attacker does next by default, and what it could do there instead."""

    follow: Callable[[_Run], _Run | None]
    deviate: Callable[[_Run], Iterable[_Run]] | None = None
    is_suspect: bool = False


class Script:
    """The runs of one plan for one pair of votes. Deviations at `suspects` roles come first."""

    def __init__(
        self,
        start: Play,
        runs: Mapping[str, HonestRun],
        plan: Plan,
        helpers: tuple[Judge, Prober],
        suspects: Collection[str],
    ) -> None:
        self._start = start
        self._system = start.table.system
        self._plan = plan
        self._judge, self._prober = helpers
        self._suspects = suspects
        self._agenda: list[_Item] = []
        honest = [runs[vote[0]] for vote in start.table.votes]
        busy = {role.name for run in honest for role in run.paths}
        self._idle = [
            role.name for role in self._system.election.honest_roles if role.name not in busy
        ]
        for phase in self._system.election.phases:
            self._add_phase(phase, honest)

    def runs(self) -> Iterator[Play]:
        """Play the runs one by one. An attack ends this with `FoundError`."""
        return self._runs(_Run(self._start), 0, self._plan.deviations)

    def _add_phase(self, phase: int, honest: list[HonestRun]) -> None:
        parts = [
            [
                self._cue(side, step)
                for step in run.steps
                if step.communicates and step.phase == phase
            ]
            for side, run in zip(SIDES, honest, strict=True)
        ]
        for side, part in zip(SIDES, parts, strict=True):
            part.append(_Item(partial(self._drain, side=side), partial(self._strays, side=side)))
        if self._plan.lockstep:
            parts = [[item for pair in zip_longest(*parts) for item in pair if item]]
        self._agenda.append(_Item(self._enquire))
        for part in parts:
            if self._plan.early:
                self._agenda.append(_Item(partial(self._probe, last=False)))
            self._agenda += part
        closing = [_Item(self._consider), _Item(partial(self._probe, last=True))]
        self._agenda += [*closing, _Item(self._next_phase)]

    def _cue(self, side: str, step: Step) -> _Item:
        """A step of the honest run of this side's voter."""
        follow = partial(self._follow, side=side, step=step)
        deviate = partial(self._deviations, side=side, step=step)
        return _Item(follow, deviate, step.role.call.macro in self._suspects)

    def _runs(self, run: _Run, position: int, deviations: int) -> Iterator[Play]:
        forks = []
        for index, item in enumerate(self._agenda[position:], position):
            if deviations and item.deviate:
                forks.append((not item.is_suspect, index + 1, item.deviate(run)))
            if (after := item.follow(run)) is None:
                break
            run = after
        if not deviations:
            yield run.play

        def deviating(resume: int, others: Iterable[_Run]) -> Iterator[Play]:
            return interleaved(self._runs(other, resume, deviations - 1) for other in others)

        yield from interleaved(deviating(resume, others) for _, resume, others in sorted(forks))

    # Keeping to the honest run

    def _follow(self, run: _Run, side: str, step: Step) -> _Run:
        session = Session(step.role.name, side)
        if step.role.corrupt:
            return self._pretend(run, session, step)
        play = run.play
        if session in run.held or not play.can(session, Act.RECEIVE if step.is_input else Act.SEND):
            return run
        if step.is_input:
            return replace(run, play=self._deliver(run, session, step) or play)
        taken = play.take(session)
        if taken is None:  # on a private channel it waits for the input's turn
            return run
        return replace(run, play=taken, sent={**run.sent, (side, step): taken.state.frame[-1]})

    def _deliver(self, run: _Run, session: Session, step: Step) -> Play | None:
        play = run.play
        usual = self._usual(run, session.label, step)
        if not play.reaches(session):
            if step.source is None or step.source.role.corrupt:
                return None
            sender = Session(step.source.role.name, session.label)
            if message := play.party(sender).offer.value:
                self._prober.observe(play.party(session), message)
            return None if sender in run.held else play.after(Meet(sender, session))
        if usual and play.knowledge.knows(usual) and accepts(play, session, usual):
            self._prober.observe(play.party(session), usual)
            return play.give(session, usual, honest=True)
        if session not in play.state.parties:
            return None
        repair = next(self._prober.messages(play, session, usual), None)
        return None if repair is None else play.give(session, repair)

    def _usual(self, run: _Run, side: str, step: Step) -> Term | None:
        """The message from the input's honest source, which is the set-up if it is no step."""
        return step.message if step.source is None else run.sent.get((side, step.source))

    def _pretend(self, run: _Run, session: Session, step: Step) -> _Run:
        """Take a step of a corrupt role. No move is made: it only tells what to send later."""
        puppet = run.puppets.get(session) or self._system.puppet(step.role, session.label)
        sent, usual = run.sent, self._usual(run, session.label, step) if step.is_input else None
        if puppet.offer.thread.process is not step.node or puppet.offer.channel is None:
            return run
        if puppet.offer.value is not None:
            sent = {**sent, (session.label, step): puppet.offer.value}
        elif usual is None:
            return run
        puppets = {**run.puppets, session: self._system.step(puppet, usual)}
        return replace(run, sent=sent, puppets=puppets)

    def _drain(self, run: _Run, side: str) -> _Run:
        """Receive whatever the side's sessions send that their honest run does not have."""
        play = run.play
        for session in play.state.parties:
            if session.label == side and session not in run.held and play.can(session, Act.SEND):
                play, _ = next(self._prober.drive(play, (session,), run.held))
        return replace(run, play=play)

    def _enquire(self, run: _Run) -> _Run:
        return replace(run, play=self._prober.enquire(run.play, self._idle))

    def _consider(self, run: _Run) -> _Run:
        self._judge.consider(run.play)
        return run

    def _probe(self, run: _Run, last: bool) -> _Run:
        play = run.play
        reserved = run.held if last else {s for s in play.state.parties if s.label in SIDES}
        for _ in range(self._plan.rounds if last else 1):
            before, play = play, self._prober.probe(play, self._plan.probes, reserved)
            if play is before:
                break
        return replace(run, play=play)

    def _next_phase(self, run: _Run) -> _Run | None:
        play = run.play.next_phase()
        return None if play is None else replace(run, play=play)

    # Leaving it

    def _strays(self, run: _Run, side: str) -> Iterator[_Run]:
        """The deviations at a step that the side's honest run does not take."""
        play = run.play
        for session in play.state.parties:
            if session.label != side or session in run.held:
                continue
            if play.can(session, Act.SEND):
                yield self._drain(replace(run, held=run.held | {session}), side)
            elif play.can(session, Act.RECEIVE):
                for after, _ in islice(
                    self._prober.drive(play, (session,), run.held), MAX_MESSAGES
                ):
                    if after is not play:
                        yield self._drain(replace(run, play=after), side)

    def _deviations(self, run: _Run, side: str, step: Step) -> Iterator[_Run]:
        session, play = Session(step.role.name, side), run.play
        act = Act.RECEIVE if step.is_input else Act.SEND
        if step.role.corrupt or session in run.held or not play.can(session, act):
            return
        if step.role is not self._system.election.voter:
            yield replace(run, held=run.held | {session})
        if not play.reaches(session):
            for met, (_, partner) in self._prober.meetings(play, session, (session,), run.held):
                if partner.label not in SIDES:
                    met, _ = next(self._prober.drive(met, (partner,), play.state.parties))
                yield replace(run, play=met)
        elif step.is_input:
            usual = self._usual(run, side, step)
            for message in self._prober.messages(play, session, usual):
                if message != usual and (after := play.give(session, message)):
                    yield replace(run, play=after)
