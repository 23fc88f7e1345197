"""What one action does to one series, written straight from the rules."""

from fractions import Fraction
from math import floor, prod
from typing import NamedTuple

from naive_facts import Listing, Series

DIVIDENDS = ("special_dividend", "capital_repayment", "unbundling")
ENDINGS = ("merger", "name_change", "takeover")
ONLY_STEPS = ("expiry_change", "size_change")  # each is the same under every rulebook, and alone in its notice
NSE_STEPS = ("special_dividend", "rights_issue", "split", "consolidation", "capitalisation_issue")
STEPS_OF = {
    "nse": (*NSE_STEPS, *ONLY_STEPS),
    "ratio": (*NSE_STEPS, "capital_repayment", *ONLY_STEPS),
    "jse": (*NSE_STEPS, "capital_repayment", "unbundling", *ENDINGS, *ONLY_STEPS),
}
NSE_TICK = Fraction("0.05")


class Impossible(Exception):
    """The action cannot be applied."""


class Arrival(NamedTuple):
    """Where a series' positions end up, and the factors that they are rounded after, in order."""

    listing: Listing
    factors: list[Fraction]


def rounded(value, decimals=0):
    magnitude = Fraction(floor(abs(value) * 10**decimals + Fraction(1, 2)), 10**decimals)
    return magnitude if value >= 0 else -magnitude


def needs_spot(notice):
    priced = ("rights_issue",) if notice.rulebook == "nse" else (*DIVIDENDS, "rights_issue")
    return any(step["type"] in priced for step in notice.steps)


def ends_underlying(notice):
    return any(step["type"] in ENDINGS for step in notice.steps)


def cash_paid(notice, steps, listing, held, accounts):
    """What an action pays beside its movements at zero: for each account, a number of contracts and their price."""
    if notice.rulebook == "nse":
        dividend, shares = 0, 1  # for each share that a contract began with
        for step, factor in steps:
            if step["type"] == "special_dividend":
                dividend += step["amount"] * shares
            else:
                shares *= factor
        return (held, dividend) if dividend and not listing.series.right else ({}, 0)
    if not steps or steps[-1][0]["type"] != "takeover":
        return {}, 0
    *earlier, (takeover, _) = steps
    if any(listing.series.right or step["type"] == "rights_issue" for step, _ in earlier):
        return held, None  # no listing records the terms that it is paid on
    for _, factor in earlier:
        held = scaled(held, factor, notice.rounding, accounts)
    return held, intrinsic_value(listing.series, takeover["price"]) if listing.series.right else takeover["price"]


def intrinsic_value(series, price):
    if price is None:
        return None
    return max(0, price - series.strike if series.right == "call" else series.strike - price)


def changes_in_place(notice, listing):
    """Whether the notice gives this series of its share new terms, held or not, and ends the old."""
    if size := new_size(notice):
        return listing.size != size or listing.series.code in notice.new_codes
    moved = expiry_change(notice)
    return moved["old_expiry"] in (listing.series.expiry, listing.future_expiry) if moved else notice.rulebook == "nse"


def expiry_change(notice):
    return next((step for step in notice.steps if step["type"] == "expiry_change"), None)


def new_size(notice):
    return next((step["new_size"] for step in notice.steps if step["type"] == "size_change"), None)


def factors(notice, spot):
    """Each step with its factor, and the theoretical price that they leave.

    The factor is that of positions, or for a rights issue that of the size. Worthless rights are left out.
    """
    found = []
    for step in notice.steps:
        if step["type"] in DIVIDENDS and spot is None:
            factor = 1  # NSE's, which needs none
        elif step["type"] in DIVIDENDS:
            amount = step["amount"] if "amount" in step else step["ratio"] * step["child_spot"]
            spot -= step.get("ordinary", 0)
            if amount >= spot:
                raise Impossible("the dividend is at or above spot")
            factor = spot / (spot - amount)
            spot -= amount
        elif step["type"] == "rights_issue":
            n, m, price, excluded = step["new"], step["held"], step["price"], step.get("excluded", 0)
            top = (spot * m + n * price) / (m + n)
            irv = top - excluded - price
            if notice.rulebook != "jse":
                factor = max(1, (m + n) * spot / (m * spot + n * (price + excluded)))
                spot /= factor
            elif irv > 0:
                factor = (m * top + n * irv) / (m * top)
                spot = top
            else:
                continue
        else:
            factor = Fraction(step["held"] + step["new"], step["held"]) if "held" in step else step.get("ratio", 1)
            spot = spot and spot / factor
        found.append((step, Fraction(factor)))
    if notice.new_codes and {"unbundling", "rights_issue"} <= {step["type"] for step, _ in found}:
        raise Impossible("the new codes could be the parent's or the child's")
    return found, spot


