"""Each payment counts once, whichever way it arrives and is undone."""

import html
import re
from importlib import import_module

import pytest
from django.apps import apps
from django.core.files.uploadedfile import SimpleUploadedFile

from portal.intake.models import Edits, Submission
from settlement.billing import queries
from settlement.billing.models import BankPayment, Payment
from tests.settlement.accounts import page, preview
from tests.settlement.books import (
    TODAY,
    act,
    bank,
    cash_faults,
    issue,
    last_payment,
    paid,
    pay,
    usual_books,
    verdict,
    waiting,
)
from tests.world import START, browser, get, inbox, refusal, rows


@pytest.fixture(autouse=True)
def books(market):
    usual_books()
    yield
    assert cash_faults() == []


def match(**fields):
    return act(f"bank-payments/{waiting()[0].pk}/match", **fields)["message"]


def revert(receipt):
    return act(f"receipts/{receipt}/revert", reason="Wrong file.")["receipt"]


def send_form(path, **fields):
    """As a browser does, on a page that was opened afresh."""
    client = browser("settlements")
    digest = re.search(r'name="previewed" value="(\w*)"', client.get(path).content.decode())[1]
    return html.unescape(client.post(path, {"previewed": digest, **fields}).content.decode())


def test_the_banks_line_for_a_payment_entered_by_hand_waits_and_then_confirms_it():
    pay(6, 1000)
    receipt = bank("1000,INV 6").receipt
    assert (paid(), verdict()) == ({6: 1000}, "Waiting")
    assert "$1,000.00 is the payment already recorded for 2006-07-23 on Invoice 000006 of DELTA" in match(invoice=6)
    assert (paid(), verdict()) == ({6: 1000}, "Balanced")
    revert(receipt.pk)
    assert paid() == {6: 1000}
    bank("1000,INV 6")
    match(invoice=6, is_another_payment=True)
    assert paid() == {6: 2000}


def test_a_payment_that_is_already_on_record_needs_a_reason():
    bank("1000,INV 6")
    assert "has already paid that" in refusal("settlements", "invoices/6/pay", paid_date=TODAY, amount=1000)
    send_form("/invoices/14/pay/", paid_date=TODAY, amount=50)
    assert "$50.00 is already recorded" in send_form("/invoices/14/pay/", paid_date=TODAY, amount=50)
    assert paid() == {6: 1000, 14: 50}
    send_form("/invoices/14/pay/", paid_date=TODAY, amount=50, reason="A second cheque.")
    assert paid() == {6: 1000, 14: 100}


def test_a_negative_payment_takes_back_the_payment_and_frees_its_line_once():
    receipt = bank("1000,INV 6", "500,INV 6").receipt
    payment = min(key for (key,) in rows("settlements", "payments", "id"))
    assert "only be taken back whole" in refusal("settlements", "invoices/6/pay", paid_date=TODAY, amount=-100)
    pay(6, -1000)
    assert (paid(), [line.amount for line in waiting()]) == ({6: 500}, [1000])
    assert "does not apply" in refusal("settlements", f"payments/{payment}/take-back", reason="Again.")
    revert(receipt.pk)
    assert (paid(), BankPayment.objects.count()) == ({}, 0)


def test_a_line_stands_while_any_file_that_held_it_does():
    first = bank("1000,INV 6", "7,INV 14").receipt.pk
    second = bank("1000,INV 6", "70,INV 14").receipt.pk
    assert "Another file holds 1 line of it too" in preview("settlements", f"receipts/{first}/revert")
    undone = revert(first)
    assert paid() == {6: 1000, 14: 70}
    revert(second)
    assert paid() == {}
    again = revert(undone)
    assert paid() == {6: 1000, 14: 7}
    revert(bank("1000,INV 6").receipt.pk)
    assert paid() == {6: 1000, 14: 7}
    revert(again)
    assert paid() == {}


def test_lines_that_come_back_are_as_they_were_unless_their_invoice_has_changed():
    receipt = bank("10,INV 6", "3500,Wire", "7000,Another wire").receipt.pk
    act(f"payments/{last_payment(6)}/take-back", reason="A repeat.")
    act(f"bank-payments/{waiting()[0].pk}/set-aside", reason="A repeat.")
    match(invoice=14)
    match(invoice=6)
    before = rows("auditor", "bank-payments", "status", "pays")
    receipt = revert(revert(receipt))
    assert (rows("auditor", "bank-payments", "status", "pays"), paid()) == (before, {6: 7000, 14: 3000})
    undone = revert(receipt)
    pay(14, 3000)
    pay(6, 1)
    revert(undone)
    assert (paid(), queries.credits_held()["ZULU"]) == ({6: 1, 14: 3000}, 500)
    assert ["more than the $6,999.00 open" in line.note for line in waiting()] == [True]


def test_a_line_set_aside_as_a_repeat_waits_again_when_the_other_goes():
    first = bank("1000,INV 6").receipt.pk
    bank("1000,Wire for INV 6")
    act(f"bank-payments/{waiting()[0].pk}/set-aside", reason="A repeat.")
    revert(first)
    assert (paid(), verdict()) == ({}, "Waiting")


