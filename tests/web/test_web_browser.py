"""The console in headless Chromium."""

import pytest
from made_up import LDT, prices
from playwright.sync_api import expect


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

    page.get_by_role("row").filter(has_text="restated").get_by_role("link", name="Positions before").click()
    expect(alpha.get_by_role("link").last).to_have_text("18")  # 19 -> 20 -> 18

    page.get_by_role("link", name="Read the latest").click()
    expect(alpha.get_by_role("link").last).to_have_text("218")


def test_the_filters_and_the_clocks_work_by_keyboard_and_keep_each_other(page):
    page.goto("/positions?as_of=2014-07-01")
    for key in ("Tab", "Enter", *["Tab"] * 5):  # the skip link, the clocks, and then the first filter
        page.keyboard.press(key)
    page.keyboard.type("bravo-1\n")
    expect(page.locator("tbody .number a")).to_have_text(["995"])  # 1,000 -> 1,078 -> 995
    page.get_by_label("Business date").fill("2014-06-30")
    page.keyboard.press("Enter")
    expect(page.locator("tbody .number a")).to_have_text(["1,000"])


def test_an_action_prints_as_a_sign_off_sheet(page):
    page.goto("/actions/357/2015")
    expect(page.get_by_text("Approved by")).to_be_hidden()
    page.emulate_media(media="print")
    expect(page.get_by_text("Approved by")).to_be_visible()
    expect(page.get_by_text(", as known at")).to_be_visible()
    expect(page.get_by_role("navigation")).to_have_count(0)


def test_a_phone_shows_every_figure_check_and_label_within_its_width(page):
    page.set_viewport_size({"width": 360, "height": 700})
    for address, selector in (
        ("/checks", ".checks li"),
        ("/positions?as_of=2014-07-01", "tbody .number"),
        ("/position?account=ALPHA-1&contract=IHGG&as_of=2014-07-01", "svg text:visible"),
    ):
        page.goto(address)
        boxes = [each.bounding_box() for each in page.locator(selector).all()]
        assert boxes and all(0 <= box["x"] <= 360 - box["width"] and box["height"] >= 11 for box in boxes), address


def test_from_the_first_page_to_a_closed_days_payments_and_by_search_to_a_trade(browser, serve, either_house):
    house = either_house
    house.approved(prices({"2020-02-03": 10, LDT: 7}))
    house.operator.ledger.close_day(LDT, from_date="start")
    turning_off = house.admin.ledger.policy(approval=False, propose=True)
    page = browser.new_page(base_url=str(serve(house.db, writable=True).base_url), java_script_enabled=False)
    main, proposals = page.get_by_role("main"), page.locator("#menu").get_by_role("link", name="Proposals")

    page.goto("/")
    page.get_by_label("Token").fill(house.tokens["deputy"])
    page.get_by_role("button", name="Sign in").click()
    expect(main).to_contain_text("Waiting for you")
    expect(proposals).to_have_text("Proposals 1")
    house.approver.ledger.approve(turning_off.proposal)
    page.get_by_role("link", name="Today").click()
    expect(proposals).to_have_text("Proposals")

    page.get_by_role("link", name="The business day before").click()
    page.get_by_role("link", name="the payments").click()
    page.get_by_role("link", name="-30,000.00").click()  # A is long 100 contracts of 100, which fell by 3.
    expect(page.locator("tbody tr")).to_have_count(1)

    page.get_by_role("searchbox").fill("ol")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="OLD").click()
    page.get_by_role("row").filter(has_text="A1").get_by_role("link", name="Reverse").click()
    expect(page.get_by_label("Ref", exact=True)).to_have_value("OLD")
