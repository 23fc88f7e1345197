"""How notices write dates, numbers, money and ratios.

Markup is first stripped, and dates and numbers are rewritten in one spelling, so that the patterns stay short.
Every repeat in a pattern is bounded or possessive, so a search takes time in proportion to the text.
"""

import html
import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal

from ledger.importing.action_files import read_number
from ledger.importing.cells import parse_number
from ledger.importing.dates import parse_date
from ledger.model.messages import Message

DATE = r"<(\d{4}-\d\d-\d\d)>"
NUMBER = r"(?<![\d.])((?>\d+(?:\.\d+)?))"
CENTS = r"(?:(?:SA |ZAR |South African )?cents?|cps|(?-i:c)|ZAC)\b(?! ?=)"
RAND = r"(?:\b(?-i:R)|\bZAR) ?(?!\d++\.? \.?\d)"  # but not in "R 43 6.82", a figure that a converter broke
MONEY = (
    rf"(?:{RAND}{NUMBER}(?! ?(?:{CENTS}|[mb]illion|m\b(?! ?=)|bn\b))"
    rf"|(?<!(?-i:[A-Z]{{3}}) )(?<!\d ){NUMBER} ?(?:rand|ZAR)\b"
    rf"|(?<!USD |EUR |AUD |CAD )(?<![$\u20ac])(?<!\d ){NUMBER} ?{CENTS})"
)
CLOSE = r"\b(?:closing (?:share )?price|spot|closed? (?!of business|out))"
IS = r" ?(?:\([^()=]{1,40}\) ?)?(?:[=:]|(?:is|was|of|will be)\b(?: therefore| thus| now)?)? ?"
# In "TOP = (55 * 7 + 2 * 32.28) / 9 = 49.951" the figure is what follows the last equals sign.
_OPERAND = r"\(*+(?:R ?)?(?:[\d.]++|[a-z]++(?: price| dividend| nominal| size)?)\)*+"
_WORKING = rf"(?:{_OPERAND}(?: ?[-+*/] ?{_OPERAND}){{1,12}} ?= ?){{0,3}}"
RESULT = rf"{IS}{_WORKING}(?:{RAND})?{NUMBER}(?! ?[-+*/] ?[(\d]| ?[+*/%:]|[ -]for\b| ?{CENTS})"
# Capitals in brackets that are not a share's code.
_NOT_A_CODE = r"(?!(?:JSE|LDT|CSM|TOP|IRV|IDX|SSF|CFD|CEO|CFO|PTY|ZAR|USD|GBP|EUR)\b)"
CODE = rf"(?-i:{_NOT_A_CODE}[A-Z][A-Z0-9]{{1,5}})\b"

_COUNTS = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve"]
_LARGER = r"(?:[a-z]{3,5}ty|hundred|thousand)"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_DAY = r"(\d\d?) ?(?:st|nd|rd|th)?"
_WRITTEN_DATE = re.compile(
    r"(?:\b((?:mon|tues|wednes|thurs|fri|satur|sun)day) ?,? ?(?:the )?)?(?<![\d.])"
    rf"(?:{_DAY}[ -]?(?:of )?({_MONTH})[.,]?[ -]?(\d{{4}})|\b({_MONTH})\.? {_DAY},? (\d{{4}})"
    r"|(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?-[a-z]{3}-\d\d))(?!\d)",
    re.IGNORECASE,
)
_WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
_WRITTEN_NUMBER = re.compile(
    r"(?<![\d.])(?<!\d,)(?:\d{1,3}(?>(?:[ ']\d{3}(?!\d))+)|\d++)"
    r"(?:[.,]\d{3}(?>(?: \d{3}(?![\d.,]\d|\d))+)(?: \d\d?(?![\d.,]))?|(?>(?:[.,]\d+)*))"
)

_GROUP = r"\{([^{}]{0,200})\}"
_LOOK_ALIKES = str.maketrans(
    "\u0410\u0412\u0421\u0415\u041c\u041e\u0420\u0422\u0425"  # Cyrillic capitals that OCR takes for Latin ones
    "\u2010\u2011\u2012\u2013\u2014\u2212\u00d7\u2217\u00f7\u2044\u2019",
    "ABCEMOPTX------**//'",
    "\u00ad\u200b\u200e\u200f\u2060\ufeff",
)
_MARKUP = [
    (re.compile(pattern, re.MULTILINE), replacement)
    for pattern, replacement in [
        (r"<sup>[\d*]{1,2}</sup>|\^\{?\d{1,2}\}?", " "),  # a footnote's number must not join the figure before it
        (r"</?(?:b|i|u|em|strong|span|sup|sub)\b[^<>]{0,200}>", ""),
        (r"</?[a-z][a-z1-6]{0,9}(?: [^<>]{0,200})?/?>", " "),
        (r"\\(?:begin|end)" + _GROUP + r"|\\\\|\\q?quad|\\[,;:! ]", " "),
        (r"\\times|\\cdot", "*"),
        (r"\\div", "/"),
        (r"\{,\}", ","),
        (r"\\(?:text|math)[a-z]{0,4}" + _GROUP, r"\1"),
        (r"\\[dt]?frac" + _GROUP + _GROUP, r"\1 / \2"),
        (r"(?<![\w)*])\*([A-Za-z][^*\n]{0,80})(?<! )\*(?![\w(*])", r"\1"),
        (r"\*{2,}+|\\[a-z]++|\$\$|\$(?![\d ])|&(?==)", " "),
        (r"[{}^\\]", ""),
        (r"^[ \t]*+[-*#>]++[ \t]*+(?=[A-Za-z]|$)|[|_\u2022]|-{2,}+|\.{3,}+", " "),
    ]
]


