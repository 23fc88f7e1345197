"""Every link, followed as each role. No page is dead, and none shows a command, a flag or an identifier."""

import html
import re
import shutil
from functools import cache

import httpx
import pytest
from clock import Morning
from harness import Book, bearer
from made_up import EX, LDT, RIGHTS, TRADES, action, deal, prices
from test_web_pages import links

from ledger import Ledger
from ledger.access.users import hash_of
from ledger.cli.demo import story
from ledger.operations.declared import OPERATIONS

COMMANDS = "|".join(sorted({each.COMMAND.split()[0] for each in OPERATIONS.values()}))
NOT_FOR_PEOPLE = re.compile(
    rf"""(?<![Tt]he\ )\bledger[ .](?:{COMMANDS})\b  # a command, or a call
    | (?<!\w)--[a-z]                                # a flag
    | \b[a-z]+_[a-z_]+\b                            # an identifier
    | `
    | \b(?=[0-9]*[a-f])[0-9a-f]{{8,16}}\b           # a check's id
    | \w\ =\ "                                      # a line of an action file
    """,
    re.VERBOSE,
)


def visible(answer):
    """Without the page's own address, which is printed at its foot."""
    text = re.sub(r"<footer>.*</footer>", "", answer.text, flags=re.DOTALL)
    tips = re.findall(r'(?:title|placeholder|aria-label)="([^"]*)"', text)
    return " ".join(html.unescape(" ".join([re.sub(r"<[^>]*>", " ", text), *tips])).split())


@cache
def shape_of(link):
    url = httpx.URL(link)
    return url.path, url.params.get("by"), "figure" in url.params


def faults_in(client, start, headers=None):
    """Follows one link of each shape. Gives the paths that it reached, and what was wrong with any page."""
    waiting, seen, paths, faults = [(each, "") for each in start], set(), set(), []
    while waiting:
        link, source = waiting.pop(0)
        if (key := shape_of(link)) in seen:
            continue
        seen.add(key)
        answer = client.get(link, headers=headers)
        paths.add(answer.url.path)
        if answer.status_code != 200:
            faults.append(f"{link}, from {source}: {answer.status_code}")
        elif answer.headers["content-type"].startswith("text/html"):
            text = visible(answer)
            faults += (
                f"{link}: {text[max(0, at.start() - 40) : at.end() + 40]}" for at in NOT_FOR_PEOPLE.finditer(text)
            )
            if "This address always shows" in answer.text and not {"as_of", "known_at"} <= set(answer.url.params):
                faults.append(f"{link}: a clock is missing")
            waiting += ((each, link) for each in links(answer, ".*?"))
    return paths, faults


def test_the_pattern_finds_what_is_not_for_people():
    wrong = (
        "ledger verify",
        "ledger.undo(3)",
        "Give --correct",
        "twin_notice",
        "check 3fa9c01b2e",
        'rounding = "member"',
    )
    assert all(map(NOT_FOR_PEOPLE.search, wrong))
    assert not NOT_FOR_PEOPLE.search("Process the ledger up to today. 19 x 1.2 = 22.8, event 12345678")


@pytest.fixture(scope="module")
def _busy(_stored_house, tmp_path_factory):
    """A closed day with a late trade, a notice of each status, open checks, a proposal, and a clearing member."""
    folder = tmp_path_factory.mktemp("busy")
    db = shutil.copy(_stored_house.db, folder / "ledger.db")
    with pytest.MonkeyPatch.context() as patch, Book(Ledger(db), folder, _stored_house.tokens) as book:
        Morning(patch)
        book.approved("member,clearing_member,name\nA,CM,Aloe Securities\nB,CM,\n", prices({"2020-03-02": 10, LDT: 11}))
        book.approver.ledger.approve(book.operator.ledger.close_day(LDT, from_date="start", propose=True).proposal)
        book.approved(TRADES + deal("LATE", 7, "2020-03-02"), RIGHTS)
        book.approved(action("special_dividend; amount = 1", notice="WAITS", underlying="XYZ"), process_to=EX)
        book.operator.trades(deal("HALF", 5, EX, seller=None), deal("XYZ", 1, EX, contract="XYZQ"))
        book.operator.ledger.reverse("OLD", "booked twice", propose=True)
        book.tokens["clearer"] = token = "made up, for a clearing member's reader"
        added = book.admin.ledger.add_user(
            "clearer", "reader", clearing_member="CM", token_hash=hash_of(token), propose=True
        )
        book.approver.ledger.approve(added.proposal)
        return book


@pytest.mark.parametrize("user", ["operator", "approver", "admin", "auditor", "member", "clearer"])
def test_every_link_leads_each_role_to_a_page_in_plain_words(user, _busy, morning, serve):
    client = serve(_busy.db, writable=True)
    paths, faults = faults_in(client, ["/", "/search?text=a"], bearer(_busy.tokens[user]))
    assert faults == []
    assert {"/payments", "/position", "/account", "/series", "/actions/R1", "/api/payments"} <= paths
    assert ("/write/correct" in paths) == (user == "operator")
    assert ("/amendments" in paths) == (user not in ("member", "clearer"))


def test_the_demo_opens_on_the_readmes_position_and_has_no_dead_link(tmp_path, serve):
    list(story(tmp_path))
    client = serve(str(tmp_path / "ledger.db"))
    assert "Tuesday 1 July 2014" in visible(client.get("/"))
    assert "ALPHA-1 ALPHA IHGG 2014-09-15 1 218" in visible(client.get("/positions"))
    assert "Notice 287/2015 was undone" in visible(client.get("/actions/287/2015"))
    paths, faults = faults_in(client, ["/events?with_reversed=true&limit=300", "/"])
    assert faults == []
    assert {"/actions/357/2015", "/roll-forward", "/member", "/api/explain"} <= paths
