"""A contract is not paid for a day that begins with its resource disqualified."""

from datetime import date

import pytest

from settlement.statements.queries import pending_changes
from tests.settlement.test_cases import assert_export_replays_the_same
from tests.world import amounts, clear_day, pacific, post, rows, send, settle

LAST_DAY = date(2006, 7, 31)


@pytest.fixture
def month(market, clock):
    send("compliance", "certificates", "resource,service,mw,valid_from\nAGEN,VS,100,2006-01-01")
    send("operator", "contracts", "resource,service,valid_from,monthly_payment\nAGEN,VS,2006-01-01,3100")
    clock.move_to(pacific("2006-07-30 08:00"))
    send("delta", "schedules", f"market,date,hour,resource,mw\nDA,{LAST_DAY},12,DLOAD,1000")
    clear_day(LAST_DAY)
    clock.move_to(pacific("2006-08-02 08:00"))


def fail(day, hour, service="VS"):
    header = "date,hour,resource,service,kind,required_mw,delivered_mw"
    send(None, "tests", f"{header}\n2006-07-{day},{hour},AGEN,{service},TEST,10,0", is_case=True)


def paid():
    settle(LAST_DAY)
    return -amounts("VOLTAGE_CONTRACT", LAST_DAY)["ALDER"]


@pytest.mark.parametrize("hour", [1, 24])
def test_the_days_after_the_failure_are_unpaid_until_a_new_certificate_starts(month, hour, tmp_path):
    assert paid() == 3100
    fail(10, 5, "SP")
    fail(20, hour)
    assert pending_changes(LAST_DAY).exists()
    assert paid() == 2000
    send("compliance", "certificates", "resource,service,mw,valid_from\nAGEN,VS,100,2006-07-28")
    assert pending_changes(LAST_DAY).exists()
    assert paid() == 2400
    assert_export_replays_the_same(LAST_DAY, LAST_DAY, tmp_path)


def test_voiding_the_result_that_gave_the_warning_reopens_the_month(month):
    fail(10, 5, "SP")
    fail(20, 5)
    assert paid() == 2000
    ((warning,),) = rows("compliance", "tests", "id", date="2006-07-10")
    post("compliance", f"tests/{warning}/void", reason="The meter was faulty.")
    assert pending_changes(LAST_DAY).exists()
    assert paid() == 3100


def test_a_renewal_issued_before_the_failure_does_not_restore_the_payment(market, clock, tmp_path):
    send("compliance", "certificates", "resource,service,mw,valid_from\nAGEN,VS,100,2006-01-01\nAGEN,VS,100,2006-07-28")
    send("operator", "contracts", "resource,service,valid_from,monthly_payment\nAGEN,VS,2006-01-01,3100")
    clock.move_to(pacific("2006-07-30 08:00"))
    fail(24, 5)
    fail(25, 5)
    send("delta", "schedules", f"market,date,hour,resource,mw\nDA,{LAST_DAY},12,DLOAD,1000")
    clear_day(LAST_DAY)
    assert paid() == 2500
    assert_export_replays_the_same(LAST_DAY, LAST_DAY, tmp_path)
