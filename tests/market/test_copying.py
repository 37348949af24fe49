import pytest

from market.bidding.models import Schedule
from tests.world import DAY, post, refusal, rows, send

pytestmark = pytest.mark.usefixtures("market")

NEXT = "2006-07-25"


def test_schedules_are_copied_with_all_their_terms_for_one_resource_or_all():
    columns = "market,date,hour,resource,mw,on_demand_mw"
    send("alder", "schedules", f"{columns}\nDA,{DAY},7,AGEN,120,15\nDA,{DAY},8,ASLOW,40,")
    send("delta", "schedules", f"{columns}\nDA,{DAY},7,DLOAD,900,")

    def copied():
        return rows("auditor", "schedules", "hour", "resource", "mw", "on_demand_mw", date=NEXT)

    post("alder", "schedules/copy", from_date=DAY, to_date=NEXT, resource="AGEN")
    assert copied() == [(7, "AGEN", "120.00", "15.00")]
    post("alder", "schedules/copy", from_date=DAY, to_date=NEXT)
    assert [row[:3] for row in copied()] == [(7, "AGEN", "120.00"), (8, "ASLOW", "40.00")]


def test_a_copied_curve_replaces_the_whole_curve_of_its_hour():
    points = [(DAY, 7, 0, 20), (DAY, 7, 100, 30), (NEXT, 7, 50, 90), (NEXT, 8, 50, 90)]
    lines = "\n".join(f"{day},{hour},AGEN,{mw},{price}" for day, hour, mw, price in points)
    send("alder", "energy_bids", f"date,hour,resource,mw,price\n{lines}")
    post("alder", "energy-bids/copy", from_date=DAY, to_date=NEXT)
    assert rows("alder", "energy-bids", "hour", "mw", "price", date=NEXT) == [
        (7, "0.00", "20.00"),
        (7, "100.00", "30.00"),
        (8, "50.00", "90.00"),
    ]


@pytest.mark.parametrize("listing", ["schedules", "energy-bids"])
def test_another_scs_rows_cannot_be_copied(listing):
    send("alder", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},7,AGEN,120")
    send("alder", "energy_bids", f"date,hour,resource,mw,price\n{DAY},7,AGEN,0,20")
    assert "nothing to copy" in refusal("birch", f"{listing}/copy", from_date=DAY, to_date=NEXT, resource="AGEN")


def test_a_bid_is_copied_with_all_its_terms():
    terms = ("mw", "price", "contingency_only", "same_capacity", "delay_min", "ramp_mw_min", "min_mw", "max_mw")
    lines = f"DA,{DAY},7,AGEN,NS,1.25,1.5,yes,no,2,1.125,1,200\nDA,{DAY},8,AGEN,NS,1,0,no,yes,0,,,"
    send("alder", "bids", f"market,date,hour,resource,service,{','.join(terms)}\n{lines}")
    post("alder", "bids/copy", from_date=DAY, to_date=NEXT)
    assert rows("alder", "bids", "hour", *terms, date=NEXT) == rows("alder", "bids", "hour", *terms, date=DAY)
    assert rows("alder", "bids", "ramp_mw_min", date=NEXT) == [("1.125",), (None,)]


def test_a_stored_value_that_its_column_would_refuse_is_not_copied():
    receipt = send("alder", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},7,AGEN,120").receipt
    Schedule.objects.create(market="DA", date=DAY, hour=8, resource_id="ASLOW", mw=-1, on_demand_mw=0, receipt=receipt)
    message = refusal("alder", "schedules/copy", from_date=DAY, to_date=NEXT)
    assert message == "ASLOW: -1 is below 0, and only storage can charge"
    assert rows("alder", "schedules", date=NEXT) == []
