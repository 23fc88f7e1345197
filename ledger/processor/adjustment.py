"""One action applied to the positions of the previous close. It knows effects, and no type of step."""

from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import count

from msgspec.structs import replace

from ledger.model.actions import Leg, SeriesAdjustment
from ledger.model.calendar import BEGINNING
from ledger.model.derived import (
    ActionApplied,
    Consequence,
    PositionClosedAtZero,
    PositionClosedForCash,
    PositionCreatedAtZero,
    Predecessor,
)
from ledger.model.facts import AccountOpened, ActionAnnounced, ContractListed
from ledger.model.series import Holdings, Series
from ledger.processor.market import Market
from ledger.processor.nominations import nominees
from ledger.processor.scaling import Adjusted
from ledger.rules.effect import Unworkable
from ledger.rules.plan import Plan
from ledger.rules.sheet import as_price


class Adjustment:
    """Raises Unworkable if the action cannot be applied. It changes nothing that it is given."""

    def __init__(self, announced: ActionAnnounced, plan: Plan, market: Market) -> None:
        self._action = action = announced.action
        self._on = action.ex_date, action.underlying  # how each of its movements begins
        self._plan, self._market = plan, market
        # A series whose first day this is has the new terms already. Positions may land in it.
        self._live = {series: each for series, each in market.listed.items() if series not in market.vacated}
        self._listed = market.listed_today | self._live
        self._findings = list(plan.calculation.findings)
        self._new_codes = {effect.new_code for effect in plan.effects if effect.new_code}
        self._in_place = any(effect.in_place for effect in plan.effects)
        self._expiry_change = next((effect.expiry_change for effect in plan.effects if effect.expiry_change), None)
        self._nominees = self._find_nominees()
        self._listings: dict[Series, ContractListed] = {}
        self._in_old: list[Consequence] = []  # movements in the old series, which come first: all move at once
        self._in_new: list[Consequence] = []
        self.vacated: set[Series] = set()  # the series whose old terms end, once it is applied

    def apply(self, holdings: Holdings) -> tuple[ActionApplied, list[Consequence]]:
        """The action's record, and its listings and movements."""
        action, adjustments = self._action, []
        for series in sorted(self._series_to_adjust(holdings), key=Series.order):
            listing, held = self._listed[series], dict(sorted(holdings.get(series, {}).items()))
            try:
                legs = self._adjust(listing, held)
            except Unworkable as error:
                raise Unworkable(f"{series}: {error}") from None
            adjustments.append(SeriesAdjustment(series, listing.size, *_sides(held), legs, self._carried(series)))
        if self._in_place:
            arrived = {leg.series for each in adjustments for leg in each.legs}
            self.vacated = {each.series for each in adjustments} - arrived
        self._check_old_size({Fraction(each.size) for each in adjustments})
        calculation = replace(self._plan.calculation, findings=tuple(self._findings))
        record = ActionApplied(action.ex_date, action.notice, action.underlying, calculation, tuple(adjustments))
        return record, [*self._listings.values(), *self._in_old, *self._in_new]

    def _series_to_adjust(self, holdings: Holdings) -> set[Series]:
        series, own = set(holdings), self._live.keys() & self._market.on(self._action.underlying)
        if self._in_place:
            series |= own
        if self._expiry_change:
            series = {each for each in series if each.expiry == self._expiry_change.old}
        if self._new_codes:  # an adjusted option delivers the adjusted future, whether or not anyone held that
            series |= {each.future for each in holdings if self._listed[each].delivers} & own
        return series

    def _carried(self, series: Series) -> Decimal | None:
        amount = sum(effect.carried_down_by or 0 for effect in self._plan.effects)
        return as_price(Fraction(amount)) if amount and series.right is None else None

    def _adjust(self, old: ContractListed, held: dict[str, int]) -> tuple[Leg, ...]:
        new = Adjusted(old.size, old.series.strike, held, sum(held.values()))
        spun_off: list[Leg] = []
        for step, effect in enumerate(self._plan.effects, 1):
            if effect.cash_price is not None:
                self._close_for_cash(step, old.series, held, new, as_price(effect.cash_price))
                return (_leg(old.series, new, effect.cash_price), *spun_off)
            if effect.spin_off and old.series.right is None:
                child = new.scaled(step, effect.spin_off.position_factor, self._action, self._member_of)
                series = self._list(old, child, self._new_code(old), self._action.into, temporary=False)
                self._create(old, series, child)
                spun_off.append(_leg(series, child, effect.spin_off.price))
            else:
                new = new.through(step, effect, self._action, self._member_of)

        if "successor" in self._new_codes:
            series = self._list(old, new, self._new_code(old), self._action.into, temporary=False)
        elif self._new_codes:
            series = self._list(old, new, self._new_code(old), None, temporary=True)
        elif self._expiry_change:
            moved = replace(old, series=replace(old.series, expiry=self._expiry_change.new))
            series = self._list(moved, new, old.series.contract, None, old.temporary)
        elif self._in_place:
            series = self._list_in_place(old, new)
        else:
            series = self._list(old, new, old.series.contract, None, old.temporary)
        if series == old.series:
            self._book_differences(series, new)
        else:
            self._close(old, held, series, new)
            self._create(old, series, new)
        return (_leg(series, new, self._plan.price_after), *spun_off)

    def _book_differences(self, series: Series, new: Adjusted) -> None:
        notice = self._action.notice
        for step, before, after, workings in new.stages:
            for account, held in before.items():
                if change := after[account] - held:
                    kind = PositionCreatedAtZero if abs(after[account]) > abs(held) else PositionClosedAtZero
                    self._in_old.append(kind(*self._on, account, series, change, notice, workings[account], step))

    def _close(self, old: ContractListed, held: dict[str, int], series: Series, new: Adjusted) -> None:
        moves = f"moves to {series}"
        for account, quantity in held.items():
            working = f"{moves} in {self._nominees[account]}, by nomination" if account in self._nominees else moves
            if not new.positions[account]:
                working = f"rounds to nothing: {new.working(account)}"
            self._in_old.append(
                PositionClosedAtZero(*self._on, account, old.series, -quantity, self._action.notice, working)
            )

    def _create(self, old: ContractListed, series: Series, new: Adjusted) -> None:
        for account, quantity in new.positions.items():
            if quantity:
                holder, source = self._nominees.get(account, account), Predecessor(account, old.series)
                why = self._action.notice, new.working(account)
                self._in_new.append(PositionCreatedAtZero(*self._on, holder, series, quantity, *why, source=source))

    def _close_for_cash(self, step: int, series: Series, held: dict[str, int], new: Adjusted, cash: Decimal) -> None:
        if new.strike == series.strike:
            self._book_differences(series, new)
            held = new.positions
        notice, working = self._action.notice, f"closed for cash at {cash}"
        self._in_old += (
            PositionClosedForCash(*self._on, account, series, -quantity, notice, working, step, price=cash)
            for account, quantity in held.items()
            if quantity
        )

    def _list(self, old: ContractListed, new: Adjusted, code: str, into: str | None, temporary: bool) -> Series:
        """The series that the positions end up in. It is listed, unless the same terms already are."""
        series, underlying = replace(old.series, contract=code, strike=new.strike), into or old.underlying
        known = self._listings.get(series) or self._listed.get(series)
        rivals = [known] if known else []
        if code != old.series.contract:
            rivals = rivals or [listing for listing in self._listed.values() if listing.series.contract == code]
            if owner := min({rival.underlying for rival in rivals} - {underlying}, default=None):
                raise Unworkable(f"{code} is already a code on {owner}, not {underlying}. Give another in new_codes.")
        if rivals and not any((rival.underlying, rival.size) == (underlying, new.size) for rival in rivals):
            rival, mend = rivals[0], "Give another in new_codes."
            if rival.notice is None:  # a file listed it, or it was kept from an earlier version of the notice
                dated = "" if rival.date == BEGINNING else f" and valid_from {rival.date}"
                mend = (
                    f"If that is the same contract, list it with size {new.size}{dated}, and import that with the "
                    "notice, with --correct --reason TEXT. If not, give another in new_codes."
                )
            raise Unworkable(
                f"it would become {series} of size {new.size} on {underlying}, but {rival.series} is listed with "
                f"size {rival.size} on {rival.underlying}. {mend}"
            )
        if not known:
            self._listings[series] = self._listing(old, series, underlying, new.size, temporary)
        return series

    def _list_in_place(self, old: ContractListed, new: Adjusted) -> Series:
        """Every series changes at once, so one that is listed already is on its way out, and is no rival."""
        series = replace(old.series, strike=new.strike)
        if (twin := self._listings.get(series)) and twin.size != new.size:
            raise Unworkable(f"it would become {series} of size {new.size}, and another series of size {twin.size}.")
        if (series, new.size) != (old.series, old.size):
            given = self._market.listed_today.get(series)
            if given and (given.underlying, given.size) != (old.underlying, new.size):
                mend = "Correct whichever is wrong."
                raise Unworkable(f"it would get the size {new.size}, but the ledger has a {given.describe()}. {mend}")
            self._listings[series] = self._listing(old, series, old.underlying, new.size, old.temporary)
        return series

    def _listing(
        self, old: ContractListed, series: Series, underlying: str, size: Decimal, temporary: bool
    ) -> ContractListed:
        day, notice = self._action.ex_date, self._action.notice
        return ContractListed(day, series, underlying, size, old.currency, notice, temporary, old.delivers)

    def _new_code(self, old: ContractListed) -> str:
        contract = old.series.contract
        if contract in self._action.new_codes:
            return self._action.new_codes[contract]
        taken = self._market.codes_given | self._market.book.codes_given()
        made_up = (f"{contract}-CA{number}" for number in count(1))
        return next(code for code in made_up if code not in taken)

    @cached_property
    def _accounts(self) -> dict[str, AccountOpened]:
        return self._market.book.accounts().on(self._action.ex_date)

    def _member_of(self, account: str) -> str:
        return self._accounts[account].member

    def _find_nominees(self) -> dict[str, str]:
        nominations = self._market.inputs.notices.nominations(self._action.notice)
        if self._new_codes != {"temporary"}:
            self._findings += (f"{each.member}'s nomination has no temporary code to apply to." for each in nominations)
            return {}
        in_time = [each for each in nominations if each.date < self._action.ex_date]
        self._findings += (
            f"{each.member}'s nomination of {each.date} is not before this ex-date, so it is not followed."
            for each in nominations
            if each not in in_time
        )
        return nominees(in_time, self._accounts) if in_time else {}

    def _check_old_size(self, sizes: set[Fraction]) -> None:
        for step in self._action.steps:
            if sizes and (old_size := step.published.get("old_size")) and Fraction(old_size) not in sizes:
                self._findings.append(
                    f"The published old_size is {old_size}, but no series that is held has that size."
                )


def _sides(positions: dict[str, int]) -> tuple[int, int]:
    long = sum(quantity for quantity in positions.values() if quantity > 0)
    return long, long - sum(positions.values())


def _leg(series: Series, new: Adjusted, price: Fraction | None) -> Leg:
    long, short = _sides(new.positions)
    return Leg(series, new.size, as_price(price) if price else None, long, short, long - short - new.fair_net)
