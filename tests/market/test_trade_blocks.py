import pytest

from tests.world import DAY, browser, close, inbox, pacific, post, refusal, rows, usual_day

pytestmark = pytest.mark.usefixtures("market")

TERMS = {"market": "DA", "date": DAY, "hours": "7-22", "zone": "NORTH", "service": "SP", "mw": 25}


def delta_buys(**terms):
    return post("delta", "trades/offer", side="BUY", other_sc="ALDER", **TERMS | terms)


def alder_sells(**terms):
    return post("alder", "trades/offer", side="SELL", other_sc="DELTA", **TERMS | terms)


def blocks(user="alder"):
    found = rows(user, "trade-blocks")
    return [(row["hours"], row["mw_by_hour"][0]["mw"], row["status"], row["awaits"]) for row in found]


def test_a_block_is_offered_accepted_and_cancelled_as_one_thing():
    key = delta_buys()["id"]
    assert blocks() == [("7-22", "25.00", "WAITING", "ALDER")]
    assert "DELTA entered 1 trade with you\nTo confirm: 25.00 MW of SP from ALDER to DELTA, 2006-07-24 hours 7-22" in (
        inbox("alder")
    )
    assert "does not wait for you" in refusal("delta", f"trades/{key}/accept-block")
    post("birch", f"trades/{key}/accept-block", 404)
    assert blocks("birch") == []
    post("alder", f"trades/{key}/accept-block")
    assert rows("delta", "trades", "hour", "status") == [(hour, "MATCHED") for hour in range(7, 23)]
    assert inbox("delta").count("ALDER accepted a trade") == 1
    preview = browser("delta").get(f"/trades/{key}/cancel-block/").content.decode()
    assert "Both sides had agreed to 16 hours" in preview
    assert blocks() == [("7-22", "25.00", "MATCHED", None)]
    post("delta", f"trades/{key}/cancel-block")
    assert blocks() == [("7-22", "25.00", "CANCELLED", None)]


def test_a_counter_turns_the_block_down_and_is_shown_beside_it():
    key = delta_buys()["id"]
    assert "Accept them instead" in refusal("alder", f"trades/{key}/counter", hours="7-22", mw=25)
    assert "is not an hour" in refusal("alder", f"trades/{key}/counter", hours="7-", mw=25)
    assert "has no hour 25" in refusal("alder", f"trades/{key}/counter", hours="25", mw=25)
    assert blocks() == [("7-22", "25.00", "WAITING", "ALDER")]
    counter = post("alder", f"trades/{key}/counter", hours="9-20", mw=15)["id"]
    assert blocks() == [("7-22", "25.00", "CANCELLED", None), ("9-20", "15.00", "WAITING", "DELTA")]
    assert rows("delta", "trade-blocks", "compare_with") == [(None,), (key,)]
    page = browser("delta").get("/trade-blocks/").content.decode()
    assert "ALDER counters to sell to you" in page
    post("delta", f"trades/{counter}/accept-block")
    assert rows("delta", "trades", "hour", status="MATCHED") == [(hour,) for hour in range(9, 21)]


def test_a_mismatch_shows_both_terms_and_accepting_theirs_withdraws_all_of_ours():
    theirs = delta_buys()["id"]
    alder_sells(hours="7-24", mw=20)
    page = browser("alder").get("/trade-blocks/").content.decode()
    marked = [part.partition("<")[0] for part in page.split('<b class="tinted bad">')[1:]]
    assert marked == ["7-22", "7-24", "25.00", "20.00"]
    post("alder", f"trades/{theirs}/accept-block")
    assert blocks() == [("7-22", "25.00", "MATCHED", None), ("7-24", "20.00", "CANCELLED", None)]


def test_the_same_terms_from_the_other_side_match_hour_by_hour():
    delta_buys()
    assert "Matched 14 hours" in alder_sells(hours="7-20")["message"]
    assert blocks() == [("7-20", "25.00", "MATCHED", None), ("21-22", "25.00", "WAITING", "ALDER")]


def test_an_hour_ahead_block_changes_only_in_the_hours_that_are_still_open(clock):
    usual_day()
    close()
    key = delta_buys(market="HA")["id"]
    post("alder", f"trades/{key}/accept-block")
    clock.move_to(pacific("2006-07-24 09:00"))
    post("alder", f"trades/{key}/cancel-block")
    assert blocks() == [("7-12", "25.00", "MATCHED", None), ("13-22", "25.00", "CANCELLED", None)]
    clock.move_to(pacific("2006-07-24 23:00"))
    assert "Too late" in refusal("alder", f"trades/{key}/cancel-block")


def test_a_block_of_all_hours_has_the_repeated_one(clock):
    clock.move_to(pacific("2006-10-27 08:00"))
    delta_buys(date="2006-10-29", hours="all")
    assert blocks() == [("1-24, 25", "25.00", "WAITING", "ALDER")]


def test_reverting_a_receipt_cancels_its_trades_and_lets_those_that_it_matched_wait_again():
    delta_buys()
    receipt = alder_sells(hours="7-24")["receipt"]
    post("alder", f"receipts/{receipt}/revert", reason="The wrong day.")
    assert blocks() == [("7-22", "25.00", "WAITING", "ALDER"), ("23-24", "25.00", "CANCELLED", None)]
    assert "ALDER reverted a change to your trades" in inbox("delta")


def test_a_viewer_sees_the_blocks_and_is_offered_no_button():
    delta_buys()
    page = browser("alder-viewer").get("/trade-blocks/").content.decode()
    assert "DELTA offers to buy from you" in page
    assert "accept-block" not in page
    assert "Offer a trade" not in page
