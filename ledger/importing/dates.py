"""Dates as people write them: 2014/06/30, 30/06/2014, 20140630, 30-Jun-14, 30th June 2014, with or without a time."""

import datetime as dt
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from ledger.importing.cells import BadValue, Quoted, only_meaning
from ledger.model.calendar import BEGINNING, END, JOHANNESBURG
from ledger.model.messages import Message

FIRST_DATE = BEGINNING + dt.timedelta(days=1)  # BEGINNING itself marks a fact that holds from the start
FIRST_SHORT_YEAR = 1970  # a year of two digits lies in the hundred years from this one
_LONGEST = 80  # characters

_MONTH_NAMES = (  # English, and Afrikaans as a South African Windows writes it
    "january januarie, february februarie, march maart mrt, april, may mei, june junie, july julie, "
    "august augustus, september sept, october oktober, november, december desember"
)
_MONTHS = {
    spelling: str(number)
    for number, names in enumerate(_MONTH_NAMES.split(","), 1)
    for name in names.split()
    for spelling in (name, name[:3])
}

_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b[.,]? ?")
_TIME = re.compile(
    r"(?:t|[,;]? (?:at )?|;|(?<=[a-z]{3}\d{4}):)(?P<hour>\d\d?)[:h](?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d)(?:[.,:](?P<fraction>\d+))?)?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|sast)? ?(?:(?P<sign>[-+])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?$",
    re.ASCII,
)
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_GAP = r"[-/., ]{0,2}"
_PLAIN_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        r"(?P<year>\d{4})([-/. ])(?P<month>\d\d?)\2(?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?:[t ;]?(?:[01]\d|2[0-3])[0-5]\d[0-5]\d)?",
        rf"{_DAY}(?: of)?{_GAP}(?P<month>[a-z]+){_GAP}{_YEAR}",
        rf"(?P<month>[a-z]+){_GAP}{_DAY}[-/., ]{{1,2}}{_YEAR}",
        rf"(?P<year>\d{{4}}){_GAP}(?P<month>[a-z]+){_GAP}{_DAY}",
    )
]
_ORDERED_FORM = re.compile(rf"(\d\d?)([-/. ])(\d\d?)\2{_YEAR}", re.ASCII)
_MONTH_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        rf"(?P<month>[a-z]+)[-/.' ]{{0,2}}{_YEAR}",
        r"(?P<year>\d{4})[-/. ]?(?P<month>\d\d)",
        r"(?P<month>\d\d?)[-/. ](?P<year>\d{4})",
    )
]


class Month(NamedTuple):
    first_day: dt.date


@lru_cache(maxsize=256)
def parse_month(text: str) -> Month | None:
    """An expiry such as MAR27, Mar 2027 or 2027-03."""
    for form in _MONTH_FORMS:
        if found := form.fullmatch(text.lower()):
            day = _date(found["year"], _MONTHS.get(found["month"], found["month"]), "1", None, None)
            return Month(day) if day and FIRST_DATE <= day <= END else None
    return None


def has_zone(text: str) -> bool:
    time = _TIME.search(text.lower()) if ":" in text or "h" in text else None
    return bool(time and (time["zone"] or time["sign"]))


def time_of_day(text: str) -> str:
    """The time in a time stamp, as it is written but in one spelling. Empty if there is none, or it is midnight."""
    words = " ".join(text.lower().split())
    if time := _TIME.search(words):
        second, fraction = time["second"] or "00", (time["fraction"] or "").rstrip("0")
        spelled = f"{_clock(time):%H:%M}:{second}.{fraction}".removesuffix(".")
    elif packed := re.fullmatch(r"\d{8}[t ;]?(\d\d)(\d\d)(\d\d)", words):
        spelled = ":".join(packed.groups())
    else:
        return ""
    return "" if spelled == "00:00:00" else spelled


def parse_date(text: str) -> dt.date:
    return only_meaning(text, date_readings(text).values())


@lru_cache(maxsize=256)  # A feed sends the same few dates with every call.
def date_readings(text: str, zone: dt.tzinfo | None = JOHANNESBURG) -> Mapping[str, dt.date]:
    """What the text means in each order that it fits. It fits dmy or mdy, or is refused.

    South Africans also put the year first, so 14/06/30 has a third reading, and does not settle a table's order.
    A time with an offset gives the date in `zone`, or with no zone the date as it is written.
    """
    words = _WEEKDAY.sub("", " ".join(text.lower().split()))
    days = {}
    if len(words) <= _LONGEST:
        time = _TIME.search(words)
        for order, parts in _parts(words[: time.start()] if time else words).items():
            if day := _date(*parts, time, zone):
                days[order] = day
    readings = {order: day for order, day in days.items() if FIRST_DATE <= day <= END}
    if readings.keys() - {"ymd"}:
        return readings
    value = Quoted(text)
    if days.keys() - {"ymd"}:
        template = "{value} is outside the dates that the ledger takes, which are {first} to {last}."
        problem = Message("out_of_range", template, value=value, first=FIRST_DATE, last=END)
    elif re.fullmatch(r"\d{5}(\.\d+)?", words):
        template = "{value} looks like a spreadsheet's serial number. Format the column as dates."
        problem = Message("damaged_value", template, value=value)
    else:
        problem = Message("invalid_value", "{value} is not a date. Write it like 2014-06-30.", value=value)
    raise BadValue(problem)


def _parts(words: str) -> dict[str, tuple[str, str, str]]:
    """Year, month and day, in each order."""
    for form in _PLAIN_FORMS:
        if found := form.fullmatch(words):
            month = _MONTHS.get(found["month"], found["month"])
            return dict.fromkeys(("dmy", "mdy"), (found["year"], month, found["day"]))
    if not (found := _ORDERED_FORM.fullmatch(words)):
        return {}
    first, _, second, last = found.groups()
    parts = {"dmy": (last, second, first), "mdy": (last, first, second)}
    return parts | {"ymd": (first, second, last)} if len(first) == len(last) else parts


def _date(year: str, month: str, day: str, time: re.Match[str] | None, zone: dt.tzinfo | None) -> dt.date | None:
    full_year = FIRST_SHORT_YEAR + (int(year) - FIRST_SHORT_YEAR) % 100 if len(year) == 2 else int(year)
    try:
        date = dt.date(full_year, int(month), int(day))
        if time:
            moment = dt.datetime.combine(date, _clock(time))
            date = moment.astimezone(zone).date() if zone and moment.tzinfo else date
    except (ValueError, OverflowError):
        return None
    return date


def _clock(time: re.Match[str]) -> dt.time:
    hour = int(time["hour"])
    if time["half"] and hour <= 12:
        hour = hour % 12 + (12 if time["half"] == "pm" else 0)
    zone = {None: None, "sast": JOHANNESBURG}.get(time["zone"], dt.UTC)
    if time["sign"]:
        offset = dt.timedelta(hours=int(time["hours"]), minutes=int(time["minutes"] or 0))
        zone = dt.timezone(-offset if time["sign"] == "-" else offset)
    return dt.time(hour, int(time["minute"]), tzinfo=zone)
