"""The wording of these notices is made up. The figures of IHG, Next, Hermes and Intu are the JSE's."""

import io
import re
import sys
import tomllib
from contextlib import suppress
from decimal import Decimal, localcontext

import pypdf
import pytest
from harness import ROOT, SAMPLES, refused
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pypdf.generic import ContentStream, DictionaryObject, NameObject

from ledger.drafting import read_notice
from ledger.importing.action_files import read_action
from ledger.model.errors import Refused

CASES = SAMPLES / "input"

IHG = """Number: F7100
Intercontinental Hotels (IHG LN EQUITY) pays a special dividend of R 31.46 (USD 2.92 * 10.7725) a share.
Holdings as at Monday, 30th June2014 (LDT) change on Tuesday, 1st July 2014 (Ex-date).
Rule 13 lets the exchange act on mergers, take-overs and rights issues, among others.
The share's closing price that Monday was R 436.82, so:
Adjusted price = 436.82 - 31.46 = 405.36
Futures factor = 436.82 / 405.36 = 1.07761002565621
A consolidation of 0.92307 comes after the special dividend.
"""
NEXT = """Notice no. 022/2015. Next Plc (NXT). Ex-date: 15 January 2015.
The special dividend is R 9.694046, and the closing price R 1 207.14.
1 207.14 - 9.694046 = 1 197.445960, and 1 207.14 / 1 197.445960 = 1.00809559706561
"""
HERMES = r"""**Number:** 357/2015**Subject:** Hermes (RMS FP EQUITY), 4<sup>th</sup> June 2015 (**Ex-date**)
A special dividend of R 69.64474 (EUR 362.3) is due. We use a closing price of R 1 207.14:
$$\begin{aligned} \text{Price after} &= 5\,017.93 - 69.64474 \\ &= \underline{4\,948.28526} \end{aligned}$$
$$\text{Factor} = \frac{5\,017.93}{4\,948.28526} = \mathbf{1.01407452002878}$$
"""
INTU = """Number:\tF6945
This replaces notice F6942. Intu Properties Plc (ITU) has a rights issue of 2 new shares for every 7 held, at an
entitlement price of 3228 cents. Last day to trade: 28^{th} March 2014. Ex-date: 31 March 2014.
ITUQ holders move to a new contract (ITXQ). New strike = old strike * (1 / CSM).
m = 100 | n = 28.57142857 | Spot = 55.00000 | C = 0.00 | X = 32.2800
TOP = 49.951 | IRV = TOP - C - X = 17.67111111 | CSM = 1.101077
OptionFactor = 0.909091 | Old Nominal = 100 | New Nominal = 110.107660823484 | New Nominal rounded 110
"""
HEADING = "Notice 9/2020\nAcme Ltd (ACM)\nEx-date: 15 January 2020\n"
DIVIDEND = HEADING + "A special dividend of R5 is due. The closing price was R105. The factor is 1.05.\n"

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)


@pytest.fixture
def draft(tmp_path):
    def draft(content):
        path = tmp_path / "notice"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_notice(path)

    return draft


@pytest.fixture
def action(draft, tmp_path):
    def action(content):
        path = tmp_path / "draft.toml"
        path.write_text(draft(content).text, encoding="utf-8")
        return read_action(path)

    return action


def pdf(*pages, password=None, algorithm="RC4-128"):
    names = {"/Type": "/Font", "/Subtype": "/Type1", "/BaseFont": "/Helvetica"}
    font = DictionaryObject({NameObject(key): NameObject(value) for key, value in names.items()})
    writer, file = pypdf.PdfWriter(), io.BytesIO()
    for operations in pages:
        page = writer.add_blank_page(595, 842)
        fonts = DictionaryObject({NameObject("/F"): font})
        page[NameObject("/Resources")] = DictionaryObject({NameObject("/Font"): fonts})
        contents = ContentStream(None, writer)
        contents.set_data(operations.encode())
        page.replace_contents(contents)
    if password is not None:
        writer.encrypt(password, owner_password="the publisher's", algorithm=algorithm)
    writer.write(file)
    return file.getvalue()


def typeset(text):
    return (
        "BT /F 9 Tf 12 TL 40 800 Td " + " ".join(f"<{line.encode().hex()}> Tj T*" for line in text.split("\n")) + " ET"
    )


SCAN = "BI /W 1 /H 1 /BPC 8 /CS /G ID x EI"


@pytest.mark.parametrize(
    ("notice", "file"),
    [(IHG, "F7100-ihg"), (NEXT, "022-2015-next"), (HERMES, "357-2015-hermes"), (INTU, "F6945-intu")],
    ids=["ihg", "next", "hermes", "intu"],
)
def test_a_notice_gives_the_action_that_a_person_would_type(action, notice, file):
    read, typed = action(notice), read_action(CASES / f"{file}.toml")
    for key in ("notice", "replaces", "underlying", "ex_date", "spot", "new_codes", "steps"):
        assert getattr(read, key) == getattr(typed, key)


