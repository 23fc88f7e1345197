"""Rows for the checks' tests. All of it is made up."""

from books import EX, EXPIRY, LDT


def deal(ref, quantity, *, date=LDT, buyer="A1", seller="B1", contract="ABCQ", strike=None, **more):
    """Both sides, or with no seller one."""
    series = {"contract": contract, "expiry": EXPIRY, "strike": strike, "right": strike and "call"}
    row = {"ref": ref, "date": date, **series, "price": 10, **more}
    sides = ((buyer, quantity), (seller, -quantity))
    return [{**row, "account": account, "quantity": signed} for account, signed in sides if account]


def notice(number="N1", type="special_dividend", ex_date=EX, top=(), **terms):
    """By default a dividend of 20 on a spot of 120, which makes 100 futures 120, and 40 calls at 120 into 48 at 100."""
    step = {"type": type, **(terms or {"amount": 20})}
    return {"notice": number, "underlying": "ABC", "ex_date": ex_date, "spot": 120, "step": [step], **dict(top)}


def kinds(rows):
    return [row.kind for row in rows]
