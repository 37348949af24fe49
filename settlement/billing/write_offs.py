"""Writing a debt off, who bears it, and giving back what is recovered."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.db.models import Sum

from market.registry.queries import today
from market.rules.numbers import ZERO, split
from portal.accounts.actors import Actor
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify
from portal.links import detail_url
from portal.refusals import Refused
from portal.wording import money
from settlement.billing import queries, wash_trades
from settlement.billing.models import DefaultShare, Invoice, Payment, WriteOff
from settlement.billing.periods import split_by_invoice
from settlement.billing.recording import add_payment, check_date, locked_balance, still_open, tell

_STRAY_CENTS = Decimal("0.05")


class _Part(NamedTuple):
    amount: Decimal
    for_trades: Decimal


_Parts = dict[int, _Part]
"""By the number of the creditor's payment advice."""


@transaction.atomic
def write_off(actor: Actor, invoice: Invoice, amount: Decimal, reason: str, is_shared: bool = False) -> WriteOff:
    """Give up a part or the whole of what is open. The ISO bears it, or with `is_shared` the period's creditors.

    A negative amount makes that much due again, and relieves those who bore it.
    """
    balance = locked_balance(actor, invoice)
    if invoice.kind != Invoice.Kind.INVOICE:
        raise Refused("Only what is owed to the ISO can be written off.")
    if not amount or not -balance.written_off <= amount <= balance.open_amount:
        limit = money(balance.open_amount)
        raise Refused(f"must not be 0, above the {limit} open, or take back more than was written off", "amount")
    if amount < 0:
        parts = _opposite_of_equal(invoice, -amount)
        parts = _given_back(balance, -amount) if parts is None else parts
    else:
        parts = _shared(invoice, amount, today(actor.now)) if is_shared else {}
    return _record(actor, WriteOff(invoice=invoice, amount=amount, reason=reason), parts)


@transaction.atomic
def collect(actor: Actor, payment: Payment) -> Payment:
    """Stores an unsaved payment. What goes beyond the open amount is recovered from what was written off."""
    balance = locked_balance(actor, payment.invoice)
    most = balance.open_amount + balance.written_off
    if not 0 < payment.amount <= most:
        raise Refused(f"must be above 0, and not above the {money(most)} that is open or written off", "amount")
    check_date(actor, payment.paid_date)
    beyond = max(ZERO, payment.amount - balance.open_amount)
    add_payment(actor, payment, written_back=beyond)
    if beyond:
        recovery = WriteOff(invoice=payment.invoice, amount=-beyond, reason="Recovered.", recovery=payment)
        _record(actor, recovery, _given_back(balance, beyond))
    return payment


def recovered(payment: Payment) -> WriteOff | None:
    """What took a write-off back for this payment's sake."""
    found: WriteOff | None = WriteOff.objects.filter(recovery=payment).first()
    return found


def undo_recovery(actor: Actor, payment: Payment, reason: str) -> None:
    """If the payment was a recovery, those who got it back bear the debt as they did before."""
    if not (recovery := recovered(payment)):
        return
    parts = _opposite(recovery)
    for advice in queries.balances(today(actor.now), pk__in=list(parts)):
        if advice.status == "Reversed" or advice.default_share + parts[advice.pk].amount > -advice.total:
            del parts[advice.pk]  # Nothing is left of it to bear the debt, so the ISO does.
    _record(actor, WriteOff(invoice=payment.invoice, amount=-recovery.amount, reason=reason), parts)


def _shared(invoice: Invoice, amount: Decimal, day: date) -> _Parts:
    """No creditor bears more than its advice owed it, so anything beyond their sum stays the ISO's."""
    advices = queries.balances(day, through_date=invoice.through_date, kind=Invoice.Kind.PAYMENT_ADVICE)
    advices = list(advices.exclude(status="Reversed"))
    room = {each.pk: -each.total - each.default_share for each in advices}
    if not any(room.values()):
        raise Refused(f"the period through {invoice.through_date} has no creditor left to bear it", "borne_by")
    credited = wash_trades.credited(advices, [invoice.sc_id])
    first = split_by_invoice(amount, {number: min(room[number], credited[number]) for number in room})
    rest = split_by_invoice(amount - sum(first.values()), {number: room[number] - first[number] for number in room})
    _move_stray_cents(rest, {each.pk: each.open_amount - first[each.pk] for each in advices})
    return {number: _Part(first[number] + rest[number], first[number]) for number in room}


