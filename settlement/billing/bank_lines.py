"""Keeping the lines of a bank's files, each once, for as long as any file that held it stands."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet

from portal.accounts.actors import Actor
from portal.db.locks import lock
from portal.files.conventions import as_text
from portal.files.reader import Row
from portal.files.writer import guarded
from portal.intake.models import Submission
from portal.refusals import quoted
from portal.wording import money
from settlement.billing import bank, decisions, matching, payments, repeats
from settlement.billing.bank_files import words
from settlement.billing.models import BankPayment, Sighting

FIELDS = ("paid_date", "amount", "reference", "bank_id", "currency")


@dataclass
class Sorted:
    """A file's rows, against the stored lines."""

    new: list[Row] = field(default_factory=list)
    """Each has a `doubt`, which says why a person must look at it, or is empty."""
    known: list[BankPayment] = field(default_factory=list)
    passed_over: list[tuple[Row, str]] = field(default_factory=list)
    """Each with the cause."""


def sort(rows: Sequence[Row]) -> Sorted:
    """A row that comes back has a `decision`, which answers for the lines before the receipt `gone_with`."""
    lock("invoices")
    stored = _comparable(rows)
    found = Sorted()
    posted = _posted(rows, stored, found)
    twins = repeats.twins(posted, stored)
    found.known = [twin for twin in twins if twin]
    taken = set(found.known)
    since = max((getattr(row, "gone_with", 0) for row in rows), default=0)
    others = [line for line in stored if line.receipt_id > since and (line not in taken or repeats.id_of(line))]
    lookalikes = repeats.Lookalikes(others)
    for row, twin in zip(posted, twins, strict=True):
        if not twin:
            if other := lookalikes.of(row):
                row.doubt = row.doubt or f"it resembles the line {described(other)}, which is already stored"
            found.new.append(row)
    return found


def described(line: repeats.Line) -> str:
    size = f"{line.amount:,} {line.currency}" if line.currency else money(line.amount)
    return f"{line.paid_date} {size} {quoted(line.reference) if line.reference else 'with no text'}"


def _comparable(rows: Sequence[Row]) -> list[BankPayment]:
    if not rows:
        return []
    days = [row.paid_date for row in rows]
    near = Q(paid_date__range=(min(days) - repeats.NEAR, max(days) + repeats.NEAR))
    with_ids = ~Q(bank_id="") if any(row.bank_id for row in rows) else Q(pk=None)
    return list(BankPayment.objects.filter(near | with_ids).order_by("pk"))


def _posted(rows: Sequence[Row], stored: Sequence[BankPayment], found: Sorted) -> list[Row]:
    """Copies of the rows that moved money. One that says that a stored line was returned becomes its opposite."""
    posted: list[Row] = []
    returned = []
    by_id: dict[str, Row] = {}
    for row in rows:
        said = getattr(row, "bank_status", "")
        status = words.status_of(said) if said else words.POSTED
        own_id = repeats.id_of(row)
        if status in (words.PENDING, words.RETURNED):
            found.passed_over.append((row, f"the bank says {quoted(said)}, so it pays nothing and is not kept"))
            if status == words.RETURNED:
                returned.append(row)
        elif own_id in by_id and repeats.is_same(row, by_id[own_id]):
            found.passed_over.append((row, f"its bank's id is also in row {by_id[own_id].line}, so it counts once"))
        else:
            doubt = "" if status else f"the bank says {quoted(said)}, which may not mean that it is paid"
            if own_id and by_id.setdefault(own_id, row) is not row and not hasattr(row, "decision"):
                doubt = "an earlier line of its file has the same id"
            posted.append(Row(**vars(row) | {"doubt": doubt}))
    still_posted = set(repeats.twins(posted, stored))
    gone = [line for line in stored if line not in still_posted]
    for row, twin in zip(returned, repeats.twins(returned, gone), strict=True):
        if twin:
            doubt = "the bank now says that this stored line did not go through"
            opposite = {"amount": -row.amount, "reference": f"Returned: {row.reference}", "doubt": doubt}
            posted.append(Row(**vars(row) | opposite))
    return posted


def keep(actor: Actor, receipt: Submission, found: Sorted) -> None:
    """Stores and matches the new lines, and gives each of their rows `pays`, which says what became of it."""
    lines = BankPayment.objects.bulk_create(
        BankPayment(
            receipt=receipt,
            note=f"Not matched: {row.doubt}." if row.doubt else "",
            **{name: getattr(row, name) for name in FIELDS},
        )
        for row in found.new
    )
    Sighting.objects.bulk_create(Sighting(receipt=receipt, line=line) for line in (*lines, *found.known))
    undecided = []
    for row, line in zip(found.new, lines, strict=True):
        if row.doubt:
            continue
        if hasattr(row, "decision"):
            decisions.restore(actor, line, row.decision)
        else:
            undecided.append(line)
    bank.match_by_reference(actor, undecided)
    for row, line in zip(found.new, lines, strict=True):
        row.pays = line.note or "; ".join(map(matching.in_words, line.parts.order_by("pk")))


def sighted_by(receipt: Submission) -> QuerySet[Any]:
    """Its lines. Those that another standing file holds too are `is_shared`."""
    others = Sighting.objects.filter(line=OuterRef("pk")).exclude(receipt=receipt)
    return BankPayment.objects.filter(sightings__receipt=receipt).annotate(is_shared=Exists(others)).order_by("pk")


def withdraw(actor: Actor, receipt: Submission, by: Submission, reason: str) -> None:
    """The lines that only this receipt held go, with what they paid."""
    lock("invoices")
    lines = list(sighted_by(receipt))
    own = [line for line in lines if not line.is_shared]
    decided = {line: decisions.of(line) for line in lines}
    payments.unmatch(actor, [line for line in own if line.status == BankPayment.Status.MATCHED], reason)
    for line in lines:
        cells = dict(zip(FIELDS, map(guarded, map(as_text, attrgetter(*FIELDS)(line))), strict=True))
        line.sightings.filter(receipt=receipt).update(
            line=None, withdrawn_by=by, cells={**cells, "decision": decided[line]}
        )
        if not line.is_shared:
            BankPayment.objects.filter(pk=line.pk).delete()
        elif line.receipt_id == receipt.pk:
            BankPayment.objects.filter(pk=line.pk).update(receipt=line.sightings.earliest("pk").receipt_id)
    removed = repeats.Lookalikes(own)
    for line in BankPayment.objects.filter(status=BankPayment.Status.SET_ASIDE):
        if removed.of(line):  # It may have been set aside as the repeat of a line that is now gone.
            note = f"Not matched: it was set aside, but a line like it has gone with {str(receipt).lower()}."
            BankPayment.objects.filter(pk=line.pk).update(status=BankPayment.Status.WAITING, note=note)
