"""A call claims only what it has, and what the operator types is held against the resource and the clock."""

import pytest

from tests.market.test_calls import CALL, instructed, need
from tests.market.test_mending import preview
from tests.world import DAY, bid, browser, close, pacific, post, refusal, rows, send, usual_day

pytestmark = pytest.mark.usefixtures("market")


def cheap_and_dear():
    """BGEN holds 20 MW with cheap energy, and AGEN 30 MW with dear energy."""
    usual_day()
    send(None, "energy_bids", f"date,hour,resource,mw,price\n{DAY},12,BGEN,0,20\n{DAY},12,AGEN,0,50")
    close()


def prices():
    return [float(price) for (price,) in sorted(rows(None, "energy-prices", "price", zone="NORTH"))]


def test_a_call_whose_unit_trips_claims_less_is_topped_up_and_is_refused_once_its_hour_is_over(clock):
    cheap_and_dear()
    assert "'BGEN', 'Service': 'Spinning Reserve', 'Energy price ($/MWh)': '20.00'" in (
        effect := preview("calls/make", **CALL, mw=30)
    )
    assert effect.index("BGEN") < effect.index("AGEN")
    made = post("operator", "calls/make", **CALL, mw=15)["id"]
    clock.move_to(pacific("2006-07-24 11:15"))
    post("operator", "outage-reports/report", resource="BGEN", max_mw=0)
    assert rows("operator", "calls", "called_mw") == [("0.00",)]
    assert "15.00 of 15.00 MW" in post("operator", f"calls/{made}/raise", mw=15)["message"]
    assert (instructed("BGEN"), instructed("AGEN")) == ([15] * 2, [15] * 4)
    clock.move_to(pacific("2006-07-24 12:00"))
    assert "under Dispatch instructions" in refusal("operator", "calls/make", **CALL, mw=5)


def test_a_dearer_calls_price_stands_and_leaves_when_that_call_ends():
    cheap_and_dear()
    send("operator", "energy_prices", f"date,hour,interval,zone,price\n{DAY},12,1,NORTH,33")
    cheap, dear = (post("operator", "calls/make", **CALL, mw=mw, last_interval=2)["id"] for mw in (10, 15))
    assert "It replaces 1 price entered by hand" in preview(f"calls/{dear}/adopt-price")
    post("operator", f"calls/{dear}/adopt-price")
    assert "A dearer call keeps its price in 2 intervals" in post("operator", f"calls/{cheap}/adopt-price")["message"]
    assert prices() == [50, 50]
    receipt = rows("operator", "energy-prices", "receipt")[0][0]
    assert "belongs to a call" in refusal("operator", f"receipts/{receipt}/revert", reason="No.")
    post("operator", f"calls/{dear}/end")
    assert prices() == [20, 20]
    post("operator", f"calls/{cheap}/withdraw-price")
    assert prices() == [33]


def test_a_call_takes_the_regulation_that_stands_in_for_reserve_and_no_more():
    need("RU", 10, 12)
    need("SP", 21, 12)
    bid("alder", f"DA,{DAY},12,AGEN,RU,50,1")
    close()
    post("operator", "calls/make", **CALL, mw=30)
    assert rows("operator", "dispatch", "service", "mw") == [("RU", "19.89"), *[("RU", "21.00")] * 5]  # It ramps.
    assert "no reserve is left" in refusal("operator", "calls/make", **CALL, mw=1, first_interval=2)
    room = rows("operator", "control-room", "service", "open_mw", "in_use_mw", date=DAY)
    assert [row for row in room if row[1:] != ("0.00", "0.00")] == [("SP", "0.00", "21.00")]


def test_figures_that_no_resource_or_clock_allows_are_refused():
    send("compliance", "certificates", "resource,service,mw,valid_from\nAGEN,VS,50,2006-01-01")
    send("operator", "contracts", "resource,service,valid_from,monthly_payment\nAGEN,BS,2006-01-01,100")
    send("alder", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},12,AGEN,100")
    send("alder", "energy_bids", f"date,hour,resource,mw,price\n{DAY},12,AGEN,0,21")
    place = {"date": DAY, "hour": 12, "resource": "AGEN"}
    start = place | {"mwh": 1, "succeeded": True}
    cases = [
        ("voltage", place | {"mw": 9999, "price": 21}, "its maximum is 300 MW"),
        ("voltage", place | {"mw": 101, "price": 21}, "was to produce only 100 MW"),
        ("voltage", place | {"mw": 10, "price": -500}, "is not what AGEN bid"),
        ("black-starts", start | {"date": "2006-12-24"}, "too far ahead"),
        ("black-starts", start, "record this once it has happened"),
        ("black-starts", start | {"date": "2006-07-22", "mwh": 301}, "its maximum is 300 MW"),
        ("dispatch", place | {"service": "SUPP", "mw": -301}, "its maximum is 300 MW"),
        ("voltage-schedules", place | {"date": "2006-07-22", "kv": 230}, "is over"),
        ("demand-forecast", {"date": "2006-07-22", "hour": 1, "zone": "NORTH", "mw": 1}, "is over"),
        ("amendments", CALL | {"service": "SP", "mw": 9999}, "5700 MW of all resources"),
        ("purchases", CALL | {"service": "SP", "mw": 9999}, "5700 MW of all resources"),
    ]
    assert [words for path, row, words in cases if words not in refusal("operator", path, rows=[row])] == []
    assert "once it has happened" in refusal("operator", "labels/add", **place, reason="It will.")
    assert "unknown column" not in browser("operator").get("/voltage-merit-order/").text
    assert rows("operator", "voltage-merit-order", "resource", date=DAY, hour=12) == [("AGEN",)]
