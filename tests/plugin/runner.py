"""A stand-in for GitHub's runner: it runs the action's own shell steps, and plays the others."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import yaml

from tests.plugin.project import CHECKOUT, git

ACTION = yaml.safe_load((CHECKOUT / "action.yml").read_text())

# Installing needs a package index, so this "Python" makes an environment of the tests' own.
_PYTHON = """#!/bin/sh
[ "$3" = venv ] || {{ printf '%s\\n' "$@" > "$RUNNER_TEMP/pip-arguments"; exit; }}
mkdir -p "$4/bin"
cp "$0" "$4/bin/python"
ln -s '{scripts}/pytest' '{scripts}/ballotsec' "$4/bin"
"""


def commands(output):
    """The workflow commands that the runner would obey: their name, properties and message."""
    found = []
    for line in re.split(r"\r\n|\r|\n", output):
        if command := re.fullmatch(r"\s*::([^ :]+) ?(.*?)::(.*)", line):
            pairs = (pair.split("=", 1) for pair in command[2].split(",") if "=" in pair)
            found.append((command[1], {k: unquote(v) for k, v in pairs}, unquote(command[3])))
        elif legacy := re.search(r"##\[(\w+)", line):
            found.append((legacy[1], {}, line))
    return found


@dataclass
class Job:
    passed: bool
    output: str
    summary: str
    outputs: dict[str, Path]
    temporary: Path


class Runner:
    def __init__(self, origin, folder):
        self._origin = origin
        self._folder = folder
        self._saved = {}
        self._runs = 0

    def run(self, ref, base="", **inputs):
        """Check out the ref one commit deep on a new machine, and run the action."""
        self._runs += 1
        machine = self._folder / f"machine {self._runs}"
        workspace, temporary = machine / "workspace", machine / "temp"
        workspace.mkdir(parents=True)
        temporary.mkdir()
        git(workspace, "init", "--quiet")
        git(workspace, "remote", "add", "origin", self._origin.as_uri())
        git(workspace, "fetch", "--quiet", "--depth=1", "origin", ref)
        git(workspace, "checkout", "--quiet", "--detach", "FETCH_HEAD")
        self._context = {
            "github.base_ref": base,
            "github.run_id": str(self._runs),
            "github.run_attempt": "1",
            "runner.os": "Linux",
        }
        for name, declared in ACTION["inputs"].items():
            given = inputs.pop(name.replace("-", "_"), None)
            self._context[f"inputs.{name}"] = given or self._expand(declared["default"])
        assert not inputs
        self._environment = os.environ | {
            "GITHUB_ACTIONS": "true",
            "GITHUB_ACTION_PATH": str(CHECKOUT),
            "GITHUB_WORKSPACE": str(workspace),
            "GITHUB_OUTPUT": str(temporary / "output"),
            "GITHUB_STEP_SUMMARY": str(temporary / "summary"),
            "RUNNER_TEMP": str(temporary),
        }
        (temporary / "summary").touch()
        passed, output = True, ""
        for step in ACTION["runs"]["steps"]:
            if self._holds(step.get("if", ""), passed):
                play = self._play if "uses" in step else self._shell
                code, printed, outputs = play(step, workspace, temporary)
                passed, output = passed and code == 0, output + printed
                prefix = f"steps.{step.get('id')}"
                self._context[f"{prefix}.outcome"] = "failure" if code else "success"
                self._context |= {f"{prefix}.outputs.{k}": v for k, v in outputs.items()}
        outputs = {k: Path(self._expand(v["value"])) for k, v in ACTION["outputs"].items()}
        return Job(passed, output, (temporary / "summary").read_text(), outputs, temporary)

    def _expand(self, text):
        return re.sub(r"\$\{\{ (\S+) \}\}", lambda found: self._context[found[1]], str(text))

    def _holds(self, condition, passed):
        for clause in filter(None, condition.removeprefix("always()").split(" && ")):
            name, operator, value = clause.split()
            if (self._context.get(name, "") == value.strip("'")) != (operator == "=="):
                return False
        return passed or condition.startswith("always()")

    def _shell(self, step, workspace, temporary):
        (temporary / "output").write_text("")
        done = subprocess.run(
            ["bash", "--noprofile", "--norc", "-eo", "pipefail", "-c", step["run"]],
            cwd=workspace / self._expand(step.get("working-directory", ".")),
            env=self._environment | {k: self._expand(v) for k, v in step["env"].items()},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=300,
        )
        lines = (temporary / "output").read_text().splitlines()
        return done.returncode, done.stdout, dict(line.split("=", 1) for line in lines)

    def _play(self, step, workspace, temporary):
        given = {name: self._expand(value) for name, value in step["with"].items()}
        action = step["uses"].partition("@")[0]
        if action == "actions/setup-python":
            python = temporary / "python"
            python.write_text(_PYTHON.format(scripts=Path(sys.executable).parent))
            python.chmod(0o755)
            return 0, "", {"python-path": str(python)}
        if action == "actions/cache/save":
            assert given["key"] not in self._saved
            copy = self._folder / f"saved {self._runs}"
            self._saved[given["key"]] = shutil.copytree(given["path"], copy)
            return 0, "", {}
        assert action == "actions/cache/restore"
        matching = [v for k, v in self._saved.items() if k.startswith(given["restore-keys"])]
        if matching:
            shutil.copytree(matching[-1], given["path"], dirs_exist_ok=True)
        return 0, "", {"cache-primary-key": given["key"]}
