"""Series whose lives are not as they seem."""

from collections import defaultdict
from collections.abc import Iterator

from ledger.checks.check import CORRECT, UNDO, Check, refs_of, some
from ledger.checks.evidence import CheckContext
from ledger.model.calendar import DAY
from ledger.model.series import Series
from ledger.rules.lives import overlapping
from ledger.rules.plan import changes_in_place, may_end_series


def ended_listing(context: CheckContext) -> Iterator[Check]:
    """A listing without a date holds from the beginning, so a notice of the past ends or resizes it too."""
    for _, record in context.applied:
        announced = context.notices.announced[record.notice]
        if not may_end_series(announced.action):
            continue
        listed = context.listed_after_applying(announced)
        late = {seq: each.series for seq, each in listed.items() if changes_in_place(announced.action, each.series)}
        if series := sorted(late.values(), key=Series.order):
            yield Check(
                kind="ended_listing",
                date=record.date,
                series=None if series[1:] else series[0],
                notice=record.notice,
                underlying=record.underlying,
                figures=", ".join(map(str, series)),
                what=f"Notice {record.notice} ends or changes {some(series)}, listed since with no first day.",
                events=tuple(late),
                mend=f"If the listing is later than the notice, give it valid_from, and {CORRECT}.",
            )


def overlap(context: CheckContext) -> Iterator[Check]:
    """A series' size or underlying changes under its holders, and no notice says so."""
    timeline, applied = context.relisted(), {record.notice: record for _, record in context.applied}
    for old, new in overlapping(timeline, context.in_force, applied):
        terms = f"size {old.size} on {old.underlying}, and then size {new.size} on {new.underlying}"
        yield Check(
            kind="overlap",
            date=new.date,
            series=new.series,
            notice=old.notice,
            underlying=new.underlying,
            figures=terms,
            what=f"{new.series} has {terms} from {new.date}, and no notice in force makes that change.",
            mend="Import the notice, or undo the wrong listing. To find it: "
            f"ledger events --contract {new.series.contract} --type contract_listed",
        )


def revived(context: CheckContext) -> Iterator[Check]:
    """The ledger had ended a temporary code, and a trade has overturned that."""
    ends = defaultdict(list)
    for termination, write in context.overturned_terminations():
        ends[termination.series.contract, termination.underlying, termination.date].append(write)
    for (code, underlying, day), writes in ends.items():
        in_code = [series for series in context.series_on(underlying, day - DAY) if series.contract == code]
        trades = {seq: each for seq, each in context.trades(in_code, day).items() if any(seq in x for x in writes)}
        if trades:
            refs, first = refs_of(trades.values()), min(trades)
            yield Check(
                kind="revived",
                date=trades[first].date,
                series=trades[first].series,
                underlying=underlying,
                part=str(day),
                figures=refs,
                what=f"The temporary code {code} had ended on {day}, and {refs} put it back in use.",
                events=tuple(trades),
                mend=f"If the standard code was meant, mend the rows and {CORRECT}. Or: {UNDO.format(first)}",
            )
