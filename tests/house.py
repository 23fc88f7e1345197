"""A made-up clearing house with users. Each user is named after its part, and has a `Book` of its own."""

import datetime as dt
import re
from contextlib import ExitStack
from itertools import count

import openpyxl
from books import CONTRACTS, EX, EXPIRY, LDT, TRADES, Book, action, trade

from ledger import Ledger
from ledger.access.users import Token, hash_of
from ledger.model import calendar
from ledger.operations.api import acting_as

USERS = {
    "operator": ("operator",),
    "approver": ("approver",),
    "deputy": ("operator", "approver"),
    "auditor": ("reader",),
}
DIVIDEND = action("special_dividend; amount = 20", top="spot = 120")  # 100 contracts become 120
RIGHTS = action(
    "rights_issue; new = 1; held = 4; price = 35",
    notice="R1",
    ex_date="2020-03-06",
    top='spot = 60; new_codes = { ABCQ = "ABXQ" }',
)


class Morning:
    def __init__(self, monkeypatch):
        self._monkeypatch = monkeypatch
        self.move_to(EX)

    def move_to(self, day):
        start, ticks = dt.datetime.fromisoformat(f"{day}T05:00:00+00:00"), count()
        self._monkeypatch.setattr(calendar, "now", lambda: start + dt.timedelta(milliseconds=next(ticks)))


class Seat(Book):
    def __init__(self, ledger, folder):
        self.ledger, self.folder = ledger, folder


class House(ExitStack):
    """`house.operator` is that user's seat, and `house.nobody` one with no token."""

    def __init__(self, db, folder, tokens=()):
        super().__init__()
        self.db, self.folder, self.tokens = db, folder, dict(tokens)
        self._shared = self.holder_of(None).ledger

    def __getattr__(self, name):
        """The seats share their connections, as a server's callers do. That saves compiling each query again."""
        if name != "nobody" and name not in self.tokens:
            raise AttributeError(name)
        credential = None if name == "nobody" else Token(hash_of(self.tokens[name]))
        return Seat(acting_as(self._shared, credential), self.folder)

    def holder_of(self, token):
        return Seat(self.enter_context(Ledger(self.db, actor="login", token=token)), self.folder)

    def open_for_business(self):
        """A1 is long and B1 short 100 futures. `member` reads for A."""
        Book(self.nobody.ledger, self.folder).trades(
            trade("A1", 100, ref="OLD", date="2020-02-03"),
            trade("B1", -100, ref="OLD", date="2020-02-03"),
        )
        return self.with_users()

    def with_users(self):
        self.tokens["admin"] = self.nobody.ledger.add_user("admin", "admin").token
        admin = self.admin.ledger
        self.tokens |= {name: admin.add_user(name, *roles).token for name, roles in USERS.items()}
        self.tokens["member"] = admin.add_user("member", "reader", member="A").token
        admin.policy(approval=True)
        return self

    def approved(self, *texts, **options):
        return self.approver.ledger.approve(self.operator.load(*texts, propose=True, **options).proposal)


def plant_zulu(ledger, folder):
    """A history in which member ZULU, its name and its figures, come as near to member A as they can.

    Every quantity of ZULU's holds 777, and every price 987.
    """
    book = Book(ledger, folder)
    accounts = "account,member,kind,name,valid_from\n"

    def deal(ref, account, other, quantity, date, price="10", **more):
        return trade(account, quantity, ref=ref, date=date, price=price, **more) + trade(
            other, -quantity, ref=ref, date=date, price=price, **more
        )

    book.load(
        accounts
        + "ZULU-1,ZULU,client,Zulu Fund,\nZULU-2,ZULU,client,,\nZULU-H,ZULU,house,,\n"
        + "COMER,ZULU,client,Zulu Trust,\nCOMER,A,client,,2020-02-17\n"
        + "GOER,A,client,,\nGOER,ZULU,client,Zulu Pension,2020-02-17\n"
        + "ZULU-WRONG,A,client,,\nMISLAID,ZULU,client,Zulu Mislaid,\n",
        CONTRACTS + f"PQRQ,PQR,{EXPIRY},,,100\n",
    )
    named_after_it = folder / "zulu-trades.csv"
    named_after_it.write_text(
        TRADES
        + deal("T1", "A1", "ZULU-2", 100, "2020-02-03")
        + deal("ZULU-T2", "ZULU-1", "ZULU-H", 7770, "2020-02-03", "987")
        + deal("ZULU-T3", "COMER", "ZULU-H", 777, "2020-02-04", "987")
        + deal("ZULU-T4", "COMER", "ZULU-H", -747, "2020-02-05", "987")
        + deal("T5", "GOER", "ZULU-H", 40, "2020-02-06")
        + deal("ZULU-T6", "GOER", "ZULU-H", 7737, "2020-02-18", "987")
        + deal("T7", "COMER", "ZULU-H", 5, "2020-02-19")
        + deal("ZULU-T8", "ZULU-WRONG", "ZULU-H", 1777, "2020-02-07", "987")
        + deal("T9", "MISLAID", "ZULU-H", 20, "2020-02-07")
        + deal("BUST", "A1", "ZULU-1", 3, "2020-02-10")
        + deal("ZULU-T10", "ZULU-1", "ZULU-H", 777, EX, "987", contract="XYZQ")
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
    book.trades(deal("ZULU-LATE", "ZULU-1", "ZULU-H", 2777, "2020-02-25", "987"))
    prices = "".join(
        f"{day},ABCQ,{EXPIRY},{price}\n" for day, price in (("2020-02-14", 11), ("2020-02-21", 12), (LDT, 13))
    )
    book.load(f"date,contract,expiry,settlement\n{prices}{EX},ABXQ,{EXPIRY},12\n")
    call = {"ref": "T11", "date": "2020-02-24", "contract": "ABCQ", "strike": 30, "right": "call", "price": 0}
    unheld = call | {"account": "A2", "quantity": -1, "kind": "exercise"}
    ledger.import_rows([unheld, call | {"account": "ZULU-1", "quantity": 1, "kind": "assignment"}])
    book.load(action("split; ratio = 2", notice="COMING", ex_date="2020-03-10"))


def sheets_of(file):
    sheets = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(file)}
    return {name: [dict(zip(header, row, strict=True)) for row in rows] for name, (header, *rows) in sheets.items()}


def traces_of_zulu(text):
    """Hashes, keys and times are left out, because they may hold any digits."""
    plain = re.sub(r"[0-9a-f]{64}|:\d\d\.\d{6}", "", text).replace(",", "")
    return re.findall(r".{0,60}(?:zulu|777|987).{0,20}", plain, re.IGNORECASE)
