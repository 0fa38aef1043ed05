"""Small theories, and terms written as text."""

from functools import cache

from hypothesis import strategies as st

from pytest_ballotsec.language.evaluate import evaluate
from pytest_ballotsec.language.load import load_program
from pytest_ballotsec.language.source import Source
from pytest_ballotsec.language.theory import Theory

NAMES = """
free c: channel.
free p: channel [private].
const a, b: bitstring.
const k, n, s: bitstring [private].
"""
ENCRYPTION = """
fun enc(bitstring, bitstring): bitstring.
reduc forall m: bitstring, x: bitstring; dec(enc(m, x), x) = m.
fun hash(bitstring): bitstring.
"""
BLINDING = """
fun sign(bitstring, bitstring): bitstring.
fun blind(bitstring, bitstring): bitstring.
fun unblind(bitstring, bitstring): bitstring.
equation forall m: bitstring, r: bitstring, x: bitstring;
  unblind(sign(blind(m, r), x), r) = sign(m, x).
equation forall m: bitstring, r: bitstring; unblind(blind(m, r), r) = m.
"""
DIFFIE_HELLMAN = """
const g: bitstring.
fun exp(bitstring, bitstring): bitstring.
equation forall x: bitstring, y: bitstring; exp(exp(g, x), y) = exp(exp(g, y), x).
"""
COMMUTATIVE = """
fun both(bitstring, bitstring): bitstring.
equation forall x: bitstring, y: bitstring; both(x, y) = both(y, x).
"""
REENCRYPTION = """
fun penc(bitstring, bitstring): bitstring.
fun mix(bitstring, bitstring): bitstring.
fun renc(bitstring, bitstring): bitstring.
equation forall m: bitstring, r: bitstring, t: bitstring; renc(penc(m, r), t) = penc(m, mix(r, t)).
"""


def program(declarations, process="0"):
    return load_program(Source("model.pv", f"{NAMES}{declarations}\nprocess {process}"))


@cache
def theory_of(declarations):
    return Theory(program(declarations))


def value(declarations, text):
    message = program(declarations, f"out(c, {text})").process.message
    return evaluate(theory_of(declarations), message, {})


def frame(declarations, *texts):
    return [value(declarations, text) for text in texts]


def terms(leaves, functions, size=6):
    """A strategy for terms. `functions` maps each symbol to its arity."""

    def applications(parts):
        return st.one_of(st.tuples(st.just(f), *[parts] * n) for f, n in functions.items())

    return st.recursive(st.sampled_from(leaves), applications, max_leaves=size)
