"""Every declaration is held to the same rules on every surface. A new one is walked with no change here."""

import inspect
import json
import re
from typing import get_args

import jsonschema
import pytest
from harness import bearer, refused
from made_up import DIVIDEND, EX, LDT
from openings import traces_of_zulu
from shortcuts import command_of

from ledger import Forbidden, Ledger
from ledger.cli import app
from ledger.operations.api import perform
from ledger.operations.declaration import Change, Read, Write
from ledger.operations.declared import OPERATIONS
from ledger.web.links import page_of
from ledger.web.results import method_of

DECLARATIONS = list(OPERATIONS.values())
WITH_A_ROUTE = [each for each in DECLARATIONS if each.ROUTE]
ON_THE_MACHINE_ONLY = {"upgrade", "export", "restore", "rebuild", "recover_user"}
WRONG = object(), b"\xff", {"a": 1}, -1, float("nan"), 10**5000, "a\0b"
POSITIONS = "account,contract,quantity\nA1,ABXQ,1\n"
ROLES_OF = {"admin": "admin", "operator": "operator", "approver": "approver", "auditor": "reader", "member": "reader"}


def each_of(declarations):
    return pytest.mark.parametrize("declaration", declarations, ids=lambda each: each.NAME)


@pytest.fixture
def sound(planted, tmp_path):
    """Arguments that a declaration accepts in the planted ledger. A change is only tried."""
    (tmp_path / "positions.csv").write_text(POSITIONS)
    (tmp_path / "notice.txt").write_text("Market notice number: 101/2025")
    (tmp_path / "action.toml").write_text(DIVIDEND)
    by_name = {"notice": "R1", "ref": "T1", "seq": 1, "reason": "why", "since": 0, "id": 1, "approval": False}
    by_name |= {"account": "A2", "contract": "ABXQ", "name": "auditor", "roles": ["reader"], "role": "admin"}
    by_name |= {"path": tmp_path / "positions.csv", "folder": tmp_path / "statements"}
    by_name |= {"date": "2019-01-02", "text": "A"}
    particular = {
        "import_files": {"rows": [[{"account": "NEW", "member": "A", "kind": "client"}]]},
        "read_notice": {"path": tmp_path / "notice.txt"},
        "calculate": {"path": tmp_path / "action.toml"},
        "acknowledge": {"kind": "overlap"},
        "add_user": {"name": "new"},
        "cancel": {"notice": "COMING"},
        "undo": {"seq": planted.nobody.ledger.events(ref="T11").rows[0].seq},
        "margin": {"from_date": "2020-02-01"},
        "statements": {"member": "A"},
    }

    def arguments(declaration):
        required = {name: by_name[name] for name, each in declaration.PARAMETERS.items() if each.is_required}
        tried = {"dry_run": True} if issubclass(declaration, Change) else {}
        return required | particular.get(declaration.NAME, {}) | tried

    return arguments


@pytest.fixture
def request_to(planted, serve, sound):
    client = serve(planted.db, writable=True)

    def request(declaration, user, **more):
        arguments = {declaration.PARAMETERS[name].called: value for name, value in sound(declaration).items()}
        arguments.pop("folder", None)
        path = "/api/" + re.sub(r"{(\w+)}", lambda name: str(arguments.pop(name[1])), declaration.ROUTE)
        headers = bearer(planted.tokens[user])
        if method_of(declaration) == "GET":
            return client.get(path, params=arguments | more, headers=headers)
        if file := arguments.pop("file", None):
            upload = {"file": (file.name, file.read_bytes())}
            return client.post(path, data=arguments | more, files=upload, headers=headers)
        if "rows" in arguments:
            (arguments["rows"],) = arguments["rows"]
        return client.post(path, json=arguments | more, headers=headers)

    request.client = client
    return request


def someone_who_may(declaration):
    return declaration.ROLES[0] if issubclass(declaration, Change) else "auditor"


@each_of(DECLARATIONS)
def test_it_is_a_method_a_command_and_a_route(declaration):
    keywords = set()
    for each in list(inspect.signature(getattr(Ledger, declaration.NAME)).parameters.values())[1:]:
        keywords |= set(get_args(each.annotation)[0].__annotations__) if each.kind is each.VAR_KEYWORD else {each.name}
    # totals, import_rows and import_action take these.
    by_other_methods = {"positions": {"by"}, "import_files": {"rows", "action", "source", "notice_text"}}.get(
        declaration.NAME, set()
    )
    assert keywords | by_other_methods == set(declaration.PARAMETERS)
    command = command_of(app)
    for word in declaration.COMMAND.split():
        command = command.commands[word]
    assert command.help and all(each.help.endswith(".") for each in declaration.PARAMETERS.values())
    assert (declaration.ROUTE is None) == (declaration.NAME in ON_THE_MACHINE_ONLY)


@each_of(DECLARATIONS)
def test_an_argument_that_is_wrong_unknown_or_missing_is_refused_by_name(declaration, sound):
    def refusal(**changes):
        with refused() as refusal:
            declaration(**sound(declaration) | changes)
        (fault,) = refusal.faults
        return fault.place, fault.code

    declaration(**sound(declaration))
    assert refusal(colour="red") == ("colour", "unknown_argument")
    for name, parameter in declaration.PARAMETERS.items():
        for wrong in WRONG if name != "action" else WRONG[:2]:
            assert refusal(**{name: wrong}) == (name, "invalid_argument")
        if parameter.kind.shape == "flag":
            assert refusal(**{name: "no"}) == (name, "invalid_argument")
        if parameter.is_required:
            assert refusal(**{name: None}) == (name, "missing_argument")


