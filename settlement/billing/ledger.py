"""An SC's account over time. A positive amount is owed by the SC.

A statement changes the balance when it is issued. An invoice only moves an amount from what is not yet billed to what
is billed, and a payment or write-off clears what is billed. A credit counts against what is billed.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from market.registry.queries import time_zone
from market.rules.numbers import ZERO
from market.rules.trading_time import trading_day
from portal.links import detail_url
from settlement.billing import queries
from settlement.billing.models import Credit, DefaultShare, Invoice, Payment, WriteOff
from settlement.charges.glossary import GLOSSARY
from settlement.statements.models import Statement
from settlement.statements.queries import latest_statements

ACCRUED = "ISO, not yet billed"
BILLED = "ISO, billed"
BANK = "Bank"
WRITTEN_OFF = "Written off by the ISO"
CREDIT = "ISO, credit held"
COLLATERAL = "Collateral"
DEFAULTS = "Share of defaults"

_SOURCES: dict[str, tuple[str, str]] = {
    Payment.Source.COLLATERAL: (COLLATERAL, "Drawn on collateral"),
    Payment.Source.CREDIT: (CREDIT, "Paid from the credit"),
}
"""The account and the words for a payment that does not go through the SC's bank."""


@dataclass(frozen=True)
class Entry:
    date: date
    kind: str
    reference: str
    """It is unique, so that accounting software can tell an entry that it already has."""
    description: str
    link: str
    debits: Mapping[str, Decimal]
    """By account, in the SC's own books. A credit is negative, and together they add up to zero."""

    @property
    def to_unbilled(self) -> Decimal:
        return ZERO - self.debits.get(ACCRUED, ZERO)

    @property
    def to_billed(self) -> Decimal:
        return ZERO - self.debits.get(BILLED, ZERO) - self.debits.get(CREDIT, ZERO)


class LedgerRow(NamedTuple):
    date: date
    kind: str
    reference: str
    description: str
    amount: Decimal | None
    """What it changes in the balance."""
    invoiced: Decimal | None
    not_yet_billed: Decimal
    billed_and_open: Decimal
    balance: Decimal
    url: str


class Position(NamedTuple):
    balance: Decimal
    not_yet_billed: Decimal
    billed_and_open: Decimal
    overdue_from_you: Decimal
    overdue_to_you: Decimal
    credit: Decimal = ZERO
    """It is counted in `billed_and_open`."""


def _statement_entries(sc: str) -> Iterator[Entry]:
    """A later version enters only its difference from the one before."""
    zone = time_zone()
    entered: dict[date, dict[str, Decimal]] = {}
    rows = Statement.objects.filter(sc=sc).order_by("pk")
    for key, day, version, issued_at, by_charge in rows.values_list(
        "pk", "date", "version", "settlement__issued_at", "by_charge"
    ):
        before = entered.get(day, {})
        entered[day] = {GLOSSARY[charge].name: Decimal(amount) for charge, amount in by_charge}
        debits = {name: entered[day].get(name, ZERO) - before.get(name, ZERO) for name in before | entered[day]}
        yield Entry(
            date=trading_day(issued_at, zone),
            kind="Statement",
            reference=f"S{day:%Y%m%d}-{version}",
            description=f"Statement of {day}" + (f", change in version {version}" if version > 1 else ""),
            link=detail_url("statements", key),
            debits={**debits, ACCRUED: ZERO - sum(debits.values(), ZERO)},
        )


def _invoice_entries(sc: str) -> Iterator[Entry]:
    for invoice in Invoice.objects.filter(sc=sc).defer("issuer", "party").order_by("pk"):
        detail = f"reverses {invoice.reverses_id:06}" if invoice.reverses_id else f"due on {invoice.due_date}"
        yield Entry(
            date=invoice.issue_date,
            kind=invoice.get_kind_display(),
            reference=f"{invoice.number:06}",
            description=f"{invoice}, {detail}",
            link=detail_url("invoices", invoice.pk),
            debits={ACCRUED: invoice.total, BILLED: ZERO - invoice.total},
        )


def _payment_entries(sc: str) -> Iterator[Entry]:
    for payment in Payment.objects.filter(invoice__sc=sc).select_related("invoice").order_by("pk"):
        is_from_sc = payment.invoice.kind == Invoice.Kind.INVOICE
        amount = payment.amount if is_from_sc else -payment.amount
        account, what = _SOURCES.get(payment.source, (BANK, f"Payment {'to' if is_from_sc else 'from'} the ISO"))
        if payment.amount < 0:
            what = "Payment taken back"
        yield Entry(
            date=payment.paid_date,
            kind="Payment",
            reference=f"P{payment.pk}",
            description=f"{what}, {payment.invoice}",
            link=detail_url("invoices", payment.invoice_id),
            debits={BILLED: amount, account: -amount},
        )


