import pytest

from portal.refusals import Refused
from tests.world import DAY, bid, browser, close, inbox, pacific, post, refusal, rows, send, usual_day

pytestmark = pytest.mark.usefixtures("market")

CALL = {"date": DAY, "hour": 12, "zone": "SYSTEM", "first_interval": 1, "last_interval": 1}


def curve(user, resource, *pairs):
    send(
        user,
        "energy_bids",
        "date,hour,resource,mw,price\n" + "".join(f"{DAY},12,{resource},{mw},{price}\n" for mw, price in pairs),
    )


def meter(*readings, user="alder"):
    return send(
        user,
        "meter",
        "date,hour,interval,resource,mwh\n"
        + "".join(f"{DAY},12,{interval},AGEN,{mwh}\n" for interval, mwh in readings),
    )


def dispatched():
    return rows("operator", "dispatch", "resource", "mw")


def test_a_curve_is_checked_and_replaced_whole():
    with pytest.raises(Refused, match="may never fall"):
        curve("alder", "AGEN", (0, 30), (50, 20))
    with pytest.raises(Refused, match="may never rise"):
        curve("delta", "DLOAD", (0, 20), (50, 30))
    with pytest.raises(Refused, match="at most 11 pairs"):
        curve("alder", "AGEN", *((mw, mw) for mw in range(12)))
    curve("alder", "AGEN", (0, 20), (50, 30))
    browser("alder").post(
        "/energy-bids/add/", {"date": DAY, "hour": "12", "resource": "AGEN", "curve": "10 25\n90 26.5"}
    )
    assert rows("alder", "energy-bids", "mw", "price") == [("10.00", "25.00"), ("90.00", "26.50")]


def test_reserves_are_called_in_order_of_energy_price_within_what_is_held():
    usual_day()
    close()
    curve("alder", "AGEN", (0, 20), (10, 60))
    curve("birch", "BGEN", (0, 40))
    call = post("operator", "calls/make", **CALL, mw=25)["id"]
    assert dispatched() == [("AGEN", "10.00"), ("BGEN", "15.00")]
    post("operator", f"calls/{call}/adopt-price")
    assert rows(None, "energy-prices", "zone", "interval", "price") == [("NORTH", 1, "40.00"), ("SOUTH", 1, "40.00")]
    assert post("operator", "calls/make", **CALL, mw=99)["message"] == "21.75 of 99.00 MW were called."
    assert dispatched() == [("AGEN", "27.75"), ("BGEN", "19.00")]  # At 20 MW a minute, the means of the interval.
    post("alder", "dispatch/acknowledge-all")
    assert [bool(at) for (at,) in rows("operator", "dispatch", "acknowledged_at")] == [True, False]
    assert "Dispatch instructions for 2006-07-24" in inbox("birch")


def test_contingency_only_capacity_needs_a_contingency_and_no_curve_is_called_last():
    usual_day()
    bid(
        "alder", f"DA,{DAY},12,AGEN,SP,30,10,yes", columns="market,date,hour,resource,service,mw,price,contingency_only"
    )
    close()
    curve("alder", "AGEN", (0, 900))
    post("operator", "calls/make", **CALL, mw=5)
    post("operator", "calls/make", **CALL, mw=5, contingency=True)
    assert dispatched() == [("AGEN", "5.00"), ("BGEN", "5.00")]


def test_a_resource_that_did_not_deliver_is_labelled_and_sets_no_price():
    usual_day()
    close()
    curve("alder", "AGEN", (0, 70))
    curve("birch", "BGEN", (0, 40))
    post("operator", "calls/make", **CALL, mw=50)
    meter((1, 2))
    assert rows("alder", "labels", "resource", "lifted_at") == [("AGEN", None)]
    post("operator", "calls/make", **CALL | {"first_interval": 2, "last_interval": 2}, mw=50)
    assert rows("operator", "calls", "proposed_price") == [("40.00",), ("70.00",)]
    meter((1, 5))
    assert rows("alder", "labels", "lifted_at") != [(None,)]


