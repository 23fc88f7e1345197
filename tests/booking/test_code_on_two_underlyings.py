"""Processing is never refused, so a clash of codes that it reaches must open a check."""

import pytest
from made_up import LISTINGS, action

pytestmark = pytest.mark.sqlite_alone

RENAMING = action('name_change; into = "NEW"', top='new_codes = { ABCQ = "NEWQ" }')  # for series that expire in June


def overlaps(rows):
    return [row.detail for row in rows if row.kind == "overlap"]


def process_beside_a_listing(desk, valid_from, expiry="2020-09-17"):
    desk.load(RENAMING, LISTINGS + f"NEWQ,AAA,{expiry},,,100,{valid_from},\n")
    return overlaps(desk.ledger.process("2020-04-01").checks)


@pytest.mark.parametrize("valid_from", ["2020-03-10", "2020-05-04"])
def test_processing_into_a_later_listing_opens_a_check_until_that_is_undone(desk, valid_from):
    (message,) = process_beside_a_listing(desk, valid_from)
    assert message.code == "code_on_two_underlyings"
    assert [message.fields[name] for name in ("contract", "underlying", "other")] == ["NEWQ", "NEW", "AAA"]
    assert overlaps(desk.ledger.checks()) == [message]

    desk.ledger.undo(*message.fields["events"], "the wrong code")
    assert not overlaps(desk.ledger.checks())


def test_correcting_the_notices_code_closes_the_check(desk):
    assert process_beside_a_listing(desk, "2020-03-10")
    desk.load(RENAMING.replace("NEWQ", "NEXQ"), correct="the wrong code")
    assert not overlaps(desk.ledger.checks())


def test_a_code_may_return_once_the_actions_series_have_expired(desk):
    assert not process_beside_a_listing(desk, "2021-01-04", expiry="2021-03-18")
