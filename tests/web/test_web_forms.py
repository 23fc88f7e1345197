"""The console's forms, sent as a browser would send them."""

import re
from decimal import Decimal
from html import unescape
from html.parser import HTMLParser

import pytest
from harness import sql
from made_up import DIVIDEND, EX, EXPIRY, LDT, RIGHTS, STATEMENT, TRADES, action, deal, prices

from ledger.audit import verify
from ledger.model.messages import Message
from ledger.operations.declared import imports
from ledger.web import sessions
from ledger.web.controls import wording
from ledger.web.forms.rows import KINDS
from ledger.web.requests import typed_date

NOTICE = """Notice 9/2020
Made-up Holdings (ABC)
Ex-date: 4 March 2020
A special dividend of R20 is due. The closing price was R120. The closing price was R77. The factor is 1.2.
"""


class Page(HTMLParser):
    """A page's text, and for each button the form that it would send."""

    def __init__(self, response):
        super().__init__()
        self.status, self.html = response.status_code, response.text
        self.values, self.buttons, self.links, self.marked = {}, {}, {}, []
        self._open = self._select = self._action = None
        self.feed(self.html)
        self.text = " ".join(unescape(re.sub("<[^>]*>", " ", self.html.partition("<main")[2])).split())

    def handle_starttag(self, tag, attributes):
        given = {name: value or "" for name, value in attributes}
        self._open, name = (tag, given), given.get("name")
        if tag == "form":
            self._action, self._form = given.get("action"), {}
            self.values = self._form if self._action and self._action != "/sign-out" else self.values
        elif tag == "select":
            self._select = name
        elif tag == "option" and "selected" in given:
            self._form[self._select] = [given["value"]]
        elif tag == "input" and name and (given.get("type") not in ("file", "checkbox") or "checked" in given):
            self._form.setdefault(name, []).append(given.get("value", ""))
        if "aria-invalid" in given:
            self.marked.append(name)

    def handle_data(self, text):
        tag, given = self._open or (None, None)
        self._open = None
        if tag == "textarea":
            self._form[given["name"]] = [text.replace("\n", "\r\n")]
        elif tag == "button":
            own = {given["name"]: given["value"]} if "name" in given else {}
            self.buttons.setdefault(text, (self._action, self._form, own))
        elif tag == "a":
            self.links.setdefault(text, given["href"])

    def __getitem__(self, name):
        return " ".join(self.values.get(name, ()))


class Visitor:
    def __init__(self, client, house):
        self.client, self.house = client, house

    def sign_in(self, user):
        self.client.cookies.clear()
        values = self.open("/sign-in").values | {"token": self.house.tokens[user]}
        self.client.post("/sign-in", data=values, follow_redirects=False)
        return self

    def open(self, address):
        self.page = Page(self.client.get(address))
        return self.page

    def follow(self, link):
        return self.open(self.page.links[link])

    def press(self, button, typed=(), **files):
        """A keyword is a file field, with the file's name and text."""
        address, values, own = self.page.buttons[button]
        self.response = self.client.post(address, data=values | dict(typed) | own, files=files or None)
        self.page = Page(self.response)
        return self.page

    def approve(self, id):
        self.sign_in("approver").open(f"/proposals/{id}")
        return self.press("Approve and book")


@pytest.fixture
def visitor(serve, house):
    """The operator's, with approval on."""
    return Visitor(serve(house.db, writable=True), house).sign_in("operator")


@pytest.fixture
def alone(visitor, house):
    """The operator's, with approval off."""
    house.approver.ledger.approve(house.admin.ledger.policy(approval=False, propose=True).proposal)
    return visitor


def test_an_edit_after_the_preview_is_previewed_again_and_then_booked(alone, house):
    alone.open("/write/notice")
    alone.press("Preview", file=("n1.toml", DIVIDEND))
    assert alone.page["step 1, amount"] == "20" and alone.page["process_to"] == EX
    head = house.head
    alone.press("Book", {"step 1, amount": "60", "confirmed": "true"})
    assert house.head == head and "A1 ABCQ 2020-06-18 100 200" in alone.page.text  # 120 / (120 - 60)
    alone.press("Book")
    assert house.head == head  # Processing cannot be taken back, and the box was not ticked again.
    alone.press("Book", {"confirmed": "true"})
    assert house.position() == 200


