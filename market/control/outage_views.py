"""Reporting an outage once, and ending it."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from django.utils import timezone

from market.clearing.previews import deliverable_holdings
from market.control import outage_reports, planned_outage_views, planned_outages
from market.control.models import OutageReport
from market.menus import OPERATIONS
from market.outages import views as outage_rows  # noqa: F401  Its list must exist before it is given a button.
from market.outages.sheets import SERVICES_OUT
from market.registry import columns
from market.registry.queries import time_zone
from market.registry.views import RESOURCE, SC_OF_RESOURCE
from market.rules.calls import INTERVAL, slots_between
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.accounts.roles import MEMBERS, OPERATORS, TRADERS
from portal.files.columns import Flag
from portal.files.form_columns import Instant, Prose
from portal.files.reader import Row
from portal.links import list_url
from portal.web.declarations import Action, Button, Col, Done, Extension, Listing, Preview
from portal.web.site import site
from portal.wording import counted, moment, number

REPORTERS = TRADERS | OPERATORS
_NEEDS_APPROVAL = "It is a must-run unit's planned outage, so it limits nothing until the operator approves it."


def _undeliverable(report: OutageReport) -> list[tuple[date, int, str, Decimal, Decimal]]:
    """The resource's holdings in the report's hours that it cannot deliver in full."""
    hours: dict[date, set[int]] = defaultdict(set)
    for slot in slots_between(report.starts_at, report.written_until, time_zone()):
        hours[slot.date].add(slot.hour)
    published = Gate.objects.filter(date__in=hours, hour=None, published_at__isnull=False).order_by("date")
    return [
        (day, each.hour, each.service, each.held_mw, each.deliverable_mw)
        for day in published.values_list("date", flat=True)
        for each in deliverable_holdings(day, sorted(hours[day]), report.resource.sc_id)
        if each.resource == report.resource_id and each.deliverable_mw < each.held_mw
    ]


def _loss(rows: list[tuple[date, int, str, Decimal, Decimal]]) -> str:
    if not rows:
        return "It cuts into no reserve that is held so far."
    most = max(held - deliverable for *_, held, deliverable in rows)
    hours = counted(len({row[:2] for row in rows}), "hour")
    return f"In {hours} it cannot deliver all that it holds, by up to {number(most)} MW of a service."


def _preview_report(actor: Actor, _: None, form: Row) -> Preview:
    report = outage_reports.report_outage(actor, form)
    rows = _undeliverable(report)
    # The start is left out, because "now" moves on between the preview and the click.
    until = f"to {moment(report.ends_at)}" if report.ends_at else "until further notice"
    what = f"{report.resource_id}, {until}: {outage_reports.describe_limits(report)}."
    if report.is_request:
        return Preview(
            [what, _NEEDS_APPROVAL, "If it cannot wait, go back and mark it as forced."], button="Ask for the outage"
        )
    return Preview(
        [what, _loss(rows)],
        header=("date", "hour", "service", "held_mw", "deliverable_mw"),
        rows=rows,
        button="Report the outage",
    )


def _report(actor: Actor, _: None, form: Row) -> Done:
    report = outage_reports.report_outage(actor, form)
    told = "The operator" if actor.sc else report.resource.sc_id
    message = f"Reported: {outage_reports.describe(report)} {_loss(_undeliverable(report))} {told} has been told."
    if report.is_request:
        message = f"Requested: {outage_reports.describe(report)} {_NEEDS_APPROVAL}"
    link = list_url("outage-reports", resource=report.resource_id)
    return Done(message, id=report.pk, link=link, link_text="See its outages")


def _end(actor: Actor, report: OutageReport, form: Row) -> Done:
    outage_reports.end_outage(actor, report, getattr(form, "ends_at", None))
    assert report.ends_at
    if report.ends_at == report.starts_at:
        return Done(f"The outage of {report.resource_id} is withdrawn.", id=report.pk)
    return Done(f"The outage of {report.resource_id} ends at {moment(report.ends_at)}.", id=report.pk)


def _status(report: OutageReport) -> str:
    now = timezone.now()
    if report.is_request and not planned_outages.is_waiting(report, now):
        return "Withdrawn" if report.ends_at == report.starts_at else "Lapsed"
    if report.decision == OutageReport.Decision.CANCELLED and report.pk in planned_outages.rescheduled(now):
        return "Rescheduled"
    if not report.is_in_force:
        return report.get_decision_display()
    if outage_reports.is_over(report, now):
        return "Ended"
    return "Out" if report.starts_at <= now else "Planned"


def _can_end(report: OutageReport) -> bool:
    if report.is_request:
        return planned_outages.is_waiting(report, timezone.now())
    return report.is_in_force and report.ends_at != report.starts_at


def _may_end(user: User, report: OutageReport) -> bool:
    """The operator answers a request, and only its SC withdraws it."""
    return not report.is_request if user.is_iso else _status(report) != "Ended"


def _can_end_now(report: OutageReport) -> bool:
    return _can_end(report) and not outage_reports.is_over(report, timezone.now() + INTERVAL)


site.add(
    Listing(
        "outage-reports",
        "Outage reports",
        OutageReport,
        MEMBERS,
        menu=OPERATIONS,
        intro="Enter an outage once, from a time to a time or until further notice. It covers each day as that opens. "
        "A must-run unit's planned outage is a request, which the operator approves or refuses.",
        empty="No outage has been reported.",
        columns=[
            RESOURCE,
            SC_OF_RESOURCE,
            Col("status", value=_status, badge=True),
            Col("starts_at", "From"),
            Col("ends_at", "To"),
            Col("max_mw", "At most", unit="MW"),
            Col("ramp_mw_min", "Ramp", unit="MW/min"),
            Col("services_out"),
            Col("reason"),
            Col("reported_by", in_table=False),
            Col("reported_at", "Reported", in_table=False),
            Col("decision", in_table=False),
            Col("decided_by", in_table=False),
            Col("decided_at", "Decided", in_table=False),
            Col("decision_reason", "Operator's reason", in_table=False),
        ],
        filters=("resource", "sc", "decision"),
        actions=[
            Action(
                "report",
                "Report an outage",
                REPORTERS,
                _report,
                fields=[
                    columns.RESOURCE,
                    columns.mw_column("max_mw", "0 if it is fully out. Empty if only its ramp or a service is.", None),
                    columns.ramp_column("Its ramp rate, if that is reduced."),
                    SERVICES_OUT,
                    Instant("starts_at", "In market time. Empty means now.", default=None),
                    Instant("ends_at", "Empty means until further notice.", default=None),
                    Prose("reason", default=""),
                    Flag("forced", "For a must-run unit: it starts later, but cannot wait for approval.", False),
                ],
                preview=_preview_report,
            )
        ],
        row_actions=[
            *planned_outage_views.ACTIONS,
            Action("end", "End now", REPORTERS, _end, when=_can_end_now, shown_to=_may_end, one_click=True),
            Action(
                "end-at",
                "End at a time",
                REPORTERS,
                _end,
                fields=[Instant("ends_at", "In market time. At or before its start, the outage is withdrawn.")],
                when=_can_end,
                shown_to=_may_end,
            ),
        ],
    )
)
site.extend(Extension("outages", __name__, buttons=[Button("Report an outage", "/outage-reports/report/", REPORTERS)]))
