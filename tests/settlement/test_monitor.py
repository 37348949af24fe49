"""Each game is played in its own hour of one day, and the monitor's pages are used on the result."""

from dataclasses import asdict
from datetime import timedelta

import pytest
import time_machine
from django.core.cache import cache

from market.clearing.models import Award
from settlement.monitoring.findings import Thresholds
from settlement.monitoring.models import WatchedDay
from settlement.monitoring.operations import watch_due_days
from tests import world
from tests.snapshots import start_from
from tests.world import DAY, actor, bid, browser, clear_day, close, get, post, refusal, rows, send, settle, work

HONEST, PRICING, WITHHOLDING, TEST, THIN, BUY_BACK, PHANTOM, WASH = range(10, 18)


def table(name, sheet, header, *lines):
    send(name, sheet, "\n".join((header, *lines)))


def _before_the_gate():
    """1,000 MW of load need 70 MW of Spinning. AGEN offers 200 MW at $10, and BGEN 200 at $16."""
    zeros = ("regulation_up_pct,0", "regulation_down_pct,0", "spin_share_pct,100")
    table(None, "rules", "name,value", *zeros)
    hours = range(HONEST, WASH + 1)
    loads = (f"DA,{DAY},{hour},DLOAD,{2500 if hour == PHANTOM else 1000}" for hour in hours)
    table("delta", "schedules", "market,date,hour,resource,mw", *loads)
    bid("alder", *(f"DA,{DAY},{hour},AGEN,SP,200,10" for hour in hours))
    bid("birch", *(f"DA,{DAY},{hour},BGEN,SP,200,16" for hour in hours))
    bid("alder", f"DA,{DAY},{PRICING},AGEN,SP,200,240", f"DA,{DAY},{WITHHOLDING},AGEN,SP,20,10")
    bid("alder", f"DA,{DAY},{BUY_BACK},AGEN,SP,200,25")
    bid("birch", f"DA,{DAY},{PRICING},BGEN,SP,30,16", f"DA,{DAY},{WITHHOLDING},BGEN,SP,60,29")
    bid("birch", f"DA,{DAY},{BUY_BACK},BGEN,SP,200,90")
    table("alder", "energy_bids", "date,hour,resource,mw,price", f"{DAY},{TEST},AGEN,0,1000")
    trades = [f"DA,{DAY},{WASH},NORTH,SP,{pair},900" for pair in ("ALDER,BIRCH", "BIRCH,ALDER")]
    for side in ("alder", "birch"):
        table(side, "trades", "market,date,hour,zone,service,seller,buyer,mw", *trades)


def _after_the_gate():
    rise = f"HA,{DAY},{THIN},DLOAD,1200"
    table("delta", "schedules", "market,date,hour,resource,mw", rise)
    bid("birch", f"HA,{DAY},{THIN},BGEN,SP,0.01,250", f"HA,{DAY},{BUY_BACK},BGEN,SP,200,2")
    bid("alder", f"HA,{DAY},{BUY_BACK},AGEN,SP,0,25")
    clear_day()
    hours = range(HONEST, WASH + 1)
    prices = (f"{DAY},{hour},{zone},40" for hour in hours for zone in ("NORTH", "SOUTH"))
    table("operator", "energy_prices", "date,hour,zone,price", *prices)
    table(None, "dispatch", "date,hour,resource,service,mw", f"{DAY},{TEST},AGEN,TEST,30")
    readings = (f"{DAY},{hour},DLOAD,{1200 if hour == THIN else 1000}" for hour in hours)
    table(None, "meter", "date,hour,resource,mwh", f"{DAY},{TEST},AGEN,30", *readings)


def _play():
    with time_machine.travel(world.START, tick=False) as traveller:
        world.set_up()
        _before_the_gate()
        close()
        assert rows("auditor", "flags") == [], "publishing must not wait for the monitor"
        watch_due_days(actor())
        assert {game for (game,) in rows("auditor", "flags", "game")} == {"PIVOTAL_PRICE", "WITHHOLDING"}
        _after_the_gate()
        traveller.move_to(AFTERWARDS)
        settle()
        watch_due_days(actor())


AFTERWARDS = world.pacific("2006-07-25 09:00")


@pytest.fixture
def gamed(db, clock):
    cache.clear()
    start_from(_play)
    clock.move_to(AFTERWARDS)


def flag_of(game):
    (flag,) = rows("auditor", "flags", game=game)
    return flag


def set_thresholds(**changed):
    post("auditor", "thresholds/set", **asdict(Thresholds(**changed)), effective_from=DAY)
    watch_due_days(actor())


@pytest.mark.both_databases
def test_each_game_raises_its_flag_and_the_worst_comes_first(gamed):
    assert rows("auditor", "flags", "game", "hour", "sc", "amount", "cost", "cost_otherwise") == [
        ("TEST_ENERGY", TEST, "ALDER", "28800.00", "30700.00", "1900.00"),
        ("WASH_TRADES", WASH, "ALDER", "18000.00", "700.00", "700.00"),
        ("PIVOTAL_PRICE", PRICING, "ALDER", "16100.00", "16800.00", "700.00"),
        ("THIN_MARKET", THIN, "BIRCH", "3357.60", "4200.00", "842.40"),
        ("BUY_BACK", BUY_BACK, "ALDER", "1610.00", "1750.00", "140.00"),
        ("WITHHOLDING", WITHHOLDING, "ALDER", "1330.00", "2030.00", "700.00"),
        ("PHANTOM_LOAD", PHANTOM, "DELTA", "1050.00", "1750.00", "700.00"),
    ]


