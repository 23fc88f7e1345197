"""A clearing member's user sees the accounts that it clears, on the dates on which it clears them, and nothing else."""

import io
import shutil

import pytest
from harness import Book, bearer, refused, sheets_of
from made_up import EX
from openings import traces_of_zulu

from ledger import Forbidden, Ledger
from ledger.access.users import hash_of
from ledger.operations.api import perform
from ledger.operations.declaration import Read
from ledger.operations.declared import OPERATIONS

MEMBERS = "member,clearing_member,valid_from,name\n"
REQUIRED = {"notice": "R1", "text": "Z", "account": "A1", "contract": "ABCQ", "since": 0, "from_date": "2020-02-01"}


@pytest.fixture
def cleared(planted, tmp_path):
    """CM clears A and B, and ZULUCLEAR clears ZULU."""
    with Book(Ledger(shutil.copy(planted.db, tmp_path / "copy.db")), tmp_path, planted.tokens) as book:
        book.approved(f"{MEMBERS}A,CM,,\nB,CM,,\nZULU,ZULUCLEAR,,Zulu Securities\n")
        book.tokens["clearer"] = token = "made up, for a clearing member's reader"
        added = book.admin.ledger.add_user(
            "cm", "reader", clearing_member="CM", token_hash=hash_of(token), propose=True
        )
        book.approver.ledger.approve(added.proposal)
        yield book


def held(ledger, **where):
    return {row.account: row.quantity for row in ledger.positions(**where)}


def test_no_query_shows_a_trace_of_another_clearing_members_accounts(cleared):
    """Every query is asked, so a new one is held to this with no edit here."""
    for query in (each for each in OPERATIONS.values() if issubclass(each, Read) and each.OPEN_TO_MEMBERS):
        required = {name for name, each in query.PARAMETERS.items() if each.is_required}
        if "folder" not in required:
            answer = perform(cleared.clearer.ledger, query(**{name: REQUIRED[name] for name in required}))
            assert traces_of_zulu(repr(answer)) == [], query.NAME


def test_it_sees_what_an_auditor_sees_with_that_filter(cleared):
    clearer, auditor = cleared.clearer.ledger, cleared.auditor.ledger
    assert held(clearer, as_of="2020-02-21") == {"A1": 100, "A2": -100, "COMER": 35, "MISLAID": 20}
    assert clearer.margin(from_date=EX).rows == auditor.margin(from_date=EX, clearing_member="CM").rows != []
    assert clearer.action("R1").holdings.rows == auditor.action("R1", clearing_member="CM").holdings.rows
    assert [each.seq for each in clearer.events()] == [each.seq for each in auditor.events(clearing_member="CM")]
    assert [each.member for each in clearer.members()] == ["A", "B"]
    assert [each.member for each in cleared.member.ledger.members()] == ["A"]
    assert held(clearer, member="B") == {}
    assert (clearer.whoami().member, clearer.whoami().clearing_member) == (None, "CM")


def test_it_sees_a_member_only_while_it_clears_it_even_as_known_before_the_change(cleared):
    before = cleared.auditor.head
    cleared.approved(f"{MEMBERS}A,ZULUCLEAR,2020-02-10,\n")
    for clocks in {}, {"known_at": before}:
        clearer = cleared.clearer.ledger
        assert held(clearer, as_of="2020-02-07", **clocks) == {"A1": 100, "GOER": 40, "MISLAID": 20}
        assert held(clearer, as_of="2020-02-10", **clocks) == {}
        assert [each.member for each in clearer.members(**clocks)] == ["B"]
        assert {str(row.to_date) for row in clearer.margin(from_date="2020-02-01", **clocks)} == {"2020-02-07"}
        assert "T7" not in {each.ref for each in clearer.events(**clocks)}


def test_it_is_refused_others_accounts_the_whole_book_and_every_write(cleared):
    clearer = cleared.clearer
    for where in {"account": "ZULU-1"}, {"member": "ZULU"}, {"member": "NONE"}, {"clearing_member": "ZULUCLEAR"}:
        refused("closed_to_members", Forbidden).by(clearer.ledger.positions, **where)
    refused("closed_to_members", Forbidden).by(clearer.ledger.sources)
    refused("closed_to_members", Forbidden).by(clearer.load, f"notice,member,date\nR1,CM,{EX}\n")


@pytest.mark.parametrize("roles, more", [(["operator"], {}), (["reader"], {"member": "A"})])
def test_its_user_is_a_reader_alone_and_of_no_member(house, roles, more):
    with refused("incompatible_arguments"):
        house.admin.ledger.add_user("cm", *roles, clearing_member="CM", **more)


def test_it_downloads_its_own_statement_and_no_other(cleared, serve):
    client, headers = serve(cleared.db), bearer(cleared.tokens["clearer"])
    own = client.get("/api/statement?clearing_member=CM&from=2020-02-01", headers=headers)
    sheets = repr(sheets_of(io.BytesIO(own.content)))
    assert "COMER" in sheets and traces_of_zulu(sheets) == []
    assert client.get("/api/statement?clearing_member=ZULUCLEAR", headers=headers).status_code == 403
