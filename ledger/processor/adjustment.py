"""One action applied to the positions of the previous close. It knows effects, and no type of step."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import count

from msgspec.structs import replace

from ledger.model.actions import Basis, Leg, SeriesAdjustment, within
from ledger.model.calendar import BEGINNING
from ledger.model.derived import (
    ActionApplied,
    DerivedEvent,
    PositionClosedAtZero,
    PositionClosedForCash,
    PositionCreatedAtZero,
    Predecessor,
)
from ledger.model.facts import AccountOpened, ActionAnnounced, ContractListed, NominationRecorded
from ledger.model.messages import Message, Remedy, correct
from ledger.model.series import Holdings, Series
from ledger.processor.market import Market
from ledger.rules.effect import Adjusted, ExpiryChange, Unworkable
from ledger.rules.plan import Plan
from ledger.rules.sheet import as_price


class Adjustment:
    """Raises Unworkable if the action cannot be applied. It changes nothing that it is given."""

    def __init__(self, announced: ActionAnnounced, plan: Plan, market: Market) -> None:
        self._action = action = announced.action
        self._on = action.ex_date, action.underlying  # the first two fields of each of its movements
        self._plan, self._market = plan, market
        self._earlier = [each.notice for each in market.inputs.notices.predecessors(announced)]
        # A series whose first day this is has the new terms already. Positions may land in it.
        self._live = {series: each for series, each in market.listed.items() if series not in market.vacated}
        self._listed = market.listed_today | self._live
        self._findings = list(plan.calculation.messages)
        self._new_codes = {effect.new_code for effect in plan.effects if effect.new_code}
        self._in_place = any(effect.in_place for effect in plan.effects)
        self._expiry_change = next((effect.expiry_change for effect in plan.effects if effect.expiry_change), None)
        self._is_resizing = any(effect.new_size for effect in plan.effects)
        self._nominees = self._find_nominees()
        self._listings: dict[Series, ContractListed] = {}
        self._in_old: list[DerivedEvent] = []  # movements in the old series, which come first: all move at once
        self._in_new: list[DerivedEvent] = []
        self.vacated: set[Series] = set()  # the series whose old terms end, once it is applied

    def apply(self, holdings: Holdings) -> tuple[ActionApplied, list[DerivedEvent]]:
        """The action's record, and its listings and movements."""
        action, adjustments = self._action, []
        for series in sorted(self._series_to_adjust(holdings), key=Series.order):
            listing, held = self._listed[series], dict(sorted(holdings.get(series, {}).items()))
            try:
                legs = self._adjust(listing, held)
            except Unworkable as error:
                raise Unworkable(within(error.message, str(series), adjusting=series)) from None
            adjustments.append(SeriesAdjustment(series, listing.size, *_sides(held), legs, self._carried(series)))
        if self._in_place:
            arrived = {leg.series for each in adjustments for leg in each.legs}
            self.vacated = {each.series for each in adjustments} - arrived
        self._check_terms_are_kept(adjustments)
        self._check_old_size({Fraction(each.size) for each in adjustments})
        calculation = self._plan.calculation.with_findings(self._findings)
        record = ActionApplied(action.ex_date, action.notice, action.underlying, calculation, tuple(adjustments))
        return record, [*self._listings.values(), *self._in_old, *self._in_new]

    def _series_to_adjust(self, holdings: Holdings) -> set[Series]:
        series, own = set(holdings), self._live.keys() & self._market.on(self._action.underlying)
        if self._in_place:
            series |= {each for each in own if not self._is_new_from_elsewhere(self._live[each])}
        if self._expiry_change:
            old = self._expiry_change.old
            series = {each for each in series if old in (each.expiry, self._listed[each].future_expiry)}
        for first in filter(None, (effect.first_expiry for effect in self._plan.effects)):
            # An option keeps the size of the future that it delivers.
            series = {each for each in series if (self._listed[each].future_expiry or each.expiry) >= first}
        if self._new_codes:  # an adjusted option delivers the adjusted future, whether or not anyone held that
            held = (self._listed[each] for each in holdings)
            series |= {option.future for option in held if option.delivers == "future"} & own
        return series

    def _is_new_from_elsewhere(self, listing: ContractListed) -> bool:
        """Whether it was listed today by an action that this one is not `after`. Its positions are not covered."""
        return listing.date == self._action.ex_date and listing.notice not in (None, *self._earlier)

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
            series = self._move_expiry(old, new, self._expiry_change)
        elif self._is_resizing and old.series.contract in self._action.new_codes:
            series = self._list(old, new, self._new_code(old), None, old.temporary)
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
        """The positions stay in their series, so each step books only its change."""
        notice = self._action.notice
        for step, scalings, workings in new.stages:
            for account, each in scalings.items():
                if change := each.after - each.before:
                    kind = PositionCreatedAtZero if abs(each.after) > abs(each.before) else PositionClosedAtZero
                    working, basis = workings[account], Basis((each,))
                    self._in_old.append(kind(*self._on, account, series, change, notice, working, step, basis=basis))

    def _close(self, old: ContractListed, held: dict[str, int], series: Series, new: Adjusted) -> None:
        notice, name = self._action.notice, str(series)
        for account, quantity in held.items():
            if new.positions[account]:
                basis = Basis(moves_to=name, nominee=self._nominees.get(account))
                working = _move_in_words(basis)
            else:
                basis, working = new.basis(account), f"rounds to nothing: {new.working(account)}"
            self._in_old.append(
                PositionClosedAtZero(*self._on, account, old.series, -quantity, notice, working, basis=basis)
            )

    def _create(self, old: ContractListed, series: Series, new: Adjusted) -> None:
        notice = self._action.notice
        for account, quantity in new.positions.items():
            if quantity:
                holder, source = self._nominees.get(account, account), Predecessor(account, old.series)
                working, basis = new.working(account), new.basis(account)
                self._in_new.append(
                    PositionCreatedAtZero(*self._on, holder, series, quantity, notice, working, None, source, basis)
                )

    def _close_for_cash(self, step: int, series: Series, held: dict[str, int], new: Adjusted, cash: Decimal) -> None:
        if new.strike == series.strike:
            self._book_differences(series, new)
            held = new.positions
        notice, working = self._action.notice, f"closed for cash at {cash}"
        self._in_old += (
            PositionClosedForCash(
                *self._on, account, series, -quantity, notice, working, step, basis=Basis(), price=cash
            )
            for account, quantity in held.items()
            if quantity
        )

    def _list(self, old: ContractListed, new: Adjusted, code: str, into: str | None, temporary: bool) -> Series:
        """The series that the positions end up in. It is listed, unless the same terms already are."""
        series, underlying = replace(old.series, contract=code, strike=new.strike), into or old.underlying
        known = self._listings.get(series) or self._listed.get(series)
        others = [known] if known else []
        if code != old.series.contract:
            others = others or [listing for listing in self._listed.values() if listing.series.contract == code]
            if owner := min({other.underlying for other in others} - {underlying}, default=None):
                raise Unworkable(
                    Message(
                        "new_code_on_other_share",
                        "{contract} is already a code on {listed_underlying}, not {underlying}. "
                        "Give another in new_codes.",
                        contract=code,
                        listed_underlying=owner,
                        underlying=underlying,
                    )
                )
        if others and not any((other.underlying, other.size) == (underlying, new.size) for other in others):
            raise Unworkable(_size_conflict(series, underlying, new.size, others[0]))
        if not known:
            self._listings[series] = self._listing(old, series, underlying, new.size, temporary)
        return series

    def _move_expiry(self, old: ContractListed, new: Adjusted, change: ExpiryChange) -> Series:
        """The change moves the series' own expiry, or that of the future which it delivers, or both."""
        expiry = change.new if old.expiry == change.old else old.expiry
        future_expiry = change.new if old.future_expiry == change.old else old.future_expiry
        if future_expiry and future_expiry < expiry:
            template = "It would expire on {expiry}, after the future that it delivers. Correct its future_expiry."
            raise Unworkable(Message("future_expires_first", template, expiry=expiry, future_expiry=future_expiry))
        moved = replace(old, series=replace(old.series, expiry=expiry), future_expiry=future_expiry)
        if expiry != old.expiry:
            return self._list(moved, new, old.series.contract, None, old.temporary)
        series = replace(old.series, strike=new.strike)
        self._listings[series] = self._listing(moved, series, old.underlying, new.size, old.temporary)
        return series

    def _list_in_place(self, old: ContractListed, new: Adjusted) -> Series:
        """Every series changes at once, so one that is listed already is about to change too, and is no conflict."""
        series = replace(old.series, strike=new.strike)
        if (twin := self._listings.get(series)) and twin.size != new.size:
            raise Unworkable(
                Message(
                    "series_collide",
                    "It would become {series} of size {size}, and so would another series, of size {other_size}.",
                    series=series,
                    size=new.size,
                    other_size=twin.size,
                )
            )
        if (series, new.size) != (old.series, old.size):
            given = self._market.listed_today.get(series)
            if given and (given.underlying, given.size) != (old.underlying, new.size):
                raise Unworkable(
                    Message(
                        "ex_date_listing_differs",
                        "It would get the size {size}, but from {date} the ledger lists {series} on "
                        "{listed_underlying} with size {listed_size}. Correct whichever is wrong.",
                        size=new.size,
                        date=given.date,
                        series=series,
                        listed_underlying=given.underlying,
                        listed_size=given.size,
                        delivers=given.delivers,
                    )
                )
            # Where two series become one, the terms of one that nobody holds do not displace the other's.
            if not twin or any(new.positions.values()) or _expiry_terms(twin) == _expiry_terms(old):
                self._listings[series] = self._listing(old, series, old.underlying, new.size, old.temporary)
        return series

    def _listing(
        self, old: ContractListed, series: Series, underlying: str, size: Decimal, temporary: bool
    ) -> ContractListed:
        """It inherits the currency, and the terms of exercise and delivery."""
        day, notice = self._action.ex_date, self._action.notice
        return replace(
            old, date=day, series=series, underlying=underlying, size=size, notice=notice, temporary=temporary
        )

    def _new_code(self, old: ContractListed) -> str:
        contract = old.series.contract
        if contract in self._action.new_codes:
            return self._action.new_codes[contract]
        taken = self._market.codes_given | {
            code for each in self._market.applied_before.values() for code in each.new_codes()
        }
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
            self._findings += (
                Message(
                    "unused_nomination", "{member}'s nomination has no temporary code to apply to.", member=each.member
                )
                for each in nominations
            )
            return {}
        in_time = [each for each in nominations if each.date < self._action.ex_date]
        self._findings += (
            Message(
                "nomination_not_followed",
                "{member}'s nomination of {date} is not before this ex-date, so it is not followed.",
                member=each.member,
                date=each.date,
            )
            for each in nominations
            if each not in in_time
        )
        return _nominees(in_time, self._accounts) if in_time else {}

    def _check_terms_are_kept(self, adjustments: list[SeriesAdjustment]) -> None:
        """A series that is listed already keeps its own terms, so positions that land in it take those."""
        for each in adjustments:
            for leg in each.legs if each.long or each.short else ():
                old, new = self._listed[each.series], self._listings.get(leg.series) or self._listed[leg.series]
                has_other_future = old.future.expiry != new.future.expiry and not self._expiry_change
                if has_other_future or _expiry_terms(old) != _expiry_terms(new):
                    template = (
                        "Positions in {old} move to {new}, whose delivers, future_expiry or auto_exercise differs. "
                        "They take its terms. If they should not, correct that listing."
                    )
                    self._findings.append(Message("other_expiry_terms", template, old=old.series, new=new.series))

    def _check_old_size(self, sizes: set[Fraction]) -> None:
        for step in self._action.steps:
            if sizes and (old_size := step.published.get("old_size")) and Fraction(old_size) not in sizes:
                self._findings.append(
                    Message(
                        "unused_old_size",
                        "The published old_size is {size}, but no series that is held has that size.",
                        size=old_size,
                    )
                )


