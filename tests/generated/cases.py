"""Generated cases, as Hypothesis strategies and by number."""

from pathlib import Path
from random import Random

from hypothesis import strategies as st

from tests.generated.protocols import protocol
from tests.generated.relays import relays

FAMILIES = (protocol, relays)

DIFFERENCES = Path(__file__).with_name("differences.tsv")
"""The numbered cases on which the engines differ. `benchmarks.generated_cases` writes it."""


def numbered(number):
    """The case of that number. Odd ones are biprocesses, and the families take turns."""
    return FAMILIES[number // 2 % 2](Random(number), biprocess=number % 2 == 1)


@st.composite
def _drawn(draw, biprocess):
    family = draw(st.sampled_from(FAMILIES))
    return family(draw(st.randoms(use_true_random=False)), biprocess=biprocess)


def processes():
    return _drawn(biprocess=False)


def biprocesses():
    return _drawn(biprocess=True)
