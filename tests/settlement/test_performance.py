import re
from datetime import date, timedelta
from decimal import Decimal
from html import unescape
from importlib import import_module

import pytest
from django.apps import apps

from market.compliance.models import Check
from settlement.performance import queries
from settlement.performance.models import DayTotal, WeekTotal
from settlement.performance.penalties import penalty_of
from settlement.performance.totals import FIGURES
from settlement.statements.models import Dispute, Line
from settlement.statements.queries import latest_statements
from tests import scenario
from tests.world import DAY, amounts, bid, browser, clear_day, get, pacific, parse_csv, send, settle, usual_day

NEXT_DAY = DAY + timedelta(1)


def run_day(day, mwh):
    """AGEN sells 30 MW of Spinning at $16 in hour 12, and is metered at `mwh` in intervals 2 and 3."""
    send(None, "energy_prices", f"date,hour,zone,price\n{day},12,NORTH,10", is_case=True)
    readings = "".join(f"\n{day},12,{interval},AGEN,{mwh if interval in (2, 3) else 40}" for interval in range(1, 7))
    send(None, "meter", "date,hour,interval,resource,mwh" + readings, is_case=True)
    settle(day)


@pytest.fixture
def two_days(market, clock):
    for day in (DAY, NEXT_DAY):
        usual_day(day)
        send("alder", "schedules", f"market,date,hour,resource,mw\nDA,{day},12,AGEN,240")
        bid("alder", f"DA,{day},12,ASLOW,SP,20,99")
        clear_day(day)
    clock.move_to(pacific("2006-07-26 08:00"))
    run_day(DAY, 47)  # It has room for 18 of its 30 MW.
    run_day(NEXT_DAY, 50)  # It has no room.


def table(name, *columns, **query):
    return [tuple(row[column] for column in columns) for row in get(name, "performance", **query)["results"]]


def link(response, text):
    (address,) = re.findall(rf'<a[^>]* href="([^"]+)"[^>]*>\s*{re.escape(text)}', response.content.decode())
    return unescape(address)


def test_a_period_is_summed_by_resource_and_service_with_the_worst_loss_first(two_days):
    assert table("alder", "resource", "service", "offered_mw", "won_mw", "revenue", "no_pay", "net") == [
        ("AGEN", "SP", "60.00", "60.00", "960.00", "224.00", "736.00"),
        ("AGEN", "ENERGY", "0.00", "0.00", "340.00", "0.00", "340.00"),
        ("ASLOW", "SP", "40.00", "0.00", "0.00", "0.00", "0.00"),
    ]
    largest = get("alder", "performance")["largest"]["no_pay"]
    assert [(row["date"], row["amount"]) for row in largest] == [(str(NEXT_DAY), "160.00"), (str(DAY), "64.00")]
    assert table("alder", "no_pay", date_to=DAY, service="SP", resource="AGEN") == [("64.00",)]
    exported = parse_csv(browser("alder").get("/performance/", {"export": "csv"}).getvalue())
    assert [row["Net $"] for row in exported] == ["736.00", "340.00", "0.00"]


def test_an_sc_sees_only_its_own_resources_and_staff_see_all(two_days):
    assert table("birch", "resource", sc="ALDER") == []
    assert table("birch", "resource") == [("BGEN",)]
    assert {code for (code,) in table("auditor", "resource")} == {"AGEN", "ASLOW", "BGEN"}
    theirs, unknown = (
        browser("birch").get("/api/v1/performance-day/", {"date": DAY, "resource": code}) for code in ("AGEN", "NONE")
    )
    assert (theirs.status_code, theirs.json()) == (400, unknown.json())


def test_a_resettled_day_counts_once_by_its_latest_version(two_days):
    run_day(NEXT_DAY, 40)
    whole_week = {"date_from": DAY, "date_to": DAY + timedelta(6)}
    assert table("alder", "no_pay", service="SP", resource="AGEN", **whole_week) == [("64.00",)]
    assert table("alder", "revenue", "no_pay", service="SP", resource="AGEN") == [("960.00", "64.00")]
    assert get("alder", "performance-day", date=NEXT_DAY, resource="AGEN")["lines"] == []


