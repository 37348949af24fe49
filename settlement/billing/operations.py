"""Invoices are numbered without gaps and never edited, only reversed."""

from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from operator import attrgetter
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import Max

from market.registry.queries import settings_for, today
from market.rules.numbers import ZERO
from portal.accounts.actors import Actor
from portal.accounts.models import Participant
from portal.accounts.notices import notify
from portal.db.locks import lock
from portal.intake.sheets import grouped_by
from portal.links import detail_url
from portal.refusals import Refused
from portal.wording import money
from settlement.billing import queries
from settlement.billing.models import BankPayment, BilledPeriod, Invoice, InvoiceItem, Payment, WriteOff
from settlement.statements.issuing import owed
from settlement.statements.models import Statement


def _issue(
    actor: Actor,
    party: Participant,
    items: Sequence[InvoiceItem],
    *,
    through: date,
    reverses: Invoice | None = None,
    reason: str = "",
) -> Invoice:
    """The caller holds the lock, and a rollback frees the number with the rest."""
    total = sum((item.amount for item in items), ZERO)
    day = today(actor.now)
    kind = Invoice.Kind.INVOICE if total >= 0 else Invoice.Kind.PAYMENT_ADVICE
    invoice: Invoice = Invoice.objects.create(
        number=(Invoice.objects.aggregate(last=Max("number"))["last"] or 0) + 1,
        kind=Invoice.Kind.CREDIT_NOTE if reverses else kind,
        sc=party,
        through_date=through,
        issued_at=actor.now,
        issue_date=day,
        due_date=day + timedelta(settings_for(day).payment_due_days),
        total=total,
        issuer={"name": settings.ISO_NAME, "address": settings.ISO_ADDRESS, "payment": settings.ISO_PAYMENT_DETAILS},
        party={"code": party.code, "name": party.name, "address": party.address, "email": party.email},
        reverses=reverses,
        reason=reason,
    )
    for item in items:
        item.invoice = invoice
    InvoiceItem.objects.bulk_create(items)
    actor.audit("Issued an invoice", invoice, f"{party} {money(total)}")
    body = f"It reverses {reverses}: {reason}" if reverses else f"{owed(total)}, due on {invoice.due_date}."
    _tell(actor, invoice, str(invoice), body)
    return invoice


def _tell(actor: Actor, invoice: Invoice, subject: str, body: str) -> None:
    notify(actor, invoice.sc_id, subject, body, detail_url("invoices", invoice.pk))


def _item(statement: Statement, billed: Decimal) -> InvoiceItem:
    description = f"Statement, version {statement.version}"
    if billed:
        description = (
            f"Difference: version {statement.version} is {money(statement.total)}, less {money(billed)} billed"
        )
    return InvoiceItem(statement=statement, description=description, amount=statement.total - billed)


@transaction.atomic
def issue_invoices(actor: Actor, through: date) -> list[Invoice]:
    """Bill whatever the final statements say beyond what has been billed for their days."""
    lock("invoices")
    items = (_item(statement, billed) for statement, billed in queries.unbilled(through))
    return [
        _issue(actor, Participant.objects.get(pk=sc), own, through=through)
        for sc, own in grouped_by(items, attrgetter("statement.sc_id")).items()
    ]


def _balance(actor: Actor, invoice: Invoice) -> Any:
    lock("invoices")
    return queries.with_balance(Invoice.objects, today(actor.now)).get(pk=invoice.pk)


@transaction.atomic
def reverse(actor: Actor, invoice: Invoice, reason: str) -> Invoice:
    """Its days count as unbilled again, so the next invoice carries them."""
    balance = _balance(actor, invoice)
    if balance.status == "Reversed":
        raise Refused("A credit note, or what it reversed, cannot be reversed.")
    if balance.paid:
        raise Refused(
            f"{money(balance.paid)} is recorded as paid. Take that back first, and record it on the new invoice."
        )
    if balance.written_off:
        raise Refused(f"{money(balance.written_off)} is written off. Take that back first.")
    items = [
        InvoiceItem(statement_id=item.statement_id, description=f"Reversed: {item.description}", amount=-item.amount)
        for item in invoice.items.order_by("pk")
    ]
    return _issue(actor, invoice.sc, items, through=invoice.through_date, reverses=invoice, reason=reason)