def test_a_preview_that_another_write_has_overtaken_is_shown_again(alone, house):
    house.operator.load(DIVIDEND)
    alone.open(f"/write/process?to={EX}")
    alone.press("Preview")
    house.operator.trades(deal("NEW", 50))
    alone.press("Book", {"confirmed": "true"})
    assert house.position() == 150 and "A1 ABCQ 2020-06-18 150 180" in alone.page.text


def test_a_refusal_keeps_the_menu_the_file_and_the_text_and_marks_the_field(visitor, house):
    visitor.open("/write/import")
    page = visitor.press("Preview", {"process_to": "soon"}, files=("t.csv", TRADES + deal("T1", 5)))
    assert (page.status, page.marked, page["process_to"]) == (400, ["process_to"], "soon")
    assert "Nothing was booked" in page.text and "Positions" in page.links
    assert visitor.press("Preview", {"process_to": "03/03/2020"})["process_to"] == LDT
    visitor.press("Book", {"confirmed": "true"})
    assert house.position() == 105


def test_a_file_that_is_chosen_again_replaces_the_one_that_was_kept(visitor, house):
    visitor.open("/write/import")
    visitor.press("Preview", files=("t.csv", TRADES + deal("T1", 5)))
    visitor.press("Book", files=("fixed.csv", TRADES + deal("T1", 7)))
    assert house.position() == 100
    visitor.press("Book")
    assert house.position() == 107


@pytest.mark.parametrize(
    ("typed", "meant"), [("01/07/2014", "2014-07-01"), ("1 Jul 2014", "2014-07-01"), ("14/06/30", "14/06/30")]
)
def test_a_typed_date_has_its_day_first_unless_it_may_have_its_year_first(typed, meant):
    assert typed_date(typed) == meant


def test_an_ambiguous_file_is_asked_about_and_the_answers_are_saved_as_a_layout(alone, house):
    rows = "ref,date,Who,contract,quantity,price,Status\n{0}1,03/02/2020,A1,ABCQ,5,10,Filled\n"
    rows += "{0}1,03/02/2020,B1,ABCQ,-5,10,Filled\n{0}2,03/02/2020,A1,ABCQ,900,10,Cancelled\n"
    alone.open("/write/import")
    page = alone.press("Preview", files=("t.csv", rows.format("X")))
    alone.press("Preview", {next(name for name in page.values if name.startswith("reply")): "Who"})
    alone.press("If it is 2020-02-03, say so")
    previewed = alone.press("If such rows do not count, leave them out")
    alone.press("Save the answers as a layout")
    layout, alone.page = alone.response.text, previewed
    alone.press("Book")
    alone.open("/write/import")
    alone.press("Preview", files=("next.csv", rows.format("Y")), layout=("layout.toml", layout))
    alone.press("Book")
    assert house.position(as_of="2020-02-03") == 110


def test_a_write_too_large_to_propose_is_booked_unless_it_needs_approval(visitor, house, monkeypatch):
    monkeypatch.setattr(imports, "MOST_ROWS_PROPOSED", 1)
    visitor.open("/write/import")
    assert visitor.press("Preview", files=("late.csv", TRADES + deal("T1", 5, "2020-02-04"))).status == 400
    page = visitor.press("Preview", files=("t.csv", TRADES + deal("T1", 5)))
    assert "Book" in page.buttons and "Propose" not in page.buttons


def test_a_members_file_leads_to_its_breaks_and_nothing_is_written(visitor, house):
    theirs, head = ("theirs.csv", STATEMENT + f"A1,ABCQ,{EXPIRY},,,97\nB1,ABCQ,{EXPIRY},,,-100\n"), house.head
    visitor.open("/write/import")
    assert "/reconcile" in visitor.press("Preview", files=theirs).links.values()
    visitor.open("/reconcile")
    assert "100 97 3" in visitor.press("Reconcile", file=theirs).text
    visitor.press("Download as CSV")
    assert ",100,97,3," in visitor.response.text and house.head == head


