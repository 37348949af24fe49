"""Invoices, payments, write-offs and the bank's files."""

from collections import Counter
from decimal import Decimal

from django.db.models import Sum
from django.utils import timezone

from market.registry.queries import today
from portal.intake.models import Submission
from settlement.billing import ledger, queries
from settlement.billing.models import BankPayment, Invoice, InvoiceItem, Payment, WriteOff
from settlement.statements.models import Statement
from tests.walk.declaring import Current, Move, Send, after_step
from tests.walk.opening import TRADERS

_CASH = (Invoice, Payment, WriteOff, BankPayment)


def _invoices():
    return queries.with_balance(Invoice.objects.order_by("pk"), today(timezone.now()))


def _part(d, invoice):
    return min(invoice.open_amount, Decimal(d.one_of((10, 25, 40, 40, 10**6))))


def _pay(d):
    if d.row.paid and d.chance(0.25):
        return {"paid_date": d.today, "amount": -d.one_of(d.row.payments.filter(amount__gt=0).order_by("pk")).amount}
    return {"paid_date": d.today, "amount": _part(d, d.row), "reference": f"Wire {d.number}"}


def _line(d, invoice, amount, place):
    reference = f"Invoice {invoice.pk:06}" if d.chance(0.8) else "No number"
    amount = amount if invoice.total > 0 else -amount
    return {"paid_date": d.today, "amount": amount, "reference": reference, "bank_id": f"T{d.number}-{place}"}


def _bank_file(d):
    """New lines, the line of a payment that was entered by hand, or an earlier file with one line more."""
    invoice = d.among(_invoices().filter(open_amount__gt=0))
    line = _line(d, invoice, _part(d, invoice), 1)
    by_hand = [each for each in d.walk.history if each.step.name == "invoices-pay"]
    files = [each.step.rows for each in d.walk.history if each.step.name == "bank_payments"]
    if by_hand and d.chance(0.4):
        payment = d.one_of(by_hand[-1].new(Payment).filter(amount__gt=0))
        return _line(d, payment.invoice, payment.amount, 1) | {"paid_date": payment.paid_date}
    return [files[-1][-1], line] if files and d.chance(0.5) else line


def _match(d):
    fitting = _invoices().filter(
        open_amount__gte=abs(d.row.amount), **{"total__gt" if d.row.amount > 0 else "total__lt": 0}
    )
    return {"invoice": d.among(fitting).pk}


def _unbilled(d):
    return {"through_date": d.today} if queries.unbilled(d.today) else None


MOVES = [
    Move("invoices-issue", _unbilled, weight=3),
    Move("invoices-pay", _pay, undone_by="payments-take-back", weight=3),
    Move("payments-take-back"),
    Move("invoices-write-off", lambda d: {"amount": -d.row.written_off or _part(d, d.row)}),
    Move("invoices-reverse", weight=0.5),
    Send("bank_payments", _bank_file, weight=4),
    Move("bank-payments-match", _match, undone_by="payments-take-back", weight=2),
    Move("bank-payments-set-aside", weight=0.5),
]
CURRENT = [
    Current(Invoice, "", rows=lambda: _invoices().values("number", "paid", "written_off"), also=(Payment, WriteOff)),
    Current(BankPayment, "paid_date amount reference bank_id"),
]


@after_step(*_CASH, Statement)
def the_ledger_agrees_with_the_invoices(walk):
    for sc in TRADERS:
        entries = ledger.entries(sc)
        assert all(sum(entry.debits.values()) == 0 for entry in entries), f"an entry of {sc} does not balance"
        last = list(ledger.running(entries))[-1]
        position = ledger.position(sc, today(timezone.now()))
        booked, stated = ((each.not_yet_billed, each.billed_and_open) for each in (last, position))
        assert booked == stated, f"{sc}'s ledger ends at {booked}, and its statements and invoices give {stated}"


@after_step(*_CASH)
def no_invoice_is_paid_less_than_nothing_or_more_than_all(walk):
    items = dict(InvoiceItem.objects.values_list("invoice").annotate(Sum("amount")))
    for invoice in _invoices():
        assert invoice.total == items.get(invoice.pk, 0), f"{invoice} is not the sum of its items"
        figures = (invoice.paid, invoice.written_off, invoice.open_amount)
        assert min(figures) >= 0, f"{invoice} has paid, written off and open {figures}"


@after_step(*_CASH)
def what_the_bank_lines_paid_is_paid(walk):
    matched = Counter()
    for line in BankPayment.objects.filter(status="MATCHED", payment__isnull=False).select_related("payment"):
        matched[line.payment.invoice_id] += line.payment.amount
    for invoice in _invoices():
        assert matched[invoice.pk] <= invoice.paid, (
            f"{invoice} has {invoice.paid} paid, and lines for {matched[invoice.pk]}"
        )


@after_step(BankPayment)
def a_payment_by_hand_is_not_paid_again_by_its_bank_line(walk):
    if walk.last.step.name != "bank_payments":
        return
    by_hand = [key for each in walk.history if each.step.name == "invoices-pay" for key in each.made.get(Payment, ())]
    unclaimed = Payment.objects.filter(pk__in=by_hand, reversal=None).exclude(
        pk__in=BankPayment.objects.exclude(payment=None).values("payment")
    )
    for new in walk.last.new(Payment):
        same = unclaimed.filter(invoice=new.invoice_id, amount=new.amount, paid_date=new.paid_date)
        assert not same, f"{new.amount} on {new.invoice} counts twice"


@after_step(BankPayment)
def every_line_of_a_bank_file_that_stands_is_kept(walk):
    stored = set(BankPayment.objects.values_list("bank_id", flat=True))
    for each in walk.history:
        if each.step.name == "bank_payments" and each.new(Submission).filter(reversal=None).exists():
            lost = {row["bank_id"] for row in each.step.rows} - stored
            assert not lost, f"step {each.number}'s file has {lost}, which is gone"
