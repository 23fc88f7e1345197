"""Which of the tests that can run on either database also run on PostgreSQL, where they cost three times as much."""

import pytest

ABOUT_THE_DATABASE = {"faults", "releases", "simulation", "store"}  # folders


def is_for_postgresql(test):
    return hasattr(test, "callspec") and test.callspec.params.get("new_db") == "postgresql"


def spared(tests):
    """The runs on PostgreSQL that are left out. Each has a twin on SQLite, which is not."""
    seen = set()
    for test in filter(is_for_postgresql, tests):
        is_first_case = test.function not in seen
        seen.add(test.function)
        is_wanted = test.path.parent.name in ABOUT_THE_DATABASE or test.get_closest_marker("both_databases")
        if test.get_closest_marker("sqlite_alone") or not (is_wanted or is_first_case):
            yield test


def sqlite_alone(*values, **options):
    """One case of a test whose other cases run on PostgreSQL too."""
    return pytest.param(*values, marks=pytest.mark.sqlite_alone, **options)
