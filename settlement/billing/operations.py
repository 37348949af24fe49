"""Invoices are numbered without gaps and never edited, only reversed."""

from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from operator import attrgetter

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
from settlement.billing.models import BilledPeriod, Invoice, InvoiceItem
from settlement.billing.payments import record_payment, take_back  # noqa: F401
from settlement.billing.recording import locked_balance, tell
from settlement.billing.write_offs import write_off  # noqa: F401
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
    tell(actor, invoice, str(invoice), body)
    return invoice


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


@transaction.atomic
def reverse(actor: Actor, invoice: Invoice, reason: str) -> Invoice:
    """Its days count as unbilled again, so the next invoice carries them."""
    balance = locked_balance(actor, invoice)
    if balance.status == "Reversed":
        raise Refused("A credit note, or what it reversed, cannot be reversed.")
    if balance.paid:
        raise Refused(
            f"{money(balance.paid)} is recorded as paid. Take that back first, and record it on the new invoice."
        )
    if balance.written_off:
        raise Refused(f"{money(balance.written_off)} is written off. Take that back first.")
    if balance.default_share:
        raise Refused(f"It bears {money(balance.default_share)} of a default. Take that write-off back first.")
    items = [
        InvoiceItem(statement_id=item.statement_id, description=f"Reversed: {item.description}", amount=-item.amount)
        for item in invoice.items.order_by("pk")
    ]
    return _issue(actor, invoice.sc, items, through=invoice.through_date, reverses=invoice, reason=reason)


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