def search(pattern: str, text: str) -> re.Match[str] | None:
    return re.search(pattern, text, re.IGNORECASE)


def matches(pattern: str, text: str) -> list[re.Match[str]]:
    return list(re.finditer(pattern, text, re.IGNORECASE))


def captures(pattern: str, text: str) -> list[str]:
    """What each match captured, whichever of the pattern's alternatives it took."""
    return [group for match in matches(pattern, text) for group in match.groups() if group]


def gap(unless: str) -> str:
    """Some words of one sentence, holding no figure and nothing that would change the subject."""
    return rf"(?:<[\d?-]++>|(?!\. [^(]|{unless})[^\d<]){{0,120}}?"


def figures(label: str, text: str) -> list[Decimal]:
    """Every number given for the label. A label inside a formula, as in "1 / CSM = 0.9", does not count."""
    return [Decimal(number) for number in captures(rf"(?<![-+*/] )(?<![+*/])(?<!\w)(?:{label})\b\)?{RESULT}", text)]


def amounts(lead: str, text: str, tail: str = "") -> list[Decimal]:
    """In rand, every amount of money between the two patterns, which must capture nothing."""
    return [
        Decimal(match[1] or match[2] or f"{match[3]}E-2") for match in matches(rf"{lead}(?<!- ){MONEY}{tail}", text)
    ]


def closes(text: str) -> list[Decimal]:
    return amounts(
        CLOSE + gap(r"dividend|adjusted|less\b|minus|entitlement|subscription|theoretical|TOP|IRV|\bX\b"), text
    )


def rand_per_unit(bare: Iterable[Decimal], text: str) -> Decimal:
    """What to multiply a worksheet's bare figures by. It is in cents if it says so, or has an amount a hundredfold."""
    bare, stated = set(bare), set(amounts("", text))
    cents = bare & {100 * amount for amount in stated} or search(r"\bin cents\b|\((?:cents|c|ZAC)\)", text)
    return Decimal("0.01") if cents and not bare & stated else Decimal(1)


def share_ratios(text: str) -> list[tuple[Decimal, Decimal]]:
    """Each "2 new shares for every 7" or "for every 7 held, 2 more", as (2, 7)."""
    count, words = rf"(?<!\bR )(?<![R/-]){NUMBER}(?! ?{CENTS})", r"(?:,? [a-z]++){0,7}?"
    forward = rf"{count}{words}(?: for |-for-| per )(?:every |each )?{NUMBER}(?!/)"
    pairs = [match.group(1, 2) for match in matches(forward, text)]
    pairs = pairs or [match.group(2, 1) for match in matches(rf"\bfor (?:every|each) {count}{words},? {count}", text)]
    return [(Decimal(new), Decimal(held)) for new, held in pairs if Decimal(new) and Decimal(held)]


def without_markup(text: str) -> str:
    """Strips what PDF converters leave: Markdown, HTML, LaTeX, look-alike letters and line breaks."""
    text = re.sub(r"&#?\w{1,8};", lambda entity: html.unescape(entity[0]), text)
    text = re.sub("[\u00b9\u00b2\u00b3\u2070-\u2079]", " ", text)
    text = unicodedata.normalize("NFKC", text).translate(_LOOK_ALIKES)
    for pattern, replacement in _MARKUP:
        text = pattern.sub(replacement, text)
    return " ".join(text.split()).replace("( ", "(").replace(" )", ")")


def with_plain_dates(text: str, contradict: Callable[[Message], None]) -> str:
    """Dates become <2014-07-01>. One that cannot be read for certain, such as 01/07/2014, becomes <?>."""

    def rewrite(match: re.Match[str]) -> str:
        weekday, numeric = match[1], match[8]
        day, month, year = match.group(2, 3, 4) if match[2] else match.group(6, 5, 7)
        try:
            date = parse_date(numeric or f"{day} {month} {year}")
        except ValueError:
            return "<?>"
        if weekday and weekday.title() != _WEEKDAYS[date.weekday()]:
            contradict(
                Message(
                    "notice_contradiction",
                    "{date} is called a {printed}, but it is a {actual}.",
                    date=date,
                    printed=weekday.title(),
                    actual=_WEEKDAYS[date.weekday()],
                )
            )
        return f"<{date}>"

    return _WRITTEN_DATE.sub(rewrite, text)


def with_plain_numbers(text: str) -> str:
    """1 207,14 becomes 1207.14, "two" 2, and "x" between figures *. What cannot be read for certain becomes ?."""
    mark = _decimal_mark(text)

    def rewrite(match: re.Match[str]) -> str:
        written = match[0].replace(" ", "").replace("'", "")
        if not search("[.,]", written) and len(written) < 5:
            return written  # a part of a date keeps its leading zero
        try:
            return f"{read_number(parse_number(written, mark if ',' in written else '.')):f}"
        except ValueError:
            return "?"

    text = _WRITTEN_NUMBER.sub(rewrite, text)
    text = re.sub(rf"(?i)\b{_LARGER}[ -](?:and )?(?:{'|'.join(_COUNTS)})\b", "?", text)
    count = rf"(?ai)\b({'|'.join(_COUNTS)})\b(?![ -]{_LARGER})"
    text = re.sub(count, lambda word: str(_COUNTS.index(word[1].lower()) + 1), text)
    return re.sub(r"(?<=[\w)]) x (?=[R(]? ?\d)", " * ", text)


def _decimal_mark(text: str) -> str | None:
    """Settled from the whole notice: a mark that is followed by other than three digits cannot group thousands."""
    point, comma = (bool(search(rf"\d[{mark}](?:\d\d?|\d{{4,}}+)(?!\d)", text)) for mark in ".,")
    if point == comma:
        return None
    return "." if point else ","
