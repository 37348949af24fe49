"""What reopening a market and abandoning a correction share."""

from collections.abc import Iterable

from portal.accounts.actors import Actor
from portal.accounts.models import Participant
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify_each
from portal.db.bulk import batches
from portal.intake.models import Submission
from portal.intake.sheets import Sheet


def set_aside(actor: Actor, sheet: Sheet, keys: list[int], source: str) -> None:
    """Replace these rows with nothing, under a new receipt. They stay among the earlier versions."""
    if not keys:
        return
    receipt = Submission.objects.create(sheet=sheet.name, source=source, who=actor.name, at=actor.now, rows=0)
    for batch in batches(keys, 900):
        sheet.model.objects.filter(pk__in=batch).update(replaced_by=receipt)


def every_sc() -> list[str]:
    return list(Participant.objects.filter(kind=Participant.Kind.SC).values_list("pk", flat=True))


def tell(actor: Actor, scs: Iterable[str], subject: str, body: str, link: str) -> None:
    notify_each(actor, [(sc, subject, body, link) for sc in sorted(set(scs))], kind=NoticeKind.RESULTS)
