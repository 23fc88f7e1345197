"""The manual's recipes for a query, a write and a check are followed in a copy of the package, and then used."""

import os
import shutil
import subprocess
import sys

from harness import ROOT
from test_docs import blocks

USE = """
import sys
from pathlib import Path

from fastapi.testclient import TestClient
from harness import Book, bearer
from made_up import EX, LDT, TRADES, deal
from openings import open_the_house

import ledger
from ledger.web.app import create_app

assert ledger.__file__.startswith(sys.argv[1])
house = open_the_house(Book(ledger.Ledger("ledger.db"), Path()))  # A1 is long 100, and B1 short.
client = TestClient(create_app(house.db, writable=True))
as_auditor, as_operator = bearer(house.auditor.token), bearer(house.operator.token)
receipt = house.approved(TRADES + deal("X", 7, LDT, "B2", "B3") + deal("Y", 3, LDT, "B2", "B3", price=21))

# The check
(check,) = (each for each in receipt.checks if each.kind == "wide_range")
assert "ledger events --contract ABCQ" in house.operator.run("checks --kind wide_range", 1).stdout
house.approver.ledger.approve(house.operator.ledger.acknowledge(check.id, reason="news", propose=True).proposal)
house.operator.run("checks --kind wide_range")

# The query
assert house.auditor.ledger.open_interest(as_of=EX).to_dicts() == [{"contract": "ABCQ", "long": 110}]
assert house.member.run(f"open-interest --as-of {EX} --format csv").stdout == "contract,long\\nABCQ,100\\n"
assert client.get(f"/api/open-interest?as_of={EX}&member=B", headers=as_auditor).json()["rows"][0]["long"] == 10
assert client.get(f"/api/open-interest?as_of={EX}&at_least=111", headers=as_auditor).json()["rows"] == []
assert ">110<" in client.get(f"/open-interest?as_of={EX}", headers=as_auditor).text
assert 'href="/open-interest' in client.get("/", headers=as_auditor).text
assert "Interest" in client.get("/openapi.json", headers=as_auditor).json()["components"]["schemas"]

# The write
house.operator.run("reverse-all X Y --reason busted", 2)
house.auditor.run("reverse-all X Y --reason busted --propose", 2)
assert 'href="/write/reverse-all"' in client.get("/write", headers=as_operator).text
assert house.operator.ledger.reverse_all(["X", "Y"], "busted", dry_run=True).needs_approval
body = {"refs": ["X", "Y"], "reason": "busted", "propose": True}
proposal = client.post("/api/reverse-all", json=body, headers=as_operator).json()["proposal"]
house.approver.run(f"approve {proposal}")
assert house.auditor.ledger.open_interest(as_of=EX).rows[0].long == 100
assert house.auditor.ledger.verify().ok
"""


def test_a_new_query_write_and_check_work_on_every_surface(tmp_path):
    for folder in ("ledger", "migrations"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    recipes = [(tmp_path / name, text) for _, name, text in blocks(ROOT / "docs" / "architecture.md", "py") if name]
    assert len(recipes) == 2 + 2 + 1
    for path, text in recipes:
        if path.exists():  # It is an import, and a method for Ledger.
            imports, _, method = text.partition("\n\n")
            source = path.read_text().replace("\nif TYPE_CHECKING:", f"{imports}\n\nif TYPE_CHECKING:")
            text = source.replace("    # Queries\n", f"    # Queries\n\n{method}")
        path.write_text(text)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (tmp_path, ROOT / "tests")))}
    command = [sys.executable, "-c", USE, str(tmp_path)]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
