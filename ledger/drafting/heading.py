"""What a notice says of the action as a whole: its number, its share and its dates."""

import datetime as dt
import re

from ledger.drafting.draft import Draft, Marked
from ledger.drafting.wording import DATE, captures, gap, search

_NUMBER = r"(?<![\d/])((?-i:[A-Z]) ?\d{3,5}[A-Z]?|\d{1,4}[A-Z]? ?/ ?(?:19|20)\d\d)(?![\d/])"
_OTHER = gap(r"\bby\b|number:|no\.?:") + r"(?:no\. ?)?"
_REPLACES = rf"\b(?:replac(?:es?|ing|ement (?:of|for|to))|supersed(?:es?|ing)|in place of)\b{_OTHER}{_NUMBER}"
_REFERS = (
    r"\b(?:further to|refer(?:s|red|ence)? to|see|with|in|by|amends|corrects|updates) "
    rf"(?:[a-z]++ ){{0,3}}notice (?:number |no\.? )?{_NUMBER}"
)
_REVISION = (
    r"\b(?:replacement|amended|revised|corrected|updated) (?:market )?notice"
    r"|\bnotice (?:replac|supersed|amend|correct|updat)"
)

_EX_DATE = r"ex[-. ]{0,3}(?:(?:dividend|div|rights|entitlement)[- ])?date"
_LAST_DAY = r"(?:LDT|last (?:day|date) (?:to|of|for) trad(?:e|ing)|last trading day)"
_LINK = r"(?:[ :=,()-]|\b(?:is|was|will|be|on|of|falls|being|date|cum|dividend|rights|LDT)\b){0,16}"

# Capitals in brackets that are not a share's code.
_NOT_A_CODE = r"(?!(?:JSE|LDT|CSM|TOP|IRV|IDX|SSF|CFD|CEO|CFO|PTY|ZAR|USD|GBP|EUR)\b)"
CODE = rf"(?-i:{_NOT_A_CODE}[A-Z][A-Z0-9]{{1,5}})\b"
_UNDERLYING = [
    rf"\(({CODE}) [A-Z]{{2}} equity\)",
    rf"\b(?:share|JSE|alpha|underlying) code{_LINK}({CODE})",
    rf"(?:\b(?:ticker|underlying(?: share)?)(?: ?:| is)?|\(JSE ?:) ?({CODE})",
    rf"\b({CODE}) (?:is|as) the underlying",
    rf"\b(?:limited|ltd|plc|inc|holdings|group)\.? ?\([\"\u201c]?({CODE})[\"\u201d]?\)",
]


def read_heading(text: str, draft: Draft) -> None:
    underlying = draft.required("share code", _underlyings(text))
    last_day = draft.optional("last day to trade", _dates(_LAST_DAY, text))
    ex_date = draft.required("ex-date", _dates(_EX_DATE, text))
    if isinstance(last_day, dt.date) and isinstance(ex_date, dt.date) and last_day >= ex_date:
        draft.contradict(f"The last day to trade, {last_day}, is not before the ex-date, {ex_date}.")
        last_day = ex_date = Marked(f"The notice gives {last_day} as the last day to trade and {ex_date} as ex-date.")
    draft.top |= {
        "notice": draft.required("notice number", _own_numbers(text)),
        "replaces": _replaces(text, draft),
        "name": _name(text, underlying) if isinstance(underlying, str) else None,
        "underlying": underlying,
        "last_day_to_trade": last_day,
        "ex_date": ex_date,
    }


def _numbers(pattern: str, text: str) -> list[str]:
    return [number.replace(" ", "").upper() for number in captures(pattern, text)]


def _own_numbers(text: str) -> list[str]:
    others = _numbers(_REPLACES, text) + _numbers(_REFERS, text)
    labelled = _numbers(rf"(?:number|notice|\bno|\bnr|\bref|\breference)[ .:#-]{{0,4}}{_NUMBER}", text)
    return [number for number in labelled if number not in others]


def _replaces(text: str, draft: Draft) -> str | Marked | None:
    replaced = draft.optional("replaced notice", _numbers(_REPLACES, text))
    if replaced is None and search(_REVISION, text):
        return Marked("The notice revises another. Give the number that it replaces, or delete this line.")
    return replaced


def _underlyings(text: str) -> list[str]:
    """Failing a plainer statement, capitals in brackets count if a contract's code is those and one letter more."""
    stated = captures("|".join(_UNDERLYING), text)
    stems = {word[:-1] for word in captures(rf"\b({CODE})", text)}
    return stated or [code for code in captures(rf"\(({CODE})\)", text) if code in stems]


def _name(text: str, underlying: str) -> str | None:
    words = r"(?-i:[A-Z][\w&'.-]{0,30}+ )"
    names = captures(rf"\b(?:of|on|by|for|company:) ({words}{{1,6}})\((?:[a-z ]{{1,12}}: ?)?{underlying}\b", text)
    return names[0].strip() if names else None


def _dates(label: str, text: str) -> list[dt.date]:
    """A label in brackets belongs to the date before it, and so cannot also introduce the next one."""
    trailing = r" ?(?:\((?:the |being the )?{0}\)|,? ?(?:being|which is|is|as) the {0}|, ?the {0}(?={1}[^<]))"
    after = captures(DATE + trailing.format(label, _LINK + "+"), text)
    for taken in (_EX_DATE, _LAST_DAY):
        text = re.sub(">" + trailing.format(taken, _LINK + "+"), ">", text, flags=re.IGNORECASE)
    verb = r"|\b(?:trades?|trading|go|goes) ex\b[a-z -]{0,40}" if label == _EX_DATE else ""
    before = captures(rf"(?:\b{label}{_LINK}{verb}){DATE}", text)
    return [dt.date.fromisoformat(day) for day in after + before]
