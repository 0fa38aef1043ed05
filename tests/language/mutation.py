"""Seeded damage to model texts."""

import re

from tests.language.snippets import PRELUDE, model, rows

WORD = re.compile(r"\(\*|\*\)|inj-event|[\w']+|==>|<->|<=>|<-R|[-<>]>|[<>]=|<-|&&|\|\||\S")
ODDITIES = (b"\x00", b"\xff\xfe", b"\xef\xbb\xbf", b"\r", b"\xe9", b'"', b"(*", b"*)", b"9" * 5000)


def snippet_seeds():
    names = ("accepted", "accepted", "grouping", "grouping", "rejected", "unsupported")
    return [model(row[0]) for name in names for row in rows(name)]


class Mutator:
    def __init__(self, seeds, random, damage_bytes=True):
        self.random = random
        self.damage_bytes = damage_bytes
        self.seeds = [self._split(seed) for seed in seeds]

    @staticmethod
    def _split(text):
        """The snippets' common declarations are left whole, or most damage would go there."""
        prelude = PRELUDE[:-1] if text.startswith(PRELUDE[:-1]) else ""
        return prelude, WORD.findall(text.removeprefix(prelude)) or ["0"]

    def next(self):
        prelude, words = self.random.choice(self.seeds)
        words = list(words)
        for _ in range(self.random.choice((1, 1, 1, 2, 2, 5))):
            words = self._mutate(words) or ["0"]
        data = f"{prelude}\n{' '.join(words)}".encode()
        if self.damage_bytes and self.random.random() < 0.1:
            cut = self.random.randrange(len(data))
            noise = self.random.choice((*ODDITIES, self.random.randbytes(3)))
            data = data[:cut] + noise + data[cut + self.random.choice((0, 1, len(data))) :]
        return data

    def _mutate(self, words):
        choose = self.random.choice
        other = choose((words, choose(self.seeds)[1]))
        start, end = self._span(words)
        if self.random.random() < 0.5:  # like for like, so that the text often still parses
            alike = [word for word in other if _kind(word) == _kind(words[start])]
            return [*words[:start], choose(alike or other), *words[start + 1 :]]
        part, foreign = words[start:end], other[slice(*self._span(other))]
        repeats = choose((2, 2, 3, 200 if self.damage_bytes else 4))
        options = ([], foreign, foreign + part, part * repeats, ["(", *part, ")"], part[1:-1])
        return words[:start] + choose(options) + words[end:]

    def _span(self, words):
        """A few words, as a rule with balanced brackets."""
        start = end = self.random.randrange(len(words))
        wanted, depth = self.random.choice((1, 1, 2, 3, 5, 8)), 0
        while end < len(words) and (end - start < wanted or depth > 0):
            depth += (words[end] == "(") - (words[end] == ")")
            end += 1
        return start, end


def _kind(word):
    if word in ("=", "<>", "&&", "||", "<", "<=", ">", ">=", "+", "-", "==>"):
        return "operator"
    if word in (";", "|", "in", "then", "else"):
        return "link"
    return (word[0].isalpha(), word.isdigit(), len(word) < 3)
