"""The advisory clearing of a congested day, which SCs see before they send revised rows (§8.4.7.3.1)."""

from datetime import date, datetime, timedelta

from django.db.models import QuerySet

from market.bidding.blocks import named_hours
from market.bidding.models import Advisory
from market.bidding.revising import congested_hours
from market.clearing.models import Award
from market.registry.queries import settings_for, time_zone
from market.rules.trading_time import hours_of
from portal.accounts.actors import Actor
from portal.accounts.models import Participant
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify_each
from portal.jobs.kinds import CLEARING, Save, job_kind
from portal.jobs.models import Job
from portal.links import list_url
from portal.wording import moment


def revisable_hours(day: date) -> list[int]:
    """In time order."""
    congested = congested_hours([day])
    return [hour for hour in hours_of(day, time_zone()) if (day, hour) in congested]


def end_of_revisions(day: date, closed_at: datetime) -> datetime | None:
    """None if a Day-Ahead market that closes then is cleared for good at once."""
    minutes = settings_for(day).revision_minutes
    return closed_at + timedelta(minutes=minutes) if minutes and revisable_hours(day) else None


def unended_advisories() -> QuerySet[Advisory]:
    """Those whose market has not yet gone on to be cleared for good."""
    return Advisory.objects.filter(ended_at=None)


def advisory_awards(advisory: Advisory, sc: str | None) -> QuerySet[Award]:
    """One SC's, or with None everyone's. There are none until every hour is cleared."""
    awards = Award.objects.filter(run=advisory.run) if advisory.shown_at else Award.objects.none()
    return awards.filter(resource__sc=sc) if sc else awards


@job_kind("advisory", CLEARING)
def show_advisory_result(job: Job, actor: Actor) -> Save:
    def save() -> str:
        found = unended_advisories().filter(pk=job.params["advisory"])
        if not found.update(shown_at=actor.now):
            return "It was not shown, because the time for revisions had ended."
        advisory = Advisory.objects.get(pk=job.params["advisory"])
        _announce(actor, advisory)
        actor.audit("Showed an advisory result", advisory)
        return f"SCs may revise until {moment(advisory.ends_at)}. The market is then cleared for good."

    return save


def _announce(actor: Actor, advisory: Advisory) -> None:
    day = advisory.date
    subject = f"Advisory results for {day}: revise until {moment(advisory.ends_at)}"
    body = (
        f"They are not binding. For the congested {named_hours(revisable_hours(day))} you may lower a bid's price, "
        "raise the MW of a bid or of self-provision, and change energy schedules. The market is then cleared for good."
    )
    scs = Participant.objects.filter(kind=Participant.Kind.SC).order_by("pk").values_list("pk", flat=True)
    link = list_url("advisory", date=day)
    notify_each(actor, [(sc, subject, body, link) for sc in scs], kind=NoticeKind.RESULTS)