def _move_stray_cents(parts: dict[int, Decimal], unpaid: dict[int, Decimal]) -> None:
    """Payouts were rounded too, and that must not leave one creditor owed a cent and another owing it."""
    for giver in parts:
        for taker in parts:
            excess = min(parts[giver] - unpaid[giver], parts[giver])
            spare = unpaid[taker] - parts[taker]
            if 0 < excess <= _STRAY_CENTS and 0 < spare <= _STRAY_CENTS:
                parts[giver] -= min(excess, spare)
                parts[taker] += min(excess, spare)


def _borne(invoice: Invoice) -> _Parts:
    shares = DefaultShare.objects.filter(write_off__invoice=invoice).values_list("advice")
    return {number: _Part(*sums) for number, *sums in shares.annotate(Sum("amount"), Sum("for_trades"))}


def _given_back(invoice: queries.Balanced, amount: Decimal) -> _Parts:
    """By what each still bears, the ISO included. What was borne for trades comes back last."""
    borne = _borne(invoice)
    weights = {f"{number:09}": part.amount - part.for_trades for number, part in borne.items()}
    weights["the ISO"] = invoice.written_off - sum(part.amount for part in borne.values())
    first = split(min(amount, sum(weights.values(), ZERO)), weights)
    last = split_by_invoice(amount - sum(first.values()), {number: part.for_trades for number, part in borne.items()})
    return {number: _Part(-first.get(f"{number:09}", ZERO) - last[number], -last[number]) for number in borne}


def _opposite(write_off: WriteOff) -> _Parts:
    return {share.advice_id: _Part(-share.amount, -share.for_trades) for share in write_off.shares.all()}


def _opposite_of_equal(invoice: Invoice, amount: Decimal) -> _Parts | None:
    """A slip is undone exactly, so the latest write-off of this amount that is still borne comes first."""
    equal = invoice.write_offs.filter(amount=amount).order_by("-pk")
    return next((_opposite(each) for each in equal if _is_still_borne(each)), None)


def _is_still_borne(write_off: WriteOff) -> bool:
    borne = _borne(write_off.invoice)
    shares = list(write_off.shares.all())
    written_off = write_off.invoice.write_offs.aggregate(sum=Sum("amount"))["sum"]
    by_the_iso = written_off - sum(part.amount for part in borne.values())
    return write_off.amount - sum(share.amount for share in shares) <= by_the_iso and all(
        share.for_trades <= borne[share.advice_id].for_trades
        and share.amount - share.for_trades <= borne[share.advice_id].amount - borne[share.advice_id].for_trades
        for share in shares
    )


def _record(actor: Actor, write_off: WriteOff, parts: _Parts) -> WriteOff:
    write_off.date = today(actor.now)
    write_off.who = actor.name
    write_off.save()
    invoice = write_off.invoice
    size = money(abs(write_off.amount))
    actor.audit(
        "Wrote off" if write_off.amount > 0 else "Took back a write-off", invoice, f"{size}: {write_off.reason}"
    )
    if not write_off.recovery:
        subject = f"{size} of {invoice} is {'written off' if write_off.amount > 0 else 'due again'}"
        open_amount = locked_balance(actor, invoice).open_amount
        tell(actor, invoice, subject, f"{write_off.reason}\n{money(open_amount)} is open.")
    for number, part in parts.items():
        if part.amount:
            _tell_creditor(actor, DefaultShare.objects.create(write_off=write_off, advice_id=number, **part._asdict()))
    return write_off


def _tell_creditor(actor: Actor, share: DefaultShare) -> None:
    """The debtor and the reason are another SC's affairs, so they are not named."""
    size = money(abs(share.amount))
    subject = f"You bear {size} of a default" if share.amount > 0 else f"{size} of a default comes back to you"
    body = f"It changes {share.advice}. {still_open(locked_balance(actor, share.advice).open_amount)}"
    notify(actor, share.advice.sc_id, subject, body, detail_url("default-shares", share.pk), kind=NoticeKind.INVOICES)
