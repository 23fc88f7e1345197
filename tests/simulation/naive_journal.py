"""Every fact that was ever recorded, and what became of it: what a correction replaces, and what an undo restores."""

from typing import NamedTuple

from naive_facts import ClosedDay, GiveUp, Reversal, Trade, key, refuse_if


class Entry(NamedTuple):
    fact: tuple
    write: int
    fate: str = "active"  # or replaced, reversed, undone
    displaced: tuple[int, ...] = ()  # the places of the entries that become active again if this one is undone
    is_copy: bool = False  # an undo made it active again
    by_an_undo: bool = False  # it is a listing that an undo recorded, with `keep_series`
    file: tuple | None = None  # the rows of the file that it came from, if that file has two refs
    went_with: tuple[int, ...] = ()  # the places of the trade's rows that a give-up was reversed with
    payments: dict | None = None  # what a close made due


class Journal(list):
    def active_facts(self):
        return [entry.fact for entry in self if entry.fate == "active"]

    def closed_days(self):
        """The entries of the closes that are not undone, in order."""
        return [entry for entry in self if isinstance(entry.fact, ClosedDay) and entry.fate == "active"]

    def place_of(self, fact):
        """The place where this fact was last recorded."""
        return max((place for place, entry in enumerate(self) if entry.fact == fact), default=None)

    def places(self, test, *fates):
        return [place for place, entry in enumerate(self) if entry.fate in fates and test(entry.fact)]

    def rows_of(self, ref, *fates):
        return self.places(lambda fact: isinstance(fact, Trade) and fact.ref == ref, *fates)

    def mark(self, places, fate):
        for place in places:
            self[place] = self[place]._replace(fate=fate, is_copy=self[place].is_copy or fate == "active")

    def record(self, fact, write, instead_of=(), fate="replaced"):
        self.mark(instead_of, fate)
        self.append(Entry(fact, write, displaced=tuple(instead_of)))

    def add(self, row, write, correct, rivals=()):
        """Only a correction may replace the active fact with the same key, or one of the `rivals`."""
        active = self.places(lambda fact: key(fact) == key(row) or fact in rivals, "active")
        refuse_if(active and not correct, "differs from an earlier fact")
        refuse_if(any(self[place].write == write for place in active), "given twice")
        self.record(row, write, active)

    def from_first_release(self):
        """The active facts that 1.0.0 recorded, when it read no valid_from and no delivers."""
        return [entry.fact for entry in self if entry.write < 0 and entry.fate == "active" and not entry.is_copy]

    def add_deal(self, rows, new, write, correct):
        """`rows` are all that an import has under one ref, and `new` are those of them that are not repeats."""
        ref = rows[0].ref
        active, gone = self.rows_of(ref, "active"), self.rows_of(ref, "replaced", "reversed")
        refuse_if(len({key(row) for row in new}) < len(new), "given twice")
        confirmed = [row for row in rows if any(self[place].fact == row for place in active)]
        is_contradicted = (
            key(row) == key(later) for row in confirmed for later in rows[rows.index(row) :] if later in new
        )
        refuse_if(any(is_contradicted), "given twice")
        taken = {key(self[place].fact) for place in active + gone}
        refuse_if(not correct and any(key(row) in taken for row in new), "differs from an earlier fact")
        if new and gone and not active:
            refuse_if(not correct, "a new row of a reversed trade")
            refuse_if(any(row not in new for row in rows), "a reversed trade is booked again in part")
            needed = {key(self[place].fact) for place in self.rows_of(ref, "reversed")}
            refuse_if(any(_other_side(row) in needed - set(map(key, new)) for row in new), "half of a reversed trade")

        has_legs = any(row.leg for row in rows) or any(self[place].fact.leg for place in active + gone)
        deal = [self[place].fact for place in active]
        displaced = [place for place in active if correct and _is_replaced(self[place].fact, deal, rows, new, has_legs)]
        if displaced and not new:  # a correction that only leaves rows out is recorded by renewing one that it keeps
            renewed = [place for place in active if place not in displaced][:1]
            new, displaced = [self[place].fact for place in renewed], displaced + renewed
        for row in new:
            self.record(row, write, displaced)

    def let_give_ups_follow(self, before):
        """A give-up is reversed or undone with its trade, and comes back with it. `before` is the earlier journal."""
        for place in self.places(lambda fact: isinstance(fact, GiveUp), "active", "reversed"):
            entry = self[place]
            if entry.fate == "active" and self.places(entry.fact.is_part_of, "active"):
                continue
            rows = entry.went_with if entry.fate == "reversed" else before.places(entry.fact.is_part_of, "active")
            fates = {self[row].fate for row in rows}
            fate = "active" if "active" in fates else "reversed" if fates - {"undone"} else "undone"
            self[place] = entry._replace(fate=fate, went_with=tuple(rows))
            if fate == "undone":
                self.mark(self.places(lambda fact, gone=entry.fact: key(fact) == key(gone), "replaced"), "undone")

    def reverse(self, ref, write):
        refuse_if(not self.rows_of(ref, "active", "reversed"), "unknown trade")
        if active := self.rows_of(ref, "active"):
            self.record(Reversal(ref), write, active, "reversed")

    def undo(self, place, whole_write):
        entry = self[place]
        if whole_write:
            refuse_if(entry.by_an_undo, "an undo cannot be undone")
            places = [each for each, other in enumerate(self) if other.write == entry.write]
        elif isinstance(entry.fact, Trade) and entry.fate in ("active", "reversed"):
            places = self._rows_that_go_with(entry)
        else:
            places = [place]
        refuse_if(any(self[each].fate == "replaced" for each in places), "it was replaced since")
        for each in reversed(places):
            self._take_back(each)

    def _rows_that_go_with(self, entry):
        """A deal is undone whole. If it was corrected, only the rows of the last correction are undone."""
        rows = self.rows_of(entry.fact.ref, entry.fate)
        if not self.rows_of(entry.fact.ref, "replaced"):
            return rows
        refuse_if(any(self[place].write > entry.write for place in rows), "the trade was corrected since")
        return [place for place in rows if self[place].write == entry.write]

    def _take_back(self, place):
        fact, _, fate, displaced, *_ = self[place]
        if fate == "reversed" and isinstance(fact, GiveUp):
            self.mark([place], "undone")
        elif fate == "reversed":  # its reversal is undone too, and so is every version before that
            last = max(each for each, entry in enumerate(self) if place in entry.displaced)
            gone = self.rows_of(fact.ref, "replaced", "reversed") + self.places(Reversal(fact.ref).__eq__, "active")
            self.mark([each for each in gone if each <= last], "undone")
        elif fate == "active":
            if isinstance(fact, Reversal):
                refuse_if(max(self.rows_of(fact.ref, "active", "reversed")) > place, "the trade was booked afresh")
            if isinstance(fact, ClosedDay):
                refuse_if(fact != self.closed_days()[-1].fact, "only the latest close can be undone")
            self.mark([place], "undone")
            self.mark([each for each in displaced if self[each].fate != "undone"], "active")


def _other_side(trade):
    return key(trade._replace(quantity=-trade.quantity))


def _is_replaced(old, deal, rows, new, has_legs):
    """A correction replaces the rows that it changes, the legs that it leaves out, and a lone side that it flips."""
    if has_legs:
        return key(old) in map(key, new) or key(old) not in map(key, rows)
    is_flipped = deal == [old] and [row.account for row in rows] == [old.account] and rows[0] in new
    return key(old) in map(key, new) or is_flipped
