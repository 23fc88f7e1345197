"""The model's facts as the CSV and TOML files that a user would import."""

import datetime as dt
from decimal import Decimal
from fractions import Fraction

from naive_facts import Account, Listing, Nomination, Notice, Price, Trade

HEADINGS = {
    Account: "account,member,kind",
    Listing: "contract,expiry,strike,right,underlying,size",
    Trade: "ref,date,account,contract,expiry,strike,right,quantity,price",
    Price: "underlying,date,close",
    Nomination: "notice,member,date,account",
}


def files(rows):
    """Each file's name and text."""
    found = {f"{row.number}.toml": _action_file(row) for row in rows if isinstance(row, Notice)}
    for kind, heading in HEADINGS.items():
        lines = [_cell((*row, 10) if kind is Trade else row) for row in rows if isinstance(row, kind)]
        if lines:
            found[f"{kind.__name__.lower()}s.csv"] = "\n".join([heading, *lines, ""])
    return found


def _cell(value):
    if isinstance(value, tuple):
        return ",".join(map(_cell, value))
    if isinstance(value, Fraction):
        return f"{Decimal(value.numerator) / value.denominator:f}"
    return "" if value is None else str(value)


def _action_file(notice):
    top = notice._asdict()
    top["notice"], steps = top.pop("number"), top.pop("steps")
    top |= {f'new_codes."{old}"': new for old, new in top.pop("new_codes").items()}
    return _keys(top) + "".join(f"[[step]]\n{_keys(step)}" for step in steps)


def _keys(table):
    return "".join(f"{key} = {_value(key, value)}\n" for key, value in table.items() if value is not None)


def _value(key, value):
    if key == "ratio":
        return f'"{value.numerator}/{value.denominator}"'
    return _cell(value) if isinstance(value, int | Fraction | dt.date) else f'"{value}"'
