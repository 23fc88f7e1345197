from pathlib import Path

import pytest
from further_names import further_names

RECORDS = sorted(Path(__file__).parent.glob("*/further_names.txt"))


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.parent.name)
def test_no_check_column_subcommand_or_posted_key_has_gone(record, tmp_path):
    promised = set(record.read_text().splitlines())
    assert promised - further_names(str(tmp_path / "ledger.db")) == set()
