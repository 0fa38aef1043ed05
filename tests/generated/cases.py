"""Generated cases, as Hypothesis strategies and by number."""

from random import Random

from hypothesis import strategies as st

from tests.generated.protocols import protocol
from tests.generated.relays import relays

FAMILIES = (protocol, relays)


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
