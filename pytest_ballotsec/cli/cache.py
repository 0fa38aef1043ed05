"""`ballotsec cache`: show, prune, clear."""

import argparse
from pathlib import Path

from pytest_ballotsec.cache import DEFAULT_PRUNE_DAYS, Cache, Usage
from pytest_ballotsec.cli.console import Exit, UsageError, counted, say
from pytest_ballotsec.verify.settings import Settings, resolve_path


def run(options: argparse.Namespace) -> Exit:
    if options.days is not None and options.action != "prune":
        raise UsageError("--days goes only with `cache prune`")
    cache = Cache(_directory(options.cache_dir))
    say(f"Cache:   {cache.directory}")
    if options.action == "prune":
        days = DEFAULT_PRUNE_DAYS if options.days is None else options.days
        say(f"Removed: {_amount(cache.prune(days))}")
    elif options.action == "clear":
        say(f"Removed: {_amount(cache.clear())}")
    say(f"Holds:   {_amount(cache.usage())}")
    if cache.store is None:
        say("\n".join(f"warning: {warning}" for warning in cache.warnings))
    return Exit.OK


def _directory(given: str | None) -> Path:
    if given == "":  # a script's unset variable must not clear the project's cache
        raise UsageError("--cache-dir is empty")
    here = Path.cwd()
    directory = resolve_path(here, given) if given else Settings.find(here).cache_dir
    if directory is None:
        raise UsageError("this project sets ballotsec_no_cache; name a cache with --cache-dir")
    if directory.exists() and not directory.is_dir():
        raise UsageError(f"the cache {directory} is not a folder")
    return directory


def _amount(usage: Usage) -> str:
    size = f"{usage.bytes / 1e6:.1f} MB" if usage.bytes >= 1e6 else f"{usage.bytes / 1e3:.1f} kB"
    entries = counted(usage.entries, "entry", "entries")
    return f"{entries}, {counted(usage.generated_files, 'generated file')}, {size}"
