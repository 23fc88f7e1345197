from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ledger.importing.formats.text import read_text
from ledger.model.errors import Refused


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "file.txt"

    def read(content, limit=1000, encoding=None):
        path.write_bytes(content)
        return read_text(path, limit, encoding)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_what_windows_saves_reads_the_same(read, encoding):
    assert read("Hermès\r\nRMS\r".encode(encoding)) == "Hermès\nRMS\n"


def test_another_code_page_is_asked_for_and_not_taken_for_western(read):
    content = "name\nМосква".encode("cp1251")  # noqa: RUF001
    with pytest.raises(Refused, match=r"line 2: .*--encoding"):
        read(content)
    assert read(content, encoding="cp1251").endswith("Москва")


def test_a_byte_order_mark_outranks_the_encoding_given(read):
    assert read("Hermès".encode("utf-16"), encoding="cp1251") == "Hermès"


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("Hermès".encode() + "Hermès".encode("cp1252"), {}, "neither UTF-8 nor Windows-1252"),
        ("Hermès".encode("utf-16")[:-1], {}, "cut off"),
        (b"SQLite format 3\0", {}, "a database"),
        (b"abcd", {"limit": 3}, "limit of 3 bytes"),
        (b"abcd", {"encoding": "klingon"}, "no such encoding"),
        (b"", {"encoding": "klingon"}, "no such encoding"),
        (b"abcd", {"encoding": "hex"}, "no such encoding"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(read, content, options, cause):
    with pytest.raises(Refused, match=cause):
        read(content, **options)


@settings(derandomize=True, deadline=None, database=None)
@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf"]), st.binary())
def test_any_bytes_give_text_or_a_refusal(read, mark, content):
    with suppress(Refused):
        assert "\r" not in read(mark + content)
