"""pytest-xdist."""

from tests.plugin.project import BROKEN, LEAK, NO_ELECTION, SECRET, SECURE
from tests.plugin.runner import commands


def test_workers_prove_once_and_the_controller_reports_once(project, monkeypatch):
    for name, text in {"a.pv": SECURE, "b.pv": BROKEN, "c.pv": NO_ELECTION}.items():
        project.write(name, text)
    monkeypatch.setenv("GITHUB_ACTIONS", "true")
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", str(project.path / "summary.md"))
    monkeypatch.setenv("PYTEST_XDIST_AUTO_NUM_WORKERS", "2")
    shared = project.run("-n", "auto", "--dist=worksteal")  # it splits b.pv between the two
    assert len(shared.proved) == len(set(shared.proved)) > 0
    assert shared.values("cached") == [False] * 12
    assert len(commands(shared.output)) == shared.values("outcome").count("failed") > 1
    assert (project.path / "summary.md").read_text().count("## Ballot secrecy") == 1
    alone = project.run()
    assert alone.proved == []
    for field in ("result", "outcome", "trace", "attack"):
        assert list(shared.items(field).items()) == list(alone.items(field).items())


def test_workers_with_caches_of_their_own(project):
    project.write("a.pv", SECRET.replace("process", "query attacker(s).\n" * 4 + "process"))
    project.write("b.pv", LEAK)
    workers = [f"--tx=popen//env:PLACE={name}" for name in ("one", "two")]
    ran = project.run("--dist=load", *workers, "--ballotsec-cache-dir=caches/$PLACE")
    assert ran.verdicts == {"a.pv": "proved", "b.pv": "not proved"}
    for name in ("one", "two"):  # each file's items stayed together
        assert len(list((project.path / "caches" / name).rglob("*.pv"))) == 1


def test_the_controller_gives_the_summary_without_any_option_of_ours(project):
    project.write("m.pv", LEAK)
    project.pytester.runpytest("-n", "1").stdout.fnmatch_lines(["m.pv  not proved *"])


def test_nothing_changed_is_a_success_with_workers_too(project):
    project.write("m.pv", LEAK)
    project.commit()
    ran = project.run("-n", "1", "--ballotsec-changed=main")
    assert (ran.code, ran.proved) == (0, [])
    assert "No model changed" in ran.output
