import datetime as dt
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import pytest
from harness import SAMPLES, refused
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ledger.importing.action_files import read_action
from ledger.model.actions import Action, Step
from ledger.model.errors import Refused
from ledger.model.events import encode
from ledger.rules.plan import RULES

CASES = SAMPLES / "input"
TOP = {"notice": '"N1"', "underlying": '"ABC"', "ex_date": "2014-07-01"}
DIVIDEND = 'type = "special_dividend"\namount = 5'

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=100, suppress_health_check=list(HealthCheck)
)


def toml(*steps, **top):
    lines = [f"{key} = {value}" for key, value in (TOP | top).items() if value is not None]
    return "\n".join(lines + [f"[[step]]\n{step}" for step in steps or [DIVIDEND]])


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(content):
        Path("a.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_action(Path("a.toml"))

    return read


def test_a_file_gives_the_action_that_it_states():
    published = {"top": "49.951", "irv": "17.67111111", "csm": "1.101077", "option_factor": "0.909091"}
    published = {key: Decimal(text) for key, text in published.items()} | {"old_size": 100, "new_size": 110}
    assert read_action(CASES / "F6945-intu.toml") == Action(
        notice="F6945",
        replaces="F6942",
        name="Intu Properties",
        underlying="ITU",
        last_day_to_trade=dt.date(2014, 3, 28),
        ex_date=dt.date(2014, 3, 31),
        spot=Decimal(55),
        new_codes={"ITUQ": "ITXQ"},
        steps=(Step("rights_issue", {"new": "2", "held": "7", "price": "32.28"}, published),),
    )


def test_published_figures_keep_their_printed_digits():
    assert str(read_action(CASES / "278-2015-itv.toml").steps[0].published["factor"]) == "1.02709352773640"


@pytest.mark.parametrize(
    "written", ["1207.14", "1_207.140", "1.20714e3", '"R 1 207.14"', '"R1 207,14"', '"1,207.14"', '"120 714 cents"']
)
def test_money_has_one_spelling_however_it_is_written(read, written):
    action = read(toml(f'type = "takeover"\nprice = {written}', spot=written))
    assert (action.steps[0].terms["price"], str(action.spot)) == ("1207.14", "1207.14")


@pytest.mark.parametrize(
    ("written", "ratio"),
    [
        ("0.92307", "0.92307"),
        ('"0.125"', "0.125"),
        ('"12/13"', "12/13"),
        ('"24 for every 26"', "12/13"),
        ('"1-for-10"', "0.1"),
    ],
)
def test_a_ratio_is_shares_after_for_shares_before(read, written, ratio):
    assert read(toml(f'type = "consolidation"\nratio = {written}')).steps[0].terms == {"ratio": ratio}


def test_two_spellings_of_an_action_are_stored_as_the_same_bytes(read):
    one = toml('type = "rights_issue"\nnew = 2\nheld = 7\nprice = 32.28', new_codes='{ A = "X", B = "Y" }')
    other = toml(
        'price = "3228c"\nheld = 7.0\nnew = "2"\nexcluded = 0.00\nstrike_method = "Size"\ntype = "Rights issue"',
        notice='" n1 "',
        ex_date='"1 July 2014"',
        rounding='"nearest"',
        new_codes='{ b = "y", a = "x" }',
    )
    assert encode(read(one)) == encode(read(other))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_notepad_is_read(read, encoding):
    assert read(toml(name='"Hermès"').replace("\n", "\r\n").encode(encoding)).name == "Hermès"


def test_spaces_pasted_from_a_web_page_are_spaces(read):
    assert read(toml().replace(" ", "\N{NO-BREAK SPACE}")) == read(toml())


def test_all_faults_are_reported_together_each_with_its_place(read):
    text = toml('type = "split"\nratio = true', 'type = "takeover"', 'type = "merjer"', ex_date=None, spot="0")
    places = [fault.place for fault in refused().by(read, text).faults]
    assert places == [f"a.toml, {at}" for at in ("ex_date", "spot", "step 1, ratio", "step 2, price", "step 3, type")]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (toml(exdate="2014-07-01"), "unknown_choice"),
        (toml('type = "special_divident"'), "unknown_choice"),
        (toml(DIVIDEND + "\nordnary = 1"), "unknown_choice"),
        (toml(DIVIDEND + "\npublished.facter = 1.05"), "unknown_choice"),
        (toml(DIVIDEND + "\nspot = 105"), "misplaced_key"),
        (toml(rounding='"up"'), "unknown_choice"),
        (toml().partition("[[")[0], "missing_value"),
        (toml().replace("[[step]]", "[step]"), "missing_value"),
        (toml(last_day_to_trade="2014-07-01"), "inconsistent_row"),
        (toml(replaces='"n1"'), "inconsistent_row"),
        (toml(spot="-1"), "out_of_range"),
        (toml(spot="inf"), "out_of_range"),
        (toml(spot="nan"), "out_of_range"),
        (toml(spot="[1]"), "wrong_type"),
        (toml(spot='"FILL IN"'), "missing_value"),
        (toml(override='"  "'), "missing_value"),
        (toml(notice="7100"), "wrong_type"),
        (toml(notice="022/2015"), "invalid_toml"),
        (toml(name=r'"A\u001b[2J"'), "invalid_value"),
        (toml(new_codes='{ a = "X", A = "Y" }'), "given_twice"),
        (toml('type = "split"\nratio = "2:1"'), "ambiguous_value"),
        (toml('type = "split"\nratio = "2/0"'), "out_of_range"),
    ],
    ids=lambda value: value[:30] if "\n" not in value else "",
)
def test_a_refusal_says_what_is_wrong(read, text, code):
    with refused(code):
        read(text)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("spot", '"1,207"'),
        ("spot", '"USD 5"'),
        ("spot", '"R 5 cents"'),
        ("ex_date", '"01/07/2014"'),
        ("ex_date", "0214-07-01"),
    ],
)
def test_an_ambiguous_or_impossible_value_is_refused_at_its_key(read, key, value):
    assert [fault.place for fault in refused().by(read, toml(**{key: value})).faults] == [f"a.toml, {key}"]


