"""The model's vocabulary. No naive_* module imports from `ledger`, so that a fault there cannot be repeated here."""

import datetime as dt
from fractions import Fraction
from typing import NamedTuple

DAY = dt.timedelta(days=1)
# Two weeks with a weekend between them. South Africa has no public holiday in them, and India has one.
DAYS = [dt.date(2020, 3, 2) + DAY * n for n in range(12)]
HOLI = dt.date(2020, 3, 10)
ALWAYS = dt.date(1900, 1, 1)  # the first day of whatever has no date


def is_shut(day, currency):
    return day.weekday() > 4 or (currency == "INR" and day == HOLI)


class Series(NamedTuple):
    code: str
    expiry: dt.date
    strike: Fraction | None = None
    right: str | None = None


class Account(NamedTuple):
    name: str
    member: str
    kind: str
    date: dt.date = ALWAYS
    clearing_member: str | None = None


class Member(NamedTuple):
    name: str
    clearing_member: str
    date: dt.date = ALWAYS
    status: str = "active"


class Owner(NamedTuple):
    """Who answers for an account on some date."""

    account: str
    member: str
    clearing_member: str


class Listing(NamedTuple):
    series: Series
    underlying: str
    size: Fraction
    delivers: str | None = None
    date: dt.date = ALWAYS
    future_expiry: dt.date | None = None  # None if it is the option's own
    auto_exercise: Fraction | None = None
    currency: str = "ZAR"

    @property
    def terms(self):
        return self._replace(date=ALWAYS)

    @property
    def future(self):
        """The future that an option delivers, or else the one of its code and expiry."""
        return Series(self.series.code, self.future_expiry or self.series.expiry)

    def is_decided_on(self, day):
        """Whether the final price of this day decides between exercise and a lapse at zero."""
        return self.auto_exercise is not None and self.series.expiry == day


class Symbol(NamedTuple):
    """It comes in the row of its series' listing of the same date."""

    series: Series
    date: dt.date
    symbol: str


class Trade(NamedTuple):
    """One side of a trade, or of one leg of a deal."""

    ref: str
    date: dt.date
    account: str
    series: Series
    quantity: int
    kind: str = "trade"
    leg: str | None = None
    price: Fraction | None = Fraction(10)


class GiveUp(NamedTuple):
    """Both its rows. The date and the series are what they say, but only the trade's present terms count."""

    ref: str
    leg: str
    date: dt.date
    series: Series
    giver: str
    taker: str
    quantity: int
    leg_of_trade: str | None = None

    def is_part_of(self, fact):
        return isinstance(fact, Trade) and (fact.ref, fact.leg, fact.kind) == (self.ref, self.leg_of_trade, "trade")

    def rows(self, trade):
        taken = trade._replace(account=self.taker, quantity=self.quantity, kind="give_up", leg=self.leg)
        return [taken, taken._replace(account=self.giver, quantity=-self.quantity)]


class Port(NamedTuple):
    date: dt.date
    from_account: str
    to_account: str


class Balance(NamedTuple):
    date: dt.date
    account: str
    series: Series
    quantity: int
    complete: bool = False  # the account held nothing else. An import says so of all its rows


class Price(NamedTuple):
    underlying: str
    date: dt.date
    close: Fraction


class Settlement(NamedTuple):
    date: dt.date
    series: Series
    settlement: Fraction


class Nomination(NamedTuple):
    notice: str
    member: str
    date: dt.date
    account: str


class Notice(NamedTuple):
    """Each step is a dict of the keys of its [[step]] table."""

    number: str
    underlying: str
    ex_date: dt.date
    steps: tuple[dict, ...]
    new_codes: dict[str, str]
    spot: Fraction | None = None
    replaces: str | None = None
    rounding: str = "nearest"
    rulebook: str = "jse"
    strike_decimals: int = 2
    after: str | None = None
    tick: Fraction | None = None
    size_decimals: int | None = None

    @property
    def into(self):
        return next((step["into"] for step in self.steps if "into" in step), None)

    @property
    def last_day_to_trade(self):
        day = self.ex_date - DAY
        while is_shut(day, "INR" if self.rulebook == "nse" else "ZAR"):
            day -= DAY
        return day


class Cancellation(NamedTuple):
    notice: str


class Reversal(NamedTuple):
    ref: str


class Acknowledgement(NamedTuple):
    subject: str


class ClosedDay(NamedTuple):
    date: dt.date
    start: dt.date  # margin is called from the close of this date, which the first close chose


def key(fact):
    """Two facts with the same key are versions of one fact."""
    match fact:
        case Account() | Member():
            parts = fact.name, fact.date
        case Listing() | Settlement() | Symbol():
            parts = fact.series, fact.date
        case Trade():
            parts = fact.ref, fact.leg, fact.quantity > 0
        case GiveUp():
            parts = fact.ref, fact.leg
        case Port():
            parts = fact.date, fact.from_account
        case Balance():
            parts = fact.date, fact.account, fact.series
        case Price():
            parts = fact.underlying, fact.date
        case Nomination():
            parts = fact.notice, fact.member
        case Notice() | Cancellation() | Reversal() | Acknowledgement() | ClosedDay():
            parts = fact[:1]
    return type(fact), *parts


