"""What staff type is held to the resource and the clock, and what they approve is what they saw."""

import html
import re

import pytest

from tests.market.test_compliance import VOLTAGE, record, standing
from tests.world import DAY, browser, get, inbox, pacific, post, refusal, rows, send

pytestmark = pytest.mark.usefixtures("market")

PLAN = {"date": DAY, "hour": 9, "resource": "AGEN", "service": "SP", "kind": "TEST", "required_mw": 30}
CERTIFICATE = {"resource": "AGEN", "service": "SP", "mw": 100, "valid_from": "2006-07-24"}


def next_step(service="SP"):
    return rows("alder", "standing", "next_step", resource="AGEN", service=service)[0][0]


def granted(**more):
    request = post("alder", "requests/retest", resource="AGEN", service="SP")["id"]
    post("compliance", f"requests/{request}/grant", **{"date": DAY, "hour": 9, "required_mw": 30, "cost": 400} | more)


def test_a_registration_that_was_resent_is_not_approved_unseen():
    new = {"resource": "NEW", "sc": "ALDER", "zone": "NORTH", "kind": "LOAD", "max_mw": 10}
    post("alder", "resources", 201, rows=[new])
    client = browser("compliance")
    page = client.get("/resources/NEW/").content.decode()
    seen = html.unescape(re.search(r'name="seen" value="([^"]*)"', page)[1])
    post("alder", "resources", 201, rows=[new | {"max_mw": 1_000_000}])
    assert b"was 10, and is now 1000000." in client.post("/resources/NEW/approve/", {"seen": seen}).content
    assert get("alder", "resources/NEW")["status"] == "PENDING"


def test_a_certificate_is_held_to_the_resource_but_a_case_is_taken_as_given():
    assert "above AGEN's size of 300 MW" in refusal("compliance", "certificates", rows=[CERTIFICATE | {"mw": 301}])
    load = CERTIFICATE | {"resource": "DLOAD", "service": "BS"}
    assert "cannot provide BS" in refusal("compliance", "certificates", rows=[load])
    send(None, "certificates", "resource,service,mw,valid_from\nAGEN,SP,301,2006-07-24", is_case=True)


def test_a_qualifying_test_follows_its_application_and_comes_before_its_certificate():
    path = f"applications/{post('alder', 'applications/apply-vs', **VOLTAGE)['id']}"
    post("compliance", f"{path}/review")
    test = {"tested_date": "2006-07-23", "tested_mw": 60}
    assert "before the application" in refusal(
        "compliance", f"{path}/record-test", **test | {"tested_date": "2005-07-23"}
    )
    assert "size of 300" in refusal("compliance", f"{path}/record-test", **test | {"tested_mw": 1000})
    post("compliance", f"{path}/record-test", **test)
    assert "applied for" in refusal("compliance", f"{path}/issue", mw=60, valid_from=DAY)
    assert "before the qualifying test" in refusal("compliance", f"{path}/issue", mw=50, valid_from="2006-07-22")


def test_a_test_is_planned_only_ahead_once_and_for_what_is_certified():
    for change, cause in (
        ({"date": "2006-07-23", "hour": 8}, "is over"),
        ({"service": "BS"}, "has no BS certificate"),
        ({"required_mw": 201}, "above the certified 200 MW"),
        ({"resource": "ASLOW", "required_mw": 101}, "size of 100 MW"),
    ):
        assert cause in refusal("compliance", "tests/plan", **PLAN | change)
    post("compliance", "tests/plan", **PLAN)
    assert "already has a test" in refusal("compliance", "tests/plan", **PLAN)


def test_a_result_is_held_to_the_resource():
    result = PLAN | {"date": "2006-07-20", "delivered_mw": 30}
    for change, cause in (
        ({"service": "BS"}, "has no BS certificate"),
        ({"required_mw": 301}, "above AGEN's size"),
        ({"delivered_mw": 601}, "more than 2 times"),
        ({"available_through": "2006-07-20"}, "must be before"),
    ):
        assert cause in refusal("compliance", "tests", rows=[result | change])


def test_a_disqualification_says_from_when_and_only_a_certificate_that_ends_it_is_issued(clock):
    record()
    record("2006-07-23", hour=9)
    assert "From 2006-07-23 09:00 PDT it may not bid" in inbox("alder")
    assert next_step().startswith("It is disqualified from 2006-07-23 09:00 PDT.")
    assert "issue it from 2006-07-23 09:00 PDT on" in refusal("compliance", "certificates", rows=[CERTIFICATE])
    clock.move_to(pacific("2006-07-23 09:00"))
    same_day = CERTIFICATE | {"valid_from": "2006-07-23"}
    assert "start on 2006-07-24 or later" in refusal("compliance", "certificates", rows=[same_day])
    post("compliance", "certificates", 201, rows=[CERTIFICATE])
    assert (standing()[0], next_step()) == ("DISQUALIFIED", "Nothing: its new certificate starts on 2006-07-24.")
    clock.move_to(pacific("2006-07-24 00:00"))
    assert standing()[0] == "CERTIFIED"


def test_nobody_pays_for_a_retest_that_cannot_help(clock):
    record()
    granted()
    assert "already granted" in refusal("alder", "requests/retest", resource="AGEN", service="NS")
    record("2006-07-21", kind="AUDIT")
    assert "you will not be charged" in inbox("alder")
    assert "only a new certificate ends" in refusal("alder", "requests/retest", resource="AGEN", service="SP")
    clock.move_to(pacific("2006-07-24 10:00"))
    record(DAY, delivered=30, hour=9)
    assert rows("alder", "fees") == []


def test_a_retests_fee_goes_with_its_voided_result_and_returns_with_the_right_one(clock):
    record()
    granted()
    clock.move_to(pacific("2006-07-24 10:00"))
    test = record(DAY, delivered=3, hour=9)
    assert rows("alder", "fees", "amount") == [("400.00",)]
    post("compliance", f"tests/{test}/void", reason="Mistyped.")
    assert rows("alder", "fees") == []
    record(DAY, delivered=30, hour=9)
    assert rows("alder", "fees", "amount") == [("400.00",)]


def test_voiding_a_result_closes_the_records_that_were_offered_for_it():
    failure = record()
    request = post("alder", f"tests/{failure}/records", available_through="2006-07-19")["id"]
    post("compliance", f"tests/{failure}/void", reason="Another unit.")
    assert "does not apply" in refusal("compliance", f"requests/{request}/accept")
    assert "no penalty to shorten" in inbox("alder")


def test_a_started_test_says_so_and_its_cancelling_has_its_own_notice(clock):
    test = post("compliance", "tests/plan", **PLAN)["id"]
    clock.move_to(pacific("2006-07-24 08:00"))
    post("compliance", f"tests/{test}/start")
    assert (get("compliance", f"tests/{test}")["status"], rows("alder", "tests")) == ("STARTED", [])
    told = len(rows("alder", "notices"))
    clock.move_to(pacific("2006-07-24 08:05"))
    post("compliance", f"tests/{test}/cancel")
    assert len(rows("alder", "notices")) == told + 1
    assert "AGEN: the test is cancelled\nIts instructions from 2006-07-24 08:10 PDT on" in inbox("alder")