def test_a_notice_that_adds_up_has_no_contradictions(draft):
    assert (draft(IHG).contradictions, draft(IHG).missing) == ([], [])


def test_of_two_closing_prices_the_one_that_gives_the_factor_is_used(draft):
    [contradiction] = draft(HERMES).contradictions
    assert (contradiction.code, contradiction.fields["used"]) == ("notice_contradiction", Decimal("5017.93"))


def test_a_wrong_subtraction_is_reported_with_the_right_figures(draft):
    subtraction, factor = draft(NEXT).contradictions
    assert subtraction.fields == {
        "what": "result",
        "sum": "1207.14 - 9.694046",
        "printed": Decimal("1197.44596"),
        "exact": "1197.445954",
    }
    assert factor.fields["exact"] == "1.00809560211684"


def test_an_option_factor_that_is_not_one_over_csm_is_reported(draft):
    [contradiction] = draft(INTU).contradictions
    assert contradiction.fields == {"by_csm": "0.908202", "printed": Decimal("0.909091"), "old": 100, "new": 110}


def test_an_option_factor_that_is_one_over_csm_chooses_that_method(action):
    assert action(INTU.replace("0.909091", "0.908202")).steps[0].terms["strike_method"] == "csm"


def test_a_wrong_contract_size_is_reported_and_its_draft_refused(draft, action):
    wrong = INTU.replace("rounded 110", "rounded 128")
    results = [each.fields for each in draft(wrong).contradictions if "printed" in each.fields]
    assert (128, "110") in [(each["printed"], each["exact"]) for each in results]
    with refused("published_figure_differs") as refusal:
        action(wrong)
    assert str(refusal.fields["printed"]) == "128"


def test_rights_that_read_as_worthless_beside_a_printed_csm_are_marked(draft):
    notice = HEADING + "Rights issue, 1 for 4. Spot = 13, X = 800, CSM = 1.083333. ACMQ becomes ACXQ."
    assert draft(notice).missing == ["step 1, price"]


def test_a_wrong_weekday_is_reported(draft):
    [contradiction] = draft(IHG.replace("Tuesday", "Friday")).contradictions
    assert (contradiction.code, contradiction.fields["actual"]) == ("notice_contradiction", "Tuesday")


@pytest.mark.parametrize(
    "wording",
    [
        "A special gross dividend of 6 000 cents is due. ACM closed at R1,260.00. Positions are multiplied by 1.05.",
        "| Closing price | R 1 260,00 |\n| Special dividend | R 60,00 |\n| Factor | 1,05 |\n| Option factor | 0,95 |",
        "<p>Special dividend: R&nbsp;60<sup>1</sup></p><p>Spot: R 1\n260\u00b2</p><p>Factor: <b>1.05</b></p>",
        "Special dividend, in cents: 126 000 \u2212 6 000 = 120 000, and 126 000 \u00f7 120 000 = 1.05",
        r"Special distribution. $\text{Factor} = \frac{1260}{1260 - 60} = 1.05$",
        "A special dividend of USD 4 (ZAR 60). Spot is 1260 rand. The factor is therefore 1.05.",
    ],
)
def test_a_dividend_is_read_by_meaning(action, wording):
    read = action(HEADING + wording)
    assert (read.spot, [step.terms for step in read.steps]) == (1260, [{"amount": "60"}])


def test_an_ordinary_dividend_that_the_sums_deduct_is_read(action):
    read = action(
        HEADING + "An interim dividend of 200c and a special dividend of 800c are due. The closing price was R110.\n"
        "110 - 2 = 108; 108 - 8 = 100; factor = 108 / 100 = 1.08"
    )
    assert (read.spot, read.steps[0].terms) == (110, {"amount": "8", "ordinary": "2"})


@pytest.mark.parametrize(
    "wording",
    [
        "Every ten shares will be consolidated into one.",
        "A 1-for-10 reverse split. Positions are multiplied by 0.1.",
        "A consolidation in the ratio 10:1.",
        "Consolidation factor: 0,10",
    ],
)
def test_a_consolidation_is_read_by_meaning(action, wording):
    assert [(step.type, step.terms) for step in action(HEADING + wording).steps] == [
        ("consolidation", {"ratio": "0.1"})
    ]


