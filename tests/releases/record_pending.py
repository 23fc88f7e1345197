"""A ledger in the middle of its work: checks of every kind are accepted, and a write of every kind is proposed.

`record.py` stores it. All the data is made up. Each share has one story, so that no proposal depends on another.
"""

import hashlib

from ledger import Ledger

EARLY, LAST_DAY, EX, LATER, EXPIRY = "2020-02-03", "2020-03-03", "2020-03-04", "2020-04-01", "2020-06-18"
CLOSED, TO_CLOSE = "2020-01-20", "2020-01-21"
TOKENS = {name: f"made up, and public: {name} of the stored ledger" for name in ("admin", "approver")}

DIVIDEND = {"type": "special_dividend", "amount": 20}
SPLIT = {"type": "split", "ratio": 2}
RIGHTS = {"type": "rights_issue", "new": 1, "held": 4, "price": 35}
TAKEOVER = {"type": "takeover", "price": 130}
UNBUNDLING = {"type": "unbundling", "ratio": "1/2", "child_spot": 40}


def hash_of(token):
    return hashlib.sha256(token.encode()).hexdigest()


def series(share, strike=None):
    return {"contract": f"{share}Q", "expiry": EXPIRY, "strike": strike, "right": strike and "call"}


def listing(share, strike=None, **more):
    return {**series(share, strike), "underlying": share, "size": 100, **more}


def deal(ref, share, quantity, date=EARLY, buyer="A1", seller="B1", strike=None, **more):
    row = {"ref": ref, "date": date, **series(share, strike), "price": 120 if strike is None else 10, **more}
    sides = (buyer, quantity), (seller, -quantity)
    return [{**row, "account": account, "quantity": signed} for account, signed in sides if account]


def notice(share, *steps, **more):
    keys = {"notice": f"N-{share}", "underlying": share, "ex_date": EX, "spot": 120, "step": list(steps), **more}
    return {key: value for key, value in keys.items() if value is not None}


def close(share, price, date=LAST_DAY):
    return {"underlying": share, "date": date, "close": price}


def settlement(share, date):
    return {"date": date, **series(share), "settlement": 121}


def nomination(share, member="A", date=LAST_DAY):
    return {"notice": f"N-{share}", "member": member, "date": date}


class Market:
    def __init__(self, ledger):
        self.ledger, self.rows, self.announce = ledger, ledger.import_rows, ledger.import_action

    def hold(self, share):
        """A1 is long, and B1 short, 100 futures and 40 calls at 120."""
        deals = deal(f"{share}-1", share, 100) + deal(f"{share}-2", share, 40, strike=120)
        self.rows([listing(share), listing(share, 120)], deals)

    def adjust(self, share, *steps, **more):
        self.hold(share)
        self.announce(notice(share, *steps, **more))


def notices_with_findings(market):
    adjust, rows = market.adjust, market.rows
    rows([close("FSPOT", 121)])
    adjust("FSPOT", DIVIDEND)
    adjust("FNEAR", DIVIDEND | {"published": {"factor": "1.2000001"}})
    adjust("FOVER", DIVIDEND | {"published": {"factor": "1.25"}}, override="the exchange confirmed it")
    adjust("FINTO", UNBUNDLING | {"into": "CHILD"})
    adjust("FWORTH", RIGHTS | {"price": 130})
    adjust("FCOST", RIGHTS | {"price": 130}, rulebook="ratio")
    adjust("FCSM", RIGHTS | {"strike_method": "csm", "published": {"option_factor": "0.85470"}})
    adjust("FSIZE", RIGHTS | {"published": {"old_size": 10}})
    adjust("FCODES", SPLIT, new_codes={"FCODESQ": "FCODESX"})
    adjust("FNOCODE", SPLIT)
    rows([nomination("FNOCODE"), nomination("FNOCODE", "B")])
    adjust("FLATE", RIGHTS, ex_date="2020-03-10")
    rows([nomination("FLATE", date="2020-03-05")])
    market.announce(notice("FLATE", RIGHTS), correct="the ex-date was brought forward")
    adjust("FAFTER", SPLIT, after="UNKNOWN")
    adjust("FSTRANGE", RIGHTS, new_codes={"OTHERQ": "OTHERX"})
    adjust("FMADEUP", {"type": "name_change", "into": "RENAMED"})
    market.announce(notice("UNLISTED", SPLIT))
    adjust("FTWO", SPLIT)
    market.announce(notice("FTWO", DIVIDEND, notice="N-FTWO-2", ex_date="2020-03-11", replaces="NEVER-SEEN"))
    adjust("FOLD", SPLIT)
    adjust("FNEW", SPLIT, replaces="N-FOLD")


