"""Outages that are entered once, for a period, and written out as the hourly rows of the `outages` sheet."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal

from django.db import transaction
from django.db.models import F, Q

from market.control.models import OutageReport
from market.outages.models import Outage
from market.registry.day_sheets import Checking
from market.registry.queries import out_of_service, resources_on, time_zone, today
from market.rules.calls import INTERVAL, next_boundary, slot_at, slots_between
from market.rules.terms import AUCTIONED, INTERVALS
from market.rules.trading_time import DAY, DAYS_OPEN_AHEAD, day_start, hour_start
from portal.accounts.actors import Actor
from portal.accounts.notices import notify, notify_staff
from portal.accounts.roles import Role
from portal.files.reader import Row, Table, read_records
from portal.intake.acts import Keeper, one_act
from portal.intake.operations import lock_sheet, submit
from portal.intake.sheets import SHEETS, Intake
from portal.links import list_url
from portal.refusals import Fault, Refused
from portal.wording import moment, shown

FURTHEST_BACK = timedelta(days=60)
_REPORT = Keeper(
    "outage report",
    "an outage report",
    "End or withdraw the outage instead.",
    listing="outage-reports",
    earlier_sources="outage report",
)

Place = tuple[date, int, int | None]
"""A day, an hour and an interval, which is None for the whole hour."""


@dataclass(frozen=True)
class _Limits:
    max_mw: Decimal | None
    ramp_mw_min: Decimal | None
    services_out: str
    exempt: bool


def _tightest(sources: Sequence[Outage | OutageReport]) -> _Limits:
    listed = {service for source in sources for service in source.services_out.split()}
    return _Limits(
        max_mw=min((each.max_mw for each in sources if each.max_mw is not None), default=None),
        ramp_mw_min=min((each.ramp_mw_min for each in sources if each.ramp_mw_min is not None), default=None),
        services_out=" ".join(service for service in AUCTIONED if service in listed),
        exempt=any(isinstance(each, Outage) and each.exempt for each in sources),
    )


def describe_limits(outage: Outage | OutageReport) -> str:
    parts = []
    if outage.max_mw is not None:
        parts.append(f"at most {shown(outage.max_mw)} MW" if outage.max_mw else "fully out")
    if outage.ramp_mw_min is not None:
        parts.append(f"ramps {shown(outage.ramp_mw_min)} MW a minute")
    if outage.services_out:
        parts.append(f"no {', '.join(outage.services_out.split())}")
    return "; ".join(parts) or "no limit"


def describe(report: OutageReport) -> str:
    until = f"to {moment(report.ends_at)}" if report.ends_at else "until further notice"
    return f"{report.resource_id} from {moment(report.starts_at)} {until}: {describe_limits(report)}."


def _horizon(now: datetime) -> datetime:
    """The end of the day after the newest one that has opened, so that each day is covered as it opens."""
    return day_start(today(now) + (DAYS_OPEN_AHEAD + 2) * DAY, time_zone())


def _tell(actor: Actor, report: OutageReport, subject: str) -> None:
    body = f"{describe(report)} {report.reason}".strip()
    if actor.sc:
        notify_staff(actor, Role.OPERATOR, subject, body=body, link=list_url("control-room"))
    else:
        link = list_url("outage-reports", resource=report.resource_id)
        notify(actor, report.resource.sc_id, subject, body=body, link=link)


def _check(actor: Actor, form: Row, starts_at: datetime) -> None:
    resource = resources_on(today(starts_at), actor.sc).get(form.resource)
    if resource is None:
        raise Refused(Checking(Intake(actor), Table("")).unknown_resource(form.resource), "resource")
    if resource.system_unit:
        raise Refused(f"{form.resource} is part of {resource.system_unit}; use that instead", "resource")
    if form.resource in out_of_service(today(starts_at)):
        raise Refused(f"{form.resource} is not in service on {today(starts_at)}", "resource")
    if form.max_mw is None and form.ramp_mw_min is None and not form.services_out:
        raise Refused("give the most that it can produce, a slower ramp, or the services that are out", "max_mw")
    if form.max_mw is not None and form.max_mw > resource.max_mw:
        raise Refused(f"is above the resource's {shown(resource.max_mw)} MW", "max_mw")
    if starts_at < actor.now - FURTHEST_BACK:
        raise Refused(f"is more than {FURTHEST_BACK.days} days ago; send hourly rows for those days", "starts_at")
    if form.ends_at and form.ends_at <= starts_at:
        raise Refused("must be after the start", "ends_at")


@transaction.atomic
def report_outage(actor: Actor, form: Row) -> OutageReport:
    """It covers every ten-minute interval that it touches."""
    lock_sheet(SHEETS["outages"], Intake(actor))
    zone = time_zone()
    _check(actor, form, form.starts_at or actor.now)
    starts_at = slot_at(form.starts_at or actor.now, zone).starts_at
    report: OutageReport = OutageReport.objects.create(
        resource_id=form.resource,
        starts_at=starts_at,
        ends_at=next_boundary(form.ends_at, zone) if form.ends_at else None,
        max_mw=form.max_mw,
        ramp_mw_min=form.ramp_mw_min,
        services_out=form.services_out,
        reason=form.reason,
        reported_by=actor.name,
        reported_at=actor.now,
        written_until=starts_at,
    )
    _write_ahead(actor, report)
    actor.audit("Reported an outage", report, describe(report))
    _tell(actor, report, f"New outage of {report.resource_id}")
    return report


def is_over(report: OutageReport, now: datetime) -> bool:
    return report.ends_at is not None and (report.ends_at <= now or report.ends_at == report.starts_at)


@transaction.atomic
def end_outage(actor: Actor, report: OutageReport, at: datetime | None = None) -> None:
    """An end at or before its start withdraws it whole. Only the operator can give a time that has passed."""
    lock_sheet(SHEETS["outages"], Intake(actor))
    report.refresh_from_db()
    zone = time_zone()
    ends_at = max(report.starts_at, next_boundary(at or actor.now, zone))
    if actor.sc and ends_at < slot_at(actor.now, zone).starts_at:
        raise Refused("has passed, so only the operator can end the outage then", "ends_at")
    if report.ends_at and ends_at >= report.ends_at:
        raise Refused(f"it already ends at {moment(report.ends_at)}; to prolong it, report another", "ends_at")
    written_until = report.written_until
    report.ends_at = ends_at
    report.written_until = min(written_until, ends_at)
    report.save()
    _write(actor, report, start=ends_at, end=written_until)
    actor.audit("Ended an outage", report, describe(report))
    _tell(actor, report, f"The outage of {report.resource_id} ends at {moment(ends_at)}")


def cover_new_days(actor: Actor) -> None:
    """Write the rows of the days that have come near since the last tick."""
    behind = OutageReport.objects.filter(written_until__lt=_horizon(actor.now))
    for report in behind.filter(Q(ends_at=None) | Q(ends_at__gt=F("written_until"))):
        try:
            with transaction.atomic():
                lock_sheet(SHEETS["outages"], Intake(actor))
                report.refresh_from_db()
                _write_ahead(actor, report)
        except Refused as refusal:
            subject = f"The outage of {report.resource_id} could not be carried into a new day"
            link = list_url("outage-reports", resource=report.resource_id)
            notify_staff(actor, Role.OPERATOR, subject, str(refusal), link=link, key=f"outage report {report.pk}")


def _write_ahead(actor: Actor, report: OutageReport) -> None:
    start = report.written_until
    horizon = _horizon(actor.now)
    report.written_until = max(start, min(horizon, report.ends_at or horizon))
    report.save(update_fields=["written_until"])
    _write(actor, report, start=start, end=report.written_until)


def _write(actor: Actor, report: OutageReport, start: datetime, end: datetime) -> None:
    """Bring the resource's rows for these hours into line with all its reports, and with rows entered by hand."""
    if start >= end:
        return
    code = report.resource_id
    hours = {(slot.date, slot.hour) for slot in slots_between(start, end, time_zone())}
    days = {day for day, _ in hours}
    largest = {day: resources_on(day)[code].max_mw for day in days if code not in out_of_service(day)}
    versions = [
        row
        for row in Outage.objects.filter(resource=code, date__in=days).order_by("pk")
        if (row.date, row.hour) in hours
    ]
    current = {(row.date, row.hour, row.interval): row for row in versions if not row.replaced_by_id}
    records = []
    for place, limits in _wanted(code, sorted(hour for hour in hours if hour[0] in largest), versions):
        day, hour, interval = place
        if limits.max_mw is not None:  # The resource may have been made smaller since the report.
            limits = replace(limits, max_mw=min(limits.max_mw, largest[day]))
        stored = current.pop(place, None)
        if stored is None or _tightest([stored]) != limits:
            records.append({"date": day, "hour": hour, "interval": interval, "resource": code, **vars(limits)})
    if not records and not current:
        return
    # Two kinds of row are sent in the portal's name: staff's, or the sheet would tell the SC of each day apart; and
    # those that carry on the operator's exemption, which the sheet takes from no SC.
    carries_exemption = any(record["exempt"] for record in records) and start > actor.now - INTERVAL
    sender = actor if actor.sc and not carries_exemption else Actor(None, actor.now, label=actor.name)
    _submit(sender, report, records=records, removing=list(current.values()))


