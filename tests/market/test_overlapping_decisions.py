"""Moves, retirements, suspensions and standing bids, overlapping and undone in any order."""

from datetime import timedelta

import pytest
from django.core.management import call_command

from market.bidding import repeats
from market.bidding.models import Bid, StandingBid
from market.registry.models import Resource, Restriction, Retirement
from portal.accounts.models import Mail, Notice
from settlement.cases import exporting, results
from tests.world import DAY, actor, bid, browser, close, inbox, pacific, post, refusal, rows, send

pytestmark = pytest.mark.usefixtures("market")

NEXT = DAY + timedelta(1)
MOVE = {"last_date": DAY, "successor": "AGEN2", "sc": "BIRCH", "zone": "SOUTH"}
DECISIONS = {
    "move": ("resources/AGEN/move", MOVE, "retirements"),
    "suspend": ("participants/ALDER/suspend", {}, "restrictions"),
    "leave": ("participants/ALDER/leave", {"last_date": DAY}, "restrictions"),
}


def decide(name):
    """Returns what calls it off."""
    path, fields, listing = DECISIONS[name]
    key = post("admin", path, **fields, reason="Decided.")["id"]
    return lambda: post("admin", f"{listing}/{key}/call-off", reason="Sorry.")


def stand(price=4, hours="1", **more):
    return post("alder", "standing-bids/start", resource="AGEN", service="NS", hours=hours, mw=5, price=price, **more)


def end(standing):
    return post("alder", f"standing-bids/{standing['id']}/end")


def bids(**where):
    return sorted(Bid.objects.current().filter(**where).values_list("date", "hour", "service", "price"))


def prices(day=NEXT):
    return [(hour, price) for _, hour, _, price in bids(date=day, service="NS")]


def days_of_standing_bids():
    return [day for day, *_ in bids(service="NS")]


def days(first, count):
    return [first + timedelta(each) for each in range(count)]


@pytest.mark.parametrize("undone_first", [0, 1])
@pytest.mark.parametrize("names", [("move", "suspend"), ("suspend", "move"), ("suspend", "leave")])
def test_two_decisions_called_off_in_either_order_leave_everything_as_it_was(names, undone_first):
    bid("alder", f"DA,{DAY},12,AGEN,SP,30,10", f"DA,{NEXT},12,AGEN,SP,30,10")
    stand()
    before = bids()
    call_offs = [decide(name) for name in names]
    call_offs[undone_first]()
    is_still_suspended = names[undone_first] != "suspend"
    assert bids() == ([] if is_still_suspended else [each for each in before if each[0] == DAY])
    call_offs[1 - undone_first]()
    assert bids() == before
    assert StandingBid.objects.get().last_date is None


def test_a_standing_bid_waits_out_a_suspension_and_fills_the_days_that_opened_meanwhile(clock):
    stand()
    readmit = decide("suspend")
    clock.shift(timedelta(2))
    repeats.fill_standing_bids(actor())
    assert bids() == []
    assert "could not be placed" not in inbox("alder")
    readmit()
    assert days_of_standing_bids() == days(DAY + timedelta(2), 7)


def test_a_standing_bid_stops_with_its_resource_and_goes_on_if_that_is_called_off(clock):
    call_off = decide("move")
    stand()
    assert days_of_standing_bids() == [DAY]
    call_off()
    assert days_of_standing_bids() == days(DAY, 7)


def test_a_standing_bid_that_earlier_releases_shortened_twice_gets_its_whole_length_back():
    key = str(stand()["id"])
    call_offs = [decide("move"), decide("suspend")]
    StandingBid.objects.update(last_date=DAY - timedelta(1))
    for model, former in ((Retirement, None), (Restriction, str(DAY))):
        model.objects.update(undo=model.objects.get().undo | {"standing_bids": {key: former}})
    for call_off in call_offs:
        call_off()
    assert StandingBid.objects.get().last_date is None


def test_ending_a_standing_bid_takes_back_its_bids_also_after_they_were_brought_back():
    standing = stand()
    post("alder", f"receipts/{bid('alder', f'DA,{DAY},1,AGEN,NS,9,9').receipt.pk}/revert", reason="A slip.")
    bid("alder", f"DA,{NEXT},1,AGEN,NS,5,4")
    decide("suspend")()
    end(standing)
    assert days_of_standing_bids() == [NEXT]


def test_a_standing_bid_ended_during_a_suspension_stays_out_and_the_next_takes_its_place():
    first, second = stand(price=4, hours="1-2"), stand(price=7, hours="2")
    readmit = decide("suspend")
    end(first)
    readmit()
    assert prices() == [(2, 7)]
    end(second)
    assert bids() == []


