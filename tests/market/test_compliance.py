from datetime import timedelta

import pytest
import time_machine
from django.core import mail
from django.core.files.uploadedfile import SimpleUploadedFile

from portal import limits
from tests.world import (
    DAY,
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
    rows,
    settle,
    tick,
    usual_day,
)
from tests.world import amounts as charged

pytestmark = pytest.mark.usefixtures("market")

FACTS = {"resource": "AGEN", "mw": 50, "communications": "ICCP", "metering": "High side"}
VOLTAGE = FACTS | {"power_factor_leading": "0.95", "power_factor_lagging": "0.9", "voltage_regulator": True}
ROW = {"market": "DA", "date": DAY, "hour": 12, "resource": "AGEN", "service": "SP", "mw": 30, "price": 10}


def in_its_own_hour(day, hour):
    """A result counts from when it is recorded."""
    return time_machine.travel(pacific(f"{day} {hour - 1:02}:00"), tick=False)


def record(day="2006-07-20", delivered=0, hour=12, **more):
    row = {
        "date": day,
        "hour": hour,
        "resource": "AGEN",
        "service": "SP",
        "kind": "TEST",
        "required_mw": 30,
        "delivered_mw": delivered,
    }
    with in_its_own_hour(day, (row | more)["hour"]):
        post("compliance", "tests", 201, rows=[row | more])
    return rows("compliance", "tests", "id", date=day)[0][0]


def standing(service="SP"):
    return rows("alder", "standing", "status", "until", resource="AGEN", service=service)[0]


def certificate():
    return rows("compliance", "certificates", "id", resource="AGEN", service="SP")[0][0]


def test_an_sc_registers_a_resource_and_can_use_it_once_approved():
    new = {"resource": "NEW", "sc": "ALDER", "zone": "NORTH", "kind": "LOAD", "max_mw": 10}
    schedule = {"market": "DA", "date": DAY, "hour": 1, "resource": "NEW", "mw": 5}
    assert "is taken" in refusal("alder", "resources", rows=[new | {"resource": "BGEN"}])
    assert "only register resources for ALDER" in refusal("alder", "resources", rows=[new | {"sc": "BIRCH"}])
    post("alder", "resources", 201, rows=[new])
    post("compliance", "resources/NEW/reject", reason="No meter.")
    assert "not approved" in refusal("alder", "schedules", rows=[schedule])
    post("alder", "resources", 201, rows=[new])
    post("compliance", "resources/NEW/approve")
    post("alder", "schedules", 201, rows=[schedule])
    assert "ask the ISO" in refusal("alder", "resources", rows=[new | {"max_mw": 99}])


def test_a_system_unit_lists_its_parts_and_bids_for_them():
    unit = {"sc": "ALDER", "zone": "NORTH", "max_mw": 10, "ramp_mw_min": 1}
    parts = [
        unit | {"resource": "PART", "kind": "GENERATOR", "system_unit": "WHOLE"},
        unit | {"resource": "WHOLE", "kind": "SYSTEM_UNIT"},
    ]
    post("operator", "resources", 201, rows=parts)
    assert b"/resources/PART/" in browser("alder").get("/resources/WHOLE/").content
    assert "is part of WHOLE" in refusal("alder", "bids", rows=[ROW | {"resource": "PART"}])


def test_an_application_goes_through_review_and_a_test_to_a_certificate():
    assert "required" in refusal("alder", "applications/apply-vs", **FACTS)
    application = f"applications/{post('alder', 'applications/apply-vs', **VOLTAGE)['id']}"
    assert "already has an open application" in refusal("alder", "applications/apply-vs", **VOLTAGE)
    terms = {"mw": 45, "valid_from": "2006-07-23", "valid_to": "2007-07-22", "rate_cap": 9}
    assert "does not apply" in refusal("compliance", f"{application}/issue", **terms)
    post("compliance", f"{application}/review")
    post("compliance", f"{application}/record-test", tested_date="2006-07-23", tested_mw=45)
    assert "above the 45 MW" in refusal("compliance", f"{application}/issue", **terms | {"mw": 50})
    post("compliance", f"{application}/issue", **terms)
    assert standing("VS") == ("CERTIFIED", "2007-07-22")
    assert [event for (event,) in rows("alder", "timeline", "event")] == [
        "Certificate issued",
        "Qualifying test recorded",
        "Application in review",
        "Application submitted",
    ]


