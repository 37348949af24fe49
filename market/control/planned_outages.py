"""The operator's say in a must-run unit's planned outages (§9.1)."""

from datetime import datetime

from django.db import transaction
from django.db.models import F, Q, QuerySet

from market.control import outage_reports
from market.control.models import OutageReport
from market.registry.queries import out_of_service, today
from portal.accounts.actors import Actor
from portal.files.reader import Row
from portal.intake.operations import lock_sheet
from portal.intake.sheets import SHEETS, Intake
from portal.refusals import Refused

Decision = OutageReport.Decision


def to_decide(now: datetime) -> QuerySet[OutageReport]:
    """A request lapses when its start comes."""
    requests = OutageReport.objects.filter(decision=Decision.REQUESTED, starts_at__gt=now)
    return requests.exclude(ends_at=F("starts_at")).order_by("starts_at", "pk")


def rescheduled(now: datetime) -> set[int]:
    """The keys of the cancelled outages that a later one took up, unless that came to nothing."""
    came_to_nothing = Q(decision=Decision.REFUSED) | Q(decision=Decision.REQUESTED, starts_at__lte=now)
    later = OutageReport.objects.exclude(follows=None).exclude(came_to_nothing).exclude(ends_at=F("starts_at"))
    return set(later.values_list("follows", flat=True))


def to_reschedule(now: datetime) -> QuerySet[OutageReport]:
    cancelled = OutageReport.objects.filter(decision=Decision.CANCELLED).exclude(
        resource__in=out_of_service(today(now))
    )
    return cancelled.exclude(pk__in=rescheduled(now)).order_by("starts_at", "pk")


def is_waiting(report: OutageReport, now: datetime) -> bool:
    return report.decision == Decision.REQUESTED and _is_ahead(report, now)


def can_be_cancelled(report: OutageReport, now: datetime) -> bool:
    return report.decision == Decision.APPROVED and _is_ahead(report, now)


def is_owed(report: OutageReport, now: datetime) -> bool:
    """Whether it was cancelled, and has not been rescheduled."""
    return report.decision == Decision.CANCELLED and to_reschedule(now).filter(pk=report.pk).exists()


def _is_ahead(report: OutageReport, now: datetime) -> bool:
    return report.starts_at > now and report.ends_at != report.starts_at


def _hold(actor: Actor, report: OutageReport) -> None:
    lock_sheet(SHEETS["outages"], Intake(actor))
    report.refresh_from_db()


def _decide(actor: Actor, report: OutageReport, decision: Decision, reason: str = "") -> None:
    report.decision = decision
    report.decided_by = actor.name
    report.decided_at = actor.now
    report.decision_reason = reason
    report.save()
    outage_reports.write_as_decided(actor, report)
    actor.audit(f"{decision.label} a planned outage", report, f"{outage_reports.describe(report)} {reason}".strip())


@transaction.atomic
def approve(actor: Actor, report: OutageReport) -> None:
    """The markets know of it from now on."""
    _hold(actor, report)
    if not is_waiting(report, actor.now):
        raise Refused("This outage is no longer waiting for a decision.")
    _decide(actor, report, Decision.APPROVED)
    outage_reports.tell(actor, report, f"The planned outage of {report.resource_id} is approved")


@transaction.atomic
def refuse(actor: Actor, report: OutageReport, reason: str) -> None:
    _hold(actor, report)
    if not is_waiting(report, actor.now):
        raise Refused("This outage is no longer waiting for a decision.")
    _decide(actor, report, Decision.REFUSED, reason)
    outage_reports.tell(actor, report, f"The planned outage of {report.resource_id} is refused", note=reason)


@transaction.atomic
def cancel(actor: Actor, report: OutageReport, reason: str) -> None:
    _hold(actor, report)
    if not can_be_cancelled(report, actor.now):
        raise Refused("Only an approved outage that has not started can be cancelled.")
    _decide(actor, report, Decision.CANCELLED, reason)
    note = f"{reason} The unit must stay available. Reschedule the outage under Outage reports."
    outage_reports.tell(actor, report, f"The planned outage of {report.resource_id} is cancelled", note=note)


@transaction.atomic
def reschedule(actor: Actor, report: OutageReport, starts_at: datetime, ends_at: datetime | None) -> OutageReport:
    """The same work at another time. From the SC it is a new request."""
    _hold(actor, report)
    if not is_owed(report, actor.now):
        raise Refused("Only a cancelled outage that has not been rescheduled can be rescheduled.")
    if not outage_reports.starts_later(starts_at, actor.now):
        raise Refused("must be in a ten-minute interval that has not begun", "starts_at")
    if ends_at is None and report.ends_at:
        ends_at = starts_at + (report.ends_at - report.starts_at)
    kept = {name: getattr(report, name) for name in ("max_mw", "ramp_mw_min", "services_out", "reason")}
    form = Row(resource=report.resource_id, starts_at=starts_at, ends_at=ends_at, **kept)
    again = outage_reports.report_outage(actor, form)
    again.follows = report
    again.save(update_fields=["follows"])
    return again
