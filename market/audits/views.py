"""The queue of findings from meter data, starting a test, and how units followed Regulation."""

from collections.abc import Sequence
from dataclasses import astuple, replace
from datetime import timedelta
from decimal import Decimal

from django.utils import timezone

from market.audits import operations, planned_tests, queries
from market.audits.models import Judgement
from market.audits.preview_views import preview_of
from market.compliance.models import Check
from market.menus import COMPLIANCE_MENU
from market.registry import columns
from market.registry.queries import resources_on, time_zone, today
from market.registry.views import RESOURCE, SC_OF_RESOURCE
from market.rules.numbers import Ratio, round_half_away
from market.rules.terms import AUCTIONED, SUPPLY, CheckKind
from market.rules.trading_time import DAY, days_between, trading_day
from portal.accounts.actors import Actor
from portal.accounts.roles import COMPLIANCE, MEMBERS, STAFF
from portal.files.columns import Flag
from portal.files.form_columns import REASON, Prose
from portal.files.reader import Row
from portal.links import detail_url, list_url
from portal.web.charts import line_chart
from portal.web.declarations import (
    Action,
    Card,
    Chart,
    Col,
    Done,
    Extension,
    Item,
    Listing,
    Preview,
    Values,
    has_status,
)
from portal.web.drawing import Part
from portal.web.parts import Cards, Cell, Table
from portal.web.site import site
from portal.web.worked_pages import Content, Page
from portal.wording import moment, number, shown

Status = Judgement.Status
SHOWN_AROUND = timedelta(minutes=20)


def _start(actor: Actor, check: Check, form: Row) -> Done:
    judgement = planned_tests.start(actor, check)
    message = (
        f"{check.resource_id} is told to move by {shown(check.required_mw)} MW from {moment(judgement.starts_at)} "
        f"until {moment(judgement.ends_at)}. Its readings then fill in the result, for you to confirm."
    )
    return Done(message, id=judgement.pk, link=detail_url("judgements", judgement.pk), link_text="Follow it")


def _can_start(check: Check) -> bool:
    is_planned = (check.status, check.kind) == (Check.Status.PLANNED, CheckKind.TEST) and check.service in AUCTIONED
    return is_planned and not Judgement.objects.filter(test=check).exists()


_START: Action[Check] = Action(
    "start",
    "Start the test",
    COMPLIANCE,
    _start,
    when=_can_start,
    preview=lambda actor, check, form: Preview([_start(actor, check, form).message]),
)
site.extend(Extension("tests", __name__, first_row_actions=[_START]))


def _chart(title: str, code: str, points: Sequence[queries.Point]) -> Chart:
    """A load follows an instruction by drawing less."""
    direction = 1 if resources_on(points[0].date)[code].kind in SUPPLY else -1

    def mw(values: Sequence[Ratio | None]) -> list[Decimal | None]:
        return [None if value is None else round_half_away(value) for value in values]

    series = {
        "Schedule": mw([point.schedule for point in points]),
        "Instructed": mw([point.schedule + direction * point.interval.all_instructed for point in points]),
        "Meter": mw([None if point.interval.is_estimate else point.interval.metered for point in points]),
    }
    labels = [f"{timezone.localtime(point.starts_at):%H:%M}" for point in points]
    return line_chart(title, labels, series, "Start of the interval", "MW")


def _points_around(judgement: Judgement) -> list[queries.Point]:
    first, last = judgement.starts_at - SHOWN_AROUND, judgement.ends_at + SHOWN_AROUND
    days = days_between(trading_day(first, time_zone()), trading_day(last, time_zone()))
    points = queries.traces(days, [judgement.resource_id])[judgement.resource_id]
    return [point for point in points if first <= point.starts_at < last]


def _intervals(actor: Actor, judgement: Judgement) -> dict[str, object]:
    intervals = [
        {
            "starts_at": point.starts_at,
            "schedule_mw": str(round_half_away(point.schedule)),
            "instructed_mw": str(round_half_away(point.interval.all_instructed)),
            "metered_mw": None if point.interval.is_estimate else str(round_half_away(point.interval.metered)),
        }
        for point in _points_around(judgement)
    ]
    return {"intervals": intervals}


def _confirm(actor: Actor, judgement: Judgement, form: Row) -> Done:
    check = operations.confirm(actor, judgement, form.notes, form.excused)
    message = f"Recorded as {check.get_status_display().lower()}, and {check.resource.sc_id} is told."
    return Done(message, id=check.pk, link=detail_url("tests", check.pk), link_text="Open the result")


