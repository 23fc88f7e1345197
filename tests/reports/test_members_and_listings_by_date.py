"""Every query, filter and view takes the member and the listing of its date."""

from harness import codes, refused, sql
from made_up import EXPIRY, LISTINGS, PORTS, STATEMENT, TAKEOVER, TRADES, deal

MOVE = "account,member,kind,clearing_member,valid_from\nA1,MB,client,C2,2020-03-10\n"


def test_an_account_is_its_old_members_until_it_moves(desks):
    desks.process(MOVE, TRADES + deal("T3", 5, "2020-03-10"))
    for day in "2020-03-09", "2020-03-10":
        desks.load(STATEMENT + f"A1,XYZQ,{EXPIRY},,,0\n", balances_on=day)
    for old, new in ("--member MA", "--member MB"), ("--clearing-member C1", "--clearing-member C2"):
        for query in "positions", "accounts", "changes --since 0":
            for day, its, other in ("2020-03-09", old, new), ("2020-03-10", new, old):
                assert "A1" in desks.rows(f"{query} --as-of {day} {its}", "account")
                assert "A1" not in desks.rows(f"{query} --as-of {day} {other}", "account")
        assert desks.rows(f"events --type trade_recorded --account A1 {old}", "ref") == ["T1", "T2"]
        assert desks.rows(f"events --type trade_recorded --account A1 {new}", "ref") == ["T3"]
        assert desks.rows(f"balances {new}", "date") == ["2020-03-10"]
    assert desks.rows("positions --by member --as-of 2020-03-09", "member net")[0] == "MA 100"
    assert desks.rows("positions --by member --as-of 2020-03-10", "member long short")[0] == "MB 105 105"
    assert sql(desks.db, "SELECT member FROM audit_accounts WHERE account = 'A1'") == [("MB",)]
    history = sql(desks.db, "SELECT member, superseded_on FROM audit_account_history WHERE account = 'A1' ORDER BY seq")
    assert [(member, str(until)) for member, until in history] == [("MA", "2020-03-10"), ("MB", "None")]


def test_an_account_is_not_open_before_its_first_day(desk):
    opening = "account,member,kind,valid_from\nN,MA,client,{}\n"
    desk.load(opening.format("2020-03-10"))
    assert desk.rows("accounts --account N --as-of 2020-03-09", "account") == []
    early = TRADES + deal("E", 1, buyer="N"), PORTS + "2020-03-09,A1,N\n"
    refusal = refused("unknown_account", account="N", first_day="2020-03-10").by(desk.load, *early)
    assert codes(refusal.faults) == ["unknown_account"] * 2
    desk.load(*early, opening.format("2020-03-02"))


def test_each_listing_of_a_series_has_its_own_underlying_and_size(desks):
    again = LISTINGS + f"ABCQ,QQQ,{EXPIRY},,,50,2020-05-04,\n"
    desks.process(TAKEOVER, again, TRADES + deal("N", 5, "2020-05-05"), to="2020-06-01")
    listings = {"2020-03-03": "ABC 100 listed", "2020-04-01": "ABC 100 terminated", "2020-05-04": "QQQ 50 listed"}
    for day, listing in listings.items():
        assert desks.rows(f"contracts --contract ABCQ --as-of {day}", "underlying size status")[0] == listing
    for day, underlying, other in ("2020-03-03", "ABC", "QQQ"), ("2020-05-05", "QQQ", "ABC"):
        for query in "positions", "changes --since 0":
            assert desks.rows(f"{query} --as-of {day} --underlying {underlying}", "contract")
            assert desks.rows(f"{query} --as-of {day} --underlying {other}", "contract") == []
    assert desks.rows("contracts --underlying QQQ --as-of 2020-03-03", "contract") == []
    assert desks.rows("events --type trade_recorded --underlying QQQ", "ref underlying size") == ["N QQQ 50"] * 2
    assert desks.rows("events --type trade_recorded --underlying ABC --account A1", "ref") == ["T1", "T2"]
    desks.load(STATEMENT + f"A1,ABCQ,{EXPIRY},,,5\n", balances_on="2020-05-29")
    assert [desks.rows(f"balances --underlying {each}", "balance") for each in ("ABC", "QQQ")] == [[], ["5"]]
    sizes = "SELECT ref, size FROM audit_movements WHERE account = 'A1' AND ref IN ('T1', 'N') ORDER BY seq"
    assert sql(desks.db, sizes) == [("T1", "100"), ("N", "50")]
    ends = "SELECT terminated_on FROM audit_contracts WHERE contract = 'ABCQ' AND strike IS NULL ORDER BY listed_on"
    assert [str(day) for (day,) in sql(desks.db, ends)] == ["2020-03-04", "None"]
