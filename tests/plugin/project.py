"""A user's project in a temporary folder, and real pytest runs in it."""

import json
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
MODELS = CHECKOUT / "fixtures" / "models"

SECURE = (MODELS / "two_phases.pv").read_text()
BROKEN = (MODELS / "same_phase.pv").read_text()
NO_ELECTION = (MODELS / "never_counted.pv").read_text()
SECRET = "free c: channel.\nfree s: bitstring [private].\nquery attacker(s).\nprocess\n  0\n"
LEAK = SECRET.replace("  0", "  out(c, s)")

ITEMS = ["honest-run", "dishonest", "honest-relations", "tally"]


def with_header(model, lines):
    votes = 'votes = ["yes", "no"]\n'
    assert votes in model
    return model.replace(votes, f"{votes}{lines}\n")


def line_of(text, fragment):
    return text[: text.index(fragment)].count("\n") + 1


def git(folder, *arguments):
    done = subprocess.run(["git", *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@dataclass
class Ran:
    result: pytest.RunResult
    report: dict
    proved: list[str]  # a digest of each problem that an engine was given

    @property
    def code(self):
        return self.result.ret

    @property
    def output(self):
        return f"{self.result.stdout.str()}\n{self.result.stderr.str()}"

    @property
    def verdicts(self):
        return {_label(model): model["verdict"] for model in self.report["models"]}

    @property
    def changes(self):
        return [(c["kind"], _label(c), c["detail"]) for c in self.report["comparison"]["changes"]]

    def items(self, field):
        models = self.report["models"]
        return {f"{_label(m)}::{item['name']}": item[field] for m in models for item in m["items"]}

    def values(self, field):
        return list(self.items(field).values())


def _label(model):
    return "::".join(filter(None, (model["path"], model["scenario"])))


class Project:
    def __init__(self, pytester, scratch):
        self.pytester = pytester
        self.path = pytester.path
        self.cache = self.path / ".ballotsec_cache"
        self.log = scratch / "engine.log"
        self._report = scratch / "report.json"
        self.configure("")

    def write(self, name, text):
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    def configure(self, lines):
        self.write("pytest.ini", f"[pytest]\n{lines}\n")

    def git(self, *arguments):
        return git(self.path, *arguments)

    def commit(self):
        if not (self.path / ".git").exists():
            self.git("init", "--quiet", "--initial-branch=main")
        self.git("add", "--all")
        self.git("commit", "--quiet", "--allow-empty", "--message=A step")

    def run(self, *arguments, engine="logged", process=False):
        """Run pytest, in this process unless it needs its own."""
        self.log.write_text("")
        self._report.unlink(missing_ok=True)
        options = [f"--ballotsec-json={self._report}"]
        options += [f"--ballotsec-engine={engine}"] if engine else []
        run = self.pytester.runpytest_subprocess if process else self.pytester.runpytest_inprocess
        result = run(*options, *arguments)
        report = json.loads(self._report.read_text()) if self._report.exists() else None
        return Ran(result, report, self.log.read_text().split())