def notices_that_wait(market):
    """A fault that shows when the notice comes is refused, so each of these gets its fault afterwards."""
    adjust, rows = market.adjust, market.rows
    adjust("WCLOSE", DIVIDEND, spot=None)
    market.announce(notice("WCLOSE", SPLIT, notice="N-WCLOSE-2", ex_date="2020-03-11"))
    for share, step, more in (
        ("WAMOUNT", DIVIDEND | {"amount": 150}, {}),
        ("WFACTOR", DIVIDEND | {"published": {"factor": "1.25"}}, {}),
        ("WRIGHT", RIGHTS | {"price": 130, "published": {"csm": "1.1"}}, {}),
        ("WNSE", DIVIDEND | {"amount": 110}, {"rulebook": "nse"}),
    ):
        adjust(share, step, spot=None, **more)
        rows([close(share, 100)])
    adjust("WTRADE", TAKEOVER)
    rows(deal("WTRADE-3", "WTRADE", 5, "2020-03-10", leg="1"))
    adjust("WBALANCE", TAKEOVER)
    rows([{"account": "A1", **series("WBALANCE"), "quantity": 100}], balances_on="2020-03-10")
    adjust("WOWNER", RIGHTS, new_codes={"WOWNERQ": "WTAKENQ"})
    rows([listing("WTAKEN")])
    adjust("WRIVAL", RIGHTS, new_codes={"WRIVALQ": "WRIVALX"})
    rows([listing("WRIVAL", contract="WRIVALX", valid_from=EARLY)])
    adjust("WGIVEN", SPLIT, rulebook="nse")
    rows([listing("WGIVEN", size=201, valid_from=EX)])
    adjust("WSTRIKE", DIVIDEND, rulebook="nse")
    rows([listing("WSTRIKE", 15)])
    adjust("WZERO", SPLIT | {"ratio": 10}, strike_decimals=0)
    rows([listing("WZERO", 2)], deal("WZERO-3", "WZERO", 1, strike=2))


def before_processing(market):
    for share in ("VACATED", "STRANDED", "GAP", "OVERLAP", "ROUNDED"):
        market.adjust(share, DIVIDEND, **({"last_day_to_trade": "2020-03-02"} if share == "GAP" else {}))
    market.rows([listing("OVERLAP", 100, size=10, valid_from=LATER)])
    market.rows(deal("R-3", "ROUNDED", 2, buyer="A2") + deal("R-4", "ROUNDED", 2, buyer="AH"))
    market.adjust("TWIN", SPLIT)
    market.announce(notice("TWIN", SPLIT, notice="N-TWIN-2", ex_date="2020-03-11"))
    market.adjust("IDLE", DIVIDEND, ex_date="2019-03-04")
    market.adjust("SUNDAY", SPLIT, ex_date="2020-03-08")
    market.adjust("ENDED", TAKEOVER)
    market.rows([listing("REVIVED")], deal("V-1", "REVIVED", 10))
    market.announce(notice("REVIVED", RIGHTS, new_codes={"REVIVEDQ": "REVIVEDXQ"}))
    market.adjust("NOMINEE", RIGHTS, new_codes={"NOMINEEQ": "NOMINEEXQ"})
    market.rows([nomination("NOMINEE"), nomination("NOMINEE", "B")])


def mistakes(market):
    rows = market.rows
    for share in ("ONESIDE", "EXERCISE", "OPENING", "BALANCE", "AHEAD"):
        market.hold(share)
    rows(deal("M-1", "ONESIDE", 20, seller=None))
    rows(deal("M-2", "EXERCISE", -400, LAST_DAY, strike=120, kind="exercise"))
    rows(deal("M-3", "VACATED", -40, EX, strike=120))
    rows(deal("M-4", "STRANDED", 120, LATER, buyer="A2", seller="A1", kind="transfer"))
    market.ledger.cancel("N-STRANDED", "withdrawn")
    rows(deal("M-5", "OPENING", 100, LAST_DAY, kind="opening"))
    rows([{"account": "A1", **series("BALANCE"), "quantity": 120}], balances_on="2020-03-31")
    rows([close("JUMP", 120, "2020-03-02"), close("JUMP", 12000)])
    rows(deal("M-6", "AHEAD", 1, "2020-06-01"))
    rows(deal("M-7", "GAP", 5, LAST_DAY))
    rows([listing("ENDED", expiry="2024-06-20")])
    rows(deal("M-8", "REVIVEDX", -10, EX))
    rows(deal("M-9", "REVIVEDX", 1, "2020-03-05"))


