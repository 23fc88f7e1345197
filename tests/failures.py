"""Asserts that the database fails for a given reason, however that is worded."""

from contextlib import contextmanager

import pytest

from ledger import Unavailable


@contextmanager
def unavailable(code, **fields):
    with pytest.raises(Unavailable) as failure:
        yield failure
    message = failure.value.message
    assert (message.code, {name: message.fields.get(name) for name in fields}) == (code, fields), message
