"""Which rows of an import may be skipped. This is stated from the manual's promises alone.

A row that is skipped in silence says exactly what was given before. Any other row is booked, warned of or refused.
"""

from naive_facts import ALWAYS, Account, Listing, Trade


def is_repeat(journal, row, correct):
    """Whether the row must be skipped. It is compared whole, so no difference can go unseen."""
    fates = {entry.fate for entry in journal if entry.fact == row} - {"undone"}
    if not fates:
        return False  # it is new, or "its key is free" after an undo
    if "active" in fates:
        return True  # "doing it twice does nothing"
    if isinstance(row, Trade) and not journal.rows_of(row.ref, "active"):
        return True  # a reversed trade's "rows are skipped ever after"
    return not correct  # "the old row is skipped if it comes again", but in a correction it "goes back"


def repeats_an_actions_listing(history, row):
    """Such a row is skipped too. It has all the terms that the action gave, and no date or one when they hold."""
    made = [each for each in history.listed_by_actions if each.terms == row.terms]
    return bool(made) if row.date == ALWAYS else history.listed[row.date].get(row.series) in made


def near_repeats(model, command):
    """The rows that differ from an earlier one only in a column that release 1.0.0 did not read.

    The ledger may take such a row for the same fact, but only if it warns. With no warning, it is a row like any other.
    """
    given = [entry.fact for entry in model.journal if entry.fate != "undone"] + model.history.listed_by_actions
    earlier = [_in_first_columns(fact) for fact in given]
    return [
        row
        for row in command.rows
        if _in_first_columns(row) in earlier and row not in given and isinstance(row, Account | Listing | Trade)
    ]


def _in_first_columns(row):
    match row:
        case Account():
            return row._replace(date=ALWAYS)
        case Listing():
            return row._replace(date=ALWAYS, delivers=None, future_expiry=None, auto_exercise=None)
        case Trade():
            return row._replace(leg=None)
    return row