@pytest.mark.parametrize(
    ("user", "verb", "fields", "status"),
    [("compliance", "reject", {"reason": "No AVR."}, "REJECTED"), ("alder", "withdraw", {}, "WITHDRAWN")],
)
def test_an_application_can_end_without_a_certificate(user, verb, fields, status):
    application = f"applications/{post('alder', 'applications/apply-vs', **VOLTAGE)['id']}"
    post(user, f"{application}/{verb}", **fields)
    assert get("alder", application)["status"] == status


RESERVE = {"lowest_mw": 0, "highest_mw": 200, "ramp_up": 20, "endurance": 2, "telemetry": True}
REGULATION = {"lowest_mw": 0, "highest_mw": 200, "ramp_up": 20, "ramp_down": 15, "agc": True, "telemetry": True}
BLACK_START = {"power_factor_leading": "0.95", "power_factor_lagging": "0.9", "endurance": 8, "start_time": 10}


@pytest.mark.parametrize(
    ("service", "facts"),
    [("RU", REGULATION), ("RD", REGULATION), ("SP", RESERVE), ("NS", RESERVE), ("RR", RESERVE), ("BS", BLACK_START)],
)
def test_each_service_is_applied_for_with_its_own_facts(service, facts):
    path = f"applications/apply-{service.lower()}"
    assert {error["column"] for error in post("alder", path, 400, **FACTS)["errors"]} == set(facts)
    assert "at most the resource's 300 MW" in refusal("alder", path, **FACTS | facts | {"mw": 301})
    stored = get("compliance", f"applications/{post('alder', path, **FACTS, **facts)['id']}")
    assert (stored["service"], stored["status"]) == (service, "SUBMITTED")
    assert set(facts) < set(stored["facts"])
    assert f"To review: Application for AGEN {service}" in inbox("compliance")


def test_attachments_are_limited_and_served_only_as_downloads_to_those_entitled(monkeypatch):
    def apply(name, content):
        return browser("alder").post(
            "/api/v1/applications/apply-vs/", VOLTAGE | {"attachments": SimpleUploadedFile(name, content)}
        )

    monkeypatch.setattr(limits, "ATTACHMENT_BYTES", 50)
    assert [apply(*file).status_code for file in (("a.html", b"<p>"), ("a.pdf", b"<p>"), ("a.txt", b"x" * 51))] == [
        400
    ] * 3
    assert not rows("alder", "applications")
    assert apply("rapport é.pdf", b"%PDF-1.4").status_code == 200
    url = f"/attachments/{rows('alder', 'attachments', 'id')[0][0]}/file"
    response = browser("compliance").get(url)
    assert (response.content, response["Content-Type"]) == (b"%PDF-1.4", "application/octet-stream")
    assert response["Content-Disposition"].startswith("attachment;")
    assert browser("birch").get(url).status_code == 404


def test_a_suspension_holds_for_its_stated_time_or_until_lifted(clock):
    post("compliance", f"certificates/{certificate()}/suspend", until="2006-07-23T09:00", reason="No telemetry.")
    assert standing() == ("SUSPENDED", "2006-07-23")
    assert "is suspended" in refusal("alder", "bids", rows=[ROW])
    clock.move_to(pacific("2006-07-23 09:00"))
    tick()
    assert "suspension has ended" in inbox("alder")
    post("compliance", f"certificates/{certificate()}/suspend", until="2006-08-01T00:00", reason="Again.")
    post("compliance", f"certificates/{certificate()}/lift", reason="Mended.")
    post("alder", "bids", 201, rows=[ROW])


def test_expiry_is_announced_ahead_once_and_a_renewal_follows_on(clock):
    terms = {"resource": "AGEN", "service": "BS", "mw": 9, "valid_from": "2006-01-01", "valid_to": "2006-07-23"}
    post("compliance", "certificates", 201, rows=[terms])
    tick()
    tick()
    assert inbox("alder").count("AGEN BS: certificate expires after 2006-07-23") == 1
    clock.move_to(pacific("2006-07-24 00:00"))
    assert standing("BS")[0] == "EXPIRED"
    post(
        "compliance",
        f"certificates/{rows('alder', 'certificates', 'id', service='BS')[0][0]}/renew",
        mw=9,
        valid_from="2006-07-24",
    )
    assert standing("BS") == ("CERTIFIED", None)


