"""The manual's reference for the events' payloads is true of the model, and of what each release stored."""

import json
import re

from harness import ROOT
from payload_list import HEADING, PAGE, reference


def test_the_page_is_what_the_model_gives():
    """If this fails, run `python tests/manual/payload_list.py`."""
    assert PAGE.read_text(encoding="utf-8").partition(HEADING)[2] == reference()


def test_every_stored_payload_has_the_fields_that_the_page_gives_it():
    sections = dict(each.split("`", 1) for each in PAGE.read_text(encoding="utf-8").split("### `")[1:])
    exports = (ROOT / "tests" / "releases").glob("*/export.jsonl")
    lines = [json.loads(line) for export in exports for line in export.read_text().splitlines()[:-1]]
    shapes = {(line["type"], frozenset(json.loads(line["payload"]))) for line in lines}
    assert shapes
    for type, stored in shapes:
        if_absent = dict(re.findall(r"^\| `(\w+)` \| .*? \| (.*?) \|", sections[type], re.MULTILINE))
        required = {name for name, default in if_absent.items() if not default}
        assert required <= stored - {"type", "date"} <= set(if_absent), type
