"""The words that a column of choices may hold, in lower case, and what each means."""


def _spelled(**choices: str) -> dict[str, str]:
    return {word: choice for choice, words in choices.items() for word in (choice, *words.split())}


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


ACCOUNT_KINDS = _spelled(client="c customer", house="h proprietary prop principal")
RIGHTS = _spelled(call="c calls ce", put="p puts pe")
SIDES = _spelled(buy="b bought purchase long l", sell="s sold sale short") | {
    gap.join((side, *rest.split())): side
    for side in ("buy", "sell")
    for rest in ("to open", "to close", "open", "close", "to cover" if side == "buy" else "short")
    for gap in (" ", "_", "-", "")
}
DELIVERIES = _spelled(future="futures fut f", nothing="cash share shares")
TRADE_KINDS = _spelled(trade="", opening="", transfer="", exercise="", assignment="")

NOTHING = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "n/a", "na", "null", "none", '=""'}
FUTURE = {"f", "fut", "future", "futures", "0"}  # what a future's row says where an option's has a strike or a right

# A row with one of these in a column that is not read may not have happened.
VOID = _set(
    "cancel cancelled canceled cancellation canc cxl cxld reject rejected bust busted void voided deleted reversed "
    "reversal annulled withdrawn storno storniert gekanselleer"
)
NOT_VOID = _set("not no non till til until or on fee")  # as in Good Till Cancelled, which is a type of order
UNDONE = _set("expired failed pending unfilled working")  # These count only under a heading such as Status.
CONTRA = VOID | {"ca"}  # in a side, such as BUY (Ca.)
NO = _set("n no f false 0")
