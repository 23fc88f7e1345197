"""Finding things from part of a name."""

import pytest
from harness import codes
from made_up import CONTRACTS, EXPIRY, action, deal
from openings import traces_of_zulu


def found(ledger, text, **clocks):
    return [(each.kind, each.name) for each in ledger.search(text, **clocks)]


@pytest.mark.both_databases
def test_each_kind_is_found_from_part_of_its_name(book):
    book.load(
        "account,member,kind,name\nC7,KAROO,client,Fynbos Pension Fund\n",
        "member,clearing_member,name\nB,,Baobab Capital\n",
    )
    book.load(f"contract,underlying,expiry,size,symbol\nPQRQ,PQR,{EXPIRY},100,PQR20JUNFUT\n")
    before = book.head
    book.trades(deal("JSE-00417", 5), deal("50%_X", 1))
    book.load(action("split; ratio = 2", top='name = "Acacia"'))
    assert found(book.ledger, "bos pens") == [("account", "C7")]
    assert found(book.ledger, "aroo") == [("member", "KAROO")]
    assert found(book.ledger, "baobab") == [("member", "B")]
    assert found(book.ledger, "e-004") == found(book.ledger, "jse-00417") == [("trade", "JSE-00417")]
    assert found(book.ledger, "%") == found(book.ledger, "_") == [("trade", "50%_X")]
    assert found(book.ledger, "acac") == [("notice", "N1")]
    assert found(book.ledger, "yzq") == [("series", f"XYZQ {EXPIRY}")]
    assert found(book.ledger, "20junf") == [("series", f"PQRQ {EXPIRY}")]
    assert found(book.ledger, "event 3") == [("event", "3")]
    assert found(book.ledger, "e-004", known_at=before) == []


@pytest.mark.sqlite_alone
def test_a_strike_finds_its_own_series_and_no_other_of_the_chain(book):
    book.load(f"{CONTRACTS}ABCQ,ABC,{EXPIRY},300,call,100\nABCQ,ABC,{EXPIRY},30,put,100\n")
    assert found(book.ledger, f"abcq {EXPIRY} 30 call") == [("series", f"ABCQ {EXPIRY} 30.00 call")]
    assert [name for _, name in found(book.ledger, "abc 30")] == [
        f"ABCQ {EXPIRY} 30.00 {right}" for right in ("call", "put")
    ]
    assert found(book.ledger, f"ABCQ {EXPIRY}")[0] == ("series", f"ABCQ {EXPIRY}")


@pytest.mark.sqlite_alone
def test_it_says_when_there_are_more_than_it_lists(book):
    book.trades(*(deal(f"T{number:02}", 1) for number in range(21)))
    report = book.ledger.search("T")
    assert sum(each.kind == "trade" for each in report) == 20 and codes(report.warnings) == ["many_matches"]


def test_a_member_finds_only_its_own(planted):
    member = planted.member.ledger
    assert found(planted.auditor.ledger, "zulu-t2") == [("trade", "ZULU-T2")]
    assert all(found(member, text) == [] for text in ("zulu", "zulu-t2", "ZULU-T3", "pension", "B1"))
    assert found(member, "t7") == [("trade", "T7")] and found(member, "omer") == [("account", "COMER")]
    assert traces_of_zulu(repr([member.search(str(seq)).rows for seq in range(25, 50)])) == []
