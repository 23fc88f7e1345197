"""A whole working day in headless Chromium, with no script and no command line."""

import pytest
from harness import bearer, sheets_of
from made_up import EX, LDT, TRADES, deal, prices
from playwright.sync_api import expect

NOTICE = """Notice 9/2020
Made-up Holdings (ABC)
Ex-date: 4 March 2020
A special dividend of R20 is due. The closing price was R120. The factor is 1.2.
"""


class Desk:
    def __init__(self, page, house):
        self.page, self.house = page, house
        self.heading, self.result = page.get_by_role("heading", level=1), page.locator("#result")

    def click(self, name, role="button", within=None):
        (within or self.page).get_by_role(role, name=name, exact=True).first.click()

    def become(self, user):
        self.page.set_extra_http_headers(bearer(self.house.tokens[user]))

    def upload(self, **texts):
        files = [{"name": name, "mimeType": "text/plain", "buffer": text.encode()} for name, text in texts.items()]
        self.page.locator("[type=file]").first.set_input_files(files)

    def have_approved(self):
        self.click("Propose")
        self.become("approver")
        self.click("the proposal", "link")
        self.click("Approve and book")
        self.page.get_by_label("I understand").check()
        self.click("Book")
        expect(self.heading).to_contain_text("is approved")
        self.become("operator")
        self.page.goto("/write")


@pytest.mark.sqlite_alone
def test_from_loading_files_to_a_closed_day_and_its_statements(browser, serve, either_house):
    house = either_house
    page = browser.new_page(base_url=str(serve(house.db, writable=True).base_url), java_script_enabled=False)
    desk = Desk(page, house)
    page.goto("/write")
    page.get_by_label("Token").fill(house.tokens["operator"])
    desk.click("Sign in")

    desk.click("Load files", "link")
    mistaken = TRADES + deal("TEST", 900, price="120")
    desk.upload(
        **{"trades.csv": TRADES + deal("T1", 10, price="120"), "test.csv": mistaken, "p.csv": prices({LDT: 120})}
    )
    desk.click("Preview")
    desk.click("Book")  # Yesterday's trades and prices are routine.
    desk.click("Files loaded", "link")
    desk.click("Undo", "link", within=page.get_by_role("row").filter(has_text="test.csv"))
    page.get_by_label("Reason").fill("from the test system")
    page.keyboard.press("Enter")
    desk.have_approved()

    desk.click("Enter a notice", "link")
    desk.upload(**{"notice.txt": NOTICE})
    desk.click("Read the terms from it")
    expect(page.get_by_label("Then process to")).to_have_value(EX)
    expect(desk.result.get_by_role("row").filter(has_text="A1")).to_contain_text("132")  # 110 x 1.2
    desk.have_approved()

    desk.click("Close the day", "link")
    page.get_by_label("Date", exact=True).fill("04/03/2020")
    desk.click("Preview")
    expect(desk.result).to_contain_text(f"settlement price of ABCQ 2020-06-18 on {EX}")
    desk.click("Load files", "link")
    desk.upload(**{"today.csv": prices({EX: 101})})
    desk.click("Preview")
    desk.click("Book")

    desk.click("Close the day", "link")
    page.get_by_label("Date", exact=True).fill(EX)
    desk.click("Preview")
    desk.click(f"If margin has been paid up to {LDT}, start there")
    expect(desk.result).to_contain_text("13,200")  # 132 x 100 x 101, less 110 x 100 x 120
    desk.have_approved()

    page.goto("/write/correct?ref=T1")
    page.get_by_label("Quantity").fill("15")
    page.get_by_label("Reason for correcting").fill("a typo")
    desk.click("Preview")
    expect(desk.result.get_by_role("table").first).to_contain_text("600")  # 6 x 100 x 101, less 5 x 100 x 120

    desk.become("member")
    desk.click("Statements", "link")
    with page.expect_download() as download:
        desk.click("Download A's workbook", "link")
    download.value.save_as(house.folder / "A.xlsx")
    positions = sheets_of(house.folder / "A.xlsx")["positions"]
    assert [(row["account"], row["quantity"]) for row in positions] == [("A1", 132)]
    assert [(row.clearing_member, row.due) for row in house.ledger.payments()] == [("A", 13_200), ("B", -13_200)]
    assert house.ledger.verify().ok
    page.close()
