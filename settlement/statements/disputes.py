"""An SC disputes lines of a statement; staff discuss them with it, and accept or reject the dispute.

An accepted dispute is settled for as long as its lines and its adjustment have changed by what was accepted.
"""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.db.models import F, QuerySet

from market.rules.numbers import ZERO
from portal.accounts.actors import Actor
from portal.accounts.notices import notify, notify_staff
from portal.accounts.roles import Role
from portal.files.reader import Row
from portal.intake.attachments import attach
from portal.intake.operations import remove, submit_records
from portal.intake.sheets import SHEETS, Intake
from portal.links import detail_url
from portal.refusals import Refused
from portal.wording import moment, money
from settlement.statements import dispute_amounts as amounts
from settlement.statements import queries
from settlement.statements.dispute_amounts import change_in_lines as change_in_lines
from settlement.statements.dispute_amounts import standing_adjustment as standing_adjustment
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


def is_window_open(actor: Actor, settlement: Settlement) -> bool:
    """Whether pages offer to dispute it. A dispute that comes later is still taken while the day is not final."""
    return actor.now < settlement.dispute_until and not why_not_disputable(actor, settlement)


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
        return not dispute.settled_by_id and not standing_adjustment(dispute)
    return dispute.status == Dispute.Status.OPEN


@transaction.atomic
def withdraw(actor: Actor, dispute: Dispute, reason: str) -> None:
    lock_day(dispute.line.statement.date, shared=True)
    if not undecided_or_unsettled().filter(pk=dispute.pk).update(status=Dispute.Status.WITHDRAWN):
        raise Refused("The dispute has already ended.")
    dispute.reminders.filter(settled_by=None).update(settled_by=amounts.latest_statement(dispute).settlement)
    _post(actor, dispute, "Dispute withdrawn", f"Withdrawn: {reason}")


def _save(dispute: Dispute, **fields: object) -> None:
    Dispute.objects.filter(pk=dispute.pk).update(**fields)
    dispute.refresh_from_db()


def _settle(actor: Actor, dispute: Dispute, statement: Statement, change: Decimal) -> None:
    _save(dispute, settled_by=statement, changed_amount=change)
    dispute.reminders.filter(settled_by=None).update(settled_by=statement.settlement)
    favour = "against you" if change > 0 else "in your favour"
    asked = money(abs(dispute.expected_amount - dispute.amount))
    text = f"Version {statement.version} changed it by {money(abs(change))} {favour}. You asked for {asked}."
    actor.audit("Dispute settled", dispute, money(change))
    notify(actor, statement.sc_id, f"{dispute}: settled", text, detail_url("disputes", dispute.pk))


def _remind(actor: Actor, dispute: Dispute, reason: str) -> None:
    _save(dispute, settled_by=None)
    disputed = dispute.line.statement
    if not dispute.reminders.filter(settled_by=None).exists():
        detail = f"{dispute}: {reason}"
        mark(actor, disputed.date, "A dispute was accepted", detail, sc=disputed.sc_id, dispute=dispute)


def _follow(actor: Actor, dispute: Dispute, statement: Statement, change: Decimal | None) -> None:
    """Note what a version has changed, and settle or reopen the dispute by it."""
    _save(dispute, changed_amount=change)
    if amounts.has_got_enough(dispute, change or ZERO):
        if not dispute.settled_by_id:
            _settle(actor, dispute, statement, change or ZERO)
        return
    if dispute.settled_by_id:
        text = f"Version {statement.version} no longer gives what was accepted, so the ISO will look at it again."
        notify(actor, statement.sc_id, f"{dispute}: open again", text, detail_url("disputes", dispute.pk))
    _remind(actor, dispute, dispute.decision)


@transaction.atomic
def accept(actor: Actor, dispute: Dispute, reason: str, accepted_amount: Decimal | None = None) -> None:
    """The amount is what the lines should come to, by default what the SC expects. A version may have given it."""
    lock_day(dispute.line.statement.date, shared=True)
    if accepted_amount is None:
        accepted_amount = dispute.expected_amount
    if amounts.towards_claim(dispute, accepted_amount - dispute.amount) <= 0:
        raise Refused(f"grants nothing, since the lines were {money(dispute.amount)}; reject it", "accepted_amount")
    _save(dispute, status=Dispute.Status.ACCEPTED, decision=reason, accepted_amount=accepted_amount)
    in_part = f" at {money(accepted_amount)}" if accepted_amount != dispute.expected_amount else ""
    _post(actor, dispute, "Dispute accepted", f"Accepted{in_part}: {reason}")
    _follow(actor, dispute, amounts.latest_statement(dispute), change_in_lines(dispute))


