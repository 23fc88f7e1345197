"""The two steps that multiply positions by a factor: a special dividend, above 1, and a consolidation, below."""

from decimal import Decimal
from fractions import Fraction

from ledger.drafting.arithmetic import choose_inputs, main_result, printed_sums
from ledger.drafting.draft import Draft, Entries, Marked
from ledger.drafting.wording import (
    IS,
    NUMBER,
    RESULT,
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

DIVIDEND = r"\b(?:special|extraordinary) (?:cash |gross ){0,2}(?:dividend|distribution)\b"
CONSOLIDATION = (
    r"\bconsolidat(?:ion|es?|ed into|ing)\b|\b(?:be|is|are) consolidated\b|\breverse (?:share |stock )?split\b"
)

_ORDINARY = r"(?<!special )(?<!gross )(?<!extraordinary )\b(?:ordinary|final|interim|normal|regular|cash) dividend\b"
_CURRENCY = r"(?-i:(?!ZA[RC])[A-Z]{3})"
_TIMES = r"\b(?:positions?|adjustment|contracts|holdings?) ?\*|\bmultipl(?:y|ied|ying)(?: [a-z]++){0,4}? by"
_FACTOR = rf"\b(?:factor|(?<!size )multiplier)\b{RESULT}|(?:{_TIMES}) ?{NUMBER}"


def position_factors(text: str) -> list[Decimal]:
    """Every number that the notice multiplies positions by."""
    factors = []
    for match in matches(_FACTOR, text):
        before = text[max(0, match.start() - 40) : match.start()]
        if not search(r"(?:option|strike|size|nominal|\bR-)[^\d.=]*$", before):
            factors.append(Decimal(match[1] or match[2]))
    return [factor for factor in factors if factor not in (0, 1)]


def read_dividend(text: str, draft: Draft) -> Entries:
    spots, special, ordinary = closes(text), _dividends(DIVIDEND, text), _dividends(_ORDINARY, text)
    sums = printed_sums(text)
    differences = [each for each in sums if each.sign == "-"]
    unit = rand_per_unit((figure for each in differences for figure in (each.left, each.right)), text)
    only_ordinary = set(ordinary) - set(special)
    deducted = next((each for each in differences if each.right * unit in only_ordinary), None)
    for each in differences:
        if not deducted or each.left != deducted.result:
            spots.append(each.left * unit)
        if each != deducted:
            special.append(each.right * unit)
    for quotient in matches(rf"{NUMBER} ?/ ?\(?\1 ?- ?{NUMBER}(?! ?-)", text):  # spot / (spot - amount), in one line
        spots.append(Decimal(quotient[1]) * unit)
        special.append(Decimal(quotient[2]) * unit)
    prices = {each.left for each in differences}
    factors = [each.result for each in sums if each.sign == "/" and each.left in prices] + position_factors(text)
    step: Entries = {"type": "special_dividend", "amount": None}
    if deducted:
        step["ordinary"] = deducted.right * unit
    elif search(_ORDINARY, text):
        step["ordinary"] = Marked("Give the other dividend if it has the same ex-date, or delete this line.")
    step |= _conversion(text)
    step["published.factor"] = main_result("factor", _most_exact([each for each in factors if each > 1]), draft)
    spots = spots or [each * unit for each in figures("spot(?: price)?|closing price", text)]
    choose_inputs(step, {"spot": spots, "amount": special}, draft)
    return step


def _dividends(kind: str, text: str) -> list[Decimal]:
    """The amounts in rand. In "USD 2.92 at R 10.77" the rand figure is a rate, and is passed over."""
    words = gap(r"price|spot|clos|rate|dividend|\bnet\b|\btax")
    foreign = r"(?:[\d.]++[a-z ]{0,24}?,? ?(?:\(|\bor\b|equal to|equivalent (?:to|of)|being) ?)?"
    named_after = rf"(?: (?:per|a) share (?:as a )?| \()(?:{kind})(?! ?[:=R]| of)"
    return amounts(rf"(?:{kind}){words}{foreign}", text) + amounts("", text, named_after)


def _conversion(text: str) -> Entries:
    rate = r" ?(?:per share,? )?(?:\*|@|(?:converted )?at(?: [a-z/]++){0,5}?) ?(?:R ?|ZAR ?)?"
    conversions = {each.groups() for each in matches(rf"\b({_CURRENCY}) ?{NUMBER}{rate}{NUMBER}", text)}
    if len(conversions) != 1:
        return {}
    currency, amount, fx_rate = conversions.pop()
    return {"foreign_amount": Decimal(amount), "foreign_currency": currency, "fx_rate": Decimal(fx_rate)}


def _most_exact(printed: list[Decimal]) -> list[Decimal]:
    """A figure that only repeats the longest one to fewer digits does not contradict it."""
    longest = max(printed, key=decimals_of, default=Decimal(0))
    return [longest if agrees(Fraction(longest), each) else each for each in printed]


def read_consolidation(text: str, draft: Draft) -> Entries:
    stated = captures(rf"(?:{CONSOLIDATION})(?: ratio| factor)?{IS}(0\.\d++)", text)
    factors = [each for each in [*map(Decimal, stated), *position_factors(text)] if 0 < each < 1]
    factor = draft.optional("consolidation factor", _most_exact(factors))
    terms = draft.optional("consolidation ratio", _consolidation_terms(text))
    step: Entries = {"type": "consolidation", "ratio": factor or draft.required("consolidation ratio", [])}
    if isinstance(terms, Marked):
        return step | {"ratio": terms}
    if terms is None or isinstance(factor, Marked):
        return step
    in_words = f"{terms.numerator} for {terms.denominator}"
    if factor is None or agrees(terms, factor):
        return step | {"ratio": in_words, "published.factor": factor}
    conflict = f"The consolidation factor is printed as {factor:f}, but {in_words} is {show(terms)}."
    draft.contradict(conflict)
    cut_short = 0 < terms - Fraction(factor) < Fraction(1, 10 ** max(4, decimals_of(factor)))
    return step if cut_short else step | {"ratio": Marked(conflict)}


def _consolidation_terms(text: str) -> list[Fraction]:
    """A consolidation leaves fewer shares, so "10:1" and "1:10" both mean a tenth."""
    words = r"(?: [a-z]++){0,8}?"
    merged = rf"\b(?:every|each) {NUMBER}{words} (?:into|becomes?|receives?|for|by) {NUMBER}"
    shares = r"(?: (?:new|old|existing|shares?)){0,2}"
    colon = rf"(?:{CONSOLIDATION}){gap('dividend')}{NUMBER}{shares} ?(?::|to|into) ?{NUMBER}"
    leading = rf"{NUMBER} ?: ?{NUMBER} (?:share )?(?:{CONSOLIDATION})"
    pairs = [
        [Fraction(each) for each in match.groups() if each] for match in matches(f"{merged}|{colon}|{leading}", text)
    ]
    pairs += [[Fraction(after), Fraction(before)] for after, before in share_ratios(text)]
    return [min(pair) / max(pair) for pair in pairs if all(pair)]
