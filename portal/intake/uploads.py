"""A file's way from upload, through its preview, to its receipt. A long one runs as a job."""

from dataclasses import asdict, replace
from datetime import timedelta
from typing import Any

from django.db import transaction

from portal import limits
from portal.accounts.actors import Actor
from portal.files.reader import Table, read_file
from portal.intake.models import Upload
from portal.intake.operations import Accepted, submit
from portal.intake.sheets import SHEETS, Intake, Sheet
from portal.jobs.operations import enqueue
from portal.refusals import Refused

EXAMPLES_SHOWN = 100
KEPT_FOR = timedelta(days=7)


def report_of(sheet: Sheet, accepted: Accepted) -> dict[str, Any]:
    changes = accepted.changes
    examples = [
        *(
            ["Changed", sheet.describe(row), sheet.difference(old, row)]
            for old, row in changes.changed[:EXAMPLES_SHOWN]
        ),
        *(["Removed", sheet.describe(old), ""] for old in changes.removed[:EXAMPLES_SHOWN]),
        *(["New", sheet.describe(row), sheet.summary(row)] for row in changes.added[:EXAMPLES_SHOWN]),
    ]
    return {
        "receipt": accepted.receipt and accepted.receipt.pk,
        "added": len(changes.added),
        "changed": len(changes.changed),
        "removed": len(changes.removed),
        "unchanged": changes.unchanged,
        "warnings": [asdict(warning) for warning in accepted.warnings[: limits.FAULTS]],
        "examples": examples[:EXAMPLES_SHOWN],
    }


@transaction.atomic
def receive(actor: Actor, sheet: Sheet, filename: str, content: bytes, save: bool = False) -> Upload:
    upload: Upload = Upload.objects.create(
        user=actor.person, sheet=sheet.name, filename=filename[-200:], content=content, at=actor.now
    )
    advance(actor, upload, save)
    return upload


def advance(actor: Actor, upload: Upload, save: bool) -> None:
    """Preview the file, or with `save` submit it."""
    if len(upload.content) <= limits.UPLOAD_IN_REQUEST_BYTES:
        conclude(actor, upload, read(upload), save)
        return
    title = f"{'Save' if save else 'Check'} {upload.filename}"
    job = enqueue(actor, "upload", title, {"upload": upload.pk, "save": save}, link=f"/uploads/{upload.pk}/")
    Upload.objects.filter(pk=upload.pk).update(status=Upload.Status.WAITING, job=job)


def read(upload: Upload) -> Table:
    return read_file(bytes(upload.content), upload.filename, SHEETS[upload.sheet].layout)


def conclude(actor: Actor, upload: Upload, table: Table, save: bool) -> str:
    sheet, user = SHEETS[upload.sheet], upload.user
    outcome: dict[str, Any]
    try:
        if not user.is_active or user.role not in sheet.roles:
            raise Refused("Your role can no longer send these rows.")
        accepted = submit(sheet, Intake(replace(actor, user=user)), table, preview=not save)
    except Refused as refusal:
        outcome = {"status": Upload.Status.REFUSED, "report": {"errors": [asdict(fault) for fault in refusal.faults]}}
    else:
        status = Upload.Status.SAVED if save else Upload.Status.READY
        outcome = {"status": status, "report": report_of(sheet, accepted), "receipt": accepted.receipt}
    Upload.objects.filter(pk=upload.pk).update(**outcome)
    return str(outcome["status"].label)


def forget_old_uploads(actor: Actor) -> None:
    """What was saved lives on under its receipt."""
    Upload.objects.filter(at__lt=actor.now - KEPT_FOR).exclude(status=Upload.Status.WAITING).delete()
