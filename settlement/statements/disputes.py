"""An SC disputes a line; staff discuss it with them, and accept or reject it."""

from typing import Any

from django.db import transaction

from portal.accounts.actors import Actor
from portal.accounts.notices import notify, notify_staff
from portal.accounts.roles import Role
from portal.intake.attachments import attach
from portal.links import detail_url
from portal.refusals import Refused
from portal.wording import moment
from settlement.statements import queries
from settlement.statements.models import Dispute, DisputeMessage, Line
from settlement.statements.operations import lock_day, mark


def _post(actor: Actor, dispute: Dispute, event: str, text: str, uploads: Any = ()) -> None:
    sc, link = dispute.line.statement.sc_id, detail_url("disputes", dispute.pk)
    DisputeMessage.objects.create(dispute=dispute, at=actor.now, who=actor.name, side=actor.sc or "ISO", text=text)
    attach(actor, dispute, sc, uploads)
    actor.audit(event, dispute)
    if actor.sc:
        notify_staff(actor, Role.SETTLEMENTS, f"{dispute} of {sc}: {event.lower()}", text, link)
    else:
        notify(actor, sc, f"{dispute}: {event.lower()}", text, link)


@transaction.atomic
def raise_dispute(actor: Actor, line: Line, form: Any) -> Dispute:
    settlement = line.statement.settlement
    if not queries.latest_settlements().filter(pk=settlement.pk).exists():
        raise Refused("This statement has been superseded. Dispute the line on its latest version.")
    if actor.now >= settlement.dispute_until and queries.is_final(settlement):
        raise Refused(f"The dispute window closed at {moment(settlement.dispute_until)}.")
    if line.disputes.filter(status=Dispute.Status.OPEN).exists():
        raise Refused("This line already has an open dispute. Add to its thread instead.")
    if form.expected_amount == line.amount:
        raise Refused("is the amount that the line already has", "expected_amount")
    dispute: Dispute = Dispute.objects.create(
        line=line, raised_at=actor.now, reason=form.reason, expected_amount=form.expected_amount
    )
    _post(actor, dispute, "Dispute raised", form.reason, form.attachments)
    return dispute


@transaction.atomic
def reply(actor: Actor, dispute: Dispute, form: Any) -> None:
    _post(actor, dispute, "New message", form.message, form.attachments)


@transaction.atomic
def reject(actor: Actor, dispute: Dispute, reason: str) -> None:
    Dispute.objects.filter(pk=dispute.pk).update(status=Dispute.Status.REJECTED, decision=reason)
    _post(actor, dispute, "Dispute rejected", f"Rejected: {reason}")


@transaction.atomic
def accept(actor: Actor, dispute: Dispute, reason: str) -> None:
    """It is settled by a recalculation that has already changed the line, or else by the next one."""
    disputed = dispute.line.statement
    lock_day(disputed.date, shared=True)
    latest = queries.latest_statements().get(date=disputed.date, sc=disputed.sc_id)
    same_line = {name: getattr(dispute.line, name) for name in (*queries.LINE_KEY, "amount")}
    settled_by = None if latest.lines.filter(**same_line).exists() else latest
    Dispute.objects.filter(pk=dispute.pk).update(status=Dispute.Status.ACCEPTED, decision=reason, settled_by=settled_by)
    if settled_by is None:
        mark(actor, disputed.date, "A dispute was accepted", f"{dispute}: {reason}", disputed.sc_id)
    _post(actor, dispute, "Dispute accepted", f"Accepted: {reason}")
