from datetime import timedelta
from urllib.parse import parse_qsl, urlsplit

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from market.clearing import clock as market_clock
from market.clearing.models import Auction, MarketRun
from market.timetable.models import Gate
from portal import limits
from portal.refusals import Refused
from tests.world import (
    DAY,
    actor,
    bid,
    browser,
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

pytestmark = pytest.mark.usefixtures("market")

NEED = "market,date,hour,zone,service,mw\n"


def cover(service="SP", hour=12):
    results = get("operator", "control-room")["results"]
    return next(row for row in results if (row["date"], row["hour"], row["service"]) == (str(DAY), hour, service))


def figures(row):
    return tuple(float(row[name]) for name in ("required_mw", "held_mw", "deliverable_mw", "gap_mw"))


def follow(remedy, preview=False):
    """Sends the form that the link opens, as it is filled in."""
    link = urlsplit(remedy["url"])
    url = f"/api/v1{link.path}" + ("?preview=true" if preview else "")
    response = browser("operator").post(url, dict(parse_qsl(link.query)), "application/json")
    assert response.status_code == 200, response.content
    work()
    return str(response.json())


def agen_trips():
    post("alder", "outage-reports/report", resource="AGEN", max_mw=0, starts_at=f"{DAY}T11:00", ends_at=f"{DAY}T12:00")


def test_a_gap_is_covered_by_an_amendment_while_its_window_is_open():
    usual_day()
    close()
    assert figures(cover()) == (50, 50, 50, 0)
    assert "Covered, through hour 24" in browser("operator").get("/").content.decode()
    agen_trips()
    assert figures(cover()) == (50, 50, 20, 30)
    assert "AGEN cannot deliver 30.00 MW" in browser("operator").get("/").content.decode()
    (amendment,) = cover()["remedies"]
    assert "This buys 30 of 30 MW at $16.00" in follow(amendment, preview=True)
    assert figures(cover())[-1] == 30
    follow(amendment)
    assert figures(cover()) == (50, 80, 50, 0)
    assert rows("operator", "requirements", "mw", market="HA") == [("50.00",)]  # Or it would buy the 30 MW again.


def test_the_room_lists_the_soonest_gaps_and_counts_the_others():
    send("operator", "requirements", NEED + "".join(f"DA,{DAY},{hour},SYSTEM,SP,{hour}\n" for hour in range(2, 14, 2)))
    close()
    page = browser("operator").get("/control-room/").content.decode()
    assert page.count('data-label="Cause"') == 4
    assert page.index(f"{DAY}, hour 2<") < page.index(f"{DAY}, hour 8<")
    assert f'<a href="/control-room/?date={DAY}">and 2 more</a>' in page


def test_without_check_room_an_amendment_that_would_buy_from_a_unit_that_is_out_is_not_offered():
    usual_day()
    close()
    agen_trips()
    post("birch", "outage-reports/report", resource="BGEN", max_mw=20, starts_at=f"{DAY}T11:00")
    assert not cover()["remedies"]
    assert "would buy from BGEN, which cannot deliver" in browser("operator").get("/").content.decode()
    by_hand = {"url": f"/remedies/amend/?date={DAY}&hour=12&zone=SYSTEM&service=SP&mw=30"}
    assert "BGEN would win, although it has an outage" in follow(by_hand, preview=True)


def test_after_the_first_hour_ahead_gate_a_gap_is_covered_by_a_larger_requirement():
    usual_day()
    close()
    close(hour=1)
    agen_trips()
    bid("birch", f"HA,{DAY},12,BGEN,SP,50,18")
    (larger,) = cover()["remedies"]
    assert "it would buy 30 of 30 MW at $18.00" in follow(larger, preview=True)
    follow(larger)
    assert (cover()["in_hand_mw"], cover()["remedies"]) == ("30.00", [])
    close(hour=12)
    assert figures(cover()) == (50, 80, 50, 0)


def test_a_larger_requirement_in_one_zone_leaves_the_others_as_they_were():
    send("operator", "congestion", f"date,hour\n{DAY},12")
    send("operator", "requirements", f"{NEED}DA,{DAY},12,NORTH,SP,10\nDA,{DAY},12,SOUTH,SP,20")
    close()
    place = {"date": DAY, "hour": 12, "service": "SP", "mw": 5}
    assert "is congested" in refusal("operator", "remedies/raise-requirement", zone="SYSTEM", **place)
    post("operator", "remedies/raise-requirement", zone="NORTH", **place)
    assert rows("alder", "requirements", "zone", "mw", market="HA") == [("NORTH", "15.00"), ("SOUTH", "20.00")]


def test_after_the_hour_ahead_market_a_gap_is_bought_and_in_its_hour_no_call_is_offered_for_it(clock):
    usual_day()
    close()
    close(hour=12)
    post("alder", "outage-reports/report", resource="AGEN", max_mw=20, starts_at=f"{DAY}T11:00")
    (purchase,) = cover()["remedies"]
    follow(purchase)
    assert figures(cover()) == (50, 60, 50, 0)
    clock.move_to(pacific("2006-07-24 11:05"))
    post("operator", "outage-reports/report", resource="AGEN", max_mw=0)
    assert (cover()["open_mw"], cover()["remedies"]) == ("20.00", [])
    assert not get("operator", "control-room")["trips"]  # It was to produce nothing.


def test_a_better_services_surplus_covers_a_later_one():
    usual_day()
    bid("alder", f"DA,{DAY},12,ASLOW,RU,20,11")
    close()
    assert figures(cover()) == (50, 30, 30, 0)


def test_the_room_lists_what_needs_attention_with_whom_to_ring(clock):
    usual_day()
    close()
    send("operator", "resources", "resource,sc,zone,kind,max_mw,contact\nBGEN,BIRCH,SOUTH,GENERATOR,300,Desk 555-0100")
    send("alder", "outages", f"date,hour,resource,max_mw\n{DAY},3,ASLOW,50")
    agen_trips()
    post("operator", "calls/make", date=DAY, hour=12, zone="SYSTEM", mw=5)
    post("alder", "transfers/ask", date=DAY, hour=12, service="SP", from_resource="AGEN", to_resource="ASLOW", mw=5)
    clock.move_to(pacific("2006-07-24 00:30"))
    post("operator", "labels/add", resource="AGEN", date=DAY, hour=1, reason="It ignored an order.")
    room = get("operator", "control-room")
    counts = {name: room[name]["count"] for name in ("new_outages", "transfers", "calls", "non_conforming")}
    assert counts == {"new_outages": 2, "transfers": 1, "calls": 1, "non_conforming": 1}
    assert room["late_markets"]["count"] == 2
    assert "Contact: Desk 555-0100" in room["unacknowledged"]["items"][0]["text"]
    post("birch", "dispatch/acknowledge-all")
    assert get("operator", "control-room")["unacknowledged"]["count"] == 0


def test_a_trial_counts_shared_capacity_once_stores_nothing_and_foretells_the_result():
    send("operator", "requirements", NEED + "".join(f"DA,{DAY},12,SYSTEM,{s},100\n" for s in ("RU", "SP", "NS", "RR")))
    bid("alder", *(f"DA,{DAY},12,AGEN,{service},100,7" for service in ("RU", "SP", "NS", "RR")))
    post("operator", "trials/run", date=DAY)
    work()
    names = ("hour", "service", "bought_mw", "shortfall_mw", "price")
    likely = rows("operator", "trial-clearing", *names, date=DAY)
    assert sum(float(row[3]) for row in likely) == 300
    assert not MarketRun.objects.exists()
    assert "Trial" not in inbox("alder") + str(rows("alder", "jobs"))
    assert "3 auctions would fall short" in browser("auditor").get("/trial-clearing/").content.decode()
    assert "SP in SYSTEM, hour 12" in browser("operator").get("/").content.decode()
    assert "not published yet" in refusal("operator", "trials/run", date=DAY, hour=12)
    close()
    assert sorted(likely, key=str) == sorted(rows(None, "prices", *names, date=DAY), key=str)
    assert "has closed" in refusal("operator", "trials/run", date=DAY)


def held_for_review(clock, minutes=30, need=90):
    send("operator", "rules", f"name,value\nreview_minutes,{minutes}")
    usual_day()
    send("operator", "requirements", f"{NEED}DA,{DAY},12,SYSTEM,SP,{need}")
    clock.move_to(pacific("2006-07-23 10:00"))
    tick()


def test_a_short_result_waits_unseen_and_left_alone_is_published_in_time(clock):
    held_for_review(clock, minutes=180)
    assert not rows(None, "prices", versions="all")
    assert not rows("alder", "awards", versions="all")
    assert "1 auction fell short, by 10.00 MW" in inbox("operator")
    assert "Short" in browser("operator").get(f"/reviews/{rows('operator', 'reviews')[0]['id']}/").content.decode()
    clock.move_to(pacific("2006-07-23 12:49"))
    tick()
    assert not rows(None, "prices")
    clock.move_to(pacific("2006-07-23 12:50"))
    tick()
    assert rows(None, "prices", "shortfall_mw", hour=12, service="SP") == [("10.00",)]


def test_in_review_the_operator_changes_only_the_isos_inputs_and_clears_again(clock):
    held_for_review(clock)
    with pytest.raises(Refused, match="closed at"):
        bid("operator", f"DA,{DAY},12,AGEN,SP,40,10")
    send("operator", "requirements", f"{NEED}DA,{DAY},12,SYSTEM,SP,30")
    post("operator", f"reviews/{rows('operator', 'reviews')[0]['id']}/clear-again", reason="Mistyped.")
    work()
    assert rows(None, "prices", "price", hour=12, service="SP", versions="all") == [("10.00",)]
    with pytest.raises(Refused, match="closed at"):
        send("operator", "requirements", f"{NEED}DA,{DAY},12,SYSTEM,SP,31")


def test_a_result_whose_inputs_changed_in_review_is_never_published(clock):
    held_for_review(clock)
    send("operator", "requirements", f"{NEED}DA,{DAY},12,SYSTEM,SP,85")
    post("operator", f"reviews/{rows('operator', 'reviews')[0]['id']}/publish")
    work()
    assert rows(None, "prices", "shortfall_mw", hour=12, service="SP", versions="all") == [("5.00",)]


def test_a_price_at_the_cap_waits_too_until_an_hour_ahead_market_needs_it(clock):
    send("operator", "rules", "name,value\nprice_cap,16")
    held_for_review(clock, need=50)
    assert rows("operator", "reviews", "findings") == [("1 auction cleared at the cap of $16.00.",)]
    close(hour=12)
    assert Auction.objects.current().get(market="HA", service="SP").need_mw == 0


def test_an_ordinary_result_does_not_wait(clock):
    held_for_review(clock, need=50)
    assert rows("alder", "awards", "mw") == [("30.00",)]


def test_the_gate_waits_briefly_for_a_file_that_was_confirmed_in_time(clock):
    send("operator", "requirements", f"{NEED}DA,{DAY},12,SYSTEM,SP,30")
    clock.move_to(pacific("2006-07-23 09:59:55"))
    content = f"market,date,hour,resource,service,mw,price\nDA,{DAY},12,AGEN,SP,30,10\n".encode()
    alder = browser("alder")
    file = SimpleUploadedFile("bids.csv", content + b"\n" * limits.UPLOAD_IN_REQUEST_BYTES)
    upload = alder.post("/bids/upload/", {"file": file})["Location"]
    work()
    alder.post(f"{upload}confirm/")
    clock.move_to(pacific("2006-07-23 10:02"))
    market_clock.close_due_markets(actor())
    work()
    clock.shift(timedelta(seconds=5))
    tick()
    assert Gate.objects.get(date=DAY, hour=None).published_at
    assert rows("alder", "awards", "resource") == [("AGEN",)]
