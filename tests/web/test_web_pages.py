"""The console, read as HTML."""

import datetime as dt
import html
import re
from itertools import pairwise
from urllib.parse import parse_qs, unquote

import pytest
from harness import is_postgres
from made_up import EX, LATER, LDT, action, trade

from ledger.web import chart

PAGES = "/", "/positions", "/balances", "/actions", "/margin", "/changes", "/events", "/sources", "/payments"


def words(answer):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", answer.raise_for_status().text)).split())


def links(answer, text="[^<]*"):
    return [html.unescape(each) for each in re.findall(rf'<a [^>]*?href="(/[^"]*)"[^>]*>{text}</a>', answer.text)]


def crawl(client, start, by_parameters):
    """Follows one link to each page, or one for each set of parameters that the page is given. Skips downloads."""
    waiting, shapes = [start], set()
    while waiting:
        path, _, query = (link := waiting.pop(0)).partition("?")
        shape = path, by_parameters and frozenset(parse_qs(query)) - {"as_of", "known_at"}
        if shape not in shapes and not unquote(path).startswith("/api/"):
            shapes.add(shape)
            answer = client.get(link)
            yield answer
            waiting += links(answer)


def test_an_empty_ledger_has_every_page(ledger, client):
    ledger.init()
    assert all("as known at event 0" in words(client.get(path)) for path in PAGES)


@pytest.mark.sqlite_alone
def test_a_link_keeps_its_figures_and_says_that_the_ledger_has_moved_on(book, client):
    book.holds(A1=1234)
    first = client.get(f"/positions?as_of={LDT}")
    book.holds(A1=1000)
    again = client.get(first.url)
    assert "moved on" not in words(first)
    assert "moved on" in words(again) and "100 1,234" in words(again)
    assert "100 2,234" in words(client.get(*links(again, "Read the latest")))
    assert "1,234 2,234 1,000" in words(client.get(*links(again, "See what changed since")))
    assert links(again, "Now") == ["/positions"]


def test_a_time_is_fixed_as_a_number_and_blank_filters_are_dropped(restated):
    answer = restated.get("/positions?as_of=20140701&known_at=2001-01-01T09:00&account=&member=ALPHA")
    assert dict(answer.url.params) == {"as_of": "2014-07-01", "known_at": "0", "member": "ALPHA"}


def test_an_empty_book_leads_to_dates_with_positions(restated):
    (link,) = links(restated.get("/positions?as_of=2020-01-01"), "2015-01-15")
    assert "48,128" in words(restated.get(link))


def test_a_worksheet_pages_its_accounts(restated):
    first = restated.get("/actions/F7100?limit=4")
    assert "of 6" in words(first) and "ALPHA-1" in words(first) and "DELTA-H" not in words(first)
    second = words(restated.get(*links(first, "Next")))
    assert "DELTA-H" in second and "ALPHA-1" not in second
    assert "none this far" in words(restated.get("/actions/F7100?offset=50"))


@pytest.mark.sqlite_alone
def test_a_worksheet_says_whether_it_is_a_preview_waiting_or_cancelled(book, client):
    book.holds(A1=617).load(action("split; ratio = 2"))
    preview = words(client.get("/actions/N1"))
    assert "preview" in preview and "1,234" in preview
    reason = book.process(action("special_dividend; amount = 1", notice="N2", top='replaces = "N1"')).waiting[0].message
    assert (reason.code, reason.fields) == ("close_needed", {"underlying": "ABC", "date": LDT})
    waiting = words(client.get("/actions/N1"))
    assert "N1 was replaced by N2" in waiting and reason.text in waiting
    book.ledger.cancel("N2", "withdrawn by the issuer")
    assert "Cancelled: withdrawn by the issuer" in words(client.get("/actions/N2"))


def test_a_restatement_is_on_the_record_even_where_the_totals_still_hold(book, client):
    book.holds(A1=5, A2=5, B1=-10).process(action("split; ratio = 2"))
    book.trades(trade("A1", 1), trade("A2", -1))
    changes = words(client.get(*links(client.get("/actions/N1"), "What it changed")[-1:]))
    assert "10 12 2" in changes and "10 8 -2" in changes


def test_an_account_in_several_series_is_offered_each(restated):
    answer = restated.get("/position?account=alpha-1&contract=itxq&as_of=2014-03-31")
    assert "ALPHA-1 in ITXQ 2014-09-18" in words(restated.get(*links(answer, "ITXQ 2014-09-18")))


def test_the_text_of_users_is_escaped_on_every_page(book, db, client):
    """PostgreSQL is asked for each page once, since a filter changes nothing in how text is escaped."""
    mark = "<U>&'"
    book.load(f"account,member,kind\n{mark}1,{mark},client\n")
    book.trades(trade(f"{mark}1", 5, ref=f"{mark}2"), trade(f"{mark}1", 1, ref="T"))
    book.process(action("split; ratio = 2", notice=f"{mark}?#/../3", top=f'name = "{mark}"'))
    book.ledger.reverse("T", mark)
    answers = list(crawl(client, f"/positions?as_of={LATER}", by_parameters=not is_postgres(db)))
    assert f"/actions/{mark}?#/../3" in {each.url.path for each in answers}
    assert all(each.status_code == 200 for each in answers)
    answers += [client.get("/positions", params={name: f'">{mark}'}) for name in ("account", "as_of", mark)]
    assert sum("&lt;U&gt;" in each.text for each in answers) > len(PAGES)
    assert [str(each.url) for each in answers if "<U>" in each.text] == []


def heights(drawn, path):
    """The levels of a path in contracts, read off the chart's own axis."""
    (bottom, low), (top, high) = ((at, int(text)) for at, text in (drawn.levels[0], drawn.levels[-1]))
    return [round(low + (high - low) * (bottom - int(y)) / (bottom - top)) for y in re.findall(r"[V ](\d+)", path)]


@pytest.mark.parametrize(
    ("step", "after"),
    [("merger; ratio = 2", 24), ("unbundling; ratio = 0.5; child_spot = 2", 6)],  # an unbundling leaves the parent open
)
@pytest.mark.sqlite_alone
def test_the_chart_joins_a_position_to_the_one_that_it_came_from(book, step, after):
    book.trades(trade("A1", 15, date="2020-03-02"), trade("A1", -3))
    book.process(action(f'{step}; into = "NEW"', top='spot = 10; new_codes = { ABCQ = "NEWQ" }'))
    drawn = chart.chart(book.ledger.explain("A1", "NEWQ", as_of=EX).rows, "A1", dt.date.fromisoformat(EX))
    assert heights(drawn, drawn.earlier) == [0, 15, 12]
    assert heights(drawn, drawn.own) == [12, after]
    ((at, notice),) = drawn.actions
    assert notice == "N1" and drawn.earlier.endswith(f"H{at}") and drawn.own.startswith(f"M{at} ")


def test_the_log_is_read_from_the_newest_event_back_to_the_first(restated):
    answer, spans = restated.get("/events?limit=50"), []
    while True:
        spans.append([int(each) for each in re.search(r"Events (\d+) back to (\d+)", words(answer)).groups()])
        if not (older := links(answer, "Older")):
            break
        answer = restated.get(*older)
    assert (spans[0][0], spans[-1][1]) == (int(answer.url.params["known_at"]), 1)
    assert len(spans) > 1 and all(newer[1] == older[0] + 1 for newer, older in pairwise(spans))
