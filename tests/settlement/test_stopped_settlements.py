"""A Black Start keeps its contract, and a settlement that has stopped goes on once it is mended."""

import pytest

from market.registry.models import Contract
from tests.world import (
    DAY,
    amounts,
    clear_day,
    dollars,
    get,
    pacific,
    post,
    refusal,
    rows,
    send,
    settle,
    usual_day,
    work,
)

pytestmark = pytest.mark.usefixtures("market")

CONTRACT = "resource,service,valid_from,valid_to,monthly_payment,startup_payment\nAGEN,BS,2006-07-01,{},310,500"


def record_a_start(clock):
    """Returns the contract's receipt."""
    receipt = send("operator", "contracts", CONTRACT.format("")).receipt.pk
    clock.move_to(pacific("2006-07-25 08:00"))
    send("operator", "black_starts", f"date,hour,resource,mwh,succeeded\n{DAY},12,AGEN,10,yes")
    return receipt


def test_no_route_takes_the_contract_from_under_a_recorded_start(clock):
    receipt = record_a_start(clock)
    key = Contract.objects.get().pk
    shorter = {"resource": "AGEN", "service": "BS", "valid_from": "2006-07-01", "valid_to": "2006-07-23"}
    for message in (
        refusal("operator", f"contracts/{key}/end", last_date="2006-07-23", reason="Over."),
        refusal("operator", "contracts", rows=[shorter | {"monthly_payment": 310}]),
        refusal("operator", f"receipts/{receipt}/revert", reason="A slip."),
    ):
        assert f"AGEN has a Black Start on {DAY}" in message
    post("operator", f"contracts/{key}/replace", first_date="2006-07-20", monthly_payment=1, reason="New rate.")
    post("operator", f"receipts/{rows('operator', 'receipts', 'id')[0][0]}/revert", reason="A slip.")
    post("operator", f"contracts/{key}/end", last_date=DAY, reason="Over.")
    assert rows("operator", "contracts", "valid_to") == [(str(DAY),)]


def test_mending_the_contract_restarts_the_settlement_that_had_stopped(clock):
    usual_day()
    clear_day()
    record_a_start(clock)
    Contract.objects.update(valid_to="2006-07-23")  # As an earlier release allowed.
    job = settle()
    assert job["status"] == "FAILED"
    days = str(get("settlements", "days", from_date=DAY, to_date=DAY))
    assert "Settling stopped" in days
    assert "being settled" not in days
    send("operator", "contracts", CONTRACT.format(DAY))
    work()
    assert amounts("BLACK_START") == dollars(ALDER=-500)


def test_a_month_end_that_waited_for_an_earlier_day_is_settled_after_it(clock):
    earlier, last = DAY.replace(day=30), DAY.replace(day=31)
    clock.move_to(pacific("2006-07-29 08:00"))
    send("operator", "contracts", CONTRACT.format(""))
    for day in (earlier, last):
        usual_day(day)
        clear_day(day)
    assert f"Settle {earlier} first" in settle(last)["message"]
    settle(earlier)
    assert amounts("BLACK_START_CONTRACT", last) == dollars(ALDER=-310)