def _expiry_terms(listing: ContractListed) -> tuple[object, ...]:
    """Delivery of a future counts only with automatic exercise, or a ledger from before 1.2 would gain findings."""
    delivers = listing.delivers if listing.delivers != "future" or listing.auto_exercise is not None else None
    return delivers, listing.auto_exercise


def _move_in_words(basis: Basis) -> str:
    nominated = f" in {basis.nominee}, by nomination" if basis.nominee else ""
    return f"moves to {basis.moves_to}{nominated}"


def _size_conflict(series: Series, underlying: str, size: Decimal, listed: ContractListed) -> Message:
    fields = {"series": series, "underlying": underlying, "size": size}
    fields |= {"listed": listed.series, "listed_underlying": listed.underlying, "listed_size": listed.size}
    if listed.notice:
        return Message(
            "new_code_given_other_size",
            "It would become {series} of size {size} on {underlying}, but {listed} is listed with size "
            "{listed_size} on {listed_underlying}. Give another code in new_codes.",
            **fields,
        )
    # A file listed it, or it was left listed when an earlier version of the notice was replaced.
    valid_from = None if listed.date == BEGINNING else listed.date
    terms = f"size {size} and valid_from {valid_from}" if valid_from else f"size {size}"
    return Message(
        "new_code_listed_other_size",
        "It would become {series} of size {size} on {underlying}, but {listed} is listed with size "
        "{listed_size} on {listed_underlying}.",
        correct(f"If that is the same contract, list it with {terms}, and import that with the notice as a correction"),
        Remedy("If it is not, give another code in new_codes"),
        valid_from=valid_from,
        **fields,
    )


