"""From the opening positions to the closing ones, by cause."""

from collections import Counter, defaultdict

from naive_facts import DAY, DAYS

CAUSES = ("bought", "sold", "exercised", "delivered", "adjusted", "transferred", "unexplained", "expired")


def roll_forward(history, after, to, earlier=None):
    """The figures that are not zero, by account, member and series. `earlier` is the history as once known."""
    rows = defaultdict(Counter)

    def add(figure, day, owners_of, sign=1):
        for (account, series), (_, _, quantity) in history.positions.get(day, {}).items():
            rows[account, history.owners[owners_of][account].member, series][figure] += sign * quantity

    add("opening", after, after)
    add("closing", to, to)
    for day in DAYS[1:]:
        if after < day <= to:  # every position is handed from yesterday's member to today's, who is mostly the same
            add("transferred", day - DAY, day - DAY, -1)
            add("transferred", day - DAY, day)
    for lot in history.lots:
        if lot.cause and after < lot.day <= to:
            member = history.owners[lot.day][lot.account].member
            rows[lot.account, member, lot.listing.series][lot.cause] += lot.quantity
    if earlier:
        for (account, series), (member, _, quantity) in earlier.positions.get(after, {}).items():
            rows[account, member, series]["opening_then"] = quantity
        for figures in rows.values():
            figures["restated"] = figures["opening"] - figures["opening_then"]
    return {(*row, name): figure for row, figures in rows.items() for name, figure in figures.items() if figure}
