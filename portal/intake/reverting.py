"""An act is undone, whole, by new receipts that pass the same gates and checks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from portal.accounts.actors import Actor
from portal.accounts.models import Participant, User
from portal.accounts.notices import notify_each, notify_staff
from portal.accounts.roles import STAFF
from portal.db.bulk import batches
from portal.files.reader import Row, Table
from portal.intake import acts
from portal.intake.changes import Intake, Undoing
from portal.intake.models import Reversal, Submission
from portal.intake.operations import Accepted, lock_sheet, submit
from portal.intake.sheets import SHEETS, Sheet, VersionedSheet
from portal.links import detail_url, list_url
from portal.refusals import Fault, Refused

FAULTS_SHOWN = 10


@dataclass(frozen=True)
class Reverted:
    """One receipt of an act, and what reverting it did."""

    receipt: Submission
    accepted: Accepted
    owners: set[str]
    """The participants whose rows changed."""

    @property
    def sheet(self) -> Sheet:
        return SHEETS[self.receipt.sheet]

    def built_on(self, actor: Actor) -> list[str]:
        return [text for find in self.sheet.dependents for text in find(actor, self.receipt, self.accepted.changes)]


def may_revert(user: User, receipt: Submission) -> bool:
    """Whoever could send its rows: its own SC's traders, or the staff who keep that kind of row."""
    return bool(user.roles & SHEETS[receipt.sheet].roles) and user.participant_id in (None, receipt.participant_id)


def obstacle(user: User | None, receipt: Submission) -> str:
    """Why the receipt's act cannot be reverted, whatever its rows are. It is empty if nothing is in the way."""
    if keeper := acts.keeper_of(receipt):
        return keeper.refusal(receipt)
    receipts = acts.receipts_of(receipt)
    for each in receipts:
        if user and not may_revert(user, each):
            return f"Only someone who can send {SHEETS[each.sheet].title.lower()} can revert this receipt."
    if earlier := Reversal.objects.filter(receipt__in=receipts).order_by("pk").last():
        return f"{receipt} was already reverted by receipt {earlier.by_id}. To bring it back, revert that one."
    return ""


def revert(actor: Actor, receipt: Submission, reason: str) -> Accepted:
    """Reverts the receipt's whole act, and returns what that did to its own rows, if anything, or to the first."""
    return part_for(receipt, revert_act(actor, receipt, reason)).accepted


def part_for(receipt: Submission, parts: Sequence[Reverted]) -> Reverted:
    return next((part for part in parts if part.receipt == receipt), parts[0])


@acts.one_act()
def revert_act(actor: Actor, receipt: Submission, reason: str) -> list[Reverted]:
    """Returns the receipts that had changed something, oldest first. Their reversals are one act in turn."""
    receipts = acts.receipts_of(receipt)
    for each in receipts:
        lock_sheet(SHEETS[each.sheet], Intake(actor))
    if problem := obstacle(actor.user, receipt):
        raise Refused(problem)
    parts: list[Reverted] = []
    for each in reversed(receipts):
        try:
            if part := _revert_one(actor, each, reason):
                parts.insert(0, part)
        except Refused as refusal:
            if each == receipt:
                raise
            together = f"{each}, of {SHEETS[each.sheet].title.lower()}, was made in the same go, and must go with it."
            raise Refused([Fault(together), *refusal.faults]) from None
    if not parts:
        raise Refused(f"{receipt} changed nothing, so there is nothing to revert.")
    _tell(actor, parts, part_for(receipt, parts).receipt, reason)
    return parts


def _revert_one(actor: Actor, receipt: Submission, reason: str) -> Reverted | None:
    sheet = SHEETS[receipt.sheet]
    undoing = sheet.undoing(receipt)
    if not (undoing.restored or undoing.removed or undoing.waiting):
        return None
    owners = _owners(sheet, [row.pk for row in undoing.removed])
    accepted = _submit(sheet, Intake(actor, reverts=receipt, reason=reason), undoing)
    actor.audit("Reverted a receipt", receipt, reason)
    return Reverted(receipt, accepted, owners | _owners_of_restored(sheet, accepted))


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


def _titles(parts: Iterable[Reverted]) -> str:
    return " and ".join(dict.fromkeys(part.sheet.title.lower() for part in parts))


def _tell(actor: Actor, parts: Sequence[Reverted], receipt: Submission, reason: str) -> None:
    """The counts could cover other SCs' rows, and an SC's reason is its own, so only the sender hears everything."""
    counts = [part.accepted.changes.in_words() for part in parts]
    if len(parts) > 1:
        counts = [f"{part.sheet.title.lower()}, {count}" for part, count in zip(parts, counts, strict=True)]
    whole = f"{actor.name} reverted it: {'; '.join(counts)}. Reason: {reason}"
    link = detail_url("receipts", receipt.pk)
    subject = f"{receipt}, of {_titles(parts)}, was reverted"
    notices = []
    if receipt.participant_id:
        notices.append((receipt.participant_id, subject, whole, link))
    elif receipt.who != actor.name:
        for role in sorted(SHEETS[receipt.sheet].roles & STAFF):
            notify_staff(actor, role, subject, whole, link)
    owners = {sc for part in parts for sc in part.owners}
    remaining = Participant.objects.filter(pk__in=owners).values_list("pk", flat=True)  # It may have deleted one.
    for sc in sorted(set(remaining) - {receipt.participant_id}):
        own = [part for part in parts if sc in part.owners]
        subject = f"{actor.sc or 'The ISO'} reverted a change to your {_titles(own)}"
        body = "They stand as they did before it." + ("" if actor.sc else f" Reason: {reason}")
        notices.append((sc, subject, body, list_url(own[0].sheet.listing_name)))
    notify_each(actor, notices)