@pytest.mark.parametrize("text", [toml('type = "split"\nratio = "1 for 2"'), toml(spot="5")], ids=["split", "dividend"])
def test_an_action_that_cannot_be_worked_out_is_refused(read, text):
    assert [fault.place for fault in refused().by(read, text).faults] == ["a.toml"]


def test_a_mistyped_key_is_answered_with_the_nearest(read):
    assert "ordinary" in refused().by(read, toml(DIVIDEND + "\nordnary = 1")).fields["advice"]


def test_the_rulebook_decides_which_figures_may_be_published(read):
    step = 'type = "rights_issue"\nnew = 1\nheld = 1\nprice = 5\npublished.factor = 0.75'
    assert read(toml(step, spot="10", rulebook='"ratio"')).steps[0].published == {"factor": Decimal("0.75")}
    with refused("unknown_choice"):
        read(toml(step, spot="10"))


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (toml() + "\n#" * 40_000, "file_too_large"),
        (toml(name="[" * 30_000), "invalid_toml"),
        ("a" + ".a" * 30_000 + " = 1", "invalid_toml"),
        (toml(*[DIVIDEND] * 21), "out_of_range"),
        (toml(spot="1e999999"), "out_of_range"),
        (toml(spot="1e-999999"), "out_of_range"),
        (toml(spot="1e" + "9" * 30), "invalid_toml"),
        (toml(spot="9" * 50_000), "invalid_toml"),
        (toml(spot="0x" + "f" * 50_000), "out_of_range"),
        (toml(name=f'"{"x" * 501}"'), "out_of_range"),
        (toml(notice=f'"{"x" * 65}"'), "out_of_range"),
        (toml(strike_decimals="9"), "out_of_range"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_a_file_past_a_limit_is_refused(read, text, code):
    with refused(code):
        read(text)


@seeded
@given(st.binary() | st.text().map(lambda text: toml() + text))
def test_any_bytes_give_an_action_or_a_refusal(read, content):
    with suppress(Refused):
        assert read(content).steps


VALUES = st.sampled_from(
    ["1", "2", "0.5", "0", "-1", "1e-18", "9e14", '"1/3"', '"X"', '"csm"', "true", "{}", "12:00:00"]
)


@seeded
@given(st.data(), st.sampled_from(list(RULES)), VALUES, st.sampled_from(['"jse"', '"ratio"']))
def test_any_terms_give_an_action_or_a_refusal(read, data, kind, spot, rulebook):
    keys = [key for key, term in RULES[kind].terms().items() if term.required or data.draw(st.booleans())]
    step = "\n".join([f'type = "{kind}"', *(f"{key} = {data.draw(VALUES)}" for key in keys)])
    with suppress(Refused):
        assert read(toml(step, spot=spot, rulebook=rulebook)).steps[0].type == kind