@pytest.mark.parametrize(
    "wording",
    [
        "Rights offer: holders may subscribe for one share for every four, at R8 each. The closing price was R13.",
        "Rights issue: for every 4 shares held, 1 more at an issue price of 800c. Spot = 13.00",
        "Rights issue (cents)\nSpot 1300\nX 800\nm 4\nn 1\nTOP 1200",
    ],
)
def test_a_rights_issue_is_read_by_meaning(action, wording):
    read = action(f"{HEADING}{wording}\nCSM = 1.083333. ACMQ becomes ACXQ.")  # TOP 12, IRV 4, CSM 52 / 48
    assert (read.spot, read.new_codes) == (13, {"ACMQ": "ACXQ"})
    assert read.steps[0].terms == {"new": "1", "held": "4", "price": "8"}


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("Notice 9/2020", "Further to notice 8/2020", "notice"),
        ("Notice 9/2020", "Replacement notice 9/2020", "replaces"),
        ("(ACM)", "", "underlying"),
        ("15 January 2020", "05/01/2020", "ex_date"),
        ("is due", "is due on 16 January 2020 (ex-date)", "ex_date"),
        ("The closing price was R105.", "", "spot"),
        ("The closing price was", "Suppose the closing price is", "spot"),
        ("R105", "R10 5.00", "spot"),
        ("R5", "50 US cents", "step 1, amount"),
        ("R5", "USD 0.50 at R10", "step 1, amount"),
        ("is due", "comes with a final dividend of R1", "step 1, ordinary"),
        ("The factor is 1.05.", "", "step 1, published.factor"),
        ("special dividend", "payment", "step 1, type"),
        ("is due", "is due, and so is an unbundling", "step 2, type"),
        ("is due", "is due, with 1 free share for every 10", "step 2, type"),
        ("is due", "is due, with a warrant worth R2", "step 2, type"),
        ("is due", "takes the contract size from 100 to 50", "step 2, type"),
        ("is due", "has been cancelled", "step 2, type"),
        ("A special", "A 1 for 2 consolidation is followed by a special", "step 3, type"),
    ],
)
def test_what_is_not_certain_is_marked_and_keeps_the_draft_from_importing(draft, action, old, new, key):
    notice = DIVIDEND.replace(old, new)
    assert draft(notice).missing == [key]
    with refused("missing_value"):
        action(notice)


def test_a_text_that_is_no_notice_is_refused(draft):
    with refused("not_a_notice"):
        draft("Minutes of the social club")


def test_a_pdf_gives_the_same_draft_as_its_text(draft):
    first, second = IHG.split("The share's")
    assert draft(pdf(typeset(first), typeset("The share" + second))).text == draft(IHG).text


@pytest.mark.parametrize("algorithm", ["RC4-128", "AES-128", "AES-256"])
def test_an_encrypted_pdf_that_needs_no_password_is_read(draft, algorithm):
    assert draft(pdf(typeset(IHG), password="", algorithm=algorithm)).text == draft(IHG).text


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (pdf(SCAN), "unreadable_file"),
        (pdf(typeset(IHG), SCAN), "unreadable_file"),
        (pdf(typeset(IHG), password="secret"), "unreadable_file"),
        (pdf(typeset(IHG))[:300], "damaged_file"),
        (pdf(*[""] * 21), "file_too_large"),
        (pdf(" " * 2_200_000), "file_too_large"),
        (b"x" * 300_000, "file_too_large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(draft, content, code):
    with refused(code):
        draft(content)


def test_without_pypdf_a_pdf_is_refused_with_what_to_install(draft, monkeypatch):
    content = pdf(typeset(IHG))
    monkeypatch.setitem(sys.modules, "pypdf", None)
    assert refused().by(draft, content).fields["extra"] == "pdf"


@pytest.mark.parametrize("piece", ["1", "111 ", "1 - ", "(", "*a", " ", "spot ", "new ", "TOP = a - b = ", "\\frac{"])
def test_repetitive_text_gives_a_marked_draft(draft, piece):
    """A pattern that backtracked without bound would never finish this."""
    assert draft(f"{DIVIDEND} rights issue, consolidation {piece * (20_000 // len(piece))}").missing


@seeded
@given(st.binary() | st.text().map(DIVIDEND.__add__) | st.binary().map(b"%PDF-1.4\n".__add__))
def test_any_bytes_give_a_draft_or_a_refusal(draft, content):
    with suppress(Refused):
        assert tomllib.loads(draft(content).text)["step"]


@seeded
@given(st.sampled_from([IHG, HERMES, INTU]), st.data())
def test_a_garbled_notice_gives_an_action_or_a_refusal(action, notice, data):
    words = notice.split(" ")
    for place in data.draw(st.lists(st.integers(0, len(words) - 1), max_size=8)):
        words[place] = data.draw(st.sampled_from([*words, "0", "0.00", "9" * 30, ""]))
    with suppress(Refused):
        assert action(" ".join(words)).steps


def test_no_pattern_repeats_a_group_possessively():
    """Before 3.11.5, as in Debian 12, Python matches those wrongly. An atomic group does the same job."""
    possessive = re.compile(r"(?<!\\)\)([*+?]|\{+[\d,]+\}+)\+")
    assert possessive.search("(?:a)*+")
    assert [path.name for path in (ROOT / "ledger").rglob("*.py") if possessive.search(path.read_text())] == []


def test_a_draft_keeps_its_digits_whatever_precision_the_calling_program_has_set(action):
    with localcontext(prec=6):
        assert action(NEXT).steps[0].terms["amount"] == "9.694046"
