"""Any receipt can be undone, whole, by a new one that passes the same gates and checks."""

from collections.abc import Sequence
from dataclasses import replace

from django.db import transaction

from portal.accounts.actors import Actor
from portal.accounts.models import Participant, User
from portal.accounts.notices import notify_each, notify_staff
from portal.accounts.roles import STAFF
from portal.db.bulk import batches
from portal.files.reader import Row, Table
from portal.intake.changes import Changes, Intake, Undoing
from portal.intake.models import Reversal, Submission
from portal.intake.operations import Accepted, lock_sheet, submit
from portal.intake.sheets import SHEETS, Sheet, VersionedSheet
from portal.links import detail_url, list_url
from portal.refusals import Fault, Refused

FAULTS_SHOWN = 10


def may_revert(user: User, receipt: Submission) -> bool:
    """Whoever could send its rows: its own SC's traders, or the staff who keep that kind of row."""
    return bool(user.roles & SHEETS[receipt.sheet].roles) and user.participant_id in (None, receipt.participant_id)


@transaction.atomic
def revert(actor: Actor, receipt: Submission, reason: str) -> Accepted:
    sheet = SHEETS[receipt.sheet]
    if actor.user and not may_revert(actor.user, receipt):
        raise Refused(f"Only someone who can send {sheet.title.lower()} can revert this receipt.")
    intake = Intake(actor, reverts=receipt, reason=reason)
    lock_sheet(sheet, intake)
    if earlier := Reversal.objects.filter(receipt=receipt).first():
        raise Refused(f"{receipt} was already reverted by receipt {earlier.by_id}. To bring it back, revert that one.")
    undoing = sheet.undoing(receipt)
    if not (undoing.restored or undoing.removed or undoing.waiting):
        raise Refused(f"{receipt} changed nothing, so there is nothing to revert.")
    owners = _owners(sheet, [row.pk for row in undoing.removed])
    accepted = _submit(sheet, intake, undoing)
    Reversal.objects.create(receipt=receipt, by=accepted.receipt, reason=reason)
    actor.audit("Reverted a receipt", receipt, reason)
    _tell(intake, receipt, accepted.changes, owners | _owners_of_restored(sheet, accepted))
    return accepted


def _submit(sheet: Sheet, intake: Intake, undoing: Undoing) -> Accepted:
    """The user typed no rows, so a fault names its row in words, and each message is given once."""
    rows = [Row(**vars(row) | {"line": line}) for line, row in enumerate(undoing.restored, 1)]

    def in_words(faults: Sequence[Fault]) -> list[Fault]:
        first = {fault.message: fault for fault in reversed(faults)}
        named = [
            (sheet.describe(rows[fault.row - 1]) if fault.row else "", fault) for fault in reversed(first.values())
        ]
        return [Fault(f"{name}: {fault.message}" if name else fault.message) for name, fault in named][:FAULTS_SHOWN]

    try:
        accepted = submit(sheet, intake, Table(f"reverting {intake.reverts}".lower(), rows), removing=undoing.removed)
    except Refused as refusal:
        raise Refused(in_words(refusal.faults)) from None
    return replace(accepted, warnings=in_words(accepted.warnings))


def _owners(sheet: Sheet, keys: Sequence[object]) -> set[str]:
    if not sheet.model.owners:
        return set()
    found = (sheet.model.objects.filter(pk__in=some).values_list(*sheet.model.owners) for some in batches(keys, 900))
    return {sc for rows in found for row in rows for sc in row if sc}


def _owners_of_restored(sheet: Sheet, accepted: Accepted) -> set[str]:
    if isinstance(sheet, VersionedSheet):
        return _owners(sheet, list(sheet.model.objects.filter(receipt=accepted.receipt).values_list("pk", flat=True)))
    return _owners(sheet, [old.pk for old, _ in accepted.changes.changed])


def _tell(intake: Intake, receipt: Submission, changes: Changes, owners: set[str]) -> None:
    """The counts could cover other SCs' rows, and an SC's reason is its own, so only the sender hears everything."""
    actor, sheet = intake.actor, SHEETS[receipt.sheet]
    who = actor.sc or "The ISO"
    whole = f"{actor.name} reverted it: {changes.in_words()}. Reason: {intake.reason}"
    link = detail_url("receipts", receipt.pk)
    subject = f"{receipt}, of {sheet.title.lower()}, was reverted"
    notices = []
    if receipt.participant_id:
        notices.append((receipt.participant_id, subject, whole, link))
    elif receipt.who != actor.name:
        for role in sorted(sheet.roles & STAFF):
            notify_staff(actor, role, subject, whole, link)
    remaining = Participant.objects.filter(pk__in=owners).values_list("pk", flat=True)  # It may have deleted one.
    for sc in sorted(set(remaining) - {receipt.participant_id}):
        body = "They stand as they did before it." + ("" if actor.sc else f" Reason: {intake.reason}")
        notices.append(
            (sc, f"{who} reverted a change to your {sheet.title.lower()}", body, list_url(sheet.listing_name))
        )
    notify_each(actor, notices)
