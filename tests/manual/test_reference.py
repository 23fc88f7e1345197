"""The manual's lists are true of what the package declares."""

import re

import command_list
from harness import ROOT

from ledger.checks.kinds import KINDS
from ledger.model.facts import TABLES
from ledger.model.labels import label
from ledger.operations.declared import OPERATIONS
from ledger.web.results import row_types

DOCS = ROOT / "docs"


def table_under(page, heading):
    """The cells of each row of the first table under a heading."""
    section = (DOCS / page).read_text(encoding="utf-8").partition(f"# {heading}\n")[2]
    rows = re.search(r"^\|---.*\n((?:\|.*\n)+)", section, re.MULTILINE)[1]
    return [[cell.strip() for cell in row.strip("|").split("|")] for row in rows.splitlines()]


def names_in(text):
    return [name for quoted in re.findall("`(.*?)`", text) for name in quoted.split(", ")]


def test_the_list_of_commands_is_what_the_declarations_give():
    listed = command_list.PAGE.read_text(encoding="utf-8").partition(command_list.HEADING)[2]
    assert listed == command_list.reference(), "Run: python tests/manual/command_list.py"


def test_every_option_for_reading_a_table_is_described():
    described = re.findall(r"`(--[\w-]+)", " ".join(row[0] for row in table_under("files.md", "The options")))
    assert sorted([*described, "--layout"]) == sorted(command_list.FOR_TABLES)


def test_every_kind_of_table_is_listed_with_its_columns():
    rows = table_under("files.md", "Kinds")
    listed = {kind: (names_in(required), names_in(optional)) for kind, required, optional, _ in rows}
    assert listed == {kind: (list(x.required), list(x.optional)) for kind, x in TABLES.items() if x.required}


def test_every_kind_of_check_is_listed_in_order_with_its_label():
    listed = [row[:2] for row in table_under("checks.md", "The kinds of check")]
    assert listed == [[f"`{kind}`", label(kind)] for kind in KINDS]


def test_every_column_of_every_query_is_listed():
    listed = {}
    for commands, columns, notes in table_under("commands.md", "Columns"):
        names = names_in(columns.replace("the series", "`contract, expiry, strike, right`") + notes)
        listed |= {command: set(names) for command in names_in(commands)}
    listed["roll-forward"] |= listed["explain"]
    for query in OPERATIONS.values():
        for row in row_types(query):
            assert set(getattr(row, "__struct_fields__", ())) <= listed[query.COMMAND], query.COMMAND


def test_the_readme_and_the_index_link_every_page():
    pages = {page.name for page in DOCS.glob("*.md")}
    assert set(re.findall(r"\]\(docs/([\w-]+\.md)", (ROOT / "README.md").read_text(encoding="utf-8"))) == pages
    assert set(re.findall(r"\]\(([\w-]+\.md)", (DOCS / "README.md").read_text(encoding="utf-8"))) == pages - {
        "README.md"
    }