# The commands that write to the book. Those about users and proposals are in `naive_access`.


class Import(NamedTuple):
    rows: tuple
    process_to: dt.date | None = None
    correct: bool = False
    keep_series: bool = False
    complete: bool = False
    symbol: str | None = None  # what every trade row has in place of its series
    member: str | None = None  # what every trade row has in a `member` column
    ref_column: str | None = None  # the trades are in a file with both a "ref" and an "order", and this one is read


class Process(NamedTuple):
    to: dt.date


class CloseDay(NamedTuple):
    date: dt.date
    start: dt.date | None = None  # ALWAYS is the beginning of history


class Reverse(NamedTuple):
    ref: str


class Cancel(NamedTuple):
    notice: str
    keep_series: bool = False


class Undo(NamedTuple):
    """Undoes the last recording of this fact."""

    fact: tuple
    whole_write: bool = False
    keep_series: bool = False


class Acknowledge(NamedTuple):
    """The subject is a kind of check, since the model knows no checks.

    "check 1" and so on stand for any open one, and "all checks 1" for all that are open.
    """

    subject: str

    @property
    def is_of_one_check(self):
        return self.subject.startswith("check ")

    @property
    def is_of_all_checks(self):
        return self.subject.startswith("all checks ")


def under_other_ref(trade):
    """The same row of a file with two refs, read from its other column. Deal T1 has the order number XT1."""
    return trade._replace(ref=trade.ref[1:] if trade.ref.startswith("X") else f"X{trade.ref}")


class MustRefuse(Exception):
    """Its text names the rule, for the reader of a failure and for counting the states that a run reached."""


class MustWriteNothing(MustRefuse):
    """The manual promises that nothing is written, and does not say whether the command is refused."""


def refuse_if(condition, reason):
    if condition:
        raise MustRefuse(reason)


class Facts:
    """The active facts, with no trace of the order in which they came."""

    def __init__(self, active):
        def every(kind):
            return [fact for fact in active if isinstance(fact, kind)]

        self.accounts, self.listings = every(Account), every(Listing)
        self.trades, self.ports, self.balances = every(Trade), every(Port), every(Balance)
        self.members, self.nominations = every(Member), every(Nomination)
        self.symbols = sorted(every(Symbol), key=lambda each: each.date)
        self.has_closed_day = bool(every(ClosedDay))
        self.closes = {(each.underlying, each.date): each.close for each in every(Price)}
        self.settlements = {(each.series, each.date): each.settlement for each in every(Settlement)}
        self.notices = {each.number: each for each in every(Notice)}
        self.cancelled = {each.notice for each in every(Cancellation)}
        over = self.cancelled | {each.replaces for each in self.notices.values()}
        self.in_force = [notice for number, notice in self.notices.items() if number not in over]
        self.given_up = [row for each in every(GiveUp) for row in self.rows_of(each)]
        self.uses = [row for row in self.trades + self.balances if row.quantity]  # each needs its series listed

    def rows_of(self, give_up):
        trade = next(filter(give_up.is_part_of, self.trades), None)
        return give_up.rows(trade) if trade else []

    def accounts_on(self, day):
        return _in_force_on(self.accounts, day)

    def symbols_on(self, day):
        return {each.series: each.symbol for each in self.symbols if each.date <= day}

    def members_on(self, day):
        return _in_force_on(self.members, day)

    def owners_on(self, day):
        """An account's clearing member is its own, or else its member's. With neither, the member clears for itself."""
        clearers = {name: member.clearing_member for name, member in self.members_on(day).items()}
        return {
            name: Owner(name, each.member, each.clearing_member or clearers.get(each.member) or each.member)
            for name, each in self.accounts_on(day).items()
        }

    def is_suspended(self, account, day):
        suspended = {name for name, member in self.members_on(day).items() if member.status == "suspended"}
        _, member, clearing_member = self.owners_on(day)[account]
        return member in suspended or clearing_member in suspended

    def newest(self, number):
        """The notice at the end of a chain of replacements."""
        later = [each.number for each in self.notices.values() if each.replaces == number]
        return self.newest(later[0]) if later else number

    def chain(self, number):
        """This notice and those that it replaces, newest first."""
        older = number in self.notices and self.notices[number].replaces
        return [number, *(self.chain(older) if older else ())]

    def predecessor(self, notice):
        """The notice that this one comes `after`. If that was cancelled or moved, it is the one before that."""
        named, seen = notice, []
        while named.after and (named := self.notices.get(self.newest(named.after))) and named not in seen:
            affects_it = notice.underlying in (named.underlying, named.into)
            if named in self.in_force and named.ex_date == notice.ex_date and affects_it:
                return named
            seen.append(named)
        return None

    def predecessors(self, notice):
        """Nearest first. If notices follow one another in a circle, the notice itself is in the list."""
        found = []
        while (notice := self.predecessor(notice)) and notice not in found:
            found.append(notice)
        return found


def _in_force_on(rows, day):
    return {each.name: each for each in sorted(rows, key=lambda each: each.date) if each.date <= day}
