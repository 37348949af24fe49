"""Invoices, payments, the bank's files, payouts, write-offs and collateral."""

from decimal import Decimal

from django.db.models import Sum
from django.utils import timezone

from market.registry.queries import today
from portal.intake.models import Reversal, Submission
from settlement.billing import ledger, queries, standing
from settlement.billing.models import (
    BankAccount,
    BankPart,
    BankPayment,
    Collateral,
    Credit,
    DefaultShare,
    Invoice,
    InvoiceItem,
    Payment,
    Payout,
    WriteOff,
)
from settlement.statements.models import Statement
from tests.settlement.books import cash_faults
from tests.walk.declaring import Current, Move, Send, after_step
from tests.walk.drawing import as_typed
from tests.walk.opening import TRADERS
from tests.world import send

_CASH = (Invoice, Payment, WriteOff, DefaultShare, BankPayment, BankPart, Credit, Collateral)
_DEBTS = {"kind": "INVOICE"}


def _invoices():
    return queries.balances(today(timezone.now()))


def _balances():
    return _invoices().values("number", "paid", "written_off", "default_share")


def _credits():
    return [{"sc": sc, "held": held} for sc, held in queries.credits_held().items() if held]


def _part(d, most):
    return min(most, Decimal(d.one_of((10, 25, 40, 40, "333.33", 10**6))))


def _pay(d):
    if d.row.paid and d.chance(0.25):
        return {"paid_date": d.today, "amount": -d.one_of(d.row.payments.filter(amount__gt=0).order_by("pk")).amount}
    if d.row.open_amount <= 0:
        return None
    return {"paid_date": d.today, "amount": _part(d, d.row.open_amount), "reference": f"Wire {d.number}"}


def _write_off(d):
    if d.row.written_off and d.chance(0.3):
        return {"amount": -_part(d, d.row.written_off)}
    return {"amount": _part(d, d.row.open_amount), "borne_by": d.one_of(("ISO", "CREDITORS", "CREDITORS"))}


def _written_back(values):
    """A write-off is undone by its negative. Writing the amount off again may put it on others."""
    amount = Decimal(values["amount"])
    return {"amount": as_typed(-amount)} if amount > 0 else None


def _recovery(d):
    return {"paid_date": d.today, "amount": d.row.open_amount + _part(d, d.row.written_off)}


def _line(d, invoice, amount):
    reference = f"Invoice {invoice.pk:06}" if d.chance(0.75) else "No number"
    amount = amount if invoice.total > 0 else -amount
    return {"paid_date": d.today, "amount": amount, "reference": reference, "bank_id": f"T{d.number}"}


def _bank_file(d):
    """A payment that is on record, a payment's return, too much, or a new line after one of an earlier file."""
    if (awaited := list(standing.unconfirmed().items())) and d.chance(0.4):
        payment, amount = d.one_of(awaited)
        return _line(d, payment.invoice, amount)
    invoice = d.among(_invoices().exclude(status="Reversed"))
    if invoice.paid and d.chance(0.15):
        return _line(d, invoice, -_part(d, invoice.paid))
    is_too_much = invoice.open_amount <= 0 or d.chance(0.2)
    line = _line(d, invoice, abs(invoice.open_amount) + 50 if is_too_much else _part(d, invoice.open_amount))
    files = [each.step.rows for each in d.walk.history if each.step.name == "bank_payments"]
    return [files[-1][-1], line] if files and d.chance(0.4) else line


def _match(d):
    """To one invoice, split over two, or to an SC's credit."""
    its_way = {"total__gt" if d.row.amount > 0 else "total__lt": 0}
    fitting = _invoices().exclude(status="Reversed").filter(**its_way if d.chance(0.8) else {})
    first, second = d.among(fitting), d.one_of(fitting)
    if d.chance(0.25):
        return {"credit_of": first.sc_id, "invoice": ""}
    shares = f"{first.pk}, {second.pk}=5" if first != second and d.chance(0.5) else first.pk
    return {"invoice": shares, "credit_of": first.sc_id}


def _use_credit(d):
    return {"amount": _part(d, min(d.row.open_amount, queries.credits_held()[d.row.sc_id]))}


def _payout(d):
    period = {"through_date": d.among(_invoices()).through_date}
    return period | d.sometimes(0.3, amount=d.one_of((10, 100.01)), reason="The Board has agreed.")


def _unbilled(d):
    return {"through_date": d.today} if queries.unbilled(d.today) else None


def _collateral(d):
    return {"reference": d.one_of(("Deposit", "Letter")), "amount": d.one_of((30, 500)), "valid_from": d.day()}


def opening():
    """DELTA, which owes, has posted collateral and paid a part. A line waits that names no invoice."""
    send("settlements", "collateral", "sc,reference,amount,valid_from\nDELTA,Deposit,200,2006-07-01")
    debt = Invoice.objects.get(sc="DELTA")
    lines = f"2006-07-31,100,Invoice {debt.pk:06},T01\n2006-07-31,70,Thanks,T02"
    send("settlements", "bank_payments", f"paid_date,amount,reference,bank_id\n{lines}")


