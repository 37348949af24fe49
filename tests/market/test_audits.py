from decimal import Decimal

import pytest

from tests.market.test_compliance import record
from tests.world import (
    DAY,
    amounts,
    bid,
    browser,
    clear_day,
    close,
    dollars,
    get,
    inbox,
    pacific,
    post,
    refusal,
    replayed,
    rows,
    send,
    settle,
    usual_day,
)

pytestmark = pytest.mark.usefixtures("market")

FOUND = ("status", "hour", "required_mw", "delivered_mw")
PLAN = {"date": DAY, "hour": 12, "resource": "AGEN", "service": "SP", "kind": "TEST", "required_mw": 30}


@pytest.fixture
def sold(clock):
    """AGEN holds 30 MW of Spinning at $16 in hours 12, 13 and 20, on a schedule of 60 MW."""
    for hour in (12, 13, 20):
        usual_day(hour=hour)
        send("alder", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},{hour},AGEN,60")
    close()
    send("operator", "energy_prices", f"date,zone,12,13,20\n{DAY},NORTH,40,40,40")
    clock.move_to(pacific("2006-07-24 14:00"))
    for hour in (12, 13):
        close(hour=hour)


def by_interval(first, values):
    """Rows of date, hour and interval, counted on from hour 12."""
    return [(f"{DAY},{12 + (n - 1) // 6},{(n - 1) % 6 + 1}", value) for n, value in enumerate(values, first)]


def instruct(first, *mws, service="SP"):
    lines = "".join(f"\n{place},AGEN,{service},{mw}" for place, mw in by_interval(first, mws))
    send("operator", "dispatch", "date,hour,interval,resource,service,mw" + lines)


def read(first, *mws):
    lines = "".join(f"\n{place},AGEN,{Decimal(mw) / 6:.4f}" for place, mw in by_interval(first, mws))
    send("alder", "meter", "date,hour,interval,resource,mwh" + lines)


def preview(path, **fields):
    response = browser("compliance").post(f"/api/v1/{path}/?preview=true", fields, "application/json")
    assert response.status_code == 200, response.content
    return response.content.decode()


def the_judgement():
    ((key,),) = rows("compliance", "judgements", "id")
    return f"judgements/{key}"


def test_a_call_is_judged_after_its_first_ten_minutes_by_its_worst_interval_across_hours(sold):
    instruct(5, 20, 20, 20, 10)
    read(5, 60)
    assert rows("compliance", "judgements") == []
    read(6, 80)
    assert rows("compliance", "judgements", *FOUND) == [("PASSED", 12, "20.00", "20.00")]
    read(7, 74, 66)
    assert rows("compliance", "judgements", *FOUND) == [("WAITING", 13, "10.00", "6.00")]
    assert "To decide: Audit of AGEN SP" in inbox("compliance")
    assert rows("alder", "tests") == rows("alder", "sanctions") == []
    assert [each["metered_mw"] for each in get("compliance", the_judgement())["intervals"][2:4]] == ["60.00", "80.00"]


def test_a_corrected_reading_takes_a_failure_out_of_the_queue_and_a_dismissal_holds_until_then(sold):
    instruct(1, 20, 20)
    read(1, 60, 70)
    post("compliance", f"{the_judgement()}/dismiss", reason="Telemetry shows 80 MW.")
    read(3, 60)
    assert rows("compliance", "judgements", "status") == [("DISMISSED",)]
    read(2, 65)
    assert rows("compliance", "judgements", "status") == [("WAITING",)]
    read(2, 80)
    assert rows("compliance", "judgements", "status") == [("PASSED",)]


def test_confirming_previews_the_very_penalty_that_is_then_charged(sold, tmp_path):
    instruct(7, 20, 20)
    read(7, 80, 70)
    shown = preview(f"{the_judgement()}/confirm")
    assert "AGEN is under a warning" in shown
    assert rows("compliance", "tests") == []
    post("compliance", f"{the_judgement()}/confirm", notes="Half of the call.")
    assert rows("alder", "tests", "kind", "status", "result") == [("AUDIT", "FAILED", "10 of 20 MW.")]
    clear_day()
    settle()
    # Half of hour 12's $480, and half of hour 13's less its no-pay of 20 MW × $16 ÷ 6.
    assert amounts("TEST_PENALTY") == dollars(ALDER="426.67")
    assert "The penalty is $426.67" in shown
    assert replayed(DAY, DAY, tmp_path)
    read(8, 80)
    assert "The data behind a confirmed result changed" in inbox("compliance")


