"""The limits of a search: a count of steps, which is the same on every machine, and the clock."""

import time

MATCHES_PER_STEP = 10  # so that a step takes about as long in a rich theory as in a poor one


class SpentError(Exception):
    """The whole search must stop."""

    def __init__(self, by_clock: bool) -> None:
        super().__init__()
        self.by_clock = by_clock


class Budget:
    def __init__(self, steps: int, seconds: float) -> None:
        self.used = 0
        self._steps = steps
        self._deadline = time.monotonic() + seconds

    def spend_on(self, matches: int, tests: int) -> None:
        """Charge the saturation of a frame."""
        self.spend(1 + matches // MATCHES_PER_STEP + tests)

    def spend(self, steps: int = 1) -> None:
        self.used += steps
        if self.used > self._steps:
            raise SpentError(by_clock=False)
        if time.monotonic() >= self._deadline:
            raise SpentError(by_clock=True)
