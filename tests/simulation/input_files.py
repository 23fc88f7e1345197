"""The model's facts as a user would give them: as CSV and TOML files, or as mappings."""

import csv
import datetime as dt
import io
from decimal import Decimal
from fractions import Fraction

from naive_facts import (
    ALWAYS,
    Account,
    Balance,
    GiveUp,
    Listing,
    Member,
    Nomination,
    Notice,
    Port,
    Price,
    Series,
    Settlement,
    Symbol,
    Trade,
    under_other_ref,
)

SERIES = "contract,expiry,strike,right"
HEADINGS = {
    Account: "account,member,kind,valid_from,clearing_member",
    Member: "member,clearing_member,valid_from,status",
    Listing: f"{SERIES},underlying,size,delivers,valid_from,future_expiry,auto_exercise,currency",
    Trade: f"ref,date,account,{SERIES},quantity,kind,leg,price",
    Port: "date,from_account,to_account",
    Balance: f"date,account,{SERIES},quantity",
    Price: "underlying,date,close",
    Settlement: f"date,{SERIES},settlement",
    Nomination: "notice,member,date,account",
}


def tables(command):
    """A list of mappings for each kind of row in an import."""
    found = {kind: [_mapping(row) for row in command.rows if isinstance(row, kind)] for kind in HEADINGS}
    for trade, mapping in zip((row for row in command.rows if isinstance(row, Trade)), found[Trade], strict=True):
        if command.member:  # with no `side`, the member B would be taken for a buy
            side = "buy" if trade.quantity > 0 else "sell"
            mapping |= {"member": command.member, "side": side, "quantity": abs(trade.quantity)}
        if command.symbol:
            mapping |= dict.fromkeys(SERIES.split(",")) | {"contract": command.symbol}
        if command.ref_column:
            refs = trade.ref, under_other_ref(trade).ref
            mapping["ref"], mapping["order"] = refs if command.ref_column == "ref" else refs[::-1]
    symbols = {row[:2]: row.symbol for row in command.rows if isinstance(row, Symbol)}
    for listing, mapping in zip((row for row in command.rows if isinstance(row, Listing)), found[Listing], strict=True):
        mapping["symbol"] = symbols.get((listing.series, listing.date))
    for give_up in (row for row in command.rows if isinstance(row, GiveUp)):
        as_written = Trade(give_up.ref, give_up.date, give_up.giver, give_up.series, give_up.quantity, price=None)
        found.setdefault(GiveUp, []).extend(map(_mapping, give_up.rows(as_written)))
    return {kind.__name__.lower(): table for kind, table in found.items() if table}


def action_keys(notice):
    keys = notice._asdict()
    keys["notice"] = keys.pop("number")
    keys["step"] = [_given(step) for step in keys.pop("steps")]
    return _given(keys)


def files(command):
    """Each file's name and text."""
    found = {f"{row.number}.toml": _toml(action_keys(row)) for row in command.rows if isinstance(row, Notice)}
    for name, table in tables(command).items():
        text = io.StringIO()
        csv.writer(text).writerows([table[0].keys(), *(row.values() for row in table)])
        found[f"{name}s.csv"] = text.getvalue()
    return found


def _mapping(row):
    values = [part for value in row for part in (value if isinstance(value, Series) else [value])]
    if isinstance(row, Balance):
        del values[-1]  # `complete` goes with the command
    return dict(zip(HEADINGS[type(row)].split(","), map(_plain, values), strict=True))


def _plain(value):
    if isinstance(value, Fraction):
        return Decimal(value.numerator) / value.denominator
    return None if value == ALWAYS else value


def _given(keys):
    ratio = {"ratio": f"{keys['ratio'].numerator}/{keys['ratio'].denominator}"} if "ratio" in keys else {}
    return {name: _plain(value) for name, value in keys.items() if value is not None} | ratio


def _toml(keys):
    steps, new_codes = keys.pop("step"), keys.pop("new_codes")
    keys |= {f'new_codes."{old}"': new for old, new in new_codes.items()}
    return _lines(keys) + "".join(f"[[step]]\n{_lines(step)}" for step in steps)


def _lines(keys):
    values = {
        name: value if isinstance(value, int | Decimal | dt.date) else f'"{value}"' for name, value in keys.items()
    }
    return "".join(f"{name} = {value}\n" for name, value in values.items())
