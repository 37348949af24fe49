"""An SC disputes lines of a statement; staff discuss them with it, and accept or reject the dispute.

An accepted dispute is settled by the first version that changes one of its lines, or that carries its adjustment.
"""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.db.models import Q, QuerySet

from market.rules.numbers import ZERO
from portal.accounts.actors import Actor
from portal.accounts.notices import notify, notify_staff
from portal.accounts.roles import Role
from portal.files.reader import Row
from portal.intake.attachments import attach
from portal.intake.operations import submit_records
from portal.intake.sheets import Intake
from portal.links import detail_url
from portal.refusals import Refused
from portal.wording import moment, money
from settlement.statements import queries
from settlement.statements.models import Dispute, DisputeMessage, Fee, Line, Settlement, Statement
from settlement.statements.operations import lock_day, mark


def unsettled() -> QuerySet[Dispute]:
    """The accepted disputes that no version has settled yet."""
    return Dispute.objects.filter(status=Dispute.Status.ACCEPTED, settled_by=None)


def undecided_or_unsettled() -> QuerySet[Dispute]:
    return Dispute.objects.filter(status=Dispute.Status.OPEN) | unsettled()


def _post(actor: Actor, dispute: Dispute, event: str, text: str, uploads: Iterable[UploadedFile] = ()) -> None:
    sc = dispute.line.statement.sc_id
    link = detail_url("disputes", dispute.pk)
    DisputeMessage.objects.create(dispute=dispute, at=actor.now, who=actor.name, side=actor.sc or "ISO", text=text)
    attach(actor, dispute, sc, uploads)
    actor.audit(event, dispute)
    if actor.sc:
        notify_staff(actor, Role.SETTLEMENTS, f"{dispute} of {sc}: {event.lower()}", text, link)
    else:
        notify(actor, sc, f"{dispute}: {event.lower()}", text, link)


def why_not_disputable(actor: Actor, settlement: Settlement) -> str:
    if not queries.latest_settlements().filter(pk=settlement.pk).exists():
        return "This statement has been superseded. Dispute the line on its latest version."
    if actor.now >= settlement.dispute_until and queries.is_final(settlement):
        return f"The dispute window closed at {moment(settlement.dispute_until)}."
    return ""


def check_disputable(actor: Actor, statement: Statement, lines: Sequence[Line]) -> None:
    if problem := why_not_disputable(actor, statement.settlement):
        raise Refused(problem)
    if not lines:
        raise Refused("No line of this statement matches.")
    # A line counts as the same line in every version, so that no amount can be won twice.
    standing = undecided_or_unsettled().filter(
        line__statement__date=statement.date, line__statement__sc=statement.sc_id
    )
    taken = queries.amounts_by_key(Line.objects.filter(covering_disputes__in=standing))
    for line in lines:
        if tuple(getattr(line, name) for name in queries.LINE_KEY) in taken:
            raise Refused(f"The line “{line}” already has an open dispute. Add to its thread instead.")


@transaction.atomic
def dispute_lines(actor: Actor, statement: Statement, lines: Sequence[Line], form: Row) -> Dispute:
    """The form gives the `reason`, the `expected_amount` of all the lines together, and `attachments`."""
    lock_day(statement.date)
    check_disputable(actor, statement, lines)
    amount = sum((line.amount for line in lines), ZERO)
    if form.expected_amount == amount:
        raise Refused("is the amount that the statement already has", "expected_amount")
    dispute: Dispute = Dispute.objects.create(
        line=lines[0], amount=amount, raised_at=actor.now, reason=form.reason, expected_amount=form.expected_amount
    )
    dispute.lines.set(lines)
    _post(actor, dispute, "Dispute raised", form.reason, form.attachments)
    return dispute


def raise_dispute(actor: Actor, line: Line, form: Row) -> Dispute:
    return dispute_lines(actor, line.statement, [line], form)


@transaction.atomic
def reply(actor: Actor, dispute: Dispute, form: Row) -> None:
    _post(actor, dispute, "New message", form.message, form.attachments)


@transaction.atomic
def reject(actor: Actor, dispute: Dispute, reason: str) -> None:
    Dispute.objects.filter(pk=dispute.pk).update(status=Dispute.Status.REJECTED, decision=reason)
    _post(actor, dispute, "Dispute rejected", f"Rejected: {reason}")


def can_withdraw(dispute: Dispute) -> bool:
    if dispute.status == Dispute.Status.ACCEPTED:
        return not dispute.settled_by_id and not dispute.adjustment_id
    return dispute.status == Dispute.Status.OPEN


@transaction.atomic
def withdraw(actor: Actor, dispute: Dispute, reason: str) -> None:
    lock_day(dispute.line.statement.date, shared=True)
    if not undecided_or_unsettled().filter(pk=dispute.pk).update(status=Dispute.Status.WITHDRAWN):
        raise Refused("The dispute has already ended.")
    dispute.reminders.filter(settled_by=None).update(settled_by=_latest_statement(dispute).settlement)
    _post(actor, dispute, "Dispute withdrawn", f"Withdrawn: {reason}")


