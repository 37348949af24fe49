"""A result counts from its notice."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

from market.rules.eligibility import Certificate, Eligibility
from market.rules.sanctions import sanctions_from
from market.rules.terms import Service
from market.rules.trading_time import HOUR, hour_end
from tests.market.rules.test_sanctions import ZONE, kinds, result


def told(check, day, hour=9):
    return replace(check, notified_date=date.fromisoformat(day), notified_hour=hour)


def test_a_warning_acts_only_on_hours_that_begin_after_the_hour_of_its_notice():
    late = told(result("2006-01-01"), "2006-01-03")
    assert kinds(late, result("2006-01-03", "AUDIT", hour=9)) == ["W", "W"]
    assert kinds(late, result("2006-01-03", "AUDIT", hour=10)) == ["W", "D"]
    assert kinds(late, result("2006-01-02", passed=True), result("2006-01-04")) == ["W", "D"]


def test_a_test_ends_a_warning_at_the_end_of_its_own_hour_whenever_it_is_notified():
    checks = [result("2006-01-01"), told(result("2006-01-02", passed=True), "2006-01-09"), result("2006-01-03")]
    assert kinds(*checks) == ["W", "W"]
    assert sanctions_from(checks, ZONE)[0].ended_at == hour_end(date(2006, 1, 2), 12, ZONE)


def test_the_six_months_run_from_the_date_of_the_notice():
    late = told(result("2006-01-01"), "2006-01-31", hour=24)
    assert kinds(late, result("2006-07-30")) == ["W", "D"]
    assert kinds(late, result("2006-07-31")) == ["W", "W"]


def test_a_disqualification_counts_from_its_notice_until_a_certificate_that_starts_after_that_date():
    sanctions = sanctions_from([result("2006-01-01"), told(result("2006-01-02"), "2006-01-05")], ZONE)
    notice = hour_end(date(2006, 1, 5), 9, ZONE)

    def status(first_day, at):
        certificate = Certificate("G", Service.SP, Decimal(9), date(2006, 1, first_day))
        return Eligibility([certificate], sanctions).standing("G", Service.SP, date(2006, 1, 9), at).status

    assert [status(5, notice - HOUR), status(5, notice), status(6, notice)] == [
        "CERTIFIED",
        "DISQUALIFIED",
        "CERTIFIED",
    ]


def test_warn_again_goes_by_the_date_of_the_result():
    checks = [result("2006-01-01"), told(result("2006-01-02"), "2006-01-05"), result("2006-01-06", service="NS")]

    def with_it_from(first_day):
        return "".join(each.kind[0] for each in sanctions_from(checks, ZONE, lambda day: day.day >= first_day))

    assert (with_it_from(2), with_it_from(3)) == ("WDWDW", "WDW")