def test_each_flag_leads_to_a_supply_curve_and_to_the_cost_otherwise(gamed):
    pages = [browser("operator").get(f"/flags/{key}/").content.decode() for (key,) in rows("auditor", "flags", "id")]
    assert len(pages) == 7
    assert all("Supply curve: " in page and "<svg" in page and "would have cost otherwise" in page for page in pages)
    assert "AGEN bid $240.00 for Spinning Reserve, against a usual winning bid of $10.00, and set the price" in pages[2]
    auction = get("auditor", f"flags/{flag_of('PIVOTAL_PRICE')['id']}")["auction"]
    assert get("auditor", f"auctions/{auction}")["price"] == "240.00"


@pytest.mark.both_databases
def test_the_page_sums_cost_prices_shortfalls_and_each_scs_part(gamed):
    page = get("auditor", "monitor", date_from=DAY, date_to=DAY)
    by_hour = {row["period"]: row for row in page["history"]}
    assert (by_hour[str(PRICING)]["payments"], by_hour[str(PRICING)]["day_ahead_price"]) == ("16800.00", "240.00")
    assert by_hour[str(THIN)]["hour_ahead_shortfall_mw"] == "13.99"
    columns = ("sc", "share", "sold", "pivotal_hours", "hours_as_price_setter")
    assert [tuple(row[name] for name in columns) for row in page["results"]] == [
        ("ALDER", "79.59", "585.00", 2, 7),
        ("BIRCH", "20.41", "150.01", 1, 3),
    ]
    paid = sum(award.mw * award.price for award in Award.objects.current().exclude(price=None))
    for days, period in ((30, "07-24"), (900, "2006-07")):
        (step,) = get("auditor", "monitor", date_from=DAY - timedelta(days), date_to=DAY)["history"]
        assert (step["period"], step["payments"]) == (period, f"{paid:.2f}")
    assert get("auditor", "monitor", service="RU")["results"] == []
    html = browser("auditor").get("/monitor/").content.decode()
    assert html.count("<svg") >= 3
    assert "and 2 more" in html
    assert "ends before it starts" in browser("auditor").get(f"/monitor/?date_from={DAY}&date_to=2001-01-01").text
    assert rows("auditor", "concentration", "hhi", "rsi1", "pivotal", hour=PRICING) == [(5102, "0.4286", "ALDER")]


def test_a_closed_flag_keeps_its_note_and_changes_no_award(gamed):
    awards = rows("auditor", "awards")
    key = flag_of("PIVOTAL_PRICE")["id"]
    assert refusal("auditor", f"flags/{key}/close", note="")
    post("auditor", f"flags/{key}/close", note="Its fuel was dear.")
    set_thresholds(least_amount=20_000)
    assert rows("auditor", "flags", "game", status="OPEN") == [("TEST_ENERGY",)]
    assert rows("auditor", "flags", "note", "closed_by", status="CLOSED") == [("Its fuel was dear.", "auditor")]
    post("operator", f"flags/{key}/reopen")
    watch_due_days(actor())
    assert flag_of("PIVOTAL_PRICE")["status"] == "LAPSED"
    set_thresholds()
    assert len(rows("auditor", "flags", status="OPEN")) == len(rows("auditor", "flags")) == 7
    assert rows("auditor", "awards") == awards


def test_each_threshold_decides_its_game_and_no_sc_can_read_it(gamed):
    multiples = {"bid_multiple": 25, "test_price_multiple": 25, "unoffered_pct": 95, "over_schedule_pct": 150}
    set_thresholds(**multiples, thin_market_pct=0, least_amount="777.13")
    assert rows("auditor", "flags", "game", status="OPEN") == [("WASH_TRADES",), ("BUY_BACK",)]
    assert rows("operator", "thresholds", "least_amount") == [("777.13",)]
    client = browser("alder-admin")
    for path in ("thresholds", "flags", "rules", "rules-in-force", "audit", "receipts", "notices"):
        for url in (f"/{path}/", f"/{path}/?export=csv", f"/api/v1/{path}/"):
            content = client.get(url).content
            assert b"777.13" not in content
            assert b"least_amount" not in content


def test_a_correction_that_removes_the_cause_lapses_the_flag_and_mends_the_figures(gamed):
    correction = post("operator", "corrections/start", date=DAY, reason="A mistyped bid.")["id"]
    bid("operator", f"DA,{DAY},{PRICING},AGEN,SP,200,10")
    post("operator", f"corrections/{correction}/run")
    work()
    assert get("auditor", "monitor")["days_waiting"] == 1
    watch_due_days(actor())
    assert flag_of("PIVOTAL_PRICE")["status"] == "LAPSED"
    page = get("auditor", "monitor", date_from=DAY, date_to=DAY)
    assert (page["days_waiting"], page["history"][1]["payments"]) == (0, "700.00")


def test_a_day_that_fails_is_shown_and_is_filled_in_later(gamed, clock, monkeypatch, django_assert_max_num_queries):
    WatchedDay.objects.all().delete()  # As after an upgrade.
    with monkeypatch.context() as patch:
        patch.setattr("settlement.monitoring.watching.totals_of", lambda *_: 1 / 0)
        watch_due_days(actor())
    watch_due_days(actor())
    assert "could not be worked out" in browser("auditor").get("/monitor/").text
    clock.shift(timedelta(hours=2))
    WatchedDay.objects.update(failed_at=None, started_at=actor().now)  # A worker starts on it, and is killed.
    watch_due_days(actor())
    assert "still being worked out" in browser("auditor").get("/monitor/").text
    for _ in range(2):
        clock.shift(timedelta(hours=2))
        watch_due_days(actor())
    assert "worked out" not in browser("auditor").get("/monitor/").text
    assert len(rows("auditor", "flags")) == 7
    with django_assert_max_num_queries(4):
        watch_due_days(actor())
