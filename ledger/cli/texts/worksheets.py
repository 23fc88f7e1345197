"""An action's worksheet."""

from collections.abc import Iterator, Sequence

from ledger.cli.tables import table
from ledger.cli.texts.parts import INDENT
from ledger.reports.formats import values_of
from ledger.reports.holdings import new_series_of
from ledger.reports.margin_totals import AccountMargin
from ledger.reports.report import series_of
from ledger.reports.worksheet import Worksheet


def worksheet(sheet: Worksheet, standing: str | None = None) -> Iterator[str]:
    action, calculation = sheet.action, sheet.calculation
    status = "a preview, not yet applied" if sheet.status == "announced" else sheet.status
    standing = standing or f"{status}, as known at event {sheet.holdings.known_at}"
    share = f"{action.underlying} ({action.name})" if action.name else action.underlying
    yield f"Notice {action.notice} on {share}: {standing}"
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
        yield from _series(sheet)
        yield from _accounts(sheet)
    elif calculation and sheet.holdings.known_at:
        nobody = "None of these accounts" if sheet.is_narrowed else "Nobody"
        yield from ("", f"{nobody} holds a series on {action.underlying} at the start of the ex-date.")
    if sheet.margins:
        yield from ("", "Margin on the ex-date, at the settlement prices (a positive figure is received)")
        yield from table(AccountMargin.__struct_fields__, values_of(sheet.margins), INDENT)
    yield from _notes("Findings", calculation.findings if calculation else ())
    yield from _notes("Imbalances", sheet.imbalances)


def _notes(title: str, notes: Sequence[str]) -> Iterator[str]:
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


def _series(sheet: Worksheet) -> Iterator[str]:
    rows = []
    for old in sheet.series:
        for new in old.legs:
            imbalance = None if sheet.is_narrowed else new.imbalance
            before = old.series, old.size, old.long, old.short
            rows.append((*before, new.series, new.size, new.long, new.short, imbalance))
    yield from ("", "Series, in these accounts only" if sheet.is_narrowed else "Series")
    yield from table(("series", "size", "long", "short", "becomes", "size", "long", "short", "imbalance"), rows, INDENT)


def _accounts(sheet: Worksheet) -> Iterator[str]:
    rows = []
    for row in sheet.holdings:
        old, new = series_of(row), new_series_of(row)
        to_account = None if row.new_account == row.account else row.new_account
        to_series = None if new == old else new
        values = row.value_before, row.value_after, row.rounding_gain
        rows.append((row.account, old, row.before, to_account, to_series, row.after, *values))
    yield from ("", "Accounts (a value is contracts x size x the theoretical price)")
    columns = "account", "series", "before", "to account", "to series", "after", "value before", "value after"
    yield from table((*columns, "rounding gain"), rows, INDENT)
