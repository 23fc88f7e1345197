"""Reads the facts of a ledger that release 1.0.0 exported, so that the model can go on from where it stopped."""

import datetime as dt
import json
from fractions import Fraction
from pathlib import Path

from naive_facts import Account, Cancellation, Listing, Nomination, Notice, Price, Reversal, Series, Trade
from naive_journal import Journal
from naive_ledger import NaiveLedger

# Made-up facts. The files must stay as that release wrote them.
STORED_EXPORT = Path(__file__).with_name("begun_by_1.0.0.jsonl")  # from this simulation as it was then
OUTDATED_EXPORT = Path(__file__).with_name("outdated_since_1.0.0.jsonl")  # today's rules work it out differently


def beginning_for(seed):
    """The export that a ledger begins from, or None. The cycle is odd, so each comes on both databases."""
    return (None, STORED_EXPORT, None, None, None, OUTDATED_EXPORT, None)[seed % 7]


def read_export(path):
    """The book, and the sequence number of each entry of its journal. With no path, the book is empty."""
    if path is None:
        return NaiveLedger(), []
    journal, seqs, processed_to = Journal(), [], dt.date.min
    lines = [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()[:-1]]
    events = {line["seq"]: json.loads(line["payload"]) for line in lines}
    for line in lines:
        seq, event = line["seq"], events[line["seq"]]
        write = line["batch"] - len(lines) - 1  # below zero, and so apart from the numbers of later writes
        own = [events[other["seq"]] for other in lines if other["batch"] == line["batch"]]
        reversals = [each for each in own if each.get("reverses") in seqs]
        if event["type"] == "processing_advanced":
            processed_to = _date(event["date"])
        elif fact := _fact(event):
            displaced = [each for each in reversals if _is_displaced_by(each, seq, fact)]
            journal.record(fact, write, [seqs.index(each["reverses"]) for each in displaced])
            seqs.append(seq)
        elif event in reversals[:1] and event["cause"] is None:
            rows = [seqs.index(each["reverses"]) for each in reversals]
            journal.record(Reversal(event["event"]["ref"]), write, rows, "reversed")
            seqs.append(seq)
    return NaiveLedger(journal, processed_to), seqs


def _is_displaced_by(reversal, seq, fact):
    return reversal["cause"] == seq or (isinstance(fact, Trade) and reversal["event"].get("ref") == fact.ref)


def _fact(event):
    day = _date(event["date"])
    match event["type"]:
        case "account_opened":
            return Account(event["account"], event["member"], event["kind"])
        case "contract_listed" if not event["notice"]:
            return Listing(_series(event), event["underlying"], Fraction(event["size"]))
        case "trade_recorded":
            price = event["price"] and Fraction(event["price"])
            return Trade(event["ref"], day, event["account"], _series(event), event["quantity"], price=price)
        case "price_recorded":
            return Price(event["underlying"], day, Fraction(event["close"]))
        case "nomination_recorded":
            return Nomination(event["notice"], event["member"], day, event["account"])
        case "action_cancelled":
            return Cancellation(event["notice"])
        case "action_announced":
            action = event["action"]
            steps = tuple({"type": step["type"], **_terms(step["terms"])} for step in action["steps"])
            as_stored = {name: action[name] for name in ("replaces", "rounding", "rulebook", "strike_decimals")}
            spot = action["spot"] and Fraction(action["spot"])
            return Notice(action["notice"], action["underlying"], day, steps, action["new_codes"], spot, **as_stored)
    return None


def _terms(terms):
    return {name: text if text.isalpha() else Fraction(text) for name, text in terms.items()}


def _series(event):
    terms = event["series"]
    strike = Fraction(terms["strike"]) if "strike" in terms else None
    return Series(terms["contract"], _date(terms["expiry"]), strike, terms.get("right"))


def _date(text):
    return dt.date.fromisoformat(text)
