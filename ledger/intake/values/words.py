"""The words that a column of choices may hold, in lower case, and what each means."""


def _spelled(**choices: str) -> dict[str, str]:
    return {word: choice for choice, words in choices.items() for word in (choice, *words.split())}


ACCOUNT_KINDS = _spelled(client="c customer", house="h proprietary prop principal")
RIGHTS = _spelled(call="c calls", put="p puts")
SIDES = _spelled(buy="b bought purchase long l", sell="s sold sale short")
TRADE_KINDS = _spelled(trade="", opening="", transfer="", exercise="", assignment="")

NOTHING = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "n/a", "na", "null", "none", '=""'}
FUTURE = {"f", "fut", "future", "futures", "0"}  # what a future's row says where an option's has a strike or a right
