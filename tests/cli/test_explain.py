import os
import subprocess
import sys

import pytest

from tests.cli.support import LEE, SECURE, model, snapshot, write
from tests.plugin.project import NO_ELECTION, SECRET, line_of


def test_all_that_was_derived_is_shown_within_the_terminal(ballotsec, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    ran = ballotsec("explain", LEE, "--scenario", "lee4")
    lines = ran.out.split("\n")
    assert (ran.code, lines[0], snapshot()) == (0, "models/lee.pv::lee4", {})
    assert {"Honest run", "Threat model", "Labels", "Attached roles", "Phase roles"} <= set(lines)
    assert "  leaked: toRegistrar" in lines
    assert lines[lines.index("Honest run") + 1].split()[:3] == ["line", "Voter", "Registrar"]
    assert max(map(len, lines)) <= 60


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [(["m.pv"], "abc"), (["m.pv::b"], "b"), (["m.pv", "--scenario=c", "--scenario=a"], "ac")],
)
def test_scenarios_can_be_chosen(ballotsec, arguments, shown):
    model("[scenario.a]\n[scenario.b]\n[scenario.c]")
    lines = ballotsec("explain", *arguments).out.split("\n")
    assert [line for line in lines if line.startswith("m.pv")] == [f"m.pv::{n}" for n in shown]


def test_a_faulty_scenario_does_not_stop_the_others(ballotsec):
    text = model('[scenario.bad]\nleak = ["nothing"]\n[scenario.good]').read_text()
    ran = ballotsec("explain", "m.pv")
    assert ran.code == 1
    assert f"`bad`:\nerror: m.pv:{line_of(text, 'nothing')}:" in ran.err
    assert ran.out.startswith("m.pv::good")


def test_a_fault_of_all_scenarios_is_told_once(ballotsec):
    write("m.pv", model("[scenario.a]\n[scenario.b]").read_text().replace("(c, id)", "(c, di)"))
    ran = ballotsec("explain", "m.pv")
    assert ran.err.count("out(c, di);") == 1
    assert "`b`: the same as above" in ran.err


@pytest.mark.parametrize("command", [["explain"], ["encode", "-o", "out"]])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SECRET, "not an election model"),
        (b"\x00\x01\xff" * 5, "m.pv:1:"),
        (NO_ELECTION, "no honest run"),
        (SECURE.replace("(c, id)", "(c id)"), f"m.pv:{line_of(SECURE, '(c, id)')}:"),
        (SECURE.replace("votes =", "vots ="), "did you mean `votes`"),
    ],
    ids=["plain", "binary", "no run", "syntax", "header"],
)
def test_a_faulty_model_is_a_located_error(ballotsec, command, content, cause):
    write("m.pv", content)
    ran = ballotsec(*command, "m.pv")
    assert (ran.code, ran.out, list(snapshot())) == (1, "", ["m.pv"])
    assert ran.err.startswith("error: m.pv:")
    assert cause in ran.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["none.pv"], "there is no file none.pv"),
        (["."], "is a folder"),
        (["m.pv::tapped"], "did you mean `taped`?"),
        (["m.pv::x"], "it has `taped`"),
    ],
)
def test_a_wrong_argument_is_a_usage_error(ballotsec, arguments, cause):
    model("[scenario.taped]")
    ran = ballotsec("explain", *arguments)
    assert ran.code == 2
    assert cause in ran.err


def test_the_projects_engine_need_not_be_installed(ballotsec):
    write("pytest.ini", "[pytest]\nballotsec_engine = proverif\nballotsec_proverif = ./absent")
    assert ballotsec("explain", model()).code == 0


def test_an_ascii_terminal_and_a_closed_pipe_give_no_traceback(tmp_path):
    path = write(tmp_path / "m.pv", SECURE.replace("BallotBox", "Boîte").encode("latin-1"))
    command = [sys.executable, "-m", "pytest_ballotsec", "explain", path]
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, capture_output=True, env=environment)
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"Bo\xeete" in done.stdout
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as closed:
        done = subprocess.run(command, stdout=closed, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (1, b"")
