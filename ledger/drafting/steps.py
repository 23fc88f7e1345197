"""Which steps a notice holds, and in what order. A step that cannot be read is marked, never dropped."""

from decimal import Decimal
from fractions import Fraction

from ledger.drafting.arithmetic import check_sums, printed_sums
from ledger.drafting.draft import Draft, Marked
from ledger.drafting.rights import read_rights_issue
from ledger.drafting.scalings import (
    CONSOLIDATION,
    DIVIDEND,
    position_factors,
    read_consolidation,
    read_dividend,
)
from ledger.drafting.wording import CLOSE, amounts, captures, closes, search, share_ratios
from ledger.rules.sheet import agrees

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


def read_steps(text: str, draft: Draft) -> None:
    check_sums(text, draft)
    readers = {DIVIDEND: read_dividend, _RIGHTS: read_rights_issue, CONSOLIDATION: read_consolidation}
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
    if len(kinds) > 1 and not (kinds == [DIVIDEND, CONSOLIDATION] and _dividend_is_first(text)):
        return "The order of the steps above is not certain. Put them in the notice's order, and delete this one."
    if not draft.missing and (spare := _unaccounted(text, kinds, draft)):
        return f"No step above accounts for {spare[0]}. Write the step that it belongs to, or delete this one."
    return None


def _unaccounted(text: str, kinds: list[str], draft: Draft) -> list[str]:
    """Factors, amounts and ratios that no step used. They betray a step under a name that is not known here."""
    used = {value for step in draft.steps for value in step.values() if isinstance(value, Decimal)}
    prices = {*closes(text), *(value for value in draft.top.values() if isinstance(value, Decimal))}
    prices |= {price - amount for price in prices for amount in used}
    worked = {figure for each in printed_sums(text) for figure in (each.left, each.right, each.result)}
    spare = [
        f"the factor {factor:f}"
        for factor in position_factors(text)
        if not any(agrees(Fraction(figure), factor) for figure in used)
    ]
    spare += [f"R {amount:f}" for amount in set(amounts("", text)) - used - prices - worked if amount]
    if kinds == [DIVIDEND]:
        spare += [f"{new} for {held}" for new, held in share_ratios(text)]
        spare += [f"an amount per {count} shares" for count in captures(r"\b(?:per|every) (\d\d++) ", text)]
    if kinds == [CONSOLIDATION]:
        spare += [f"the word {word}" for word in captures(r"\b(dividend|distribution|pence)\b", text)]
    if _RIGHTS not in kinds and search(r"(?:contract size|nominal)[a-z ]{0,30} from \d|new nominal", text):
        spare.append("a change of contract size")
    return sorted(spare)


def _dividend_is_first(text: str) -> bool:
    def precedes(kind: str) -> bool:
        after = rf"\b(?:after|following|follows|result of|resulting from) (?:[a-z]++ ){{0,2}}(?:{kind})"
        return bool(search(rf"{after}|(?:{kind})[^.]{{0,60}}?\b(?:followed by|first)\b", text))

    if precedes(DIVIDEND) != precedes(CONSOLIDATION):
        return precedes(DIVIDEND)
    first, *_ = captures(f"({DIVIDEND}|{CONSOLIDATION})", text)
    return bool(search(DIVIDEND, first))
