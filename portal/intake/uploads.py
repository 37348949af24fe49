"""A file's way from upload, through its preview and questions, to its receipt. A long one runs as a job."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, replace
from datetime import datetime, timedelta

from django.db import transaction

from portal import limits
from portal.accounts.actors import Actor
from portal.db.scoping import ScopedQuerySet
from portal.files.grids import unpacked_size
from portal.files.options import parse_options
from portal.files.reader import Table, read_file, read_if_small
from portal.intake.models import Submission, Upload
from portal.intake.operations import lock_sheet
from portal.intake.reports import EXAMPLES_SHOWN, Report, causes_of, reading_of, report_of  # noqa: F401
from portal.intake.sheets import SHEETS, Intake, Sheet, VersionedSheet
from portal.intake.trials import Trial, attempt
from portal.jobs.models import Job
from portal.jobs.operations import enqueue
from portal.refusals import Refused

KEPT_FOR = timedelta(days=7)


@transaction.atomic
def receive(
    actor: Actor,
    sheet: Sheet,
    filename: str,
    content: bytes,
    save: bool = False,
    options: Mapping[str, str] | None = None,
    previewed: str = "",
) -> Upload:
    upload: Upload = Upload.objects.create(
        user=actor.person,
        sheet=sheet.name,
        filename=filename[-200:],
        content=content,
        at=actor.now,
        options=dict(options or {}),
        report={"digest": previewed} if previewed else {},
    )
    advance(actor, upload, save)
    return upload


@transaction.atomic
def read_again(actor: Actor, upload: Upload, options: Mapping[str, str]) -> None:
    """Previews the same file under other options."""
    unsaved = Upload.objects.filter(pk=upload.pk, status__in=(Upload.Status.READY, Upload.Status.REFUSED))
    if not unsaved.update(options=dict(options)):
        raise Refused("This file is already saved, or is being read.")
    upload.options = dict(options)
    advance(actor, upload, save=False)


def advance(actor: Actor, upload: Upload, save: bool) -> None:
    """Preview the file, or with `save` submit it."""
    content = bytes(upload.content)
    if unpacked_size(content) <= limits.UPLOAD_IN_REQUEST_BYTES:
        layout = SHEETS[upload.sheet].layout
        options = parse_options(upload.options, layout)
        if table := read_if_small(content, upload.filename, layout, options, most_rows=limits.UPLOAD_IN_REQUEST_ROWS):
            conclude(actor, upload, table, save)
            return
    title = f"{'Save' if save else 'Check'} {upload.filename}"
    job = enqueue(actor, "upload", title, {"upload": upload.pk, "save": save}, link=f"/uploads/{upload.pk}/")
    Upload.objects.filter(pk=upload.pk).update(status=Upload.Status.WAITING, job=job)


def confirmed_before(instant: datetime, sheets: Collection[str] | None = None) -> ScopedQuerySet:
    """The uploads that were confirmed before this instant, and that their jobs have yet to save or refuse."""
    waiting = Upload.objects.defer("content").filter(
        status=Upload.Status.WAITING,
        job__status__in=(Job.Status.WAITING, Job.Status.RUNNING),
        job__params__save=True,
        job__created_at__lt=instant,
    )
    return waiting if sheets is None else waiting.filter(sheet__in=sheets)


def read(upload: Upload) -> Table:
    layout = SHEETS[upload.sheet].layout
    return read_file(bytes(upload.content), upload.filename, layout, parse_options(upload.options, layout))


@transaction.atomic
def conclude(actor: Actor, upload: Upload, table: Table, save: bool) -> str:
    """The rows are judged as of the actor's time, which for a job is when the upload was confirmed."""
    sheet = SHEETS[upload.sheet]
    receipt = None
    try:
        if not upload.user.is_active or not upload.user.roles & sheet.roles:
            raise Refused("Your role can no longer send these rows.")
        trial = _try(sheet, Intake(replace(actor, user=upload.user)), table, upload=upload, save=save)
    except Refused as refusal:
        status = Upload.Status.REFUSED
        errors = [asdict(fault) for fault in refusal.faults[: limits.FAULTS]]
        report: Report = {"errors": errors, "causes": causes_of(refusal.faults)}
    else:
        receipt = trial.accepted.receipt
        status = Upload.Status.SAVED if receipt else Upload.Status.READY
        report = trial.report(sheet) | {"has_changed": save and not receipt}
    Upload.objects.filter(pk=upload.pk).update(status=status, report=report | reading_of(sheet, table), receipt=receipt)
    return str(status.label)


def _try(sheet: Sheet, intake: Intake, table: Table, upload: Upload, save: bool) -> Trial:
    """Rows that were sent without a preview must still not replace ones that were sent after them."""
    previewed = upload.report.get("digest", "")
    if not save or previewed:
        return attempt(sheet, intake, table, save=save, previewed=previewed if save else "")
    lock_sheet(sheet, intake)
    with transaction.atomic():
        trial = attempt(sheet, intake, table, save=True)
        counts = trial.accepted.changes.counts
        is_as_previewed = all(upload.report.get(name, count) == count for name, count in counts.items())
        if is_as_previewed and not _replaces_later_rows(sheet, trial.accepted.receipt):
            return trial
        transaction.set_rollback(True)
    again = attempt(sheet, intake, table, save=False)
    return replace(again, accepted=replace(again.accepted, warnings=trial.accepted.warnings))


def _replaces_later_rows(sheet: Sheet, receipt: Submission) -> bool:
    later = list(Submission.objects.filter(sheet=sheet.name, at__gt=receipt.at).values_list("pk", flat=True))
    if not later or not isinstance(sheet, VersionedSheet):
        return False
    return sheet.model.objects.filter(receipt__in=later, replaced_by=receipt).exists()


def forget_old_uploads(actor: Actor) -> None:
    """What was saved lives on under its receipt. An upload that a job still needs is kept."""
    old = Upload.objects.filter(at__lt=actor.now - KEPT_FOR)
    old.exclude(status=Upload.Status.WAITING, job__status__in=(Job.Status.WAITING, Job.Status.RUNNING)).delete()
