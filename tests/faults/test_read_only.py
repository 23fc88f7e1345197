"""A ledger that may be read but not written, and files that a result must not replace."""

from pathlib import Path

import pytest
from harness import codes, refused
from processes import drop_privileges, finished
from workloads import HOLDERS, files_beside, verified_log

from ledger import Ledger, Unavailable


@pytest.fixture
def file(market, tmp_path):
    (folder := tmp_path / "books").mkdir()
    yield Path(market.workloads["import"].set_up(str(folder / "ledger.db")))
    folder.chmod(0o755)


def unprivileged(db, *arguments):
    return finished(db, *arguments, prepare=drop_privileges)


@pytest.mark.parametrize(("file_mode", "folder_mode"), [(0o444, 0o755), (0o644, 0o555), (0o444, 0o555)], ids=oct)
def test_a_read_only_file_refuses_writes_and_answers_queries(market, file, file_mode, folder_mode):
    before = file.read_bytes()
    file.chmod(file_mode)
    file.parent.chmod(folder_mode)
    outcome = unprivileged(file, "import", market.trades)
    assert outcome.says(3, "read_only"), outcome
    events = HOLDERS + 2 + 3  # the accounts, the listing and the notice, and the file that each came from
    assert unprivileged(file, "verify").out.startswith(f"Verified {events} events")
    assert file.read_bytes() == before


def test_the_message_names_the_side_files_that_a_reader_left_read_only(market, file):
    """SQLite gives them the permissions of the ledger, and cannot remove them while that is read-only."""
    file.chmod(0o444)
    assert unprivileged(file, "status").code == 0
    file.chmod(0o644)
    outcome = unprivileged(file, "import", market.trades)
    assert outcome.says(3, "read_only") and "-wal" in outcome.err and "-shm" in outcome.err
    for name in files_beside(str(file)):
        file.with_name(name).chmod(0o644)
    assert unprivileged(file, "import", market.trades).code == 0


@pytest.mark.parametrize("mode", [0o555, 0o000], ids=oct)
def test_no_ledger_is_made_in_a_folder_that_forbids_it(file, mode):
    file.parent.chmod(mode)
    outcome = unprivileged(file.with_name("new.db"), "init")
    assert outcome.says(3, "cannot_open_database", reason="Permission denied"), outcome


def test_a_path_that_the_system_rejects_is_unavailable_to_a_program_too(tmp_path):
    with Ledger(tmp_path / ("x" * 300)) as ledger, refused("cannot_open_database", Unavailable):
        ledger.init()


@pytest.mark.parametrize("name", ["init", "import", "process"])
def test_a_read_only_session_refuses_writes(market, new_postgres, name):
    workload = market.workloads[name]
    db = workload.set_up(new_postgres())
    before = verified_log(db)
    session = f"{db}%20-cdefault_transaction_read_only%3Don"
    outcome = finished(session, *workload.line)
    assert outcome.says(3, "read_only"), outcome
    assert verified_log(session) == before


def test_a_read_only_export_is_not_replaced(file, tmp_path):
    (export := tmp_path / "backup.jsonl").write_text("earlier")
    export.chmod(0o444)
    outcome = unprivileged(file, "export", export)
    assert (outcome.code, export.read_text()) == (2, "earlier")
    assert codes(outcome.messages) == ["cannot_write"] and "read-only" in outcome.messages[0].fields["reason"]


def test_a_private_export_stays_private_when_it_is_replaced(file, tmp_path):
    (export := tmp_path / "private.jsonl").touch(0o600)
    with Ledger(file) as ledger:
        ledger.export(export)
    assert export.stat().st_size > 0
    assert export.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("suffix", ["", "-wal", "-shm"])
def test_an_export_never_replaces_the_ledger_or_its_side_files(file, suffix):
    before = verified_log(str(file))
    with Ledger(file) as ledger, refused("cannot_write"):
        ledger.export(f"{file}{suffix}")
    assert verified_log(str(file)) == before
    assert files_beside(str(file)) == []
