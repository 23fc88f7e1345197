"""The console in headless Chromium."""

import shutil

import pytest
from harness import sheets_of
from made_up import EX, RIGHTS, TRADES, trade
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = "disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
NOTICE = """Notice 9/2020
Made-up Holdings (ABC)
Ex-date: 4 March 2020
A special dividend of R20 is due. The closing price was R120. The factor is 1.2.
"""

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="There is no chromium on PATH. Install it to test in a browser.")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=[f"--{flag}" for flag in QUIET.split()])


@pytest.fixture
def page(browser, restated):
    """Fails the test if the browser complains, as it does of a policy violation, or asks anyone else for anything."""
    origin, complaints, requests = str(restated.base_url).rstrip("/"), [], []
    page = browser.new_page(base_url=origin)
    page.on("console", lambda message: complaints.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    yield page
    page.close()
    assert complaints == []
    assert requests and all(url.startswith(f"{origin}/") for url in requests)


def test_a_position_leads_to_its_notice_and_back_to_the_book_before_a_restatement(page):
    alpha = page.get_by_role("row").filter(has_text="ALPHA-1").filter(has_text="IHGG")
    page.goto("/positions?as_of=2014-07-01")
    alpha.get_by_role("link", name="218", exact=True).click()  # 19 + 200 late -> 236 -> 218
    expect(page.get_by_role("img")).to_contain_text("F7100")

    page.get_by_role("link", name="F7100").first.click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("InterContinental Hotels")
    expect(page.get_by_role("main")).to_contain_text("1.07761002565621")

    page.get_by_role("row").filter(has_text="restated").get_by_role("link", name="Book before").click()
    expect(alpha.get_by_role("link")).to_have_text("18")  # 19 -> 20 -> 18

    page.get_by_role("link", name="Read the latest").click()
    expect(alpha.get_by_role("link")).to_have_text("218")


def test_the_filters_and_the_clocks_work_by_keyboard_and_keep_each_other(page):
    page.goto("/positions?as_of=2014-07-01")
    for key in ("Tab", "Enter", "Tab"):  # the skip link, then the first filter
        page.keyboard.press(key)
    page.keyboard.type("bravo-1\n")
    expect(page.locator("tbody a")).to_have_text(["995"])  # 1,000 -> 1,078 -> 995
    page.get_by_label("As of").fill("2014-06-30")
    page.keyboard.press("Enter")
    expect(page.locator("tbody a")).to_have_text(["1,000"])


def test_an_action_prints_as_a_sign_off_sheet(page):
    page.goto("/actions/357/2015")
    expect(page.get_by_text("Approved by")).to_be_hidden()
    page.emulate_media(media="print")
    expect(page.get_by_text("Approved by")).to_be_visible()
    expect(page.get_by_text("as known at event")).to_be_visible()
    expect(page.get_by_role("navigation")).to_have_count(0)


def test_the_ex_date_morning_as_operator_approver_and_member(browser, serve, house):
    house.approved(RIGHTS)
    page = browser.new_page(base_url=str(serve(house.db, writable=True).base_url), java_script_enabled=False)
    main, heading = page.get_by_role("main"), page.get_by_role("heading", level=1)

    def click(name, role="button", within=page):
        within.get_by_role(role, name=name, exact=True).first.click()

    def sign_in(user):
        page.get_by_label("Token").fill(house.tokens[user])
        click("Sign in")

    def upload(form, name, text):
        click("Write", "link")
        file = {"name": name, "mimeType": "text/plain", "buffer": text.encode()}
        page.get_by_role("form", name=form).locator("[type=file]").first.set_input_files(file)
        return page.get_by_role("form", name=form)

    def row_of(account):
        return page.get_by_role("row").filter(has_text=account).first

    page.goto("/")
    sign_in("operator")
    click("Preview", within=upload("Import files", "yesterday.csv", TRADES + trade("A2", 10)))
    click("Book")  # yesterday's trades are routine
    expect(heading).to_have_text("Booked")
    click("Draft", within=upload("A notice", "notice.txt", NOTICE.replace("dividend of R20", "dividend")))
    expect(page.get_by_role("alert")).to_contain_text("amount")
    draft = page.get_by_label("notice.toml")
    draft.fill(draft.input_value().replace('"FILL IN"', "20"))
    page.get_by_label("Then process to").fill("")
    click("Preview again")
    expect(main).to_contain_text("needs a second person")
    click("Propose")
    expect(heading).to_have_text("Proposal 2 is pending")
    click("Sign out")

    sign_in("approver")
    click("Proposals", "link")
    page.get_by_role("link", name="notice 9/2020").click()
    expect(main).to_contain_text("120 / 100 = 1.2")
    click("Approve and book")
    click("Sign out")

    sign_in("operator")
    click("Write", "link")
    click("Preview", within=page.get_by_role("form", name="Process"))
    expect(row_of("A1")).to_contain_text("120")
    click("Book")
    click("9/2020", "link")
    expect(page.locator(".facts")).to_contain_text("Proposed byoperator Approved byapprover")
    click("Position ledger", "link")
    page.get_by_role("row").filter(has_text="unbalanced").get_by_role("checkbox").check()
    page.get_by_label("Why the ticked checks").fill("the other side is abroad")
    click("Acknowledge")
    click("Propose")
    expect(heading).to_have_text("Proposal 3 is pending")
    click("Sign out")

    sign_in("member")
    page.goto("/actions/9/2020")
    expect(row_of("A2")).to_contain_text("12")
    expect(main).not_to_contain_text("B1")
    page.goto("/actions/R1")
    click("Nominate")
    click("the notice", "link")
    expect(main).to_contain_text("A, into AH")
    click("Statements", "link")
    with page.expect_download() as download:
        click("Download A's workbook", "link")
    download.value.save_as(house.folder / "A.xlsx")
    positions = sheets_of(house.folder / "A.xlsx")["positions"]
    assert [(row["account"], row["quantity"]) for row in positions] == [("A1", 120), ("A2", 12)]
    assert house.auditor.ledger.verify().ok and str(house.auditor.ledger.status().processed_to) == EX
