from datetime import timedelta

import pytest

from market.compliance.models import Check
from market.compliance.operations import retest_held
from portal.refusals import Refused
from settlement.billing.bank import numbers_in
from tests.settlement.accounts import billed_day, fee, first, page, preview, settled_day, totals
from tests.world import DAY, actor, amounts, dollars, get, inbox, pacific, post, refusal, rows, send, settle

TODAY = "2006-07-23"


def invoice(number):
    found = get("settlements", f"invoices/{number}")
    return found["status"], found["open_amount"]


def bank_file(*lines):
    return send(
        "settlements",
        "bank_payments",
        "\n".join(("paid_date,amount,reference", *(f"{TODAY},{each}" for each in lines))),
    )


def cash(start=TODAY, end="2009-12-31"):
    columns = ("open_before", "billed", "received", "paid_out", "written_off", "open")
    return {row[0]: row[1:] for row in rows("auditor", "cash", "account", *columns, from_date=start, to_date=end)}


@pytest.mark.parametrize(
    ("reference", "numbers"),
    [
        ("000042", {42}),
        ("Wire for INV-42, thanks", {42}),
        ("Invoice no. 7 and 000008.", {7, 8}),
        ("42", {42}),
        ("Suite 3, account 12345678, 100000.50", set()),
    ],
)
def test_a_reference_names_an_invoice_only_where_a_number_is_plainly_one(reference, numbers):
    assert numbers_in(reference) == numbers


def test_a_fee_needs_a_day_with_a_market_and_only_an_adjustment_is_negative(market):
    settled_day()
    with pytest.raises(Refused, match="2006-07-01 has no market"):
        fee(5000, "WECC_PENALTY", day="2006-07-01")
    with pytest.raises(Refused, match="must not be negative"):
        fee(-1, "WECC_PENALTY")
    before = totals()
    fee(-70)
    settle()
    assert (totals()["DELTA"], totals()["ISO"]) == (730, 70)
    assert "Adjustment entered for 2006-07-24\nEvent: -$70.00" in inbox("delta")
    post("settlements", f"fees/{first('settlements', 'fees')}/remove", reason="Another SC's.")
    settle()
    assert totals() == before


def test_a_fee_that_a_case_left_on_a_day_with_no_market_unbalances_the_reconciliation(market):
    billed_day()
    answer = send(None, "fees", "date,sc,charge,reference,amount\n2006-07-01,DELTA,WECC_PENALTY,Event,5000", True)
    assert "has no market" in answer.warnings[0].message
    found = rows(
        "auditor", "reconciliation", "account", "not_yet_billed", "status", from_date="2006-07-01", to_date=DAY
    )
    assert found[-2:] == [
        ("DELTA: fees on days with no market", "5000.00", "Mismatched"),
        ("All accounts", "5000.00", "Mismatched"),
    ]


def test_an_invoice_is_written_off_in_part_or_whole_and_a_mistake_taken_back(market):
    billed_day()
    before = cash()
    assert "800.00" in page("settlements", "invoices", kind="INVOICE").partition("<tfoot>")[2]
    assert "does not apply" in refusal("settlements", "invoices/1/write-off", amount=1, reason="It is the ISO's debt.")
    assert "$800.00 open" in refusal("settlements", "invoices/3/write-off", amount="800.01", reason="Too much.")
    assert "$500.00 of Invoice 000003 is then open" in preview("settlements", "invoices/3/write-off", amount=300)
    post("settlements", "invoices/3/write-off", amount=300, reason="Insolvent.")
    assert invoice(3) == ("Unpaid", "500.00")
    assert "$500.00 open" in refusal("settlements", "invoices/3/pay", paid_date=TODAY, amount=501)
    assert "is written off" in refusal("settlements", "invoices/3/reverse", reason="No.")
    post("settlements", "invoices/3/write-off", amount=500, reason="Insolvent.")
    assert (invoice(3), cash()["DELTA"][-2:]) == (("Written off", "0.00"), ("800.00", "0.00"))
    assert "$300.00 of Invoice 000003 is written off\nInsolvent." in inbox("delta")
    post("settlements", "invoices/3/write-off", amount=-800, reason="The wrong invoice.")
    assert (invoice(3), cash()) == (("Unpaid", "800.00"), before)
    assert "Took back a write-off" in page("auditor", "audit")


