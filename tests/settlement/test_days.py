from datetime import timedelta

import pytest

from tests.settlement.accounts import fee, first, page, preview, read, settled_day, totals
from tests.world import (
    DAY,
    clear_day,
    close,
    finalise,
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


def standing():
    (day,) = get("auditor", "days", from_date=DAY, to_date=DAY)["results"]
    return day["stage"], *(blocker["text"] for blocker in day["blockers"])


def test_a_day_is_followed_from_its_bids_to_its_payment(clock):
    assert standing() == ("No market",)
    usual_day()
    assert standing() == ("Bidding",)
    close()
    assert standing() == ("Clearing",)
    clear_day()
    assert standing() == ("Cleared",)
    read("delta", "DLOAD", 1010)
    settle()
    assert standing()[1].startswith("Settling stopped: energy_prices: price: no energy price for NORTH")
    fee(2_000_000)
    send("operator", "energy_prices", f"date,hour,zone,price\n{DAY},12,NORTH,50")
    work()
    assert standing() == ("Cleared", "A draft waits to be released or discarded")
    fee(20)
    settle()
    read("alder", "ASLOW", 999)
    read("delta", "DLOAD", 1000)
    post("delta", f"lines/{first('delta', 'lines')}/dispute", reason="Too much.", expected_amount=0)
    assert standing() == (
        "Preliminary",
        "1 held reading to accept or reject",
        "Inputs have changed: settle it again",
        "12 estimated intervals: get readings or consent",
        "1 dispute to decide",
    )
    assert f'href="/held-readings/?date={DAY}&amp;status=WAITING"' in page("settlements", "days")
    post("settlements", f"held-readings/{first('alder', 'held-readings')}/reject", reason="No.")
    post("settlements", f"disputes/{first('delta', 'disputes')}/reject", reason="No.")
    settle()
    finalise()
    assert standing() == ("Final",)
    post("settlements", "invoices/issue", through_date=DAY)
    assert standing() == ("Billed",)
    clock.move_to(pacific("2006-08-03 00:00"))
    assert standing() == ("Billed", "3 invoices overdue")
    for number, amount in rows("settlements", "invoices", "number", "open_amount"):
        post("settlements", f"invoices/{number}/pay", paid_date=DAY, amount=amount)
    assert standing() == ("Paid",)


def test_a_range_is_settled_consented_to_and_made_final_passing_over_what_is_not_ready():
    days = [DAY + timedelta(offset) for offset in range(4)]
    period = {"from_date": days[0], "to_date": days[3]}
    for day in days:
        usual_day(day)
    for day in days[:3]:
        clear_day(day)
    assert "3 days ready. 1 day passed over." in preview("operator", "settlements/settle-days", **period)
    work()
    assert totals() == {}
    answer = post("operator", "settlements/settle-days", **period)
    assert answer["message"] == "Settling 3 days. 1 day passed over."
    work()
    assert "Made 0 days final" in post("settlements", "settlements/finalise-days", **period, reason="Early.")["message"]
    post("operator", "settlements/consent-days", **period, reason="Meters are down.")
    read("alder", "ASLOW", 999, day=days[1])
    assert "1 held reading to accept" in preview("settlements", "settlements/finalise-days", **period)
    post("settlements", "settlements/finalise-days", **period, reason="Month end.")
    assert rows("delta", "statements", "status") == [("Final",), ("Preliminary",), ("Final",)]
    assert "on or after from_date" in refusal("operator", "settlements/settle-days", from_date=days[1], to_date=DAY)


def test_settle_again_is_offered_only_while_an_input_has_changed():
    settled_day()
    again = f"settlements/{first('settlements', 'settlements')}/again"
    assert "does not apply" in refusal("settlements", again)
    fee(25)
    post("settlements", again)
    work()
    assert rows("delta", "statements", "version", "total") == [(2, "825.00")]
    assert rows("settlements", "settlements", "inputs_changed") == [(False,), (False,)]
