"""Recording payments and taking them back. A payment and its bank line change only together."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from django.db import transaction

from market.registry.queries import today
from market.rules.numbers import ZERO
from portal.accounts.actors import Actor
from portal.db.locks import lock
from portal.refusals import Refused
from portal.wording import money
from settlement.billing import queries, standing, write_offs
from settlement.billing.models import BankPart, BankPayment, Credit, Invoice, Payment
from settlement.billing.recording import add_credit, add_payment, check_date, locked_balance


@transaction.atomic
def record_payment(
    actor: Actor,
    invoice: Invoice,
    day: date,
    amount: Decimal,
    reference: str,
    reverses: Payment | None = None,
    reason: str = "",
) -> Payment:
    """A negative amount takes back the payment of that size, or a part of what was entered by hand."""
    balance = locked_balance(actor, invoice)
    most = max(ZERO, balance.open_amount)
    if not amount or not -balance.paid <= amount <= most:
        raise Refused(f"must not be 0, above the {money(most)} open, or take back more than was paid", "amount")
    check_date(actor, day)
    if amount < 0 and (whole := reverses or _payment_of(invoice, -amount)):
        if standing.amount_of(whole) != -amount:
            raise Refused("must be the whole of the payment that it takes back", "amount")
        return _undo(actor, [whole], lines=_lines_of([whole]), note=reference or "Taken back.", day=day)[whole]
    cut_before = standing.cuts([invoice.pk])
    payment = add_payment(
        actor, Payment(invoice=invoice, paid_date=day, amount=amount, reference=reference, reason=reason)
    )
    if amount < 0:
        _check_correction(invoice, cut_before)
    return payment


def _payment_of(invoice: Invoice, amount: Decimal) -> Payment | None:
    """The latest that stands at this amount. One that no bank line shows is the likelier slip."""
    payments = invoice.payments.filter(amount__gte=amount).select_related("bank_part").order_by("-pk")
    found = [each for each in payments if standing.amount_of(each) == amount]
    return min(found, key=lambda each: hasattr(each, "bank_part"), default=None)


def _check_correction(invoice: Invoice, cut_before: dict[int, Decimal]) -> None:
    touched = [key for key, cut in standing.cuts([invoice.pk]).items() if cut != cut_before.get(key)]
    for payment in Payment.objects.filter(pk__in=touched):
        if hasattr(payment, "bank_part") or payment.source != Payment.Source.TRANSFER or write_offs.recovered(payment):
            raise Refused(
                f"would take a part off the payment of {money(payment.amount)} on {payment.paid_date}, which can only "
                "be taken back whole. Press Take back on it, and record or match the right amount. For money "
                "that has come back, match the bank's line",
                "amount",
            )


@transaction.atomic
def pay_from_credit(actor: Actor, invoice: Invoice, amount: Decimal) -> Payment:
    balance = locked_balance(actor, invoice)
    if invoice.kind != Invoice.Kind.INVOICE:
        raise Refused("Only what is owed to the ISO can be paid from a credit.")
    held = queries.credits_held()[invoice.sc_id]
    if not 0 < amount <= min(held, balance.open_amount):
        limits = f"the credit of {money(held)} or the {money(balance.open_amount)} open"
        raise Refused(f"must be above 0, and not above {limits}", "amount")
    payment = Payment(
        invoice=invoice,
        paid_date=today(actor.now),
        amount=amount,
        reference="From the credit",
        source=Payment.Source.CREDIT,
    )
    return add_payment(actor, payment)


@transaction.atomic
def take_back(actor: Actor, payment: Payment, reason: str) -> Payment:
    """Cancel a payment that was recorded in error. Its bank line, if it has one, waits to be matched again."""
    lock("invoices")
    if standing.amount_of(payment) <= 0:
        raise Refused("This payment has already been taken back.")
    return take_back_all(actor, [payment], reason)[payment]


def take_back_all(actor: Actor, payments: Sequence[Payment], reason: str) -> dict[Payment, Payment]:
    """Returns each payment's reversal. The caller holds the lock."""
    return _undo(actor, payments, lines=_lines_of(payments), note=f"Taken back: {reason}")


@transaction.atomic
def unmatch(actor: Actor, lines: Sequence[BankPayment], reason: str) -> list[Payment]:
    """The lines wait again, and what they had brought is taken back. Returns those payments."""
    lock("invoices")
    for line in lines:
        actor.audit("Unmatched a bank payment", line, reason)
    return list(_undo(actor, [], lines=lines, note=f"Taken back: {reason}"))


def _lines_of(payments: Sequence[Payment]) -> list[BankPayment]:
    return list(BankPayment.objects.filter(parts__payment__in=payments).distinct())


def _undo(
    actor: Actor, payments: Sequence[Payment], *, lines: Sequence[BankPayment], note: str, day: date | None = None
) -> dict[Payment, Payment]:
    """Only the end is checked, because a payment and its return can go together where neither could alone."""
    parts = [part for line in lines for part in line.parts.select_related("payment", "credit").order_by("pk")]
    brought = [part.payment for part in parts if part.payment and not part.was_recorded]
    amounts = {payment: standing.amount_of(payment) for payment in (*payments, *brought)}
    for line in lines:
        BankPart.objects.filter(line=line).delete()
        BankPayment.objects.filter(pk=line.pk).update(status=BankPayment.Status.WAITING, payment=None, note=note)
    reversals = {each: _reverse(actor, each, amount, note=note, day=day) for each, amount in amounts.items() if amount}
    credits = [part.credit for part in parts if part.credit]
    for credit in credits:
        opposite = Credit(
            sc=credit.sc, date=credit.date, amount=-credit.amount, is_refund=credit.is_refund, description=note
        )
        add_credit(actor, opposite)
    for invoice in {payment.invoice for payment in reversals}:
        _check_balance(locked_balance(actor, invoice))
    for credit in credits:
        if (held := queries.credits_held()[credit.sc_id]) < 0:
            raise Refused(
                f"{money(-held)} of the credit that this gave {credit.sc_id} has been used or refunded. "
                "Take back the payment from the credit, or unmatch the refund, first."
            )
    return reversals


def _reverse(actor: Actor, payment: Payment, amount: Decimal, note: str, day: date | None) -> Payment:
    reversal = Payment(
        invoice=payment.invoice,
        paid_date=day or payment.paid_date,  # Its own date, so that no period shows cash that never moved.
        amount=-amount,
        reference=note,
        reverses=payment,
        source=payment.source,
        payout_id=payment.payout_id,
        collateral_id=payment.collateral_id,
    )
    add_payment(actor, reversal)
    write_offs.undo_recovery(actor, payment, note)
    return reversal


def _check_balance(invoice: queries.Balanced) -> None:
    if invoice.paid < 0:
        raise Refused(f"The bank has returned money of {invoice}. Unmatch the line that returned it first.")
    if invoice.status == "Reversed" and invoice.paid:
        raise Refused(f"{invoice} is reversed, so a payment and its return can only go together. Revert their file.")
    if (excess := invoice.paid + invoice.written_off - abs(invoice.total)) > 0:
        raise Refused(
            f"{invoice} would be paid {money(excess)} too much. Take back its later payment or write-off first."
        )
