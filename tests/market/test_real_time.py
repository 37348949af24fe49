"""Outages as the markets know them, limits, transfers and purchases, as users meet them."""

from importlib import import_module

import pytest
from django.apps import apps
from django.db import transaction

from market.clearing import previews
from market.clearing.redating import redate_for_reopened_gate
from market.outages.models import Outage
from market.rules.terms import Market
from settlement.cases import exporting, loading, reading
from settlement.cases.results import result_files
from tests.world import (
    DAY,
    actor,
    bid,
    browser,
    clear_day,
    close,
    get,
    inbox,
    pacific,
    post,
    refusal,
    rows,
    send,
    set_up,
    tick,
    usual_day,
    work,
)

HOUR = {"date": DAY, "hour": 12}
MOVE = {**HOUR, "service": "SP", "from_resource": "AGEN", "to_resource": "ASLOW"}
SPIN = {**HOUR, "zone": "SYSTEM", "service": "SP"}


@pytest.fixture
def day(market):
    """AGEN will sell 30 MW at $16, and BGEN 20 of its 50. ASLOW can ramp 20 MW."""
    send("operator", "rules", "name,value\ncheck_room,yes")
    usual_day()


def report(user, resource, max_mw="", services=""):
    send(user, "outages", f"date,hour,resource,max_mw,services_out\n{DAY},12,{resource},{max_mw},{services}")


def awards(**query):
    return rows("operator", "awards", "market", "resource", "kind", "mw", date=DAY, **query)


def ask(mw, **changes):
    return post("alder", "transfers/ask", mw=mw, **MOVE | changes)


def approve(mw):
    outcome = post("operator", f"transfers/{ask(mw)['id']}/approve")
    work()
    return outcome["message"]


def buy(mw):
    outcome = post("operator", "purchases/buy", mw=mw, **SPIN)
    work()
    return outcome["message"]


def preview(user, path, **fields):
    return browser(user).post(f"/api/v1/{path}/?preview=true", fields, content_type="application/json").json()


def correct():
    correction = post("operator", "corrections/start", date=DAY, reason="A check.")["id"]
    post("operator", f"corrections/{correction}/run")
    work()


def test_an_outage_is_known_to_the_first_market_that_is_still_open(day, clock):
    known = []
    times = ["23 09:59:59", "23 10:00", "24 08:59:59", "24 09:00", "24 10:59:59", "24 11:00"]
    for mw, time in enumerate(times):
        clock.move_to(pacific(f"2006-07-{time}"))
        send("alder", "outages", f"date,hour,resource,max_mw,known_by\n{DAY},12,AGEN,{mw},DA")
        known += [row["known_by"] for row in rows("alder", "outages", date=DAY)]
    assert known == ["DA", "HA", "HA", "RT", "RT", ""]


def test_sending_an_outage_again_leaves_it_known_and_unchanged(day):
    report("alder", "AGEN", services="spin;Regulation Up")
    close()
    again = send("alder", "outages", f"date,hour,resource,services_out\n{DAY},12,AGEN,SP RU")
    assert again.changes.unchanged == 1
    assert rows("alder", "outages", "services_out", "known_by", date=DAY) == [("RU SP", "DA")]
    bad = {**HOUR, "resource": "AGEN", "services_out": "RU XX"}
    assert "'XX' is not one of" in refusal("alder", "outages", rows=[bad])


def test_reopening_a_gate_makes_later_reports_known_to_it(day):
    close()
    report("alder", "AGEN", 10)
    redate_for_reopened_gate(DAY, None)
    assert rows("alder", "outages", "known_by", date=DAY) == [("DA",)]


