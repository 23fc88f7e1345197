"""The wording of messages is tested here, and nowhere else. Other tests rely on codes and fields."""

import ast
import pickle
import re
from dataclasses import fields

import message_list
import pytest
from message_list import calls_of, modules, texts_of

from ledger import Hints, Refused
from ledger.cli.app import TASK_OF_COMMAND
from ledger.cli.wording import laid_out
from ledger.model.errors import Fault
from ledger.model.messages import Message, Remedy
from ledger.operations.declared import OPERATIONS
from ledger.web.results import message_as_json

SETTINGS = {
    "wait",
    "port",
    "host",
    "db",
    "spot",
}  # These belong to the ledger, the server or calc, not to an operation.
# These hold text that release 1.1.0 stored, and which later releases must go on writing or recognising.
STORED_FORMATS = {
    "ledger/model/frozen_wording.py",
    "ledger/importing/hints.py",
    "ledger/store/schema.py",
    "ledger/store/audit_views.py",
}
PRIVATE_WORDS = r"\b(mend\w*|slips?|consequences?|touch(es|ed)|rests? on|admission|pins|tenures?|upkeep|standing)\b"

MESSAGE = Message(
    "example",
    "Trade {ref} is wrong.",
    Remedy("If it was cancelled, reverse it", "reverse", ref="T 1", reason=...),
    Remedy("Or import it again", "import_files", paths=..., correct=...),
    Remedy("If the day comes first, say so", hints={"date_order": "dmy", "map": {"side": {"K": ...}}}),
    ref="T 1",
)


def test_the_command_line_words_a_remedy_as_a_command():
    assert laid_out(MESSAGE).splitlines() == [
        "Trade T 1 is wrong.",
        "  If it was cancelled, reverse it: ledger reverse 'T 1' --reason TEXT",
        "  Or import it again: ledger import FILE --correct --reason TEXT",
        "  If the day comes first, say so: --date-order dmy --map side:K=MEANING",
    ]


def test_python_words_a_remedy_as_a_call():
    assert re.findall("`(.*?)`", MESSAGE) == [
        "ledger.reverse(ref='T 1', reason=...)",
        "ledger.import_files(..., correct=...)",
        "hints=Hints(date_order='dmy', map={'side': {'K': ...}})",
    ]


def test_json_gives_a_remedy_as_data():
    data = message_as_json(MESSAGE)
    assert (data["code"], data["fields"]) == ("example", {"ref": "T 1"})
    assert [(each["route"], each["arguments"]) for each in data["remedies"][:2]] == [
        ("POST /api/reverse", {"ref": "T 1", "reason": None}),
        ("POST /api/import", {"files": None, "correct": None}),
    ]


def test_a_fault_is_still_a_pair_of_texts_and_crosses_between_processes():
    (fault,) = pickle.loads(pickle.dumps(Refused(Fault("row 2", MESSAGE)))).faults
    place, text = fault
    assert (place, isinstance(text, str), fault.code, text.fields) == ("row 2", True, "example", {"ref": "T 1"})


def test_the_manual_lists_every_code():
    listed = message_list.PAGE.read_text(encoding="utf-8").partition(message_list.HEADING)[2]
    assert listed == message_list.table(), "Run: python tests/manual/message_list.py"


def test_every_code_is_written_out_and_no_template_is_built_from_text():
    for path, call in calls_of("Message"):
        if not (isinstance(call.args[0], ast.Attribute) and call.args[0].attr == "code"):  # It passes a code on.
            codes = texts_of(path, call.args[0])
            assert codes and all(re.fullmatch("[a-z_]+", code) for code in codes), (path, call.lineno)
            assert not isinstance(call.args[1], ast.JoinedStr), (path, call.lineno)


def test_every_template_has_its_fields():
    for path, call in calls_of("Message"):
        given = {each.arg for each in call.keywords}
        for template in texts_of(path, call.args[1]) if None not in given else ():
            assert set(re.findall(r"(?<!{){(\w+)", template)) <= given, (path, call.lineno)


def test_every_remedy_names_an_operation_and_its_arguments():
    any_argument = SETTINGS | {name for each in OPERATIONS.values() for name in each.PARAMETERS}
    for path, call in calls_of("Remedy"):
        given = {each.arg: each.value for each in call.keywords if each.arg}
        for name in texts_of(path, call.args[1]) if call.args[1:] else ():
            parameters = OPERATIONS[name].PARAMETERS
            assert given.keys() <= parameters.keys(), (path, call.lineno)
            if len(given) == len(call.keywords):
                assert {key for key, each in parameters.items() if each.is_required} <= given.keys(), (
                    path,
                    call.lineno,
                )
        assert given.keys() <= any_argument, (path, call.lineno)
        if isinstance(hints := given.get("hints"), ast.Dict):
            keys = {key.value for key in hints.keys if isinstance(key, ast.Constant)}
            assert keys <= {each.name for each in fields(Hints)}, (path, call.lineno)


def strings_below_the_command_line():
    for path, module in modules().items():
        # The auditor's script is a program of its own, with its own command line.
        if not path.startswith(("ledger/cli/", "ledger/audit/check.py")) and path not in STORED_FORMATS:
            for node in ast.walk(module):
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    yield f"{path}:{node.lineno}", node.value


@pytest.mark.parametrize(
    "unwanted",
    [rf"(^|\s)--[a-z]{{2}}|(?<!he )\bledger ({'|'.join(TASK_OF_COMMAND)})\b", PRIVATE_WORDS],
    ids=["syntax", "words"],
)
def test_nothing_below_the_command_line_uses_its_syntax_or_a_private_word(unwanted):
    assert [(place, text) for place, text in strings_below_the_command_line() if re.search(unwanted, text)] == []
