"""The steps of a notice: special dividends, consolidations and rights issues. Any other is marked, never dropped."""

from decimal import Decimal
from fractions import Fraction

from ledger.drafting.draft import (
    Draft,
    Entries,
    Marked,
    check_sums,
    choose_inputs,
    main_result,
    printed_sums,
    wrong_result,
)
from ledger.drafting.wording import (
    CLOSE,
    CODE,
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
from ledger.model.messages import Message
from ledger.model.numbers import decimals_of, show
from ledger.rules.sheet import agrees

_DIVIDEND = r"\b(?:special|extraordinary) (?:cash |gross ){0,2}(?:dividend|distribution)\b"
_CONSOLIDATION = (
    r"\bconsolidat(?:ion|es?|ed into|ing)\b|\b(?:be|is|are) consolidated\b|\breverse (?:share |stock )?split\b"
)
_RIGHTS = r"rights?[ -](?:issue|offer|offering)\b"
# In the singular only. Every notice quotes a rule that lists "mergers, take-overs, unbundlings" as examples.
_UNREAD = (
    r"\b(merger|take-? ?over|unbundl(?:ing|e[ds]?)|spin-? ?off|de-?merger"
    r"|(?:capitali[sz]ation|bonus|scrip) (?:issue|award)"
    r"|(?:scrip|stock|share) dividend|(?<!reverse )(?<!reverse share )(?<!reverse stock )split"
    r"|sub-?divi(?:sion|ded)|renamed|name change|change of name|capital (?:repayment|reduction|distribution|return)"
    r"|(?:return|repayment|reduction) of (?:capital|value|cash)|scheme of arrangement|de-?listing|in specie)\b"
)
_SUPPOSED = (
    r"\b(?:if|should|were|assum[a-z]++|suppos[a-z]++|example|e\.g\.|indicative|illustrat[a-z]++|estimated)"
    rf"(?![a-z])[^.]{{0,60}}?{CLOSE}"
)
_WITHDRAWN = (
    r"\b(?:is|are|been|was) (?:now |hereby )?(?:cancelled|withdrawn|postponed)\b"
    r"|\bno adjustments? will be made\.|\bpositions will not be adjusted"
)

_ORDINARY = r"(?<!special )(?<!gross )(?<!extraordinary )\b(?:ordinary|final|interim|normal|regular|cash) dividend\b"
_CURRENCY = r"(?-i:(?!ZA[RC])[A-Z]{3})"
_TIMES = r"\b(?:positions?|adjustment|contracts|holdings?) ?\*|\bmultipl(?:y|ied|ying)(?: [a-z]++){0,4}? by"
_FACTOR = rf"\b(?:factor|(?<!size )multiplier)\b{RESULT}|(?:{_TIMES}) ?{NUMBER}"

_PRICE = r"(?:entitlement|subscription|issue|offer|take[- ]up|rights?) price"
_EXCLUDED = r"entitlements? (?:not included|excluded)|excluded entitlements?"
_SIZE = r"(?:nominal|(?:contract )?size)"
_RESIZED = rf"{_SIZE}(?: [a-z]++){{0,4}}? from (\d++)(?: shares)? to (\d++)"


def read_steps(text: str, draft: Draft) -> None:
    check_sums(text, draft)
    readers = {_DIVIDEND: _read_dividend, _RIGHTS: _read_rights_issue, _CONSOLIDATION: _read_consolidation}
    kinds = [kind for kind in readers if search(kind, text)]
    draft.steps += [readers[kind](text, draft) for kind in kinds]
    if "spot" in draft.top and search(_SUPPOSED, text):
        draft.top["spot"] = Marked("The notice only supposes a price. Give the real close; delete published figures.")
    if doubt := _doubt(text, kinds, draft):
        draft.steps.append({"type": Marked(doubt)})


def _doubt(text: str, kinds: list[str], draft: Draft) -> str | None:
    """Why the steps that were read may not be the whole action."""
    if unread := dict.fromkeys(kind.lower() for kind in captures(_UNREAD, text)):
        return f"The notice speaks of: {', '.join(unread)}. Write that step in its place, or delete this one."
    if not kinds:
        return "No special dividend, consolidation or rights issue was found. Write the step."
    if search(_WITHDRAWN, text):
        return "The notice may call the action off. If it does not, delete this step."
    if len(kinds) > 1 and not (kinds == [_DIVIDEND, _CONSOLIDATION] and _dividend_is_first(text)):
        return "The order of the steps above is not certain. Put them in the notice's order, and delete this one."
    if not draft.missing and (spare := _unaccounted(text, kinds, draft)):
        return f"No step above accounts for {spare[0]}. Write the step that it belongs to, or delete this one."
    return None


def _unaccounted(text: str, kinds: list[str], draft: Draft) -> list[str]:
    """Factors, amounts and ratios that no step used. They point to a step under a name that is not known here."""
    used = {value for step in draft.steps for value in step.values() if isinstance(value, Decimal)}
    prices = {*closes(text), *(value for value in draft.top.values() if isinstance(value, Decimal))}
    prices |= {price - amount for price in prices for amount in used}
    worked = {figure for each in printed_sums(text) for figure in (each.left, each.right, each.result)}
    spare = [
        f"the factor {factor:f}"
        for factor in _position_factors(text)
        if not any(agrees(Fraction(figure), factor) for figure in used)
    ]
    spare += [f"R {amount:f}" for amount in set(amounts("", text)) - used - prices - worked if amount]
    if kinds == [_DIVIDEND]:
        spare += [f"{new} for {held}" for new, held in share_ratios(text)]
        spare += [f"an amount per {count} shares" for count in captures(r"\b(?:per|every) (\d\d++) ", text)]
    if kinds == [_CONSOLIDATION]:
        spare += [f"the word {word}" for word in captures(r"\b(dividend|distribution|pence)\b", text)]
    if _RIGHTS not in kinds and search(r"(?:contract size|nominal)[a-z ]{0,30} from \d|new nominal", text):
        spare.append("a change of contract size")
    return sorted(spare)


def _dividend_is_first(text: str) -> bool:
    def precedes(kind: str) -> bool:
        after = rf"\b(?:after|following|follows|result of|resulting from) (?:[a-z]++ ){{0,2}}(?:{kind})"
        return bool(search(rf"{after}|(?:{kind})[^.]{{0,60}}?\b(?:followed by|first)\b", text))

    if precedes(_DIVIDEND) != precedes(_CONSOLIDATION):
        return precedes(_DIVIDEND)
    first, *_ = captures(f"({_DIVIDEND}|{_CONSOLIDATION})", text)
    return bool(search(_DIVIDEND, first))


def _position_factors(text: str) -> list[Decimal]:
    """Every number that the notice multiplies positions by."""
    factors = []
    for match in matches(_FACTOR, text):
        before = text[max(0, match.start() - 40) : match.start()]
        if not search(r"(?:option|strike|size|nominal|\bR-)[^\d.=]*$", before):
            factors.append(Decimal(match[1] or match[2]))
    return [factor for factor in factors if factor not in (0, 1)]


def _read_dividend(text: str, draft: Draft) -> Entries:
    spots, special, ordinary = closes(text), _dividends(_DIVIDEND, text), _dividends(_ORDINARY, text)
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
    factors = [each.result for each in sums if each.sign == "/" and each.left in prices] + _position_factors(text)
    step: Entries = {"type": "special_dividend", "amount": None}
    if deducted:
        step["ordinary"] = deducted.right * unit
    elif search(_ORDINARY, text):
        step["ordinary"] = Marked("Give the other dividend if it has the same ex-date, or leave this out.")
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


def _read_consolidation(text: str, draft: Draft) -> Entries:
    stated = captures(rf"(?:{_CONSOLIDATION})(?: ratio| factor)?{IS}(0\.\d++)", text)
    factors = [each for each in [*map(Decimal, stated), *_position_factors(text)] if 0 < each < 1]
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
    conflict = wrong_result("consolidation factor", factor, in_words, terms)
    draft.contradict(conflict)
    cut_short = 0 < terms - Fraction(factor) < Fraction(1, 10 ** max(4, decimals_of(factor)))
    return step if cut_short else step | {"ratio": Marked(conflict)}


def _consolidation_terms(text: str) -> list[Fraction]:
    """A consolidation leaves fewer shares, so "10:1" and "1:10" both mean a tenth."""
    words = r"(?: [a-z]++){0,8}?"
    merged = rf"\b(?:every|each) {NUMBER}{words} (?:into|becomes?|receives?|for|by) {NUMBER}"
    shares = r"(?: (?:new|old|existing|shares?)){0,2}"
    colon = rf"(?:{_CONSOLIDATION}){gap('dividend')}{NUMBER}{shares} ?(?::|to|into) ?{NUMBER}"
    leading = rf"{NUMBER} ?: ?{NUMBER} (?:share )?(?:{_CONSOLIDATION})"
    pairs = [
        [Fraction(each) for each in match.groups() if each] for match in matches(f"{merged}|{colon}|{leading}", text)
    ]
    pairs += [[Fraction(after), Fraction(before)] for after, before in share_ratios(text)]
    return [min(pair) / max(pair) for pair in pairs if all(pair)]


def _read_rights_issue(text: str, draft: Draft) -> Entries:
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
        excluded = Marked("The value of excluded entitlements was not found. Give it, or leave this out.")
    new, held = _rights_terms(text, draft)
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
        template = "A new share at {price:f} is not below the close of {spot:f}, yet the notice changes the size."
        draft.contradict(Message("notice_contradiction", template, price=price, spot=spot))
        step["price"] = Marked("Check that neither the price nor spot is in cents.")
    draft.top["new_codes"] = _new_codes(text, str(draft.top["underlying"]))
    return step


def _rights_terms(text: str, draft: Draft) -> tuple[Decimal | Marked, Decimal | Marked]:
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
        message = Message(
            "notice_contradiction",
            "Strikes are said to be divided by the contract size multiplier, which gives a factor of {by_csm}. "
            "But the option factor is printed as {printed:f}, which is {old} / {new}, and the draft uses that. "
            'To divide by the multiplier, add strike_method = "csm".',
            by_csm=show(by_csm, 6),
            printed=factor,
            old=old,
            new=new,
        )
        draft.contradict(message)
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
    return Marked('Give each contract\'s new code, as { OLDQ = "NEWQ" }, or leave this out to get OLDQ-CA1.')