def test_a_forced_buy_back_is_foretold_explained_and_announced(day, clock):
    close()
    report("alder", "AGEN", 10)
    assert "AGEN SP, hour 12: 20.00 of the 30.00 MW held will be bought back at the Hour-Ahead gate." in inbox("alder")
    (loss,) = previews.losses_of_day(Market.HA, DAY, [11, 12], "ALDER")[12]
    assert (loss.resource, loss.awarded_mw, loss.cause) == ("AGEN", 20, "OUTAGE")
    assert previews.losses_of_day(Market.HA, DAY, [12], "BIRCH") == {12: []}
    for minute in ("08:10", "08:11"):
        clock.move_to(pacific(f"2006-07-24 {minute}"))
        tick()
    assert inbox("alder").count("You stand to lose capacity in the Hour-Ahead market of 2006-07-24, hour 12") == 1
    assert "AGEN" not in inbox("birch")
    close(hour=12)
    assert awards(market="HA") == [("HA", "AGEN", "BUY_BACK", "20.00")]
    ((why,),) = rows("alder", "outcomes", "explanation", date=DAY, market="HA")
    assert why.startswith("Forced buy-back: 20.00 of the 30.00 MW held were bought back, because an outage")
    assert why in inbox("alder")
    assert browser("alder").get("/outcomes/", {"date": DAY}).status_code == 200


def test_self_provision_that_an_outage_will_cut_is_foretold_before_the_day_ahead_gate(day, clock):
    bid("alder", f"DA,{DAY},12,AGEN,RU,40,yes", columns="market,date,hour,resource,service,mw,self_provided")
    report("alder", "AGEN", 25)
    clock.move_to(pacific("2006-07-23 09:30"))
    tick()
    assert "AGEN RU, hour 12: only 25.00 MW of self-provision will be added, because an outage" in inbox("alder")


def test_limits_are_checked_and_an_unmet_minimum_is_published(day):
    limit = {**HOUR, "market": "DA", "zone": "NORTH", "service": "SP", "min_mw": 45}
    assert "above the maximum of 5 MW" in refusal("operator", "zone-limits", rows=[limit | {"max_mw": 5}])
    tie = {**HOUR, "market": "DA", "intertie": "WEST"}
    assert "no import is on WEST" in refusal("operator", "intertie-limits", rows=[tie])
    post("operator", "zone-limits", 201, rows=[limit])
    close()
    assert rows(None, "prices", "unmet_minimum_mw", service="SP", **HOUR) == [("15.00",)]
    assert "15.00 MW of a zone's minimum unmet" in inbox("operator")
    assert "closed" in refusal("operator", "zone-limits", rows=[limit | {"min_mw": 1}])


def test_both_sides_see_what_a_transfer_would_move_and_it_moves_at_the_gate(day):
    assert "not published yet" in refusal("alder", "transfers/ask", mw=5, **MOVE)
    close()
    expected = "As things stand, it would move 20 of 30 MW: ASLOW's ramp rate reaches no further."
    assert expected in preview("alder", "transfers/ask", mw=30, **MOVE)["message"]
    assert rows("alder", "transfers") == []
    key = ask(30)["id"]
    assert "1 transfer to decide, from ALDER" in inbox("operator")
    assert expected in preview("operator", f"transfers/{key}/approve")["message"]
    post("operator", f"transfers/{key}/approve")
    assert get("alder", f"transfers/{key}")["forecast"] == expected
    assert awards(kind="MOVED_IN") == []
    assert preview("alder", "transfers/ask", mw=5, **MOVE)["would_move_mw"] == "0.00"
    close(hour=12)
    assert awards()[2:] == [("DA", "AGEN", "MOVED_OUT", "20.00"), ("DA", "ASLOW", "MOVED_IN", "20.00")]
    assert rows("alder", "transfers", "moved_mw") == [("20.00",)]
    held = {each.resource: each.held_mw for each in previews.deliverable_holdings(DAY, sc="ALDER")}
    assert held == {"AGEN": 10, "ASLOW": 20}


def test_a_transfer_names_only_two_resources_of_the_sender(day):
    close()
    assert "BGEN is not one of your resources" in refusal(
        "alder", "transfers/ask", mw=5, **MOVE | {"to_resource": "BGEN"}
    )
    assert "same SC" in refusal("operator", "transfers/ask", mw=5, **MOVE | {"to_resource": "BGEN"})
    assert "must differ" in refusal("alder", "transfers/ask", mw=5, **MOVE | {"to_resource": "AGEN"})
    post("alder", "transfers", 201, rows=[MOVE | {"mw": 5, "market": "DA", "certified_mw": 999, "step": 1}])
    assert rows("alder", "transfers", "status", "market") == [("REQUESTED", "")]
    assert rows("birch", "transfers") == []


