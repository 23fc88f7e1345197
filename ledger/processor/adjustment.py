"""One action applied to the positions of the previous close. It knows effects, and no type of step."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from itertools import count

from msgspec.structs import replace

from ledger.model.actions import Leg, SeriesAdjustment
from ledger.model.consequences import (
    ActionApplied,
    Consequence,
    PositionClosedAtZero,
    PositionClosedForCash,
    PositionCreatedAtZero,
    Predecessor,
)
from ledger.model.facts import ActionAnnounced, ContractListed
from ledger.model.series import Holdings, Series
from ledger.processor.facts import Facts
from ledger.processor.journey import Journey
from ledger.processor.nominations import nominees
from ledger.rules.effect import Unworkable
from ledger.rules.plan import plan
from ledger.rules.sheet import as_price


class Adjustment:
    """Raises Unworkable or NeedsSpot if the action cannot be applied. It changes nothing that it is given."""

    def __init__(
        self, announced: ActionAnnounced, facts: Facts, listed: Mapping[Series, ContractListed], given: set[str]
    ) -> None:
        self._action = action = announced.action
        self._on = action.ex_date, action.underlying  # how each of its movements begins
        self._facts, self._listed, self._given = facts, listed, given
        self._plan = plan(action, facts.book.close(action.underlying, announced.last_day_to_trade))
        self._findings = list(self._plan.calculation.findings)
        self._new_codes = {effect.new_code for effect in self._plan.effects if effect.new_code}
        self._nominees = self._find_nominees()
        self._listings: dict[Series, ContractListed] = {}
        self._in_old: list[Consequence] = []  # movements in the old series, which come first: all move at once
        self._in_new: list[Consequence] = []

    def apply(self, holdings: Holdings) -> tuple[ActionApplied, list[Consequence]]:
        """The action's record, and its listings and movements."""
        action, adjustments = self._action, []
        for series in sorted(holdings, key=Series.order):
            listing, held = self._listed[series], dict(sorted(holdings[series].items()))
            try:
                legs = self._adjust(listing, held)
            except Unworkable as error:
                raise Unworkable(f"{series}: {error}") from None
            adjustments.append(SeriesAdjustment(series, listing.size, *_sides(held), legs))
        self._check_old_size({Fraction(each.size) for each in adjustments})
        calculation = replace(self._plan.calculation, findings=tuple(self._findings))
        record = ActionApplied(action.ex_date, action.notice, action.underlying, calculation, tuple(adjustments))
        return record, [*self._listings.values(), *self._in_old, *self._in_new]

    def _adjust(self, old: ContractListed, held: dict[str, int]) -> tuple[Leg, ...]:
        journey = Journey(old.size, old.series.strike, held, sum(held.values()))
        spun_off: list[Leg] = []
        for step, effect in enumerate(self._plan.effects, 1):
            if effect.cash_price is not None:
                self._close_for_cash(step, old.series, held, journey, as_price(effect.cash_price))
                return (_leg(old.series, journey, effect.cash_price), *spun_off)
            if effect.spin_off and old.series.right is None:
                child = journey.scaled(step, effect.spin_off.position_factor, self._action, self._member_of)
                series = self._list(old, child, self._new_code(old), self._action.into, temporary=False)
                self._create(old, series, child)
                spun_off.append(_leg(series, child, effect.spin_off.price))
            else:
                journey = journey.through(step, effect, self._action, self._member_of)

        if "successor" in self._new_codes:
            series = self._list(old, journey, self._new_code(old), self._action.into, temporary=False)
        elif self._new_codes:
            series = self._list(old, journey, self._new_code(old), None, temporary=True)
        else:
            series = self._list(old, journey, old.series.contract, None, old.temporary)
        if series == old.series:
            self._book_differences(series, journey)
        else:
            self._close(old, held, series, journey)
            self._create(old, series, journey)
        return (_leg(series, journey, self._plan.price_after), *spun_off)

    def _book_differences(self, series: Series, journey: Journey) -> None:
        notice = self._action.notice
        for step, before, after, workings in journey.stages:
            for account, held in before.items():
                if change := after[account] - held:
                    kind = PositionCreatedAtZero if abs(after[account]) > abs(held) else PositionClosedAtZero
                    self._in_old.append(kind(*self._on, account, series, change, notice, workings[account], step))

    def _close(self, old: ContractListed, held: dict[str, int], series: Series, journey: Journey) -> None:
        moves = f"moves to {series}"
        for account, quantity in held.items():
            working = f"{moves} in {self._nominees[account]}, by nomination" if account in self._nominees else moves
            if not journey.positions[account]:
                working = f"rounds to nothing: {journey.working(account)}"
            self._in_old.append(
                PositionClosedAtZero(*self._on, account, old.series, -quantity, self._action.notice, working)
            )

    def _create(self, old: ContractListed, series: Series, journey: Journey) -> None:
        for account, quantity in journey.positions.items():
            if quantity:
                holder, source = self._nominees.get(account, account), Predecessor(account, old.series)
                why = self._action.notice, journey.working(account)
                self._in_new.append(PositionCreatedAtZero(*self._on, holder, series, quantity, *why, source=source))

    def _close_for_cash(self, step: int, series: Series, held: dict[str, int], journey: Journey, cash: Decimal) -> None:
        if journey.strike == series.strike:
            self._book_differences(series, journey)
            held = journey.positions
        notice, working = self._action.notice, f"closed for cash at {cash}"
        self._in_old += (
            PositionClosedForCash(*self._on, account, series, -quantity, notice, working, step, price=cash)
            for account, quantity in held.items()
            if quantity
        )

    def _list(self, old: ContractListed, new: Journey, code: str, into: str | None, temporary: bool) -> Series:
        """The series in which a journey ends. It is listed, unless the same terms already are."""
        series, underlying = replace(old.series, contract=code, strike=new.strike), into or old.underlying
        rivals = [known] if (known := self._listings.get(series) or self._listed.get(series)) else []
        if not known and code != old.series.contract:
            rivals = [listing for listing in self._listed.values() if listing.series.contract == code]
            if owner := min(self._facts.book.owners(code) - {underlying}, default=None):
                raise Unworkable(f"{code} is already a code on {owner}, not {underlying}. Give another in new_codes.")
        if rivals and not any((rival.underlying, rival.size) == (underlying, new.size) for rival in rivals):
            raise Unworkable(
                f"it would become {series} of size {new.size} on {underlying}, but {rivals[0].series} is listed with "
                f"size {rivals[0].size} on {rivals[0].underlying}. Give another in new_codes."
            )
        if not known:
            self._listings[series] = ContractListed(
                self._action.ex_date, series, underlying, new.size, old.currency, self._action.notice, temporary
            )
        return series

    def _new_code(self, old: ContractListed) -> str:
        contract = old.series.contract
        if contract in self._action.new_codes:
            return self._action.new_codes[contract]
        taken = self._given | self._facts.book.codes_given()
        return next(code for number in count(1) if (code := f"{contract}-CA{number}") not in taken)

    def _member_of(self, account: str) -> str:
        return self._facts.book.accounts()[account].member

    def _find_nominees(self) -> dict[str, str]:
        nominations = self._facts.notices.nominations(self._action.notice)
        if self._new_codes != {"temporary"}:
            self._findings += (f"{each.member}'s nomination has no temporary code to apply to." for each in nominations)
            return {}
        in_time = [each for each in nominations if each.date < self._action.ex_date]
        self._findings += (
            f"{each.member}'s nomination of {each.date} is not before this ex-date, so it is not followed."
            for each in nominations
            if each not in in_time
        )
        return nominees(in_time, self._facts.book.accounts()) if in_time else {}

    def _check_old_size(self, sizes: set[Fraction]) -> None:
        for step in self._action.steps:
            if sizes and (old_size := step.published.get("old_size")) and Fraction(old_size) not in sizes:
                self._findings.append(
                    f"The published old_size is {old_size}, but no series that is held has that size."
                )


def _sides(positions: dict[str, int]) -> tuple[int, int]:
    long = sum(quantity for quantity in positions.values() if quantity > 0)
    return long, long - sum(positions.values())


def _leg(series: Series, journey: Journey, price: Fraction | None) -> Leg:
    long, short = _sides(journey.positions)
    return Leg(series, journey.size, as_price(price) if price else None, long, short, long - short - journey.fair_net)
