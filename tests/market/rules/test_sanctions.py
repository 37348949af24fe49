from datetime import date
from decimal import Decimal

import pytest

from market.rules.eligibility import Certificate, Eligibility
from market.rules.records import Check
from market.rules.sanctions import sanctions_from, warning_expiry
from market.rules.terms import CheckKind, Service
from market.rules.trading_time import HOUR, hour_end

ZONE = "America/Los_Angeles"


def result(day, kind="TEST", passed=False, service="SP", hour=12):
    return Check(
        date.fromisoformat(day), hour, "G", Service(service), CheckKind(kind), Decimal(1), Decimal(passed), passed
    )


def kinds(*results):
    return [sanction.kind[0] for sanction in sanctions_from(results, ZONE)]


@pytest.mark.parametrize(
    ("issued", "ends"), [("2006-08-31", "2007-02-28"), ("2007-08-31", "2008-02-29"), ("2006-06-15", "2006-12-15")]
)
def test_a_warning_lasts_six_calendar_months(issued, ends):
    assert str(warning_expiry(date.fromisoformat(issued))) == ends


def test_a_warning_of_31_august_holds_through_27_february():
    assert kinds(result("2006-08-31"), result("2007-02-27", hour=24)) == ["W", "D"]
    assert kinds(result("2006-08-31"), result("2007-02-28", hour=1)) == ["W", "W"]


def test_a_passed_test_of_any_service_ends_a_warning_but_a_passed_audit_does_not():
    assert kinds(result("2006-01-01"), result("2006-01-02", passed=True, service="RU"), result("2006-01-03")) == [
        "W",
        "W",
    ]
    assert kinds(result("2006-01-01"), result("2006-01-02", "AUDIT", passed=True), result("2006-01-03")) == ["W", "D"]


def test_a_disqualifying_test_ends_the_warning_and_an_audit_leaves_it_to_run():
    assert kinds(result("2006-01-01"), result("2006-01-02"), result("2006-01-03", service="NS")) == ["W", "D", "W"]
    assert kinds(result("2006-01-01"), result("2006-01-02", "AUDIT"), result("2006-01-03", service="NS")) == [
        "W",
        "D",
        "D",
    ]


def test_results_of_one_hour_do_not_act_on_each_other():
    assert kinds(result("2006-01-01"), result("2006-01-01", service="NS")) == ["W", "W"]


def test_a_disqualification_counts_from_the_end_of_its_hour_until_a_later_certificate():
    day, later = date(2006, 1, 2), date(2006, 1, 9)
    sanctions = sanctions_from([result("2006-01-01"), result("2006-01-02")], ZONE)
    certificates = [Certificate("G", Service.SP, Decimal(9), start) for start in (day, later)]
    eligibility, end = Eligibility(certificates, sanctions), hour_end(day, 12, ZONE)
    assert eligibility.standing("G", Service.SP, day, end - HOUR / 60).status == "CERTIFIED"
    assert eligibility.standing("G", Service.SP, day, end).status == "DISQUALIFIED"
    assert eligibility.standing("G", Service.SP, later, end).status == "CERTIFIED"
