import threading
from datetime import timedelta

import pytest
from django.db import connection

from market.clearing import operations
from market.clearing.models import MarketRun, Outcome
from market.rules import model
from market.timetable.models import Gate
from portal.intake import operations as intake
from portal.refusals import Refused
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
    tick,
    usual_day,
    work,
)

AMENDMENT = {"date": DAY, "hour": 12, "zone": "SYSTEM", "service": "SP", "mw": 20}


def test_the_clock_closes_and_clears_with_nobody_watching(market, clock):
    usual_day()
    tick()
    assert not rows("alder", "awards")
    clock.move_to(pacific("2006-07-23 10:00"))
    tick()
    assert rows("alder", "awards", "resource", "mw", "price") == [("AGEN", "30.00", "16.00")]
    assert "Sold: 30.00 MW of SP" in inbox("alder")
    assert "Send energy bid curves for AGEN" in inbox("alder")


def test_after_downtime_the_clock_catches_up_in_order_through_a_clock_change(market, clock):
    clock.move_to(pacific("2006-10-28 09:00"))
    tick()
    clock.move_to(pacific("2006-10-29 12:30"))
    tick()
    runs = list(MarketRun.objects.order_by("published_at", "pk").values_list("date__day", "hour"))
    assert runs == [(29, None), (30, None), *((29, hour) for hour in (1, 2, 25, *range(3, 16)))]
    assert Gate.objects.get(date__day=29, hour=None).closed_at == pacific("2006-10-28 10:00")
    assert "Day-Ahead market of 2006-10-29 is late" in inbox("operator")


def test_a_failed_run_publishes_nothing_alerts_the_operator_and_can_be_retried(market, monkeypatch):
    usual_day()
    with monkeypatch.context() as patch:
        patch.setattr(model, "_solve_with_highs", lambda _: [0.5, 0.5])
        close()
    assert not rows("operator", "prices", versions="all")
    assert "SolverFailed" in inbox("operator")
    assert rows("operator", "markets", "status", date=DAY, market="DA") == [("Failed",)]
    post("operator", f"jobs/{Gate.objects.get(date=DAY, hour=None).job_id}/retry")
    work()
    assert rows(None, "prices", "price", hour=12, service="SP") == [("16.00",)]


def test_a_bid_whose_certificate_lapsed_is_left_out_with_the_reason(market):
    usual_day()
    (certificate,) = rows("compliance", "certificates", "id", resource="AGEN", service="SP")[0]
    post("compliance", f"certificates/{certificate}/withdraw", reason="unsafe")
    close()
    reason = "Left out when the market closed: AGEN's SP certificate was withdrawn."
    assert rows("alder", "outcomes", "explanation") == [(reason,)]
    assert reason in inbox("alder")
    assert rows("birch", "awards", "mw") == [("50.00",)]


def test_staff_see_the_supply_curve(market):
    usual_day()
    close()
    (auction,) = rows("operator", "auctions", "id", hour=12, service="SP")[0]
    assert get("auditor", f"auctions/{auction}")["supply"] == [
        {"price": "10.00", "mw": "30.00"},
        {"price": "16.00", "mw": "50.00"},
    ]


def test_an_amendment_buys_only_in_its_window_and_not_from_withdrawn_bids(market):
    usual_day()
    assert "not published yet" in refusal("operator", "amendments", rows=[AMENDMENT])
    close()
    post("operator", "amendments", 201, rows=[AMENDMENT])
    post("birch", "withdrawals", 201, rows=[{"date": DAY, "hour": 12, "resource": "BGEN", "service": "SP"}])
    post("operator", "amendments", 201, rows=[AMENDMENT])
    work()
    assert rows("operator", "amendments", "bought_mw") == [("0.00",), ("20.00",)]
    close(hour=1)
    assert "too late" in refusal("operator", "amendments", rows=[AMENDMENT])


