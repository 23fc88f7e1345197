"""What one kind of row adds to the shared table: which columns, where its figures lead, and words of its own."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ledger.model.calendar import DAY, business_day_before
from ledger.operations.declared.roll_forward import FIGURES
from ledger.reports import book
from ledger.reports import margin_totals as margins
from ledger.reports.actions import Holding, Notice, new_series_of
from ledger.reports.amendments import Amendment
from ledger.reports.events import LogEvent, Source
from ledger.reports.expiry import ExpiringPosition
from ledger.reports.explain import Change, Movement
from ledger.reports.margin import Margin
from ledger.reports.payments import MemberPayment, Payment
from ledger.reports.report import series_of
from ledger.reports.roll_forward import RestatedPosition, RolledPosition
from ledger.reports.search import Match
from ledger.web.links import Address, Links
from ledger.web.wording import figure, typed_series

Link = Callable[[Links, Any], Address | None]


class Layout(NamedTuple):
    columns: str = ""  # with spaces between them. By default, all
    links: Mapping[str, Link] = {}
    labels: Mapping[str, str] = {}  # where the usual label would mislead
    values: Mapping[str, Callable[[Any], object]] = {}  # for a column that is made from others


NOTES = {
    "traded": "Variation margin is the value after, less the value before, less the net cost of trades.",
    "margin": "A positive amount is received, and a negative one is paid.",
    "adjustment": "An adjustment puts right what earlier closes called, after a late or corrected fact.",
    "cash": "A positive figure is received, and a negative one is delivered or paid.",
}
"""Each goes below any table that has this column."""


def layout_of(row: object) -> Layout:
    return _LAYOUTS.get(type(row), Layout())


def _parts_of_total(links: Links, row: Any) -> Address:
    """The same page one level down, and narrowed to this row."""
    owners = {name: getattr(row, name) for name in ("account", "member", "clearing_member") if hasattr(row, name)}
    is_of_a_series = hasattr(row, "contract")
    finer = {"clearing_member": "member", "member": None if is_of_a_series else "account"}.get(next(iter(owners), ""))
    return links.here.but(by=finer, offset=None, **owners, **(links.terms(row) if is_of_a_series else {}))


def _movements_behind(column: str) -> Link:
    def link(links: Links, row: RolledPosition) -> Address | None:
        narrowed = links.here.but(offset=None, account=row.account, member=row.member, **links.terms(row))
        return narrowed.but(figure=column) if getattr(row, column) else None

    return link


def _opening(links: Links, row: RolledPosition, **clocks: object) -> Address | None:
    start = links.here.parameters.get("from") or (links.as_of and business_day_before(links.as_of))
    return links.position(row, as_of=start, **clocks)


def _book_on(column: str) -> Link:
    return lambda links, row: links.to("/positions", as_of=getattr(row, column), underlying=row.underlying)


def _position_then(links: Links, row: Change) -> Address | None:
    return links.position(row, known_at=links.here.parameters["since"]) if row.before else None


def _position_before(links: Links, row: Holding) -> Address:
    """On a worksheet, the links are as of the ex-date."""
    return links.position(row, as_of=links.as_of and links.as_of - DAY)


def _position_after(links: Links, row: Holding) -> Address:
    return links.position(row, account=row.new_account, **links.terms(new_series_of(row)))


def _position_moved(links: Links, row: LogEvent) -> Address:
    is_active = not (row.reverses or row.reversed_by)
    return links.position(row, as_of=row.effective_date, with_reversed=None if is_active else "true")


def _page_of_match(links: Links, row: Match) -> Address:
    match row.kind:
        case "notice":
            return links.notice(row.name)
        case "event":
            return links.event(int(row.name))
        case "trade":
            return links.trade(row.name)
        case "series":
            return links.to("/series", **typed_series(row.name))
    return links.to(f"/{row.kind}", **{row.kind: row.name})


def _ref_or_notice(row: Any) -> object:
    return row.ref or row.notice


def _trade_or_notice(links: Links, row: Any) -> Address:
    return links.trade(row.ref) if row.ref else links.notice(row.notice)


def _moves_to(row: Holding) -> str | None:
    account = f"{row.new_account}," if row.new_account != row.account else ""
    return f"{account} {new_series_of(row)}".strip() if account or new_series_of(row) != series_of(row) else None


def _sizes(row: Change) -> str:
    return " → ".join(map(figure, dict.fromkeys(filter(None, (row.size_before, row.size_after)))))


def _when_it_arose(row: book.Balance) -> str | None:
    if not row.unexplained:
        return "Not yet processed" if row.unexplained is None else None
    return f"After the positions of {row.since}" if row.since else "Before these first positions"


def _detail(row: LogEvent) -> str | None:
    """Without what the row's other cells say."""
    detail = row.detail.removeprefix("reversal of ").removeprefix(f"notice {row.notice}: ")
    says_no_more = row.type in ("position_expired", "settlement_recorded") or (row.trade_kind and not row.leg)
    return None if says_no_more and not row.reverses else detail


