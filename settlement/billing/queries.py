from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import Case, Exists, F, OuterRef, Subquery, Sum, Value, When
from django.db.models.functions import Abs, Coalesce

from market.rules.numbers import ZERO
from market.rules.terms import ISO
from portal.db.fields import FixedField
from settlement.billing.models import Invoice, InvoiceItem, Payment
from settlement.statements.models import Settlement, Statement

STATUSES = ("Unpaid", "Part paid", "Overdue", "Paid", "Reversed")


def with_balance(invoices: Any, today: date) -> Any:
    """Adds `paid`, `open_amount` and `status`."""
    payments = (
        Payment.objects.filter(invoice=OuterRef("pk")).values("invoice").annotate(sum=Sum("amount")).values("sum")
    )
    nothing = Value(ZERO, FixedField())
    is_void = Exists(Invoice.objects.filter(reverses=OuterRef("pk"))) | Exists(
        Invoice.objects.filter(credit_note=OuterRef("pk"))
    )
    return invoices.annotate(
        paid=Coalesce(Subquery(payments), nothing),
        open_amount=Case(When(is_void, then=nothing), default=Abs("total") - F("paid"), output_field=FixedField()),
        status=Case(
            When(is_void, then=Value("Reversed")),
            When(open_amount=ZERO, then=Value("Paid")),
            When(due_date__lt=today, then=Value("Overdue")),
            When(paid=ZERO, then=Value("Unpaid")),
            default=Value("Part paid"),
        ),
    )


def final_statements(first: date, last: date) -> Any:
    """Each day's latest version that is final."""
    final = Settlement.objects.filter(finalisation__isnull=False)
    latest = final.exclude(Exists(final.filter(date=OuterRef("date"), version__gt=OuterRef("version"))))
    return Statement.objects.filter(settlement__in=latest, date__range=(first, last))


def billed(first: date, last: date) -> dict[tuple[str, date], Decimal]:
    items = InvoiceItem.objects.filter(statement__date__range=(first, last)).values_list(
        "invoice__sc", "statement__date"
    )
    return {(sc, day): amount for sc, day, amount in items.annotate(Sum("amount"))}


def reconciliation(first: date, last: date) -> list[tuple[str, Decimal, Decimal, Decimal, str]]:
    """For each account its final statements, what is billed for those days, and the rest; then the totals."""
    stated = dict(final_statements(first, last).values_list("sc").annotate(Sum("total")))
    invoiced: dict[str, Decimal] = defaultdict(lambda: ZERO)
    for (sc, _), amount in billed(first, last).items():
        invoiced[sc] += amount
    rows: list[Any] = []
    for sc in sorted({*stated, *invoiced}):
        total = stated.get(sc, ZERO)
        rest = ZERO if sc == ISO else total - invoiced[sc]
        rows.append((sc, total, invoiced[sc], rest, "Own account" if sc == ISO else "Waiting" if rest else "Balanced"))
    total, all_billed, rest = (sum((row[place] for row in rows), ZERO) for place in (1, 2, 3))
    status = "Mismatched" if total else "Waiting" if any(row[3] for row in rows) else "Balanced"
    return [*rows, ("All accounts", total, all_billed, rest, status)] if rows else []