def test_a_second_failure_previews_the_disqualification_and_the_awards_lost(sold):
    record("2006-07-20")
    test = post("compliance", "tests/plan", **PLAN | {"hour": 15})["id"]
    shown = preview(f"tests/{test}/record", delivered_mw=0)
    assert "AGEN is disqualified from Spinning Reserve" in shown
    assert "It must buy back the awards below" in shown
    assert "30.00" in shown
    assert rows("alder", "sanctions", "sanction") == [("WARNING",)]


@pytest.mark.parametrize(
    ("metered", "delivered", "seconds", "status"),
    [
        ((75, 90, 90), "30.00", 600, "PASSED"),
        ((60, 80, 90), "30.00", 1200, "FAILED"),
        ((70, 80, 75), "15.00", None, "FAILED"),
    ],
)
def test_a_started_test_is_instructed_and_filled_in_from_the_meter(clock, metered, delivered, seconds, status):
    send("alder", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},12,AGEN,60")
    test = post("compliance", "tests/plan", **PLAN)["id"]
    assert "unannounced" in refusal("compliance", f"tests/{test}/start")
    clock.move_to(pacific("2006-07-24 11:14"))
    post("compliance", f"tests/{test}/start")
    assert rows("alder", "dispatch", "interval", "service", "mw") == [
        (3, "TEST", "15.00"),
        (4, "TEST", "30.00"),
        (5, "TEST", "30.00"),
    ]
    clock.move_to(pacific("2006-07-24 12:00"))
    read(3, *metered)
    assert rows("compliance", "judgements", "status", "delivered_mw", "response_seconds") == [
        ("WAITING", delivered, seconds)
    ]
    assert rows("alder", "tests") == []
    post("compliance", f"{the_judgement()}/confirm")
    assert rows("alder", "tests", "id", "status") == [(test, status)]


def test_suspending_a_certificate_previews_the_awards_at_stake(sold):
    ((key,),) = rows("compliance", "certificates", "id", resource="AGEN", service="SP")
    assert "It must buy back" in preview(f"certificates/{key}/withdraw", reason="Unsafe.")
    assert "It holds none" in preview(f"certificates/{key}/suspend", until="2006-07-24T17:00", reason="A repair.")
    assert "It must buy back" in preview(f"certificates/{key}/suspend", until="2006-07-24T17:01", reason="A repair.")


def test_cancelling_a_started_test_takes_back_its_later_instructions(clock):
    test = post("compliance", "tests/plan", **PLAN)["id"]
    clock.move_to(pacific("2006-07-24 11:00"))
    post("compliance", f"tests/{test}/start")
    clock.move_to(pacific("2006-07-24 11:05"))
    post("compliance", f"tests/{test}/cancel")
    assert rows("alder", "dispatch", "interval") == [(1,)]
    assert (get("compliance", f"tests/{test}")["status"], rows("alder", "tests")) == ("CANCELLED", [])


def test_a_late_response_fails_and_has_no_penalty_if_its_mw_passed(sold, tmp_path):
    post("compliance", "tests", 201, rows=[PLAN | {"delivered_mw": 30, "response_seconds": 601}])
    post("compliance", "tests", 201, rows=[PLAN | {"resource": "BGEN", "delivered_mw": 30, "response_seconds": 600}])
    assert rows("compliance", "tests", "resource", "status") == [("BGEN", "PASSED"), ("AGEN", "FAILED")]
    assert rows("alder", "sanctions", "sanction") == [("WARNING",)]
    clear_day()
    settle()
    assert amounts("TEST_PENALTY") == {}
    replayed(DAY, DAY, tmp_path)
    assert b"AGEN,SP,WARNING" in (tmp_path / "out" / "sanctions.csv").read_bytes()


@pytest.mark.parametrize(
    ("mvar", "factor", "status"), [(40, "0.9", "PASSED"), (39, "0.9", "FAILED"), (40, "0.92", "FAILED")]
)
def test_a_voltage_test_is_recorded_in_mvar_and_power_factor(mvar, factor, status):
    send("compliance", "certificates", "resource,service,mw,valid_from\nAGEN,VS,50,2006-01-01")
    now = {"date": "2006-07-23", "hour": 9}
    test = post("compliance", "tests/plan", **PLAN | now | {"service": "VS", "required_mw": 40})["id"]
    terms = {"required_mvar": 40, "delivered_mvar": mvar, "required_power_factor": "0.9", "power_factor": factor}
    post("compliance", f"tests/{test}/record-voltage", **terms)
    recorded = get("alder", f"tests/{test}")
    assert recorded["status"] == status
    assert recorded["result"].startswith(f"{mvar} of 40 MVAr, at a power factor of {factor} for 0.9.")


