"""Checks a folder of evidence, with nothing but Python 3.7 or later. It exits with 0 if all is well, or else with 1.

    python -I check.py [SEQ:HASH ...]

Run it in the folder, and give it the checkpoints that you got from elsewhere. README.md says what it cannot show.
"""

from __future__ import annotations

import csv
import hashlib
import json
import os
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

HASHED = ["seq", "batch", "type", "version", "effective_date", "recorded_at", "actor", "payload"]
POSITION = ["account", "member", "contract", "expiry", "strike", "right"]
CAUSES = ["bought", "sold", "exercised", "delivered", "adjusted", "transferred", "unexplained", "expired"]
FIGURES = ["opening", *CAUSES, "closing"]
CAUSE_OF = {  # by the kind of a trade, or the type of any other movement
    "exercise": "exercised",
    "assignment": "exercised",
    "abandon": "exercised",
    "position_exercised": "exercised",
    "position_assigned": "exercised",
    "position_delivered": "delivered",
    "position_closed_at_zero": "adjusted",
    "position_created_at_zero": "adjusted",
    "position_closed_for_cash": "adjusted",
    "opening": "transferred",
    "transfer": "transferred",
    "give_up": "transferred",
    "position_ported": "transferred",
    "position_unexplained": "unexplained",
    "position_expired": "expired",
}


