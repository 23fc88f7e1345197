"""Transfers, openings and statements give fixed quantities, which may no longer fit the history around them."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

from sqlalchemy import exists, func, select

from ledger.checks.check import LISTINGS, POSITIONS, Check, finds, first_six, refs_of, some
from ledger.checks.context import CheckContext, Position, Trades
from ledger.model.calendar import BEGINNING, DAY, END
from ledger.model.facts import PortRecorded, TradeRecorded
from ledger.model.messages import Message, Remedy, correct, undo
from ledger.model.series import Series
from ledger.store import schema
from ledger.store.schema import movements, reversals
from ledger.store.view import LedgerView


@finds("stranded", rank=60, triggers=POSITIONS)
def stranded_by_transfer(context: CheckContext) -> Iterator[Check]:
    """A transfer takes more from an account than it held."""
    transfers = _transfers(context)
    if not transfers:
        return
    held = context.held_without(transfers)
    moved: Counter[Position] = Counter()
    deals: dict[tuple[str, dt.date, Series], Trades] = defaultdict(dict)
    for seq, trade in sorted(transfers.items(), key=lambda item: item[1].date):
        moved[trade.date, trade.account, trade.series] += trade.quantity
        deals[trade.ref, trade.date, trade.series][seq] = trade
    emptied_on = {key[1:]: key[0] for key, change in moved.items() if held[key] + change == 0}
    timeline = context.timeline(series for _, _, series in deals)
    for (ref, day, series), sides in deals.items():
        before = {each.account: held[day, each.account, series] for each in sides.values()}
        change = {each.account: moved[day, each.account, series] for each in sides.values()}
        account, period = _gives_what_it_lacks(before, change), timeline.listed(series, day)
        if account is None or period is None or emptied_on.get((account, series), day) > day:
            continue
        if context.is_processed_before(period.listing.underlying, day):
            yield Check(
                date=day,
                account=account,
                series=series,
                underlying=period.listing.underlying,
                part=ref,
                figures=f"{change[account]} of {before[account]}",
                events=tuple(sides),
                message=Message(
                    "stranded",
                    "Transfer {ref} moves {moved:+} in {series} for {account}, which held {held}, "
                    "and so leaves it {left}.",
                    undo("To move whatever is held, undo the transfer and then import a port", min(sides)),
                    ref=ref,
                    moved=change[account],
                    series=series,
                    account=account,
                    held=before[account],
                    left=before[account] + change[account],
                ),
            )


def _transfers(context: CheckContext) -> Trades:
    """A later transfer that empties the account explains an earlier one. So a series is examined while it is live."""
    view, focus, table = context.view, context.focus, schema.other_trades
    if not focus.is_by_date:
        return context.trades_of_kind("transfer")
    live = view.one_of(table.c.series, view.series(underlyings=context.underlyings, expiring_from=focus.since))
    found = view.active(table, live, table.c.kind == "transfer")
    return {seq: each for seq, each in found.items() if each.date <= context.horizon}


def _gives_what_it_lacks(before: dict[str, int], change: dict[str, int]) -> str | None:
    """One side of a transfer must have held what it gives, unless that side is outside the book."""
    givers = [account for account in sorted(before) if before[account] * change[account] < 0]
    if any(abs(change[each]) <= abs(before[each]) for each in givers) or not all(change.values()):
        return None
    if givers:
        return givers[0]
    return min(sorted(change), key=change.__getitem__) if len(change) > 1 else None


@finds("stranded", rank=60, triggers=(TradeRecorded, PortRecorded, *LISTINGS))
def stranded_after_port(context: CheckContext) -> Iterator[Check]:
    """An account that a port emptied has traded since."""
    ports = [(seq, port) for seq, _, _, port in context.ports if isinstance(port, PortRecorded)]
    ports = sorted((each for each in ports if each[1].date <= context.horizon), key=lambda each: each[1].date)
    last_in = {port.to_account: port.date for _, port in ports}
    last_out = {port.from_account: (seq, port) for seq, port in ports}
    # An account that is ported into is in use again, as after a swap.
    emptied = {seq: port for seq, port in last_out.values() if last_in.get(port.from_account, BEGINNING) < port.date}
    by_position: dict[tuple[str, Series], Trades] = defaultdict(dict)
    for seq, trade in _trades_after(context, emptied).items():
        by_position[trade.account, trade.series][seq] = trade
    for (account, series), trades in by_position.items():
        seq, port = last_out[account]
        if net := sum(trade.quantity for trade in trades.values()):
            yield Check(
                date=min(trade.date for trade in trades.values()),
                account=account,
                series=series,
                figures=str(net),
                events=(seq, *trades),
                message=Message(
                    "stranded",
                    "{account} was ported to {to_account} on {date}, "
                    "but has traded {net:+} in {series} since, in {refs}.",
                    correct("If the trades are the new account's, correct them"),
                    Remedy("If they came before the account had moved, import a second port"),
                    undo("If the port is wrong, or has the wrong date, undo it", seq),
                    account=account,
                    to_account=port.to_account,
                    date=port.date,
                    net=net,
                    series=series,
                    refs=some(refs_of(trades.values())),
                ),
            )


def _trades_after(context: CheckContext, ports: dict[int, PortRecorded]) -> Trades:
    view, traders = context.view, context.focus.traders
    wanted = {seq: port.date for seq, port in ports.items() if traders is None or port.from_account in traders}
    if not wanted:
        return {}
    port, later = schema.ports.c, movements.alias("later")
    first_day = max(min(wanted.values()), context.focus.since if context.focus.is_by_date else BEGINNING)
    series = view.series(underlyings=context.underlyings, expiring_from=first_day)
    picked = select(later.c.seq).where(
        view.one_of(port.seq, wanted),
        view.one_of(later.c.series, series),
        later.c.account == port.from_account,
        later.c.date > port.date,
        later.c.date <= context.horizon,
    )
    return context.trades_where(movements.c.seq.in_(picked))


@finds("double_opening", rank=70, triggers=POSITIONS)
def double_opening(context: CheckContext) -> Iterator[Check]:
    """An opening sums up all that came before it. If that is in the ledger too, it counts twice."""
    openings = context.trades_of_kind("opening")
    held = context.held_at(openings, days_before=1)
    rows_of_ref = Counter(trade.ref for trade in openings.values())
    by_position: dict[Position, Trades] = defaultdict(dict)
    for seq, trade in openings.items():
        by_position[trade.date, trade.account, trade.series][seq] = trade
    for (day, account, series), own in by_position.items():
        before, quantities = held[min(own)], sorted(each.quantity for each in own.values())
        # One house account may be the other side of many openings.
        are_other_sides = all(rows_of_ref[each.ref] > 1 for each in own.values()) and len(set(quantities)) == len(own)
        if before or (len(own) > 1 and not are_other_sides):
            yield Check(
                date=day,
                account=account,
                series=series,
                figures=f"{first_six(quantities)} on {before}",
                events=tuple(own),
                message=Message(
                    "double_opening",
                    "{account} opens with {quantities} of {series}, "
                    + ("on top of the {held} that it already held." if before else "on one date."),
                    undo("If the opening counts twice, undo it", max(own)),
                    Remedy("To book only what the trades lack, import it as the positions on that date"),
                    account=account,
                    quantities=some(quantities),
                    series=series,
                    held=before,
                ),
            )


@finds("unexplained", rank=80, triggers=POSITIONS)
def unexplained(context: CheckContext) -> Iterator[Check]:
    """A statement differs from the movements. An account's first on an underlying is simply its start."""
    gaps = context.unexplained
    accounts: dict[str, set[str]] = defaultdict(set)
    for gap in gaps.values():
        accounts[gap.underlying].add(gap.account)
    first = {share: _first_movements(context.view, share, names) for share, names in accounts.items()}
    for seq, gap in gaps.items():
        if first[gap.underlying][gap.account] <= gap.date:
            yield Check(
                date=gap.date,
                account=gap.account,
                series=gap.series,
                underlying=gap.underlying,
                figures=f"{gap.quantity} of {gap.balance}",
                events=(seq,),
                message=Message(
                    "unexplained",
                    "An imported position gives {account} {balance} in {series}, but its movements come to {booked}: "
                    "{difference:+} is unexplained.",
                    Remedy("If trades or a notice are missing, see since when", "balances", account=gap.account),
                    Remedy("If the balance has the wrong account, series or date, undo the event that is shown there"),
                    correct("If it is wrong or out of date, correct that date's rows alone", balances_on=gap.date),
                    account=gap.account,
                    balance=gap.balance,
                    series=gap.series,
                    booked=gap.balance - gap.quantity,
                    difference=gap.quantity,
                ),
            )


