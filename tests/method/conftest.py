from functools import partial

import pytest

from pytest_ballotsec.attack import search


@pytest.fixture(autouse=True)
def short_attack_search(monkeypatch):
    """A search that finds nothing spends its whole budget."""
    monkeypatch.setattr(search, "find_attack", partial(search.find_attack, steps=20_000))
