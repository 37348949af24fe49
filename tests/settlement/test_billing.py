import multiprocessing
from datetime import date, timedelta

import pytest
from django.db import DatabaseError, connection, transaction

from portal.accounts.actors import Actor
from settlement.billing import operations
from settlement.billing.models import Invoice, InvoiceItem
from tests.world import (
    DAY,
    browser,
    clear_day,
    finalise,
    get,
    inbox,
    pacific,
    post,
    refusal,
    rows,
    send,
    settle,
    usual_day,
)


def final_day(day=DAY):
    usual_day(day)
    clear_day(day)
    settle(day)
    finalise(day)


def issue():
    return post("settlements", "invoices/issue", through_date="2006-07-31")["message"]


def invoices(*columns):
    return rows("settlements", "invoices", *columns, sort="number")


def reconciled():
    return rows(
        "auditor", "reconciliation", "account", "final_statements", "billed", "status", from_date=DAY, to_date=DAY
    )


def test_only_final_statements_are_billed_and_only_once(market):
    usual_day()
    clear_day()
    settle()
    assert issue().startswith("Nothing")
    finalise()
    assert reconciled()[-1] == ("All accounts", "0.00", "0.00", "Waiting")
    assert (issue(), issue()[:7]) == ("3 issued.", "Nothing")
    assert invoices("number", "kind", "sc", "total", "due_date") == [
        (1, "PAYMENT_ADVICE", "ALDER", "-480.00", "2006-08-02"),
        (2, "PAYMENT_ADVICE", "BIRCH", "-320.00", "2006-08-02"),
        (3, "INVOICE", "DELTA", "800.00", "2006-08-02"),
    ]
    assert {row[-1] for row in reconciled()} == {"Balanced"}
    with pytest.raises(DatabaseError, match="is permanent"), transaction.atomic():
        Invoice.objects.update(reason="edited")


def test_a_later_version_puts_only_its_difference_on_the_next_invoice(market):
    final_day()
    issue()
    send("operator", "fees", f"date,sc,charge,reference,amount\n{DAY},DELTA,WECC_PENALTY,Event,25")
    settle()
    finalise()
    issue()
    assert rows("delta", "invoice-items", "description", "amount", invoice=4) == [
        ("Difference: version 2 is $825.00, less $800.00 billed", "25.00")
    ]
    assert ("ISO", "-25.00", "0.00", "Own account") in reconciled()
    assert reconciled()[-1] == ("All accounts", "0.00", "25.00", "Balanced")


def test_a_credit_note_reverses_an_invoice_which_keeps_its_own_details(market):
    final_day()
    issue()
    send("admin", "participants", "sc,name,address\nALDER,Ålder 電力 Энергия طاقة,Rue de l'Église")
    post("settlements", "invoices/1/reverse", reason="Wrong name.")
    assert "does not apply" in refusal("settlements", "invoices/1/reverse", reason="Again.")
    issue()
    assert rows("alder", "invoices", "number", "total", "status") == [
        (5, "-480.00", "Unpaid"),
        (4, "480.00", "Reversed"),
        (1, "-480.00", "Reversed"),
    ]
    assert [Invoice.objects.get(pk=number).party["name"][:5] for number in (1, 5)] == ["Alder", "Ålder"]
    assert all(browser("alder").get(f"/invoices/{number}/invoice.pdf").content.startswith(b"%PDF") for number in (4, 5))


def test_payments_may_be_partial_and_what_is_open_falls_overdue(market, clock):
    final_day()
    issue()
    post("settlements", "invoices/3/pay", paid_date="2006-07-23", amount="300.10")
    assert "$499.90 open" in refusal("settlements", "invoices/3/pay", paid_date="2006-07-23", amount=500)
    assert "recorded as paid" in refusal("settlements", "invoices/3/reverse", reason="No.")
    assert get("delta", "invoices/3")["status"] == "Part paid"
    clock.move_to(pacific("2006-08-03 00:00"))
    operations.remind_of_overdue(Actor.system())
    assert rows("delta", "invoices", "open_amount", status="Overdue") == [("499.90",)]
    assert "Invoice 000003 is overdue" in inbox("delta")
    post("settlements", "invoices/3/pay", paid_date="2006-08-03", amount="499.90")
    assert get("delta", "invoices/3")["status"] == "Paid"


def test_the_scheduler_bills_a_month_once_its_last_day_has_had_time_to_become_final(market, clock):
    final_day()
    for day, count in ((13, 0), (14, 3), (15, 3)):
        clock.move_to(pacific(f"2006-08-{day} 00:01"))
        operations.bill_due_period(Actor.system())
        assert Invoice.objects.filter(through_date="2006-07-31").count() == count


def test_a_weekly_period_ends_on_sunday(market):
    send("admin", "rules", "name,value\ninvoice_period,weekly")
    assert {operations.last_period_due(date(2006, 8, day)) for day in range(6, 13)} == {date(2006, 7, 23)}


def _bill(barrier, offset):
    barrier.wait()
    with transaction.atomic():
        operations.issue_invoices(Actor.system(), DAY + timedelta(offset // 2))
        transaction.set_rollback(offset == 1)


def test_several_processes_issue_invoices_with_no_gap_or_duplicate(postgresql_only, committed_market):
    for offset in range(3):
        final_day(DAY + timedelta(offset))
    connection.close()
    context = multiprocessing.get_context("fork")
    barrier = context.Barrier(6)
    processes = [context.Process(target=_bill, args=(barrier, offset)) for offset in range(6)]
    for process in processes:
        process.start()
    for process in processes:
        process.join(60)
    assert [process.exitcode for process in processes] == [0] * 6
    numbers = sorted(Invoice.objects.values_list("number", flat=True))
    assert numbers == list(range(1, len(numbers) + 1))
    assert InvoiceItem.objects.count() == InvoiceItem.objects.values("statement").distinct().count() == 9
