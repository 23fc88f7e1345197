"""An action file: one corporate action in TOML.

The keys of a step are the fields of its rule, so a new type of step needs no change here.
"""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any, get_args

from ledger.importing.formats.toml import MOST_KEY_PARTS, read_toml
from ledger.importing.notices import action_values as values
from ledger.importing.values.quoting import quoted
from ledger.model.actions import Action, Rounding, Step
from ledger.model.errors import Fault, Faults, Refused
from ledger.rules.effect import Unworkable
from ledger.rules.plan import RULEBOOKS, RULES, check, published_keys
from ledger.rules.rule import Code, Day, Money, Number, Ratio

MOST_STEPS = 20
FILL_IN = "FILL IN"  # stands in a draft for what its notice did not settle

_STILL_MARKED = f'it is still marked "{FILL_IN}". Fill it in from the notice, as the comment beside it says.'
_Reader = Callable[[object], Any]


def _read_table(value: object) -> dict[str, object]:
    if not isinstance(value, dict):
        raise values.wrong_kind(value, "a table, such as { key = value }")
    return value


def _read_step_tables(value: object) -> list[dict[str, object]]:
    if not isinstance(value, list) or not value or not all(isinstance(step, dict) for step in value):
        raise ValueError("an action needs one or more steps. Start each with the line [[step]], in double brackets.")
    if len(value) > MOST_STEPS:
        raise ValueError(f"there are {len(value)} steps. An action may have {MOST_STEPS}.")
    return value


def _read_new_codes(value: object) -> dict[str, str]:
    table = _read_table(value)
    codes = {values.read_code(old): values.read_code(new) for old, new in table.items()}
    if len(codes) < len(table):
        raise ValueError("an old code is given twice, in different spellings. Keep one.")
    return dict(sorted(codes.items()))


_TOP_LEVEL: dict[str, _Reader] = {
    "notice": values.read_code,
    "name": values.read_words,
    "underlying": values.read_code,
    "last_day_to_trade": values.read_date,
    "ex_date": values.read_date,
    "spot": values.read_spot,
    "replaces": values.read_code,
    "after": values.read_code,
    "override": values.read_words,
    "rounding": partial(values.read_choice, get_args(Rounding)),
    "rulebook": partial(values.read_choice, RULEBOOKS),
    "strike_decimals": values.read_strike_decimals,
    "tick": values.read_tick,
    "new_codes": _read_new_codes,
    "step": _read_step_tables,
}
_TERMS: dict[object, _Reader] = {
    Money: values.read_money,
    Number: values.read_number,
    Ratio: values.read_ratio,
    Code: values.read_code,
    Day: values.read_date,
}


def read_action(path: Path) -> Action:
    """Raises Refused, with every fault that the file has."""
    return _read_document(read_toml(path), str(path))


def action_from_mapping(mapping: object, name: str) -> Action:
    """From a program's own mapping with an action file's keys. It is left as it was."""
    document = values.as_toml_gives(mapping, MOST_KEY_PARTS)
    if not isinstance(document, dict):
        raise Refused(Fault(name, f"this is of type {type(mapping).__name__}. Give a mapping with an action's keys."))
    return _read_document(document, name)


def _read_document(document: dict[str, object], name: str) -> Action:
    faults = Faults()
    document = {"step": []} | document
    top = _read_keys(document, _TOP_LEVEL, ("notice", "underlying", "ex_date"), name, faults)
    if "replaces" in top and top["replaces"] == top.get("notice"):
        faults.add(f"{name}, replaces", f"{top['notice']} cannot replace itself. Give the older notice's number.")
    if "after" in top and top["after"] in (top.get("notice"), top.get("replaces")):
        problem = f"{top['after']} is this same action. Name the other notice of that ex-date, or leave the key out."
        faults.add(f"{name}, after", problem)
    rulebook = top.get("rulebook", "jse")
    if top.get("tick") == RULEBOOKS[rulebook].TICK:
        top.pop("tick", None)  # so that giving the default makes no other action
    if "last_day_to_trade" in top and "ex_date" in top and top["last_day_to_trade"] >= top["ex_date"]:
        problem = f"{top['last_day_to_trade']} is not before the ex_date {top['ex_date']}. Check both."
        faults.add(f"{name}, last_day_to_trade", problem)
    steps = [
        _read_step(table, rulebook, f"{name}, step {number}", faults)
        for number, table in enumerate(top.pop("step", ()), 1)
    ]
    faults.refuse_if_any()
    action = Action(steps=tuple(step for step in steps if step), **top)
    try:
        check(action)
    except Unworkable as error:
        raise Refused(Fault(name, str(error))) from None
    return action


def _read_step(table: dict[str, object], rulebook: str, place: str, faults: Faults) -> Step | None:
    head: dict[str, object] = {key: table.pop(key) for key in ("type", "published") if key in table}
    head_readers: dict[str, _Reader] = {"type": partial(values.read_choice, RULES), "published": _read_table}
    found = _read_keys(head, head_readers, ("type",), place, faults)
    if "type" not in found:
        return None
    rule = RULES[found["type"]]
    readers = {key: _term_reader(term.kind) for key, term in rule.terms().items()}
    required = [key for key, term in rule.terms().items() if term.required]
    terms = _read_keys(table, readers | head_readers, required, place, faults)
    figures = dict.fromkeys(published_keys(found["type"], rulebook), values.read_number)
    published = _read_keys(found.get("published", {}), figures, (), f"{place}, published", faults)
    # A dataclass keeps each default as a class attribute.
    given = {key: values.spelling(value) for key, value in terms.items() if value != getattr(rule, key, None)}
    return Step(found["type"], given, published)


def _term_reader(kind: object) -> _Reader:
    return partial(values.read_choice, kind) if isinstance(kind, tuple) else _TERMS[kind]


def _read_keys(
    table: Mapping[str, object], readers: Mapping[str, _Reader], required: Collection[str], place: str, faults: Faults
) -> dict[str, Any]:
    """The values that could be read, in the readers' order. Each of the others is a fault."""
    for key in table:
        if key in _TOP_LEVEL and key not in readers:
            faults.add(place, f"{key} belongs to the whole action. Move it above the first [[step]].")
        elif key not in readers:
            faults.add(place, f"the key {quoted(key)} is not known. {values.suggestion(key, readers)}")
    found = {}
    for key, read in readers.items():
        if table.get(key) == FILL_IN:
            faults.add(f"{place}, {key}", _STILL_MARKED)
        elif key in table:
            try:
                found[key] = read(table[key])
            except ValueError as error:
                faults.add(f"{place}, {key}", str(error))
        elif key in required:
            faults.add(f"{place}, {key}", f"it is missing. Add a line {key} = ...")
    return found
