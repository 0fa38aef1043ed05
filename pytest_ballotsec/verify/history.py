"""Models as they were at a merge base: which have changed, and what that did to their verdicts."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from pytest_ballotsec.git import Base
from pytest_ballotsec.language.errors import ModelError, Position
from pytest_ballotsec.language.goals import assumptions
from pytest_ballotsec.language.scan import declarations
from pytest_ballotsec.language.source import Source, decode, read_source
from pytest_ballotsec.verify.run import (
    Change,
    ChangeKind,
    Comparison,
    ItemReport,
    Run,
    ScenarioReport,
)
from pytest_ballotsec.verify.settings import (
    CONFIGURATION_FILES,
    PREFIX,
    Settings,
    SettingsError,
    is_model,
    read_configuration,
)
from pytest_ballotsec.verify.targets import Target, load_targets
from pytest_ballotsec.verify.verifier import Verifier

_SELECTING_KEYS = ("addopts", "norecursedirs", "testpaths")
"""Keys of pytest's own that can take a model out of a run."""

# What is checked shrinks if the first of these keys lose an element, or the last gains one.
_WEAKER_WITH_LESS = ("votes", "corrupt", "leak")
_WEAKER_WITH_MORE = ("xfail",)
_OTHER_KEYS = ("honest_voters", "voter", "board", "valid", "extract", "libraries")


class History:
    """The project at one merge base. It compares contents, so no kind of change is missed."""

    def __init__(self, base: Base, settings: Settings, configuration: Path | None = None) -> None:
        """`configuration` is the file that pytest read, which may have any name."""
        self.base = base
        self._settings = settings
        self._root = settings.root.resolve()
        self._configuration = [settings.root / name for name in CONFIGURATION_FILES]
        self._configuration += [configuration] if configuration else []
        self._differs = cache(self._file_differs)

    def has_changed(self, target: Target) -> bool:
        """Whether the model, a library or the configuration differs from the base."""
        folders = target.files[0].parents
        conftests = [f / "conftest.py" for f in folders if f.is_relative_to(self._settings.root)]
        files = (*target.files, *self._configuration, *conftests)
        return target.fault is not None or any(map(self._differs, files))

    def compare(self, run: Run, verifier: Verifier, scope: Sequence[Path]) -> Comparison:
        """Compare the scenarios that ran, and look in `scope` for those that no longer do."""
        settings = self._settings
        old_options = self._options(self._old_bytes)
        old_settings = settings
        with suppress(SettingsError):
            old_settings = Settings.from_options(settings.root, old_options)
        reports = {(report.path, report.scenario): report for report in run.scenarios}
        changes = list(_configuration_changes(old_options, self._options(_bytes)))
        ran = {settings.root / report.path for report in run.scenarios}
        for before, after in self._pairs(ran, scope, old_settings):
            old = [] if before is None else load_targets(before, old_settings, self._old_source)
            new = [] if after is None else load_targets(after, settings)
            gone = "" if before is None or after or not before.exists() else "no longer collected"
            changes += _file_changes(old, new, reports, verifier, gone)
        changes.sort(key=lambda change: list(ChangeKind).index(change.kind))
        return Comparison(self.base.ref, self.base.commit, tuple(changes))

    def _pairs(
        self, ran: set[Path], scope: Sequence[Path], old_settings: Settings
    ) -> Iterator[tuple[Path | None, Path | None]]:
        """Each model's path at the base and now, with None where it has none."""
        renamed = {self._local(old): self._local(new) for new, old in self.base.renames().items()}
        at_base = [self._local(path) for path in self.base.files() if is_model(path)]
        added = ran - {*at_base, *renamed.values()}
        for path in sorted(added):  # reached through a link, which git lists in place of the file
            if self._old_bytes(path) is not None:
                added.remove(path)
                yield path, path
        for before in at_base:
            after = renamed.get(before, before)
            in_scope = any(before.is_relative_to(place) for place in scope)
            if after not in ran and not (in_scope and old_settings.collects(before)):
                continue
            if not after.exists():  # git sees no rename until the new file is staged
                then = self._old_bytes(before)
                after = next((path for path in sorted(added) if _bytes(path) == then), after)
                added.discard(after)
            collected = after in ran or (after.exists() and self._settings.collects(after))
            yield before, after if collected else None
        yield from ((None, path) for path in sorted(added))

    def _local(self, path: Path) -> Path:
        """A path in the repository as the settings spell it: the root may lie behind a link."""
        if path.is_relative_to(self._root):
            return self._settings.root / path.relative_to(self._root)
        return path

    def _is_outside(self, path: Path) -> bool:
        return not Path(os.path.realpath(path)).is_relative_to(self.base.top)

    def _old_bytes(self, path: Path) -> bytes | None:
        if path.is_relative_to(self._settings.root):
            path = self._root / path.relative_to(self._settings.root)
        return self.base.read(path)

    def _old_source(self, path: Path, name: str) -> Source:
        data = self._old_bytes(path)
        if data is not None:
            return decode(data, name)
        if self._is_outside(path):  # it has no history, so today's text must stand in
            return read_source(path, name)
        raise ModelError("cannot read the file: git does not have it", Position(name, 1))

    def _file_differs(self, path: Path) -> bool:
        if not path.exists():
            return self._old_bytes(path) is not None
        if self._is_outside(path):
            return True
        try:  # decoded, since git may have changed the line ends in checking it out
            return self._old_source(path, "") != read_source(path, "")
        except ModelError:
            return True

    def _options(self, read: Callable[[Path], bytes | None]) -> dict[str, Any]:
        try:
            return read_configuration(self._settings.root, read) or {}
        except SettingsError:
            return {}