def require(condition: object, problem: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {problem}")


def check_sums() -> None:
    listed = [line.split("  ", 1) for line in Path("SHA256SUMS").read_text("utf-8").splitlines()]
    present = {path.name for path in Path().glob("[!.]*") if path.suffix in (".csv", ".jsonl", ".md", ".py")}
    unlisted = present - {name for _, name in listed}
    require(not unlisted, f"SHA256SUMS does not list {', '.join(sorted(unlisted))}.")
    for expected, name in listed:
        found = hashlib.sha256()
        with Path(name).open("rb") as file:
            for block in iter(partial(file.read, 2**20), b""):
                found.update(block)
        require(found.hexdigest() == expected, f"{name} does not match its sum.")


def claimed(name: str) -> str:
    """One of the values at the top of the folder's page."""
    values = re.findall(rf"^    {name}: +(\S+)$", Path("README.md").read_text("utf-8"), re.MULTILINE)
    require(len(values) == 1, f"README.md should give '{name}' once.")
    return str(values[0])


def chain(checkpoints: list[str]) -> Iterator[dict[str, Any]]:
    """Each event, checked against its hash. The log must end at the claimed head, and hold the checkpoints."""
    count, previous, ending = 0, "0" * 64, None
    lacking = set(checkpoints) - {f"{count}:{previous}"}
    with Path("log.jsonl").open(encoding="utf-8") as log:
        for line in map(json.loads, log):
            require(ending is None, "log.jsonl goes on after its last line.")
            if "format" in line:
                ending = f"{line['events']}:{line['head']}"
                continue
            text = "\n".join([previous, *(str(line[field]) for field in HASHED)])
            count, previous = count + 1, hashlib.sha256(text.encode()).hexdigest()
            require((line["seq"], line["hash"]) == (count, previous), f"Event {count} was altered, moved or removed.")
            lacking.discard(f"{count}:{previous}")
            yield line
    require(ending == f"{count}:{previous}", f"log.jsonl is cut off, or was altered, after event {count}.")
    require(ending == claimed("head"), f"The log ends at {ending}, which is not the head that README.md gives.")
    require(not lacking, f"The log was rewritten or cut short, or is another's: it lacks {' '.join(sorted(lacking))}.")


def members_of_accounts(log: Iterator[dict[str, Any]]) -> dict[str, list[tuple[str, str]]]:
    """For each account, in order of date, its members and the date from which it is each one's."""
    active = {}
    for line in log:
        if line["type"] == "account_opened":
            active[line["seq"]] = json.loads(line["payload"])
        elif line["type"] == "event_reversed":
            active.pop(json.loads(line["payload"])["reverses"], None)
    members = defaultdict(list)
    for event in sorted(active.values(), key=lambda event: event["date"]):
        members[event["account"]].append((event["date"], event["member"]))
    return members


def movements(log: Iterator[dict[str, Any]]) -> Iterator[tuple[dict[str, Any], str, int]]:
    """Each event that moves a position, with its cause and quantity. A reversal repeats the event it undoes."""
    for line in log:
        event, sign = json.loads(line["payload"]), 1
        if event["type"] == "event_reversed":
            event, sign = event["event"], -1
        if event["type"] == "trade_recorded" and event["kind"] == "trade":
            yield event, "bought" if event["quantity"] > 0 else "sold", sign * event["quantity"]
        elif event["type"] == "trade_recorded" or event["type"].startswith("position_"):
            yield event, CAUSE_OF[event.get("kind", event["type"])], sign * event["quantity"]


def roll_forward(start: str, end: str, checkpoints: list[str]) -> dict[tuple[Any, ...], list[int]]:
    """The figures of each position. Every movement is followed from its own date to the end of the period."""
    members = members_of_accounts(chain(checkpoints))
    rows: dict[tuple[Any, ...], list[int]] = defaultdict(lambda: [0] * len(FIGURES))

    def add(figure: str, quantity: int) -> None:
        rows[sys.intern(account), member, series][FIGURES.index(figure)] += quantity

    for event, cause, quantity in movements(chain(checkpoints)):
        account, day, expiry = event["account"], event["date"], event["series"]["expiry"]
        if day > end or expiry < start:
            continue
        series = series_of(*map(event["series"].get, POSITION[2:]))
        first_day = max(day, start)
        member = next((name for since, name in reversed(members[account]) if since <= first_day), "")
        add("opening" if day <= start else cause, quantity)
        for since, next_member in members[account]:
            if first_day < since <= min(end, day_after(expiry)):  # The position goes with its account.
                add("transferred", -quantity)
                member = next_member
                add("transferred", quantity)
        if expiry < end:
            add("expired", -quantity)
        else:
            add("closing", quantity)
    return rows


@lru_cache(maxsize=None)
def series_of(contract: str, expiry: str, strike: str | None, right: str | None) -> tuple[Any, ...]:
    return contract, expiry, Decimal(strike) if strike else None, right or None


@lru_cache(maxsize=None)
def day_after(day: str) -> str:
    return str(date.fromisoformat(day) + timedelta(days=1))


def compare(name: str, columns: list[str], rows: dict[tuple[Any, ...], list[int]], figures: list[str]) -> None:
    """The file must have a row for each position with any of these figures. They are its last columns."""
    places = [FIGURES.index(figure) for figure in figures]
    unseen = {key for key, row in rows.items() if any(row[place] for place in places)}
    with Path(name).open(encoding="utf-8", newline="") as file:
        lines = csv.reader(file)
        require(next(lines, None) == POSITION + columns, f"{name} does not have the columns that it should.")
        for number, line in enumerate(lines, 2):
            # An apostrophe is put before a name such as =A1, so that a spreadsheet does not take it for a formula.
            account, member, *series = (re.sub(r"^'(?=[-=+@])", "", cell) for cell in line[: len(POSITION)])
            key = account, member, series_of(*series)
            require(key in unseen, f"Row {number} of {name} is repeated, or the log does not give it.")
            unseen.remove(key)
            expected = [str(rows[key][place]) for place in places]
            is_right = len(line) == len(POSITION + columns) and line[-len(figures) :] == expected
            require(is_right, f"Row {number} of {name} should end with {','.join(expected)}.")
    for account, member, series in unseen:
        terms = " ".join(str(term) for term in series if term)
        require(False, f"{name} lacks the row of {account}, of member {member}, in {terms}.")


def main(arguments: list[str]) -> None:
    checkpoints = [re.sub("^--checkpoint=", "", each.lower()) for each in arguments if each != "--checkpoint"]
    for each in checkpoints:
        require(re.fullmatch("[0-9]+:[0-9a-f]{64}", each), f"'{each}' is not a whole checkpoint, SEQ:HASH.")
    if not Path("SHA256SUMS").exists():
        os.chdir(Path(__file__).parent)
    check_sums()
    start, end = (str(date.fromisoformat(claimed(name))) for name in ("from", "as of"))
    require(start <= end, "The period in README.md starts after its end.")
    rows = roll_forward(start, end, checkpoints)
    compare("roll-forward.csv", FIGURES, rows, FIGURES)
    compare("opening-positions.csv", ["size", "quantity"], rows, ["opening"])
    compare("closing-positions.csv", ["size", "quantity"], rows, ["closing"])
    print(f"The sums in {str(Path.cwd())!a} match, and the chain holds up to {claimed('head')}.")
    print(f"The log gives the roll-forward and the positions, from the close of {start} to that of {end}.")
    if checkpoints:
        last = max(int(each.split(":")[0]) for each in checkpoints)
        print(f"The log holds your checkpoints. They vouch for it up to event {last}, and for nothing later.")
    else:
        print("You gave no checkpoint, so this shows only that the folder agrees with itself.")


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except Exception as error:  # Whatever cannot be read fails the check.
        require(False, f"A file is missing or damaged. {type(error).__name__}: {error}")
