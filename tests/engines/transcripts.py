"""Recorded ProVerif runs, and stand-ins for the executable. Run this module to record anew."""

import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from pytest_ballotsec.engines.base import Limits, Problem
from pytest_ballotsec.engines.problem import sources
from pytest_ballotsec.engines.proverif.engine import ProVerifEngine
from pytest_ballotsec.engines.proverif.run import write_files
from pytest_ballotsec.language.source import read_source

FOLDER = Path(__file__).parents[2] / "fixtures" / "transcripts"
NAMES = sorted(path.stem for path in FOLDER.glob("*.pv"))
LIMITS = Limits(seconds=60, megabytes=1024)

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")


def problem(name):
    libraries = tuple(read_source(path).text for path in FOLDER.glob(f"{name}.pvl"))
    return Problem(read_source(FOLDER / f"{name}.pv").text, libraries)


def recorded(name):
    """The output and the exit status."""
    output, _, code = (FOLDER / f"{name}.out").read_bytes().rpartition(b"exit status ")
    return output, int(code)


def stand_in(folder, script):
    """An engine whose executable is this shell script."""
    path = folder / "fake proverif"
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return ProVerifEngine(str(path))


def printing(folder, output, code=0):
    (folder / "output").write_bytes(output)
    return stand_in(folder, f"cat {shlex.quote(str(folder / 'output'))}\nexit {code}")


def prove(engine, problem, limits=LIMITS):
    return engine.prove(problem, limits, lambda _: None)


def record(name):
    with tempfile.TemporaryDirectory() as folder:
        arguments = write_files(Path(folder), *sources(problem(name)))
        run = subprocess.run(["proverif", *arguments], cwd=folder, capture_output=True, check=False)
    (FOLDER / f"{name}.out").write_bytes(run.stdout + b"exit status %d\n" % run.returncode)


if __name__ == "__main__":
    for each in NAMES:
        record(each)
