from dataclasses import dataclass

import pytest

from pytest_ballotsec.cli import main


@dataclass
class Ran:
    code: int
    out: str
    err: str


@pytest.fixture
def ballotsec(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")

    def run(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        return Ran(code, *capsys.readouterr())

    return run
