"""Finds names that contain some text, on any date. Case does not matter, and a whole name comes before a part."""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import islice
from typing import Literal

from ledger.model.calendar import END
from ledger.model.labels import event_label
from ledger.model.messages import Message
from ledger.model.series import Series, code
from ledger.reports import events
from ledger.reports.query import Query
from ledger.reports.report import Report, Row
from ledger.store.queries.search import refs_containing, series_in_codes_containing, symbols_containing

MOST = 20  # of each kind

_NUMBER = re.compile(r"(?:[0-9]{1,3}(?:,[0-9]{3}){1,4}|[0-9]{1,15})(\.[0-9]+)?")


class Match(Row, frozen=True):
    kind: Literal["account", "member", "series", "notice", "trade", "event"]
    name: str
    detail: str | None


def search(query: Query, text: str) -> Report[Match]:
    part, rows = code(text), []
    for find in (_accounts, _members, _series, _notices, _trades, _event):
        found = list(islice(find(query, part), MOST + 1))
        rows += found[:MOST]
        if found[MOST:]:
            template = "More than {most} matches are of the kind {kind}. Type more of the name to see the others."
            query.warnings.append(Message("many_matches", template, most=MOST, kind=found[0].kind))
    return query.report(Match, sorted(rows, key=lambda row: code(row.name) != part))


def _matching(part: str, matches: Iterable[Match]) -> list[Match]:
    found = (each for each in matches if part in each.name or part in code(each.detail or ""))
    return sorted(found, key=lambda each: (each.name != part, each.name))


def _accounts(query: Query, part: str) -> list[Match]:
    """An account that has had several names is found by any of them."""
    named = (Match("account", each.account.account, each.account.name) for each in query.account_periods())
    return list({each.name: each for each in _matching(part, named)}.values())


def _members(query: Query, part: str) -> list[Match]:
    names: dict[str, str | None]
    if query.memberships is None:
        names = dict.fromkeys(query.view.members().values())
    else:
        names = dict.fromkeys(each.account.member for each in query.memberships)
    for member, row in query.view.member_table().on(END).items():
        if query.memberships is None or member in names:
            names[member] = row.name
    return _matching(part, (Match("member", member, name) for member, name in names.items()))


def _series(query: Query, part: str) -> Iterator[Match]:
    """The text is part of a symbol. Or its first word is part of a code, and the others give more of the terms."""
    view, (first, *rest) = query.view, part.split()
    symbols = symbols_containing(view, part)
    named = view.named({*symbols, *series_in_codes_containing(view, first)})
    fitting = [each for each in named if each in symbols or all(_has(named[each], word) for word in rest)]
    fitting.sort(key=lambda number: (symbols.get(number) != part, _rank(named[number], part, query)))
    for start in range(0, len(fitting), MOST):  # One that was undone, or is not yet known, has no listing.
        numbers = fitting[start : start + MOST]
        timeline = view.timeline(numbers)
        for number in numbers:
            if period := timeline.latest(named[number], END):
                yield Match("series", str(named[number]), symbols.get(number) or f"on {period.listing.underlying}")


def _has(series: Series, word: str) -> bool:
    if _NUMBER.fullmatch(word):
        return Decimal(word.replace(",", "")) in (series.strike, series.expiry.year)
    return word in f"{series.contract} {series.expiry} {series.right or 'future'}".upper()


def _rank(series: Series, part: str, query: Query) -> tuple[object, ...]:
    """Live series come first, and then those that expired most recently."""
    days_expired = max((query.as_of - series.expiry).days, 0)
    return code(str(series)) != part, days_expired, series.order()


def _notices(query: Query, part: str) -> list[Match]:
    actions = (each.action for each in query.view.notices().announced.values())
    named = (Match("notice", each.notice, ", ".join(filter(None, (each.name, each.underlying)))) for each in actions)
    return _matching(part, named)


def _trades(query: Query, part: str) -> list[Match]:
    return [Match("trade", ref, None) for ref in refs_containing(query.view, part, query.accounts_by_span, MOST + 1)]


def _event(query: Query, part: str) -> Iterator[Match]:
    number = _NUMBER.fullmatch(part.removeprefix("EVENT "))
    if number and not number[1]:
        seq = int(number[0].replace(",", ""))
        any_subject, that_one = events.Subject(None, None, None, None, False), events.Page(seq - 1, seq + 1, 1, False)
        for each in events.events(query, False, any_subject, that_one):
            yield Match("event", str(seq), f"{event_label(each.type, each.trade_kind)}: {each.detail}")