def test_a_correction_supersedes_the_day_and_keeps_the_old_results(market):
    usual_day()
    clear_day()
    smaller = f"market,date,hour,zone,service,mw\nDA,{DAY},12,SYSTEM,SP,30"
    with pytest.raises(Refused, match="closed at"):
        send("operator", "requirements", smaller)
    correction = post("operator", "corrections/start", date=DAY, reason="The requirement was mistyped.")["id"]
    send("operator", "requirements", smaller)
    with pytest.raises(Refused, match="closed at"):
        bid("alder", f"DA,{DAY},12,AGEN,SP,30,1")
    post("operator", f"corrections/{correction}/run")
    work()
    where = {"hour": 12, "service": "SP"}
    assert rows(None, "prices", "market", "requirement_mw", "price", **where) == [
        ("DA", "30.00", "10.00"),
        ("HA", "30.00", None),
    ]
    assert rows(None, "prices", "price", market="DA", versions="all", **where) == [("16.00",), ("10.00",)]
    assert "The requirement was mistyped." in inbox("birch")


def test_the_saving_and_its_proven_gap_are_recorded(market):
    usual_day()
    bid("alder", f"DA,{DAY},12,ASLOW,RU,20,11")
    close()
    assert rows(None, "savings", "plain_cost", "cost", "saving", "gap_pct") == [("800.00", "520.00", "280.00", "0.00")]


def test_a_closed_day_keeps_its_settings_and_its_resources_terms(market):
    usual_day()
    close()
    assert "use 2006-07-25 or later" in refusal("operator", "rules", rows=[{"name": "price_cap", "value": 12}])
    assert "cannot change" in refusal("admin", "rules", rows=[{"name": "time_zone", "value": "UTC"}])
    send("operator", "resources", "resource,sc,zone,kind,max_mw,ramp_mw_min\nAGEN,ALDER,NORTH,GENERATOR,10,20")
    bid("alder", f"HA,{DAY},12,AGEN,SP,40,10")
    with pytest.raises(Refused, match="operating range"):
        bid("alder", f"DA,{DAY + timedelta(1)},12,AGEN,SP,40,10")


def test_a_late_market_shows_in_the_metrics(market, clock):
    tick()
    clock.move_to(pacific("2006-07-23 13:01"))
    assert "headroom_late_markets 1.0" in browser("operator").get("/metrics").content.decode()


def test_a_bid_that_races_the_gate_is_in_the_market_with_its_receipt(committed_market, monkeypatch):
    usual_day()
    checked, closed = threading.Event(), threading.Event()
    make_receipt = intake._receipt

    def pause_after_the_checks(*arguments, **named):
        checked.set()
        closed.wait(1.5)  # Without the lock, the market would clear during this wait.
        return make_receipt(*arguments, **named)

    def submit():
        bid("alder", f"DA,{DAY},13,AGEN,SP,5,5")
        connection.close()

    monkeypatch.setattr(intake, "_receipt", pause_after_the_checks)
    trader = threading.Thread(target=submit)
    trader.start()
    checked.wait(10)
    operations.close(actor("operator"), Gate.objects.get(date=DAY, hour=None))
    work()
    closed.set()
    trader.join()
    assert Outcome.objects.filter(hour=13).count() == 1


def test_a_mistyped_date_cannot_close_a_market_that_has_not_opened(market):
    assert "has not opened yet" in refusal("operator", "markets/close-day", date="2060-07-24", reason="Early.")
    assert not Gate.objects.exists()


def test_an_amendment_entered_while_a_correction_runs_gets_a_job_of_its_own_and_is_bought_once(market):
    usual_day()
    close()
    post("operator", f"corrections/{post('operator', 'corrections/start', date=DAY, reason='A check.')['id']}/run")
    post("operator", "amendments", 201, rows=[AMENDMENT])
    work()
    assert rows("operator", "jobs", "status", title="Amend") == [("DONE",)]
    assert rows("birch", "awards", "mw", kind="AMENDED") == [("20.00",)]