def _bytes(path: Path) -> bytes | None:
    try:
        return path.read_bytes() if path.is_file() else None
    except OSError:
        return None


def _configuration_changes(old: dict[str, Any], new: dict[str, Any]) -> Iterator[Change]:
    for key in sorted(old.keys() | new.keys()):
        if (key.startswith(PREFIX) or key in _SELECTING_KEYS) and old.get(key) != new.get(key):
            detail = f"{key} was {old.get(key, 'not set')}, and is {new.get(key, 'not set')}"
            yield Change(ChangeKind.CONFIGURATION, "", None, detail)


def _file_changes(
    old: list[Target],
    new: list[Target],
    reports: dict[tuple[str, str | None], ScenarioReport],
    verifier: Verifier,
    gone: str,
) -> Iterator[Change]:
    if old and new and old[0].source.name != new[0].source.name:
        yield Change(ChangeKind.RENAMED, new[0].source.name, None, f"was {old[0].source.name}")
    for before, after in _matched(old, new):
        report = None if after is None else reports.get((after.source.name, after.name))
        if before is not None and after is None:
            yield Change(ChangeKind.REMOVED, before.source.name, before.name, gone)
        elif before is None and after is not None:
            verdict = None if report is None else report.verdict
            yield Change(
                ChangeKind.ADDED, after.source.name, after.name, verdict or "", None, verdict
            )
        elif before is not None and after is not None:
            yield from _threat_changes(before, after)
            texts = [[source.text for source in each.sources] for each in (before, after)]
            if report is not None and texts[0] != texts[1]:
                yield from _verdict_changes(before, report, verifier)


def _matched(old: list[Target], new: list[Target]) -> list[tuple[Target | None, Target | None]]:
    """A file whose header cannot be read has lost no scenario: it has broken them all."""
    if any(len(each) == 1 and each[0].election and not each[0].scenario for each in (old, new)):
        pairs: list[tuple[Target | None, Target | None]] = [(a, b) for a in old for b in new]
        if pairs:
            return pairs
    before = {target.name: target for target in old}
    after = {target.name: target for target in new}
    return [(before.get(name), after.get(name)) for name in {**before, **after}]


def _threat_changes(before: Target, after: Target) -> Iterator[Change]:
    def change(weaker: bool, detail: str) -> Change:
        kind = ChangeKind.WEAKER if weaker else ChangeKind.THREAT
        return Change(kind, after.source.name, after.name, detail)

    if before.fault is not None or after.fault is not None:
        return
    if before.election and not after.election:
        yield change(True, "it lost its header, so ballot secrecy is no longer checked")
    elif not after.election and len(after.items) < len(before.items):
        yield change(True, f"it had {len(before.items)} queries, and has {len(after.items)}")
    if not before.election and not after.election:
        for name in sorted(_assumed(after) - _assumed(before)):
            yield change(True, f"it now assumes `{name}`")
    if before.scenario is None or after.scenario is None:
        return
    for key in (*_WEAKER_WITH_LESS, *_WEAKER_WITH_MORE):
        was, now = getattr(before.scenario, key), getattr(after.scenario, key)
        if lost := [each for each in was if each not in now]:
            yield change(key in _WEAKER_WITH_LESS, f"{key} lost {', '.join(lost)}")
        if gained := [each for each in now if each not in was]:
            yield change(key in _WEAKER_WITH_MORE, f"{key} gained {', '.join(gained)}")
    for key in _OTHER_KEYS:
        was, now = getattr(before.scenario, key), getattr(after.scenario, key)
        if was != now:
            yield change(was is True, f"{key} was {_shown(was)}, and is {_shown(now)}")


def _assumed(target: Target) -> Counter[str]:
    with suppress(ModelError):  # its items report that
        found = assumptions(declarations(target.source, target.libraries))
        return Counter(assumption.name for assumption in found)
    return Counter()


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(value)}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _verdict_changes(before: Target, now: ScenarioReport, verifier: Verifier) -> Iterator[Change]:
    complete = len(now.items) == len(now.item_names)
    then = verifier.verify(before, [item for item in before.items if complete or now.item(item)])
    pairs = [(then.item(item.name), item) for item in now.items]
    for old, new in pairs:
        if old is not None and _holds(old) and _holds(new) and _status(old) != _status(new):
            detail = f"{new.name} was expected to be {_status(old)}, and now {_status(new)}"
            yield Change(ChangeKind.WEAKER, now.path, now.scenario, detail)
    held = all(map(_holds, then.items))
    if any(not _holds(new) and (held if old is None else _holds(old)) for old, new in pairs):
        kind = ChangeKind.BROKEN
    elif not held and all(map(_holds, now.items)):
        kind = ChangeKind.FIXED
    elif then.verdict != now.verdict:
        kind = ChangeKind.VERDICT
    else:
        return
    moved = [f"{new.name}: {_status(new)}" for old, new in pairs if _status(old) != _status(new)]
    detail = f"{then.verdict} -> {now.verdict}" + (f" ({', '.join(moved)})" if moved else "")
    name = before.name if now.scenario is None else now.scenario
    yield Change(kind, now.path, name, detail, then.verdict, now.verdict)


def _holds(item: ItemReport) -> bool:
    return item.result.status in item.result.expected


def _status(item: ItemReport | None) -> str | None:
    return None if item is None else item.result.status
