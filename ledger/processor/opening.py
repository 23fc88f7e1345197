"""The phases before the day's trades: expiries, corporate actions, and the series that begin or end."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import takewhile

from ledger.model.actions import StoredMessage
from ledger.model.calendar import DAY
from ledger.model.derived import ActionWaiting, ContractTerminated, DerivedEvent, PositionExpired, PositionMoved
from ledger.model.facts import ActionAnnounced, BalanceRecorded, ContractListed
from ledger.model.messages import Message, Remedy
from ledger.model.series import Holdings, Series, add
from ledger.processor.adjustment import Adjustment
from ledger.processor.market import Market, Use
from ledger.rules.effect import NeedsSpot, Unworkable, close_needed
from ledger.rules.plan import Plan, changes_in_place, ends_underlying, plan


def expire(market: Market) -> Iterator[list[DerivedEvent]]:
    """Closes the positions in the series whose expiry has passed."""
    holdings = market.at_opening([series for series in market.listed if series.expiry < market.day])
    yield [
        PositionExpired(market.day, market.listed[series].underlying, account, series, -quantity)
        for series in sorted(holdings, key=Series.order)
        for account, quantity in sorted(holdings[series].items())
    ]
    market.forget_expired()


def apply_actions(market: Market) -> Iterator[list[DerivedEvent]]:
    """Each of today's corporate actions is applied, or waits."""
    due = [each for each in market.actions if each.date == market.day]
    market.covered, market.ending, market.vacated = {}, {}, set()
    if due:
        ex_date = _ExDate(market, due)
        yield from map(ex_date.apply, due)


def begin_listings(market: Market) -> list[list[DerivedEvent]]:
    """Today's listings from files become live. They are facts, so no event is derived."""
    for series, listing in market.listed_today.items():
        current = market.listed.get(series)
        if current is None or current.date < market.day:
            market.listed[series] = listing
    return []


def terminate(market: Market) -> Iterator[list[DerivedEvent]]:
    """Ends the series that today's actions end, and the temporary codes that have fallen out of use."""
    ended = sorted(market.ending, key=lambda series: (market.listed[series].underlying, series.order()))
    yield [_termination(market, series, market.ending[series]) for series in ended]
    for code in sorted({series.contract for series, listing in market.listed.items() if listing.temporary}):
        in_code = sorted((series for series in market.listed if series.contract == code), key=Series.order)
        if _is_out_of_use(market, code, in_code):
            yield [_termination(market, series, None) for series in in_code if market.listed[series].temporary]


def _termination(market: Market, series: Series, notice: str | None) -> ContractTerminated:
    return ContractTerminated(market.day, series, market.listed[series].underlying, notice)


def _is_out_of_use(market: Market, code: str, in_code: list[Series]) -> bool:
    """A temporary code ends the day after its last movement, once nobody holds it and no later trade is known."""
    given_again = market.given_again(code, market.day)
    by_horizon: dict[dt.date, list[Series]] = defaultdict(list)
    for series in in_code:
        by_horizon[min(given_again, market.next_listing(series))].append(series)
    uses = [market.book.last_use(series, horizon) for horizon, series in by_horizon.items()]
    last_use = max(filter(None, (*uses, market.last_moved.get(code))), default=market.day - DAY)
    if last_use >= market.day:
        market.revisit.add(last_use + DAY)
        return False
    return not market.at_opening(in_code)


class _StillInUse(Unworkable):
    def __init__(self, series: Series, reason: Message) -> None:
        super().__init__(reason)
        self.series = series


