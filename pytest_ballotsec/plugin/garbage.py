"""Sparing a run that holds only models from garbage collections.

pytest and Python each end with passes over all objects, to finalise what tests have left behind.
With no test in the run, those find nothing, and take as long as several proofs.
"""

import atexit
import gc
from contextlib import ExitStack

import pytest

from pytest_ballotsec.verify.verifier import fewer_collections


def spare_collections(config: pytest.Config, last: ExitStack) -> None:
    """`last` is closed after pytest's own clean-up, and puts all back for a caller that goes on."""
    last.enter_context(fewer_collections())
    if not gc.get_freeze_count():
        config.add_cleanup(gc.freeze)
        last.callback(gc.unfreeze)
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
