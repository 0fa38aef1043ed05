"""Places in a model, and the errors that point at them."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, order=True)
class Position:
    """A character of a file. Lines and columns count from 1."""

    file: str
    line: int
    column: int = 1

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


NOWHERE = Position("", 0, 0)
"""The position of whatever was built rather than read."""


class ModelError(Exception):
    """A fault in the user's model, with its cause in one sentence."""

    def __init__(self, cause: str, at: Position) -> None:
        super().__init__(cause, at)
        self.cause = cause
        self.at = at

    def __str__(self) -> str:
        return f"{self.at}: {self.cause}"


class UnsupportedError(ModelError):
    """Valid ProVerif that this package does not implement."""
