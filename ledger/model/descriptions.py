"""Each event in a few words, as a reason or a line of the log."""

from ledger.model import events as e


def describe(event: e.Event) -> str:
    match event:
        case e.TradeRecorded():
            return f"{event.kind} {event.ref}"
        case e.AccountOpened():
            return f"{event.kind} account {event.account} of {event.member}"
        case e.ContractListed():
            return f"listing of {event.series} on {event.underlying}, size {event.size}"
        case e.PriceRecorded():
            return f"close of {event.underlying} on {event.date}, {event.close}"
        case e.ActionAnnounced(action=action):
            return f"notice {action.notice}" + (f", which replaces {action.replaces}" if action.replaces else "")
        case e.ActionCancelled():
            return f"cancellation of notice {event.notice}: {event.reason}"
        case e.NominationRecorded():
            return f"nomination by {event.member} under notice {event.notice}"
        case e.ProcessingAdvanced():
            return f"processed to {event.date}"
        case e.PositionExpired():
            return "expiry"
        case e.PositionAdjusted():
            return f"notice {event.notice}: {event.working}"
        case e.ContractTerminated():
            return f"ended by notice {event.notice}" if event.notice else "ended: nobody holds or trades the code"
        case e.ActionApplied():
            return f"notice {event.notice} applied to {len(event.adjustments)} series"
        case e.ActionWaiting():
            return f"notice {event.notice} waits: {event.reason}"
        case e.EventReversed():
            return f"reversal of {describe(event.event)} ({event.reason})"
