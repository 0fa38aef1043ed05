"""Random relays: threads that read a value or two, test them, and pass one on.

Each thread becomes about one clause, and comes with variants that differ in one read, test or
phase. So nearly every case asks the engine whether one clause makes another redundant.
"""

import re
from dataclasses import dataclass, replace

DECLARATIONS = """\
free c: channel. free d: channel [private].
const a, b: B. const k: B [private]. free s: B [private].
fun hide(B): B [private]. reduc forall x: B; show(hide(x)) = x [private].
table t(B). table u(B, B). event A(B). event Z(B).
"""
QUERIES = """\
query attacker(s); attacker(s) phase 0; attacker(hide(b)) phase 0; table(t(b)).
query x: B; event(Z(x)) ==> event(A(x)); inj-event(Z(x)) ==> inj-event(A(x)).
query x: B, y: B; event(Z(x)) && event(Z(y)) ==> x = y; event(Z(x)) ==> x <> b.
"""

# A read binds `X` and `Y`, and the write feeds it. `V` and `W` are two bound variables, and `T` is
# a small term.
STORES = (
    ("get u(X, Y) in", "insert u(T, T)"),
    ("get t(X) in get t(Y) in", "insert t(T)"),
    ("get t((X: B, Y: B)) in", "insert t((T, T))"),
    ("in(c, X: B); get t(Y) in", "insert t(T)"),
    ("in(c, (X: B, Y: B));", "out(c, T)"),
    ("in(c, w: B); let (X: B, Y: B) = show(w) in", "out(c, hide((T, T)))"),
    ("in(d, (X: B, Y: B));", "!out(d, (T, T))"),
    ("new X: B; get t(Y) in", "insert t(T)"),
)
GUARDS = (
    "if V = W then",
    "if V = T then",
    "if (V, W) = (T, V) then",
    "if V <> W then",
    "if V <> T then",
    "if V <> T then",
    "if (V, W) <> (T, T) then",
    "if V = a || show(W) = T then",
    "if V <> a && show(W) = T then 0 else",
    "let (z: B, =V) = W in 0 else",
    "let z = show(V) in 0 else",
    "get t(=V) in",
    "get t(=T) in",
    "get u(=V, =T) in",
    "get u(z, =V) in get t(=z) in",
    "in(c, =V);",
    "in(c, =hide(T));",
    "event A(V);",
    "phase 1;",
)
GOALS = ("event Z(T)", "event Z(V)", "out(c, s)", "out(c, hide(T))", "insert t(T)")
SIGNALS = ("out(c, a)", "out(c, V)", "insert t(T)")  # the goals of a biprocess
MARKS = 4
_SWAPPED = {"x": "y", "y": "x", "a": "b", "b": "a"}


@dataclass(frozen=True)
class _Relay:
    start: str
    read: str
    guards: tuple
    action: str

    def __str__(self):
        text = " ".join((self.start, self.read, *self.guards, self.action)).strip()
        first, phase, rest = text.partition("phase 1; ")
        return f"({first}{phase}{rest.replace('phase 1; ', '')})"


def relays(random, *, biprocess):
    return _Generator(random, biprocess).text()


class _Generator:
    def __init__(self, random, biprocess):
        self.random = random
        self.biprocess = biprocess
        self.stores = random.sample(STORES, random.randint(1, 2))
        self.guards = random.sample(GUARDS, 6)

    def text(self):
        choose = self.random.choice
        threads = [self.source(write) for _, write in self.stores for _ in range(choose((1, 2)))]
        threads += [self.source(choose(STORES)[1]), "(phase 1; 0)"]
        if self.biprocess:
            threads.append(self.source(self.stores[0][1].replace("T", "choice[T, T]", 1)))
            actions = [choose(SIGNALS)]
        else:
            actions = [choose(GOALS), *(f"event Mark{n}" for n in range(MARKS))]
        for action in actions:
            family = [self.relay(self.fill(action, "xy"))]
            for _ in range(choose((1, 1, 2))):
                family.append(self.variant(choose(family)))
            threads += dict.fromkeys(map(str, family))
        self.random.shuffle(threads)
        marks = [f"event Mark{n}. query event(Mark{n}).\n" for n in range(MARKS)]
        goals = "set simplifyProcess = false.\n" if self.biprocess else "".join([QUERIES, *marks])
        text = f"{DECLARATIONS}{goals}process\n    " + "\n  | ".join(threads) + "\n"
        return text.replace("B", "bitstring").replace("X", "x").replace("Y", "y")

    def fill(self, template, scope):
        variables = dict(zip("VW", self.random.sample(scope, len(scope)), strict=False))

        def part(found):
            if found.group() != "T":
                return variables[found.group()]
            atoms = [*scope, "a", "b", "a", "b", "k"]
            form = self.random.choice(["{}"] * 8 + ["({}, {})", "hide({})"])
            return form.format(self.random.choice(atoms), self.random.choice(atoms))

        return re.sub(r"\b[TVW]\b", part, template)

    def source(self, write):
        start = self.random.choice(
            ["", "", "", "phase 1; ", "!new n: B; ", "!new n: B; event A(n); "]
        )
        return f"({start}{self.fill(write, 'n' * 4 * ('n:' in start))})"

    def guard(self):
        return self.fill(self.random.choice(self.guards), "xy")

    def relay(self, action):
        guards = tuple(self.guard() for _ in range(self.random.randint(1, 2)))
        start = "" if "Mark" in action else self.random.choice(["", "!"])
        return _Relay(start, self.random.choice(self.stores)[0], guards, action)

    def variant(self, relay):
        guards, index = relay.guards, self.random.randrange(len(relay.guards))
        before, after = guards[:index], guards[index + 1 :]
        match self.random.randrange(6):
            case 0:
                return replace(relay, start="" if "phase" in relay.start else "phase 1;")
            case 1:
                return replace(relay, read=self.random.choice(self.stores)[0])
            case 2:
                return replace(relay, guards=(*before, _swapped(guards[index]), *after))
            case 3 if "Mark" not in relay.action:
                return replace(relay, action=_swapped(relay.action))
        return replace(relay, guards=(*before, self.guard(), *after))


def _swapped(text):
    return re.sub(r"\b[xyab]\b", lambda word: _SWAPPED[word.group()], text)
