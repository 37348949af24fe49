"""What else needs the operator's attention, as the control room's cards."""

from collections.abc import Sequence
from datetime import timedelta
from operator import attrgetter

from django.db.models import Count, Max, Min, Q, QuerySet

from market.clearing.clock import late_markets
from market.clearing.home import ITEMS_SHOWN, status_of
from market.control import outage_reports, outlook, planned_outage_views
from market.control.models import OutageReport
from market.operations.call_views import proposed_price
from market.operations.curve_views import curves_still_missing
from market.operations.models import BackDown, Instruction, Label, ReserveCall, VoltageSchedule
from market.outages.models import Outage
from market.realtime.queries import transfers_to_decide
from market.registry.queries import today
from market.timetable.queries import open_corrections, waiting_reviews
from portal.accounts.actors import Actor
from portal.currency import signed
from portal.jobs.models import Job
from portal.links import detail_url, list_url
from portal.web.declarations import Card, Item
from portal.wording import counted, moment, number

OUTAGE_IS_NEW_FOR = timedelta(hours=24)


def _card(title: str, items: Sequence[Item], more: str, total: int = 0) -> Card:
    return Card(title, items[:ITEMS_SHOWN], more=more, total=total or len(items))


def _new_outages(actor: Actor) -> Card:
    since = actor.now - OUTAGE_IS_NEW_FOR
    reports = OutageReport.objects.filter(Q(ends_at=None) | Q(ends_at__gt=actor.now), reported_at__gte=since)
    reports = reports.filter(decision__in=OutageReport.IN_FORCE)
    dated = [
        (each.reported_at, Item(outage_reports.describe(each), list_url("outage-reports", resource=each.resource_id)))
        for each in reports
        if not outage_reports.is_over(each, actor.now)
    ]
    written = OutageReport.receipts.through.objects.values("submission")
    by_hand = Outage.objects.current().filter(date__gte=today(actor.now), receipt__at__gte=since)
    groups = by_hand.exclude(receipt__in=written).values_list("resource")
    for code, at, day, rows in groups.annotate(Max("receipt__at"), Min("date"), Count("pk")):
        text = f"{code}: {counted(rows, 'hourly row')} from {day}"
        dated.append((at, Item(text, list_url("outages", resource=code, date=day))))
    newest_first = sorted(dated, key=lambda pair: (pair[0], pair[1].text), reverse=True)
    return _card("New outages", [item for _, item in newest_first], more="/outage-reports/")


def _transfers(actor: Actor) -> Card:
    waiting = transfers_to_decide()
    items = [Item(str(each), detail_url("transfers", each.pk), "To do") for each in waiting[:ITEMS_SHOWN]]
    return _card("Transfers to decide", items, more=list_url("transfers", status="REQUESTED"), total=waiting.count())


def _unacknowledged(rows: QuerySet[Instruction | VoltageSchedule | BackDown], listing: str, noun: str) -> list[Item]:
    """One item for each resource, with whom to ring; the longest wait comes first."""
    groups = rows.values_list("resource", "resource__contact").annotate(
        Count("pk"), Min("date"), since=Min("receipt__at")
    )
    return [
        Item(
            f"{code}: {counted(count, noun)} since {moment(since)}. Contact: {contact or 'none given'}",
            list_url(listing, resource=code, date=day),
        )
        for code, contact, count, day, since in groups.order_by("since", "resource")
    ]


def _instructions(actor: Actor) -> Card:
    waiting = {"date__gte": today(actor.now), "acknowledged_at": None}
    items = _unacknowledged(Instruction.objects.current().filter(**waiting), "dispatch", "instruction")
    items += _unacknowledged(BackDown.objects.current().filter(**waiting), "voltage", "back-down")
    items += _unacknowledged(VoltageSchedule.objects.current().filter(**waiting), "voltage-schedules", "voltage hour")
    return _card("Instructions not acknowledged", items, more="/dispatch/")


def _calls(actor: Actor) -> Card:
    items = []
    for call in ReserveCall.objects.filter(ends_at__gt=actor.now, ended_early=False).order_by("starts_at", "pk"):
        price = signed(f" at ${proposed_price(call)}") if call.proposed_prices else ""
        text = f"{call.region}{', downward' if call.sign < 0 else ''}, until {moment(call.ends_at)}{price}"
        badge = "Running" if call.starts_at <= actor.now else "Waiting"
        items.append(Item(text, detail_url("calls", call.pk), badge, figure=f"{number(call.mw)} MW"))
    return _card("Calls under way", items, more="/calls/")


def _labels(actor: Actor) -> Card:
    day = today(actor.now)
    labels = sorted(Label.objects.filter(date=day, lifted_at=None), key=attrgetter("hour", "resource_id"))
    link = list_url("labels", date=day)
    items = [Item(f"{label.resource_id}, from hour {label.hour}", link) for label in labels]
    return _card("Non-conforming resources", items, more=link)


def _markets(actor: Actor) -> Card:
    items = [
        Item(str(gate), list_url("markets", date=gate.date), status_of(gate, actor.now))
        for gate in late_markets(actor.now)[:ITEMS_SHOWN]
    ]
    return _card("Late markets", items, more="/markets/", total=late_markets(actor.now).count())


def _decisions(actor: Actor) -> Card:
    items = [
        Item(str(review), detail_url("reviews", review.pk), "In review", deadline=review.publish_at)
        for review in waiting_reviews()
    ]
    items += [
        Item(str(correction), detail_url("corrections", correction.pk), "Correcting")
        for correction in open_corrections().order_by("date")
    ]
    return _card("Open reviews or corrections", items, more="")


def _plans(actor: Actor) -> Card:
    items = [
        Item(f"Publish the demand forecast for {day}", list_url("demand-outlook", date=day), "Late")
        for day in outlook.late_forecasts(actor.now)
    ]
    day = today(actor.now)
    for cover in outlook.black_start_cover(day, outlook.black_start_units(day, actor.now)):
        if cover.status == "Short":
            figure = f"{number(cover.ready_mw)} of {number(cover.needed_mw)} MW"
            items.append(Item(f"Black Start in {cover.zone}", "/black-start-cover/", "Short", figure=figure))
    return _card("Late forecasts or Black Start shortages", items, more="")


def _jobs(actor: Actor) -> Card:
    failed = Job.objects.filter(status=Job.Status.FAILED).order_by("-pk")
    items = [Item(job.title, detail_url("jobs", job.pk), "Failed") for job in failed[:ITEMS_SHOWN]]
    return _card("Failed jobs", items, more=list_url("jobs", status="FAILED"), total=failed.count())


def alerts(actor: Actor) -> dict[str, Card]:
    """Each card under its name in the API."""
    return {
        "new_outages": _new_outages(actor),
        "planned_outages": planned_outage_views.waiting_card(actor),
        "transfers": _transfers(actor),
        "unacknowledged": _instructions(actor),
        "calls": _calls(actor),
        "non_conforming": _labels(actor),
        "missing_curves": curves_still_missing(actor),
        "late_markets": _markets(actor),
        "reviews_and_corrections": _decisions(actor),
        "plans": _plans(actor),
        "failed_jobs": _jobs(actor),
    }
