"""A newcomer's first minute."""

import re
import shlex

import pytest
from harness import FIVE_NOTICES, cli

ANSWERS = {
    "explain": "ALPHA-1 holds 218",
    "positions": "IHGG 2014-09-15 1 18",
    "action": "1.07761002565621",
    "expiry": "54.00 4.00 20 15 5",
    "payments": "-16.00",
    "checks": "net short by 1",
}


def squeezed(text):
    return " ".join(text.split())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("a newcomer") / "demo"


@pytest.fixture(scope="module")
def printed(folder):
    return cli(["demo", folder]).stdout


@pytest.mark.parametrize(
    "figures",
    [
        "19 x 1 18 x 1",
        "ALPHA-1 IHGG 2014-07-01 18 218",
        "ALPHA-2 20 5 15 0 1500 -81000.00",  # 15 futures of 100 shares, at 54
        "BRAVO-1 -12 0 0 9 -900 48600.00",  # 12 x 15 / 20 are assigned
        # 218 x 439.14 - 219 x 436.82 + 100 x 2.32 + 40 x 110 x 0.25, and then 200 x (436.82 - 436.90)
        "ALPHA ZAR 1400.94 -16.00 1384.94",
        "111",
        "events verify",
    ],
)
def test_the_demo_shows_a_notice_a_late_trade_an_expiry_and_a_true_up(printed, figures):
    assert figures in squeezed(printed)


def test_the_demo_fits_on_two_screens(printed, folder):
    lines = [line for line in printed.splitlines() if str(folder) not in line and "activate" not in line]
    assert len(lines) <= 55
    assert max(map(len, lines)) <= 105


def test_every_command_that_the_demo_suggests_gives_a_real_answer(printed, monkeypatch):
    (setting,) = re.findall(r"^ +export (.*)", printed, re.MULTILINE)
    monkeypatch.setenv(*shlex.split(setting)[0].split("="))
    lines = re.findall(r"^ +ledger (.*)", printed, re.MULTILINE)
    *commands, last = (shlex.split(line, comments=True) for line in lines)
    assert [command[0] for command in commands] == list(ANSWERS)
    for command in commands:
        result = cli(command, exits=1 if command == ["checks"] else 0)
        assert ANSWERS[command[0]] in squeezed(result.stdout)
        assert result.stderr == ""
    assert last == ["serve"]  # tests/web/test_web_crawl.py follows every link from its first page.


def test_a_second_run_changes_nothing_and_the_book_is_the_five_notices(printed, folder):
    assert cli(["demo", folder]).stdout == printed
    book = cli("positions --as-of 2014-07-01 --format csv", db=str(folder / "ledger.db")).stdout
    assert book == (FIVE_NOTICES / "2014-07-01-restated.csv").read_text()


def test_the_files_of_release_1_1_0_are_still_written(printed, folder):
    folders = {"input", "later", "replaced", "settlements", "slip"}
    assert folders | {"broker.csv", "unchecked.toml"} <= {path.name for path in folder.iterdir()}
