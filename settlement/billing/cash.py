"""Cash against invoices: its reconciliation for a period, and the age of what is overdue."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Sum

from market.rules.numbers import ZERO
from settlement.billing import queries
from settlement.billing.models import BankPayment, Credit, DefaultShare, Invoice, Payment, WriteOff

AGES = {"days_1_30": 30, "days_31_60": 60, "days_61_90": 90, "over_90_days": None}
"""Each band of the ageing report, with the most days overdue that it holds."""


class Cash(NamedTuple):
    """A positive balance or bill is owed to the ISO."""

    account: str
    open_before: Decimal
    billed: Decimal
    received: Decimal
    paid_out: Decimal
    written_off: Decimal
    open: Decimal
    """Less any credit that the ISO holds for it."""
    default_share: Decimal = ZERO


def _sums(first: date, last: date) -> list[dict[str, Decimal]]:
    """What was billed, received, paid out, written off and borne of defaults in a period, each by participant."""
    invoices = Invoice.objects.filter(issue_date__range=(first, last))
    payments = Payment.objects.filter(paid_date__range=(first, last)).exclude(source=Payment.Source.CREDIT)
    write_offs = WriteOff.objects.filter(date__range=(first, last))
    shares = DefaultShare.objects.filter(write_off__date__range=(first, last))
    pairs = (
        invoices.values_list("sc").annotate(Sum("total")),
        payments.filter(invoice__kind=Invoice.Kind.INVOICE).values_list("invoice__sc").annotate(Sum("amount")),
        payments.exclude(invoice__kind=Invoice.Kind.INVOICE).values_list("invoice__sc").annotate(Sum("amount")),
        write_offs.values_list("invoice__sc").annotate(Sum("amount")),
        shares.values_list("advice__sc").annotate(Sum("amount")),
    )
    sums: list[dict[str, Decimal]] = [defaultdict(lambda: ZERO, each) for each in pairs]
    _, received, paid_out, _, _ = sums
    for sc, amount, is_refund in Credit.objects.filter(date__range=(first, last)).values_list(
        "sc", "amount", "is_refund"
    ):
        if is_refund:
            paid_out[sc] -= amount
        else:
            received[sc] += amount
    return sums


def _net(billed: Decimal, received: Decimal, paid_out: Decimal, written_off: Decimal, borne: Decimal) -> Decimal:
    return billed - received + paid_out - written_off + borne


def reconciliation(first: date, last: date) -> list[Cash]:
    """Each account from what was open before the period to what is open after it, by the days on which cash moved."""
    before = _sums(date.min, first - timedelta(1))
    during = _sums(first, last)
    rows = []
    for sc in sorted({sc for sums in (*before, *during) for sc in sums}):
        opening = _net(*(sums[sc] for sums in before))
        billed, received, paid_out, written_off, borne = (sums[sc] for sums in during)
        closing = opening + _net(billed, received, paid_out, written_off, borne)
        rows.append(Cash(sc, opening, billed, received, paid_out, written_off, closing, borne))
    return rows


class Bank(NamedTuple):
    """From the bank's lines in the market's currency to the books. Each is what was received less what was paid out."""

    lines: Decimal
    waiting: Decimal
    set_aside: Decimal
    without_line: Decimal
    """Entered by hand or by a payout, and not shown by such a line of these days."""
    in_the_books: Decimal


def against_the_bank(first: date, last: date, accounts: Sequence[Cash]) -> Bank:
    lines = BankPayment.objects.filter(paid_date__range=(first, last), currency="")
    sums: dict[str, Decimal] = defaultdict(lambda: ZERO, lines.values_list("status").annotate(Sum("amount")))
    in_the_books = sum((each.received - each.paid_out for each in accounts), ZERO)
    return Bank(
        lines=sum(sums.values(), ZERO),
        waiting=sums[BankPayment.Status.WAITING],
        set_aside=sums[BankPayment.Status.SET_ASIDE],
        without_line=in_the_books - sums[BankPayment.Status.MATCHED],
        in_the_books=in_the_books,
    )


class Overdue(NamedTuple):
    sc: str
    invoice: int
    due_date: date
    days_overdue: int
    open_amount: Decimal
    by_age: list[Decimal | None]
    """The open amount in its band of `AGES`, and None in the others."""


def ageing(day: date, kind: str, sc: str | None) -> list[Overdue]:
    """The overdue invoices of one kind, oldest first."""
    invoices = Invoice.objects.filter(kind=kind, sc=sc) if sc else Invoice.objects.filter(kind=kind)
    rows = []
    for invoice in queries.with_balance(invoices, day).filter(status="Overdue").order_by("due_date", "pk"):
        days = (day - invoice.due_date).days
        band = next(name for name, most in AGES.items() if most is None or days <= most)
        bands = [invoice.open_amount if name == band else None for name in AGES]
        rows.append(Overdue(invoice.sc_id, invoice.pk, invoice.due_date, days, invoice.open_amount, bands))
    return rows
