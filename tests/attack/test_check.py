"""The checker, on attempts that are written out or drawn at random rather than searched for."""

import random

import pytest

from pytest_ballotsec.attack import check as checker
from pytest_ballotsec.attack.budget import Budget
from pytest_ballotsec.attack.check import Flaw, check, play
from pytest_ballotsec.attack.moves import Attempt, Enter, Give, Meet, Take
from pytest_ballotsec.attack.silent import UndecidedError
from pytest_ballotsec.attack.system import Session, Systems
from pytest_ballotsec.language.knowledge import Knowledge
from pytest_ballotsec.language.recipes import own_name
from tests.attack.support import OWN, SMALL, STUDIES, edited, prepared

A, B, BOX = Session("Voter", "A"), Session("Voter", "B"), Session("BallotBox", "1")
C, BOARD, YES, NO = ("c",), ("board",), ("yes",), ("no",)
NAME_THEN_BALLOT = (Take(A, C), Take(A, C))


def checked(path, *moves, text=None):
    systems = Systems(*prepared(path, None, text))
    return check(systems, Attempt((YES, NO), moves), Budget(10**6, 600))


def flaws(attack):
    return {mismatch.flaw for mismatch in attack.mismatches}


def test_a_ballot_that_follows_its_name_is_an_attack():
    assert flaws(checked(SMALL / "same_phase.pv", Enter(1), *NAME_THEN_BALLOT)) == {Flaw.TEST}


def test_the_other_voter_may_stand_in():
    assert not checked(SMALL / "same_phase.pv", Enter(1), Take(B, C), *NAME_THEN_BALLOT)


@pytest.mark.parametrize(
    ("model", "phases"), [("covered_by_decoys.pv", [1]), ("silent_decoys.pv", [1, 2])]
)
def test_new_sessions_may_stand_in_even_after_silent_steps_in_an_earlier_phase(model, phases):
    path, moves = OWN / "secure" / model, (*map(Enter, phases), *NAME_THEN_BALLOT)
    assert not checked(path, *moves)
    one_sided = edited(path, (" | Decoy(yes)" if phases == [1] else " | Source(yes)", ""))
    assert checked(path, *moves, text=one_sided)


@pytest.mark.parametrize(
    "relay",
    [
        "in(address, line: channel); in(supply, v: vote); phase 2;",
        "in(supply, v: vote); phase 2; let line = relay in if v <> yes then 0 else",
    ],
    ids=["on a channel that it is told", "in an else branch"],
)
def test_a_silent_step_is_found_wherever_it_lies(relay):
    path = OWN / "secure" / "silent_decoys.pv"
    text = edited(
        path,
        ("in(supply, v: vote); phase 2; let line = relay in", relay),
        ("free supply,", "free address, supply,"),
        ("process ", "let Directory = phase 1; out(address, relay).\nprocess Directory | "),
    )
    assert not checked(path, Enter(1), Enter(2), *NAME_THEN_BALLOT, text=text)


def test_a_session_left_behind_may_have_gone_on_unseen():
    path = OWN / "secure" / "silent_decoys.pv"
    text = edited(path, ("phase 1; in(supply", "phase 1; in(c, =yes); in(supply"))
    wake = Give(Session("Relay", "1"), C, YES)
    assert not checked(path, Enter(1), wake, Enter(2), *NAME_THEN_BALLOT, text=text)
    assert checked(path, Enter(1), Enter(2), *NAME_THEN_BALLOT, text=text)


def test_a_voter_that_has_finished_stays_present():
    path = OWN / "broken" / "late_key.pv"
    both = (Take(A, C), Take(B, C))
    moves = (Enter(1), *both, Enter(2), *both, Enter(3))
    assert not checked(path, *moves)
    assert checked(path, *moves, Take(Session("Trustee", "1"), C))


def test_other_honest_voters_run_on_both_sides():
    path, other = SMALL / "same_phase.pv", Session("Voter (yes)", "1")
    text = edited(path, ("\n*)", "\nhonest_voters = true\n*)"))
    assert not checked(path, Enter(1), Take(other, C), Take(other, C), text=text)
    assert checked(path, Enter(1), *NAME_THEN_BALLOT, text=text)


def test_an_endless_relay_leaves_the_question_open():
    with pytest.raises(UndecidedError):
        checked(OWN / "secure" / "long_relay.pv", Enter(1), *NAME_THEN_BALLOT)


def test_a_spent_budget_confirms_nothing(monkeypatch):
    monkeypatch.setattr(checker, "MAX_STEPS", 2)
    with pytest.raises(UndecidedError):
        checked(SMALL / "same_phase.pv", Enter(1), *NAME_THEN_BALLOT)


def test_only_the_whole_tally_is_seen():
    path = OWN / "broken" / "named_ballot.pv"
    second = Session("BallotBox", "2")
    start = (Enter(1), Take(A, C), Take(B, C), Give(BOX, C, 1), Take(BOX, BOARD))
    assert flaws(checked(path, *start)) >= {Flaw.TALLY}
    assert not checked(path, *start, Give(second, C, 2), Take(second, BOARD))


