"""Saying what a bank's line stands for: new payments, payments already on record, returns, and the SC's credit."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction

from market.registry.queries import today
from market.rules.numbers import ZERO
from market.rules.terms import ISO
from portal.accounts.actors import Actor
from portal.accounts.models import Participant
from portal.db.locks import lock
from portal.refusals import Refused
from portal.wording import money
from settlement.billing import currency, queries, standing, write_offs
from settlement.billing.models import BankPart, BankPayment, Credit, Invoice, Payment
from settlement.billing.recording import add_credit, add_payment


class Share(NamedTuple):
    number: int
    amount: Decimal | None = None
    """Without one, the invoice takes as much of the line as it can."""


@transaction.atomic
def assign(
    actor: Actor,
    line: BankPayment,
    shares: Sequence[Share],
    *,
    sc: str = "",
    is_another: bool = False,
    converted: Decimal | None = None,
    reason: str = "",
) -> list[BankPart]:
    """What no invoice takes goes to the credit of `sc`, or of the invoices' own SC, or is refunded from it.

    A payment of the same amount that awaits its line is taken to be this one, unless `is_another`.
    `converted` is what a line in another currency came to in the market's own.
    """
    lock("invoices")
    if not BankPayment.objects.filter(pk=line.pk).exclude(status=BankPayment.Status.MATCHED).exists():
        raise Refused("This line is already matched, or its file has been reverted.")
    rest = _size(line, converted)
    invoices = _invoices(actor, shares)
    if sum(share.amount or ZERO for share in shares) > rest:
        raise Refused(f"the amounts add up to more than the line's {money(rest)}", "invoice")
    parts: list[BankPart] = []
    for share in sorted(shares, key=lambda share: share.amount is None):
        invoice = invoices[share.number]
        most = share.amount or rest
        recorded = (
            {} if is_another else _recorded(line, invoice, most, may_be_less=not share.amount and len(shares) > 1)
        )
        if recorded:
            parts += [BankPart(line=line, payment=payment, was_recorded=True) for payment in recorded]
            rest -= sum(recorded.values())
        elif payment := _pay(actor, line, invoice, most, is_exact=share.amount is not None):
            parts.append(BankPart(line=line, payment=payment))
            rest -= abs(payment.amount)
    if rest:
        parts.append(BankPart(line=line, credit=_credit(actor, line, _holder(sc, invoices, rest), rest)))
    BankPart.objects.bulk_create(parts)
    line.status = BankPayment.Status.MATCHED
    line.payment = parts[0].payment
    line.note = ""
    line.save(update_fields=["status", "payment", "note"])
    actor.audit("Matched a bank payment", line, " ".join([*(f"{in_words(part)}." for part in parts), reason]).strip())
    return parts


def in_words(part: BankPart) -> str:
    """For example "$300.00 pays Invoice 000003 of DELTA"."""
    if credit := part.credit:
        verb = "is refunded from" if credit.is_refund else "is kept as"
        return f"{money(abs(credit.amount))} {verb} the credit of {credit.sc_id}"
    payment = part.payment
    assert payment
    whose = f"{payment.invoice} of {payment.invoice.sc_id}"
    if part.was_recorded:
        return (
            f"{money(standing.amount_of(payment))} is the payment already recorded for {payment.paid_date} on {whose}"
        )
    return f"{money(abs(payment.amount))} {'pays' if payment.amount > 0 else 'goes back from what was paid on'} {whose}"


def _size(line: BankPayment, converted: Decimal | None) -> Decimal:
    if line.currency and not converted:
        raise Refused(f"is needed, because the line is in {line.currency}: give it in {currency.own()}", "converted")
    if converted and not line.currency:
        raise Refused("is only for a line in another currency", "converted")
    return converted or abs(line.amount)


def _invoices(actor: Actor, shares: Sequence[Share]) -> dict[int, queries.Balanced]:
    numbers = [share.number for share in shares]
    invoices = {each.pk: each for each in queries.balances(today(actor.now), pk__in=numbers)}
    for number in numbers:
        if number not in invoices:
            raise Refused(f"there is no invoice {number:06}", "invoice")
        if numbers.count(number) > 1:
            raise Refused(f"{invoices[number]} is given twice", "invoice")
        if invoices[number].status == "Reversed":
            raise Refused(f"{invoices[number]} is reversed; choose the one that bills its days again", "invoice")
    return invoices


def _recorded(line: BankPayment, invoice: Invoice, size: Decimal, may_be_less: bool) -> dict[Payment, Decimal]:
    """The invoice's payments that await this line: one of this size, or else all of them together."""
    if (line.amount > 0) != (invoice.kind == Invoice.Kind.INVOICE):
        return {}
    awaited = standing.unconfirmed(invoice=invoice)
    if equal := [payment for payment, amount in awaited.items() if amount == size]:
        return {min(equal, key=lambda payment: abs(payment.paid_date - line.paid_date)): size}
    total = sum(awaited.values(), ZERO)
    return awaited if total == size or (may_be_less and total < size) else {}


def _pay(actor: Actor, line: BankPayment, invoice: queries.Balanced, size: Decimal, is_exact: bool) -> Payment | None:
    """A line that runs against its invoice gives back what was paid on it."""
    is_return = (line.amount > 0) != (invoice.kind == Invoice.Kind.INVOICE)
    room = invoice.paid if is_return else max(ZERO, invoice.open_amount + invoice.written_off)
    if is_return and not room:
        way = "received" if line.amount > 0 else "paid out"
        raise Refused(f"it was {way}, but {invoice} is owed the other way, and nothing is paid on it", "invoice")
    if is_exact and size > room:
        raise Refused(
            f"{money(size)} is more than the {money(room)} {'paid' if is_return else 'open'} on {invoice}", "invoice"
        )
    if not (amount := min(size, room)):
        return None
    payment = Payment(
        invoice=invoice,
        paid_date=line.paid_date,
        amount=-amount if is_return else amount,
        reference=_shown(line, amount),
    )
    return add_payment(actor, payment) if is_return else write_offs.collect(actor, payment)


def _shown(line: BankPayment, amount: Decimal) -> str:
    """The SC reads this, and the text of a line that is split may be about others too."""
    return line.reference if amount == abs(line.amount) else "Part of a line of the bank's"


def _holder(sc: str, invoices: dict[int, queries.Balanced], rest: Decimal) -> str:
    if sc and not Participant.objects.exclude(pk=ISO).filter(pk=sc).exists():
        raise Refused("is not a participant", "credit_of")
    holders = {sc} if sc else {invoice.sc_id for invoice in invoices.values()}
    if len(holders) != 1:
        raise Refused(f"no invoice takes {money(rest)} of the line; give invoices, or choose whose it is", "credit_of")
    return holders.pop()


def _credit(actor: Actor, line: BankPayment, sc: str, size: Decimal) -> Credit:
    is_refund = line.amount < 0
    if is_refund and size > (held := queries.credits_held()[sc]):
        raise Refused(
            f"{money(size)} more was paid out than these invoices take, and {sc} has only {money(held)} of credit",
            "invoice",
        )
    description = f"{'Refunded' if is_refund else 'Received beyond what was open'} on {line.paid_date}"
    credit = Credit(
        sc_id=sc, date=line.paid_date, amount=-size if is_refund else size, is_refund=is_refund, description=description
    )
    return add_credit(actor, credit)