def test_a_banks_file_is_matched_by_reference_and_never_paid_twice(market):
    billed_day()
    lines = ("500,DELTA 000003", "400,INV 3", "-480,000001", "320,000002", "9,Interest", "1,000002 and 000003")
    warnings = [warning.message.partition("because ")[2] for warning in bank_file(*lines).warnings]
    assert warnings == [
        "it is more than the $300.00 open on Invoice 000003",
        "it was received, but Payment advice 000002 is owed the other way",
        "its reference names no invoice",
        "its reference names several invoices",
    ]
    assert bank_file(*lines).changes.unchanged == 6
    assert [invoice(number) for number in (1, 2, 3)] == [
        ("Paid", "0.00"),
        ("Unpaid", "320.00"),
        ("Part paid", "300.00"),
    ]
    assert len(rows("settlements", "bank-payments", status="WAITING")) == 4
    assert "Interest" in page("settlements", "")


def test_a_payment_on_the_wrong_invoice_is_taken_back_and_matched_again(market):
    billed_day()
    before = cash()
    bank_file("-320,000001")
    payment = f"payments/{first('settlements', 'payments')}/take-back"
    assert "$320.00 of Payment advice 000001 is open again" in preview("settlements", payment)
    post("settlements", payment, reason="It was BIRCH's.")
    assert "does not apply" in refusal("settlements", payment, reason="Again.")
    assert cash() == before
    assert "Taken back: It was BIRCH's." in inbox("alder")
    line = f"bank-payments/{first('settlements', 'bank-payments', status='WAITING')}"
    post("settlements", f"{line}/set-aside", reason="Asking the bank.")
    assert "owed the other way" in refusal("settlements", f"{line}/match", invoice=3, reason="A guess.")
    post("settlements", f"{line}/match", invoice=2, reason="The bank confirmed it.")
    assert [invoice(1), invoice(2)] == [("Unpaid", "480.00"), ("Paid", "0.00")]


def test_cash_reconciles_for_any_period_and_what_is_overdue_is_aged(market, clock):
    billed_day()
    post("settlements", "invoices/3/pay", paid_date=TODAY, amount=100)
    clock.move_to(pacific("2006-09-01 12:00"))
    post("settlements", "invoices/3/pay", paid_date="2006-08-10", amount=200)
    post("settlements", "invoices/1/pay", paid_date="2006-08-10", amount=80)
    post("settlements", "invoices/3/write-off", amount=50, reason="Agreed.")
    assert cash(end="2006-07-31")["DELTA"] == ("0.00", "800.00", "100.00", "0.00", "0.00", "700.00")
    assert cash("2006-08-01") == {
        "ALDER": ("-480.00", "0.00", "0.00", "80.00", "0.00", "-400.00"),
        "BIRCH": ("-320.00", "0.00", "0.00", "0.00", "0.00", "-320.00"),
        "DELTA": ("700.00", "0.00", "200.00", "0.00", "50.00", "450.00"),
    }
    assert get("auditor", "reconciliation")["cash"][2]["open"] == "450.00"
    bands = ("days_overdue", "days_1_30", "days_31_60")
    assert rows("auditor", "ageing", *bands) == [(30, "450.00", None)]
    clock.shift(timedelta(days=1))
    assert rows("delta", "ageing", *bands) == [(31, None, "450.00")]
    assert (rows("alder", "ageing"), rows("alder", "ageing", "sc", kind="PAYMENT_ADVICE")) == ([], [("ALDER",)])


def test_reverting_a_banks_file_takes_its_payments_back(market):
    billed_day()
    before = cash()
    receipt = bank_file("800,000003", "9,Interest").receipt
    assert invoice(3) == ("Paid", "0.00")
    post("settlements", f"receipts/{receipt.pk}/revert", reason="Another account's file.")
    assert (invoice(3), cash(), rows("settlements", "bank-payments")) == (("Unpaid", "800.00"), before, [])


def test_a_retest_on_a_day_with_no_market_is_charged_on_the_nearest_day_that_has_one(market):
    settled_day()
    check = Check(date=DAY - timedelta(9), hour=9, resource_id="AGEN", service="SP", kind="TEST", retest_cost=40)
    retest_held.send(Check, actor=actor("compliance"), check=check)
    settle()
    assert amounts("RETEST_COST") == dollars(ALDER=40, ISO=-40)
