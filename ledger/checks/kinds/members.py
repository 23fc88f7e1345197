"""Members whose accounts are cleared in two places, trades for suspended members, and give-ups of too much."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from sqlalchemy import func, select

from ledger.checks.check import Check, finds, refs_of, some
from ledger.checks.context import CheckContext, Position, Trades, on_underlyings
from ledger.model.calendar import BEGINNING, DAY, END
from ledger.model.facts import AccountOpened, MemberRecorded, TradeRecorded
from ledger.model.messages import Message, Remedy, correct, undo
from ledger.model.timeline import MembershipPeriod
from ledger.store import schema
from ledger.store.cache import cached
from ledger.store.queries import give_ups
from ledger.store.queries.suspensions import suspensions
from ledger.store.schema import movements
from ledger.store.view import LedgerView


@finds("clearing_member", rank=85, triggers=(AccountOpened, MemberRecorded))
def split_clearing(context: CheckContext) -> Iterator[Check]:
    """One member's accounts fall under different clearing members."""
    for member, periods in _of_members_that_may_be_split(context.view).items():
        before: list[str] = []
        days = {fact.date for fact, _ in periods} | {last + DAY for _, last in periods if last < END}
        for day in sorted(days):
            accounts = defaultdict(list)
            for fact, last_day in periods:
                if fact.date <= day <= last_day:
                    accounts[fact.cleared_by].append(fact.account)
            clearers = sorted(accounts)
            if len(clearers) > 1 and clearers != before:
                message = Message(
                    "clearing_member",
                    "The accounts of {member} fall under different clearing members{since}: {split}.",
                    correct("If an account's clearing_member is wrong, correct it"),
                    Remedy("If one is missing, import the member's row in a members table"),
                    member=member,
                    clearing_members=clearers,
                    since="" if day == BEGINNING else f" from {day}",
                    split="; ".join(f"{some(sorted(accounts[each]))} under {each}" for each in clearers),
                )
                yield Check(date=day, part=member, figures=" ".join(clearers), message=message)
            before = clearers


@cached(schema.accounts, schema.members)
def _of_members_that_may_be_split(view: LedgerView) -> dict[str, list[MembershipPeriod]]:
    """Only an account's own clearing member can set it apart from the member's others."""
    table = schema.accounts
    has_several = func.count(func.coalesce(table.c.clearing_member, "").distinct()) > 1
    query = select(table.c.member).where(view.is_active(table)).group_by(table.c.member).having(has_several)
    found: dict[str, list[MembershipPeriod]] = {member: [] for member in view.connection.scalars(query)}
    for period in view.accounts(members=found).periods() if found else ():
        if period.account.member in found:
            found[period.account.member].append(period)
    return found


@finds("suspended", rank=35, triggers=(TradeRecorded, AccountOpened, MemberRecorded))
def suspended(context: CheckContext) -> Iterator[Check]:
    """An account traded while its member, or its clearing member, was suspended."""
    view, focus = context.view, context.focus
    in_force = suspensions(view)
    first_day, exposed = in_force.first_day, in_force.accounts
    if first_day is None:
        return
    first_day = max(first_day, focus.since) if focus.is_by_date else first_day
    if focus.traded is None:
        series = view.series(underlyings=context.underlyings, expiring_from=first_day)
    else:  # The write has nothing but trades.
        series, exposed = view.numbered(focus.traded), exposed & (focus.traders or exposed)
        first_day = max(first_day, focus.since)
    if not exposed:
        return
    found: dict[tuple[str, Position], Trades] = defaultdict(dict)
    where = view.narrowed((movements.c.series, series), (movements.c.account, exposed))
    for seq, trade in context.trades_where(*where, movements.c.date >= first_day).items():
        if member := in_force.barring(trade):
            found[member, (trade.date, trade.account, trade.series)][seq] = trade
    timeline = context.timeline(each for _, (_, _, each) in found)
    for (member, (day, account, traded)), trades in found.items():
        period = timeline.latest(traded, day)
        yield Check(
            date=day,
            account=account,
            series=traded,
            underlying=period.listing.underlying if period else None,
            figures=", ".join(sorted(f"{each.ref} {each.quantity}" for each in trades.values())),
            events=tuple(trades),
            message=Message(
                "suspended",
                "{member} is suspended on {date}, and {account} traded {series} that day, in {refs}.",
                Remedy(
                    "If a trade was not allowed, reverse it", "reverse", ref=refs_of(trades.values())[0], reason=...
                ),
                Remedy("If the suspension had ended, import a row of the members table with the status active"),
                member=member,
                date=day,
                account=account,
                refs=some(refs_of(trades.values())),
                series=traded,
            ),
        )


@finds("give_up", rank=37, triggers=(TradeRecorded,))
def given_up_too_much(context: CheckContext) -> Iterator[Check]:
    """More of a trade is given up than the account traded, or was itself given."""
    view, focus = context.view, context.focus
    if not give_ups.has_give_ups(view, focus.since):
        return
    if focus.after:
        refs = give_ups.refs_with_give_ups(view, movements.c.seq > focus.after)
    else:
        on_them = on_underlyings(view, schema.other_trades.c.series, context.underlyings, focus.since)
        refs = give_ups.refs_given_up(view, focus.since, *on_them)
    fills: dict[object, Trades] = defaultdict(dict)
    for seq, row in give_ups.active_rows(view, refs).items() if refs else ():
        if row.kind in ("trade", "give_up"):
            fills[row.ref, row.series, row.date, row.price][seq] = row
    for rows in fills.values():
        yield from _too_much(context, rows)


def _too_much(context: CheckContext, rows: Trades) -> Iterator[Check]:
    """Give-ups share a trade out. So they turn no buyer into a seller, and add nothing to the contracts in it."""
    traded, left = Counter[str](), Counter[str]()
    for row in rows.values():
        left[row.account] += row.quantity
        traded[row.account] += 0 if row.is_give_up else row.quantity
    at_fault = [account for account in left if left[account] * traded[account] < 0]
    if not at_fault and sum(map(abs, left.values())) > sum(abs(x.quantity) for x in rows.values() if not x.is_give_up):
        at_fault = [account for account in left if abs(left[account]) > abs(traded[account])]
    if not at_fault:
        return
    given = [seq for seq, row in rows.items() if row.is_give_up]
    trade = rows[given[0]]
    period = context.timeline([trade.series]).latest(trade.series, trade.date)
    accounts = sorted(at_fault)
    yield Check(
        date=trade.date,
        account=None if accounts[1:] else accounts[0],
        series=trade.series,
        underlying=period.listing.underlying if period else None,
        part=f"{trade.ref} {trade.price}",
        figures=", ".join(f"{each} {traded[each]} {left[each]}" for each in accounts),
        events=tuple(given),
        message=Message(
            "give_up",
            "More of trade {ref} is given up than was traded: {accounts}.",
            correct("If the trade or a give-up is wrong, correct it"),
            undo("If the last give-up never happened, undo it", given[-1]),
            ref=trade.ref,
            accounts=some(f"{each} traded {traded[each]:+} and is left with {left[each]:+}" for each in accounts),
        ),
    )
