"""Matching a bank's lines to invoices. Only a line that can mean one thing is matched without a person."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple, Protocol

from django.db import transaction

from market.registry.queries import today
from market.rules.terms import ISO
from portal.accounts.actors import Actor
from portal.accounts.models import Participant
from portal.db.locks import lock
from portal.refusals import Refused
from portal.wording import money
from settlement.billing import matching, queries, references, standing
from settlement.billing.matching import Share
from settlement.billing.models import BankPayment, Invoice, Payment
from settlement.billing.references import numbers_in
from settlement.billing.repeats import NEAR

_MOST_SUGGESTIONS = 5


class BankLine(Protocol):
    amount: Decimal
    reference: str


class Suggestion(NamedTuple):
    invoice: queries.Balanced
    why: str
    is_quoted: bool
    fits: bool
    """Whether the line can pay it, and names no other SC."""


class _Book:
    """The invoices, the participants' names and the payments that await their line, each read once."""

    def __init__(self, day: date) -> None:
        self.day = day
        self.invoices = {each.pk: each for each in queries.balances(day)}
        self.names = references.Names(Participant.objects.exclude(pk=ISO).values_list("pk", "name"))
        self.awaited = standing.unconfirmed()

    def quoted_by(self, line: BankLine) -> set[int]:
        text = self.names.without(line.reference)
        return (numbers_in(text) & self.invoices.keys()) | references.called_invoices(text)

    def awaited_like(self, line: BankLine, invoice: Invoice) -> list[Payment]:
        """The payments on record that the line may be: one of its amount, or all the invoice's together."""
        own = {each: each.as_cash(amount) for each, amount in self.awaited.items() if each.invoice_id == invoice.pk}
        equal = [each for each, cash in own.items() if cash == line.amount]
        return equal[:1] or (list(own) if sum(own.values()) == line.amount else [])

    def take(self, line: BankLine) -> Invoice | str:
        """The invoice that the line pays, which then has that much less open; or why a person must decide."""
        if currency := getattr(line, "currency", ""):
            return f"it is in {currency}"
        numbers = self.quoted_by(line)
        if len(numbers) != 1 or not numbers <= self.invoices.keys():
            return f"its reference names {'several invoices' if len(numbers) > 1 else 'no invoice'}"
        invoice: Invoice = self.invoices[numbers.pop()]
        if doubt := self._doubt(line, invoice):
            return doubt
        recorded = self.awaited_like(line, invoice)
        if recorded and any(each.source != Payment.Source.PAYOUT for each in recorded):
            return f"it may be the payment that is already recorded for {recorded[0].paid_date} on {invoice}"
        for payment in recorded:
            del self.awaited[payment]
        return invoice if recorded else self._fill(line, invoice)

    def _doubt(self, line: BankLine, invoice: Invoice) -> str:
        if (line.amount > 0) != (invoice.total > 0):
            return f"it was {'received' if line.amount > 0 else 'paid out'}, but {invoice} is owed the other way"
        if others := [min(codes) for codes in self.names.named_in(line.reference) if invoice.sc_id not in codes]:
            return f"it names {others[0]}, but {invoice} is {invoice.sc_id}'s"
        if getattr(line, "paid_date", self.day) < invoice.issue_date:
            return f"it is older than {invoice}, of {invoice.issue_date}"
        if said := references.SAYS_UNSETTLED.search(line.reference):
            return f"its text says “{said[0]}”"
        return ""

    def _fill(self, line: BankLine, balance: queries.Balanced) -> Invoice | str:
        if abs(line.amount) > balance.open_amount:
            return f"it is more than the {money(balance.open_amount)} open on {balance}"
        balance.open_amount -= abs(line.amount)
        invoice: Invoice = balance
        return invoice


def matches(lines: Sequence[BankLine], day: date) -> Iterator[Invoice | str]:
    """For each line in turn the invoice that it pays, or why none can be chosen without a person."""
    return map(_Book(day).take, lines)


def match_by_reference(actor: Actor, lines: Sequence[BankPayment]) -> None:
    """Each line is left as it is stored: matched, or with a note on why it waits."""
    lock("invoices")
    for line, found in zip(lines, list(matches(lines, today(actor.now))), strict=True):
        if isinstance(found, Invoice):
            matching.assign(actor, line, [Share(found.pk)])
        else:
            line.note = f"Not matched: {found}."
            line.save(update_fields=["note"])


def suggestions(line: BankPayment, day: date) -> list[Suggestion]:
    """The invoices that a waiting line may belong to, the likeliest first."""
    book = _Book(day)
    numbers = book.quoted_by(line)
    scs = {sc for codes in book.names.named_in(line.reference) for sc in codes}
    found = []
    for invoice in book.invoices.values():
        is_due = invoice.open_amount * invoice.total * line.amount > 0
        recorded = book.awaited_like(line, invoice)
        is_recorded = any(invoice.pk in numbers or abs(each.paid_date - line.paid_date) <= NEAR for each in recorded)
        signs = {
            "this amount is already recorded on it": is_recorded,
            "the line quotes it": invoice.pk in numbers,
            "this amount is open": is_due and abs(invoice.open_amount) == abs(line.amount),
            f"the line names {invoice.sc_id}": invoice.sc_id in scs and (is_due or invoice.pk in numbers),
        }
        if (reasons := [text for text, holds in signs.items() if holds]) and invoice.status != "Reversed":
            is_anothers = bool(scs) and invoice.sc_id not in scs
            fits = (is_due or is_recorded) and not is_anothers
            suggestion = Suggestion(invoice, ", and ".join(reasons), is_quoted=invoice.pk in numbers, fits=fits)
            found.append((is_anothers, -len(reasons), suggestion))
    return [each for *_, each in sorted(found, key=lambda each: each[:2])[:_MOST_SUGGESTIONS]]


@transaction.atomic
def match(actor: Actor, line: BankPayment, number: int, reason: str) -> Invoice:
    """The whole line goes to one invoice. `matching.assign` also splits it."""
    matching.assign(actor, line, [Share(number)], reason=reason)
    invoice: Invoice = Invoice.objects.get(pk=number)
    return invoice


@transaction.atomic
def set_aside(actor: Actor, line: BankPayment, reason: str) -> None:
    """For a line that is no SC's money, or that repeats another. It can still be matched later."""
    lock("invoices")
    unmatched = BankPayment.objects.filter(pk=line.pk).exclude(status=BankPayment.Status.MATCHED)
    if not unmatched.update(status=BankPayment.Status.SET_ASIDE, note=reason):
        raise Refused("This line is matched. Unmatch it first.")
    actor.audit("Set a bank payment aside", line, reason)