def test_a_trade_is_corrected_on_both_sides_at_once_and_then_given_up(alone, house):
    page = alone.open("/write/correct?ref=OLD")
    assert (page["row 1, account"], page["row 1, other_side"], page["row 1, quantity"]) == ("A1", "B1", "100")
    wrong = {"row 1, quantity": "1,000", "row 1, other_side": "NOBODY"}
    assert alone.press("Preview", wrong).marked == ["correct"]
    assert "row 1, other_side" in alone.press("Preview", {"correct": "a typo"}).marked
    alone.press("Preview", {"row 1, other_side": "B1"})
    alone.press("Book")
    assert (house.position("A1"), house.position("B1")) == (1000, -1000)
    for to, leg in (("A2", "G1"), ("AH", "G2")):
        assert alone.open("/write/give-up?ref=OLD&account=B1")["leg"] == leg
        assert alone.press("Preview", {"quantity": "30", "to": "NOBODY"}).marked == ["to"]
        alone.press("Preview", {"to": to})
        alone.press("Book")
    assert [house.position(each) for each in ("B1", "A2", "AH")] == [-940, -30, -30]


def test_each_kind_of_row_can_be_typed_in(visitor):
    rows = {
        "trades": {"ref": "T", "date": EX, "account": "A1", "contract": "ABCQ", "quantity": "5", "price": "10"},
        "contracts": {"contract": "NEWQ", "underlying": "NEW", "expiry": "18/06/2020", "size": "100"},
        "accounts": {"account": "C1", "member": "C", "kind": "client"},
        "prices": {"underlying": "ABC", "date": EX, "close": "1,200.5"},
        "settlements": {"contract": "ABCQ", "expiry": EXPIRY, "date": EX, "settlement": "10"},
        "members": {"member": "A", "clearing_member": "B"},
        "ports": {"date": EX, "from_account": "A1", "to_account": "A2"},
        "nominations": {"notice": "R1", "member": "A", "date": EX},
    }
    visitor.house.approved(RIGHTS)
    assert set(rows) == set(KINDS)
    for kind, row in rows.items():
        visitor.open(f"/write/rows?kind={kind}")
        assert "Propose" in visitor.press("Preview", {f"row 1, {name}": row[name] for name in row}).buttons, kind


def test_a_waiting_notice_has_a_form_for_its_price(visitor, house):
    house.approved(action("special_dividend; amount = 20"), process_to=EX)
    visitor.open("/checks")
    page = visitor.follow("Type in the price")
    assert (page["row 1, underlying"], page["row 1, date"]) == ("ABC", LDT)
    assert visitor.press("Preview").marked == ["row 1, close"]
    visitor.press("Preview", {"row 1, close": "120"})
    visitor.press("Propose")
    visitor.approve(2)
    assert house.position() == 120


def test_the_approver_sees_the_notice_its_terms_and_its_makers_warning(visitor, house):
    visitor.open("/write/notice")
    visitor.press("Read the terms from it", {"notice_text": NOTICE})
    assert "step 1, amount" not in visitor.press("Edit as an action file").values
    edited = 'name = "Invented Holdings"\n' + visitor.page["text"]
    assert visitor.press("Show as a form", {"text": edited})["name"] == "Invented Holdings"
    visitor.press("Propose")
    page = visitor.sign_in("approver").open("/proposals/1")
    assert "A special dividend of R20 is due" in page.text and 'value="Invented Holdings"' in page.html
    (warning,) = (each for each in house.ledger.proposal(1).preview.warnings if "77" in each)
    assert warning in page.text
    pinned = str(visitor.client.get("/proposals/1").url)
    visitor.press("Approve and book")
    assert house.position() == 100  # It also processes, so the approver is asked to confirm.
    visitor.press("Book", {"confirmed": "true"})
    assert house.position() == 120 and "Approve and book" not in visitor.open(pinned).buttons


