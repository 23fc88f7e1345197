"""The sheet on which an action is worked out, one step after another.

It carries the share's price from step to step, writes down each formula with its numbers, and checks each result
against the figure that the notice published for it.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction

import msgspec

from ledger.model.actions import Action, Calculation, Line, Step, within
from ledger.model.messages import Message
from ledger.model.numbers import FACTOR_DECIMALS, decimals_of, money, rounded, show
from ledger.rules.effect import ONE, NeedsSpot, Unworkable

TOLERANCE = Fraction(1, 1_000_000)


def agrees(exact: Fraction, printed: Decimal) -> bool:
    return rounded(exact, decimals_of(printed)) == printed


def as_price(value: Fraction) -> Decimal:
    return money(rounded(value, FACTOR_DECIMALS))


class Sheet:
    def __init__(self, action: Action, spot: Decimal | Fraction | None) -> None:
        self.action = action
        self.step = ""
        self.published: dict[str, Decimal] = {}
        self.price = None if spot is None else Fraction(spot)  # the theoretical price after the steps so far
        self.findings: list[Message] = []
        self._close = spot
        self._made_good = ONE
        self._lines: list[Line] = []

    @property
    def spot(self) -> Fraction:
        """The price that this step starts from."""
        if self.price is None:
            raise NeedsSpot
        return self.price

    def size_decimals(self, default: int = 0) -> int:
        return default if self.action.size_decimals is None else self.action.size_decimals

    @contextmanager
    def working_on(self, name: str, step: Step) -> Iterator[None]:
        """What is written on the sheet meanwhile, and any refusal, belongs to this step."""
        self.step, self.published = name, step.published
        try:
            yield
        except Unworkable as error:
            raise Unworkable(self._in_step(error.message)) from None
        self.step, self.published = "all", {}

    def write(self, figure: str, formula: str, working: str) -> None:
        self._lines.append(Line(self.step, figure, formula, working))

    def work(self, figure: str, formula: str, numbers: str, exact: Fraction, published: str = "") -> Fraction:
        """Writes one formula down. Returns the value to go on with, which may be the one published under that key."""
        result = show(exact)
        self.write(figure, formula, numbers if numbers == result else f"{numbers} = {result}")
        printed = self.published.get(published)
        if printed is None:
            return exact
        if agrees(exact, printed):
            self.write(f"published {published}", "", f"{printed:f}, which agrees")
            return exact
        self.dispute(published, printed, numbers, exact)
        self.write(f"published {published}", "", f"{printed:f}, which differs, and is used")
        return Fraction(printed)

    def dispute(self, key: str, printed: Decimal, numbers: str, exact: Fraction) -> None:
        """A published figure differs from the arithmetic. It is either accepted with a finding, or refused."""
        figures = {"key": key, "printed": f"{printed:f}", "arithmetic": numbers, "exact": show(exact)}
        if abs(Fraction(printed) - exact) < abs(exact) * TOLERANCE:
            self.find(
                Message(
                    "published_figure_nearly_agrees",
                    "The published {key} is {printed}, but {arithmetic} = {exact}. "
                    "They differ by less than one part in a million, so the published figure is used.",
                    **figures,
                )
            )
        elif self.action.override:
            self.find(
                Message(
                    "published_figure_overrides",
                    "The published {key} is {printed}, but {arithmetic} = {exact}. "
                    "The published figure is used, by override: {reason}",
                    reason=self.action.override,
                    **figures,
                )
            )
        else:
            raise Unworkable(
                Message(
                    "published_figure_differs",
                    "The published {key} is {printed}, but {arithmetic} = {exact}. "
                    'Correct the wrong one, or add override = "reason" to book the published one.',
                    **figures,
                )
            )

    def find(self, finding: Message) -> None:
        self.findings.append(self._in_step(finding))

    def _in_step(self, message: Message) -> Message:
        return within(message, f"Step {self.step}", step=self.step)

    def divide_price(self, position_factor: Fraction) -> None:
        """For a step that needs no spot. If the sheet has a price, the next step starts from the divided one."""
        if self.price is not None:
            numbers = f"{show(self.price)} / {show(position_factor)}"
            self.price = self.work("price after", "spot / position factor", numbers, self.price / position_factor)

    def leave_out(self, amount: Fraction) -> None:
        """Notes a fall in the price that holders are not made good for, so that it is not reported as rounding."""
        self._made_good *= 1 - amount / self.spot

    def calculation(self) -> Calculation:
        spot = as_price(self._close) if isinstance(self._close, Fraction) else self._close
        before = None if self._close is None else as_price(Fraction(self._close) * self._made_good)
        calculation = Calculation(spot, before, tuple(self._lines), (), terms_hash=self._terms_hash())
        return calculation.with_findings(self.findings)

    def _terms_hash(self) -> str:
        """With the spot, these terms settle every figure in the lines. So a correction shows, and a rewording not."""
        action = self.action
        terms = action.steps, action.rulebook, action.tick, action.size_decimals, bool(action.new_codes)
        return hashlib.sha256(msgspec.json.encode(terms, order="deterministic")).hexdigest()[:16]
