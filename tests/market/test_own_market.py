"""A market with its own timetable, clocks, currency and switches."""

import io
import re
from datetime import date, timedelta
from decimal import Decimal
from html import unescape

import pytest
from django.core.management import call_command
from django.urls import Resolver404, resolve
from pypdfium2 import PdfDocument

from market.bidding.copying import copy_day
from market.rules.trading_time import hours_of, stand_in_hour
from market.timetable.models import Gate
from portal import currency
from portal.accounts.models import Participant, User
from portal.accounts.roles import STAFF
from portal.files.reader import read_file
from portal.intake.sheets import SHEETS
from portal.refusals import Refused
from portal.wording import money
from tests import world
from tests.world import CASES, DAY, actor, bid, browser, pacific, post, rows, send, tick


def rules(*lines):
    return send("operator", "rules", "\n".join(("name,value,effective_from", *lines)))


def refused(act, *arguments):
    with pytest.raises(Refused) as refusal:
        act(*arguments)
    return " ".join(fault.message for fault in refusal.value.faults)


def times_of(day, hour=None):
    return Gate.objects.values_list("closes_at", "due_at").get(date=day, hour=hour)


def test_the_gates_follow_the_timetable_but_never_cross_the_present(market, clock):
    tick()
    later = DAY + timedelta(2)
    assert "into the past" in refused(rules, "da_gate,07:30,")
    rules("da_gate,11:30,", "da_publish,12:00,", f"ha_gate_minutes,45,{later}", f"ha_publish_minutes,15,{later}")
    assert times_of(DAY) == (pacific("2006-07-23 11:30"), pacific("2006-07-23 12:00"))
    assert times_of(DAY, 5) == (pacific("2006-07-24 02:00"), pacific("2006-07-24 03:00"))
    assert times_of(later, 5) == (pacific("2006-07-26 03:15"), pacific("2006-07-26 03:45"))

    clock.move_to(pacific("2006-07-23 11:00"))
    bid("alder", f"DA,{DAY},1,AGEN,SP,5,1")
    far = DAY + timedelta(12)
    assert "opens at" in refused(bid, "alder", f"DA,{far},1,AGEN,SP,5,1")
    rules("open_days,14,")
    bid("alder", f"DA,{far},1,AGEN,SP,5,1")
    assert times_of(far)[0] == pacific("2006-08-04 11:30")

    clock.move_to(pacific("2006-07-23 11:31"))
    assert "closed at 2006-07-23 18:30 UTC" in refused(bid, "alder", f"DA,{DAY},1,AGEN,SP,6,1")
    assert "passed at" in refused(rules, "da_gate,11:45,")
    (setting,) = rows("operator", "rules", "id", name="ha_gate_minutes")
    post("operator", f"rules/{setting[0]}/remove", reason="test")
    assert times_of(later, 5)[0] == pacific("2006-07-26 02:00")


def test_settings_that_cannot_hold_are_refused(market):
    problems = {
        ("da_gate,13:00,",): "not after its gate",
        ("da_publish,11:00,", "revision_minutes,90,"): "revisions end at 11:30",
        ("ha_gate_minutes,720,",): "first Hour-Ahead gate at 12:00",
        ("ha_gate_minutes,60,",): "not after its gate, 60 minutes",
        ("da_gate,25:00,",): "not a time of day",
        ("replacement_minutes,9,2007-01-01",): "would be above replacement_minutes",
        ("currency,JPY,",): "two decimals",
        ("currency,EURO,",): "not an ISO 4217",
        ("currency,EUR,2007-01-01",): "not dated",
        ("time_zone,Australia/Lord_Howe,",): "move by 30 minutes",
    }
    assert [lines for lines, words in problems.items() if words not in refused(rules, *lines)] == []