def test_no_term_is_dropped_unseen(alone, house):
    alone.open("/write/notice")
    page = alone.press("Preview", {"notice_text": NOTICE.replace("dividend of R20", "dividend")})
    assert page.marked == ["spot", "step 1, amount"]  # With no dividend, nothing shows which closing price is right.
    page = alone.press(
        "Preview", {"spot": "120", "step 1, amount": "20", "step 1, type": "split", "step 1, ratio": "2"}
    )
    assert page.status == 400 and page["step 1, amount"] == "20"
    page = alone.press("Preview", file=("n.toml", DIVIDEND + "colour = 1\n"))
    assert page.status == 400 and "colour = 1" in page["text"]


def test_a_notice_is_corrected_from_its_recorded_terms(alone, house):
    house.operator.load(RIGHTS)
    before = house.ledger.action("R1").action
    assert alone.open("/write/notice?corrects=R1")["new_codes"] == "ABCQ = ABXQ"
    alone.press("Preview", {"spot": "61", "correct": "a typo"})
    alone.press("Book")
    after = house.ledger.action("R1").action
    assert (after.spot, after.steps, after.new_codes) == (Decimal(61), before.steps, before.new_codes)


def test_what_blocks_a_close_can_be_put_right_from_its_refusal(alone, house):
    house.operator.load(TRADES + deal("T1", 5, seller=None), prices({LDT: 10}))
    alone.open("/write/close-day")
    page = alone.press("Preview", {"date": LDT})
    assert page.status == 400 and "ledger." not in page.text
    alone.open(next(each for each in page.links.values() if each.startswith("/write/acknowledge?ids=")))
    alone.press("Preview", {"reason": "the other side is abroad"})
    alone.press("Book")
    alone.open("/write/close-day")
    assert "Book" in alone.press("Preview", {"date": LDT}).buttons


def test_a_maker_withdraws_its_own_proposal(visitor, house):
    house.operator.load(DIVIDEND, propose=True)
    visitor.open("/proposals/1")
    assert "is withdrawn" in visitor.press("Withdraw", {"reason": "too soon"}).text
    assert "rejected" not in visitor.open("/proposals").text.lower()


def test_a_nomination_is_confirmed_before_it_is_booked(visitor, house):
    house.approved(RIGHTS)
    visitor.sign_in("member").open("/nominate?notice=R1")
    visitor.press("Preview")
    visitor.press("Book")
    assert not house.ledger.action("R1").nominations
    visitor.press("Book", {"confirmed": "true"})
    assert [each.account for each in house.ledger.action("R1").nominations] == ["AH"]
    assert {visitor.open(f"/write/{each}").status for each in ("rows", "notice", "correct?ref=OLD")} == {403}


def test_with_approval_on_a_new_user_makes_its_own_token(visitor, house):
    visitor.client.cookies.clear()
    token, hash = re.findall(r'checkpoint">(.*?)<', visitor.open("/new-token").html)
    visitor.sign_in("admin").open("/users")
    visitor.follow("Add a user")
    assert visitor.press("Preview", {"name": "newcomer", "role": ["reader"]}).marked == ["token_hash"]
    visitor.press("Preview", {"token_hash": hash})
    visitor.press("Propose")
    visitor.approve(1)
    assert house.holder_of(token).position() == 100


def test_a_form_outlives_its_session_and_is_not_booked_by_signing_in(visitor, house, monkeypatch):
    visitor.open("/write/import")
    visitor.press("Preview", files=("t.csv", TRADES + deal("T1", 5)))
    with monkeypatch.context() as patch:
        patch.setattr(sessions.Sessions, "token_hash", lambda *_: None)
        assert visitor.press("Book").status == 401
    visitor.press("Sign in", {"token": house.tokens["operator"]})
    assert house.position() == 100 and "t.csv" in visitor.page.text
    visitor.press("Preview")
    visitor.press("Book")
    assert house.position() == 105


