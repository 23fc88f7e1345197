"""The manual's recipes for a query, a write and a check are followed in a copy of the package, and then used."""

import os
import shutil
import subprocess
import sys

from books import ROOT
from test_docs import blocks

USE = """
import sys
from pathlib import Path

from books import EX, trade
from fastapi.testclient import TestClient
from house import House
from typer.testing import CliRunner

import ledger
from ledger.cli import app
from ledger.web.app import create_app

assert ledger.__file__.startswith(sys.argv[1])
house = House("ledger.db", Path()).open_for_business()  # A1 is long 100, and B1 short.
client = TestClient(create_app(house.db, writable=True))


def bearer(user):
    return {"Authorization": f"Bearer {house.tokens[user]}"}


def command(user, line, code=0):
    result = CliRunner().invoke(app, line.split(), env={"LEDGER_USER_TOKEN": house.tokens[user]})
    assert result.exit_code == code, result.output
    return result.stdout


receipt = house.approved(
    "ref,date,account,contract,expiry,strike,right,quantity,price\\n"
    + trade("B2", 7, ref="X", price="10") + trade("B3", -7, ref="X", price="10")
    + trade("B2", 3, ref="Y", price="21") + trade("B3", -3, ref="Y", price="21")
)

# The check
(check,) = (each for each in receipt.checks if each.kind == "wide_range")
assert "ledger events --contract ABCQ" in command("operator", "checks --kind wide_range", 1)
house.approver.ledger.approve(house.operator.ledger.acknowledge(check.id, reason="news", propose=True).proposal)
command("operator", "checks --kind wide_range")

# The query
assert house.auditor.ledger.open_interest(as_of=EX).to_dicts() == [{"contract": "ABCQ", "long": 110}]
assert command("member", f"open-interest --as-of {EX} --format csv") == "contract,long\\nABCQ,100\\n"
assert client.get(f"/api/open-interest?as_of={EX}&member=B", headers=bearer("auditor")).json()["rows"][0]["long"] == 10
assert client.get(f"/api/open-interest?as_of={EX}&at_least=111", headers=bearer("auditor")).json()["rows"] == []
assert ">110<" in client.get(f"/open-interest?as_of={EX}", headers=bearer("auditor")).text
assert 'href="/open-interest' in client.get("/", headers=bearer("auditor")).text
assert "Interest" in client.get("/openapi.json", headers=bearer("auditor")).json()["components"]["schemas"]

# The write
command("operator", "reverse-all X Y --reason busted", 2)
command("auditor", "reverse-all X Y --reason busted --propose", 2)
assert 'action="/write/reverse-all"' in client.get("/write", headers=bearer("operator")).text
assert house.operator.ledger.reverse_all(["X", "Y"], "busted", dry_run=True).needs_approval
body = {"refs": ["X", "Y"], "reason": "busted", "propose": True}
command("approver", f"approve {client.post('/api/reverse-all', json=body, headers=bearer('operator')).json()['proposal']}")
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
