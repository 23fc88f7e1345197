"""The first page, as a day goes by."""

import re

from harness import bearer
from made_up import CONTRACTS, EX, LDT, RIGHTS, TRADES, deal, prices
from test_web_pages import links, words


def steps(page):
    return dict(re.findall(r'<li><b>(.*?)</b> <span><span class="tag \w+">(.*?)<', page.text))


def unfinished(page):
    return {title: state for title, state in steps(page).items() if state != "Done"}


def test_the_steps_are_done_one_by_one_and_the_close_says_what_it_waits_for(book, client):
    def today():
        return client.get(f"/?as_of={LDT}")

    book.trades(deal("T1", 5), deal("BUST", 1), deal("HALF", 2, seller=None), deal("LATER", 1, EX))
    book.ledger.reverse("BUST", "never agreed")
    assert "Trade rows dated this day: 3." in words(today())
    assert "It waits for the settlement prices and the open checks." in words(today())
    assert steps(today())["Load the trades"] == "Done" and steps(today())["Close the day"] == "Blocked"

    book.load(prices({LDT: 11}))
    assert "It waits for the open checks." in words(today())
    book.ledger.reverse("HALF", "never agreed")
    book.ledger.process(LDT)
    assert unfinished(today()) == {"Close the day": "To do", "Send the statements": "Blocked"}
    book.ledger.close_day(LDT)
    assert unfinished(today()) == {"Send the statements": "Ready"}
    assert f"close of day for {LDT}" in words(today()).partition("Latest entries")[2]


def test_a_proposal_waits_for_the_approver_and_is_counted_in_the_menu(house, serve):
    house.operator.ledger.reverse("OLD", "booked twice", propose=True)
    client = serve(house.db, writable=True)
    approver, operator = (
        words(client.get("/", headers=bearer(house.tokens[name]))) for name in ("approver", "operator")
    )
    assert "Waiting for you Proposal 1" in approver and "Waiting for an approver Proposal 1" in operator
    assert "Proposals 1 " in words(client.get("/accounts", headers=bearer(house.tokens["approver"])))


def test_a_member_sees_what_it_owes_and_what_it_must_decide(house, serve):
    house.approved(prices({"2020-02-03": 10, LDT: 7}), RIGHTS, CONTRACTS + "ABCQ,ABC,2020-03-10,5,put,100\n")
    house.operator.ledger.close_day(LDT, from_date="start")
    house.operator.load(TRADES + deal("P1", 4, EX, expiry="2020-03-10", option="5,put", price=1))
    client, member = serve(house.db, writable=True), bearer(house.tokens["member"])
    page = client.get("/", headers=member)
    assert "you owe ZAR 30,000.00" in words(page)  # 100 contracts of 100, down by 3
    assert "A1 A ABCQ 2020-03-10 5.00 put 100 4" in words(page)
    assert links(page, "Nominate") == ["/nominate?notice=R1"]
    house.member.ledger.import_rows([{"date": EX, "member": "A", "notice": "R1", "account": "AH"}])
    assert links(client.get("/", headers=member), "Nominate") == []


def test_the_first_pages_old_address_still_lists_one_kind_of_check(restated):
    assert "Checks: 1" in words(restated.get("/?kind=imbalance"))
