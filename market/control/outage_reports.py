"""Outages that are entered once, for a period, and written out as the hourly rows of the `outages` sheet."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from operator import attrgetter

from django.db import transaction
from django.db.models import F, Q
from django.dispatch import receiver

from market.control.models import OutageReport
from market.lifecycle.retiring import back_in_service
from market.outages.limits import Limits, Place, changes_by_interval, entered_by_hand, tightest
from market.outages.models import Outage
from market.outages.sheets import Outages
from market.registry.day_sheets import Checking
from market.registry.models import Retirement
from market.registry.queries import must_run_units, out_of_service, resources_on, time_zone, today
from market.rules.calls import INTERVAL, next_boundary, slot_at, slots_between
from market.rules.terms import INTERVALS
from market.rules.trading_time import DAY, day_start, days_ahead, hour_start
from portal.accounts.actors import Actor
from portal.accounts.notices import notify, notify_staff
from portal.accounts.roles import Role
from portal.db.bulk import batches
from portal.files.reader import Row, Table, read_records
from portal.intake.acts import Keeper, one_act
from portal.intake.models import Submission
from portal.intake.operations import lock_sheet, submit
from portal.intake.sheets import SHEETS, Changes, Intake, grouped_by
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


class _ForReports(Intake):
    """Rows that are written from the reports, not by hand."""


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
    return day_start(days_ahead(now, time_zone())[-1] + 2 * DAY, time_zone())


def tell(actor: Actor, report: OutageReport, subject: str, note: str = "") -> None:
    """Tells the other side: the operator if the SC acted, and else the SC."""
    body = f"{describe(report)} {note or report.reason}".strip()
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
        raise Refused(
            "give the most that it can produce (0 if it is fully out), a slower ramp, or the services that are out",
            "max_mw",
        )
    if form.max_mw is not None and form.max_mw > resource.max_mw:
        raise Refused(f"is above the resource's {shown(resource.max_mw)} MW", "max_mw")
    if starts_at < actor.now - FURTHEST_BACK:
        raise Refused(f"is more than {FURTHEST_BACK.days} days ago; send hourly rows for those days", "starts_at")
    if form.ends_at and form.ends_at <= starts_at:
        raise Refused("must be after the start", "ends_at")


def starts_later(starts_at: datetime, now: datetime) -> bool:
    return slot_at(starts_at, time_zone()).starts_at > now


def _decision(actor: Actor, form: Row) -> dict[str, object]:
    """A must-run unit's outage that starts later, and is not forced, is planned. The operator's own is approved."""
    is_planned = form.starts_at and starts_later(form.starts_at, actor.now) and not getattr(form, "forced", False)
    if not is_planned or form.resource not in must_run_units():
        return {}
    if actor.sc:
        return {"decision": OutageReport.Decision.REQUESTED}
    return {"decision": OutageReport.Decision.APPROVED, "decided_by": actor.name, "decided_at": actor.now}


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
        **_decision(actor, form),
    )
    if report.is_request:
        actor.audit("Asked for a planned outage", report, describe(report))
        tell(actor, report, f"{actor.sc} asks for a planned outage of {report.resource_id}")
        return report
    _write_ahead(actor, report)
    actor.audit("Reported an outage", report, describe(report))
    tell(actor, report, f"New outage of {report.resource_id}")
    return report


def write_as_decided(actor: Actor, report: OutageReport) -> None:
    """Gives an approved outage its hourly rows, and takes them from one that is no longer in force."""
    if report.is_in_force:
        _write_ahead(actor, report)
        return
    written_until = report.written_until
    report.written_until = report.starts_at
    report.save(update_fields=["written_until"])
    _write(actor, report, start=report.starts_at, end=written_until)


def is_over(report: OutageReport, now: datetime) -> bool:
    return report.ends_at is not None and (report.ends_at <= now or report.ends_at == report.starts_at)


@transaction.atomic
def end_outage(actor: Actor, report: OutageReport, at: datetime | None = None) -> None:
    """An end at or before its start withdraws it whole. Only the operator can give a time that has passed."""
    lock_sheet(SHEETS["outages"], Intake(actor))
    report.refresh_from_db()
    if not (report.is_in_force or report.is_request):
        raise Refused(f"This outage was {report.get_decision_display().lower()}, so it limits nothing.")
    zone = time_zone()
    ends_at = max(report.starts_at, next_boundary(at or actor.now, zone))
    if actor.sc and ends_at < actor.now:
        raise Refused("has passed, so only the operator can end the outage then; you can end it from now on", "ends_at")
    if report.ends_at and ends_at >= report.ends_at:
        raise Refused(f"it already ends at {moment(report.ends_at)}; to prolong it, report another", "ends_at")
    written_until = report.written_until
    report.ends_at = ends_at
    report.written_until = min(written_until, ends_at)
    report.save()
    _write(actor, report, start=ends_at, end=written_until)
    actor.audit("Ended an outage", report, describe(report))
    tell(actor, report, f"The outage of {report.resource_id} ends at {moment(ends_at)}")


def cover_new_days(actor: Actor) -> None:
    """Write the rows of the days that have come near since the last tick."""
    behind = OutageReport.objects.filter(written_until__lt=_horizon(actor.now), decision__in=OutageReport.IN_FORCE)
    for report in behind.filter(Q(ends_at=None) | Q(ends_at__gt=F("written_until"))):
        try:
            with transaction.atomic():
                lock_sheet(SHEETS["outages"], Intake(actor))
                report.refresh_from_db()
                write_as_decided(actor, report)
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


@receiver(back_in_service)
def _cover_days_after_a_retirement(actor: Actor, retirement: Retirement, **_: object) -> None:
    """No rows were written for the days on which the resource was to be gone."""
    lock_sheet(SHEETS["outages"], Intake(actor))
    start = day_start(retirement.last_date + DAY, time_zone())
    for report in OutageReport.objects.filter(resource=retirement.resource_id, written_until__gt=start).order_by("pk"):
        _write(actor, report, start=max(start, report.starts_at), end=report.written_until)


@Outages.also_check
def _refuse_easing_a_report(intake: Intake, table: Table) -> None:
    """A row by hand may add to a reported outage, and may be taken away again. It cannot stand in for ending it."""
    if table.faults or intake.is_undoing or isinstance(intake, _ForReports):
        return
    reports = _reports_of([*table.rows, *intake.removes])
    of_reports = Outage.objects.filter(receipt__in=OutageReport.receipts.through.objects.values("submission"))
    sent = [row for row in table.rows if row.resource in reports]
    gone = [row for row in intake.removes if row.resource in reports and of_reports.filter(pk=row.pk).exists()]
    eased = {
        id(change.row): (change.row, report)
        for change in changes_by_interval(sent, gone, time_zone())
        for report in reports[change.row.resource]
        if _covers(report, change.starts_at) and change.eases(report)
    }
    for row, report in eased.values():
        way_out = "To shorten or lessen that, end it under Outage reports, and report what remains."
        table.refuse(row, "hour", f"an outage is reported for {describe(report)} {way_out}")


@Outages.also_check
def _refuse_planning_by_rows(intake: Intake, table: Table) -> None:
    """Otherwise a must-run unit could take a planned outage without asking."""
    if table.faults or not intake.actor.sc or isinstance(intake, _ForReports):
        return
    units, zone = must_run_units(), time_zone()
    ahead = [
        row for row in table.rows if row.resource in units and hour_start(row.date, row.hour, zone) > intake.actor.now
    ]
    for row in {id(each.row): each.row for each in changes_by_interval(ahead, [], zone) if each.tightens}.values():
        way_out = "Ask for the outage under Outage reports, or report it there as forced."
        table.refuse(row, "hour", f"{row.resource} is a must-run unit, and this hour has not begun. {way_out}")


@Outages.on_submit
def _keep_rows_in_line(intake: Intake, receipt: Submission, changes: Changes) -> None:
    """When a row by hand goes, the reports' rows return. When one comes back, an ended report's limits do not."""
    if isinstance(intake, _ForReports):
        return
    reports = _reports_of(changes.touched)
    for code, rows in grouped_by(changes.touched, attrgetter("resource")).items():
        if code in reports:
            _write_hours(Actor(None, intake.actor.now), reports[code][-1], {(row.date, row.hour) for row in rows})


def _reports_of(rows: Sequence[Row]) -> dict[str, list[OutageReport]]:
    """The reports of these rows' resources, by resource. Even an ended one has left versions that can come back."""
    codes = sorted({row.resource for row in rows})
    found = (OutageReport.objects.filter(resource__in=some).order_by("pk") for some in batches(codes, 900))
    return dict(grouped_by((report for some in found for report in some), attrgetter("resource_id")))


