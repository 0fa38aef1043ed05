"""The engine hook and the Python API, as docs/extending.md shows them."""

import re

import pytest

from pytest_ballotsec.verify.api import (
    ModelError,
    Outcome,
    Settings,
    Status,
    Verdict,
    Verifier,
    load_targets,
    verify,
)
from tests.plugin.engines import Scripted
from tests.plugin.project import CHECKOUT, LEAK, NO_ELECTION, SECRET, SECURE

ENGINE, SCRIPT = re.findall(
    r"```python\n(.*?)```", (CHECKOUT / "docs/extending.md").read_text(), re.DOTALL
)


def test_the_documented_engine_in_a_conftest(project):
    project.write("m.pv", SECURE)
    project.write("conftest.py", ENGINE)
    ran = project.run(engine="second-opinion")
    assert (ran.verdicts, ran.values("engine")) == ({"m.pv": "proved"}, ["second-opinion"] * 4)


def test_the_documented_engine_as_an_entry_point_serves_the_api(project):
    project.write("site/opinion.py", ENGINE)
    project.write("site/opinion-1.dist-info/METADATA", "Name: opinion\nVersion: 1")
    project.write("site/opinion-1.dist-info/entry_points.txt", "[ballotsec]\nopinion = opinion")
    project.pytester.syspathinsert(project.path / "site")
    project.configure("ballotsec_engine = second-opinion")
    (scenario,) = verify(project.write("m.pv", SECRET)).scenarios
    assert (scenario.verdict, scenario.engine) == (Verdict.PROVED, "second-opinion")


def test_the_documented_script(project, capsys):
    project.write("models/m.pv", LEAK)
    with pytest.raises(SystemExit, match="1"):
        exec(SCRIPT, {})
    assert capsys.readouterr().out.startswith("models/m.pv not proved\n  query1 refuted")


def test_two_engines_of_one_name_are_refused(project):
    project.write("conftest.py", "from tests.plugin.engines import ballotsec_engines")
    ran = project.run()
    assert ran.code == pytest.ExitCode.USAGE_ERROR
    assert "2 plugins offer an engine named 'logged'" in ran.output


@pytest.mark.parametrize("method", ["prove", "identity"])
def test_an_engine_that_raises_is_an_error_without_a_traceback(project, monkeypatch, method):
    monkeypatch.setattr(Scripted, method, lambda *_: 1 / 0)
    project.write("m.pv", SECRET)
    ran = project.run(engine="scripted")
    assert (ran.code, ran.verdicts) == (1, {"m.pv": "error"})
    assert "ZeroDivisionError" in ran.output
    assert "Traceback" not in ran.output


def test_the_api_gives_the_outcomes_that_pytest_does(project):
    project.write("models/a.pv", NO_ELECTION)
    project.write("models/deep/b.pv", SECRET)
    settings = Settings(engine="builtin")
    run = verify("models", "gone.pv", settings=settings)
    outcomes = {f"{s.label}::{i.name}": i.outcome for s in run.scenarios[:2] for i in s.items}
    assert not project.cache.exists()
    assert outcomes == project.run().items("outcome")
    assert (run.passed, run.scenarios[2].verdict) == (False, Verdict.ERROR)
    assert verify("models/deep", settings=settings).passed
    assert not verify(project.pytester.mkdir("empty"), settings=settings).passed

    verifier = Verifier(settings)
    (election,) = load_targets(project.path / "models/a.pv", settings)
    (item,) = verifier.verify(election, ["tally"]).items
    assert (item.result.status, item.outcome) == (Status.BLOCKED, Outcome.FAILED)
    (plain,) = load_targets(project.path / "models/deep/b.pv", settings)
    with pytest.raises(ModelError, match="not an election model"):
        verifier.scenario_check(plain)
