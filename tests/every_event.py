"""Made-up facts that give, on top of the five notices, every other type of event and a row in every projection."""

from ledger import Ledger
from ledger.access.users import hash_of

ADMIN_TOKEN = "made up, and public: it opens only the ledgers that are stored with the releases"


def add_every_other_type_of_event(ledger):
    future = {"contract": "EVRQ", "expiry": "2015-12-17"}
    call = {**future, "strike": 50, "right": "call"}
    listed = {"underlying": "EVR", "size": 100, "valid_from": "2015-01-05"}

    def deal(ref, series, quantity, date="2015-06-08", **more):
        row = {"ref": ref, "date": date, **series, "price": 5, **more}
        return [
            {**row, "account": "ALPHA-1", "quantity": quantity},
            {**row, "account": "DELTA-H", "quantity": -quantity},
        ]

    ledger.import_rows(
        [{"account": "ECHO-1", "member": "ALPHA", "kind": "client", "valid_from": "2015-06-01"}],
        [{"member": "ALPHA", "clearing_member": "CLEARCO", "valid_from": "2015-06-10"}],
        [{**future, **listed, "symbol": "EVR15DECFUT"}, {**call, **listed, "delivers": "future"}],
        deal("E1", future, 10, leg="1") + deal("E1", call, 4, leg="2") + deal("E2", future, 3),
        deal("E3", call, -1, date="2015-06-09", kind="exercise"),
        [{"date": "2015-06-11", "from_account": "ALPHA-1", "to_account": "ECHO-1"}],
        [{"date": "2015-06-11", **future, "settlement": "51.20"}],
        [{"underlying": "EVR", "date": "2015-06-11", "close": "51.00"}],
        source="made-up rows",
    )
    expiring = {"contract": "EXPQ", "expiry": "2015-06-10", "strike": 50, "right": "call"}
    ledger.import_rows(
        [{**expiring, "underlying": "EXP", "size": 100, "delivers": "cash", "auto_exercise": 0}],
        deal("E5", expiring, 2),
        [{"underlying": "EXP", "date": "2015-06-10", "close": "54.00"}],
        source="made-up rows",
    )
    ledger.import_rows([{"account": "ECHO-1", **future, "quantity": 15}], balances_on="2015-06-12")
    ledger.undo(ledger.reverse("E2", "busted").head.seq, "the wrong ref", whole_write=True)
    split = {"underlying": "EVR", "ex_date": "2015-06-15", "step": [{"type": "split", "ratio": 2}]}
    ledger.import_action({"notice": "E/1", **split})
    ledger.cancel("E/1", "withdrawn")
    if not ledger.closed_days():
        early = {"contract": "EARQ", "expiry": "2005-06-15"}
        ledger.import_rows(
            [{**early, "underlying": "EAR", "size": 100}],
            deal("E6", early, 2, date="2005-06-08"),
            [{"date": "2005-06-08", **early, "settlement": "5.25"}],
            source="made-up rows",
        )
        ledger.close_day("2005-06-08")
    ledger.import_rows(deal("E4", future, 2, date="2015-06-16")[:1])
    ledger.acknowledge(*(row.id for row in ledger.checks(kind="unbalanced")), reason="the other side is abroad")


def add_every_event_about_users(db):
    """Last, because a write then needs a token."""

    def acting(token):
        return Ledger(db, actor="release", token=token)

    with acting(None) as owner:
        first = owner.add_user("admin", "admin", "operator").token
    with acting(first) as admin:
        approver = admin.add_user("approver", "approver").token
        admin.add_user("alpha-desk", "reader", member="ALPHA")
        admin.renew_token("alpha-desk")
        admin.remove_user("alpha-desk")
        admin.policy(approval=True)
        close = [{"underlying": "EVR", "date": "2015-06-10", "close": "50.50"}]
        approved = admin.import_rows(close, source="made-up close", propose=True).proposal
        rejected = admin.reverse("E2", "busted", propose=True).proposal
        relaxed = admin.policy(approval=False, propose=True).proposal
    with acting(approver) as second:
        second.approve(approved)
        second.reject(rejected, "it was a good trade")
        second.approve(relaxed)
    with acting(None) as owner:
        owner.recover_user("admin", "admin", "made up, to hold a recovery", token_hash=hash_of(ADMIN_TOKEN))
