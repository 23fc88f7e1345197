"""One day's statements for 100 members, and one account's margin, on a made-up book of many series."""

import random
from collections.abc import Iterator
from pathlib import Path

_BEFORE, _DAY, _EXPIRY = "2020-06-01", "2020-06-02", "2020-09-17"
_OLD_DAY, _OLD_EXPIRY = "2020-02-03", "2020-03-19"
_MEMBERS, _ACCOUNTS, _STRIKES = 100, 2000, 39


def _write(folder: Path, series: int, history: int = 1) -> None:
    """Each series has four holders from the day before. On the day, one series in four is traded again.

    The history is in series that have expired. The first series are the same whatever their number.
    """
    codes = [f"C{number:04}" for number in range(series // (_STRIKES + 1))]
    options = [",", *(f"{100 + step},call" for step in range(_STRIKES))]
    live = [f"{code},{_EXPIRY},{option}" for code in codes for option in options]
    old = [f"{code},{_OLD_EXPIRY},{option}" for code in codes for option in options]
    deals = [(_BEFORE, each) for each in live for _ in range(2)] + [(_DAY, each) for each in live[::4]]
    deals += [(_OLD_DAY, each) for each in old for _ in range(3 * history - 2)]
    tables = {
        "accounts": [
            "account,member,kind",
            *(f"A{each},M{each % _MEMBERS},client" for each in range(_ACCOUNTS)),
        ],
        "contracts": [
            "underlying,contract,expiry,strike,right,size",
            *(f"U{each.partition(',')[0]},{each},100" for each in live + old),
        ],
        "settlements": [
            "date,contract,expiry,strike,right,settlement",
            *(f"{day},{each},{price}" for day, price in ((_BEFORE, "100.50"), (_DAY, "101.25")) for each in live),
        ],
        "trades": ["ref,date,contract,expiry,strike,right,account,quantity,price", *_sides(deals)],
    }
    folder.mkdir(exist_ok=True)
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")


def _sides(deals: list[tuple[str, str]]) -> Iterator[str]:
    chance = random.Random(1)
    for number, (day, series) in enumerate(deals):
        quantity, (buyer, seller) = chance.randint(1, 50), chance.sample(range(_ACCOUNTS), 2)
        yield f"T{number},{day},{series},A{buyer},{quantity},100"
        yield f"T{number},{day},{series},A{seller},{-quantity},100"