def test_a_black_start_test_is_paid_by_the_contract_until_it_is_voided(sold, tmp_path):
    send("compliance", "certificates", "resource,service,mw,valid_from\nAGEN,BS,50,2006-01-01")
    test = post("compliance", "tests/plan", **PLAN | {"service": "BS", "hour": 15})["id"]
    result = {"started": True, "start_minutes": 8, "test_mwh": 2}
    assert "no BS contract" in refusal("compliance", f"tests/{test}/record-black-start", **result)
    send("operator", "contracts", "resource,service,valid_from,monthly_payment,energy_price\nAGEN,BS,2006-07-01,0,80")
    assert "too late" in preview(f"tests/{test}/record-black-start", **result | {"start_minutes": 11})
    post("compliance", f"tests/{test}/record-black-start", **result)
    assert get("alder", f"tests/{test}")["result"] == "Started in 8 minutes."
    clear_day()
    settle()
    assert amounts("BLACK_START") == dollars(ALDER=-160)
    assert replayed(DAY, DAY, tmp_path)
    post("compliance", f"tests/{test}/void", reason="Another unit.")
    settle()
    assert amounts("BLACK_START") == {}


def test_the_regulation_report_scores_each_unit_for_its_own_sc_and_staff(sold):
    instruct(1, 12, 12, service="RU")
    instruct(3, 6, 6, service="RD")
    read(1, 72, 66, 63)
    columns = ("resource", "intervals", "unread", "wrong_way", "mean_error_mw", "score_pct")
    assert rows("compliance", "regulation", *columns, date=DAY) == [("AGEN", 3, 1, 1, "5.00", "50.00")]
    assert b"<svg" in browser("alder").get("/regulation/", {"date": DAY, "resource": "AGEN"}).content
    assert rows("birch", "regulation", date=DAY) == []


def test_a_bulletin_is_public_and_goes_to_every_sc():
    post("operator", "bulletins/publish", subject="Heat wave", body="Expect larger requirements.")
    assert rows(None, "bulletins", "subject") == [("Heat wave",)]
    assert all("Expect larger requirements." in inbox(name) for name in ("alder", "birch", "outsider"))


def test_a_change_of_setting_makes_a_bulletin_and_regulation_minutes_need_a_days_notice(clock):
    bid("alder", f"DA,{DAY},12,AGEN,SP,30,10")
    clock.move_to(pacific("2006-07-23 10:01"))
    change = {"name": "regulation_minutes", "value": 20, "effective_from": "2006-07-25"}
    assert "use 2006-07-26 or later" in refusal("operator", "rules", rows=[change])
    assert rows(None, "bulletins") == []
    post("operator", "rules", 201, rows=[change | {"effective_from": "2006-07-26"}])
    assert "regulation_minutes is 20 from 2006-07-26." in inbox("birch")


def test_a_system_units_award_is_disclosed_by_its_parts():
    header = "resource,sc,zone,kind,max_mw,ramp_mw_min,system_unit"
    parts = "\n".join(f"{code},ALDER,NORTH,GENERATOR,15,5,WHOLE" for code in ("ONE", "TWO"))
    send("operator", "resources", f"{header}\nWHOLE,ALDER,NORTH,SYSTEM_UNIT,30,5,\n{parts}")
    send("compliance", "certificates", "resource,service,mw,valid_from\nWHOLE,SP,30,2006-01-01")
    usual_day()
    bid("alder", f"DA,{DAY},12,WHOLE,SP,20,1")
    close()
    assert b"WHOLE SP on 2006-07-24" in browser("alder").get("/").content
    row = {"date": DAY, "hour": 12, "resource": "WHOLE", "service": "SP", "part": "ONE", "mw": 15}
    assert "BGEN is not a part of WHOLE" in refusal("alder", "disclosures", rows=[row | {"part": "BGEN"}])
    assert "range of 15 MW" in refusal("alder", "disclosures", rows=[row | {"mw": 20}])
    assert "add up to 15 MW, and it holds 20" in post("alder", "disclosures", 201, rows=[row])["warnings"][0]["message"]
    assert rows("operator", "undisclosed", "held_mw", "disclosed_mw", date=DAY) == [("20.00", "15.00")]
    assert post("alder", "disclosures", 201, rows=[row | {"part": "TWO", "mw": 5}])["warnings"] == []
    assert rows("operator", "undisclosed", date=DAY) == []
