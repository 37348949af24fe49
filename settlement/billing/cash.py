"""Cash against invoices: its reconciliation for a period, and the age of what is overdue."""

from collections import defaultdict
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Sum

from market.rules.numbers import ZERO
from settlement.billing import queries
from settlement.billing.models import Invoice, Payment, WriteOff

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


def _sums(first: date, last: date) -> list[dict[str, Decimal]]:
    """What was billed, received, paid out and written off in a period, each by participant."""
    invoices = Invoice.objects.filter(issue_date__range=(first, last))
    payments = Payment.objects.filter(paid_date__range=(first, last))
    write_offs = WriteOff.objects.filter(date__range=(first, last))
    sums = (
        invoices.values_list("sc").annotate(Sum("total")),
        payments.filter(invoice__kind=Invoice.Kind.INVOICE).values_list("invoice__sc").annotate(Sum("amount")),
        payments.exclude(invoice__kind=Invoice.Kind.INVOICE).values_list("invoice__sc").annotate(Sum("amount")),
        write_offs.values_list("invoice__sc").annotate(Sum("amount")),
    )
    return [defaultdict(lambda: ZERO, pairs) for pairs in sums]


def _net(billed: Decimal, received: Decimal, paid_out: Decimal, written_off: Decimal) -> Decimal:
    return billed - received + paid_out - written_off


def reconciliation(first: date, last: date) -> list[Cash]:
    """Each account from what was open before the period to what is open after it, by the days on which cash moved."""
    before = _sums(date.min, first - timedelta(1))
    during = _sums(first, last)
    rows = []
    for sc in sorted({sc for sums in (*before, *during) for sc in sums}):
        opening = _net(*(sums[sc] for sums in before))
        billed, received, paid_out, written_off = (sums[sc] for sums in during)
        closing = opening + _net(billed, received, paid_out, written_off)
        rows.append(Cash(sc, opening, billed, received, paid_out, written_off, closing))
    return rows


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
