"""The hook through which engines are registered."""

from collections.abc import Iterable

import pluggy

from pytest_ballotsec.engines.base import Engine

PROJECT = "ballotsec"
"""The name of pluggy's project, and of the group of entry points."""

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def ballotsec_engines(proverif: str | None) -> Iterable[Engine]:  # type: ignore[empty-body]
    """The engines that this plugin offers; `--ballotsec-engine` picks one by its `name`.

    `proverif` is the path of the ProVerif executable, or None if there is none. The hook is called
    in warm runs too, so making an engine should cost next to nothing.
    """
