"""A rights issue: its terms, its worksheet, and the codes that positions move to."""

from decimal import Decimal
from fractions import Fraction

from ledger.drafting.arithmetic import choose_inputs, main_result
from ledger.drafting.draft import Draft, Entries, Marked
from ledger.drafting.heading import CODE
from ledger.drafting.wording import (
    amounts,
    captures,
    closes,
    figures,
    gap,
    matches,
    rand_per_unit,
    search,
    share_ratios,
)
from ledger.model.numbers import decimals_of, show
from ledger.rules.sheet import agrees

_PRICE = r"(?:entitlement|subscription|issue|offer|take[- ]up|rights?) price"
_EXCLUDED = r"entitlements? (?:not included|excluded)|excluded entitlements?"
_SIZE = r"(?:nominal|(?:contract )?size)"
_RESIZED = rf"{_SIZE}(?: [a-z]++){{0,4}}? from (\d++)(?: shares)? to (\d++)"


def read_rights_issue(text: str, draft: Draft) -> Entries:
    spots = closes(text)
    prices = amounts(_PRICE + gap("spot|clos|theoretical|TOP|value"), text)
    prices += amounts(r"\bat (?:a price of )?", text, r" (?:each|apiece|(?:per|a|for each) (?:new|rights) )")
    prices += amounts(
        rf"\bfor (?:every |each )?\d++{gap('spot|clos|theoretical|TOP|value')}\bat (?:a price of )?", text
    )
    bare_spots, bare_prices = figures("spot(?: price)?", text), figures(f"(?-i:X)|{_PRICE}", text)
    unit = rand_per_unit(bare_spots + bare_prices, text)

    def money(label: str) -> list[Decimal]:
        return amounts(rf"\b(?:{label})\)? ?(?:[=:]|is|of) ?", text) or [each * unit for each in figures(label, text)]

    excluded = draft.optional("value of excluded entitlements", money(f"(?-i:C)|{_EXCLUDED}"))
    if excluded is None and search(_EXCLUDED, text) and not search(rf"(?:{_EXCLUDED}).{{0,60}}?\b(?:zero|nil)", text):
        excluded = Marked("The value of excluded entitlements was not found. Give it, or delete this line.")
    new, held = _terms(text, draft)
    published = {
        "top": draft.optional("TOP", money("(?-i:TOP)|theoretical opening price")),
        "irv": draft.optional("IRV", money("IRV|implied (?:rights? value|value of (?:a |the )?rights?)")),
        "csm": main_result("CSM", figures("CSM|contract size multiplier", text), draft),
        **_sizes(text, draft),
        "option_factor": draft.optional("option factor", figures("(?:options?|strike) ?(?:adjustment )?factor", text)),
    }
    step: Entries = {"type": "rights_issue", "new": new, "held": held, "price": None, "excluded": excluded or None}
    step["strike_method"] = _strike_method(text, published, draft)
    step |= {f"published.{key}": value for key, value in published.items()}
    inputs = {"spot": spots + money("spot(?: price)?"), "price": prices + money(f"(?-i:X)|{_PRICE}")}
    choose_inputs(step, inputs, draft)
    spot, price, csm = draft.top["spot"], step["price"], published["csm"]
    if isinstance(spot, Decimal) and isinstance(price, Decimal) and isinstance(csm, Decimal) and price >= spot:
        draft.contradict(f"A new share at {price:f} is not below the close of {spot:f}, yet a CSM is printed.")
        step["price"] = Marked("Check that neither the price nor spot is in cents.")
    draft.top["new_codes"] = _new_codes(text, str(draft.top["underlying"]))
    return step


