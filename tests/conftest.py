import shutil

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("proverif") and shutil.which("proverif") is None:
        pytest.skip("ProVerif is not on PATH")
