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
from market.rules.terms import ISO
from portal.accounts.actors import Actor
from portal.accounts.models import Participant
from portal.accounts.notices import notify
from portal.db.locks import lock
from portal.intake.sheets import grouped_by
from portal.links import detail_url
from portal.refusals import Refused
from portal.wording import money
from settlement.billing import queries
from settlement.billing.models import BilledPeriod, Invoice, InvoiceItem, Payment
from settlement.statements.issuing import owed


def _issue(actor: Actor, party: Participant, through: date, items: Sequence[InvoiceItem], **more: Any) -> Invoice:
    """The caller holds the lock, and a rollback frees the number with the rest."""
    total, day = sum((item.amount for item in items), ZERO), today(actor.now)
    invoice: Invoice = Invoice.objects.create(
        number=(Invoice.objects.aggregate(last=Max("number"))["last"] or 0) + 1,
        sc=party,
        through_date=through,
        issued_at=actor.now,
        issue_date=day,
        due_date=day + timedelta(settings_for(day).payment_due_days),
        total=total,
        issuer={"name": settings.ISO_NAME, "address": settings.ISO_ADDRESS, "payment": settings.ISO_PAYMENT_DETAILS},
        party={"code": party.code, "name": party.name, "address": party.address, "email": party.email},
        **{"kind": Invoice.Kind.INVOICE if total >= 0 else Invoice.Kind.PAYMENT_ADVICE, **more},
    )
    for item in items:
        item.invoice = invoice
    InvoiceItem.objects.bulk_create(items)
    actor.audit("Issued an invoice", invoice, f"{party} {money(total)}")
    body = (
        f"It reverses {invoice.reverses}: {invoice.reason}"
        if invoice.reverses
        else f"{owed(total)}, due on {invoice.due_date}."
    )
    notify(actor, party.code, str(invoice), body, detail_url("invoices", invoice.pk))
    return invoice


@transaction.atomic
def issue_invoices(actor: Actor, through: date) -> list[Invoice]:
    """Bill whatever the final statements say beyond what has been billed for their days."""
    lock("invoices")
    billed, invoices = queries.billed(date.min, through), []
    statements = queries.final_statements(date.min, through).exclude(sc=ISO).only("sc", "date", "version", "total")
    for sc, own in grouped_by(statements.order_by("sc", "date"), attrgetter("sc_id")).items():
        items = []
        for statement in own:
            before = billed.get((sc, statement.date), ZERO)
            if statement.total != before:
                description = f"Statement, version {statement.version}"
                if before:
                    description = (
                        f"Difference: version {statement.version} is {money(statement.total)}, less "
                        f"{money(before)} billed"
                    )
                items.append(InvoiceItem(statement=statement, description=description, amount=statement.total - before))
        if items:
            invoices.append(_issue(actor, Participant.objects.get(pk=sc), through, items))
    return invoices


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
    items = [
        InvoiceItem(statement_id=item.statement_id, description=f"Reversed: {item.description}", amount=-item.amount)
        for item in invoice.items.order_by("pk")
    ]
    return _issue(
        actor, invoice.sc, invoice.through_date, items, kind=Invoice.Kind.CREDIT_NOTE, reverses=invoice, reason=reason
    )


@transaction.atomic
def record_payment(actor: Actor, invoice: Invoice, day: date, amount: Decimal, reference: str) -> Payment:
    balance = _balance(actor, invoice)
    if not amount or not -balance.paid <= amount <= balance.open_amount:
        raise Refused(
            f"must not be 0, above the {money(balance.open_amount)} open, or take back more than was paid", "amount"
        )
    if day > today(actor.now):
        raise Refused("is in the future", "paid_date")
    actor.audit("Recorded a payment", invoice, f"{money(amount)} {reference}")
    body = f"{money(amount)} on {day}. {money(balance.open_amount - amount)} is still open."
    notify(actor, invoice.sc_id, f"Payment recorded on {invoice}", body, detail_url("invoices", invoice.pk))
    payment: Payment = Payment.objects.create(
        invoice=invoice, paid_date=day, amount=amount, reference=reference, who=actor.name
    )
    return payment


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