def _terms(text: str, draft: Draft) -> tuple[Decimal | Marked, Decimal | Marked]:
    """The terms in words are exact, and the worksheet's n for m is rounded: 2 for 7 is 28.57142857 for 100."""
    ratios = {Fraction(new) / Fraction(held): (new, held) for new, held in share_ratios(text)}
    n, m = draft.optional("n", figures("(?-i:n)", text)), draft.optional("m", figures("(?-i:m)", text))
    if isinstance(n, Decimal) and isinstance(m, Decimal) and n and m:
        if not any(agrees(ratio * Fraction(m), n) for ratio in ratios):
            ratios[Fraction(n) / Fraction(m)] = n, m
        elif len(ratios) == 2:
            ratios = {ratio: terms for ratio, terms in ratios.items() if terms != (n, m)}
    terms = draft.required("ratio of new shares to shares held", [f"{new} for {held}" for new, held in ratios.values()])
    return (terms, terms) if isinstance(terms, Marked) else next(iter(ratios.values()))


def _sizes(text: str, draft: Draft) -> dict[str, Decimal | Marked | None]:
    """A worksheet prints the new size before rounding too. Only the whole number is a contract's size."""
    changes = matches(_RESIZED, text)
    old = figures(f"(?:old|existing|current) {_SIZE}", text) + [Decimal(change[1]) for change in changes]
    new = figures(f"(?:new|correct|adjusted) {_SIZE}(?: rounded)?", text) + [Decimal(change[2]) for change in changes]
    return {
        "old_size": draft.optional("old size", old),
        "new_size": draft.optional("new size", [size for size in new if size == int(size)]),
    }


def _strike_method(text: str, published: dict[str, Decimal | Marked | None], draft: Draft) -> str | None:
    """A printed option factor shows which method was really used, whatever the prose says."""
    says_csm = search(r"(?:/ ?|divided by )\(?(?:the )?(?:CSM|contract size multiplier)", text)
    factor, csm, old, new = (published[key] for key in ("option_factor", "csm", "old_size", "new_size"))
    if not (isinstance(factor, Decimal) and isinstance(csm, Decimal) and csm):
        return "csm" if says_csm else None
    by_csm = 1 / Fraction(csm)
    by_size = (
        isinstance(old, Decimal) and isinstance(new, Decimal) and new and agrees(Fraction(old) / Fraction(new), factor)
    )
    # The printed CSM is itself rounded, so its inverse may be out in the last digit.
    if abs(by_csm - Fraction(factor)) <= Fraction(1, 10 ** min(decimals_of(factor), decimals_of(csm))):
        return "csm" if says_csm or not by_size else None
    if says_csm and by_size:
        draft.contradict(
            f"Strikes are said to be multiplied by 1 / CSM, which is {show(by_csm, 6)}, but the option factor is "
            f'printed as {factor:f}, which is {old} / {new}. The draft uses that; strike_method = "csm" uses 1 / CSM.'
        )
    return "csm" if says_csm and not by_size else None


def _new_codes(text: str, underlying: str) -> dict[str, str] | Marked:
    filler = r"(?:(?:futures|contract|code|series|is|will|be|called|under|the)\b[ ,:(]{0,3}){0,6}"
    called_new = (
        rf"\bnew(?:ly [a-z]++)? {filler}({CODE})|\b({CODE}) \((?:the )?new\b"
        rf"|\b(?:listed|created|opened) (?:as|under|in) (?:the )?(?:code )?({CODE})"
    )
    moves = matches(rf"\b({CODE})(?: [a-z]++){{0,5}}? (?:to|into|becomes?|->|\u2192) ({CODE})", text)
    pairs = {(move[1], move[2]) for move in moves if move[1][:-1] == underlying}
    new = {code for code in captures(called_new, text) if code != underlying} | {new for _, new in pairs}
    old = {code for code in captures(rf"\b({CODE})", text) if code[:-1] == underlying} - new
    if len(old) == len(new) == 1:
        return {old.pop(): new.pop()}
    if pairs and len(pairs) == len(old) == len(new) == len(dict(pairs)):
        return dict(sorted(pairs))
    return Marked('Give each contract\'s new code, as { OLDQ = "NEWQ" }, or delete this line to get OLDQ-CA1.')
