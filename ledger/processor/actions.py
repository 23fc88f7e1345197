"""The phase in which the day's corporate actions are applied, or wait."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

from ledger.model.derived import ActionWaiting, Consequence, PositionMoved
from ledger.model.facts import ActionAnnounced, BalanceRecorded, ContractListed
from ledger.model.series import Holdings, Series, add
from ledger.processor.adjustment import Adjustment
from ledger.processor.market import Market
from ledger.rules.effect import NeedsSpot, Unworkable
from ledger.rules.plan import Plan, changes_in_place, ends_underlying, plan


class _StillInUse(Unworkable):
    def __init__(self, series: Series, reason: str) -> None:
        super().__init__(reason)
        self.series = series


def apply_due(market: Market) -> Iterator[list[Consequence]]:
    due = [each for each in market.actions if each.date == market.day]
    market.covered, market.ending, market.vacated = {}, {}, set()
    if due:
        ex_date = _ExDate(market, due)
        yield from map(ex_date.apply, due)


class _ExDate:
    def __init__(self, market: Market, due: list[ActionAnnounced]) -> None:
        self._market, self._due, self._notices = market, due, market.inputs.notices
        self._previous_close = {each.underlying: market.at_opening(market.on(each.underlying)) for each in due}
        self._results: dict[str, list[Consequence]] = {}
        self._prices_left: dict[tuple[str, str], Fraction | None] = {}  # by notice and share

    def apply(self, announced: ActionAnnounced) -> list[Consequence]:
        market, earlier = self._market, self._notices.predecessors(announced)
        market.covered[announced.notice] = covered = self._covered(announced, earlier)
        unapplied = (each.notice for each in earlier if each.notice not in self._results)
        faulty, in_use = False, None
        try:
            holding_up = market.waiting.get(announced.underlying) or next(unapplied, None)
            if holding_up is None:
                self._results[announced.notice] = self._adjust(announced, earlier, covered)
                return self._results[announced.notice]
            reason = f"notice {holding_up} comes before it, and is not yet applied."
        except NeedsSpot:
            close = f"the close of {announced.underlying} on {announced.last_day_to_trade}"
            reason = f"it needs {close}. Import that price, or give spot in the action file."
        except _StillInUse as error:
            reason, faulty, in_use = str(error), True, error.series
        except Unworkable as error:
            reason, faulty = str(error), True
        market.waiting.setdefault(announced.underlying, announced.notice)
        return [ActionWaiting(market.day, announced.notice, announced.underlying, reason, faulty, in_use)]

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
    ) -> list[Consequence]:
        market = self._market
        self._check_neighbours(announced, earlier)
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
        """One that is `after` another starts from the price that the other leaves, unless it has a spot."""
        action, first = announced.action, earlier[0] if earlier else None
        left = self._prices_left.get((first.notice, action.underlying)) if first else None
        if first and first.underlying == action.underlying:
            return plan(action, None if action.spot else left)
        close = self._market.book.close(action.underlying, announced.last_day_to_trade)
        return plan(action, close if action.spot else left or close)

    def _check_neighbours(self, announced: ActionAnnounced, earlier: list[ActionAnnounced]) -> None:
        """Positions must not be left in a series that another action of the same day ends."""
        for first in earlier:
            if first.underlying == announced.underlying and ends_underlying(first.action):
                raise Unworkable(
                    f"it is after notice {first.notice}, which ends {first.underlying}. Put it first, by giving "
                    f'{first.notice} after = "{announced.notice}" instead, or name the share that takes its place.'
                )
        for other in self._due:
            if other.underlying != announced.into_underlying or announced in self._notices.predecessors(other):
                continue
            if ends_underlying(other.action):
                raise Unworkable(
                    f"it gives positions on {other.underlying}, which notice {other.notice} ends on the "
                    "same date. Name the share that takes its place."
                )
            if any(changes_in_place(other.action, series) for series in self._market.on(other.underlying)):
                raise Unworkable(
                    f"it gives positions on {other.underlying}, whose series notice {other.notice} changes on the "
                    f'same date. Give that notice after = "{announced.notice}".'
                )

    def _check_unused(self, announced: ActionAnnounced) -> None:
        """A real trade is never dropped: the action waits for it instead, and other underlyings go on."""
        market = self._market
        if announced.notice not in market.rulings.in_the_way:
            return
        series, fact = market.rulings.in_the_way[announced.notice]
        between = [each.notice for each in market.actions if market.day < each.date <= fact.date]
        later = f" If notice {' or '.join(between)} lists it again, process that, with any price that it needs."
        mend = "Correct or undo whichever is wrong."
        if isinstance(fact, BalanceRecorded):  # its series and date are its key, so a correction would leave it there
            mend = "Correct the notice, or undo the balance: ledger balances gives its number."
        raise _StillInUse(
            series,
            f"it terminates {series} on {market.day}, but {fact.describe()} is in that series on {fact.date}. "
            f"{mend} If the code has returned, list it again with valid_from." + (later if between else ""),
        )