def test_a_test_that_only_the_swapped_run_passes_counts():
    path = SMALL / "two_phases.pv"
    text = edited(path, ("out(c, id);", "new n: agent; out(c, (id, if v = no then id else n));"))
    (mismatch,) = (
        m for m in checked(path, Enter(1), Take(A, C), text=text).mismatches if m.test.side
    )
    assert mismatch.flaw is Flaw.TEST


def test_a_swapped_run_must_be_fair():
    moves = (Enter(1), Take(A, C), Give(A, C, NO), Take(B, C), Give(B, C, own_name("w")))
    assert not checked(SMALL / "stop_on_vote.pv", *moves)
    assert Flaw.UNFAIR in flaws(checked(SMALL / "stop_on_vote.pv", *moves, Enter(2)))


def test_keeping_one_voter_from_a_phase_is_no_attack():
    assert not checked(SMALL / "two_phases.pv", Enter(1), Take(A, C), Enter(2), Take(A, C))


def test_a_voter_that_ends_off_its_honest_path_is_not_present():
    path, go = OWN / "broken" / "complaint.pv", ("accepted",)
    text = edited(path, ("if v = no then out(c, protest)", "out(c, protest)"))
    moves = (Enter(1), Take(A, C), Give(A, C, go), Take(B, C), Give(B, C, YES), Take(B, C))
    assert not checked(path, *moves, Enter(2), Take(A, C), text=text)


@pytest.mark.parametrize(
    "cheat",
    [
        Give(BOX, C, ("tag#1",)),
        Give(BOX, C, 7),
        Give(BOX, BOARD, YES),
        Take(BOX, BOARD),
        Meet(B, BOX),
        Enter(1),
    ],
    ids=["secret", "future", "channel", "nothing sent", "silent in public", "same phase"],
)
def test_an_attempt_that_is_no_run_is_no_attack(cheat):
    assert not checked(SMALL / "same_phase.pv", Enter(1), *NAME_THEN_BALLOT, cheat)


def random_run(system, rng, length):
    state, moves = system.initial, []
    for number in range(length):
        knowledge = Knowledge(system.theory, state.frame)
        sessions = [*state.parties, *(Session(role, str(number)) for role in system.roles)]
        messages = [YES, NO, own_name("A"), own_name("B"), *knowledge.known.values()]
        options = [Meet(one, other) for one in sessions for other in sessions]
        options += [Enter(phase) for phase in system.election.phases]
        for session in sessions:
            channel = system.party(state, session).offer.channel
            if channel and (on := knowledge.recipe(channel)) is not None:
                options += [Take(session, on), Give(session, on, rng.choice(messages))]
        rng.shuffle(options)
        if rng.random() < 0.5:
            options.sort(key=lambda move: not isinstance(move, Meet))
        for move in options:
            if after := play(system, state, move):
                state, moves = after, [*moves, move]
                break
    return Attempt((YES, YES), tuple(moves))


def tangled_election(rng):
    """Roles that talk to one another on private channels, in no sensible order."""
    roles = []
    for number in range(4):
        steps, value = ["new x: bitstring"], "x"
        for index in range(rng.randint(2, 4)):
            channel = rng.choice(["c", "p", "q", "r", "line(x)"])
            if rng.random() < 0.5:
                steps.append(f"out({channel}, {rng.choice([value, f'hash({value})'])})")
            else:
                steps.append(f"in({channel}, {(value := f'y{index}')}: bitstring)")
        steps.insert(rng.randrange(len(steps)), "phase 1")
        roles.append(f"let R{number} = {'; '.join(steps)}.\n")
    declarations = "free p, q, r: channel [private].\nfun line(bitstring): channel.\n"
    return edited(
        OWN / "secure" / "same_either_way.pv",
        ("\nprocess ", f"\n{declarations}{''.join(roles)}process R0 | R1 | R2 | R3 | "),
    )


def matches_itself(path, text, rng, length):
    """With equal votes the two elections are one, so the checker must find each run again."""
    systems = Systems(*prepared(path, None, text))
    attempt = random_run(systems.voting(YES, YES), rng, length)
    assert check(systems, attempt, Budget(10**6, 600)) is None, (text, attempt)
    return attempt


@pytest.mark.parametrize(
    "path",
    [*sorted(STUDIES.glob("*.pv")), OWN / "secure/silent_decoys.pv", OWN / "broken/shared_line.pv"],
    ids=lambda path: path.stem,
)
def test_no_schedule_of_a_real_model_is_overlooked(path):
    rng = random.Random(0)
    lengths = [len(matches_itself(path, None, rng, 12).moves) for _ in range(5)]
    assert max(lengths) >= 5


def test_no_schedule_of_silent_steps_is_overlooked(monkeypatch):
    monkeypatch.setattr(checker, "MAX_STEPS", 500)
    decided_with_silent_steps = 0
    for seed in range(80):
        rng = random.Random(seed)
        try:
            path = OWN / "secure" / "same_either_way.pv"
            attempt = matches_itself(path, tangled_election(rng), rng, 10)
        except UndecidedError:
            continue
        decided_with_silent_steps += any(isinstance(move, Meet) for move in attempt.moves)
    assert decided_with_silent_steps >= 10
