from dataclasses import replace

from portal.accounts.actors import Actor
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
    return lambda: uploads.conclude(judge, upload, table, save)
