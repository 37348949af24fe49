from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, OPERATORS, SETTLEMENTS, STAFF
from portal.jobs import operations
from portal.jobs.models import Job
from portal.web.declarations import Action, Card, Col, Done, Item, Listing, Panel
from portal.web.menus import ADMINISTRATION
from portal.web.site import site


def started(job: Job) -> Done:
    return Done(f"Started: {job.title}.", url=f"/jobs/{job.pk}/", id=job.pk)


def percent(job: Job) -> int:
    parts = [part.status for part in job.prerequisites.all() if part.is_part]
    return job.percent or 100 * parts.count(Job.Status.DONE) // (len(parts) + 1)


def _progress(actor: Actor, job: Job) -> dict[str, object]:
    waits_on_failure = job.prerequisites.filter(status=Job.Status.FAILED).exists()
    return {"percent": percent(job), "waits_on_failure": waits_on_failure}


site.add(
    Listing(
        "jobs",
        "Jobs",
        Job,
        MEMBERS,
        menu=ADMINISTRATION,
        menu_roles=STAFF,
        intro="Work done by the workers. A failed job publishes nothing, and can be retried.",
        rows=lambda rows: rows.prefetch_related("prerequisites"),
        default_filters=lambda actor: {"part": "false"},
        columns=[
            Col("title", "Job"),
            Col("status", badge=True),
            Col("progress", unit="%", value=percent),
            Col("requested_by"),
            Col("created_at", "Queued"),
            Col("finished_at", "Finished"),
            Col("message"),
            Col("part", "Part of a job", path="is_part", in_table=False),
        ],
        filters=("title", "status", "part"),
        has_detail=True,
        detail_template="portal/job.html",
        detail_context=_progress,
        refresh_while=lambda job: job.is_active,
        panels=[Panel("Waits for", "jobs", lambda job: {"dependents": job}, hide_empty=True)],
        row_actions=[
            Action(
                "retry",
                "Retry",
                OPERATORS | SETTLEMENTS,
                lambda actor, job, _: operations.retry(actor, job),
                when=lambda job: "FAILED" in (job.status, *(each.status for each in job.prerequisites.all())),
                one_click=True,
            )
        ],
    )
)


@site.card(OPERATORS | SETTLEMENTS, order=40)
def failed_jobs(actor: Actor) -> Card:
    failed = Job.objects.filter(status=Job.Status.FAILED).order_by("-pk")[:8]
    items = [Item(job.title, f"/jobs/{job.pk}/", "Failed") for job in failed]
    return Card("Failed jobs", items, empty="None.", more="/jobs/")
