"""Publishing the hours of a Day-Ahead market, or of its correction, together."""

from django.dispatch import Signal

from market.clearing import queries
from market.clearing.announcements import announce
from market.clearing.models import MarketRun
from market.clearing.runs import clear_later_markets
from market.timetable.models import Correction, Gate
from portal.accounts.actors import Actor
from portal.db.locks import lock
from portal.jobs.kinds import CLEARING, Save, job_kind
from portal.jobs.models import Job

corrected = Signal()
"""Sent with `actor` and `correction`, in the transaction that publishes it."""


@job_kind("day_ahead", CLEARING)
def publish_day_ahead(job: Job, actor: Actor) -> Save:
    run = MarketRun.objects.get(pk=job.params["run"])

    def save() -> str:
        lock(f"results {run.date}")
        gate = Gate.objects.get(date=run.date, hour=None)
        queries.current_runs(run.date).update(superseded_at=actor.now)
        MarketRun.objects.filter(pk=run.pk).update(published_at=actor.now)
        clear_later_markets(actor, run.date, run.correction)
        if correction := run.correction:
            Correction.objects.filter(pk=correction.pk).update(published_at=actor.now)
            corrected.send(Correction, actor=actor, correction=correction)
            announce(actor, run, f"corrected markets of {run.date} ({correction.reason})")
        else:
            Gate.objects.filter(pk=gate.pk).update(published_at=actor.now)
            announce(actor, run, str(gate))
        actor.audit("Published a market", gate, str(run))
        return "Published."

    return save
