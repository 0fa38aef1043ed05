"""A file's text without its comments and layout, and the way back to the file.

Files that differ only in comments and white space have one compact text, so they share a proof.
White space is only ever taken from, or put next to, a bracket or a separator, so every word
reaches an engine as it was written, also a word that we do not know.
"""

import re
from bisect import bisect_right

from pytest_ballotsec.language.errors import Position
from pytest_ballotsec.language.scan import OPEN_STRING
from pytest_ballotsec.language.source import Source, blank_comments

_PIECE = re.compile(
    rf'[()\[\],;.]|(?:{OPEN_STRING}|(?<=\d)\.(?=\d)|[^ \t\n\f()\[\],;."])+',
    re.DOTALL,
)
_CLINGS_LEFT = frozenset(")],;.")
_CLINGS_RIGHT = frozenset("([")
_ENDS_LINE = frozenset({";", ".", "then", "in", "else", "process", "|"})


class Compact:
    """`text` has one declaration or step on each line."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._starts: list[int] = []  # of each piece, in `text`
        self._origins: list[int] = []  # and in the source
        written = []
        length = 0
        previous = ""
        for found in _PIECE.finditer(blank_comments(source)):
            piece = found.group()
            gap = _gap(previous, piece)
            self._starts.append(length + len(gap))
            self._origins.append(found.start())
            written += [gap, piece]
            length += len(gap) + len(piece)
            previous = piece
        self.text = "".join(written) + "\n"
        self._lines = [0, *(found.end() for found in re.finditer("\n", self.text))]

    def position(self, line: int, column: int) -> Position:
        """Where that character of `text` stands in the source. Past the end is at the end."""
        if not self._starts:
            return Position(self._source.name, 1)
        line = min(max(line, 1), len(self._lines))
        offset = min(self._lines[line - 1] + max(column, 1) - 1, len(self.text) - 2)
        piece = bisect_right(self._starts, offset) - 1
        return self._source.position(self._origins[piece] + offset - self._starts[piece])


def _gap(previous: str, piece: str) -> str:
    if not previous:
        return ""
    if previous.endswith("*") or piece.startswith("*"):  # `(*` and `*)` would be comment marks
        return " "
    if piece in _CLINGS_LEFT or previous in _CLINGS_RIGHT or (previous, piece) == ("in", "("):
        return ""
    if previous in _ENDS_LINE:
        return "\n"
    return "" if piece in _CLINGS_RIGHT and previous[-1].isalnum() else " "
