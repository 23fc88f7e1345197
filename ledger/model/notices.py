"""Which notices are in force.

Notices that replace one another form a chain, and any number in the chain names the same action. Only the last
notice of a chain is in force, whatever the order in which they arrived.
"""

from collections.abc import Iterable

from ledger.model.facts import ActionAnnounced, ActionCancelled, NominationRecorded


class Notices:
    def __init__(self, events: Iterable[ActionAnnounced | ActionCancelled | NominationRecorded]) -> None:
        self.announced: dict[str, ActionAnnounced] = {}
        self.cancelled: dict[str, ActionCancelled] = {}
        self.replaced_by: dict[str, str] = {}
        self._nominations: list[NominationRecorded] = []
        for event in events:
            if isinstance(event, ActionAnnounced):
                self.announced[event.action.notice] = event
                if event.action.replaces:
                    self.replaced_by[event.action.replaces] = event.action.notice
            elif isinstance(event, ActionCancelled):
                self.cancelled[event.notice] = event
            else:
                self._nominations.append(event)

    def chain(self, notice: str) -> list[str]:
        """Every number of this action, newest first. The oldest may be a notice that the ledger never saw."""
        seen = {notice}
        while (newer := self.replaced_by.get(notice)) and newer not in seen:
            seen.add(notice := newer)
        chain = [notice]
        while (known := self.announced.get(chain[-1])) and (older := known.action.replaces) and older not in chain:
            chain.append(older)
        return chain

    def latest(self, notice: str) -> ActionAnnounced | None:
        return self.announced.get(self.chain(notice)[0])

    def in_force(self) -> list[ActionAnnounced]:
        """In the order in which they are applied."""
        over = self.replaced_by.keys() | self.cancelled.keys()
        live = (event for notice, event in self.announced.items() if notice not in over)
        return sorted(live, key=lambda event: (event.date, event.action.underlying))

    def nominations(self, notice: str) -> list[NominationRecorded]:
        """Each member's last word comes last: the latest date and, within it, the newest notice."""
        chain = self.chain(notice)
        own = (each for each in self._nominations if each.notice in chain)
        return sorted(own, key=lambda each: (each.member, each.date, -chain.index(each.notice)))

    def underlyings(self, notice: str) -> set[str]:
        """Every underlying that this action moves positions on, or did under an earlier number."""
        actions = [self.announced[number].action for number in self.chain(notice) if number in self.announced]
        return {name for action in actions for name in (action.underlying, action.into) if name}

    def groups(self, tied: Iterable[set[str]]) -> set[frozenset[str]]:
        """The given sets of underlyings, joined to one another and to all that any notice ties to them."""
        tied = list(tied)
        group_of: dict[str, frozenset[str]] = {}
        for names in (*tied, *map(self.underlyings, self.announced)):
            joined = frozenset(names).union(*(group_of.get(name, ()) for name in names))
            group_of |= dict.fromkeys(joined, joined)
        return {group_of[name] for names in tied for name in names}
