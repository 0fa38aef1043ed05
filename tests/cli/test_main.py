"""`ballotsec cache`, and how the command ends."""

import os
import time
from importlib.metadata import version
from pathlib import Path

import pytest

from pytest_ballotsec.cache import Cache
from tests.cli.support import write


@pytest.fixture
def cache(ballotsec):
    """The project's cache, with entries that were last used 0, 10 and 40 days ago."""
    write("pytest.ini", "[pytest]\nballotsec_cache_dir = proofs")
    cache = Cache(Path("proofs"))
    for days in (0, 10, 40):
        cache.write(f"day{days}", "text")
        os.utime(next(Path("proofs").rglob(f"day{days}.*")), (time.time() - days * 86400,) * 2)
    return cache


@pytest.mark.parametrize(
    ("arguments", "left"),
    [([], 3), (["show"], 3), (["prune"], 2), (["prune", "--days", "5"], 1), (["clear"], 0)],
)
def test_each_action_leaves_what_it_should(ballotsec, cache, monkeypatch, arguments, left):
    mine = write("proofs/mine.txt", "mine").absolute()
    monkeypatch.chdir(write("models/m.pv", "").parent)
    ran = ballotsec("cache", *arguments)
    assert (ran.code, cache.usage().entries) == (0, left)
    assert f"Holds:   {left} entr" in ran.out
    assert (f"Removed: {3 - left} entr" in ran.out) == (left < 3)
    assert mine.exists()


def test_another_cache_can_be_named_and_need_not_exist(ballotsec, cache):
    assert ballotsec("cache", "clear", "--cache-dir", "absent").code == 0
    assert cache.usage().entries == 3
    assert not Path("absent").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "required"),
        ("encode m.pv", "-o"),
        ("cache prune --days=-1", "not a number of days"),
        ("cache prune --days nan", "not a number of days"),
        ("cache prune --days soon", "not a number of days"),
        ("cache clear --days 5", "only with `cache prune`"),
        ("cache clear --cache-dir pytest.ini", "not a folder"),
        ("cache clear --cache-dir=", "--cache-dir is empty"),
    ],
)
def test_a_usage_error_removes_nothing(ballotsec, cache, arguments, cause):
    ran = ballotsec(*arguments.split())
    assert (ran.code, cache.usage().entries) == (2, 3)
    assert cause in ran.err


@pytest.mark.parametrize(
    ("setting", "cause"), [("no_cache = true", "--cache-dir"), ("timeout = x", "ballotsec_timeout")]
)
def test_settings_that_give_no_cache_are_a_usage_error(ballotsec, setting, cause):
    write("pytest.ini", f"[pytest]\nballotsec_{setting}")
    ran = ballotsec("cache")
    assert ran.code == 2
    assert cause in ran.err


@pytest.mark.parametrize(
    ("error", "code", "cause"),
    [(KeyboardInterrupt(), 130, "interrupted"), (KeyError("x"), 3, "report it: KeyError")],
)
def test_the_unforeseen_is_one_line(ballotsec, monkeypatch, error, code, cause):
    def fail(_):
        raise error

    monkeypatch.setattr(Cache, "usage", fail)
    ran = ballotsec("cache")
    assert (ran.code, ran.err.count("\n")) == (code, 1)
    assert cause in ran.err


def test_the_version(ballotsec):
    assert ballotsec("--version").out == f"ballotsec {version('pytest-ballotsec')}\n"
