"""The constructs of a process in the order of its text, with macro calls expanded.

This reads a user's process and ProVerif's printed form of it alike. It skips over terms.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from pytest_ballotsec.engines.base import Place
from pytest_ballotsec.engines.problem import place
from pytest_ballotsec.engines.proverif.verdicts import stem
from pytest_ballotsec.language.scan import CLOSING, OPENING, Declaration, Token, split

MAX_CONSTRUCTS = 100_000
"""Nested macros can double a process again and again. Past this, steps get no place."""

CALL = "call"
TUPLE = "()"
PUBLISHING = "pub_ch"  # how the channels start on which an encoding outputs a variable

_NAMED = frozenset({"new", "event", "insert", "get"})
_ENDED_BY = {
    "in": ";",
    "out": ";",
    "new": ";",
    "event": ";",
    "insert": ";",
    "phase": ";",
    "sync": ";",
    "if": "then",
    "let": "in",
    "get": "in",
}
_PUNCTUATION = frozenset({"(", ")", "|", "else", "0", "yield", ";", "."})


@dataclass(frozen=True, slots=True)
class Construct:
    keyword: str
    name: str  # what it binds or names, if that is simple; else empty
    place: Place
    number: int | None = None  # ProVerif's `{n}`

    def matches(self, printed: "Construct") -> bool:
        return self.keyword == printed.keyword and self.name in ("", printed.name)


def main_process(declarations: Sequence[Declaration]) -> list[Construct]:
    """A call stays in the list, before its body. Empty if there is no single main process."""
    macros: dict[str, list[Construct]] = {}
    for declaration in declarations:
        if declaration.keyword == "process":
            return constructs(declaration, 1, macros)
        if declaration.keyword == "let" and "=" in (words := declaration.words):
            macros[words[1]] = constructs(declaration, words.index("=") + 1, macros)
    return []


def constructs(
    declaration: Declaration, start: int, macros: Mapping[str, list[Construct]]
) -> list[Construct]:
    """Those of the process that starts at that token."""
    found = []
    for construct in _walk(declaration, start):
        found.append(construct)
        if construct.keyword == CALL:
            found += macros.get(construct.name, [])
        if len(found) > MAX_CONSTRUCTS:
            return []
    return found


def _walk(declaration: Declaration, index: int) -> Iterator[Construct]:
    tokens = declaration.tokens
    number = None
    while index < len(tokens):
        word = tokens[index].text
        at = place(declaration.position(tokens[index]))
        ahead = [token.text for token in tokens[index + 1 : index + 3]]
        index += 1
        if word == "{" and ahead[1:] == ["}"] and ahead[0].isdecimal():
            number = int(ahead[0])
            index += 2
        elif word == "!":
            yield Construct(word, "", at, number)
        elif word in _ENDED_BY:
            end = _end(tokens, index, _ENDED_BY[word])
            yield Construct(word, _name(word, tokens[index:end]), at, number)
            index = end + (end < len(tokens) and tokens[end].text == _ENDED_BY[word])
        elif word not in _PUNCTUATION:
            yield Construct(CALL, word, at)
            if ahead[:1] == ["("]:
                index = _end(tokens, index + 1, ")")


def _end(tokens: Sequence[Token], start: int, ender: str) -> int:
    """The index of the word that ends a construct's head, or of whatever else cuts it off."""
    depth = 0
    awaited = [ender]  # an `if`, `let` or `new` within a term has an ending of its own
    for index in range(start, len(tokens)):
        word = tokens[index].text
        if depth == 0 and (word in CLOSING or word in ("|", "{")):
            return index
        depth += (word in OPENING) - (word in CLOSING)
        if depth > 0:
            continue
        if word == awaited[-1]:
            awaited.pop()
        elif ender != ";" and word in _ENDED_BY:
            awaited.append(_ENDED_BY[word])
        if not awaited or (ender == ";" and word == "else"):
            return index
    return len(tokens)


def _name(keyword: str, head: Sequence[Token]) -> str:
    words = [token.text for token in head[:2]]
    if keyword in _NAMED and words:
        return stem(words[0])
    if keyword == "out" and words[1:] and words[1].startswith(PUBLISHING):
        return PUBLISHING
    if keyword == "let" and words[1:] in ([":"], ["="]):
        return stem(words[0])
    if keyword == "let" and words[:1] == ["("]:
        pattern = split(head, "=")[0]
        return TUPLE if len(split(pattern[1:-1], ",")) > 1 else ""
    return ""