def _covers(report: OutageReport, instant: datetime) -> bool:
    return report.starts_at <= instant < report.written_until


def _write(actor: Actor, report: OutageReport, start: datetime, end: datetime) -> None:
    if start < end:
        hours = {(slot.date, slot.hour) for slot in slots_between(start, end, time_zone())}
        _write_hours(actor, report, hours, is_ahead=start > actor.now - INTERVAL)


def _write_hours(
    actor: Actor, report: OutageReport, hours: Collection[tuple[date, int]], is_ahead: bool = False
) -> None:
    """Bring the resource's rows for these hours into line with all its reports, and with rows entered by hand."""
    code = report.resource_id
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
        if stored is None or tightest([stored]) != limits:
            records.append({"date": day, "hour": hour, "interval": interval, "resource": code, **vars(limits)})
    if not records and not current:
        return
    # Two kinds of row are sent in the portal's name: staff's, or the sheet would tell the SC of each day apart; and
    # those that carry on the operator's exemption, which the sheet takes from no SC.
    carries_exemption = any(record["exempt"] for record in records) and is_ahead
    sender = actor if actor.sc and not carries_exemption else Actor(None, actor.now, label=actor.name)
    _submit(sender, report, records=records, removing=list(current.values()))


def _wanted(code: str, hours: Sequence[tuple[date, int]], versions: Sequence[Outage]) -> Iterator[tuple[Place, Limits]]:
    reports = list(OutageReport.objects.filter(resource=code))
    written = set(OutageReport.objects.filter(resource=code).values_list("receipts", flat=True))
    by_hand = entered_by_hand(versions, of_reports=written)
    zone = time_zone()
    for day, hour in hours:
        start = hour_start(day, hour, zone)
        covering = {
            interval: [each for each in reports if _covers(each, start + (interval - 1) * INTERVAL)]
            for interval in INTERVALS
        }
        throughout = [each for each in reports if all(each in found for found in covering.values())]
        whole_hour = [by_hand[day, hour, None]] if (day, hour, None) in by_hand else []
        if whole_hour or throughout:
            yield (day, hour, None), tightest([*whole_hour, *throughout])
        for interval, found in covering.items():
            if (day, hour, interval) in by_hand:
                yield (day, hour, interval), tightest([by_hand[day, hour, interval], *found])
            elif found != throughout:
                yield (day, hour, interval), tightest([*whole_hour, *found])


@one_act(_REPORT)
def _submit(sender: Actor, report: OutageReport, records: list[dict[str, object]], removing: list[Outage]) -> None:
    sheet = SHEETS["outages"]
    try:
        accepted = submit(
            sheet, _ForReports(sender), read_records(records, "outage report", sheet.layout), removing=removing
        )
    except Refused as refusal:
        raise Refused(Fault(message) for message in dict.fromkeys(fault.message for fault in refusal.faults)) from None
    report.receipts.add(accepted.receipt)