def test_the_preview_of_a_file_says_which_invoice_and_sc_each_line_pays():
    file = SimpleUploadedFile("bank.csv", f"Date,Memo,Amount\n{TODAY},INV 6,5\n{TODAY},DELTA INV 14,6".encode())
    shown = html.unescape(browser("settlements").post("/bank-payments/upload/", {"file": file}, follow=True).text)
    assert "$5.00 pays Invoice 000006 of DELTA" in shown
    assert "it names DELTA, but Invoice 000014 is ZULU's" in shown
    assert paid() == {}


def test_match_shows_the_line_suggests_its_invoices_and_splits_it():
    bank("8000,Invoice 6 and 14 from the group")
    path = f"bank-payments/{waiting()[0].pk}/match"
    shown = page("settlements", path)
    assert all(text in shown for text in ("from the group", 'value="6, 14"', "$1,000.00 pays Invoice 000014 of ZULU"))
    for text, cause in {
        "6=7000.01": "more than the $7,000.00 open",
        "6=6000, 14=3000": "add up to more",
        "6=1, 14=1": "choose whose it is",
        "6, 6": "given twice",
        "six": "is not a list",
        "99": "there is no invoice 000099",
    }.items():
        assert cause in refusal("settlements", path, invoice=text)
    match(invoice="6, 14=2,500.50")
    assert paid() == {6: 5499.5, 14: 2500.5}
    assert "the group" not in inbox("delta") + page("delta", "payments")
    act(f"payments/{last_payment(6)}/take-back", reason="Wrong split.")
    assert (paid(), len(waiting())) == ({}, 1)


def test_an_overpayment_is_a_credit_that_pays_a_later_invoice_or_is_refunded():
    bank("7500,INV 6")
    line = waiting()[0].pk
    assert "$500.00 is kept as the credit of DELTA" in match(invoice=6)
    assert (get("delta", "ledger")["credit"], get("delta", "ledger")["billed_and_open"]) == ("500.00", "-500.00")
    issue(15, "DELTA", 300)
    act("invoices/15/use-credit", amount=300)
    assert "has been used or refunded" in refusal("settlements", f"bank-payments/{line}/unmatch", reason="No.")
    bank("-201,Refund", "-200,Refund")
    assert "only $200.00 of credit" in refusal(
        "settlements", f"bank-payments/{waiting()[0].pk}/match", credit_of="DELTA"
    )
    act(f"bank-payments/{waiting()[1].pk}/match", credit_of="DELTA")
    assert (paid(), queries.credits_held()["DELTA"]) == ({6: 7000, 15: 300}, 0)
    assert get("auditor", "reconciliation")["bank"] == {
        "lines": "7099.00",
        "waiting": "-201.00",
        "set_aside": "0.00",
        "without_line": "0.00",
        "in_the_books": "7300.00",
    }


def test_a_return_gives_back_what_was_paid_and_goes_with_its_file():
    receipt = bank("1000,INV 6", "-1000,RETURN INV 6").receipt
    assert "goes back from what was paid on Invoice 000006" in match(invoice=6)
    assert paid() == {}
    revert(receipt.pk)
    assert (paid(), waiting()) == ({}, [])


def test_a_line_in_another_currency_pays_what_it_came_to():
    bank("1000,INV 6,CAD", header="amount,reference,currency")
    assert "1,000.00 CAD" in page("auditor", "reconciliation")
    assert "1,000" not in page("auditor", "bank-payments").partition("<tfoot>")[2]
    assert "the line is in CAD" in refusal("settlements", f"bank-payments/{waiting()[0].pk}/match", invoice=6)
    match(invoice=6, converted="740.10")
    assert str(paid()[6]) == "740.10"


def test_an_export_of_the_lines_can_be_uploaded_and_pays_nothing_again():
    bank("1000,INV 6,a", "5,Interest,", header="amount,reference,bank_id")
    export = browser("settlements").get("/bank-payments/", {"export": "csv"}).content
    answer = browser("settlements").post("/api/v1/bank-payments/", {"file": SimpleUploadedFile("lines.csv", export)})
    assert [answer.json()[name] for name in ("added", "unchanged", "warnings")] == [0, 2, []]


def stored_by_an_earlier_release(*amounts, repeated=0):
    receipt = Submission.objects.create(sheet="bank_payments", at=START, rows=len(amounts) + repeated)
    after = [[str(TODAY), str(amount), "INV 6", ""] for amount in amounts]
    Edits.objects.create(
        receipt=receipt, columns=["paid_date", "amount", "reference", "bank_id"], before=[], after=after
    )
    for amount in amounts:
        common = {"paid_date": TODAY, "amount": amount, "reference": "INV 6"}
        payment = Payment.objects.create(invoice_id=6, **common)
        BankPayment.objects.create(receipt=receipt, status="MATCHED", payment=payment, **common)
    return receipt.pk


def test_lines_of_an_earlier_release_are_known_again_and_can_be_reverted():
    first = stored_by_an_earlier_release(1000, 500)
    second = stored_by_an_earlier_release(70, repeated=1)
    Payment.objects.create(invoice_id=6, paid_date=TODAY, amount=-1000)
    migration = import_module("settlement.billing.migrations.0004_parts_and_sightings_of_stored_lines")
    migration.describe_stored_lines(apps, None)
    assert (bank("70,INV 6").changes.unchanged, paid(), verdict()) == (1, {6: 570}, "Mismatched")
    assert f"Receipt {second} repeated lines" in preview("settlements", f"receipts/{first}/revert")
    revert(first)
    assert (paid(), verdict()) == ({6: 70}, "Balanced")
