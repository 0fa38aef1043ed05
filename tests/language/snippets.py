"""Small models, one to a line in the `.txt` files here, and ProVerif's opinion of a model."""

import re
import subprocess
import tempfile
from pathlib import Path

from pytest_ballotsec.language.load import load_program
from pytest_ballotsec.language.source import Source

PRELUDE = """\
type T. free c: channel. const a, b: bitstring. free s: bitstring [private].
reduc p() = true. reduc q() = false. reduc i() = 5. reduc j() = 6.
fun f(bitstring): bitstring. reduc forall x: bitstring; g(f(x)) = x.
fun d(bitstring): bitstring [data]. fun tc(T): bitstring [typeConverter].
event e(bitstring). event E. table t(bitstring). let P = out(c, a). let Q = out(c, b).
"""
LINE = PRELUDE.count("\n") + 1
MARK = "§"  # stands before the place of the error


def model(snippet):
    """A snippet is a process, or declarations, or both with `process` between."""
    snippet = snippet.replace(MARK, "")
    if re.search(r"\b(process|equivalence)\b", snippet):
        return PRELUDE + snippet
    if snippet.endswith((".", "}")):
        return f"{PRELUDE}{snippet}\nprocess 0"
    return f"{PRELUDE[:-1]} process\n{snippet}"


def load(snippet):
    return load_program(Source("m.pv", model(snippet)))


def rows(name):
    """The lines of a file, each cut at `⇒`."""
    lines = Path(__file__).with_name(f"{name}.txt").read_text(encoding="utf-8").splitlines()
    kept = [line for line in lines if line and not line.startswith("#")]
    return [tuple(part.strip() for part in line.split("⇒")) for line in kept]


def run_proverif(text, seconds=20):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.pv")
        path.write_text(text, encoding="latin-1", errors="replace")
        command = ["proverif", str(path)]
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=seconds
        )
    return done.stdout.decode(errors="replace")


def proverif_error(output):
    found = re.search(r"^(Error|Internal error).*", output, re.MULTILINE)
    return found and found.group()


def proverif_reading(output):
    """The processes and queries as ProVerif prints them back."""
    return re.findall(r"^(?:[ ()|]*\{\d+\}.*|[ ()|]+|\s*else.*|RESULT.*)$", output, re.MULTILINE)
