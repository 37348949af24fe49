from datetime import timedelta
from importlib import import_module

import pytest
from django.apps import apps

from market.operations.models import CalledReserve, Label
from market.operations.queries import call_starts
from tests.world import DAY, START, bid, browser, close, inbox, pacific, post, refusal, rows, send, usual_day

pytestmark = pytest.mark.usefixtures("market")

CALL = {"date": DAY, "hour": 12, "zone": "SYSTEM"}
TERMS = "market,date,hour,resource,service,mw,price,"


def need(service, mw, *hours, day=DAY):
    lines = "".join(f"DA,{day},{hour},SYSTEM,{service},{mw}\n" for hour in hours)
    send("operator", "requirements", "market,date,hour,zone,service,mw\n" + lines)


def slow_and_fast(*hours, day=DAY):
    """ASLOW holds 60 MW at 1 MW a minute with cheap energy, and BGEN 100 MW at 20 with dear energy."""
    if day == DAY:
        send(
            "operator",
            "resources",
            "resource,sc,zone,kind,max_mw,min_mw,ramp_mw_min\nASLOW,ALDER,SOUTH,GENERATOR,100,20,1",
        )
    need("RR", 160, *hours, day=day)
    for hour in hours:
        bid("alder", f"DA,{day},{hour},ASLOW,RR,60,1")
        bid("birch", f"DA,{day},{hour},BGEN,RR,100,1")
        send(None, "energy_bids", f"date,hour,resource,mw,price\n{day},{hour},ASLOW,0,20\n{day},{hour},BGEN,0,50")
    close(day)


def instructed(resource, **query):
    return [float(mw) for (mw,) in rows("operator", "dispatch", "mw", resource=resource, **query)]


def test_a_slow_unit_is_called_as_it_ramps_and_the_rest_goes_to_the_next():
    slow_and_fast(12)
    preview = browser("operator").post("/api/v1/calls/make/?preview=true", CALL | {"mw": 60}, "application/json")
    assert "$50.00 a MWh, at which the further energy costs $3,000.00" in str(preview.json())
    assert not instructed("ASLOW")
    assert post("operator", "calls/make", **CALL, mw=60)["message"] == "60.00 of 60.00 MW were called."
    assert instructed("ASLOW") == [5, 15, 25, 35, 45, 55]
    assert instructed("BGEN") == [55, 45, 35, 25, 15, 5]


def test_a_second_call_goes_on_from_the_level_that_the_first_reached():
    slow_and_fast(12)
    post("operator", "calls/make", **CALL, mw=60, last_interval=2)
    post("operator", "calls/make", **CALL, mw=60, first_interval=3, last_interval=4)
    post("operator", "calls/make", **CALL, mw=10, first_interval=4, last_interval=4)
    assert instructed("ASLOW") == [5, 15, 25, 35]


def test_a_call_keeps_within_an_outage_and_passes_over_services_that_are_out():
    slow_and_fast(12)
    outages = f"{DAY},12,,ASLOW,12,0.5,\n{DAY},12,2,BGEN,,,RR"
    send("operator", "outages", "date,hour,interval,resource,max_mw,ramp_mw_min,services_out\n" + outages)
    assert "7.50 of 60.00 MW" in post("operator", "calls/make", **CALL, mw=60, last_interval=4)["message"]
    assert instructed("ASLOW") == [2.5, 7.5, 11.6, 12]
    assert [interval for (interval,) in rows("operator", "dispatch", "interval", resource="BGEN")] == [1, 3, 4]


def test_a_call_runs_across_midnight_and_prices_each_interval():
    next_day = DAY + timedelta(1)
    slow_and_fast(24)
    slow_and_fast(1, day=next_day)
    call = post("operator", "calls/make", **CALL | {"hour": 24}, mw=10, first_interval=6, last_hour=1, last_interval=2)
    assert instructed("ASLOW", date=DAY) == [5]
    assert instructed("ASLOW", date=next_day) == [10, 10]
    post("operator", f"calls/{call['id']}/adopt-price")
    assert rows(None, "energy-prices", "hour", "interval", "price", zone="NORTH") == [
        (24, 6, "50.00"),
        (1, 1, "20.00"),
        (1, 2, "20.00"),
    ]
    assert call_starts(next_day)[1, 2, "ASLOW"] == (call["id"], pacific("2006-07-24 23:50"))


