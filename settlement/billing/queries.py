from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Case, Exists, F, OuterRef, Q, QuerySet, Subquery, Sum, Value, When
from django.db.models.functions import Abs, Coalesce

from market.rules.numbers import ZERO
from market.rules.terms import ISO
from portal.db.fields import FixedField
from settlement.billing.models import Invoice, InvoiceItem, Payment, WriteOff
from settlement.statements.models import Settlement, Statement
from settlement.statements.queries import fees_without_market

STATUSES = ("Unpaid", "Part paid", "Overdue", "Paid", "Written off", "Reversed")
CLOSED = ("Paid", "Written off", "Reversed")


def _total_of(model: type[Payment | WriteOff]) -> Coalesce:
    own = model.objects.filter(invoice=OuterRef("pk")).values("invoice").annotate(sum=Sum("amount")).values("sum")
    return Coalesce(Subquery(own), Value(ZERO, FixedField()))


def with_balance(invoices: Any, today: date) -> Any:
    """Adds `paid`, `written_off`, `open_amount` and `status`. The amounts are in each invoice's own direction."""
    is_void = Exists(Invoice.objects.filter(reverses=OuterRef("pk"))) | Q(reverses__isnull=False)
    return invoices.annotate(
        paid=_total_of(Payment),
        written_off=_total_of(WriteOff),
        open_amount=Case(
            When(is_void, then=Value(ZERO, FixedField())),
            default=Abs("total") - F("paid") - F("written_off"),
            output_field=FixedField(),
        ),
        status=Case(
            When(is_void, then=Value("Reversed")),
            When(open_amount=ZERO, written_off=ZERO, then=Value("Paid")),
            When(open_amount=ZERO, then=Value("Written off")),
            When(due_date__lt=today, then=Value("Overdue")),
            When(paid=ZERO, then=Value("Unpaid")),
            default=Value("Part paid"),
        ),
    )


def final_statements(first: date, last: date) -> QuerySet[Statement]:
    """Each day's latest version that is final."""
    final = Settlement.objects.filter(finalisation__isnull=False)
    latest = final.exclude(Exists(final.filter(date=OuterRef("date"), version__gt=OuterRef("version"))))
    return Statement.objects.filter(settlement__in=latest, date__range=(first, last))


def billed(first: date, last: date) -> dict[tuple[str, date], Decimal]:
    items = InvoiceItem.objects.filter(statement__date__range=(first, last)).values_list(
        "invoice__sc", "statement__date"
    )
    return {(sc, day): amount for sc, day, amount in items.annotate(Sum("amount"))}


class Reconciled(NamedTuple):
    account: str
    final_statements: Decimal
    billed: Decimal
    not_yet_billed: Decimal
    status: str


def reconciliation(first: date, last: date) -> list[Reconciled]:
    """For each account its final statements, what is billed for those days, and the rest; then the totals."""
    stated = dict(final_statements(first, last).values_list("sc").annotate(Sum("total")))
    invoiced: dict[str, Decimal] = defaultdict(lambda: ZERO)
    for (sc, _), amount in billed(first, last).items():
        invoiced[sc] += amount
    rows = []
    for sc in sorted({*stated, *invoiced}):
        total = stated.get(sc, ZERO)
        if sc == ISO:
            rows.append(Reconciled(sc, total, invoiced[sc], ZERO, "Own account"))
        else:
            rest = total - invoiced[sc]
            rows.append(Reconciled(sc, total, invoiced[sc], rest, "Waiting" if rest else "Balanced"))
    stranded = fees_without_market().filter(date__range=(first, last)).values_list("sc").annotate(Sum("amount"))
    for sc, amount in stranded.order_by("sc"):
        rows.append(Reconciled(f"{sc}: fees on days with no market", ZERO, ZERO, amount, "Mismatched"))
    return [*rows, _all_accounts(rows)] if rows else []


def _all_accounts(rows: Sequence[Reconciled]) -> Reconciled:
    total = sum((row.final_statements for row in rows), ZERO)
    statuses = {row.status for row in rows}
    if total or "Mismatched" in statuses:
        status = "Mismatched"
    elif "Waiting" in statuses:
        status = "Waiting"
    else:
        status = "Balanced"
    return Reconciled(
        account="All accounts",
        final_statements=total,
        billed=sum((row.billed for row in rows), ZERO),
        not_yet_billed=sum((row.not_yet_billed for row in rows), ZERO),
        status=status,
    )


def unbilled(through: date, first: date = date.min) -> list[tuple[Statement, Decimal]]:
    """The final statements whose totals differ from what is billed for their days, each with what is billed."""
    amounts = billed(first, through)
    statements = final_statements(first, through).exclude(sc=ISO).order_by("sc", "date")
    found = []
    for key, sc, day, version, total in statements.values_list("pk", "sc", "date", "version", "total"):
        before = amounts.get((sc, day), ZERO)
        if total != before:
            found.append((Statement(pk=key, sc_id=sc, date=day, version=version, total=total), before))
    return found