def test_storage_is_held_to_its_energy_and_its_charging_rate(market):
    header = "resource,sc,zone,kind,max_mw,min_mw,ramp_mw_min,energy_mwh\n"
    assert "only a NON_GENERATOR" in refused(send, None, "resources", header + "B,ALDER,NORTH,GENERATOR,10,-10,9,")
    assert "only a unit" in refused(send, None, "resources", header + "B,ALDER,NORTH,LOAD,10,0,,5")
    send(None, "resources", header + "B,ALDER,NORTH,NON_GENERATOR,10,-10,60,6.01", is_case=True)
    send(None, "certificates", "resource,service,mw,valid_from\nB,RU,20,2006-01-01\nB,RD,20,2006-01-01", is_case=True)
    bid("alder", f"DA,{DAY},1,B,RU,3,1", f"DA,{DAY},1,B,RD,20,1")
    assert "3.00 MW that its stored energy sustains" in refused(bid, "alder", f"DA,{DAY},1,B,RU,3.01,1")
    schedule = f"market,date,hour,resource,mw\nDA,{DAY},1,"
    send("alder", "schedules", schedule + "B,-10")
    assert "min_mw of -10" in refused(send, "alder", "schedules", schedule + "B,-10.5")
    assert "raise that first" in refused(send, None, "resources", header + "B,ALDER,NORTH,NON_GENERATOR,10,-5,60,6")
    assert "only storage" in refused(send, "alder", "schedules", schedule + "AGEN,-1")


def test_without_energy_a_call_goes_by_the_capacity_bids(market):
    rules("settle_energy,no,")
    world.usual_day()
    send("birch", "energy_bids", f"date,hour,resource,mw,price\n{DAY},12,BGEN,0,1")
    world.close()
    call = post("operator", "calls/make", date=DAY, hour=12, zone="SYSTEM", mw=10)
    assert {code for (code,) in rows("operator", "dispatch", "resource", date=DAY)} == {"AGEN"}
    assert not world.get("operator", f"calls/{call['id']}")["proposed_price"]
    assert "energy bid curve" not in world.inbox("alder")


CLOCK_CHANGES = [
    ("Europe/Berlin", date(2026, 3, 29), 3, date(2026, 10, 25), 3),
    ("Europe/London", date(2026, 3, 29), 2, date(2026, 10, 25), 2),
    ("Australia/Sydney", date(2026, 10, 4), 3, date(2026, 4, 5), 3),
    ("America/Santiago", date(2026, 9, 6), 1, date(2026, 4, 4), 24),
]


def read_bid(day, hour, price="1", zone="Europe/Berlin", heading="price"):
    text = f"market,date,hour,resource,service,mw,{heading}\nDA,{day},{hour},G,SP,5,{price}"
    return read_file(text.encode(), "bids.csv", SHEETS["bids"].layout, time_zone=zone)


@pytest.mark.parametrize(("zone", "short", "skipped", "long", "repeated"), CLOCK_CHANGES)
def test_hour_25_is_whichever_hour_the_zone_repeats(zone, short, skipped, long, repeated):
    plain, usual = date(2026, 7, 1), list(range(1, 25))
    assert hours_of(short, zone) == tuple(hour for hour in usual if hour != skipped)
    assert hours_of(long, zone) == (*usual[:repeated], 25, *usual[repeated:])
    assert stand_in_hour(25, long, plain, zone) == repeated
    assert stand_in_hour(25, long, long, zone) == 25
    assert abs(stand_in_hour(skipped, plain, short, zone) - skipped) == 1
    assert [row.hour for row in read_bid(long, f"{repeated}*", zone=zone).rows] == [25]
    assert [row.hour for row in read_bid(long, "1-24", zone=zone).rows] == list(hours_of(long, zone))
    assert read_bid(long, f"{repeated - 1}*", zone=zone).faults


def test_a_zone_with_no_clock_change_always_has_24_hours():
    days = (date(2026, 1, 1) + timedelta(offset) for offset in range(365))
    assert {hours_of(day, "Asia/Kolkata") for day in days} == {tuple(range(1, 25))}


def test_in_berlin_a_form_takes_the_starred_hour_and_a_copy_fills_it_from_hour_3(market, clock):
    rules("time_zone,Europe/Berlin,")
    clock.move_to(pacific("2006-10-25 08:00"))
    bid("alder", "DA,2006-10-28,2,AGEN,SP,2,1", "DA,2006-10-28,3,AGEN,SP,3,1")
    copy_day(actor("alder"), "bids", date(2006, 10, 28), date(2006, 10, 29), None)
    starred = {"market": "DA", "date": "2006-10-29", "hour": "3*", "resource": "AGEN", "service": "NS"}
    post("alder", "bids", 201, rows=[starred | {"mw": 9, "price": 1}])
    assert set(rows("alder", "bids", "service", "mw", date="2006-10-29", hour=25)) == {("SP", "3.00"), ("NS", "9.00")}