def test_the_largest_no_pay_leads_to_its_intervals_and_to_a_dispute_of_its_lines(two_days):
    client = browser("alder")
    day_page = client.get(link(client.get("/performance/"), f"AGEN, Spinning Reserve, {NEXT_DAY}"))
    assert b"AGEN: schedule, instructions and meter" in day_page.content
    (line,) = get("alder", "performance-day", date=NEXT_DAY, resource="AGEN")["lines"]
    assert (line["hour"], line["intervals"], line["amount"]) == (12, [2, 3], "160.00")
    address = link(day_page, "Dispute $160.00 of SP no-pay")
    assert b"This disputes 1 line" in client.get(address).content
    assert b"Dispute $" not in browser("alder-viewer").get("/performance-day/", {"resource": "AGEN"}).content
    assert not Dispute.objects.exists()


def test_a_day_shows_schedule_instruction_and_meter_for_each_interval(two_days):
    send(None, "dispatch", f"date,hour,interval,resource,service,mw\n{DAY},12,2,AGEN,SP,25", is_case=True)
    levels = get("alder", "performance-day", date=DAY, resource="AGEN")["results"]
    assert len(levels) == 24 * 6
    noon = [row for row in levels if row["hour"] == 12]
    figures = [[Decimal(row[name]) for name in ("schedule_mw", "instructed_mw", "metered_mw")] for row in noon]
    assert figures[:3] == [[240, 240, 240], [240, 265, 282], [240, 240, 282]]
    assert levels[0]["metered_mw"] is None
    assert b"Inputs have changed" in browser("alder").get("/performance-day/", {"date": DAY, "hour": 12}).content
    long_day = get("alder", "performance-day", date=date(2006, 10, 29), resource="AGEN")["results"]
    assert [row["hour"] for row in long_day[::6]][:4] == [1, 2, 25, 3]


@pytest.mark.parametrize(
    ("page", "query", "field"),
    [("performance", {"date_from": NEXT_DAY, "date_to": DAY}, "date_to"), ("performance-day", {"hour": 25}, "hour")],
)
def test_a_period_or_hour_that_cannot_be_is_refused(market, page, query, field):
    response = browser("alder").get(f"/api/v1/{page}/", query)
    assert response.status_code == 400
    assert field in response.json()["errors"][0].values()


def test_the_net_is_that_of_the_statements_and_the_upgrade_fills_in_the_same_totals(market, clock):
    scenario.play(clock)
    lines = Line.objects.filter(statement__in=latest_statements()).exclude(resource="")
    assert len({line.charge for line in lines}) > 4
    totals = get("auditor", "performance", date_from="2006-01-01", date_to="2006-12-31")["totals"]
    assert Decimal(totals["net"]) == -sum(line.amount for line in lines)
    names = [field.name for field in DayTotal._meta.fields if field.name != "id"]
    stored = [set(model.objects.values_list(*names)) for model in (DayTotal, WeekTotal)]
    DayTotal.objects.all().delete()
    WeekTotal.objects.all().delete()
    import_module("settlement.performance.migrations.0002_sum_up_settled_days").sum_up_settled_days(apps, None)
    import_module("settlement.performance.migrations.0004_sum_up_weeks").sum_up_weeks(apps, None)
    assert [set(model.objects.values_list(*names)) for model in (DayTotal, WeekTotal)] == stored


def test_any_period_counts_each_of_its_days_once(db):
    days = [DAY + timedelta(offset) for offset in range(-2, 16)]
    for place, day in enumerate(days):
        DayTotal.objects.create(date=day, sc="ALDER", resource="G", service="SP", **dict.fromkeys(FIGURES, 2**place))
    import_module("settlement.performance.migrations.0004_sum_up_weeks").sum_up_weeks(apps, None)
    periods = [(first, last) for first in (0, 1, 2, 3, 8) for last in range(first, len(days))]
    found = [
        queries.totals(DayTotal.objects.all(), WeekTotal.objects.all(), days[first], days[last])[0].revenue
        for first, last in periods
    ]
    assert found == [2 ** (last + 1) - 2**first for first, last in periods]


@pytest.mark.parametrize("is_up_to_date", [True, False])
def test_a_failures_penalty_is_known_before_it_is_settled(two_days, is_up_to_date):
    if not is_up_to_date:
        send(None, "meter", f"date,hour,resource,mwh\n{DAY},12,AGEN,240", is_case=True)
    header = "date,hour,resource,service,kind,required_mw,delivered_mw"
    send("compliance", "tests", f"{header}\n{NEXT_DAY},13,AGEN,SP,TEST,30,15")
    foreseen = penalty_of(Check.objects.get())
    assert foreseen == (240 - 64 * is_up_to_date) + (240 - 160)
    settle(DAY)
    settle(NEXT_DAY)
    assert amounts("TEST_PENALTY", NEXT_DAY) == {"ALDER": foreseen}
