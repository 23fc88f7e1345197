"""A JSE market notice, as text or PDF, to a draft action file.

Each figure is looked for by what the notice calls it, wherever it appears, and every statement of it is collected.
If they differ, only the notice's own arithmetic may choose between them. Whatever stays unsettled is marked, and a
draft with a mark in it cannot be imported.
"""

import datetime as dt
import logging
import re
from decimal import localcontext
from pathlib import Path
from typing import NoReturn

from ledger.drafting.draft import Draft, Marked
from ledger.drafting.steps import read_steps
from ledger.drafting.wording import (
    CODE,
    DATE,
    captures,
    gap,
    search,
    with_plain_dates,
    with_plain_numbers,
    without_markup,
)
from ledger.importing.formats.grid import past_limit
from ledger.importing.formats.text import opened, read_text, refusing_unreadable
from ledger.model.errors import Fault, Refused, missing_extra
from ledger.model.messages import Message, Remedy
from ledger.model.numbers import EXACT

__all__ = ["LARGEST_TEXT", "Draft", "draft_of", "notice_text", "read_notice"]

LARGEST_TEXT = 100 * 1024
LARGEST_PDF = 10 * 1024 * 1024
LARGEST_DRAWING = 2 * 1024 * 1024  # the unpacked instructions of all pages, which are slow to follow
MOST_PAGES = 20

_GIVE_TEXT = Remedy("Give the notice as a text file instead")

# pypdf logs each flaw that it works around. With no handler, those lines would mix with the contradictions.
logging.getLogger("pypdf").addHandler(logging.NullHandler())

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

_UNDERLYING = [
    rf"\(({CODE}) [A-Z]{{2}} equity\)",
    rf"\b(?:share|JSE|alpha|underlying) code{_LINK}({CODE})",
    rf"(?:\b(?:ticker|underlying(?: share)?)(?: ?:| is)?|\(JSE ?:) ?({CODE})",
    rf"\b({CODE}) (?:is|as) the underlying",
    rf"\b(?:limited|ltd|plc|inc|holdings|group)\.? ?\([\"\u201c]?({CODE})[\"\u201d]?\)",
]


def read_notice(path: Path) -> Draft:
    draft = draft_of(notice_text(path))
    if draft.is_blank():
        template = "It gives no notice number, ex-date or corporate action. Check that it is a JSE market notice."
        raise Refused(Fault(str(path), Message("not_a_notice", template)))
    return draft


def draft_of(notice: str) -> Draft:
    draft = Draft()
    text = with_plain_dates(without_markup(notice), draft.contradict)
    _read_heading(text, draft)
    with localcontext(EXACT):  # The calling program may have lowered the precision.
        read_steps(with_plain_numbers(text), draft)
    return draft


def notice_text(path: Path) -> str:
    if not _is_pdf(path):
        return read_text(path, LARGEST_TEXT)
    try:
        return _pdf_text(path)
    except Refused:
        raise
    except ImportError:
        raise Refused(missing_extra("Reading a PDF", "pdf")) from None
    except Exception as error:  # On a damaged file, pypdf raises errors of every kind.
        message = Message("damaged_file", "The PDF is damaged. Download it again.", _GIVE_TEXT)
        raise Refused(Fault(str(path), message)) from error


def _is_pdf(path: Path) -> bool:
    """Anything but a plain file is left to the text reader, which accepts a pipe and refuses a folder."""
    with refusing_unreadable(path):
        if not path.is_file():
            return False
    with opened(path) as file:
        return b"%PDF-" in file.read(1024)


def _pdf_text(path: Path) -> str:
    import pypdf  # optional, and slow to import

    def refuse(message: Message) -> NoReturn:
        raise Refused(Fault(str(path), message)) from None

    def check_limit(count: int, limit: int, unit: str) -> None:
        if count > limit:
            refuse(past_limit("PDF", limit, unit, _GIVE_TEXT.in_words()))

    check_limit(path.stat().st_size, LARGEST_PDF, "bytes")
    texts, drawing = [], 0
    try:
        pages = pypdf.PdfReader(path).pages
        check_limit(len(pages), MOST_PAGES, "pages")
        for number, page in enumerate(pages, 1):
            contents = page.get_contents()
            drawing += 0 if contents is None else len(contents.get_data())
            check_limit(drawing, LARGEST_DRAWING, "bytes of unpacked pages")
            texts.append(page.extract_text())
            if not texts[-1].strip() and page.images:
                template = "Page {page} is a scan, with no text in it."
                refuse(Message("unreadable_file", template, _GIVE_TEXT, page=number))
    except pypdf.errors.FileNotDecryptedError:
        refuse(Message("unreadable_file", "The PDF is encrypted, and needs a password.", _GIVE_TEXT))
    except pypdf.errors.DependencyError as error:  # AES needs the cryptography package, which the extra brings
        raise ImportError from error
    text = "\n".join(texts)
    if not text.strip():
        refuse(Message("unreadable_file", "The PDF has no text in it, and may be a scan.", _GIVE_TEXT))
    check_limit(len(text), LARGEST_TEXT, "characters")
    return text


def _read_heading(text: str, draft: Draft) -> None:
    """What the notice says of the action as a whole: its number, its share and its dates."""
    underlying = draft.required("share code", _underlyings(text))
    last_day = draft.optional("last day to trade", _dates(_LAST_DAY, text))
    ex_date = draft.required("ex-date", _dates(_EX_DATE, text))
    if isinstance(last_day, dt.date) and isinstance(ex_date, dt.date) and last_day >= ex_date:
        template = "The last day to trade, {day}, is not before the ex-date, {ex_date}."
        draft.contradict(Message("notice_contradiction", template, day=last_day, ex_date=ex_date))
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
        return Marked("The notice revises another. Give the number that it replaces, or leave this out.")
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
