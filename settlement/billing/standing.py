"""How much of each payment still stands, and which payments no line of the bank has shown yet."""

from collections.abc import Iterable
from decimal import Decimal

from django.db.models import QuerySet

from market.rules.numbers import ZERO
from settlement.billing.models import BankPayment, Payment


def _not_taken_back() -> QuerySet[Payment]:
    return Payment.objects.filter(reverses=None, reversal=None)


def _corrections() -> QuerySet[Payment]:
    """Negative payments that were entered by hand, and name no payment."""
    return _not_taken_back().filter(amount__lt=ZERO, bank_part=None)


def cuts(numbers: Iterable[int] | None = None) -> dict[int, Decimal]:
    """What corrections have taken off each payment of these invoices, or of all.

    A correction falls on the latest earlier payment of its own size, and otherwise on the latest ones.
    """
    corrections = _corrections() if numbers is None else _corrections().filter(invoice__in=numbers)
    taken: dict[int, Decimal] = {}
    for correction in corrections.order_by("pk"):
        earlier = Payment.objects.filter(invoice=correction.invoice_id, pk__lt=correction.pk, amount__gt=ZERO)
        earlier = earlier.filter(reverses=None).exclude(reversal__pk__lt=correction.pk)
        left = {key: amount - taken.get(key, ZERO) for key, amount in earlier.values_list("pk", "amount")}
        rest = -correction.amount
        for key in sorted(left, key=lambda key: (left[key] == -correction.amount, key), reverse=True):
            if cut := min(rest, left[key]):
                taken[key] = taken.get(key, ZERO) + cut
                rest -= cut
    return taken


def amount_of(payment: Payment) -> Decimal:
    """What stands of it: nothing once it is taken back."""
    if not _not_taken_back().filter(pk=payment.pk).exists():
        return ZERO
    amount: Decimal = payment.amount - cuts([payment.invoice_id]).get(payment.pk, ZERO)
    return amount


def unconfirmed(**filters: object) -> dict[Payment, Decimal]:
    """The payments that should show at the bank and have no line yet, oldest first, each with what stands of it."""
    payments = _not_taken_back().filter(bank_part=None, amount__gt=ZERO, **filters)
    payments = payments.exclude(source=Payment.Source.CREDIT).select_related("invoice").order_by("pk")
    taken = cuts()
    amounts = {each: each.amount - taken.get(each.pk, ZERO) for each in payments}
    return {payment: amount for payment, amount in amounts.items() if amount}


def lines_of_cancelled_payments() -> QuerySet[BankPayment]:
    """Release 1.1.1 let a correction fall on a payment that a bank's line had brought, and left the line matched."""
    return BankPayment.objects.filter(parts__payment__in=list(cuts()), parts__was_recorded=False).distinct()
