from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Case, Exists, F, OuterRef, Q, QuerySet, Subquery, Sum, Value, When
from django.db.models.functions import Abs, Coalesce

from market.rules.numbers import ZERO
from market.rules.terms import ISO
from portal.db.fields import FixedField
from portal.wording import counted, money
from settlement.billing import standing
from settlement.billing.models import BankPayment, Credit, DefaultShare, Invoice, InvoiceItem, Payment, WriteOff
from settlement.statements.models import Settlement, Statement
from settlement.statements.queries import fees_without_market

STATUSES = ("Unpaid", "Part paid", "Overdue", "Paid", "Written off", "Reversed", "Paid short", "To repay")
CLOSED = ("Paid", "Written off", "Reversed", "Paid short")

Balanced = Any
"""An invoice with the annotations of `with_balance`."""


def total_of(rows: QuerySet[Any], field: str, outer: str = "pk") -> Coalesce:
    """For an annotation: the sum of the amounts of the rows whose `field` is the outer row's."""
    own = rows.filter(**{field: OuterRef(outer)}).values(field).annotate(sum=Sum("amount")).values("sum")
    return Coalesce(Subquery(own), Value(ZERO, FixedField()))


def with_balance(invoices: Any, today: date) -> Any:
    """Adds `paid`, `written_off`, `default_share`, `open_amount` and `status`, in each invoice's own direction.

    A creditor that was paid before it bore a default has a negative open amount, which it must repay.
    """
    is_void = Exists(Invoice.objects.filter(reverses=OuterRef("pk"))) | Q(reverses__isnull=False)
    return invoices.annotate(
        paid=total_of(Payment.objects.all(), "invoice"),
        written_off=total_of(WriteOff.objects.all(), "invoice"),
        default_share=total_of(DefaultShare.objects.all(), "advice"),
        open_amount=Case(
            When(is_void, then=Value(ZERO, FixedField())),
            default=Abs("total") - F("paid") - F("written_off") - F("default_share"),
            output_field=FixedField(),
        ),
        status=Case(
            When(is_void, then=Value("Reversed")),
            When(open_amount__lt=ZERO, then=Value("To repay")),
            When(open_amount=ZERO, default_share__gt=ZERO, then=Value("Paid short")),
            When(open_amount=ZERO, written_off=ZERO, then=Value("Paid")),
            When(open_amount=ZERO, then=Value("Written off")),
            When(due_date__lt=today, then=Value("Overdue")),
            When(paid=ZERO, then=Value("Unpaid")),
            default=Value("Part paid"),
        ),
    )


def balances(today: date, **filters: object) -> Any:
    """The invoices that match, by number, with their balances and without their addresses."""
    return with_balance(Invoice.objects.filter(**filters).defer("issuer", "party").order_by("pk"), today)


def credits_held() -> dict[str, Decimal]:
    """What the ISO holds for each SC against no invoice."""
    held: dict[str, Decimal] = defaultdict(lambda: ZERO)
    held.update(Credit.objects.values_list("sc").annotate(Sum("amount")))
    used = Payment.objects.filter(source=Payment.Source.CREDIT, invoice__sc__in=list(held))
    for sc, amount in used.values_list("invoice__sc").annotate(Sum("amount")):
        held[sc] -= amount
    return held


def waiting_lines() -> QuerySet[BankPayment]:
    return BankPayment.objects.filter(status=BankPayment.Status.WAITING)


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
    """For each account its final statements, what is billed for those days, and the rest; then the totals.

    Bank lines that are unsettled count whatever their date, because any of them may pay for these days.
    """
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
    rows += _unsettled_bank_lines()
    return [*rows, _all_accounts(rows)] if rows else []


def _unsettled_bank_lines() -> Iterator[Reconciled]:
    if waiting := list(waiting_lines()):
        own = [line for line in waiting if not line.currency]
        sizes = [money(sum((abs(line.amount) for line in own), ZERO))] if own else []
        sizes += [line.size for line in waiting if line.currency]
        account = f"Bank: {counted(len(waiting), 'line')} to match, of {' and '.join(sizes)}"
        yield Reconciled(account, ZERO, ZERO, ZERO, "Waiting")
    for line in standing.lines_of_cancelled_payments():
        account = f"{line}: its payment was taken back by a negative one, so unmatch it"
        yield Reconciled(account, ZERO, ZERO, ZERO, "Mismatched")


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
