"""What the command line and the console do alike for every declaration."""

import re
from typing import Annotated

import pytest
from harness import bearer, cli

from ledger.operations.arguments import COUNT
from ledger.operations.declaration import Read, Takes, Write


@pytest.mark.parametrize(("base", "name"), [(Read, "limit"), (Read, "offset"), (Read, "format"), (Write, "wait")])
def test_a_parameter_cannot_have_a_name_that_a_surface_would_take(base, name):
    with pytest.raises(TypeError, match=name):

        class Largest(base):
            most: Annotated[int, Takes(COUNT, "How many to list.", called=name)] = 10


def test_a_default_is_part_of_the_help():
    class Largest(Read):
        most: Annotated[int, Takes(COUNT, "How many to list.")] = 10

    assert Largest.PARAMETERS["most"].help == "How many to list. By default 10."


def test_help_makes_no_commands_options(monkeypatch):
    made = []
    monkeypatch.setattr("ledger.cli.options.typer_name", made.append)
    assert "positions" in cli("--help").stdout
    assert made == []


@pytest.fixture
def submit(house, serve):
    client = serve(house.db, writable=True)

    def submit(user, path, **fields):
        headers = bearer(house.tokens[user])
        page = client.get("/nominate" if user == "member" else "/write/reverse", headers=headers)
        key = re.search(r'name="form_key" value="(.*?)"', page.text)[1]
        return client.post(path, data={"form_key": key, **fields}, headers=headers)

    return submit


def test_a_nomination_with_an_unknown_field_is_refused(house, submit):
    answer = submit("member", "/nominate", notice="R1", account="AH", colour="red")
    assert answer.status_code == 400
    assert "<b>colour:</b>" in answer.text


def test_a_form_that_is_refused_for_want_of_approval_can_be_proposed(house, submit):
    fields = {"ref": "OLD", "reason": "busted"}
    refusal = submit("operator", "/write/reverse", step="book", **fields)
    assert refusal.status_code == 400
    preview = submit("operator", "/write/reverse", **fields)
    assert set(re.findall(r'name="step" value="(\w+)"', preview.text)) == {"preview", "propose"}
    submit("operator", "/write/reverse", step="propose", **fields)
    assert [each.status for each in house.auditor.ledger.proposals()] == ["pending"]


def test_a_multipart_body_that_lacks_its_first_boundary_is_refused(house, serve):
    body = 'Content-Disposition: form-data; name="dry_run"\r\n\r\ntrue\r\n--x--\r\n'
    headers = bearer(house.tokens["operator"]) | {"Content-Type": "multipart/form-data; boundary=x"}
    answer = serve(house.db, writable=True).post("/api/process", content=body, headers=headers)
    assert (answer.status_code, answer.json()["faults"][0]["code"]) == (400, "malformed_request")