def test_a_transfer_can_be_rejected_cancelled_or_left_to_lapse(day, clock):
    close()
    rejected, cancelled, kept, forgotten = (ask(mw)["id"] for mw in (1, 2, 3, 4))
    post("operator", f"transfers/{rejected}/reject", reason="ASLOW is being tested.")
    assert "ASLOW is being tested." in inbox("alder")
    for key in (cancelled, kept):
        post("operator", f"transfers/{key}/approve")
    post("alder", f"transfers/{cancelled}/cancel", reason="Mended.")
    clock.move_to(pacific("2006-07-24 09:00"))
    assert "gate has closed" in refusal("alder", f"transfers/{kept}/cancel", reason="Mended.")
    clock.move_to(pacific("2006-07-24 11:00"))
    assert "began at" in refusal("operator", f"transfers/{forgotten}/approve")
    tick()
    assert rows("alder", "transfers", "status") == [("REJECTED",), ("CANCELLED",), ("APPROVED",), ("LAPSED",)]
    assert awards(kind="MOVED_IN") == [("DA", "ASLOW", "MOVED_IN", "3.00")]


def test_a_transfer_approved_while_the_market_clears_waits_for_it(day, clock):
    close()
    clock.move_to(pacific("2006-07-24 09:00"))
    assert approve(5) == "Approved. It moves 5 of 5 MW."
    assert awards(kind="MOVED_IN") == []
    tick()
    assert awards(kind="MOVED_IN") == [("HA", "ASLOW", "MOVED_IN", "5.00")]


def test_a_purchase_shows_its_price_first_and_says_what_it_bought(day, clock):
    close()
    assert "not published yet" in refusal("operator", "purchases/buy", mw=5, **SPIN)
    close(hour=12)
    report("birch", "BGEN", 200)
    page = browser("operator").get("/purchases/buy/", {**SPIN, "mw": 20}).content.decode()
    assert "BGEN would win, although it has an outage in this hour." in page
    assert "This buys 20 of 20 MW at $16.00/MW, for $320.00." in page
    assert post("operator", "purchases/buy", mw=20, **SPIN)["message"].startswith("Bought 20 of 20 MW at $16.00/MW")
    assert buy(20).startswith("Bought 10 of 20 MW at $16.00/MW, for $160.00: no more bids were left.")
    assert buy(30) == "Bought 0 of 30 MW: no bids were left."
    assert awards(market="RT") == [("RT", "BGEN", "SOLD", "20.00"), ("RT", "BGEN", "SOLD", "10.00")]
    assert rows("delta", "purchases", "bought_mw", "cost") == [
        ("0.00", "0.00"),
        ("10.00", "160.00"),
        ("20.00", "320.00"),
    ]
    assert "BGEN sold 20.00 MW at $16.00/MW." in inbox("birch")
    assert "A purchase fell short" in inbox("operator")
    clock.move_to(pacific("2006-07-24 11:00"))
    assert "began at" in refusal("operator", "purchases/buy", mw=5, **SPIN)


def test_previews_of_an_amendment_and_of_the_hour_ahead_bids_store_nothing(day):
    close()
    bid("birch", f"HA,{DAY},12,BGEN,SP,26,19")
    amendment = previews.preview_amendment(DAY, 12, "SYSTEM", "SP", 40, actor().now)
    hour_ahead = previews.preview_hour_ahead(DAY, 12, "SYSTEM", "SP", 40)
    assert [(each.mw, each.cost) for each in (amendment, hour_ahead)] == [(30, 480), (6, 114)]
    assert len(awards()) == 2


def eventful_hour():
    """Each market and step knows other outages and certificates than those that stand at the end."""
    report("alder", "AGEN", 28)
    close()
    report("alder", "AGEN", 20)
    approve(3)
    close(hour=12)
    ((outage,),) = rows("alder", "outages", "id", date=DAY)
    post("alder", f"outages/{outage}/remove", reason="Mended.")
    report("birch", "BGEN", 26)
    buy(50)
    report("birch", "BGEN", 40)
    approve(4)
    # Recorded only now, so no market and no earlier step knew that BGEN was disqualified.
    failures = "2006-07-20,9,BGEN,SP,TEST,30,0\n2006-07-21,9,BGEN,SP,TEST,30,0"
    return f"date,hour,resource,service,kind,required_mw,delivered_mw\n{failures}"