def test_verifying_shows_an_altered_table_and_a_rewritten_log(visitor, house):
    held = str(house.ledger.status().head)
    visitor.sign_in("auditor").open("/verify")
    assert "Nothing was altered" in visitor.press("Verify", {"checkpoint": held}).text
    assert "fails verification" in visitor.press("Verify", {"checkpoint": f"{held}\r\n3:{'0' * 64}"}).text
    sql(house.db, "UPDATE movements SET quantity = 101 WHERE quantity = 100")
    assert "fails verification" in visitor.press("Verify", {"checkpoint": ""}).text


def test_others_work_while_the_ledger_is_verified_and_a_second_run_is_refused(visitor, house, monkeypatch):
    meanwhile, departures = [], verify.departures

    def work_meanwhile(*arguments):
        meanwhile.append(visitor.client.post("/verify", data={"checkpoint": ""}).status_code)
        meanwhile.append(visitor.client.get("/positions").status_code)
        meanwhile.append(house.operator.trades(deal("NEW", 1)).appended["trade_recorded"])
        return departures(*arguments)

    monkeypatch.setattr(verify, "departures", work_meanwhile)
    visitor.open("/verify")
    assert "Nothing was altered" in visitor.press("Verify").text and meanwhile == [400, 200, 2]


def test_no_form_fails_on_what_it_does_not_expect(visitor, house):
    key, head = visitor.open("/write/import")["form_key"], house.head
    odd = {"answer": "{}"}, {"hints": "[1]"}, {"hints": '{"map": 1, "where": 2}'}, {"carried_file": "x"}, {"step": "x"}
    odd += {"row 999, nothing": "1"}, {"step 0, type": "x", "new_codes": "=="}, {"text": "["}, {"seq": "0", "ref": "?"}
    for path in ("import", "notice", "rows", "correct", "give-up", "undo", "acknowledge"):
        for fields in odd:
            assert visitor.client.post(f"/write/{path}", data={"form_key": key, **fields}).status_code == 400
    assert house.head == head


def test_a_second_click_on_book_gets_the_first_clicks_receipt(alone, house):
    alone.sign_in("admin").open("/write/user-renew?name=auditor")
    preview = alone.press("Preview")
    first, head = alone.press("Book", {"confirmed": "true"}), house.head
    alone.page = preview
    assert alone.press("Book", {"confirmed": "true"}).text == first.text and house.head == head
    alone.page = preview
    alone.press("Preview again")
    assert alone.press("Book", {"confirmed": "true"}).text != first.text and house.head != head


def test_the_prices_that_a_day_lacks_are_typed_into_rows_that_name_their_series(alone, house):
    alone.open(f"/?as_of={LDT}")
    page = alone.follow("Type them in")
    assert [page[f"row 1, {name}"] for name in ("date", "contract", "expiry")] == [LDT, "ABCQ", EXPIRY]
    page = alone.press("Preview", {"row 1, contract": f"ABCQ {EXPIRY}", "row 1, expiry": "", "row 1, settlement": "7"})
    assert f"{LDT} ABCQ {EXPIRY} 7.00" in page.text


def test_the_advice_to_process_goes_no_further_than_the_ex_date(alone, house):
    house.operator.load(DIVIDEND)
    alone.open("/positions?as_of=2020-03-05")
    assert alone.follow(f"Process the ledger up to {EX}")["to"] == EX


def test_a_term_is_named_as_its_field_and_not_as_an_action_file_writes_it():
    message = Message("made_up", 'Give {name} strike_method = "csm", or add after = "...".', name='a = "b"')
    assert wording(message) == 'Give a = "b" “Strike method” set to “csm”, or add “After”.'


def test_a_remedy_that_corrects_a_notice_leads_to_the_notices_form(alone, house):
    house.operator.load(action("special_dividend; amount = 1", notice="WAITS"), process_to=EX)
    page = alone.open("/checks")
    assert "Load a corrected file" in page.links
    assert alone.follow("Correct notice WAITS")["step 1, amount"] == "1"


def test_a_worksheet_of_an_earlier_date_leads_to_its_proposal(visitor, house):
    house.approved(DIVIDEND)
    visitor.open(f"/actions/{house.auditor.ledger.actions().rows[0].notice}?as_of={EX}")
    assert visitor.follow("operator").status == 200