def _r(steps):
    return rounded(prod(1 / factor for _, factor in steps), 8)


def opens_temporary_code(notice, steps):
    if notice.rulebook == "ratio":
        return _r(steps) != 1
    has_rights = any(step["type"] == "rights_issue" for step, _ in steps)
    return notice.rulebook == "jse" and has_rights and not ends_underlying(notice)


def arrivals(notice, steps, listing, new_code):
    """Where the holders of `listing` go: nowhere after a takeover, and to two series after an unbundling."""
    (code, expiry, strike, right), underlying, size, *_ = listing
    scalings, children = [], []

    def strike_times(factor):
        if strike is None or factor == 1:
            return strike
        return _above_zero(rounded(strike * factor, notice.strike_decimals))

    def listed(code, underlying):
        series = Series(code, expiry, strike, right)
        return listing._replace(series=series, underlying=underlying, size=size, date=notice.ex_date)

    if moved := expiry_change(notice):
        dates = expiry, listing.future.expiry
        expiry, future_expiry = (moved["new_expiry"] if each == moved["old_expiry"] else each for each in dates)
        if future_expiry < expiry:
            raise Impossible("an option would outlive its future")
        future_expiry = None if future_expiry == expiry else future_expiry
        return [Arrival(listed(code, underlying)._replace(future_expiry=future_expiry), [])]

    if lot := new_size(notice):
        scaling, size = size / lot, lot
        return [Arrival(listed(notice.new_codes.get(code, code), underlying), [scaling])]

    if notice.rulebook == "nse":
        strike, size = _nse_terms(notice, steps, strike, size)
        return [Arrival(listed(code, underlying), [])]

    if notice.rulebook == "ratio":
        if (r := _r(steps)) != 1:
            code, strike, size = new_code, strike_times(r), _rounded_size(notice, size / r)
        return [Arrival(listed(code, underlying), [])]

    for step, factor in steps:
        if step["type"] == "takeover":
            return children
        if step["type"] == "rights_issue":
            larger = _rounded_size(notice, size * factor)
            strike = strike_times(1 / factor if step.get("strike_method") == "csm" else size / larger)
            code, size = new_code, larger
        elif step["type"] == "unbundling" and notice.new_codes and strike is None:
            children.append(Arrival(listed(new_code, step["into"]), [*scalings, step["ratio"]]))
        else:
            scalings.append(factor)
            strike = strike_times(1 / factor)
            if step["type"] in ENDINGS:
                code, underlying = new_code, step["into"]
    return [Arrival(listed(code, underlying), scalings), *children]


def _nse_terms(notice, steps, strike, size):
    """All steps make one adjustment, so only the result is rounded."""
    exact_strike, exact_size = strike or 0, size
    for step, factor in steps:
        if step["type"] == "special_dividend":
            exact_strike -= step["amount"]
        else:
            exact_strike, exact_size = exact_strike / factor, exact_size * factor
    if exact_size == size and not any(step["type"] == "special_dividend" for step, _ in steps):
        return strike, size  # nothing is adjusted, so nothing is rounded
    tick = notice.tick or NSE_TICK
    new_strike = strike and _above_zero(rounded(exact_strike / tick) * tick)
    return new_strike, size if exact_size == size else _rounded_size(notice, exact_size)


def _rounded_size(notice, size):
    by_default = 4 if notice.rulebook == "ratio" else 0
    return _above_zero(rounded(size, by_default if notice.size_decimals is None else notice.size_decimals))


def _above_zero(value):
    if value <= 0:
        raise Impossible("a strike or size rounds to zero")
    return value


def scaled(held, factor, rounding, accounts):
    """One series' positions after one step."""
    pools = {}
    for account, quantity in held.items():
        pool = {"nearest": account, "balanced": "", "member": accounts[account].member}[rounding]
        pools.setdefault((pool, 1 if quantity > 0 else -1), {})[account] = abs(quantity) * factor
    after = {}
    for (_, sign), exact in pools.items():
        spare = rounded(sum(exact.values())) - sum(map(floor, exact.values()))
        queue = sorted(exact, key=lambda account: (-(exact[account] % 1), -exact[account], account))
        after |= {account: sign * (floor(exact[account]) + (place < spare)) for place, account in enumerate(queue)}
    return {account: quantity for account, quantity in after.items() if quantity}
