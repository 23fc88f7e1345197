"""Notices that cannot be applied, for the reasons that `record_pending.py` lacks. All the data is made up.

`python tests/releases/record_reasons.py VERSION` records that release's sentence for each, once.
"""

import json
import sys
import tempfile
from pathlib import Path

from record_pending import (
    DIVIDEND,
    EX,
    LATER,
    RIGHTS,
    SPLIT,
    TAKEOVER,
    UNBUNDLING,
    Market,
    close,
    deal,
    listing,
    nomination,
    notice,
)

from ledger import Ledger, Refused

TINY = {"type": "consolidation", "ratio": "1/10000000"}
MERGER = {"type": "merger", "ratio": 2}
# A dividend comes before these steps, so their faults show only once its close is known.
AFTER_A_DIVIDEND = {
    "INTO": ([UNBUNDLING], {"new_codes": {"INTOQ": "INTOX"}}),
    "CASH": ([TAKEOVER, SPLIT], {}),
    "BOTH": ([UNBUNDLING | {"into": "CHILD"}, RIGHTS], {"new_codes": {"BOTHQ": "BOTHX"}}),
    "RATIO": ([SPLIT | {"ratio": 10**9}], {"rulebook": "ratio"}),
    "OLDSIZE": ([RIGHTS | {"published": {"old_size": "0.1"}}], {}),
    "SIZE": ([TINY], {"rulebook": "ratio"}),
    "HUGE": ([SPLIT | {"ratio": 10**9}] * 2, {}),
}


def reasons(db):
    """For each notice, why it waits or why it was refused."""
    with Ledger(db, token="") as ledger:
        market, refused = Market(ledger), {}
        members = {"A1": "A", "A2": "A", "AH": "A", "B1": "B", "BH": "B"}
        kinds = {name: "house" if name.endswith("H") else "client" for name in members}
        accounts = {name: {"account": name, "member": members[name], "kind": kinds[name]} for name in members}
        market.rows(accounts.values())

        for share, (steps, more) in AFTER_A_DIVIDEND.items():
            market.rows([listing(share)], deal(share, share, 100))
            market.announce(notice(share, DIVIDEND, *steps, spot=None, **more))
            market.rows([close(share, 120)])

        market.adjust("TICK", SPLIT | {"ratio": 100}, rulebook="nse")
        market.rows([listing("TICK", 1)])
        market.adjust("COLLIDE", SPLIT | {"ratio": 100}, rulebook="nse")
        market.rows([listing("COLLIDE", 121, size=50)])
        market.adjust("DELIVERS", SPLIT, rulebook="nse")
        market.rows([listing("DELIVERS", 60, size=201, valid_from=EX, delivers="future")])
        market.adjust("UNDATED", RIGHTS, new_codes={"UNDATEDQ": "UNDATEDX"})
        market.rows([listing("UNDATED", contract="UNDATEDX")])
        market.adjust("RELIST", TAKEOVER)
        market.announce(notice("RELIST", DIVIDEND, notice="N-RELIST-2", ex_date="2020-03-06"))
        market.rows(deal("LATER", "RELIST", 5, "2020-03-10"))

        market.adjust("NOHOUSE", RIGHTS, ex_date="2020-03-10")
        market.adjust("HOUSES", RIGHTS, ex_date="2020-03-10")
        market.rows([nomination("NOHOUSE", "B"), nomination("HOUSES")])
        moved = [accounts["BH"] | {"kind": "client"}, accounts["AH"] | {"kind": "client"}]
        moved += [{"account": name, "member": "A", "kind": "house"} for name in ("AH2", "AH3")]
        market.rows([row | {"valid_from": "2020-03-09"} for row in moved])

        codes = {"GIVENQ": "GIVENX"}
        market.adjust("GIVEN", RIGHTS, new_codes=codes)
        market.rows(deal("AFTER", "GIVEN", 5, "2020-03-05"))
        market.adjust("ENDS", TAKEOVER)
        market.adjust("CHANGES", SPLIT, rulebook="nse")
        for share in ("TOENDS", "TOCHANGES"):
            market.hold(share)
        for late in (
            notice("GIVEN", RIGHTS | {"price": 10}, notice="N-GIVEN-2", ex_date="2020-03-06", new_codes=codes),
            notice("ENDS", SPLIT, notice="N-ENDS-2", after="N-ENDS"),
            notice("TOENDS", MERGER | {"into": "ENDS"}),
            notice("TOCHANGES", MERGER | {"into": "CHANGES"}),
        ):
            try:
                market.announce(late)
            except Refused as refusal:
                refused[late["notice"]] = refusal.faults[0].message
        waiting = ledger.process(LATER).waiting
        return refused | {each.notice: getattr(each, "message", each.reason) for each in waiting}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = reasons(Path(scratch) / "ledger.db")
    with Path(__file__).with_name(f"{sys.argv[1]}-pending").joinpath("reasons.json").open("x") as file:
        print(json.dumps(found, indent=0), file=file)