@each_of([each for each in WITH_A_ROUTE if issubclass(each, Change)])
def test_a_change_is_refused_to_every_user_without_its_role(declaration, planted, sound, request_to):
    for user, role in ROLES_OF.items():
        if role not in declaration.ROLES:
            with pytest.raises(Forbidden):
                perform(getattr(planted, user).ledger, declaration(**sound(declaration)))
            assert request_to(declaration, user).status_code == 403
            if issubclass(declaration, Write):
                hash = {"token_hash": "0" * 64} if "token_hash" in declaration.PARAMETERS else {}
                assert request_to(declaration, user, propose=True, **hash).status_code == 403


@each_of([each for each in DECLARATIONS if not issubclass(each, Change) and each.NAME != "restore"])
def test_a_member_is_refused_or_sees_only_its_own(declaration, planted, sound):
    clocks = {"as_of": EX} if issubclass(declaration, Read) else {}
    operation = declaration(**sound(declaration) | clocks)
    if declaration.OPEN_TO_MEMBERS:
        assert traces_of_zulu(repr(perform(planted.member.ledger, operation))) == []
    else:
        with pytest.raises(Forbidden):
            perform(planted.member.ledger, operation)


@each_of(WITH_A_ROUTE)
def test_the_openapi_document_is_true_of_its_answers(declaration, planted, request_to):
    user = someone_who_may(declaration)
    headers = bearer(planted.tokens[user])
    document = request_to.client.get("/openapi.json", headers=headers).json()
    described = document["paths"][f"/api/{declaration.ROUTE}"][method_of(declaration).lower()]
    assert {scheme for each in described["security"] for scheme in each} <= set(
        document["components"]["securitySchemes"]
    )
    answers = [request_to(declaration, user), request_to(declaration, user, colour="")]
    for parameter in described["parameters"]:
        answers += (
            request_to(declaration, user, **{parameter["name"]: each}) for each in parameter["schema"].get("enum", ())
        )
    # The planted ledger has no proposal. A test below holds the answers about one to the document.
    assert answers[0].status_code == 200 or "{id}" in declaration.ROUTE, answers[0].text
    assert answers[1].json()["faults"][0]["code"] == "unknown_argument"
    for answer in answers:
        assert_as_documented(document, described, answer)


def assert_as_documented(document, described, answer):
    content = described["responses"]["200" if answer.status_code == 200 else "4XX"]["content"]
    schema = content[answer.headers["content-type"].partition(";")[0]]["schema"]
    if schema.get("format") != "binary":
        whole = schema | {"components": document["components"], "unevaluatedProperties": False}
        jsonschema.Draft202012Validator(whole).validate(answer.json())


def test_the_answers_about_a_proposal_are_as_documented(house, serve):
    client = serve(house.db, writable=True)
    operator, approver = (bearer(house.tokens[name]) for name in ("operator", "approver"))
    document = client.get("/openapi.json", headers=operator).json()
    notice = {"notice": "N1", "underlying": "ABC", "ex_date": EX, "step": [{"type": "split", "ratio": 2}]}
    proposal = {"action": notice, "process_to": EX, "propose": True}
    for path, answer in (
        ("import", client.post("/api/import", json=proposal, headers=operator)),
        ("proposals/{id}", client.get("/api/proposals/1", headers=operator)),
        ("proposals/{id}/approve", client.post("/api/proposals/1/approve", json={"dry_run": True}, headers=approver)),
        ("proposals/{id}/approve", client.post("/api/proposals/1/approve", headers=approver)),
        ("reverse", client.post("/api/reverse", json={"ref": "OLD", "reason": "x", "dry_run": True}, headers=operator)),
    ):
        assert answer.status_code == 200, answer.text
        assert_as_documented(document, document["paths"][f"/api/{path}"][answer.request.method.lower()], answer)
    assert '"schema": {}' not in json.dumps(document)


@each_of([each for each in WITH_A_ROUTE if each.NAME != "proposal"])
def test_it_has_a_page_or_a_form_that_shows_no_command(declaration, planted, request_to):
    headers = bearer(planted.tokens[someone_who_may(declaration)])
    query = "?account=A2&contract=ABXQ" if declaration.NAME == "explain" else ""
    page = request_to.client.get(page_of(declaration).replace("{notice}", "R1") + query, headers=headers)
    assert page.status_code == 200
    assert not re.findall(r" --[a-z]+|\bledger\.\w+\(|<code>ledger ", page.text)


@each_of([each for each in DECLARATIONS if "contract" in each.PARAMETERS])
def test_the_terms_of_a_series_filter_wherever_its_contract_does(declaration):
    assert {"expiry", "strike", "right"} <= set(declaration.PARAMETERS)


def test_a_filter_that_a_query_cannot_apply_is_refused_unless_it_is_none(planted):
    ledger = planted.nobody.ledger
    for query, name in ((ledger.actions, "contract"), (ledger.contracts, "member"), (ledger.accounts, "underlying")):
        with refused() as refusal:
            query(**{name: "A"})
        assert (refusal.place, refusal.code) == (name, "unknown_argument")
        assert query(**{name: None}).rows == query().rows != []


def test_zero_one_and_none_work_as_flags(quick_book):
    ledger = quick_book.ledger
    assert [ledger.process(LDT, dry_run=flag).dry_run for flag in (1, 0, None)] == [True, False, False]
