"""The manual is run. In a page, a fenced block is:

sh                  commands, each of which must exit 0, or as its "# exits N" says
python              code
py                  a quotation from the package's source
py PATH             part of a recipe, which test_recipes.py follows
output              lines that the block before it must have printed
KIND NAME           a file to save
sql, pgsql          run by the tests below
"""

import inspect
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import chdir, redirect_stdout
from functools import cache
from io import StringIO
from pathlib import Path
from tempfile import mkdtemp

import psycopg
import pytest
from harness import ROOT, SAMPLES, cli, refused, sql

from ledger import Ledger, Unavailable
from ledger.model import facts
from ledger.rules.plan import RULES
from ledger.store.audit_views import VIEWS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *kinds):
    found = re.findall(r"^```(\w*) ?(\S*)\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(kind, name, text) for kind, name, text in found if not kinds or kind in kinds]


@cache
def demo_run_once(parent):
    """The folder that `ledger demo demo` makes, and what it prints. Half of the pages begin with it."""
    with chdir(mkdtemp(dir=parent)):
        return Path("demo").absolute(), cli("demo demo").stdout


def run_line(line, monkeypatch):
    program, *arguments = shlex.split(line, comments=True)
    if program == "export":
        monkeypatch.setenv(*arguments[0].split("="))
        return ""
    if program == "python":
        return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True).stdout
    assert program == "ledger"
    if arguments == ["demo", "demo"] and not Path("demo").exists():
        folder, printed = demo_run_once(Path.cwd().parent)
        shutil.copytree(folder, "demo")
        return printed
    target = arguments.pop() if ">" in arguments else None
    result = cli([each for each in arguments if each != ">"], exits=int(line.partition("# exits ")[2] or 0))
    if target:
        Path(target).write_text(result.stdout)
    return result.stdout


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
def test_a_page_does_what_it_says(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    request.addfinalizer(lambda: RULES.pop("stock_dividend", None))
    printed = ""
    for kind, name, text in blocks(page):
        if name and kind != "py":
            Path(name).write_text(text)
        elif kind == "sh":
            printed = "".join(run_line(line, monkeypatch) for line in text.splitlines())
        elif kind == "python":
            with redirect_stdout(StringIO()) as output:
                exec(text, {"__name__": __name__})
            printed = output.getvalue()
        elif kind == "output":
            assert [line for line in text.splitlines() if line not in printed] == [], printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_architecture_quotes_the_source_and_a_fact_must_say_what_it_affects():
    page = ROOT / "docs" / "architecture.md"
    (fact,) = (text for _, name, text in blocks(page, "py") if not name)
    assert fact in inspect.getsource(facts)
    with pytest.raises(TypeError, match="affects"):
        exec(fact.replace("def affects", "def affected"), vars(facts).copy())
    for path in re.findall(r"`(\w+/[\w/]*(?:\.py)?)`", page.read_text()):
        assert (ROOT / "ledger" / path).exists() or (ROOT / path).exists(), path


@pytest.fixture(scope="module")
def demo_export(tmp_path_factory):
    original, _ = demo_run_once(tmp_path_factory.getbasetemp())
    folder = shutil.copytree(original, tmp_path_factory.mktemp("docs") / "demo")
    with Ledger(folder / "ledger.db") as ledger:
        ledger.export(folder / "log.jsonl")
    return folder / "log.jsonl"


def test_the_auditors_sql_gives_what_the_commands_give(ledger, db, demo_export):
    ledger.restore(demo_export)
    answers = (sql(db, text) for *_, text in blocks(ROOT / "docs" / "audit.md", "sql"))
    why, traced, believed, changed, notices, listed = answers
    late = ledger.events(ref="T100").rows
    assert sorted((row[0], row[3]) for row in traced) == [(each.seq, each.source) for each in late]
    assert sum(row[3] for row in why) == 218
    book = ledger.positions(as_of="2014-07-01", known_at=late[0].seq - 1)
    assert sorted((row[0], row[1], row[-1]) for row in believed) == sorted(
        (r.account, r.contract, r.quantity) for r in book
    )
    assert (changed[0][-2], changed[-1][-2]) == ("trade T100", "undoing of notice 287/2015 (typed twice)")
    assert [(row[0], row[3]) for row in notices] == [("F6942", "replaced")]
    assert sorted((row[4], str(row[6])) for row in listed) == [("110", "2014-07-11"), *[("110", "None")] * 3]


def test_the_views_are_as_documented_and_the_same_on_both_databases(new_postgres, demo_export):
    page, databases = (
        (ROOT / "docs" / "audit.md").read_text(),
        (new_postgres(), str(demo_export.with_name("ledger.db"))),
    )
    with Ledger(databases[0]) as ledger:
        ledger.restore(demo_export)
    for view in VIEWS:
        columns = re.search(rf"\| `{view}` \|.*\| `(.*)` \|", page)[1]
        queries = (f"SELECT * FROM {view}", f"SELECT {columns} FROM {view}")
        answers = [
            sorted([str(value) for value in row] for row in sql(db, query)) for db in databases for query in queries
        ]
        assert answers[1:] == answers[:-1]


@pytest.mark.parametrize(
    ("old", "new"), [("ALPHA-2", "ALPHA-3"), ('{"format"', '{"seq":0,"format":0,"events":0,"head":0}\n{"format"')]
)
def test_the_outsiders_check_fails_on_a_changed_export(demo_export, tmp_path, old, new):
    ((*_, script),) = blocks(ROOT / "docs" / "audit.md", "python")
    (tmp_path / "bad.jsonl").write_text(demo_export.read_text().replace(old, new))
    result = subprocess.run(
        [sys.executable, "-I", "-c", script, tmp_path / "bad.jsonl"], capture_output=True, text=True
    )
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert len(script.splitlines()) <= 20


def test_the_grants_give_each_role_what_it_needs_and_no_more(new_postgres):
    db = new_postgres()
    schema = db.rpartition("%3D")[2]
    with Ledger(db) as owner:
        owner.init()
    ((*_, grants),) = blocks(ROOT / "docs" / "operations.md", "pgsql")
    sql(db, grants.replace("public", schema).replace("ledger_", f"{schema}_"))
    as_reader, as_writer = (f"{db}%20-crole%3D{schema}_{role}" for role in ("reader", "writer"))
    try:
        with Ledger(as_writer) as writer, Ledger(as_reader) as reader:
            writer.import_files(SAMPLES / "input", process_to="2015-06-30")
            writer.import_files(SAMPLES / "later")
            writer.cancel("357/2015", "withdrawn")
            assert reader.verify().ok
            with refused("database_permission", Unavailable):
                reader.reverse("T100", "not mine to do")
        assert sql(as_reader, "SELECT count(*) FROM audit_accounts") == [(8,)]
        for attempt in (
            "DROP TRIGGER events_no_change ON events",
            "ALTER TABLE events DISABLE TRIGGER ALL",
            "DROP FUNCTION events_no_change CASCADE",
            "DROP TABLE events CASCADE",
            "TRUNCATE events",
            "UPDATE movements SET quantity = 0",
        ):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                sql(as_writer, attempt)
    finally:
        sql(db, f"DROP OWNED BY {schema}_writer, {schema}_reader", f"DROP ROLE {schema}_writer, {schema}_reader")
