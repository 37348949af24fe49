"""Matching the lines of a bank's file to invoices, by the invoice number that each line's reference quotes."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Protocol

from django.db import transaction

from market.registry.queries import today
from portal.accounts.actors import Actor
from portal.db.locks import lock
from portal.refusals import Refused
from portal.wording import money
from settlement.billing import operations, queries
from settlement.billing.models import BankPayment, Invoice

_NUMBER = re.compile(
    r"""
    (?<![\d.,]) (\d{6}) (?![\d] | [.,]\d)                        # As printed: 000042
    | \b(?:inv|invoice|advice) \W* (?:no\W*)? (\d{1,9}) (?!\d)   # After a word that says what it is: INV-42
    | ^ (\d{1,9}) $                                              # Alone
    """,
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)


class BankLine(Protocol):
    amount: Decimal
    reference: str


def numbers_in(reference: str) -> set[int]:
    return {int("".join(groups)) for groups in _NUMBER.findall(reference.strip())}


def _why_unfit(amount: Decimal, invoice: Invoice, open_amount: Decimal) -> str:
    if (amount > 0) != (invoice.total > 0):
        return f"it was {'received' if amount > 0 else 'paid out'}, but {invoice} is owed the other way"
    if abs(amount) > open_amount:
        return f"it is more than the {money(open_amount)} open on {invoice}"
    return ""


def matches(lines: Sequence[BankLine], day: date) -> Iterator[Invoice | str]:
    """For each line in turn the invoice that it pays, or why none can be chosen without a person."""
    invoices = {each.pk: each for each in queries.with_balance(Invoice.objects.defer("issuer", "party"), day)}
    open_amounts = {number: invoice.open_amount for number, invoice in invoices.items()}
    for line in lines:
        numbers = numbers_in(line.reference) & set(invoices)
        if len(numbers) != 1:
            yield f"its reference names {'several invoices' if numbers else 'no invoice'}"
            continue
        number = numbers.pop()
        if problem := _why_unfit(line.amount, invoices[number], open_amounts[number]):
            yield problem
            continue
        open_amounts[number] -= abs(line.amount)
        yield invoices[number]


def _record(actor: Actor, line: BankPayment, invoice: Invoice) -> None:
    payment = operations.record_payment(
        actor, invoice, day=line.paid_date, amount=abs(line.amount), reference=line.reference
    )
    BankPayment.objects.filter(pk=line.pk).update(status=BankPayment.Status.MATCHED, payment=payment, note="")


def match_by_reference(actor: Actor, lines: Sequence[BankPayment]) -> None:
    lock("invoices")
    for line, found in zip(lines, list(matches(lines, today(actor.now))), strict=True):
        if isinstance(found, Invoice):
            _record(actor, line, found)
        else:
            BankPayment.objects.filter(pk=line.pk).update(note=f"Not matched: {found}.")


@transaction.atomic
def match(actor: Actor, line: BankPayment, number: int, reason: str) -> Invoice:
    lock("invoices")
    found = queries.with_balance(Invoice.objects, today(actor.now)).filter(pk=number).first()
    if found is None:
        raise Refused(f"there is no invoice {number:06}", "invoice")
    if problem := _why_unfit(line.amount, found, found.open_amount):
        raise Refused(problem, "invoice")
    invoice: Invoice = found
    _record(actor, line, invoice)
    actor.audit("Matched a bank payment", invoice, reason)
    return invoice


@transaction.atomic
def set_aside(actor: Actor, line: BankPayment, reason: str) -> None:
    """For a line that pays no invoice, or that was recorded by hand. It can still be matched later."""
    BankPayment.objects.filter(pk=line.pk).update(status=BankPayment.Status.SET_ASIDE, note=reason)
    actor.audit("Set a bank payment aside", line, reason)