def test_a_second_standing_bid_takes_over_when_the_first_ends():
    first = stand(price=4, hours="1-2")
    stand(price=7, hours="2-3")
    assert prices() == [(1, 4), (2, 4), (3, 7)]
    end(first)
    assert prices() == [(2, 7), (3, 7)]


def test_the_receipt_of_a_standing_bid_belongs_to_it():
    stand()
    assert "End the standing bid" in refusal("alder", f"receipts/{Bid.objects.first().receipt_id}/revert", reason="No.")


@pytest.mark.parametrize(
    ("now", "hour", "first"), [("2006-10-25", "25", "2006-10-29"), ("2006-04-01", "3", "2006-04-03")]
)
def test_a_standing_bid_may_be_for_an_hour_that_its_first_day_lacks(clock, now, hour, first):
    clock.move_to(pacific(f"{now} 08:00"))
    stand(hours=hour)
    assert rows("alder", "bids", "date", "hour")[0] == (first, int(hour))


def test_a_standing_bid_for_an_hour_that_none_of_its_days_has_is_refused():
    terms = {"resource": "AGEN", "service": "NS", "hours": "25", "mw": 5, "price": 4, "last_date": NEXT}
    assert "none of its days has hour 25" in refusal("alder", "standing-bids/start", **terms)


def test_an_sc_is_told_which_rows_could_not_be_put_back_and_why():
    later = NEXT + timedelta(1)
    bid("alder", f"DA,{DAY},12,AGEN,SP,30,10", f"DA,{NEXT},12,AGEN,SP,30,200", f"DA,{later},12,AGEN,SP,30,10")
    readmit = decide("suspend")
    send("operator", "rules", f"name,value,effective_from\nprice_cap,150,{NEXT}")
    close()
    assert "1 row of bids and schedules is back in open markets. 2 rows cannot" in readmit()["message"]
    assert f"AGEN DA SP bid of {DAY}, hour 12: its market has closed." in inbox("alder")
    assert f"AGEN DA SP bid of {NEXT}, hour 12: 200.00 is above the price cap of 150" in inbox("alder")


def test_staff_cannot_bid_for_a_suspended_sc_in_an_open_market():
    decide("suspend")
    row = {"market": "DA", "date": DAY, "hour": 12, "resource": "AGEN", "service": "SP", "mw": 30, "price": 10}
    assert "ALDER is suspended" in refusal("operator", "bids", rows=[row])


def test_a_called_off_move_is_still_shown_as_a_move_and_the_other_sc_is_told_so():
    decide("move")()
    assert rows("alder", "retirements", "resource", "successor") == [("AGEN", "AGEN2")]
    assert "AGEN2: Move called off\nAGEN2 will not take over from AGEN" in inbox("birch")
    assert "deleted" not in inbox("birch")
    assert browser("birch").get(Notice.objects.filter(participant="BIRCH").last().link).status_code == 200


@pytest.mark.parametrize(("sc", "address"), [("BIRCH", ""), ("ALDER", "owner@alder.example")])
def test_the_owners_address_goes_on_only_within_its_sc(sc, address):
    post("admin", "resources/AGEN/move", **MOVE | {"sc": sc}, reason="Sold.")
    assert Resource.objects.get(pk="AGEN2").owner_email == address
    assert Mail.objects.filter(to="owner@alder.example", subject__startswith="AGEN2").exists() == bool(address)


def test_a_day_replays_although_a_retired_resource_left_a_curve_and_an_outage_on_it(tmp_path):
    send("alder", "energy_bids", f"date,hour,resource,mw,price\n{NEXT},12,AGEN,0,5")
    send("alder", "outages", f"date,hour,resource,max_mw\n{NEXT},12,AGEN,5")
    bid("birch", f"DA,{NEXT},12,BGEN,SP,30,10")
    decide("move")
    results.write_folder(tmp_path / "case", exporting.case_files(NEXT, NEXT), ())
    call_command("replay", tmp_path / "case", "--out", tmp_path / "out")
    assert (tmp_path / "out" / "prices.csv").exists()


def test_a_future_setting_is_removed_and_one_that_a_market_closed_under_is_not():
    send("operator", "rules", f"name,value,effective_from\nprice_cap,150,{DAY}\nprice_cap,100,{NEXT}")
    bid("alder", f"DA,{DAY},12,AGEN,SP,30,10")
    close()
    (closed_under,), (future,) = (rows("operator", "rules", "id")[each] for each in (0, 1))
    assert "does not apply" in refusal("operator", f"rules/{closed_under}/remove", reason="A slip.")
    done = post("operator", f"rules/{future}/remove", reason="A slip.")
    assert f"On {NEXT}, price_cap is 150" in done["message"]
    assert rows("operator", "rules", "value") == [("150",)]
    post("operator", f"receipts/{done['receipt']}/revert", reason="No slip.")
    assert rows("operator", "rules", "value") == [("150",), ("100",)]
