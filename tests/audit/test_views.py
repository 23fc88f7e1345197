"""The views of proposals, prices, closes and payments, read as the manual's read-only role reads them."""

from decimal import Decimal

from harness import is_postgres, sql
from made_up import EX, LDT, prices


def test_the_views_give_what_is_active_and_who_decided(either_house, db, request):
    house, operator, approver = either_house, either_house.operator, either_house.approver.ledger
    operator.load(prices({LDT: 11, EX: 12}), f"underlying,date,close\nABC,{LDT},50\n")
    house.approved(prices({EX: 13}), f"underlying,date,close\nABC,{LDT},51\n", correct="a typing error")
    approver.reject(operator.ledger.reverse("OLD", "busted", propose=True).proposal, "it was good")
    kept = operator.ledger.close_day(LDT).head
    void = operator.ledger.close_day(EX).head
    approver.approve(operator.undo(void.seq, propose=True).proposal)
    operator.ledger.reverse("OLD", "busted", propose=True)
    if is_postgres(db):
        db += f"%20-crole%3D{request.getfixturevalue('roles')(db)[0]}"

    assert sql(db, "SELECT status, proposed_by, decided_by, reason FROM audit_proposals ORDER BY proposal") == [
        ("approved", "operator", "approver", None),
        ("rejected", "operator", "approver", "it was good"),
        ("approved", "operator", "approver", None),
        ("pending", "operator", None, None),
    ]
    assert sql(db, "SELECT underlying, close FROM audit_prices") == [("ABC", "51.00")]
    assert sql(db, "SELECT settlement FROM audit_settlements ORDER BY date") == [("11.00",), ("13.00",)]
    assert sql(db, "SELECT closed_by, checkpoint FROM audit_closes") == [("operator", str(kept))]
    paid = sql(db, "SELECT account, due FROM audit_payments ORDER BY account")
    assert [(account, Decimal(due)) for account, due in paid] == [("A1", 100 * 100 * 1), ("B1", -100 * 100 * 1)]