def test_an_hour_is_read_whole_or_by_interval_and_a_correction_keeps_the_earlier_reading():
    with pytest.raises(Refused, match="one form or the other"):
        meter(("", 60), (1, 10))
    assert "more than AGEN's max_mw" in str(meter(("", 301)).warnings[-1])
    with pytest.raises(Refused, match="give all six"):
        meter((1, 10))
    meter(*((interval, 10) for interval in range(1, 7)))
    assert (len(rows("alder", "meter")), len(rows("alder", "meter", versions="all"))) == (6, 7)


def test_only_hours_with_a_schedule_a_holding_or_an_instruction_lack_readings():
    usual_day()
    send("alder", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},3,ASLOW,50\nDA,{DAY},4,ASLOW,50")
    close()
    send("alder", "schedules", f"market,date,hour,resource,mw\nHA,{DAY},4,ASLOW,0")
    send("operator", "dispatch", f"date,hour,resource,service,mw\n{DAY},7,AGEN,SUPP,5\n{DAY},8,AGEN,SUPP,0")
    meter((1, 10))
    assert rows("alder", "missing-readings", "resource", "intervals", "hours", date=DAY) == [
        ("AGEN", 11, "7, 12"),
        ("ASLOW", 6, "3"),
    ]


def labelled_after_a_call():
    usual_day()
    close()
    post("operator", "calls/make", **CALL, mw=50)
    meter((1, 2))
    return rows("alder", "labels", "id")[0][0]


def test_a_label_that_a_corrected_reading_lifted_returns_with_the_next_short_reading():
    labelled_after_a_call()
    meter((1, 5))
    meter((1, 1))
    assert rows("alder", "labels", "resource", "lifted_at") == [("AGEN", None)]
    assert "AGEN is labelled non-conforming again" in inbox("alder")


def test_a_label_that_the_operator_lifted_stays_lifted():
    post("operator", f"labels/{labelled_after_a_call()}/lift", reason="The meter was at fault.")
    meter((1, 5))
    meter((1, 1))
    assert [bool(at) for (at,) in rows("alder", "labels", "lifted_at")] == [True]
    assert "The meter was at fault." in inbox("alder")


def test_an_sc_cannot_exempt_itself_or_take_back_a_past_outage(clock):
    outage = {"date": DAY, "hour": 12, "resource": "AGEN", "max_mw": 0}
    assert "only the operator" in refusal("alder", "outages", rows=[outage | {"exempt": True}])
    post("alder", "outages", 201, rows=[outage])
    clock.move_to(pacific("2006-07-24 12:00"))
    removal = f"outages/{rows('alder', 'outages', 'id')[0][0]}/remove"
    assert "the hour has ended" in refusal("alder", "outages", rows=[outage | {"max_mw": 300}])
    assert "the hour has ended" in refusal("alder", removal, reason="No.")
    post("operator", removal, reason="Reported in error.")
    assert not rows("alder", "outages")


def test_the_unit_that_loses_least_is_backed_down_first():
    send("compliance", "certificates", "resource,service,mw,valid_from\nAGEN,VS,50,2006-01-01\nBGEN,VS,50,2006-01-01")
    send("operator", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},12,AGEN,100\nDA,{DAY},12,BGEN,30")
    curve("alder", "AGEN", (0, 20))
    curve("birch", "BGEN", (0, 45))
    post("operator", "voltage/back-down", **CALL, mw=40)
    assert rows("operator", "voltage", "resource", "mw", "price") == [
        ("AGEN", "10.00", "20.00"),
        ("BGEN", "30.00", "45.00"),
    ]
    assert "no VS certificate" in refusal(
        "operator", "voltage", rows=[{"date": DAY, "hour": 1, "resource": "ASLOW", "mw": 1, "price": 1}]
    )


def test_contracts_may_not_overlap_and_a_black_start_needs_one():
    start = {"date": "2006-07-23", "hour": 1, "resource": "AGEN", "mwh": 1, "succeeded": True}
    contract = {"resource": "AGEN", "service": "BS", "valid_from": "2006-01-01", "monthly_payment": 100}
    assert "has no BS contract" in refusal("operator", "black-starts", rows=[start])
    post("operator", "contracts", 201, rows=[contract])
    assert "overlap" in refusal("operator", "contracts", rows=[contract | {"valid_from": "2006-06-01"}])
    post("operator", "black-starts", 201, rows=[start])