def mistyped_price_and_year(market):
    market.hold("CENTS")
    market.rows([settlement("CENTS", LAST_DAY)], deal("M-10", "CENTS", 1, EX, price=12100))
    market.hold("YEAR")
    market.rows([settlement("YEAR", date) for date in (CLOSED, TO_CLOSE)], deal("M-11", "YEAR", 1, "2019-03-04"))


def first_close(market):
    """The price stays the same, so that the next close does not change the cost of a proposed late trade."""
    prices = [settlement("CLOSED", date) for date in (CLOSED, TO_CLOSE)]
    market.rows([listing("CLOSED")], deal("C-1", "CLOSED", 10, CLOSED), prices)
    market.ledger.close_day(CLOSED)


def expiries_and_members(market):
    rows, expiring = market.rows, {"expiry": "2020-03-19"}
    for share, least in (("EXPIRED", 0), ("NOPRICE", 0), ("LAPSED", None)):
        call = listing(share, 100, delivers="shares", auto_exercise=least, **expiring)
        rows([call], deal(f"E-{share}", share, 3, strike=100, **expiring))
    rows([close(share, 110, expiring["expiry"]) for share in ("EXPIRED", "LAPSED")])
    accounts = {"S1": "NORTH", "S2": "SOUTH"}
    rows([{"account": name, "member": "S", "kind": "client", "clearing_member": by} for name, by in accounts.items()])
    rows([{"member": "S", "clearing_member": "NORTH", "valid_from": EARLY, "status": "suspended"}])
    rows([listing("BANNED")], deal("E-1", "BANNED", 2, buyer="S1"))
    rows([listing("GIVEN")], deal("E-2", "GIVEN", 2), deal("E-3", "GIVEN", 1, buyer="B2", seller="A3"))
    rows(deal("E-2", "GIVEN", 5, buyer="A2", seller="A1", kind="give_up", leg="G"))
    market.hold("PGIVE")


def before_proposing(market):
    """Returns the numbers of the events that will be undone."""
    ledger = market.ledger
    for share in ("PTRADE", "PFIX", "PBUST", "PCANCEL", "PUNDO", "PBACK"):
        market.adjust(share, DIVIDEND)
    for share in ("PDUE", "PSOON", "PBALANCE"):
        market.hold(share)
    market.rows([listing("PPORT")], deal("P-1", "PPORT", 7, buyer="A3"))
    market.adjust("PNOMINATE", RIGHTS)
    market.adjust("PPRICE", DIVIDEND, spot=None)
    market.adjust("PPROCESS", DIVIDEND | {"published": {"factor": "1.2000001"}}, ex_date="2020-04-02")
    market.rows(deal("P-2", "PUNDO", 5), deal("P-3", "PBACK", 10, buyer="A2", seller="B2"))
    ledger.reverse("P-3", "busted")
    market.rows(deal("P-4", "PBALANCE", 3, buyer="A2", seller="B2"))
    ledger.reverse("P-4", "busted")
    market.rows([close("PWHOLE", 50), close("PWHOLE", 51, EX)])

    def last(type, **where):
        return ledger.events(type=type, **where).rows[-1].seq

    return {
        "fact": last("trade_recorded", ref="P-2"),
        "reversal": last("event_reversed", ref="P-3"),
        "reversed": last("trade_recorded", ref="P-4"),
        "write": last("price_recorded"),
    }