def _first_movements(view: LedgerView, underlying: str, accounts: Collection[str]) -> dict[str, dt.date]:
    """Each account's first date. A busted trade counts, and an unexplained difference counts from the next day."""
    again = movements.alias("again")
    is_corrected = exists().where(
        again.c.ref == movements.c.ref,
        view.is_active(again),
        ~exists().where(reversals.c.seq == again.c.seq),
    )
    is_reversed = exists().where(
        reversals.c.reverses == movements.c.seq, ~reversals.c.undo, reversals.c.seq <= view.known_at
    )
    is_busted = movements.c.traded & is_reversed & ~is_corrected
    is_unexplained = exists().where(schema.unexplained.c.seq == movements.c.seq).label("is_unexplained")
    query = (
        select(movements.c.account, is_unexplained, func.min(movements.c.date))
        .where(view.one_of(movements.c.series, view.series(underlyings=[underlying])))
        .where(view.one_of(movements.c.account, accounts), view.is_active(movements) | is_busted)
        .where(~exists().where(reversals.c.seq == movements.c.seq))
        .group_by(movements.c.account, "is_unexplained")
    )
    first: dict[str, dt.date] = {}
    for account, is_a_difference, day in view.connection.execute(query):
        first[account] = min(first.get(account, END), day + DAY if is_a_difference else day)
    return first