def _sides(positions: dict[str, int]) -> tuple[int, int]:
    long = sum(quantity for quantity in positions.values() if quantity > 0)
    return long, long - sum(positions.values())


def _leg(series: Series, new: Adjusted, price: Fraction | None) -> Leg:
    long, short = _sides(new.positions)
    return Leg(series, new.size, as_price(price) if price else None, long, short, long - short - new.fair_net)


def house_account(nomination: NominationRecorded, accounts: Mapping[str, AccountOpened]) -> str:
    member = nomination.member
    houses = sorted(name for name, each in accounts.items() if each.member == member and each.kind == "house")
    if nomination.account and nomination.account in houses:
        return nomination.account
    if len(houses) == 1:
        return houses[0]
    if not houses:
        raise Unworkable(
            Message(
                "no_house_account",
                "{member} nominates its house account, but has none. Import one, of kind house.",
                member=member,
            )
        )
    raise Unworkable(
        Message(
            "several_house_accounts",
            "{member} has the house accounts {accounts}. Name one in the nomination's account column.",
            member=member,
            accounts=", ".join(houses),
        )
    )


def _nominees(nominations: list[NominationRecorded], accounts: Mapping[str, AccountOpened]) -> dict[str, str]:
    """For each client account of a member that nominates, the house account that takes its new positions."""
    houses = {nomination.member: house_account(nomination, accounts) for nomination in nominations}
    return {
        name: houses[each.member] for name, each in accounts.items() if each.member in houses and each.kind == "client"
    }