def _found(judgement: Judgement) -> Values:
    """A corrected reading judges it again."""
    return {
        "Hour": f"{judgement.date}, hour {judgement.hour}",
        "Required MW": judgement.required_mw,
        "Delivered MW": judgement.delivered_mw,
        "Response in seconds": judgement.response_seconds,
        "Passes": judgement.passes,
    }


def _dismiss(actor: Actor, judgement: Judgement, form: Row) -> Done:
    operations.dismiss(actor, judgement, form.reason)
    return Done("Dismissed. Nothing is recorded against the resource, and any no-pay stands.", id=judgement.pk)


site.add(
    Listing(
        "judgements",
        "Audit queue",
        Judgement,
        STAFF,
        menu=COMPLIANCE_MENU,
        intro="Each call and test is judged from its meter readings. A call counts once its service's minutes "
        "have passed, by its worst interval. Nothing is sanctioned until a person confirms it.",
        empty="Nothing matches. A call is judged when its readings come in.",
        order=("-starts_at",),
        columns=[
            Col("date"),
            Col("hour"),
            RESOURCE,
            SC_OF_RESOURCE,
            Col("service"),
            Col("kind"),
            Col("required_mw", "Required", unit="MW"),
            Col("delivered_mw", "Delivered", unit="MW"),
            Col("response_seconds", "Response", unit="s", in_table=False),
            Col("passes"),
            Col("status", badge=True),
            Col("starts_at", "Started", in_table=False),
            Col("ends_at", "Ended", in_table=False),
            Col("test", "Result", link=lambda row: detail_url("tests", row.test_id), in_table=False),
            Col("decision", in_table=False),
        ],
        filters=("status", "date", "resource", "sc", "service"),
        default_filters=lambda actor: {"status": Status.WAITING},
        has_detail=True,
        detail_context=lambda actor, row: {
            "chart": _chart("Schedule, instruction and meter", row.resource_id, _points_around(row))
        },
        detail_json=_intervals,
        row_actions=[
            Action(
                "confirm",
                "Confirm",
                COMPLIANCE,
                _confirm,
                fields=[Prose("notes", "The SC sees them.", ""), Flag("excused", "No penalty (§8.13.2).", False)],
                confirm="Record the result",
                when=has_status(Status.WAITING),
                preview=preview_of(_confirm),
                dangerous=True,
                terms=_found,
            ),
            Action(
                "dismiss",
                "Dismiss",
                COMPLIANCE,
                _dismiss,
                fields=[REASON],
                when=has_status(Status.WAITING),
                terms=_found,
            ),
        ],
    )
)


@site.card(COMPLIANCE, order=5)
def audit_queue(actor: Actor) -> Card:
    waiting = sorted(
        Judgement.objects.filter(status=Status.WAITING), key=lambda row: row.delivered_mw - row.required_mw
    )
    items = [
        Item(
            str(row),
            detail_url("judgements", row.pk),
            badge="Passed" if row.passes else "Failed",
            figure=f"{number(row.delivered_mw)} of {number(row.required_mw)} MW",
        )
        for row in waiting[:8]
    ]
    return Card("Audit queue", items, empty="No finding waits for you.", more="/judgements/", total=len(waiting))


def _regulation(actor: Actor, form: Row) -> Content:
    found = [each for each in queries.regulation_records(form.date, actor.sc) if form.resource in (None, each.resource)]
    table = Table(
        ("resource", "intervals", "unread", "wrong_way", "mean_instructed_mw", "mean_error_mw", "score_pct"),
        [
            (
                Cell(each.resource, link=list_url("regulation", date=form.date, resource=each.resource)),
                *astuple(each)[1:],
            )
            for each in found
        ],
        empty="No Regulation was instructed on this day.",
    )
    parts: list[Part] = [table]
    if form.resource and found:
        points = queries.traces([form.date], [form.resource])[form.resource]
        regulated = [place for place, point in enumerate(points) if queries.regulation_mw(point)] or [0]
        points = points[max(0, regulated[0] - 2) : regulated[-1] + 3]
        parts.append(Cards([_chart(f"{form.resource} on {form.date}", form.resource, points)]))
    return Content(parts)


Page(
    "regulation",
    "Regulation performance",
    MEMBERS,
    _regulation,
    fields=[columns.DATE, replace(columns.RESOURCE, default=None)],
    defaults=lambda actor: {"date": today(actor.now) - DAY},
    intro="How each unit followed its Regulation instructions, in the intervals that have readings, the worst first. "
    "The score is 100, less its error as a percentage of what was instructed (§8.10.1.1).",
).add(COMPLIANCE_MENU)