def _write_off_entries(sc: str) -> Iterator[Entry]:
    for write_off in WriteOff.objects.filter(invoice__sc=sc).select_related("invoice").order_by("pk"):
        yield Entry(
            date=write_off.date,
            kind="Write-off",
            reference=f"W{write_off.pk}",
            description=f"{'Written off' if write_off.amount > 0 else 'Write-off taken back'}, {write_off.invoice}",
            link=detail_url("invoices", write_off.invoice_id),
            debits={BILLED: write_off.amount, WRITTEN_OFF: -write_off.amount},
        )


def _credit_entries(sc: str) -> Iterator[Entry]:
    for credit in Credit.objects.filter(sc=sc).order_by("pk"):
        yield Entry(
            date=credit.date,
            kind="Credit",
            reference=f"C{credit.pk}",
            description=f"Credit: {credit.description}",
            link="",
            debits={CREDIT: credit.amount, BANK: -credit.amount},
        )


def _default_entries(sc: str) -> Iterator[Entry]:
    for share in DefaultShare.objects.filter(advice__sc=sc).select_related("advice", "write_off").order_by("pk"):
        yield Entry(
            date=share.write_off.date,
            kind="Default",
            reference=f"D{share.pk}",
            description=f"{'Share of a default' if share.amount > 0 else 'Default given back'}, {share.advice}",
            link=detail_url("default-shares", share.pk),
            debits={DEFAULTS: share.amount, BILLED: -share.amount},
        )


def entries(sc: str) -> list[Entry]:
    """By date, and within a day statements first, then invoices, then what clears them."""
    kinds = (
        _statement_entries,
        _invoice_entries,
        _payment_entries,
        _credit_entries,
        _write_off_entries,
        _default_entries,
    )
    return sorted((entry for of_kind in kinds for entry in of_kind(sc)), key=lambda entry: entry.date)


def running(account: Sequence[Entry]) -> Iterator[LedgerRow]:
    """Each entry with the balances after it."""
    unbilled = ZERO
    billed = ZERO
    for entry in account:
        unbilled += entry.to_unbilled
        billed += entry.to_billed
        is_invoice = ACCRUED in entry.debits and BILLED in entry.debits
        yield LedgerRow(
            date=entry.date,
            kind=entry.kind,
            reference=entry.reference,
            description=entry.description,
            amount=None if is_invoice else entry.to_unbilled + entry.to_billed,
            invoiced=entry.to_billed if is_invoice else None,
            not_yet_billed=unbilled,
            billed_and_open=billed,
            balance=unbilled + billed,
            url=entry.link,
        )


def position(sc: str, today: date) -> Position:
    """Where the account stands now, from the current statements and the invoices."""
    stated = sum(latest_statements().filter(sc=sc).values_list("total", flat=True), ZERO)
    invoices = queries.with_balance(Invoice.objects.filter(sc=sc), today).values_list("total", "open_amount", "status")
    unbilled = stated - sum((total for total, _, _ in invoices), ZERO)
    still_open = [(amount if total >= 0 else -amount, status) for total, amount, status in invoices if amount]
    credit = queries.credits_held()[sc]
    billed = sum((amount for amount, _ in still_open), ZERO) - credit
    overdue = [amount for amount, status in still_open if status == "Overdue"]
    return Position(
        balance=unbilled + billed,
        not_yet_billed=unbilled,
        billed_and_open=billed,
        overdue_from_you=sum((amount for amount in overdue if amount > 0), ZERO),
        overdue_to_you=sum((-amount for amount in overdue if amount < 0), ZERO),
        credit=credit,
    )


class JournalRow(NamedTuple):
    date: date
    journal: str
    account: str
    debit: Decimal | None
    credit: Decimal | None
    description: str


def journal(account: Sequence[Entry]) -> Iterator[JournalRow]:
    """Double entry for the SC's own books: the rows of each journal number balance."""
    for entry in account:
        for name, amount in entry.debits.items():
            if amount:
                yield JournalRow(
                    date=entry.date,
                    journal=entry.reference,
                    account=name,
                    debit=amount if amount > 0 else None,
                    credit=-amount if amount < 0 else None,
                    description=entry.description,
                )


class DayCharges(NamedTuple):
    date: date
    statement: int
    version: int
    is_final: bool
    by_charge: Mapping[str, Decimal]
    total: Decimal


def month(sc: str, first: date, last: date) -> list[DayCharges]:
    """The current statement of each Trading Day, by charge."""
    statements = latest_statements().filter(sc=sc, date__range=(first, last)).order_by("date")
    return [
        DayCharges(day, key, version, bool(final), {charge: Decimal(amount) for charge, amount in by_charge}, total)
        for day, key, version, final, by_charge, total in statements.values_list(
            "date", "pk", "version", "settlement__finalisation", "by_charge", "total"
        )
    ]


def totals_by_charge(days: Sequence[DayCharges]) -> dict[str, Decimal]:
    """In the glossary's order."""
    totals: dict[str, Decimal] = defaultdict(lambda: ZERO)
    for day in days:
        for charge, amount in day.by_charge.items():
            totals[charge] += amount
    return {charge: totals[charge] for charge in GLOSSARY if charge in totals}