@pytest.mark.parametrize(
    ("code", "written", "own", "others"),
    [
        ("USD", "-$1,234.50", ["$7", "7 USD"], ["€7", "7 EUR"]),
        ("EUR", "-€1,234.50", ["€7", "7 €", "EUR 7"], ["$7", "7 USD", "£7"]),
        ("CAD", "-CA$1,234.50", ["$7", "CA$7", "7 CAD"], ["US$7", "A$7"]),
        ("CHF", "-CHF 1,234.50", ["CHF 7"], ["$7", "€7"]),
    ],
)
def test_money_is_written_and_read_in_the_markets_own_currency_alone(code, written, own, others):
    other = "EUR" if code == "USD" else "USD"
    with currency.using(lambda: code):
        assert money(Decimal("-1234.5")) == written
        assert [row.price for text in own for row in read_bid(DAY, 1, text).rows] == [7] * len(own)
        assert all(read_bid(DAY, 1, text).faults for text in others)
        assert [row.price for row in read_bid(DAY, 1, heading=f"Price ({code}/MW)").rows] == [1]
        assert [row.price for row in read_bid(DAY, 1, heading=f"Price ({other}/MW)").rows] == [None]
        assert read_bid(DAY, 1, heading="Price (£)").faults


REPLACED = re.compile(
    r".{0,50}(\$|\b[Dd]ollars?\b|(?<!which has)[ (>]USD\b|\b1[03]:00 the day|two hours|[57]% reserve).{0,30}"
)


def crawl(name):
    """The text of one page of each route that links lead to."""
    client, waiting, pages = browser(name), ["/", f"/statements/?date={DAY}", f"/outcomes/?date={DAY}"], {}
    while waiting:
        address = waiting.pop(0)
        try:
            route = resolve(address.partition("?")[0]).route
        except Resolver404:
            continue
        if route in pages or address.startswith("/api/"):
            continue
        response = client.get(address if "?" in address or address == "/" else f"{address}?date={DAY}")
        assert response.status_code < 500, address
        pages[route] = ""
        if "pdf" in response["Content-Type"]:
            pages[route] = " ".join(page.get_textpage().get_text_range() for page in PdfDocument(response.getvalue()))
        elif "html" in response["Content-Type"]:
            pages[route] = unescape(response.content.decode())
            waiting += re.findall(r'href="(/[^"#]*)', pages[route])
    return pages


def test_an_island_in_euros_shows_no_dollar_and_offers_nothing_that_is_off(db, clock, tmp_path):
    clock.move_to(pacific("2006-07-27 08:00"))
    call_command("load", CASES / "island", "--run", stdout=io.StringIO(), stderr=io.StringIO())
    Participant.objects.create(code="ZULU")
    world.add_users()
    User.objects.filter(username="operator").update(other_roles=" ".join(sorted(STAFF - {"OPERATOR", "AUDITOR"})))
    world.finalise()
    post("settlements", "invoices/issue", through_date=DAY)
    world.replayed(DAY, DAY, tmp_path)
    assert "cannot change once" in refused(rules, "currency,GBP,")
    assert "hour_ahead is off" in refused(bid, "alder", "HA,2006-07-29,1,D1,SP,1,1")

    own, staff = crawl("alder"), crawl("operator")
    assert len(own) > 60
    assert len(staff) > 120
    found = {route: match[0] for route, text in (*own.items(), *staff.items()) if (match := REPLACED.search(text))}
    assert found == {}
    assert any("€" in text for route, text in own.items() if "pdf" in route or "download" in route)
    off = {"curves/", "energy-bids/", "missing-curves/", "calls/energy/", "deferrals/", "remedies/raise-requirement/"}
    assert off & {*own, *staff} == set()
    assert [route for route, text in own.items() if re.search(r'/grid/[^"]*market=HA', text)] == []
    assert 'value="EN"' not in own["trades/offer/"]
    assert [
        route for route in ("grid/", "bids/add/", "schedules/add/", "trades/offer/") if 'value="HA"' in own[route]
    ] == []
    assert "Departs from the tariff, which has 7" in own["rules-in-force/"]
