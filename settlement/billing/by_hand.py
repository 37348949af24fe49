"""A payment that a person enters: whether it repeats one on record, or pays out what has not been collected."""

from datetime import date
from decimal import Decimal

from django.db import transaction

from market.registry.queries import today
from portal.accounts.actors import Actor
from portal.db.locks import lock
from portal.refusals import Refused
from portal.wording import money
from settlement.billing import payments, payouts, standing
from settlement.billing.models import Invoice, Payment
from settlement.billing.repeats import NEAR


def _equal_payments(invoice: Invoice, day: date, amount: Decimal) -> list[Payment]:
    near = invoice.payments.filter(amount=amount, paid_date__range=(day - NEAR, day + NEAR)).order_by("pk")
    return [payment for payment in near if amount > 0 and standing.amount_of(payment) == amount]


def refuse_if_the_bank_brought_it(invoice: Invoice, day: date, amount: Decimal, reason: str) -> None:
    for payment in _equal_payments(invoice, day, amount):
        if hasattr(payment, "bank_part") and not reason:
            raise Refused(
                f"is needed to record {money(amount)} again, because the bank's line of {payment.paid_date} has "
                f"already paid that on {invoice}",
                "reason",
            )


def doubts(invoice: Invoice, day: date, amount: Decimal, today: date) -> list[str]:
    """Each is a sentence, which a reason must answer."""
    found = []
    if equal := _equal_payments(invoice, day, amount):
        found.append(f"{money(amount)} is already recorded on {invoice} for {equal[0].paid_date}.")
    is_advice = invoice.kind == Invoice.Kind.PAYMENT_ADVICE
    if is_advice and amount > 0 and (beyond := payouts.beyond_its_part(invoice, amount, today)):
        found.append(f"This is {money(beyond)} more than {invoice.sc_id}'s part of what was collected for its period.")
    return found


@transaction.atomic
def record(actor: Actor, invoice: Invoice, *, day: date, amount: Decimal, reference: str, reason: str) -> list[str]:
    """Returns its doubts. Without a reason they are kept in its place, since the money has moved either way."""
    lock("invoices")
    found = doubts(invoice, day, amount, today(actor.now))
    refuse_if_the_bank_brought_it(invoice, day, amount, reason)
    payments.record_payment(actor, invoice, day, amount, reference, reason=reason or " ".join(found))
    return found
