import codecs
import os

import pytest

from pytest_ballotsec.language.errors import ModelError, Position
from pytest_ballotsec.language.source import (
    MAX_BYTES,
    Source,
    blank_comments,
    comments,
    decode,
    read_source,
)

TEXT = "(* café *)\nfree né: channel.\n\nprocess 0\n"
ENCODINGS = [
    (b"", "utf-8"),
    (b"", "latin-1"),
    (b"", "utf-16-le"),
    (b"", "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF8, "latin-1"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(("mark", "encoding"), ENCODINGS)
def test_every_way_to_save_a_file_gives_the_same_text(mark, encoding, end):
    assert decode(mark + TEXT.replace("\n", end).encode(encoding), "m.pv") == Source("m.pv", TEXT)


def test_a_truncated_wide_file_is_an_error_where_it_breaks():
    with pytest.raises(ModelError, match="starts as UTF-16-LE") as caught:
        decode(codecs.BOM_UTF16_LE + "a\r\nbc".encode("utf-16-le") + b"d", "m.pv")
    assert caught.value.at == Position("m.pv", 2, 3)


def test_the_size_limit(tmp_path):
    path = tmp_path / "large.pv"
    path.write_bytes(b" " * MAX_BYTES)
    assert len(read_source(path).text) == MAX_BYTES
    path.write_bytes(b" " * (MAX_BYTES + 1))
    with pytest.raises(ModelError, match="larger than the limit of 2 MiB"):
        read_source(path)


@pytest.mark.parametrize("name", ["missing.pv", ".", "nul\0.pv"])
def test_an_unreadable_path_is_an_error_under_the_given_name(tmp_path, name):
    with pytest.raises(ModelError, match="cannot read the file") as caught:
        read_source(tmp_path / name, "shown.pv")
    assert caught.value.at == Position("shown.pv", 1)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_opened(tmp_path):
    os.mkfifo(tmp_path / "pipe.pv")
    with pytest.raises(ModelError, match="not a regular file"):
        read_source(tmp_path / "pipe.pv")


def test_lines_and_positions():
    source = Source("m.pv", "ab\n\x0c\u2028cd")
    assert [source.line(n) for n in range(4)] == ["", "ab", "\x0c\u2028cd", ""]
    assert [source.position(n) for n in (0, 2, 5)] == [
        Position("m.pv", 1, 1),
        Position("m.pv", 1, 3),
        Position("m.pv", 2, 3),
    ]


def test_comments_nest_and_know_their_place():
    found = comments(Source("m.pv", 'a (* b (* c *)\n" *) d (**)\n  (*)*)'))
    assert [(c.text, c.at.line, c.at.column) for c in found] == [
        (' b (* c *)\n" ', 1, 3),
        ("", 2, 8),
        (")", 3, 3),
    ]


def test_a_string_hides_a_comment_but_an_unclosed_one_does_not():
    assert comments(Source("m.pv", r'"\" (* a *)"')) == []
    assert [c.text for c in comments(Source("m.pv", '" (* a *)'))] == [" a "]


def test_blanking_keeps_lines_and_columns():
    assert blank_comments(Source("m.pv", "a(* é\n(*b*) *)c")) == "a    \n        c"


def test_an_unclosed_comment_points_at_its_start():
    with pytest.raises(ModelError, match="never closed") as caught:
        comments(Source("m.pv", "a\n (* b (* c *)"))
    assert caught.value.at == Position("m.pv", 2, 2)
