"""The verdicts of the small models in verdicts.txt."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from pytest_ballotsec.engines.base import Status
from tests.builtin.support import model
from tests.generated import compare

LETTERS = {Status.PROVED: "P", Status.REFUTED: "R", Status.UNPROVED: "U"}
SECONDS = 10  # a planted fault can make saturation endless
TEXT = (Path(__file__).parent / "verdicts.txt").read_text(encoding="utf-8")
CASES = [
    pytest.param(verdicts, model(text), id=title.replace(" ", "-"))
    for verdicts, title, text in re.findall(r"^([PRU]+): (.*)\n((?:.+\n)+)", TEXT, re.MULTILINE)
]


@pytest.mark.parametrize(("verdicts", "text"), CASES)
def test_verdicts(verdicts, text):
    found = compare.builtin_answers(text, SECONDS)
    assert "".join(LETTERS.get(answer.status, answer.reason) for answer in found) == verdicts
    assert all(answer.trace for answer in found if answer.status is Status.REFUTED)
    assert all(answer.reason for answer in found if answer.status is not Status.PROVED)


@pytest.mark.proverif
@pytest.mark.parametrize(("verdicts", "text"), CASES)
def test_proverif_does_not_contradict_them(verdicts, text):
    theirs = compare.proverif_answers(text, SECONDS)
    assert len(theirs) == len(verdicts)
    for verdict, answer in zip(verdicts, theirs, strict=True):
        assert verdict + LETTERS[answer.status] not in ("PR", "RP")


def test_answers_do_not_depend_on_the_hash_seed():
    script = (
        "from tests.builtin.test_verdicts import CASES, compare\n"
        "print([compare.builtin_answers(case.values[1], 60) for case in CASES[::4]])"
    )
    outputs = {
        subprocess.run(
            [sys.executable, "-X", "utf8", "-c", script],
            env={**os.environ, "PYTHONHASHSEED": seed},
            cwd=Path(__file__).parents[2],
            capture_output=True,
            check=True,
        ).stdout
        for seed in ("1", "2")
    }
    assert len(outputs) == 1
    assert b"Step(" in outputs.pop()
