"""PostgreSQL goes away, or was never there. No message gives a password away."""

from urllib.parse import quote

import pytest
from harness import sql
from processes import ASKS_FOR_LOCK, COMMITS, HOLDS_LOCK, WRITES_MOVEMENTS, Command, finished, wait_until
from sqlalchemy import make_url
from workloads import backends_of, verified_log


def end_connection(db, *, waiting=False):
    [pid] = backends_of(db, waiting=waiting)
    sql(db, f"SELECT pg_terminate_backend({pid})")
    wait_until(lambda: pid not in backends_of(db, waiting=waiting))


def test_a_write_whose_connection_is_lost_is_absent_and_a_retry_completes_it(market, new_postgres):
    workload = market.workloads["process"]
    db = workload.set_up(new_postgres())
    before = verified_log(db)
    for step in (HOLDS_LOCK, WRITES_MOVEMENTS, COMMITS):
        with Command(db, *workload.line, hold_at=step) as command:
            command.reach(step)
            end_connection(db)
            command.release()
            assert command.finish().says(3, "connection_lost"), command.finish()
        assert verified_log(db) == before
    assert finished(db, *workload.line).code == 0
    assert verified_log(db) != before


def test_a_writer_that_loses_its_connection_while_waiting_does_not_harm_the_holder(market, new_postgres):
    db = new_postgres()
    with Command(db, *market.workloads["first import"].line, hold_at=COMMITS) as holder:
        holder.reach(COMMITS)
        with Command(db, "init", "--wait", 100) as waiter:
            waiter.reach(ASKS_FOR_LOCK)
            wait_until(lambda: backends_of(db, waiting=True))
            end_connection(db, waiting=True)
            assert waiter.finish().says(3, "connection_lost"), waiter.finish()
        holder.release()
        assert holder.finish().code == 0
    assert verified_log(db) == market.log


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://clerk:open-sesame@/books?host={socket}",
        "postgres://clerk:open%40sesame@/books?host={socket}",
        "postgresql://clerk:open/se:sesame@/books?host={socket}",
        "postgresql+psycopg://clerk@/books?host={socket}&password=open-sesame",
        "postgresql://clerk@/books?host={socket}&sslpassword=open-sesame",
        "postgresql://clerk:open-sesame@/books?host={socket}&no_such_option=1",
        "postgresql://clerk:open-sesame@/books?host={socket}&port=none",
        "postgresq://clerk:open-sesame@/books?host={socket}",
        "postgresql:/clerk:open-sesame@/books?host={socket}",
        "postgresql//clerk:open-sesame@/books?host={socket}",
        "host={socket} user=clerk password=open-sesame",
    ],
)
def test_a_password_is_not_printed_when_no_server_answers(tmp_path, form):
    outcome = finished(form.format(socket=quote(str(tmp_path))), "init")
    assert outcome.says(3), outcome
    assert "sesame" not in outcome.out + outcome.err


def test_a_password_is_not_printed_when_the_server_turns_us_away(postgres_server):
    url = make_url(postgres_server).set(username="no_such_role", password="open-sesame")
    outcome = finished(url.render_as_string(hide_password=False), "status")
    assert outcome.says(3, "connection_lost") and "no_such_role" in outcome.err, outcome
    assert "sesame" not in outcome.out + outcome.err
