"""The words that people read in place of an identifier: on screen, and in a statement. Files keep the identifier.

An identifier that is not listed here is shown with spaces and a capital, so `special_dividend` needs no entry.
"""

_EVENTS = {
    "account_opened": "Account",
    "action_announced": "Notice",
    "action_applied": "Notice applied",
    "action_cancelled": "Notice cancelled",
    "action_waiting": "Notice held up",
    "balance_recorded": "Imported position",
    "check_acknowledged": "Check accepted",
    "contract_listed": "Series listed",
    "symbol_recorded": "Symbol",
    "contract_terminated": "Series ended",
    "event_reversed": "Reversal",
    "fact_reinstated": "Earlier version restored",
    "nomination_recorded": "Nomination",
    "policy_set": "Approval turned on or off",
    "port_recorded": "Instruction to port",
    "position_assigned": "Assignment at expiry",
    "position_closed_at_zero": "Closed at zero",
    "position_closed_for_cash": "Closed for cash",
    "position_created_at_zero": "Created at zero",
    "position_delivered": "Future from an exercise",
    "position_exercised": "Automatic exercise",
    "position_expired": "Expiry",
    "position_ported": "Ported",
    "position_unexplained": "Unexplained difference",
    "price_recorded": "Closing price",
    "processing_advanced": "Day processed",
    "settlement_recorded": "Settlement price",
    "source_recorded": "File loaded",
    "trade_recorded": "Trade",
    "write_proposed": "Proposal",
}

_KINDS_OF_TRADE = {"abandon": "Abandonment", "give_up": "Give-up"}

_KINDS_OF_CHECK = {
    "calendar": "Not a business day",
    "double_opening": "Opened twice",
    "ended_listing": "Listing ended by a notice",
    "finding": "Query on a notice",
    "future_date": "Dated ahead",
    "gap_trade": "Trade after the last day to trade",
    "idle_notice": "Notice that adjusted nothing",
    "imbalance": "Rounding imbalance",
    "overlap": "Overlapping listings",
    "past_date": "Dated a year early",
    "recovery": "User recovered",
    "revived": "Ended code traded again",
    "stranded": "Left behind by a transfer",
    "twin_notice": "Duplicate notice",
    "unbalanced": "Longs and shorts differ",
    "unexercised": "Lapsed in the money",
    "vacated_series": "Position in an emptied series",
    "waiting": "Held up",
}

_COLUMNS = {
    "actor": "Recorded by",
    "auto_exercise": "Exercised automatically from",
    "balance": "Position in the file",
    "effective_date": "Business date",
    "ex_date": "Ex-date",
    "findings": "Queries",
    "from_date": "From the close of",
    "id": "Number",
    "imbalances": "Rounding imbalances",
    "intrinsic": "Intrinsic value",
    "isin": "ISIN",
    "margin": "Variation margin",
    "margin_then": "Margin as known then",
    "missing": "Missing price",
    "opening_then": "Opening as known then",
    "recorded_at": "Recorded",
    "right": "Call or put",
    "seq": "Event",
    "sha256": "SHA-256",
    "source": "File",
    "terminated_on": "Ended on",
    "to_date": "To the close of",
    "traded": "Net cost of trades",
}

_TERMS_OF_A_NOTICE = {
    "child_spot": "Price of the unbundled share",
    "csm": "Contract size multiplier (CSM)",
    "fx_rate": "Exchange rate",
    "irv": "Implied value of a right (IRV)",
    "published csm": "Published CSM",
    "published irv": "Published IRV",
    "published top": "Published TOP",
    "spot": "Closing price (spot)",
    "top": "Theoretical opening price (TOP)",
}

_CHOICES = {
    "dmy": "The day comes before the month",
    "jse": "JSE",
    "mdy": "The month comes before the day",
    "nse": "NSE",
    "prices": "Closing prices",
    "settlements": "Settlement prices",
}

_LABELS = _CHOICES | _EVENTS | _KINDS_OF_TRADE | _KINDS_OF_CHECK | _COLUMNS | _TERMS_OF_A_NOTICE


def label(identifier: str) -> str:
    """For a column, a type of event or step, a term of a notice, a status, or a kind of trade or check."""
    words = identifier.replace("_", " ")
    return _LABELS.get(identifier.lower(), words[:1].upper() + words[1:])


def event_label(type: str, trade_kind: str | None) -> str:
    """A row of a trades table is named by its kind, such as an exercise or a transfer."""
    return label(trade_kind if trade_kind and type == "trade_recorded" else type)
