"""Builders of made-up input, in the users' own formats. A table is a header from here, followed by its rows."""

import csv
from itertools import count

# The usual notice has its last day to trade on LDT, and its ex-date on EX.
LDT, EX, LATER, EXPIRY = "2020-03-03", "2020-03-04", "2020-04-01", "2020-06-18"

TRADES = "ref,date,account,contract,expiry,strike,right,quantity,price,kind,leg\n"
CONTRACTS = "contract,underlying,expiry,strike,right,size\n"
LISTINGS = "contract,underlying,expiry,strike,right,size,valid_from,delivers\n"
PORTS = "date,from_account,to_account\n"
STATEMENT = "account,contract,expiry,strike,right,quantity\n"

_refs = (f"AUTO{number}" for number in count(1))


def trade(
    account, quantity, *, ref=None, date=LDT, contract="ABCQ", expiry=EXPIRY, option=",", price="10", kind="", leg=""
):
    """One row under TRADES. `option` is "60,call"."""
    return f"{ref or next(_refs)},{date},{account},{contract},{expiry},{option},{quantity},{price},{kind},{leg}\n"


def deal(ref, quantity, date=LDT, buyer="A1", seller="B1", **terms):
    """Both sides of a trade. With no seller, it is the buyer's side alone."""
    sides = (buyer, quantity), (seller, -quantity)
    return "".join(trade(account, signed, ref=ref, date=date, **terms) for account, signed in sides if account)


def deal_rows(ref, quantity, *, strike=None, **terms):
    """A deal as the dicts that `import_rows` takes. With a strike, it is in a call."""
    option = f"{strike},call" if strike else ","
    rows = csv.DictReader((TRADES + deal(ref, quantity, option=option, **terms)).splitlines())
    return [{name: value or None for name, value in row.items()} for row in rows]


def exercise(ref, quantity, date, holder="A1", writer="B1", **terms):
    exercised = trade(holder, -quantity, ref=ref, date=date, kind="exercise", **terms)
    return exercised + trade(writer, quantity, ref=ref, date=date, kind="assignment", **terms)


def prices(by_date, contract="ABCQ", option=","):
    """A whole file of one series' settlement prices."""
    rows = (f"{day},{contract},{EXPIRY},{option},{price}\n" for day, price in by_date.items())
    return "date,contract,expiry,strike,right,settlement\n" + "".join(rows)


def action(*steps, notice="N1", underlying="ABC", ex_date=EX, top=""):
    """An action file. A step is its type and its keys, with semicolons for line ends: "split; ratio = 2"."""
    head = f'notice = "{notice}"\nunderlying = "{underlying}"\nex_date = {ex_date}\n{top}\n'
    parts = (step.partition(";") for step in steps)
    return (head + "".join(f'[[step]]\ntype = "{kind}"\n{keys}\n' for kind, _, keys in parts)).replace(";", "\n")


def notice(number="N1", type="special_dividend", ex_date=EX, top=(), **terms):
    """An action of one step, as the dict that `import_action` takes. By default it is DIVIDEND."""
    step = {"type": type, **(terms or {"amount": 20})}
    return {"notice": number, "underlying": "ABC", "ex_date": ex_date, "spot": 120, "step": [step], **dict(top)}


# The factor is 1.2, so 100 futures become 120, and 40 calls at 120 become 48 at 100.
DIVIDEND = action("special_dividend; amount = 20", top="spot = 120")
TAKEOVER = action("takeover; price = 130", notice="TO")
RIGHTS = action(
    "rights_issue; new = 1; held = 4; price = 35",
    notice="R1",
    ex_date="2020-03-06",
    top='spot = 60; new_codes = { ABCQ = "ABXQ" }',
)
