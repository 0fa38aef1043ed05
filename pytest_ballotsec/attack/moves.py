"""A run of the election, written down so that it can be played again."""

from dataclasses import dataclass, replace
from typing import TypeAlias

from pytest_ballotsec.attack.system import Session
from pytest_ballotsec.language.recipes import Recipe
from pytest_ballotsec.language.terms import Term, substitute


@dataclass(frozen=True, slots=True)
class Take:
    """The attacker receives a message, which joins the frame."""

    session: Session
    channel: Recipe


@dataclass(frozen=True, slots=True)
class Give:
    """The attacker sends a message."""

    session: Session
    channel: Recipe
    message: Recipe
    honest: bool = False  # an honest run has it too. Only the story reads this


@dataclass(frozen=True, slots=True)
class Meet:
    """A silent communication on a private channel."""

    session: Session  # the sender
    receiver: Session


@dataclass(frozen=True, slots=True)
class Enter:
    """The next phase begins."""

    phase: int


Move: TypeAlias = Take | Give | Meet | Enter


@dataclass(frozen=True, slots=True)
class Attempt:
    """What is claimed to be an attack. The attacker sees the moves' recipes, not their sessions."""

    votes: tuple[Term, Term]  # of the two voters in this run
    moves: tuple[Move, ...]


def sessions_of(move: Move) -> tuple[Session, ...]:
    if isinstance(move, Meet):
        return move.session, move.receiver
    return () if isinstance(move, Enter) else (move.session,)


def recipes_of(move: Move) -> tuple[Recipe, ...]:
    if isinstance(move, Give):
        return move.channel, move.message
    return (move.channel,) if isinstance(move, Take) else ()


def renamed(move: Move, handles: dict[int, int], sessions: dict[Session, Session]) -> Move:
    """The move with other numbers for messages of the frame, and for other sessions."""
    if isinstance(move, Enter):
        return move
    session = sessions.get(move.session, move.session)
    if isinstance(move, Meet):
        return Meet(session, sessions.get(move.receiver, move.receiver))
    channel = substitute(move.channel, handles)
    if isinstance(move, Take):
        return Take(session, channel)
    return replace(
        move, session=session, channel=channel, message=substitute(move.message, handles)
    )