class _ExDate:
    """Applies the actions of one ex-date, in order. It remembers their results for any that come `after` them."""

    def __init__(self, market: Market, due: list[ActionAnnounced]) -> None:
        self._market, self._due, self._notices = market, due, market.inputs.notices
        self._previous_close = {each.underlying: market.at_opening(market.on(each.underlying)) for each in due}
        self._results: dict[str, list[DerivedEvent]] = {}
        self._prices_left: dict[tuple[str, str], Fraction | None] = {}  # by notice and share

    def apply(self, announced: ActionAnnounced) -> list[DerivedEvent]:
        market, earlier = self._market, self._notices.predecessors(announced)
        market.covered[announced.notice] = covered = self._covered(announced, earlier)
        unapplied = (each.notice for each in earlier if each.notice not in self._results)
        faulty, in_use = False, None
        try:
            holding_up = market.waiting.get(announced.underlying) or next(unapplied, None)
            if holding_up is None:
                self._results[announced.notice] = self._adjust(announced, earlier, covered)
                return self._results[announced.notice]
            reason = Message(
                "earlier_notice_waits", "Notice {earlier} comes before it, and is not yet applied.", earlier=holding_up
            )
        except NeedsSpot:
            # It starts from the price that those before it leave, so it is the first of them that needs a close.
            in_line = takewhile(lambda each: each.underlying == announced.underlying, earlier)
            reason = close_needed([announced, *in_line][-1])
        except _StillInUse as error:
            reason, faulty, in_use = error.message, True, error.series
        except Unworkable as error:
            reason, faulty = error.message, True
        market.waiting.setdefault(announced.underlying, announced.notice)
        coded = StoredMessage.of(reason)
        return [
            ActionWaiting(market.day, announced.notice, announced.underlying, reason.worded(), faulty, in_use, coded)
        ]

    def _covered(self, announced: ActionAnnounced, earlier: list[ActionAnnounced]) -> Holdings:
        """The previous close, and what the notices that this one is `after` have made of it."""
        covered = {series: dict(held) for series, held in self._previous_close[announced.underlying].items()}
        changes: Holdings = defaultdict(lambda: defaultdict(int))
        for event in (event for each in earlier for event in self._results.get(each.notice, ())):
            if isinstance(event, PositionMoved) and self._is_on(event.series, announced.underlying):
                changes[event.series][event.account] += event.quantity
        for series, by_account in changes.items():
            add(covered, series, by_account)
        return covered

    def _is_on(self, series: Series, underlying: str) -> bool:
        return self._listing(series).underlying == underlying

    def _listing(self, series: Series) -> ContractListed:
        return self._market.listed.get(series) or self._market.listed_today[series]

    def _adjust(
        self, announced: ActionAnnounced, earlier: list[ActionAnnounced], covered: Holdings
    ) -> list[DerivedEvent]:
        market = self._market
        self._check_other_actions(announced, earlier)
        worked_out = self._plan(announced, earlier)
        adjustment = Adjustment(announced, worked_out, market)
        record, events = adjustment.apply(covered)
        self._check_unused(announced)
        ended = adjustment.vacated - market.listed_today.keys()
        if ends_underlying(announced.action):
            live = market.listed | market.listed_today
            ended = {series for series, listing in live.items() if listing.underlying == announced.underlying}

        for leg in (leg for each in record.adjustments for leg in each.legs):
            market.ending.pop(leg.series, None)  # an earlier action of today left it, and this one moves back in
            market.vacated.discard(leg.series)
        market.vacated |= adjustment.vacated
        market.ending |= dict.fromkeys(ended, announced.notice)
        market.codes_given |= record.new_codes()
        self._note_prices(announced, worked_out)
        return [record, *events]

    def _note_prices(self, announced: ActionAnnounced, worked_out: Plan) -> None:
        notice, own, into = announced.notice, announced.underlying, announced.into_underlying or announced.underlying
        self._prices_left[notice, into if ends_underlying(announced.action) else own] = worked_out.price_after
        for effect in worked_out.effects:
            if effect.spin_off:
                self._prices_left[notice, into] = effect.spin_off.price

    def _plan(self, announced: ActionAnnounced, earlier: list[ActionAnnounced]) -> Plan:
        """An action that is `after` another starts from the price that the other leaves, unless it has a spot."""
        action, first = announced.action, earlier[0] if earlier else None
        left = self._prices_left.get((first.notice, action.underlying)) if first else None
        if first and first.underlying == action.underlying:
            return plan(action, None if action.spot else left)
        close = self._market.book.price(action.underlying, announced.last_day_to_trade)
        return plan(action, close if action.spot else left or close)

    def _check_other_actions(self, announced: ActionAnnounced, earlier: list[ActionAnnounced]) -> None:
        """Positions must not be left in a series that another action of the same day ends."""
        for first in earlier:
            if first.underlying == announced.underlying and ends_underlying(first.action):
                raise Unworkable(
                    Message(
                        "after_share_ends",
                        "It is after notice {other}, which ends {underlying}. Put it first, by giving "
                        '{other} after = "{notice}" instead, or name the share that takes its place.',
                        notice=announced.notice,
                        other=first.notice,
                        underlying=first.underlying,
                    )
                )
        for other in self._due:
            if other.underlying != announced.into_underlying or announced in self._notices.predecessors(other):
                continue
            if ends_underlying(other.action):
                raise Unworkable(
                    Message(
                        "into_share_that_ends",
                        "It gives positions on {underlying}, which notice {other} ends on the same date. "
                        "Name the share that takes its place.",
                        other=other.notice,
                        underlying=other.underlying,
                    )
                )
            if any(changes_in_place(other.action, series) for series in self._market.on(other.underlying)):
                raise Unworkable(
                    Message(
                        "into_share_that_changes",
                        "It gives positions on {underlying}, whose series notice {other} changes on the same date. "
                        'Give that notice after = "{notice}".',
                        notice=announced.notice,
                        other=other.notice,
                        underlying=other.underlying,
                    )
                )

    def _check_unused(self, announced: ActionAnnounced) -> None:
        """A real trade is never dropped: the action waits for it instead, and other underlyings go on."""
        market = self._market
        if use := market.later_uses.blocking.get(announced.notice):
            between = [each.notice for each in market.actions if market.day < each.date <= use.date]
            raise _StillInUse(use.series, _used_after_its_end(use, market.day, " or ".join(between) or None))


def _used_after_its_end(use: Use, ex_date: dt.date, later_notices: str | None) -> Message:
    fields = {"series": use.series, "ex_date": ex_date, "date": use.date, "later_notices": later_notices}
    remedies = [Remedy("If the code has returned, list it again with valid_from", "import_files", paths=...)]
    if later_notices:
        text = f"If notice {later_notices} lists it again, process that, with any price that it needs"
        remedies.append(Remedy(text, "process", to=...))
    if isinstance(use, BalanceRecorded):  # its series and date are its key, so a correction would leave it there
        return Message(
            "balance_after_termination",
            "It terminates {series} on {ex_date}, but {account} has a balance of {quantity} in that series on {date}.",
            Remedy(
                "Correct the notice, or find the balance's event number and undo it", "balances", account=use.account
            ),
            *remedies,
            account=use.account,
            quantity=use.quantity,
            **fields,
        )
    return Message(
        "trade_after_termination",
        "It terminates {series} on {ex_date}, but {kind} {ref} is in that series on {date}. "
        "Correct or undo whichever is wrong.",
        *remedies,
        kind=use.kind,
        ref=use.ref,
        leg=use.leg,
        **fields,
    )
