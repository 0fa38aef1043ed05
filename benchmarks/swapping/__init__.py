"""Ballot secrecy encoded directly, with `sync` barriers at which ProVerif may swap the voters.

A `.pv` file here holds only processes. It is read after the declarations of the case study of the
same name, and after the `.pvl` file of that name if there is one.
"""

from dataclasses import dataclass
from pathlib import Path

from benchmarks.pages import ROOT
from pytest_ballotsec.engines.base import Problem
from pytest_ballotsec.language.scan import declarations
from pytest_ballotsec.language.source import Source, read_source

_FOLDER = Path(__file__).parent


@dataclass(frozen=True, slots=True)
class Case:
    title: str
    encoding: str
    model: str
    scenario: str | None
    paper: tuple[str, str] | None  # Hirschi and Cremers' figures: swapping, then their conditions

    @property
    def source(self) -> Source:
        return read_source(ROOT / "example_project" / "models" / f"{self.model}.pv")

    @property
    def problem(self) -> Problem:
        source = self.source
        first_role = next(each for each in declarations(source) if each.keyword == "let")
        signature = "\n".join(source.text.split("\n")[: first_role.position().line - 1])
        shared = [read_source(path).text for path in _FOLDER.glob(f"{self.model}.pvl")]
        return Problem(read_source(_FOLDER / f"{self.encoding}.pv").text, (signature, *shared))


CASES = (
    Case("FOO", "foo", "foo", None, ("0.26", "0.04")),
    Case("Lee 1", "lee1", "lee", "lee1", ("46.00", "0.04")),
    Case("Lee 2", "lee2", "lee", "lee2", ("no end", "0.05")),
    Case("Lee 3", "lee3", "lee", "lee3", ("no end", "0.01")),
    Case("Lee 4", "lee4", "lee", "lee4", ("169.94", "6.64")),
    Case("JCJ", "jcj", "jcj", "dishonest_voters", ("spurious attack", "18.79")),
    Case("Belenios", "belenios", "belenios", None, ("spurious attack", "0.02")),
    Case("JCJ, two registrar sessions", "jcj_two_sessions", "jcj", None, None),
    Case("Belenios, two registrar sessions", "belenios_two_sessions", "belenios", None, None),
)
