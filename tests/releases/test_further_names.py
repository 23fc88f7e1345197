from pathlib import Path

import msgspec
import pytest
from further_names import further_names, row_types

RECORDS = sorted(Path(__file__).parent.glob("*/further_names.txt"))


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.parent.name)
def test_no_check_column_subcommand_or_posted_key_has_gone(record, tmp_path):
    promised = set(record.read_text().splitlines())
    assert promised - further_names(str(tmp_path / "ledger.db")) == set()


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.parent.name)
def test_a_row_can_still_be_made_from_the_columns_that_it_had(record):
    promised = set((record.read_text() + record.with_name("names.txt").read_text()).splitlines())
    needed = []
    for row_type in row_types():
        fields = {f"column {row_type.__name__} {each.name}": each for each in msgspec.structs.fields(row_type)}
        if promised & set(fields):
            needed += [name for name, field in fields.items() if field.required]
    assert needed
    assert [name for name in needed if name not in promised] == []
