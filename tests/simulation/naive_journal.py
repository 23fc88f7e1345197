"""Every fact that was ever recorded, and what became of it: what is skipped, what replaces what, and what undo does."""

from typing import NamedTuple

from naive_facts import Reversal, Trade, key, refuse_if


class Entry(NamedTuple):
    fact: tuple
    write: int
    fate: str = "stands"  # or replaced, reversed, undone
    displaced: tuple[int, ...] = ()  # the places of the entries that stand again if this one is undone
    is_copy: bool = False  # it stands again, after an undo
    by_an_undo: bool = False  # a series that an undo kept


class Journal(list):
    def standing(self):
        return [entry.fact for entry in self if entry.fate == "stands"]

    def place_of(self, fact):
        """Where it was last recorded."""
        return max((place for place, entry in enumerate(self) if entry.fact == fact), default=None)

    def places(self, test, *fates):
        return [place for place, entry in enumerate(self) if entry.fate in fates and test(entry.fact)]

    def rows_of(self, ref, *fates):
        return self.places(lambda fact: isinstance(fact, Trade) and fact.ref == ref, *fates)

    def mark(self, places, fate):
        for place in places:
            self[place] = self[place]._replace(fate=fate, is_copy=self[place].is_copy or fate == "stands")

    def record(self, fact, write, instead_of=(), fate="replaced"):
        self.mark(instead_of, fate)
        self.append(Entry(fact, write, displaced=tuple(instead_of)))

    def admit(self, row, write, correct, rivals=()):
        """An old file may come again. Only a correction goes back to a row that was replaced since."""
        standing = self.places(lambda fact: key(fact) == key(row) or fact in rivals, "stands")
        if row in self.standing() or (self.places(row.__eq__, "replaced") and not correct):
            return
        refuse_if(standing and not correct, "differs from an earlier fact")
        refuse_if(any(self[place].write == write for place in standing), "given twice")
        self.record(row, write, standing)

    def from_first_release(self):
        """The standing facts that 1.0.0 recorded, when it read no valid_from and no delivers."""
        return [entry.fact for entry in self if entry.write < 0 and entry.fate == "stands" and not entry.is_copy]

    def admit_deal(self, rows, write, correct):
        """The rows of one ref."""
        ref = rows[0].ref
        standing, gone = self.rows_of(ref, "stands"), self.rows_of(ref, "replaced", "reversed")
        may_go_back = correct and standing
        known = [self[place].fact for place in standing + ([] if may_go_back else gone)]
        new = [row for row in dict.fromkeys(rows) if row not in known]
        new = [row for row in new if correct or row._replace(leg=None) not in known]  # as 1.0.0 would have read it
        refuse_if(len({key(row) for row in new}) < len(new), "given twice")
        taken = {key(self[place].fact) for place in standing + gone}
        refuse_if(not correct and any(key(row) in taken for row in new), "differs from an earlier fact")
        if new and gone and not standing:
            refuse_if(not correct, "a new row of a reversed trade")
            refuse_if(any(row in known for row in rows), "a reversed trade is booked again in part")
            needed = {key(self[place].fact) for place in self.rows_of(ref, "reversed")}
            refuse_if(any(_other_side(row) in needed - set(map(key, new)) for row in new), "half of a reversed trade")

        has_legs = any(row.leg for row in rows) or any(self[place].fact.leg for place in standing + gone)
        deal = [self[place].fact for place in standing]
        displaced = [place for place in standing if correct and _gives_way(self[place].fact, deal, rows, new, has_legs)]
        if displaced and not new:  # a correction that only leaves rows out is recorded by renewing one that it keeps
            renewed = [place for place in standing if place not in displaced][:1]
            new, displaced = [self[place].fact for place in renewed], displaced + renewed
        for row in new:
            self.record(row, write, displaced)

    def reverse(self, ref, write):
        refuse_if(not self.rows_of(ref, "stands", "reversed"), "unknown trade")
        if standing := self.rows_of(ref, "stands"):
            self.record(Reversal(ref), write, standing, "reversed")

    def undo(self, place, whole_write):
        entry = self[place]
        if whole_write:
            refuse_if(entry.by_an_undo, "an undo cannot be undone")
            places = [each for each, other in enumerate(self) if other.write == entry.write]
        elif isinstance(entry.fact, Trade) and entry.fate in ("stands", "reversed"):
            places = self._rows_that_go_with(entry)
        else:
            places = [place]
        refuse_if(any(self[each].fate == "replaced" for each in places), "it was replaced since")
        for each in reversed(places):
            self._take_back(each)

    def _rows_that_go_with(self, entry):
        """All rows of a deal, but of a corrected one only the last correction's."""
        rows = self.rows_of(entry.fact.ref, entry.fate)
        if not self.rows_of(entry.fact.ref, "replaced"):
            return rows
        refuse_if(any(self[place].write > entry.write for place in rows), "the trade was corrected since")
        return [place for place in rows if self[place].write == entry.write]

    def _take_back(self, place):
        fact, _, fate, displaced, *_ = self[place]
        if fate == "reversed":  # with its reversal, and every version before that
            last = max(each for each, entry in enumerate(self) if place in entry.displaced)
            gone = self.rows_of(fact.ref, "replaced", "reversed") + self.places(Reversal(fact.ref).__eq__, "stands")
            self.mark([each for each in gone if each <= last], "undone")
        elif fate == "stands":
            if isinstance(fact, Reversal):
                refuse_if(max(self.rows_of(fact.ref, "stands", "reversed")) > place, "the trade was booked afresh")
            self.mark([place], "undone")
            self.mark([each for each in displaced if self[each].fate != "undone"], "stands")


def _other_side(trade):
    return key(trade._replace(quantity=-trade.quantity))


def _gives_way(old, deal, rows, new, has_legs):
    """To a correction: a row that it changes, one of a deal with legs that it lacks, or a lone side that it turns."""
    if has_legs:
        return key(old) in map(key, new) or key(old) not in map(key, rows)
    is_flipped = deal == [old] and [row.account for row in rows] == [old.account] and rows[0] in new
    return key(old) in map(key, new) or is_flipped
