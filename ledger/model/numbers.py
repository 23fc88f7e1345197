"""Exact numbers: one way to round them, and one spelling for each."""

from decimal import MAX_PREC, Context, Decimal
from fractions import Fraction
from typing import TypeVar

EXACT = Context(prec=MAX_PREC)  # Its sums and products keep every digit.
FACTOR_DECIMALS = 14  # as many as the JSE prints
JUMP = 5  # a price that is more than this many times another is probably a mistake

Exact = TypeVar("Exact", Decimal, Fraction)


def nearest(numerator: int, denominator: int) -> int:
    """The whole number nearest to a quotient. Halves go away from zero, so that a short mirrors a long."""
    whole = (2 * abs(numerator) + denominator) // (2 * denominator)
    return whole if numerator >= 0 else -whole


def rounded(value: Fraction, decimals: int) -> Decimal:
    # Built from text, because Decimal arithmetic would round again at the context's precision.
    return Decimal(f"{nearest(value.numerator * 10**decimals, value.denominator)}E{-decimals}")


def trimmed(value: Decimal, decimals: int = 0) -> Decimal:
    """The same value without trailing zeros past `decimals`. Sizes are stored so: 100, 100.8495."""
    whole, _, fraction = f"{value or Decimal(0):f}".partition(".")
    return Decimal(f"{whole}.{fraction.rstrip('0').ljust(decimals, '0')}")


def money(value: Decimal) -> Decimal:
    """How prices and strikes are stored: 50.00, 9.694046."""
    return trimmed(value, 2)


def decimals_of(value: Decimal) -> int:
    return len(f"{value:f}".partition(".")[2])


def show(value: Fraction, decimals: int = FACTOR_DECIMALS) -> str:
    return f"{trimmed(rounded(value, decimals)):f}"


def show_factor(value: Fraction) -> str:
    """As `show`, but a simple ratio that no decimal can hold stays a ratio: 1/6."""
    text = show(value)
    return str(value) if value.denominator < 1000 and Fraction(text) != value else text


def are_far_apart(one: Exact, other: Exact) -> bool:
    return one > JUMP * other or other > JUMP * one


def magnitude(price: Decimal) -> int:
    """A whole number that grows by four each time the price doubles, so that a database can order prices roughly."""
    return (int(EXACT.scaleb(price, 8)) ** 4).bit_length()