MOVES = [
    Move("invoices-issue", _unbilled, weight=3),
    Move("invoices-pay", _pay, undone_by="payments-take-back", weight=3),
    Move("invoices-use-credit", _use_credit, _DEBTS, undone_by="payments-take-back", weight=3),
    Move("invoices-draw", lambda d: {"amount": 25}, _DEBTS, undone_by="payments-take-back"),
    Move("invoices-write-off", _write_off, _DEBTS, undone_by="invoices-write-off", opposite=_written_back, weight=2),
    Move("invoices-recover", _recovery, _DEBTS, undone_by="payments-take-back", weight=2),
    Move("invoices-reverse", lambda d: {} if not d.row.paid or d.chance(0.2) else None),
    Move("payments-take-back"),
    Move("payouts-run", _payout, undone_by="payouts-cancel", weight=2),
    Move("payouts-cancel"),
    Send("bank_payments", _bank_file, weight=5),
    Move("bank-payments-match", _match, undone_by="bank-payments-unmatch", weight=3),
    Move("bank-payments-unmatch"),
    Move("bank-payments-set-aside", weight=0.5),
    Send("collateral", _collateral),
    Send("bank_accounts", lambda d: {"account": 10_000 + d.number, "bank": "123456780"}, weight=0.5),
]
CURRENT = [
    Current(Invoice, "", rows=_balances, also=_CASH),
    Current(Credit, "", rows=_credits, also=_CASH),
    Current(BankPayment, "paid_date amount reference bank_id"),
    Current(BankPart, "line__bank_id payment__invoice was_recorded"),
    Current(Collateral, "sc reference amount valid_from valid_to"),
    Current(BankAccount, "sc holder account bank"),
]


def _total(rows):
    return rows.aggregate(total=Sum("amount"))["total"] or 0


def _in_hand(**where):
    """What payments have brought the ISO, less what they have cost it."""
    payments = Payment.objects.filter(**where)
    return _total(payments.filter(invoice__kind="INVOICE")) - _total(payments.exclude(invoice__kind="INVOICE"))


@after_step(*_CASH)
def cash_is_conserved(walk):
    """All that the books hold came by a line of the bank's, or by a payment whose line is awaited."""
    booked = _in_hand() + sum(queries.credits_held().values())
    at_the_bank = _total(BankPayment.objects.filter(status="MATCHED"))
    awaited = sum(payment.as_cash(amount) for payment, amount in standing.unconfirmed().items())
    assert booked == at_the_bank + awaited, f"{booked} is booked, {at_the_bank} at the bank, and {awaited} awaited"


@after_step(*_CASH)
def the_lines_payments_invoices_and_ledgers_agree(walk):
    faults = cash_faults()
    assert not faults, " ".join(faults)


@after_step(Invoice, Statement)
def the_ledger_agrees_with_the_statements(walk):
    items = dict(InvoiceItem.objects.values_list("invoice").annotate(Sum("amount")))
    for invoice in Invoice.objects.all():
        assert invoice.total == items.get(invoice.pk, 0), f"{invoice} is not the sum of its items"
    for sc in TRADERS:
        last = list(ledger.running(ledger.entries(sc)))[-1]
        position = ledger.position(sc, today(timezone.now()))
        booked, stated = ((each.not_yet_billed, each.billed_and_open) for each in (last, position))
        assert booked == stated, f"{sc}'s ledger ends at {booked}, and its statements and invoices give {stated}"


@after_step(Payout)
def only_what_was_collected_is_paid_out_without_a_reason(walk):
    for payout in walk.last.new(Payout).filter(reason=""):
        left = _in_hand(invoice__through_date=payout.through_date)
        assert left >= 0, f"{payout} leaves {left} for its period"


@after_step(BankPayment)
def a_payment_on_record_is_not_paid_again_by_its_bank_line(walk):
    if walk.last.step.name == "bank_payments":
        awaited = {(payment.invoice_id, amount) for payment, amount in standing.unconfirmed().items()}
        for new in walk.last.new(Payment):
            assert (new.invoice_id, new.amount) not in awaited, f"{new.amount} on {new.invoice} counts twice"


def _stands(receipt):
    """A receipt stands again once its reversal is reverted."""
    reversal = Reversal.objects.filter(receipt=receipt).first()
    return not reversal or not _stands(reversal.by)


@after_step(BankPayment)
def each_line_of_the_bank_files_that_stand_is_kept_once(walk):
    stored = list(BankPayment.objects.values_list("bank_id", flat=True))
    for each in walk.history:
        if each.step.name == "bank_payments" and any(map(_stands, each.new(Submission))):
            for row in each.step.rows:
                times = stored.count(row["bank_id"])
                assert times == 1, f"line {row['bank_id']} of step {each.number}'s file is stored {times} times"
