"""Which notices are in force.

Notices that replace one another form a chain, and any number in the chain names the same action. Only the last
notice of a chain is in force, whatever the order in which they arrived.
"""

from collections.abc import Iterable

from ledger.model.errors import Refused
from ledger.model.facts import ActionAnnounced, ActionCancelled, NominationRecorded
from ledger.model.messages import Message, Remedy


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

    def named(self, notice: str) -> ActionAnnounced:
        """Like `latest`, but for a number that a person gave, so an unknown one is refused."""
        announced = self.latest(notice)
        if announced is None:
            see_them = Remedy("See the notices that it has", "actions")
            raise Refused(Message("unknown_notice", "The ledger has no notice {notice}.", see_them, notice=notice))
        return announced

    def is_in_force(self, notice: str) -> bool:
        return notice in self.announced and notice not in self.replaced_by and notice not in self.cancelled

    def in_force(self) -> list[ActionAnnounced]:
        """The notices in force, in the order in which they are applied."""
        live = (event for notice, event in self.announced.items() if self.is_in_force(notice))
        return sorted(live, key=lambda event: (event.date, len(self.predecessors(event)), event.underlying))

    def predecessors(self, announced: ActionAnnounced) -> list[ActionAnnounced]:
        """The notices from whose results this one starts, nearest first.

        One that is cancelled, or has moved to another date or share, is passed over for the one that it was `after`.
        """
        found: list[ActionAnnounced] = []
        for earlier in self.named_by_after(announced):
            follower = found[-1] if found else announced
            leads_to_it = follower.underlying in (earlier.underlying, earlier.into_underlying)
            if leads_to_it and earlier.date == announced.date and self.is_in_force(earlier.notice):
                found.append(earlier)
        return found

    def named_by_after(self, announced: ActionAnnounced) -> list[ActionAnnounced]:
        """The notice that this one names in `after`, then the notice which that one names, and so on."""
        line = [announced]
        while line[-1].action.after:
            earlier = self.latest(line[-1].action.after)
            if earlier is None or earlier in line:
                break
            line.append(earlier)
        return line[1:]

    def nominations(self, notice: str) -> list[NominationRecorded]:
        """Each member's deciding nomination comes last: the one with the latest date, and then the newest notice."""
        chain = self.chain(notice)
        own = (each for each in self._nominations if each.notice in chain)
        return sorted(own, key=lambda each: (each.member, each.date, -chain.index(each.notice)))

    def underlyings(self, notice: str) -> set[str]:
        """Every underlying that this action moves positions on, or did under an earlier number."""
        actions = [self.announced[number].action for number in self.chain(notice) if number in self.announced]
        return {name for action in actions for name in (action.underlying, action.into) if name}

    def groups(self, wanted: Iterable[set[str]], also_tied: Iterable[set[str]]) -> list[frozenset[str]]:
        """The wanted sets of underlyings, each joined to all that a notice or `also_tied` ties to it."""
        wanted = list(wanted)
        group_of: dict[str, frozenset[str]] = {}
        for names in (*wanted, *also_tied, *map(self.underlyings, self.announced)):
            joined = frozenset(names).union(*(group_of.get(name, ()) for name in names))
            group_of |= dict.fromkeys(joined, joined)
        return sorted({group_of[name] for names in wanted for name in names}, key=min)
