"""Output that is closed or full."""

import os
from functools import partial

import pytest
from harness import in_a_process
from processes import finished
from workloads import verified_log


def close_pipe(*descriptors):
    reading, writing = os.pipe()
    os.close(reading)
    for descriptor in descriptors:
        os.dup2(writing, descriptor)


def fill(*descriptors):
    for descriptor in descriptors:
        os.dup2(os.open("/dev/full", os.O_WRONLY), descriptor)


def fresh(harm, *arguments):
    """A process that is not forked, and so starts and exits as Python usually does."""
    buffered = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    done = in_a_process(*arguments, preexec_fn=harm, env=buffered)
    return done.returncode, done.stderr


FULL = 3, "The output failed: No space left on device.\n"


@pytest.mark.parametrize("format", ["table", "csv", "json"])
@pytest.mark.parametrize(("harm", "expected"), [(close_pipe, (141, "")), (fill, FULL)], ids=["closed", "full"])
def test_a_query_stops_when_its_output_fails(market, format, harm, expected):
    outcome = finished(market.db, "events", "--format", format, prepare=partial(harm, 1))
    assert (outcome.code, outcome.err) == expected


def test_a_workbook_stops_as_clearly_when_its_output_fails(market):
    outcome = finished(market.db, "events", "--format", "xlsx", prepare=partial(fill, 1))
    assert (outcome.code, outcome.err) == FULL


@pytest.mark.parametrize(("harm", "code"), [(close_pipe, 141), (fill, 3)], ids=["closed", "full"])
def test_a_write_whose_receipt_cannot_be_shown_says_that_it_is_complete(market, tmp_path, harm, code):
    db = str(tmp_path / "ledger.db")
    outcome = finished(db, *market.workloads["first import"].line, prepare=partial(harm, 1))
    assert outcome.says(code) and f"checkpoint {len(market.log)}:" in outcome.err, outcome
    assert verified_log(db) == market.log


def test_python_does_not_fail_again_on_the_way_out(market):
    assert fresh(partial(close_pipe, 1), "accounts", "--db", market.db) == (141, "")


def test_what_is_printed_before_any_command_fails_as_clearly():
    assert fresh(partial(fill, 1), "--help") == FULL


def test_the_exit_code_tells_when_even_the_message_cannot_be_written(tmp_path):
    assert fresh(partial(fill, 1, 2), "status", "--db", tmp_path / "missing.db") == (3, "")


def test_a_result_with_nowhere_to_go_is_a_failure(market):
    outcome = fresh(partial(os.close, 1), "accounts", "--db", market.db)
    assert outcome == (3, "The output failed: Bad file descriptor.\n")
