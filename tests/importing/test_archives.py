"""An archive gives the same book as the files inside it, or is refused with nothing written."""

import gzip
import hashlib
import io
import random
import tarfile
import zipfile

import openpyxl
import pytest
from harness import refused
from made_up import DIVIDEND, LATER, TRADES, deal

from ledger import Refused
from ledger.importing.formats import archive

pytestmark = pytest.mark.sqlite_alone

DEAL = (TRADES + deal("D1", 100)).encode()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as packed:
        for name, each in files.items():
            packed.writestr(name, each)
    return content.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as tar:
        entry = tarfile.TarInfo("t.csv")
        entry.size = len(content)
        tar.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


def workbook():
    made = openpyxl.Workbook()
    for line in DEAL.decode().splitlines():
        made.active.append(line.split(","))
    made.save(content := io.BytesIO())
    return content.getvalue()


def load(book, name, content, **options):
    (book.folder / name).write_bytes(content)
    return book.ledger.import_files(book.folder / name, **options)


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("t.csv.gz", lambda: gzip.compress(DEAL)),
        ("T.GZ", lambda: gzip.compress(DEAL[:90]) + gzip.compress(DEAL[90:])),
        ("utf16.csv.gz", lambda: gzip.compress(DEAL.decode().encode("utf-16"))),
        ("unpacked-by-a-browser.csv.gz", lambda: DEAL),
        ("t.zip", lambda: zipped({"t.csv": DEAL, "__MACOSX/._t.csv": b"\0\5"})),
        ("t.zip", lambda: zipped({"../t.csv": DEAL}, zipfile.ZIP_STORED)),
        ("t.zip", lambda: zipped({"june/t.xlsx": workbook()})),
        ("renamed-workbook.zip", workbook),
    ],
)
def test_a_packed_table_is_read(book, name, make):
    load(book, name, make())
    assert book.position() == 100


def test_a_zip_archive_is_read_like_a_folder(book):
    content = zipped({"june/t.csv": DEAL, "n.toml": DIVIDEND, "n.pdf": "%PDF"})
    receipt = load(book, "all.zip", content, process_to=LATER)
    assert book.position() == 120
    assert [each.fields["name"] for each in receipt.warnings if each.code == "not_read"] == [
        f"{book.folder}/all.zip/n.pdf"
    ]
    sources = {each.name: each.sha256 for each in book.ledger.sources()}
    assert sources["all.zip/june/t.csv"] == hashlib.sha256(DEAL).hexdigest()


def test_a_folder_inside_an_archive_gives_its_column(book):
    table = "ref,date,account,contract,quantity,price\nD1,2020-03-03,A1,ABCQ,5,10\n"
    load(book, "t.zip", zipped({"side=sell/t.csv": table}))
    assert book.position() == -5


def test_a_fault_names_the_file_inside(book):
    fault = refused("unknown_account").by(load, book, "t.zip", zipped({"t.csv": DEAL.replace(b"B1", b"B9")}))
    assert fault.place.endswith("t.zip/t.csv, row 3, account")


@pytest.mark.parametrize(
    ("code", "name", "make"),
    [
        ("damaged_file", "t.csv.gz", lambda: gzip.compress(DEAL)[:-6]),
        ("damaged_file", "t.zip", lambda: zipped({"t.csv": DEAL})[:-30]),
        ("damaged_file", "t.zip", lambda: zipped({"t.csv": DEAL}, zipfile.ZIP_STORED).replace(b",100,", b",900,")),
        ("file_too_large", "t.csv.gz", lambda: gzip.compress(DEAL + b"\n" * 11_000_000)),
        ("file_too_large", "t.zip", lambda: zipped({"t.csv": DEAL + b"\n" * 11_000_000})),
        ("unreadable_file", "t.zip", lambda: zipped({"t.csv": DEAL}, zipfile.ZIP_BZIP2)),
        ("unreadable_file", "t.zip", lambda: zipped({"t.csv": DEAL, "u.csv.gz": gzip.compress(DEAL)})),
        ("unreadable_file", "t.tar.gz", lambda: tarred(DEAL)),
        ("nothing_to_import", "t.zip", lambda: zipped({})),
    ],
)
def test_a_bad_archive_is_refused(book, code, name, make):
    head = book.head
    refused(code).by(load, book, name, make())
    assert book.head == head


@pytest.mark.parametrize(("limit", "value"), [("MOST_UNPACKED", len(DEAL)), ("MOST_FILES", 1)])
def test_the_limits_are_for_the_whole_archive(book, monkeypatch, limit, value):
    monkeypatch.setattr(archive, limit, value)
    refused("file_too_large", limit=value).by(load, book, "t.zip", zipped({"t.csv": DEAL, "u.csv": DEAL}))


@pytest.mark.parametrize("name", ["t.csv.gz", "t.zip"])
def test_one_changed_byte_never_gives_another_book(book, name):
    sound = zipped({"t.csv": DEAL}) if name == "t.zip" else gzip.compress(DEAL, mtime=0)
    load(book, name, sound)
    head, chance, refusals = book.head, random.Random(1), 0
    for at in range(len(sound)):
        try:
            load(book, name, sound[:at] + bytes([sound[at] ^ chance.randrange(1, 256)]) + sound[at + 1 :])
        except Refused:
            refusals += 1
    assert book.head == head
    assert refusals > len(sound) / 2