_SIDES = Layout(links=dict.fromkeys(("long", "short", "net"), _parts_of_total))
_MARGINS = Layout(links={"margin": _parts_of_total})
_PAYMENTS = Layout(links={"due": _parts_of_total})
_ROLL_FORWARD = Layout(
    links={
        **{column: _movements_behind(column) for column in FIGURES},
        "opening": _opening,
        "opening_then": lambda links, row: _opening(links, row, known_at=links.here.parameters["since"]),
        "closing": Links.position,
    }
)

_LAYOUTS: dict[type, Layout] = {
    book.Position: Layout(links={"quantity": Links.position}),
    **dict.fromkeys((book.ContractTotal, book.MemberTotal, book.ClearingMemberTotal), _SIDES),
    book.Contract: Layout(labels={"notice": "Listed by notice"}),
    book.Balance: Layout(
        "date account series balance unexplained arose seq",
        {"balance": lambda links, row: links.position(row, as_of=row.date)},
        {"arose": "The difference arose"},
        {"arose": _when_it_arose},
    ),
    Margin: Layout(
        "account member series from_date to_date currency value_before value_after traded margin missing",
        {"margin": Links.position},
    ),
    **dict.fromkeys((margins.AccountMargin, margins.MemberMargin, margins.ClearingMemberMargin), _MARGINS),
    **dict.fromkeys(
        (margins.AccountMarginChange, margins.MemberMarginChange, margins.ClearingMemberMarginChange), _MARGINS
    ),
    margins.MarginChange: Layout(links={"margin": Links.position}),
    ExpiringPosition: Layout(links={"before": Links.position}, labels={"before": "Position before expiry"}),
    Payment: _PAYMENTS,
    MemberPayment: _PAYMENTS,
    RolledPosition: _ROLL_FORWARD,
    RestatedPosition: _ROLL_FORWARD,
    Notice: Layout(
        "notice status replaced_by underlying name steps last_day_to_trade ex_date findings imbalances",
        {column: _book_on(column) for column in ("last_day_to_trade", "ex_date")},
        {"steps": "Corporate action"},
        {"findings": lambda row: row.findings or None, "imbalances": lambda row: row.imbalances or None},
    ),
    Holding: Layout(
        "account series before value_before moves_to after value_after rounding_gain",
        {"before": _position_before, "after": _position_after},
        values={"moves_to": _moves_to},
    ),
    Change: Layout(
        "account series sizes before after difference cause",
        {"before": _position_then, "after": Links.position},
        {"sizes": "Size", "before": "As known then", "after": "As known now"},
        {"sizes": _sizes},
    ),
    Movement: Layout(
        "seq effective_date type account series ref_or_notice price quantity total working reversed_by source",
        {"ref_or_notice": _trade_or_notice},
        {"quantity": "Change", "total": "Running total"},
        {"ref_or_notice": _ref_or_notice},
    ),
    LogEvent: Layout(
        "seq effective_date type account series ref_or_notice quantity price detail reversed_by source",
        {"quantity": _position_moved, "ref_or_notice": _trade_or_notice},
        {"quantity": "Change"},
        {"detail": _detail, "ref_or_notice": _ref_or_notice},
    ),
    Match: Layout(links={"name": _page_of_match}, labels={"kind": "What"}),
    Amendment: Layout(
        "seq recorded_at date days_late change type account series ref_or_notice "
        "old new reason proposed_by approved_by source",
        {"ref_or_notice": _trade_or_notice},
        {"old": "Was", "new": "Became", "proposed_by": "Made by"},
        {"ref_or_notice": _ref_or_notice},
    ),
    Source: Layout(
        "seq recorded_at actor name sheet kind rows booked skipped undone sha256",
        labels={"name": "File", "kind": "Holds"},
        values={"skipped": lambda row: row.skipped or None, "undone": lambda row: row.undone or None},
    ),
}
