"""Cash against invoices: its reconciliation for a period, and the age of what is overdue."""

from collections import defaultdict
from datetime import date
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


def _sums(**period: date | tuple[date, date]) -> list[dict[str, Decimal]]:
    """What was billed, received, paid out and written off, by participant. The keyword is a lookup on a date."""
    ((lookup, limit),) = period.items()
    invoices = Invoice.objects.filter(**{f"issue_date__{lookup}": limit})
    payments = Payment.objects.filter(**{f"paid_date__{lookup}": limit})
    write_offs = WriteOff.objects.filter(**{f"date__{lookup}": limit})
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
    before = _sums(lt=first)
    during = _sums(range=(first, last))
    rows = []
    for sc in sorted({sc for sums in (*before, *during) for sc in sums}):
        opening = _net(*(sums[sc] for sums in before))
        billed, received, paid_out, written_off = (sums[sc] for sums in during)
        closing = opening + _net(billed, received, paid_out, written_off)
        rows.append(Cash(sc, opening, billed, received, paid_out, written_off, closing))
    return rows


def ageing(day: date, kind: str, sc: str | None) -> list[tuple[object, ...]]:
    """The overdue invoices of one kind, oldest first, each with what is open in its band of `AGES`."""
    invoices = Invoice.objects.filter(kind=kind, sc=sc) if sc else Invoice.objects.filter(kind=kind)
    rows: list[tuple[object, ...]] = []
    for invoice in queries.with_balance(invoices, day).filter(status="Overdue").order_by("due_date", "pk"):
        days = (day - invoice.due_date).days
        band = next(name for name, most in AGES.items() if most is None or days <= most)
        bands = [invoice.open_amount if name == band else None for name in AGES]
        rows.append((invoice.sc_id, invoice.pk, invoice.due_date, days, invoice.open_amount, *bands))
    return rows
