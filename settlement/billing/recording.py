"""The steps that every movement of money shares: the lock, the row, the audit entry and the notice."""

from datetime import date
from decimal import Decimal

from market.registry.queries import today
from market.rules.numbers import ZERO
from portal.accounts.actors import Actor
from portal.accounts.notices import notify
from portal.db.locks import lock
from portal.links import detail_url, list_url
from portal.refusals import Refused
from portal.wording import money
from settlement.billing import queries
from settlement.billing.models import Credit, Invoice, Payment


def locked_balance(actor: Actor, invoice: Invoice) -> queries.Balanced:
    lock("invoices")
    return queries.with_balance(Invoice.objects, today(actor.now)).get(pk=invoice.pk)


def tell(actor: Actor, invoice: Invoice, subject: str, body: str) -> None:
    notify(actor, invoice.sc_id, subject, body, detail_url("invoices", invoice.pk))


def still_open(open_amount: Decimal) -> str:
    if open_amount < 0:
        return f"{money(-open_amount)} was paid out too much, and is to be repaid to the ISO."
    return f"{money(open_amount)} is still open."


def check_date(actor: Actor, day: date) -> None:
    if day > today(actor.now):
        raise Refused("is in the future", "paid_date")


def add_payment(actor: Actor, payment: Payment, written_back: Decimal = ZERO) -> Payment:
    """Stores an unsaved payment, whose amount the caller has checked under the lock.

    `written_back` is the write-off that the caller is about to take back for it.
    """
    payment.who = actor.name
    payment.reference = payment.reference[:200]
    payment.save()
    invoice = payment.invoice
    amount = money(payment.amount)
    actor.audit("Recorded a payment", invoice, f"{amount} {payment.reference} {payment.reason}".strip())
    rest = still_open(locked_balance(actor, invoice).open_amount + written_back)
    subject = f"Payment {'taken back' if payment.amount < 0 else 'recorded'} on {invoice}"
    tell(actor, invoice, subject, f"{amount} on {payment.paid_date}. {rest} {payment.reference}".strip())
    return payment


def add_credit(actor: Actor, credit: Credit) -> Credit:
    """Stores an unsaved credit or refund."""
    credit.who = actor.name
    credit.description = credit.description[:200]
    credit.save()
    held = queries.credits_held()[credit.sc_id]
    actor.audit("Changed a credit", credit.sc_id, f"{money(credit.amount)} {credit.description}")
    subject = f"Your credit {'rose' if credit.amount > 0 else 'fell'} by {money(abs(credit.amount))}"
    notify(actor, credit.sc_id, subject, f"{credit.description}\nIt is now {money(held)}.", list_url("ledger"))
    return credit