def _wanted(
    code: str, hours: Iterable[tuple[date, int]], versions: Sequence[Outage]
) -> Iterator[tuple[Place, _Limits]]:
    reports = list(OutageReport.objects.filter(resource=code))
    written = set(OutageReport.objects.filter(resource=code).values_list("receipts", flat=True))
    latest_by_hand = {(row.date, row.hour, row.interval): row for row in versions if row.receipt_id not in written}
    by_hand = {
        place: row for place, row in latest_by_hand.items() if not row.replaced_by_id or row.replaced_by_id in written
    }
    zone = time_zone()
    for day, hour in hours:
        start = hour_start(day, hour, zone)
        covering = {
            interval: [
                each for each in reports if each.starts_at <= start + (interval - 1) * INTERVAL < each.written_until
            ]
            for interval in INTERVALS
        }
        throughout = [each for each in reports if all(each in found for found in covering.values())]
        whole_hour = [by_hand[day, hour, None]] if (day, hour, None) in by_hand else []
        if whole_hour or throughout:
            yield (day, hour, None), _tightest([*whole_hour, *throughout])
        for interval, found in covering.items():
            if (day, hour, interval) in by_hand:
                yield (day, hour, interval), _tightest([by_hand[day, hour, interval], *found])
            elif found != throughout:
                yield (day, hour, interval), _tightest([*whole_hour, *found])


@one_act(_REPORT)
def _submit(sender: Actor, report: OutageReport, records: list[dict[str, object]], removing: list[Outage]) -> None:
    sheet = SHEETS["outages"]
    try:
        accepted = submit(
            sheet, Intake(sender), read_records(records, "outage report", sheet.layout), removing=removing
        )
    except Refused as refusal:
        raise Refused(Fault(message) for message in dict.fromkeys(fault.message for fault in refusal.faults)) from None
    report.receipts.add(accepted.receipt)
