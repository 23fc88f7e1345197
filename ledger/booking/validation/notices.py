"""Notices, and members' nominations under them."""

from msgspec.structs import replace

from ledger.booking.supports import Supports
from ledger.booking.validation.plain import admit_chunk
from ledger.booking.validation.register import Deduplicator
from ledger.booking.validation.source import Source
from ledger.model.actions import Action
from ledger.model.facts import ActionAnnounced, NominationRecorded
from ledger.processor.nominations import house_account
from ledger.rules.effect import Unworkable
from ledger.rules.plan import last_day_to_trade
from ledger.store.queries.versions import versions, versions_like


def announce(action: Action) -> ActionAnnounced:
    return ActionAnnounced(action.ex_date, action, action.last_day_to_trade or last_day_to_trade(action))


def admit_actions(source: Source) -> None:
    write = source.write
    for chunk in source.chunks():
        known = versions(write.view, ActionAnnounced, notice=[action.notice for _, action in chunk])
        register = Deduplicator(source, ActionAnnounced, known)
        for row, action in chunk:
            # A newer calendar must not make the same file a different fact, unless a correction asks for that.
            same = (each.fact for each in reversed(known) if each.fact.action == action and not write.correction)
            register.admit(next(same, None) or announce(action), row)
        register.save()
        numbers = [action.notice for _, action in chunk]
        for seq, notice in write.view.cancellations(numbers).items():
            mend = f"If that was a mistake: ledger undo {seq} --reason TEXT"
            write.warnings.append(f"Notice {notice} is cancelled. {mend}")


def admit_nominations(source: Source) -> None:
    view = source.write.view
    for chunk in source.chunks():
        given = [nomination for _, nomination in chunk]
        notices = view.notices({each.notice for each in given})
        accounts = view.accounts(members={each.member for each in given})
        known = [each.fact for each in versions_like(view, NominationRecorded, given)]
        house_before = {(each.notice, each.member): each.account for each in known}
        completed = []
        for row, nomination in chunk:
            announced = notices.latest(nomination.notice)
            house = nomination.account or house_before.get((nomination.notice, nomination.member))
            if announced and replace(nomination, account=house) not in known:
                try:
                    found = house_account(replace(nomination, account=house), accounts.on(announced.date))
                    if nomination.account not in (None, found):
                        raise Unworkable(f"{house} is not a house account of {nomination.member}. Name one that is.")
                except Unworkable as error:
                    source.fault(row, "member", str(error))
                    continue
                house = found
                if nomination.date >= announced.date:
                    late = (
                        f"{nomination.date} is too late. A nomination must come before the ex-date, {announced.date}."
                    )
                    source.fault(row, "date", late)
            completed.append((row, replace(nomination, account=house)))
        admit_chunk(source, Supports(view), completed)
