"""The constructs of a process in the order of its text, with macro calls expanded.

This reads a user's process and ProVerif's printed form of it alike. It skips over terms.
"""

import re
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from itertools import pairwise

from pytest_ballotsec.engines.base import Place
from pytest_ballotsec.engines.problem import place
from pytest_ballotsec.engines.proverif.verdicts import stem
from pytest_ballotsec.language.scan import CLOSING, IDENTIFIER, OPENING, Declaration, Token

MAX_CONSTRUCTS = 100_000
"""Nested macros can double a process again and again. Past this, steps get no place."""

CALL = "call"
PATTERN = "()"  # the name of a `let` that does more than bind a variable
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
_VARIABLE = re.compile(rf"(?:\( )*({IDENTIFIER}) (?:: \S+ )?(?:\) )*=")
_VARIABLE_TOKENS = 10  # enough for `((x: t)) =`
_EXPANDED = frozenset({"let", "if", "new", "get", "event", "insert"})  # when inside a term
_PUNCTUATION = frozenset({"(", ")", "|", "else", "0", "yield", ";", "."})


Doubt = frozenset[str]
"""The functions in the term of a `let x = ...`. If they cannot fail, its `else` is not printed."""


@dataclass(frozen=True, slots=True)
class Construct:
    keyword: str
    name: str  # what it binds or names; an empty one matches any
    place: Place
    number: int | None = None  # ProVerif's `{n}`
    expands: bool = False  # its terms may be printed as extra constructs before it
    doubts: frozenset[Doubt] = frozenset()  # the `let`s in whose `else` it stands

    def matches(self, printed: "Construct") -> bool:
        return self.keyword == printed.keyword and self.name in ("", printed.name)


def main_process(declarations: Sequence[Declaration]) -> list[Construct]:
    """A call stays in the list, before its body. Empty if there is no single main process."""
    macros: dict[str, list[Construct]] = {}
    letfuns = {
        word for each in declarations if each.keyword == "letfun" for word in each.words[1:2]
    }
    for declaration in declarations:
        if declaration.keyword == "process":
            return constructs(declaration, 1, macros, letfuns)
        if declaration.keyword == "let" and "=" in (words := declaration.words):
            macros[words[1]] = constructs(declaration, words.index("=") + 1, macros, letfuns)
    return []


def constructs(
    declaration: Declaration, start: int, macros: Mapping[str, list[Construct]], letfuns: Set[str]
) -> list[Construct]:
    """Those of the process that starts at that token."""
    found = []
    for construct in _walk(declaration, start, _EXPANDED | letfuns):
        found.append(construct)
        if construct.keyword == CALL:
            body = macros.get(construct.name, [])
            found += [replace(each, doubts=each.doubts | construct.doubts) for each in body]
        if len(found) > MAX_CONSTRUCTS:
            return []
    return found


class _Branches:
    """The brackets and tests that are open at a point of a process, innermost last."""

    def __init__(self) -> None:
        self._open: list[tuple[str, Doubt | None]] = []
        self.doubts: frozenset[Doubt] = frozenset()

    def test(self, doubt: Doubt | None) -> None:
        self._open.append(("then", doubt))

    def punctuation(self, word: str) -> None:
        if word == "(":
            self._open.append((word, None))
        elif word in (")", "else"):
            closed = "(" if word == ")" else "then"
            while self._open and self._open[-1][0] != closed:
                self._open.pop()
            _, doubt = self._open.pop() if self._open else ("", None)
            if word == "else":
                self._open.append((word, doubt))
            self.doubts = frozenset(
                doubt for kind, doubt in self._open if kind == "else" and doubt is not None
            )


def _walk(declaration: Declaration, index: int, expanded: Set[str]) -> Iterator[Construct]:
    tokens = declaration.tokens
    branches = _Branches()
    number = None
    while index < len(tokens):
        word = tokens[index].text
        at = place(declaration.position(tokens[index]))
        ahead = [token.text for token in tokens[index + 1 : index + 3]]
        index += 1
        if word == "{" and ahead[1:] == ["}"] and ahead[0].isdecimal():
            number = int(ahead[0])
            index += 2
        elif word in _PUNCTUATION:
            branches.punctuation(word)
        elif word == "!":
            yield Construct(word, "", at, number, doubts=branches.doubts)
        elif word in _ENDED_BY:
            end = _end(tokens, index, _ENDED_BY[word])
            head = [token.text for token in tokens[index:end]]
            name, expands = _name(word, head), not expanded.isdisjoint(head)
            yield Construct(word, name, at, number, expands, branches.doubts)
            if _ENDED_BY[word] != ";":
                branches.test(_functions(head) if word == "let" and name != PATTERN else None)
            index = end + (end < len(tokens) and tokens[end].text == _ENDED_BY[word])
        else:
            yield Construct(CALL, word, at, doubts=branches.doubts)
            if ahead[:1] == ["("]:
                index = _end(tokens, index + 1, ")")


def _functions(head: Sequence[str]) -> Doubt:
    applied = {word for word, after in pairwise(head) if after == "(" and word[0].isalpha()}
    return frozenset(applied | (_ENDED_BY.keys() | {"else"}).intersection(head))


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


def _name(keyword: str, head: Sequence[str]) -> str:
    if keyword in _NAMED and head:
        return stem(head[0])
    if keyword == "out" and head[1:] and head[1].startswith(PUBLISHING):
        return PUBLISHING
    if keyword == "let":
        variable = _VARIABLE.match(" ".join(head[:_VARIABLE_TOKENS]))
        return stem(variable[1]) if variable else PATTERN
    return ""
