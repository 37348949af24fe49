from dataclasses import replace

from portal.accounts.actors import Actor
from portal.accounts.notices import notify, notify_staff
from portal.intake import uploads
from portal.intake.models import Upload
from portal.jobs.kinds import Save, job_kind
from portal.jobs.models import Job
from portal.jobs.running import report
from portal.jobs.ticks import on_tick

on_tick()(uploads.forget_old_uploads)


@job_kind("upload")
def process_upload(job: Job, actor: Actor) -> Save:
    upload = Upload.objects.get(pk=job.params["upload"])
    report(job, 10, "Reading the file.")
    table = uploads.read(upload)
    report(job, 50, f"Checking {len(table.rows):,} rows.")
    save = job.params["save"]
    judge = replace(actor, now=job.created_at) if save else actor  # However late it runs, it was confirmed then.

    def conclude() -> str:
        outcome = uploads.conclude(judge, upload, table, save)
        if save:
            _tell_unless_saved(actor, upload)
        return outcome

    return conclude


def _tell_unless_saved(actor: Actor, upload: Upload) -> None:
    """Whoever confirmed a file may have left its page long before its job ran."""
    upload.refresh_from_db(fields=["status", "report"])
    if upload.status == Upload.Status.SAVED:
        return
    errors = upload.report.get("errors")
    reason = errors[0]["message"] if errors else "what it would change is no longer what was confirmed"
    subject = f"{upload.filename} was not saved"
    body = f"{upload.user} confirmed it, but none of its rows were saved: {reason}"
    link = f"/uploads/{upload.pk}/"
    if upload.user.participant_id:
        notify(actor, upload.user.participant_id, subject, body, link)
    else:
        notify_staff(actor, upload.user.role, subject, body, link)
