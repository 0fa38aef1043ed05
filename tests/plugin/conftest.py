import os
import pkgutil
import tempfile
from importlib import import_module

import pytest

import pytest_ballotsec
from tests.plugin.project import CHECKOUT, Project


@pytest.fixture(scope="session")
def _imported():
    """pytester forgets what a run in this process imports, so each run would import it anew."""
    for module in pkgutil.walk_packages(pytest_ballotsec.__path__, "pytest_ballotsec."):
        if not module.name.endswith("__main__"):
            import_module(module.name)
    for name in ("filelock", "psutil", "xdist.plugin", "tests.plugin.engines"):
        import_module(name)


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch, tmp_path_factory):
    """These tests may themselves run under GitHub Actions, a git hook or pytest-xdist."""
    for name in list(os.environ):
        if name.startswith(("GITHUB_", "GIT_", "PYTEST_XDIST_")) or name in (
            "CI",
            "PYTEST_ADDOPTS",
        ):
            monkeypatch.delenv(name)
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    for who in ("AUTHOR", "COMMITTER"):
        monkeypatch.setenv(f"GIT_{who}_NAME", "A test")
        monkeypatch.setenv(f"GIT_{who}_EMAIL", "test@example.invalid")
    temporary = str(tmp_path_factory.mktemp("temporary"))
    monkeypatch.setenv("TMPDIR", temporary)
    monkeypatch.setattr(tempfile, "tempdir", temporary)


@pytest.fixture
def project(_imported, pytester, tmp_path, monkeypatch):
    project = Project(pytester, tmp_path)
    monkeypatch.setenv("ENGINE_LOG", str(project.log))
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # or each process compiles us anew
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT))
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.setenv(
        "PYTEST_PLUGINS", "pytest_ballotsec.plugin,xdist.plugin,tests.plugin.engines"
    )
    monkeypatch.setenv("PYTEST_ADDOPTS", "--assert=plain")
    return project