@transaction.atomic
def record_payment(
    actor: Actor, invoice: Invoice, day: date, amount: Decimal, reference: str, reverses: Payment | None = None
) -> Payment:
    balance = _balance(actor, invoice)
    if not amount or not -balance.paid <= amount <= balance.open_amount:
        raise Refused(
            f"must not be 0, above the {money(balance.open_amount)} open, or take back more than was paid", "amount"
        )
    if day > today(actor.now):
        raise Refused("is in the future", "paid_date")
    actor.audit("Recorded a payment", invoice, f"{money(amount)} {reference}")
    body = f"{money(amount)} on {day}. {money(balance.open_amount - amount)} is still open. {reference}".strip()
    _tell(actor, invoice, f"Payment {'taken back' if amount < 0 else 'recorded'} on {invoice}", body)
    payment: Payment = Payment.objects.create(
        invoice=invoice, paid_date=day, amount=amount, reference=reference, who=actor.name, reverses=reverses
    )
    return payment


@transaction.atomic
def take_back(actor: Actor, payment: Payment, reason: str) -> Payment:
    """Cancel a payment that was recorded in error. If a bank's file brought it, that line waits to be matched again."""
    balance = _balance(actor, payment.invoice)
    if not 0 < payment.amount <= balance.paid or Payment.objects.filter(reverses=payment).exists():
        raise Refused("This payment has already been taken back.")
    note = f"Taken back: {reason}"
    BankPayment.objects.filter(payment=payment).update(status=BankPayment.Status.WAITING, payment=None, note=note)
    # It has the payment's own date, so that no period shows cash that never moved.
    return record_payment(
        actor, payment.invoice, day=payment.paid_date, amount=-payment.amount, reference=note[:200], reverses=payment
    )


@transaction.atomic
def write_off(actor: Actor, invoice: Invoice, amount: Decimal, reason: str) -> WriteOff:
    """Give up a part or the whole of what is open. A negative amount makes that much due again."""
    balance = _balance(actor, invoice)
    if invoice.kind != Invoice.Kind.INVOICE:
        raise Refused("Only what is owed to the ISO can be written off.")
    if not amount or not -balance.written_off <= amount <= balance.open_amount:
        limit = money(balance.open_amount)
        raise Refused(f"must not be 0, above the {limit} open, or take back more than was written off", "amount")
    actor.audit("Wrote off" if amount > 0 else "Took back a write-off", invoice, f"{money(abs(amount))}: {reason}")
    subject = f"{money(abs(amount))} of {invoice} is {'written off' if amount > 0 else 'due again'}"
    _tell(actor, invoice, subject, f"{reason}\n{money(balance.open_amount - amount)} is open.")
    made: WriteOff = WriteOff.objects.create(
        invoice=invoice, date=today(actor.now), amount=amount, reason=reason, who=actor.name
    )
    return made


def last_period_due(day: date) -> date:
    """The end of the latest period whose statements have all had time to become final."""
    rules = settings_for(day)
    latest = day - timedelta(rules.statement_delay_days + rules.dispute_window_days + 2)
    after = latest + timedelta(1)
    return after - timedelta(after.isoweekday() if rules.invoice_period == "WEEKLY" else after.day)


@transaction.atomic
def bill_due_period(actor: Actor) -> None:
    through = last_period_due(today(actor.now))
    lock("invoices")
    if not BilledPeriod.objects.filter(through_date__gte=through).exists():
        BilledPeriod.objects.create(through_date=through)
        issue_invoices(actor, through)


@transaction.atomic
def remind_of_overdue(actor: Actor) -> None:
    day = today(actor.now)
    recent = Invoice.objects.filter(kind=Invoice.Kind.INVOICE, due_date__gte=day - timedelta(31))
    for invoice in queries.with_balance(recent, day).filter(status="Overdue"):
        body = f"{money(invoice.open_amount)} was due on {invoice.due_date}."
        notify(
            actor,
            invoice.sc_id,
            f"{invoice} is overdue",
            body,
            detail_url("invoices", invoice.pk),
            key=f"overdue {invoice.pk}",
        )