def test_a_call_is_raised_and_prolonged_from_the_next_interval(clock):
    slow_and_fast(12, 13)
    call = post("operator", "calls/make", **CALL, mw=4)["id"]
    clock.move_to(pacific("2006-07-24 11:35"))
    assert "is below" in refusal("operator", f"calls/{call}/raise", mw=3)
    assert "30.00 of 30.00 MW" in post("operator", f"calls/{call}/raise", mw=30, more_minutes=10)["message"]
    assert instructed("ASLOW") == [4, 4, 4, 4, 9, 19, 29]
    assert instructed("BGEN")[:2] == [21, 11]
    assert call_starts(DAY)[12, 5, "BGEN"] == (call, pacific("2006-07-24 11:40"))
    assert call_starts(DAY)[12, 5, "ASLOW"] == (call, pacific("2006-07-24 11:00"))


def test_ending_a_call_releases_only_its_own_mw_in_the_intervals_ahead(clock):
    slow_and_fast(12)
    first = post("operator", "calls/make", **CALL, mw=3)["id"]
    post("operator", "calls/make", **CALL, mw=1, last_interval=4)
    clock.move_to(pacific("2006-07-24 11:15"))
    post("operator", f"calls/{first}/end")
    assert sorted(rows("operator", "dispatch", "interval", "mw")) == [
        (1, "4.00"),
        (2, "4.00"),
        (3, "1.00"),
        (4, "1.00"),
    ]
    assert "Its instructions to ASLOW end at 2006-07-24 11:20" in inbox("alder")
    assert "does not apply" in refusal("operator", f"calls/{first}/raise", mw=9)
    post("operator", f"calls/{first}/adopt-price")
    assert rows(None, "energy-prices", "interval", zone="NORTH") == [(1,), (2,)]


def test_a_load_is_passed_over_after_its_curtailment_hours():
    send("compliance", "certificates", "resource,service,mw,valid_from\nDLOAD,NS,50,2006-01-01")
    need("NS", 10, 11, 12, 13)
    bid("delta", *(f"DA,{DAY},{hour},DLOAD,NS,10,1,2" for hour in (11, 12, 13)), columns=TERMS + "curtailment_hours")
    close()
    post("operator", "calls/make", **CALL | {"hour": 11}, mw=10, first_interval=2)
    post("operator", "calls/make", **CALL, mw=10, last_hour=13)
    assert instructed("DLOAD") == [10] * 12


def test_mw_sold_day_ahead_stay_contingency_only_whatever_the_hour_ahead_row_says():
    usual_day()
    bid("alder", f"DA,{DAY},12,AGEN,SP,30,10,yes", columns=TERMS + "contingency_only")
    close()
    send("operator", "requirements", f"market,date,hour,zone,service,mw\nHA,{DAY},12,SYSTEM,SP,58")
    bid("alder", f"HA,{DAY},12,AGEN,SP,38,10")
    close(hour=12)
    post("operator", "calls/make", **CALL, mw=99, first_interval=5)
    assert instructed("AGEN")[-1] == 8


def test_the_upgrade_works_out_what_earlier_calls_added_and_who_lifted_a_label():
    slow_and_fast(12)
    send("operator", "dispatch", f"date,hour,resource,service,mw\n{DAY},12,BGEN,RR,2")
    for mw in (20, 7):
        post("operator", "calls/make", **CALL, mw=mw, first_interval=2, last_interval=3)
    for hour in (1, 2):
        label = post("operator", "labels/add", resource="AGEN", date=DAY - timedelta(hour), hour=hour, reason="Late.")
    post("operator", f"labels/{label['id']}/lift", reason="It was not.")
    Label.objects.update(is_overruled=False, lifted_at=START)
    shares = CalledReserve.objects.values_list("call", "interval", "resource", "mw", "started_at")
    before = sorted(shares.all())
    CalledReserve.objects.all().delete()
    upgrade = import_module("market.operations.migrations.0004_fill_in_earlier_calls_and_labels")
    upgrade.fill_in_calls(apps, None)
    upgrade.mark_labels_that_the_operator_lifted(apps, None)
    assert sorted(shares.all()) == before != []
    assert list(Label.objects.order_by("pk").values_list("is_overruled", flat=True)) == [False, True]
