"""Reading refusals and warnings as data, and following their remedies."""

from itertools import count
from pathlib import Path

import pytest

from ledger import Hints, Refused

JOINED = Hints(columns={"ref": "date+ref"})

_numbers = count(1)


def load(desk, *texts, **options):
    paths = [Path(f"given{next(_numbers)}.{'toml' if '[[step]]' in text else 'csv'}") for text in texts]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    return desk.ledger.import_files(*paths, **options)


def faults(write, *arguments, **options):
    with pytest.raises(Refused) as refused:
        write(*arguments, **options)
    return refused.value.faults


def refusal(code, write, *arguments, **options):
    """The message of the write's first fault, which must have this code."""
    first = faults(write, *arguments, **options)[0]
    assert first.code == code, first
    return first.message


def codes(messages):
    return [each.code for each in messages]


def offers(message):
    """Each remedy that is more than words: its operation, or else the argument that it adds."""
    return [each.operation or next(iter(each.arguments)) for each in message.remedies if each.arguments]


def follow(desk, message, operation="undo"):
    remedy = next(each for each in message.remedies if each.operation == operation)
    arguments = {name: "a mistake" if value is ... else value for name, value in remedy.arguments.items()}
    return getattr(desk.ledger, operation)(**arguments)