def test_a_planned_test_stays_hidden_until_it_has_a_result(clock):
    plan = {"date": DAY, "hour": 9, "resource": "AGEN", "service": "SP", "kind": "TEST", "required_mw": 30}
    test = post("compliance", "tests/plan", **plan)["id"]
    assert (
        rows("alder", "tests")
        == rows("alder", "timeline")
        == rows("alder", "notices")
        == rows("alder-admin", "audit", action="test")
        == []
    )
    assert browser("alder").get(f"/tests/{test}/").status_code == 404
    assert "has not begun" in refusal("compliance", f"tests/{test}/record", delivered_mw=30)
    clock.move_to(pacific("2006-07-24 09:00"))
    post("compliance", f"tests/{test}/record", delivered_mw=30, response_seconds=200, notes="Prompt.")
    assert rows("alder", "tests", "id", "status", "response_seconds") == [(test, "PASSED", 200)]
    assert rows("compliance", "untested", "resource", "service", "days")[-1] == ("AGEN", "SP", 0)


def test_a_failure_warns_the_sc_and_the_owner_by_mail():
    record()
    tick()
    assert standing("RU") == ("WARNED", "2007-01-20")
    warned = {message.to[0] for message in mail.outbox if "Warning issued" in message.subject}
    assert warned == {"desk@alder.example", "owner@alder.example", "alder@example.org", "alder-admin@example.org"}


def test_a_warning_ends_with_a_passed_test_or_after_six_months(clock):
    record("2006-01-19")
    tick()
    assert standing()[0] == "CERTIFIED"
    assert "its warning has run out" in inbox("alder")
    record("2006-07-20")
    record("2006-07-21", delivered=30)
    assert standing()[0] == "CERTIFIED"
    assert "Warning ended by a test" in inbox("alder")


def test_a_second_failure_disqualifies_and_voiding_it_restores_the_warning():
    bid("alder", f"DA,{DAY},12,AGEN,SP,30,10")
    record("2006-07-20")
    second = record("2006-07-21")
    assert (standing()[0], standing("NS")[0]) == ("DISQUALIFIED", "CERTIFIED")
    assert "was disqualified from SP on 2006-07-21" in refusal("alder", "bids", rows=[ROW])
    close()
    assert rows("alder", "outcomes", "verdict") == [("LEFT_OUT",)]
    post("compliance", f"tests/{second}/void", reason="Wrong unit.")
    assert standing()[0] == "WARNED"
    assert "Sanction withdrawn" in inbox("alder")


def test_a_retest_is_charged_only_once_it_is_held(clock):
    assert "not under a warning" in refusal("alder", "requests/retest", resource="AGEN", service="SP")
    record()
    request = post("alder", "requests/retest", resource="AGEN", service="SP")["id"]
    post("compliance", f"requests/{request}/grant", date=DAY, hour=9, required_mw=30, cost=400)
    assert not rows("alder", "fees")
    clock.move_to(pacific("2006-07-24 10:00"))
    record(DAY, delivered=30, hour=9)
    clear_day()
    settle()
    assert charged("RETEST_COST") == dollars(ALDER=400, ISO=-400)


def test_accepted_records_shorten_the_penalty_and_mark_the_day(clock):
    later = DAY + timedelta(1)
    for day in (DAY, later):
        usual_day(day)
        clear_day(day)
    clock.move_to(pacific("2006-07-26 00:00"))
    failure = record(later, delivered=15)
    assert "Settle 2006-07-24 first" in settle(later)["message"]
    settle(DAY)
    settle(later)
    assert charged("TEST_PENALTY", later) == dollars(ALDER=480)
    rejected = post("alder", f"tests/{failure}/records", available_through=DAY)["id"]
    post("compliance", f"requests/{rejected}/reject", reason="Unsigned.")
    post("compliance", f"requests/{post('alder', f'tests/{failure}/records', available_through=DAY)['id']}/accept")
    assert rows("settlements", "changes", "date", "cause") == [(str(later), "A test result changed")]
    settle(later)
    assert charged("TEST_PENALTY", later) == dollars(ALDER=240)
    post("compliance", f"tests/{failure}/excuse", reason="Storm.")
    settle(later)
    assert (charged("TEST_PENALTY", later), standing()[0]) == ({}, "WARNED")