EVENTFUL = [
    ("DA", "AGEN", "SOLD", "28.00"),
    ("DA", "BGEN", "SOLD", "22.00"),
    ("DA", "AGEN", "MOVED_OUT", "3.00"),
    ("DA", "ASLOW", "MOVED_IN", "3.00"),
    ("HA", "AGEN", "BUY_BACK", "5.00"),
    ("RT", "AGEN", "SOLD", "10.00"),
    ("RT", "BGEN", "SOLD", "4.00"),
    ("HA", "AGEN", "MOVED_OUT", "4.00"),
    ("HA", "ASLOW", "MOVED_IN", "4.00"),
]


def test_a_correction_repeats_each_step_in_its_order_with_the_outages_that_it_knew(day):
    eventful_hour()
    assert awards() == EVENTFUL
    correct()
    assert awards() == EVENTFUL
    assert len(awards(versions="all")) == 2 * len(EVENTFUL)


def test_a_purchase_is_undone_only_by_a_correction(day):
    close()
    close(hour=12)
    buy(5)
    ((purchase,),) = rows("operator", "purchases", "id")
    assert "start a correction" in refusal("operator", f"purchases/{purchase}/remove", reason="A slip.")
    correction = post("operator", "corrections/start", date=DAY, reason="A slip.")["id"]
    post("operator", f"purchases/{purchase}/remove", reason="A slip.")
    post("operator", f"corrections/{correction}/run")
    work()
    assert awards(market="RT") == []


def test_an_export_replays_to_the_same_awards_and_exports_the_same_again(db, clock, tmp_path):
    with transaction.atomic():
        set_up()
        send("operator", "rules", "name,value\ncheck_room,yes")
        usual_day()
        send("operator", "zone_limits", f"market,date,hour,zone,service,max_mw\nHA,{DAY},12,NORTH,NS,0")
        send("compliance", "tests", eventful_hour(), is_case=True)  # So that each counts from its own hour.
        buy(9)
        clear_day()
        results, files = result_files([DAY], settled=False), exporting.case_files(DAY, DAY)
        assert awards() == [*EVENTFUL, ("RT", "AGEN", "SOLD", "4.00")]
        transaction.set_rollback(True)
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    loaded = loading.load_case(actor(), reading.read_case(tmp_path))
    loading.run_days(actor(), loaded, loaded.days, settle=False)
    replayed = result_files([DAY], settled=False)
    assert (replayed["awards.csv"], replayed["prices.csv"]) == (results["awards.csv"], results["prices.csv"])
    again = exporting.case_files(DAY, DAY)
    for name in ("outages.csv", "seen_outages.csv", "transfers.csv", "purchases.csv", "zone_limits.csv"):
        assert again[name] == files[name]


def test_reverting_its_receipt_cancels_a_transfer(day):
    close()
    post("alder", f"receipts/{ask(5)['receipt']}/revert", reason="A slip.")
    assert rows("alder", "transfers", "status", "outcome") == [("CANCELLED", "A slip.")]


def test_outages_stored_by_an_earlier_release_are_dated_by_their_receipts(day, clock):
    for mw, time in enumerate(["23 09:00", "23 11:00", "24 10:00", "24 11:30"]):
        clock.move_to(pacific(f"2006-07-{time}"))
        report("alder", "AGEN", 9 - mw)
    dated = Outage.objects.order_by("pk").values_list("known_by", "last_known_by")
    expected = [("DA", "DA"), ("HA", "HA"), ("RT", "HA"), ("", "")]
    assert list(dated.all()) == expected
    Outage.objects.update(known_by="", last_known_by="")
    import_module("market.outages.migrations.0003_date_earlier_reports").date_reports(apps, None)
    assert list(dated.all()) == expected


def test_a_request_for_several_hours_is_decided_together(day):
    close()
    first, second = (ask(mw, hour="12-13")["id"] for mw in (5, 6))
    effect = preview("operator", f"transfers/{first}/approve-all")
    assert effect["message"] == "As things stand, 5 of the 10 MW asked for would move."
    post("operator", f"transfers/{first}/approve-all")
    post("operator", f"transfers/{second}/reject-all", reason="Asked twice.")
    decided = sorted(rows("alder", "transfers", "mw", "status"))
    assert decided == [("5.00", "APPROVED")] * 2 + [("6.00", "REJECTED")] * 2