def _enter_adjustment(actor: Actor, dispute: Dispute, amount: Decimal) -> None:
    disputed = dispute.line.statement
    key = {"date": disputed.date, "sc": disputed.sc_id, "charge": "ADJUSTMENT", "reference": str(dispute)}
    submit_records("fees", Intake(actor), [{**key, "amount": amount}], str(dispute))
    _save(dispute, adjustment=Fee.objects.current().get(**key))


def _refuse_second_refund(dispute: Dispute, amount: Decimal) -> None:
    granted = amounts.granted_by_others(dispute)
    total = sum(granted.values(), ZERO)
    if total and amounts.towards_claim(dispute, total + amount - amounts.still_due(dispute)) > 0:
        raise Refused(
            f"{', '.join(map(str, granted))} has already granted {money(total)} on these lines, so this would give "
            "more than was accepted; lower it, or say that it comes on top",
            "amount",
        )


@transaction.atomic
def adjust(actor: Actor, dispute: Dispute, amount: Decimal, reason: str, on_top: bool = False) -> None:
    """Enter an `ADJUSTMENT` fee on the disputed day, for an accepted dispute that no input can mend.

    It is the ISO's last word, so one that gives less than was accepted lowers that.
    """
    lock_day(dispute.line.statement.date)
    if not amount:
        raise Refused("must not be 0", "amount")
    if not on_top:
        _refuse_second_refund(dispute, amount)
    change = (change_in_lines(dispute) or ZERO) + amount
    if not amounts.has_got_enough(dispute, change):
        _save(dispute, accepted_amount=dispute.amount + change)
    _enter_adjustment(actor, dispute, amount)
    _remind(actor, dispute, reason)
    _post(actor, dispute, "Adjustment entered", f"An adjustment of {money(amount)} goes on the next version: {reason}")


@transaction.atomic
def take_back(actor: Actor, dispute: Dispute, reason: str) -> Decimal:
    """Lower the adjustment by what the lines themselves have since given, and return that."""
    lock_day(dispute.line.statement.date)
    fee = standing_adjustment(dispute)
    twice = amounts.granted_twice(dispute)
    if fee is None or not twice:
        raise Refused("Nothing of its adjustment has been granted twice.")
    if twice == fee.amount:
        remove(SHEETS["fees"], Intake(actor), fee, reason)
    else:
        _enter_adjustment(actor, dispute, fee.amount - twice)
    text = f"The lines have changed since, so the next version takes back {money(abs(twice))} of the adjustment"
    _post(actor, dispute, "Adjustment taken back", f"{text}: {reason}")
    return twice


def can_close(dispute: Dispute) -> bool:
    """Whether it waits for a person: it has got less than was accepted, or something twice."""
    if dispute.status != Dispute.Status.ACCEPTED:
        return False
    if dispute.settled_by_id:
        return bool(amounts.granted_twice(dispute))
    return not queries.pending_changes(dispute.line.statement.date).filter(dispute=None).exists()


@transaction.atomic
def close(actor: Actor, dispute: Dispute, reason: str) -> None:
    """Staff decide that what the dispute has got is right."""
    lock_day(dispute.line.statement.date)
    change = dispute.changed_amount or ZERO
    _save(dispute, accepted_amount=dispute.amount + change)
    _post(actor, dispute, "Dispute closed", f"Closed with a change of {money(change)}: {reason}")
    _follow(actor, dispute, amounts.latest_statement(dispute), change)


def settle_accepted(actor: Actor, settlement: Settlement) -> None:
    """Follow each accepted dispute of the day into a new version."""
    accepted = Dispute.objects.filter(line__statement__date=settlement.date, status=Dispute.Status.ACCEPTED)
    for dispute in accepted.order_by("pk"):
        statement = settlement.statements.get(sc=dispute.line.statement.sc_id)
        change = amounts.whole_change(dispute, statement)
        has_moved = change != dispute.changed_amount
        _follow(actor, dispute, statement, change)
        if has_moved and (twice := amounts.granted_twice(dispute)):
            body = f"Its lines have changed too, so {money(abs(twice))} of its adjustment can be taken back."
            notify_staff(
                actor, Role.SETTLEMENTS, f"{dispute} is granted twice", body, detail_url("disputes", dispute.pk)
            )


def granted_twice() -> dict[Dispute, Decimal]:
    """The disputes of which staff should take some of the adjustment back, or let it stand."""
    adjusted = Dispute.objects.filter(settled_by__isnull=False, adjustment__isnull=False)
    overshot = adjusted.exclude(changed_amount=F("accepted_amount") - F("amount")).order_by("pk")
    return {each: twice for each in overshot if (twice := amounts.granted_twice(each))}
