"""Fixed quantities that no longer fit the history around them."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator

from ledger.checks.check import CORRECT, CORRECT_STATEMENT, UNDO, Check, refs_of, some
from ledger.checks.evidence import CheckContext, Position, Trades, port_of
from ledger.model.calendar import BEGINNING
from ledger.model.series import Series


def stranded(context: CheckContext) -> Iterator[Check]:
    """An account that was emptied holds something."""
    yield from _after_a_transfer(context)
    yield from _after_a_port(context)


def _after_a_transfer(context: CheckContext) -> Iterator[Check]:
    transfers = context.trades_of_kind("transfer")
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
        account, life = _gives_what_it_lacks(before, change), timeline.listed(series, day)
        if account is None or life is None or emptied_on.get((account, series), day) > day:
            continue
        if context.is_worked_out(life.listing.underlying, day):
            yield Check(
                kind="stranded",
                date=day,
                account=account,
                series=series,
                underlying=life.listing.underlying,
                part=ref,
                figures=f"{change[account]} of {before[account]}",
                what=f"Transfer {ref} moves {change[account]:+} in {series} for {account}, which held "
                f"{before[account]}, and so leaves it {before[account] + change[account]}.",
                events=tuple(sides),
                mend=f"A port moves whatever is held. To take the transfer back first: {UNDO.format(min(sides))}",
            )


def _gives_what_it_lacks(before: dict[str, int], change: dict[str, int]) -> str | None:
    """One side of a transfer must have held what it gives, unless that side is outside the book."""
    givers = [account for account in sorted(before) if before[account] * change[account] < 0]
    if any(abs(change[each]) <= abs(before[each]) for each in givers) or not all(change.values()):
        return None
    if givers:
        return givers[0]
    return min(sorted(change), key=change.__getitem__) if len(change) > 1 else None


def _after_a_port(context: CheckContext) -> Iterator[Check]:
    ports = [(each.seq, port_of(each)) for each in context.ports if each.event.date <= context.horizon]
    ports.sort(key=lambda each: each[1].date)
    last_in = {port.to_account: port.date for _, port in ports}
    last_out = {port.from_account: (seq, port) for seq, port in ports}
    # An account that is ported into is in use again, as after a swap.
    emptied = {seq: port for seq, port in last_out.values() if last_in.get(port.from_account, BEGINNING) < port.date}
    by_position: dict[tuple[str, Series], Trades] = defaultdict(dict)
    for seq, trade in context.trades_after_ports(emptied).items():
        by_position[trade.account, trade.series][seq] = trade
    for (account, series), trades in by_position.items():
        seq, port = last_out[account]
        if net := sum(trade.quantity for trade in trades.values()):
            yield Check(
                kind="stranded",
                date=min(trade.date for trade in trades.values()),
                account=account,
                series=series,
                figures=str(net),
                what=f"{account} was ported to {port.to_account} on {port.date}, but has traded {net:+} "
                f"in {series} since, in {refs_of(trades.values())}.",
                events=(seq, *trades),
                mend=f"If the rows are the new account's, mend them and {CORRECT}. Or import a second port. "
                f"If the port is wrong, or has the wrong date: {UNDO.format(seq)}",
            )


def double_opening(context: CheckContext) -> Iterator[Check]:
    """An opening stands for all that came before it. If that is in the ledger too, it counts twice."""
    openings = context.trades_of_kind("opening")
    held, rows_of_ref = context.held_the_day_before(openings), Counter(trade.ref for trade in openings.values())
    by_position: dict[Position, Trades] = defaultdict(dict)
    for seq, trade in openings.items():
        by_position[trade.date, trade.account, trade.series][seq] = trade
    for (day, account, series), own in by_position.items():
        before, quantities = held[min(own)], sorted(each.quantity for each in own.values())
        # One house account may be the other side of many openings.
        are_other_sides = all(rows_of_ref[each.ref] > 1 for each in own.values()) and len(set(quantities)) == len(own)
        if before or (len(own) > 1 and not are_other_sides):
            also = f"on top of the {before} that it already held" if before else "on one date"
            yield Check(
                kind="double_opening",
                date=day,
                account=account,
                series=series,
                figures=f"{some(quantities)} on {before}",
                what=f"{account} opens with {some(quantities)} of {series}, {also}.",
                events=tuple(own),
                mend="A statement imported with --balances-on DATE books only what the trades lack. "
                f"To take the opening back: {UNDO.format(max(own))}",
            )


def unexplained(context: CheckContext) -> Iterator[Check]:
    """A statement differs from the movements. An account's first on an underlying is simply its start."""
    gaps = context.unexplained()
    accounts: dict[str, set[str]] = defaultdict(set)
    for gap in gaps.values():
        accounts[gap.underlying].add(gap.account)
    first = {underlying: context.first_movements(underlying, names) for underlying, names in accounts.items()}
    for seq, gap in gaps.items():
        if first[gap.underlying][gap.account] <= gap.date:
            yield Check(
                kind="unexplained",
                date=gap.date,
                account=gap.account,
                series=gap.series,
                underlying=gap.underlying,
                figures=f"{gap.quantity} of {gap.balance}",
                what=f"For {gap.account} in {gap.series}, {gap.describe()}: {gap.quantity:+} is unexplained.",
                events=(seq,),
                mend="Import the missing trades or notice: ledger balances shows since when. "
                "If the balance has the wrong account, series or date, undo it by the number shown there. "
                f"If its quantity is wrong or out of date, mend it and {CORRECT_STATEMENT.format(gap.date)}",
            )
