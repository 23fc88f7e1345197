"""The made-up books that tests start from. Each function fills the `Book` that it is given."""

import re

from made_up import CONTRACTS, EX, EXPIRY, LDT, LISTINGS, RIGHTS, TRADES, action, deal

USERS = {
    "operator": ("operator",),
    "approver": ("approver",),
    "deputy": ("operator", "approver"),
    "auditor": ("reader",),
}


def list_the_market(book):
    """Accounts A1..A3, AH, B1..B3 and BH, futures ABCQ and XYZQ of size 100, and ABCQ calls at 30 and 60."""
    kinds = {"1": "client", "2": "client", "3": "client", "H": "house"}
    accounts = "".join(f"{member}{end},{member},{kind}\n" for member in "AB" for end, kind in kinds.items())
    listings = "".join(f"ABCQ,ABC,{EXPIRY},{option},100\n" for option in (",", "30,call", "60,call"))
    book.load("account,member,kind\n" + accounts, f"{CONTRACTS}{listings}XYZQ,XYZ,{EXPIRY},,,100\n")
    return book


def open_the_desk(book):
    """A1 is long and B1 short 100 futures, and 40 calls at 120 that deliver them. The files stay in the folder."""
    files = {
        "accounts.csv": "account,member,kind,clearing_member\n"
        "A1,MA,client,C1\nA2,MA,client,C1\nAH,MA,house,C1\nB1,MB,client,C2\nBH,MB,house,C2\n",
        "contracts.csv": LISTINGS
        + f"ABCQ,ABC,{EXPIRY},,,100,,\nABCQ,ABC,{EXPIRY},120,call,100,,future\nXYZQ,XYZ,{EXPIRY},,,100,,\n",
        "trades.csv": TRADES + deal("T1", 100) + deal("T2", 40, option="120,call"),
    }
    for name, text in files.items():
        (book.folder / name).write_text(text)
    book.ledger.import_files(*(book.folder / name for name in files))
    return book


def open_the_house(book):
    """The listed market, with users. A1 is long and B1 short 100 futures."""
    list_the_market(book).trades(deal("OLD", 100, "2020-02-03"))
    return add_users(book)


def add_users(book):
    """Each user is named after its part, and `member` reads for A. Approval is on."""
    book.tokens["admin"] = book.ledger.add_user("admin", "admin").token
    admin = book.admin.ledger
    book.tokens |= {name: admin.add_user(name, *roles).token for name, roles in USERS.items()}
    book.tokens["member"] = admin.add_user("member", "reader", member="A").token
    admin.policy(approval=True)
    return book


def plant_zulu(book):
    """A history in which member ZULU, its name and its figures, come as near to member A as they can.

    Every quantity of ZULU's holds 777, and every price 987.
    """
    ledger = list_the_market(book).ledger
    accounts = "account,member,kind,name,valid_from\n"

    book.load(
        accounts
        + "ZULU-1,ZULU,client,Zulu Fund,\nZULU-2,ZULU,client,,\nZULU-H,ZULU,house,,\n"
        + "COMER,ZULU,client,Zulu Trust,\nCOMER,A,client,,2020-02-17\n"
        + "GOER,A,client,,\nGOER,ZULU,client,Zulu Pension,2020-02-17\n"
        + "ZULU-WRONG,A,client,,\nMISLAID,ZULU,client,Zulu Mislaid,\n",
        CONTRACTS + f"PQRQ,PQR,{EXPIRY},,,100\n",
    )
    named_after_it = book.folder / "zulu-trades.csv"
    named_after_it.write_text(
        TRADES
        + deal("T1", 100, "2020-02-03", "A1", "ZULU-2")
        + deal("ZULU-T2", 7770, "2020-02-03", "ZULU-1", "ZULU-H", price=987)
        + deal("ZULU-T3", 777, "2020-02-04", "COMER", "ZULU-H", price=987)
        + deal("ZULU-T4", -747, "2020-02-05", "COMER", "ZULU-H", price=987)
        + deal("T5", 40, "2020-02-06", "GOER", "ZULU-H")
        + deal("ZULU-T6", 7737, "2020-02-18", "GOER", "ZULU-H", price=987)
        + deal("T7", 5, "2020-02-19", "COMER", "ZULU-H")
        + deal("ZULU-T8", 1777, "2020-02-07", "ZULU-WRONG", "ZULU-H", price=987)
        + deal("T9", 20, "2020-02-07", "MISLAID", "ZULU-H")
        + deal("BUST", 3, "2020-02-10", "A1", "ZULU-1")
        + deal("ZULU-T10", 777, EX, "ZULU-1", "ZULU-H", price=987, contract="XYZQ")
    )
    ledger.import_files(named_after_it)
    book.load("date,from_account,to_account\n2020-02-20,ZULU-2,A2\n2020-02-20,A3,ZULU-1\n")
    ledger.import_rows([{"account": "A1", "contract": "ABCQ", "quantity": 100}], balances_on="2020-02-21")
    ledger.import_rows([{"account": "ZULU-1", "contract": "ABCQ", "quantity": 7777}], balances_on="2020-02-21")
    book.load(action("takeover; price = 50", notice="WAITS", underlying="XYZ", ex_date=LDT))  # ZULU-T10 is later
    book.load(action("split; ratio = 2", notice="GONE", underlying="PQR", ex_date=LDT))
    ledger.cancel("GONE", "ZULU objected")
    rights = RIGHTS.replace("2020-03-06", EX).replace("spot = 60", 'spot = 60\nrounding = "balanced"')
    no_rights = action("split; ratio = 2", notice="SPLIT", underlying="PQR")  # so its finding names the nomination
    book.load(rights, no_rights, f"notice,member,date\nR1,ZULU,{LDT}\nSPLIT,ZULU,{LDT}\n", process_to=EX)
    ledger.reverse("BUST", "ZULU-1 did not agree")
    book.load(accounts + "ZULU-WRONG,ZULU,client,,\nMISLAID,A,client,,\n", correct="ZULU's were mixed up")
    book.trades(deal("ZULU-LATE", 2777, "2020-02-25", "ZULU-1", "ZULU-H", price=987))
    prices = "".join(
        f"{day},ABCQ,{EXPIRY},{price}\n" for day, price in (("2020-02-14", 11), ("2020-02-21", 12), (LDT, 13))
    )
    book.load(f"date,contract,expiry,settlement\n{prices}{EX},ABXQ,{EXPIRY},12\n")
    call = {"ref": "T11", "date": "2020-02-24", "contract": "ABCQ", "strike": 30, "right": "call", "price": 0}
    unheld = call | {"account": "A2", "quantity": -1, "kind": "exercise"}
    ledger.import_rows([unheld, call | {"account": "ZULU-1", "quantity": 1, "kind": "assignment"}])
    book.load(action("split; ratio = 2", notice="COMING", ex_date="2020-03-10"))


def traces_of_zulu(text):
    """Hashes, keys and times are left out, because they may hold any digits."""
    plain = re.sub(r"[0-9a-f]{64}|:\d\d\.\d{6}", "", text).replace(",", "")
    return re.findall(r".{0,60}(?:zulu|777|987).{0,20}", plain, re.IGNORECASE)
