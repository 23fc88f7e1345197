"""Text files: their encodings, quotes and limits."""

from contextlib import suppress

import pytest
from harness import refused
from hypothesis import given, settings
from hypothesis import strategies as st
from read_tables import read_files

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
    fault = refused().by(read, content)
    assert fault.place.endswith(", line 2")
    assert [remedy.arguments for remedy in fault.message.remedies] == [{"hints": {"encoding": ...}}]
    assert read(content, encoding="cp1251").endswith("Москва")


def test_a_byte_order_mark_outranks_the_encoding_given(read):
    assert read("Hermès".encode("utf-16"), encoding="cp1251") == "Hermès"


@pytest.mark.parametrize(
    ("content", "options", "code"),
    [
        ("Hermès".encode() + "Hermès".encode("cp1252"), {}, "wrong_encoding"),
        ("Hermès".encode("utf-16")[:-1], {}, "wrong_encoding"),
        (b"SQLite format 3\0", {}, "file_is_database"),
        (b"abcd", {"limit": 3}, "file_too_large"),
        (b"abcd", {"encoding": "klingon"}, "unknown_choice"),
        (b"", {"encoding": "klingon"}, "unknown_choice"),
        (b"abcd", {"encoding": "hex"}, "unknown_choice"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(read, content, options, code):
    with refused(code):
        read(content, **options)


ROW = "T1,2014-03-24,007,ITUQ,-10,1207.10"


@pytest.mark.parametrize(
    ("rows", "code", "limit"),
    [
        pytest.param(f'{ROW},"54', "stray_quote", None, id="cut off"),
        pytest.param(f'{ROW},"\n{ROW},"\n', "stray_quote", None, id="takes in a row"),
        pytest.param(f'{ROW},"a\n{ROW},"b"\n', "stray_quote", None, id="closed too late"),
        pytest.param("," * 1000, "file_too_large", 1000, id="many values"),
        pytest.param("x" * 100_001, "file_too_large", 100_000, id="a long line"),
        pytest.param(f'{ROW},"' + "x\n" * 50_001 + '"\n', "file_too_large", 100_000, id="just too many lines"),
        pytest.param(f'{ROW},"' + "x\n" * 100_000 + '"\n', "file_too_large", 100_000, id="many lines"),
        pytest.param(f'{ROW},"' + ("x" * 90_000 + "\n") * 2 + '"\n', "file_too_large", 100_000, id="long lines"),
    ],
)
def test_a_bad_row_is_refused_with_its_real_cause(tmp_path, rows, code, limit):
    (path := tmp_path / "trades.csv").write_text(f"ref,date,account,contract,quantity,price,note\n{rows}")
    fault = refused().by(read_files, path)
    assert (fault.place, fault.code, fault.message.fields.get("limit")) == (f"{path}, row 2", code, limit)


@settings(derandomize=True, deadline=None, database=None)
@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf"]), st.binary())
def test_any_bytes_give_text_or_a_refusal(read, mark, content):
    with suppress(Refused):
        assert "\r" not in read(mark + content)