def _latest_statement(dispute: Dispute) -> Statement:
    disputed = dispute.line.statement
    return queries.latest_statements().get(date=disputed.date, sc=disputed.sc_id)


def standing_adjustment(dispute: Dispute) -> Fee | None:
    """Its adjustment as it now is in `fees`, where staff may since have edited or removed it."""
    if (fee := dispute.adjustment) is None:
        return None
    return Fee.objects.current().filter(date=fee.date, sc=fee.sc_id, charge=fee.charge, reference=fee.reference).first()


def change_in_lines(dispute: Dispute, statement: Statement | None = None) -> Decimal | None:
    """How far a version, by default the latest, has moved the disputed lines. None if it has moved none of them."""
    keys = queries.amounts_by_key(dispute.lines.all())
    before = queries.amounts_by_key(dispute.line.statement.lines.all())
    after = queries.amounts_by_key((statement or _latest_statement(dispute)).lines.all())
    changes = [after[key] - before[key] for key in keys]
    return sum(changes, ZERO) if any(changes) else None


def _real_change(dispute: Dispute, statement: Statement) -> Decimal | None:
    in_lines = change_in_lines(dispute, statement)
    fee = standing_adjustment(dispute)
    if fee is None:
        return in_lines
    if in_lines is not None and dispute.lines.filter(charge=fee.charge).exists():
        return in_lines  # A disputed adjustment shares its key with the new one, which is then already counted.
    return (in_lines or ZERO) + fee.amount


def _settle(actor: Actor, dispute: Dispute, statement: Statement, change: Decimal) -> None:
    Dispute.objects.filter(pk=dispute.pk).update(settled_by=statement, changed_amount=change)
    favour = "against you" if change > 0 else "in your favour"
    asked = money(abs(dispute.expected_amount - dispute.amount))
    text = f"Version {statement.version} changed it by {money(abs(change))} {favour}. You asked for {asked}."
    actor.audit("Dispute settled", dispute, money(change))
    notify(actor, statement.sc_id, f"{dispute}: settled", text, detail_url("disputes", dispute.pk))


def _remind(actor: Actor, dispute: Dispute, reason: str) -> None:
    Dispute.objects.filter(pk=dispute.pk).update(settled_by=None, changed_amount=None)
    disputed = dispute.line.statement
    if not dispute.reminders.filter(settled_by=None).exists():
        detail = f"{dispute}: {reason}"
        mark(actor, disputed.date, "A dispute was accepted", detail, sc=disputed.sc_id, dispute=dispute)


@transaction.atomic
def accept(actor: Actor, dispute: Dispute, reason: str) -> None:
    """It is settled at once if a later version has already changed its lines."""
    lock_day(dispute.line.statement.date, shared=True)
    Dispute.objects.filter(pk=dispute.pk).update(status=Dispute.Status.ACCEPTED, decision=reason)
    _post(actor, dispute, "Dispute accepted", f"Accepted: {reason}")
    change = change_in_lines(dispute)
    if change is None:
        _remind(actor, dispute, reason)
    else:
        _settle(actor, dispute, _latest_statement(dispute), change)


@transaction.atomic
def adjust(actor: Actor, dispute: Dispute, amount: Decimal, reason: str) -> None:
    """Enter an `ADJUSTMENT` fee on the disputed day, for an accepted dispute that no input can mend."""
    disputed = dispute.line.statement
    key = {"date": disputed.date, "sc": disputed.sc_id, "charge": "ADJUSTMENT", "reference": str(dispute)}
    if not amount:
        raise Refused("must not be 0", "amount")
    submit_records("fees", Intake(actor), [{**key, "amount": amount}], str(dispute))
    Dispute.objects.filter(pk=dispute.pk).update(adjustment=Fee.objects.current().get(**key))
    _remind(actor, dispute, reason)
    _post(actor, dispute, "Adjustment entered", f"An adjustment of {money(amount)} goes on the next version: {reason}")


def settle_accepted(actor: Actor, settlement: Settlement) -> None:
    """End the accepted disputes that a new version changed. One with an adjustment follows that fee's edits too."""
    accepted = Dispute.objects.filter(line__statement__date=settlement.date, status=Dispute.Status.ACCEPTED)
    for dispute in accepted.filter(Q(settled_by=None) | Q(adjustment__isnull=False)).order_by("pk"):
        statement = settlement.statements.get(sc=dispute.line.statement.sc_id)
        change = _real_change(dispute, statement)
        if change is None:
            _remind(actor, dispute, dispute.decision)
        elif change != dispute.changed_amount:
            _settle(actor, dispute, statement, change)