def proposals(ledger, undone, unaccepted):
    def rows(*tables, **options):
        return ledger.import_rows(*tables, propose=True, **options)

    disputed = {"type": "special_dividend", "amount": 17, "published": {"factor": "1.165"}}
    yield "acknowledge checks", ledger.acknowledge(*unaccepted, reason="looked into", propose=True)
    yield "accounts", rows([{"account": "C1", "member": "C", "kind": "client", "name": "Made Up Fund"}])
    yield "contracts", rows([listing("PNEW", valid_from=EARLY), listing("PNEW", 50, delivers="future")])
    yield "trades", rows(deal("P-5", "PTRADE", 10, buyer="A2", leg="1"))
    yield "prices", rows([close("PPRICE", 120)])
    yield "settlements", rows([{"date": LAST_DAY, **series("PSOON"), "settlement": "119.50"}])
    yield "ports", rows([{"date": "2020-03-20", "from_account": "A3", "to_account": "B3"}])
    yield "balances", rows([{"account": "A1", **series("PBALANCE"), "quantity": 90}], balances_on="2020-03-31")
    yield "nominations", rows([nomination("PNOMINATE")])
    yield "correction", rows(deal("PFIX-1", "PFIX", 50, buyer="A2"), correct="the wrong account and size")
    due = notice("PDUE", disputed, {"type": "consolidation", "ratio": "12/13"}, override="confirmed", after="NONE")
    yield "notice that is due", ledger.import_action(due, propose=True)
    yield "notice to come", ledger.import_action(notice("PSOON", RIGHTS, ex_date="2020-05-05"), propose=True)
    yield "reverse", ledger.reverse("PBUST-1", "busted", propose=True)
    yield "cancel", ledger.cancel("N-PCANCEL", "withdrawn", propose=True)
    yield "undo a write", ledger.undo(undone["write"], "a test file", whole_write=True, propose=True)
    yield "undo a fact", ledger.undo(undone["fact"], "never traded", propose=True)
    yield "undo a reversed trade", ledger.undo(undone["reversed"], "free the ref", propose=True)
    yield "undo a reversal", ledger.undo(undone["reversal"], "it was a good trade", propose=True)
    yield "members", rows([{"member": "B", "clearing_member": "SOUTH", "valid_from": LATER}])
    yield "symbols", rows([listing("PSYMBOL", valid_from=EARLY, symbol="PSYMBOL20JUNFUT")])
    yield "give-up", rows(deal("PGIVE-1", "PGIVE", 30, buyer="A2", seller="A1", kind="give_up", leg="G"))
    yield "a missing series", rows(deal("P-6", "PGIVE", 1, strike=130), list_missing=True)
    statement = [{"date": "2020-03-31", "account": "S1", **series("BANNED"), "quantity": 2}]
    yield "a complete statement", rows(statement, balances=True, complete=True)
    yield "close", ledger.close_day(TO_CLOSE, propose=True)
    yield "a trade on a closed day", rows(deal("C-2", "CLOSED", 5, CLOSED))
    yield "process", ledger.process("2020-04-02", propose=True)
    yield "acknowledge a kind", ledger.acknowledge(kind="gap_trade", reason="we trade then", propose=True)
    yield "add a user", ledger.add_user("newcomer", "reader", member="B", token_hash=hash_of("one"), propose=True)
    clearer = {"clearing_member": "NORTH", "token_hash": hash_of("three")}
    yield "add a clearing member's user", ledger.add_user("north-desk", "reader", **clearer, propose=True)
    yield "renew a token", ledger.renew_token("a-desk", token_hash=hash_of("two"), propose=True)
    yield "remove a user", ledger.remove_user("leaver", propose=True)
    yield "policy", ledger.policy(approval=False, propose=True)


def write_story(db):
    with Ledger(db, actor="release") as owner:
        market = Market(owner)
        kinds = {"1": "client", "2": "client", "3": "client", "H": "house"}
        market.rows([{"account": m + end, "member": m, "kind": kind} for m in "AB" for end, kind in kinds.items()])
        first_close(market)
        notices_with_findings(market)
        notices_that_wait(market)
        before_processing(market)
        expiries_and_members(market)
        owner.process(LATER)
        mistakes(market)
        mistyped_price_and_year(market)
        undone = before_proposing(market)
        owner.add_user("admin", "admin", "operator", token_hash=hash_of(TOKENS["admin"]))
    with Ledger(db, token=TOKENS["admin"]) as admin:
        admin.recover_user("approver", "approver", "there was none", token_hash=hash_of(TOKENS["approver"]))
        admin.add_user("a-desk", "reader", member="A", token_hash=hash_of("made up, and public: the desk of A"))
        admin.add_user("leaver", "reader")
        kinds = {row.kind for row in admin.checks()}
        found = [row for kind in sorted(kinds) for row in admin.checks(kind=kind)]
        unaccepted = [row.id for row in found if row.notice in ("N-FNEAR", "N-WFACTOR") or row.contract == "ONESIDEQ"]
        admin.acknowledge(*(row.id for row in found if row.id not in unaccepted), reason="known")
        admin.policy(approval=True)
        pending = {name: receipt.proposal for name, receipt in proposals(admin, undone, unaccepted)}
        accepted = [[row.id, row.kind, row.notice] for row in found if row.id not in unaccepted]
        return {"tokens": TOKENS, "accepted": accepted, "proposed_checks": unaccepted, "proposals": pending}
