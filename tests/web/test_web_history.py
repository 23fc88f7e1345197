"""Sources, balances, ports and exercises in the console and the API."""

import datetime as dt
import re
from pathlib import Path

import pytest
from made_up import DIVIDEND, EX, EXPIRY, LATER, PORTS, STATEMENT, TRADES, action, deal, exercise
from test_web_pages import heights, links, words

from ledger import Ledger
from ledger.web.chart import chart


@pytest.fixture
def client(desk, serve):
    return serve(str(Path(desk.db).resolve()))


def drawn(desk, account):
    """The future's chart, as the levels of its two lines."""
    with Ledger(desk.db) as ledger:
        trail = ledger.explain(account, "ABCQ", right="future", as_of=LATER).rows
    lines = chart(trail, account, dt.date.fromisoformat(LATER))
    return heights(lines, lines.earlier), heights(lines, lines.own)


def test_a_chart_goes_through_a_port_and_not_on_to_a_later_action(desk):
    desk.process(PORTS + f"{EX},A1,A2\n", DIVIDEND.replace(EX, "2020-03-05"))
    assert drawn(desk, "A2") == ([0, 100], [100, 100, 120])
    assert drawn(desk, "A1") == ([], [0, 100, 0])


def test_a_chart_shows_what_the_account_itself_held_before_a_port(desk):
    desk.process(TRADES + deal("T3", 50, buyer="A2"), PORTS + "2020-03-10,A1,A2\n2020-03-10,A2,A1\n")
    assert drawn(desk, "A2") == ([0, 150], [0, 50, 100])


def test_a_futures_chart_leaves_out_the_option_that_delivered_it(desk):
    desk.process(TRADES + exercise("X1", 10, "2020-03-10", option="120,call"))
    assert drawn(desk, "A1") == ([], [0, 100, 110])


def test_balances_show_what_is_unexplained_and_lead_to_the_position(desk, client):
    desk.load(STATEMENT + f"A1,ABCQ,{EXPIRY},,,100\n", balances_on="2020-03-03")
    desk.load(STATEMENT + f"A1,ABCQ,{EXPIRY},,,107\n", balances_on="2020-03-31", process_to=LATER)
    rows = client.get("/api/balances?clearing_member=C1").json()["rows"]
    assert [(row["balance"], row["unexplained"], row["since"]) for row in rows] == [
        (100, 0, None),
        (107, 7, "2020-03-03"),
    ]
    page = client.get("/balances?unexplained=true")
    assert "Rows: 1" in words(page) and "107 7 After the positions of 2020-03-03" in words(page)
    assert "the imported position is 107" in words(client.get(*links(page, "107")))


def test_a_position_and_the_log_name_each_trades_file_and_row(desk, client):
    position = client.get(f"/position?account=B1&contract=ABCQ&right=call&as_of={LATER}")
    assert "trades.csv, row 5" in words(position)
    log = words(client.get(*links(position, "T2")))
    assert "T2 40 10" in log and "trades.csv, row 4" in log and "T1" not in log
    assert "trades.csv Trades 4 4" in words(client.get("/sources"))
    assert [row["booked"] for row in client.get("/api/sources").json()["rows"]] == [5, 3, 4]
    assert (
        client.get("/api/sources?path=trades.csv").status_code == 400
    )  # the server's files are not for a caller to name


def test_the_latest_writes_are_listed_whole_though_each_ends_with_its_source(desk, client):
    opened = desk.last("source_recorded")
    desk.load(TRADES + deal("T3", 5))
    page = words(client.get("/changes"))
    assert re.findall(r"(\d+)\u2013(\d+)", page) == [(str(opened + 1), str(opened + 3)), ("1", str(opened))]


def test_the_filters_by_actor_and_clearing_member(desk, client):
    desk.run(["import", desk.file(TRADES + deal("T3", 5)), "--actor", "feed"])
    rows = client.get("/api/events?actor=feed&clearing_member=C2").json()["rows"]
    assert [(row["ref"], row["account"]) for row in rows] == [("T3", "B1")]
    assert "Rows: 2" in words(client.get(f"/positions?clearing_member=C2&as_of={LATER}"))


def test_a_worksheet_leads_to_the_position_at_its_new_expiry(desk, client):
    desk.process(action(f"expiry_change; old_expiry = {EXPIRY}; new_expiry = 2020-06-19"))
    position = client.get(links(client.get("/actions/N1"), "100")[-1])
    assert position.url.params["expiry"] == "2020-06-19"
    assert f"ABCQ {EXPIRY}" in words(position)  # the trade that it came from
