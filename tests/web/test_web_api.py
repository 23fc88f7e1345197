"""The JSON API."""

import io

import openpyxl
import pytest
from harness import FIVE_NOTICES, rows_of
from made_up import EX, EXPIRY, LATER, LDT, action, trade


def pages(client, url):
    while url:
        page = client.get(url).raise_for_status().json()
        yield page
        url = page.get("next")


def test_a_position_has_decimals_as_text_and_absent_values_as_null(book, client):
    book.trades(trade("A1", 5), trade("B1", -2, option="60,call"))
    series = {"contract": "ABCQ", "expiry": EXPIRY, "size": "100"}
    assert client.get(f"/api/positions?as_of={LDT}").json() == {
        "as_of": LDT,
        "known_at": book.head,
        "warnings": [],
        "messages": [],
        "rows": [
            {"account": "A1", "member": "A", **series, "strike": None, "right": None, "quantity": 5},
            {"account": "B1", "member": "B", **series, "strike": "60.00", "right": "call", "quantity": -2},
        ],
    }


def test_each_query_takes_the_options_of_its_command(book, client):
    book.holds(A1=5, A2=-2, B1=-3)
    before = book.head
    book.process(action("split; ratio = 2", notice="12/2020"))

    def ask(query, *columns):
        rows = client.get(f"/api/{query}&as_of={EX}").json()["rows"]
        return [tuple(row[column] for column in columns) for row in rows]

    assert ask("positions?member=b", "account", "quantity") == [("B1", -6)]
    assert ask(f"positions?account=B1&known_at={before}", "quantity") == [(-3,)]
    assert ask("positions?by=member", "member", "long", "short") == [("A", 10, 4), ("B", 0, 6)]
    assert ask("positions?by=contract", "long", "short", "net") == [(10, 10, 0)]
    assert ask("contracts?underlying=XYZ", "contract", "status") == [("XYZQ", "listed")]
    assert ask("accounts?account=BH", "member", "kind") == [("B", "house")]
    assert ask("actions?underlying=ABC", "notice", "status") == [("12/2020", "applied")]
    assert ask("actions/12/2020?limit=2", "account", "before", "after") == [("A1", 5, 10), ("A2", -2, -4)]
    assert ask("explain?account=A1&contract=ABCQ", "total")[-1] == (10,)
    assert ask(f"changes?since={before}&account=A2", "before", "after") == [(-2, -4)]
    assert ask("events?type=trade_recorded&member=A", "quantity") == [(5,), (-2,)]


def test_pages_stay_consistent_while_writes_go_on(book, client):
    book.holds(A2=1, A3=2, B1=3, B2=4, B3=5)
    found = []
    for page in pages(client, f"/api/positions?as_of={LDT}&limit=2"):
        found += [(row["account"], row["quantity"]) for row in page["rows"]]
        book.holds(A1=7, B3=100)  # one sorts before every row read so far, and one is still to be read
    assert found == [("A2", 1), ("A3", 2), ("B1", 3), ("B2", 4), ("B3", 5)]


def test_a_follower_of_the_log_gets_each_event_once_even_if_it_takes_effect_in_the_future(book, client):
    book.load(action("split; ratio = 2", ex_date="2099-03-04"))
    head, seen = book.head, []
    for page in pages(client, "/api/events?limit=5"):
        seen += [row["seq"] for row in page["rows"]]
        book.holds(A1=1)
    assert seen == list(range(1, head + 1))
    (rest,) = pages(client, f"/api/events?after={page['known_at']}")
    assert [row["seq"] for row in rest["rows"]] == list(range(head + 1, book.head + 1))


@pytest.mark.sqlite_alone
def test_an_answer_warns_of_an_action_that_is_not_applied(book, client):
    book.holds(A1=5).load(action("split; ratio = 2"))
    answer = client.get(f"/api/positions?as_of={LATER}").json()
    (message,) = answer["messages"]
    assert (message["fields"]["notice"], message["remedies"][0]["route"]) == ("N1", "POST /api/process")
    assert answer["warnings"] == [message["message"]]


def test_next_fixes_both_clocks_even_where_neither_was_given(restated):
    page = restated.get("/api/accounts?limit=1").json()
    assert page["next"] == f"/api/accounts?limit=1&as_of={page['as_of']}&known_at={page['known_at']}&offset=1"


def test_status_is_one_flat_object(restated):
    status = restated.get("/api/status").json()
    assert (status["processed_to"], status["imbalances"]) == ("2015-06-30", 1)  # RMSG is left one contract short
    assert status["checkpoint"] == f"{status['seq']}:{status['hash']}"
    assert not any(isinstance(value, list | dict) for value in status.values())


def test_a_replaced_number_gives_the_worksheet_of_the_notice_in_force(restated):
    sheet = restated.get("/api/actions/F6942").json()
    assert (sheet["notice"], sheet["as_of"], sheet["replaced"]) == ("F6945", "2014-03-31", ["F6942"])
    assert {row["new_size"] for row in sheet["rows"]} == {"110"}


def test_a_download_holds_every_row_and_is_named_by_its_clocks(restated):
    expected = rows_of((FIVE_NOTICES / "2014-07-01-restated.csv").read_text())
    held = sorted((row["account"], int(row["quantity"])) for row in expected)
    csv, xlsx = (restated.get(f"/api/positions?as_of=2014-07-01&limit=1&format={each}") for each in ("csv", "xlsx"))
    assert sorted((row["account"], int(row["quantity"])) for row in rows_of(csv.text)) == held
    _, *cells = openpyxl.load_workbook(io.BytesIO(xlsx.content)).active.values
    assert sorted((row[0], row[-1]) for row in cells) == held
    assert "positions-as-of-2014-07-01-known-at-" in csv.headers["content-disposition"]


@pytest.mark.parametrize(
    ("query", "status", "place", "code"),
    [
        ("positions?as_of=1/7/2014", 400, "as_of", "invalid_argument"),
        ("positions?known_at=999999", 400, "", "unknown_event"),
        ("positions?acount=A1", 400, "acount", "unknown_argument"),
        ("positions?acount=", 400, "acount", "unknown_argument"),
        ("positions?account=A1&account=A2", 400, "account", "repeated_argument"),
        ("positions?limit=10001", 400, "limit", "invalid_argument"),
        ("positions?limit=0", 400, "limit", "invalid_argument"),
        ("positions?offset=-1", 400, "offset", "invalid_argument"),
        ("positions?by=colour", 400, "by", "invalid_argument"),
        ("margin?from=soon", 400, "from", "invalid_argument"),
        ("status?format=csv", 400, "format", "unknown_argument"),
        ("events?type=trade", 400, "type", "unknown_choice"),
        ("explain?account=ALPHA-1", 400, "contract", "missing_argument"),
        ("changes", 400, "since", "missing_argument"),
        ("actions/9/1999", 404, "", "unknown_notice"),
        ("actions/F7100?known_at=soon", 400, "known_at", "invalid_argument"),
        ("nothing", 404, "", "http_error"),
    ],
)
def test_a_bad_request_is_refused_with_its_place_and_code(restated, query, status, place, code):
    answer = restated.get(f"/api/{query}")
    (fault,) = answer.json()["faults"]
    assert (answer.status_code, fault["place"], fault["code"]) == (status, place, code)
    assert fault["message"] in answer.json()["error"]
