"""An action's worksheet."""

from collections.abc import Iterator

from ledger.cli.tables import table
from ledger.cli.texts.parts import INDENT, series_of
from ledger.model.series import Series
from ledger.reports.formats import values_of
from ledger.reports.margin_totals import AccountMargin
from ledger.reports.worksheet import Worksheet


def worksheet(sheet: Worksheet, standing: str | None = None) -> Iterator[str]:
    action, calculation = sheet.action, sheet.calculation
    status = "a preview, not yet applied" if sheet.status == "announced" else sheet.status
    standing = standing or f"{status}, as known at event {sheet.holdings.known_at}"
    yield f"Notice {action.notice} on {action.underlying}{f' ({action.name})' if action.name else ''}: {standing}"
    inputs = {
        "ex-date": action.ex_date,
        "last day to trade": sheet.last_day_to_trade,
        "spot": calculation.spot if calculation else action.spot,
        "rulebook": action.rulebook,
        "rounding": action.rounding,
        "new codes": ", ".join(f"{old} to {new}" for old, new in action.new_codes.items()),
        "replaces": ", ".join(sheet.replaced),
        "after": action.after,
        "override": action.override,
        "nominated by": ", ".join(f"{each.member} ({each.account})" for each in sheet.nominations),
        "four eyes": "; ".join(
            f"proposal {each.id} by {each.proposed_by}, approved by {each.decided_by}" for each in sheet.approvals
        ),
        "cancelled because" if sheet.status == "cancelled" else "cannot be applied": sheet.reason,
    }
    yield from (f"{INDENT}{name:<19}{value}" for name, value in inputs.items() if value)
    yield from _steps(sheet)
    if sheet.series:
        yield from _positions(sheet)
    elif calculation and sheet.holdings.known_at:
        nobody = "None of these accounts" if sheet.is_narrowed else "Nobody"
        yield from ("", f"{nobody} holds a series on {action.underlying} at the start of the ex-date.")
    if sheet.margins:
        yield from ("", "Margin on the ex-date, at the settlement prices (a positive figure is received)")
        yield from table(AccountMargin.__struct_fields__, values_of(sheet.margins), INDENT)
    for title, notes in (("Findings", calculation.findings if calculation else ()), ("Imbalances", sheet.imbalances)):
        if notes:
            yield from ("", title, *(INDENT + note for note in notes))


def _steps(sheet: Worksheet) -> Iterator[str]:
    steps = {f"{number} ({step.type})": step.terms for number, step in enumerate(sheet.action.steps, 1)}
    lines = sheet.calculation.lines if sheet.calculation else ()
    for name in dict.fromkeys([*steps, *(line.step for line in lines)]):
        terms = steps.get(name, {})
        given = ", ".join(f"{key} {value}" for key, value in terms.items())
        yield from ("", f"Step {name}: {given}" if terms else "All steps")
        for line in (line for line in lines if line.step == name):
            first, *rest = filter(None, (line.formula, line.working))
            yield f"{INDENT}{line.figure:<24}= {first}"
            yield from (f"{INDENT}{'':<24}= {part}" for part in rest)


def _positions(sheet: Worksheet) -> Iterator[str]:
    yield from ("", "Series, in these accounts only" if sheet.is_narrowed else "Series")
    yield from table(
        ("series", "size", "long", "short", "becomes", "size", "long", "short", "imbalance"),
        (
            (
                *(each.series, each.size, each.long, each.short),
                *(leg.series, leg.size, leg.long, leg.short, None if sheet.is_narrowed else leg.imbalance),
            )
            for each in sheet.series
            for leg in each.legs
        ),
        INDENT,
    )
    rows = []
    for row in sheet.holdings:
        old, new = series_of(row), Series(row.new_contract, row.new_expiry, row.new_strike, row.right)
        moved = None if row.new_account == row.account else row.new_account, None if new == old else new
        rows.append(
            (row.account, old, row.before, *moved, row.after, row.value_before, row.value_after, row.rounding_gain)
        )
    yield from ("", "Accounts (a value is contracts x size x the theoretical price)")
    columns = "account", "series", "before", "to account", "to series", "after", "value before", "value after"
    yield from table((*columns, "rounding gain"), rows, INDENT)
