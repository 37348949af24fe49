from datetime import timedelta

import pytest

from market.clearing.clock import open_days
from market.control.outlook import alert_late_forecasts
from tests.world import DAY, actor, browser, close, get, inbox, pacific, post, refusal, rows, send

pytestmark = pytest.mark.usefixtures("market")


def forecast(day, hours, mw=2000):
    send("operator", "demand_forecast", "date,hour,zone,mw\n" + "".join(f"{day},{h},NORTH,{mw}\n" for h in hours))


def test_the_operator_is_told_once_when_the_forecast_is_late(clock):
    open_days(actor())
    later = DAY + timedelta(1)
    forecast(DAY, range(1, 25))
    forecast(later, range(1, 24))
    alert_late_forecasts(actor())
    assert "overdue" not in inbox("operator")
    clock.move_to(pacific("2006-07-23 18:01"))
    alert_late_forecasts(actor())
    alert_late_forecasts(actor())
    assert inbox("operator").count(f"The demand forecast for {later} is overdue") == 1
    forecast(later, [24])
    assert get("operator", "control-room")["plans"]["count"] == 0
    assert len(rows(None, "demand-forecast", date=later)) == 24


def test_demand_that_nobody_scheduled_is_shown_and_turned_into_requirements():
    send("delta", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},12,DLOAD,1000\nDA,{DAY},13,DLOAD,2500")
    send("operator", "requirements", f"market,date,hour,zone,service,mw\nDA,{DAY},12,SYSTEM,RU,99")
    send(
        "operator", "requirements", f"market,date,hour,zone,service,mw\nDA,{DAY},12,NORTH,RD,4\nDA,{DAY},12,SOUTH,RD,6"
    )
    forecast(DAY, [12, 13])
    short = [row for row in rows("operator", "demand-outlook", "hour", "figure", "mw", date=DAY) if row[1] == "Short"]
    assert short == [(12, "Short", "1000.00")]
    post("operator", "demand-forecast/require", date=DAY)
    assert "already cover" in refusal("operator", "demand-forecast/require", date=DAY)
    close()
    required = dict(rows(None, "prices", "service", "requirement_mw", hour=12))
    assert required == {"RU": "99.00", "RD": "30.00", "SP": "70.00", "NS": "70.00", "RR": "0.00"}
    forecast(DAY, [13], mw=3000)
    post("operator", "demand-forecast/require", date=DAY)
    assert rows("alder", "requirements", "hour", "mw", market="HA", service="SP") == [(13, "105.00")]


def test_a_voltage_schedule_is_issued_acknowledged_and_repeated():
    browser("operator").post("/voltage-schedules/add/", {"date": DAY, "hour": "all", "resource": "AGEN", "kv": 232})
    assert f"Voltage schedules for {DAY}" in inbox("alder")
    assert not rows("birch", "voltage-day", date=DAY)
    assert "AGEN: 24 voltage hours" in str(get("operator", "control-room")["unacknowledged"])
    post("alder", f"voltage-schedules/{rows('alder', 'voltage-schedules', date=DAY)[0]['id']}/acknowledge")
    assert get("operator", "control-room")["unacknowledged"]["count"] == 0
    post("operator", "voltage-schedules/repeat", from_date=DAY, date="2006-10-29")
    assert rows("alder", "voltage-day", "kv", "acknowledged_at", date="2006-10-29") == [("232.00", None)] * 25
    row = {"date": DAY, "hour": 1, "resource": "DLOAD", "kv": 230}
    assert "not a unit" in refusal("operator", "voltage-schedules", rows=[row])


def test_black_start_cover_counts_contracted_and_certified_units_within_their_outages():
    send("operator", "black_start_needs", "zone,valid_from,mw,units\nSOUTH,2006-01-01,60,1\nSOUTH,2007-01-01,900,1")
    contracts = "".join(f"{code},BS,2006-01-01,100\n" for code in ("ASLOW", "BGEN"))
    send("operator", "contracts", "resource,service,valid_from,monthly_payment\n" + contracts)
    send("compliance", "certificates", "resource,service,mw,valid_from\nBGEN,BS,80,2006-01-01\nAGEN,BS,80,2006-01-01")

    def cover():
        return rows("operator", "black-start-cover", "zone", "ready_mw", "ready_units", "status")

    assert cover() == [("NORTH", "0.00", 0, "No need set"), ("SOUTH", "80.00", 1, "Covered")]
    post("birch", "outage-reports/report", resource="BGEN", max_mw=50)
    assert cover()[1] == ("SOUTH", "50.00", 1, "Short")
    assert "Black Start in SOUTH" in str(get("operator", "control-room")["plans"])


def test_an_hour_whose_forecast_became_requirements_can_still_be_congested():
    send("operator", "demand_forecast", f"date,hour,zone,mw\n{DAY},12,NORTH,3000\n{DAY},12,SOUTH,1000")
    post("operator", "demand-forecast/require", date=DAY)
    send("operator", "congestion", f"date,hour\n{DAY},12")
    assert rows("operator", "requirements", "zone", "mw", service="SP") == [("NORTH", "105.00"), ("SOUTH", "35.00")]
