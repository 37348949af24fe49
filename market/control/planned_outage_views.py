"""Deciding on a must-run unit's planned outage, with what it does to cover in view."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from django.db import transaction
from django.db.models import F, Q
from django.utils import timezone

from market.control import outage_reports, outlook, planned_outages
from market.control.coverage import Cover, covers_of, published_days
from market.control.models import OutageReport
from market.registry import queries as registry
from market.rules.calls import INTERVAL, slots_between
from market.rules.terms import SERVICE_NAMES
from market.rules.trading_time import DAY, day_start, days_ahead, days_between
from portal.accounts.actors import Actor
from portal.accounts.roles import OPERATORS, TRADERS
from portal.files.form_columns import REASON, Instant
from portal.files.reader import Row
from portal.links import list_url
from portal.web.declarations import Action, Card, Done, Item, Preview, Values
from portal.web.site import site
from portal.wording import counted, moment, number, shown

_ITEMS_SHOWN = 8
_HEADER = ("Day", "Hour", "Region", "Service", "Required MW", "Deliverable now", "Deliverable then", "Open then")


@dataclass(frozen=True)
class _Outlook:
    """What stands in an outage's hours."""

    covers: Sequence[Cover]
    short_of_black_start: set[date]


def _days(report: OutageReport, now: datetime) -> list[date]:
    """Those that have opened."""
    last = days_ahead(now, registry.time_zone())[-1]
    if report.ends_at:
        last = min(last, registry.today(report.ends_at - INTERVAL))
    return list(days_between(registry.today(report.starts_at), last))


def _outlook(report: OutageReport, now: datetime) -> _Outlook:
    zone = registry.time_zone()
    days = _days(report, now)
    covers: list[Cover] = []
    for day in sorted(set(days) & set(published_days(registry.today(now)))):
        day_ends_at = day_start(day + DAY, zone)
        start, end = max(report.starts_at, day_start(day, zone)), min(report.ends_at or day_ends_at, day_ends_at)
        covers += covers_of(day, list(dict.fromkeys(slot.hour for slot in slots_between(start, end, zone))), now)
    short = {
        day
        for day in days
        for each in outlook.black_start_cover(day, outlook.black_start_units(day, now))
        if each.status == "Short" and each.zone == report.resource.zone_id
    }
    return _Outlook(covers, short)


def _what_else_is_lost(report: OutageReport) -> Iterator[str]:
    last = registry.today(report.ends_at - INTERVAL) if report.ends_at else date.max
    contracts = registry.replacement_contracts(registry.today(report.starts_at), last)
    for contract in contracts.filter(resource=report.resource_id).order_by("valid_from"):
        yield f"It falls within the unit's contract for {shown(contract.mw)} MW of Replacement."
    others = OutageReport.objects.filter(resource__must_run=True, resource__zone=report.resource.zone_id)
    others = others.filter(Q(ends_at=None) | Q(ends_at__gt=report.starts_at), decision__in=OutageReport.IN_FORCE)
    if report.ends_at:
        others = others.filter(starts_at__lt=report.ends_at)
    for other in others.exclude(resource=report.resource_id).exclude(ends_at=F("starts_at")).order_by("pk"):
        yield f"Another must-run unit of its zone is out then: {outage_reports.describe(other)}"


def _days_not_cleared(report: OutageReport, now: datetime) -> Iterator[str]:
    published = published_days(registry.today(now))
    first = max(registry.today(report.starts_at), published[-1] + DAY if published else date.min)
    if report.ends_at and registry.today(report.ends_at - INTERVAL) < first:
        return
    if registry.settings_for(first).check_room:
        yield f"Nothing is held yet from {first} on. Those markets will know of the outage, and buy from others."
    else:
        yield f"Nothing is held yet from {first} on. With check_room off, those markets may still award the unit."


def _effect_on_cover(actor: Actor, report: OutageReport, act: Callable[[], None], button: str) -> Preview:
    before = _outlook(report, actor.now)
    act()
    after = _outlook(report, actor.now)
    changed = [
        (old, new)
        for old, new in zip(before.covers, after.covers, strict=True)
        if (old.deliverable_mw, old.open_mw) != (new.deliverable_mw, new.open_mw)
    ]
    widened = [new for old, new in changed if new.open_mw > old.open_mw]
    sentences = [outage_reports.describe(report)]
    warnings = []
    if widened:
        hours = counted(len({(each.date, each.hour) for each in widened}), "hour")
        warnings.append(f"It leaves a gap open in {hours}, of up to {number(max(e.open_mw for e in widened))} MW.")
    elif changed:
        hours = counted(len({(new.date, new.hour) for _, new in changed}), "hour")
        sentences.append(f"It changes what can be delivered in {hours}, and opens no gap.")
    elif before.covers:
        sentences.append("It changes nothing in the cover of the hours that are published.")
    if days := sorted(after.short_of_black_start - before.short_of_black_start):
        warnings.append(f"{report.resource.zone_id} is then short of Black Start on {', '.join(map(str, days))}.")
    if report.decision == OutageReport.Decision.APPROVED:
        sentences += _days_not_cleared(report, actor.now)
        warnings += _what_else_is_lost(report)
    return Preview(
        sentences,
        header=_HEADER,
        rows=[_row(old, new) for old, new in changed],
        button=button,
        warnings=warnings,
        figures={"open_mw": max((each.open_mw for each in widened), default=0)},
    )


def _row(old: Cover, new: Cover) -> Sequence[object]:
    place = (new.date, new.hour, new.region, SERVICE_NAMES[new.service])
    return (*place, new.required_mw, old.deliverable_mw, new.deliverable_mw, new.open_mw)


def _preview_approval(actor: Actor, report: OutageReport, form: Row) -> Preview:
    return _effect_on_cover(actor, report, lambda: planned_outages.approve(actor, report), button="Approve the outage")


def _preview_cancelling(actor: Actor, report: OutageReport, form: Row) -> Preview:
    return _effect_on_cover(
        actor, report, lambda: planned_outages.cancel(actor, report, form.reason), button="Cancel the outage"
    )


def _approve(actor: Actor, report: OutageReport, form: Row) -> Done:
    planned_outages.approve(actor, report)
    told = f"The markets know of it from now on, and {report.resource.sc_id} has been told."
    return Done(f"Approved: {outage_reports.describe(report)} {told}", id=report.pk)


def _refuse(actor: Actor, report: OutageReport, form: Row) -> Done:
    planned_outages.refuse(actor, report, form.reason)
    return Done(
        f"The outage of {report.resource_id} is refused, and {report.resource.sc_id} has been told.", id=report.pk
    )


def _cancel(actor: Actor, report: OutageReport, form: Row) -> Done:
    planned_outages.cancel(actor, report, form.reason)
    follows = f"It stays on your list and {report.resource.sc_id}'s until it is rescheduled."
    return Done(f"The outage of {report.resource_id} is cancelled. {follows}", id=report.pk)


def _reschedule(actor: Actor, report: OutageReport, form: Row) -> Done:
    again = planned_outages.reschedule(actor, report, starts_at=form.starts_at, ends_at=form.ends_at)
    follows = "It limits nothing until the operator approves it." if again.is_request else "It is in force."
    return Done(f"Rescheduled: {outage_reports.describe(again)} {follows}", id=again.pk)


def _preview_rescheduling(actor: Actor, report: OutageReport, form: Row) -> Preview | None:
    """The operator's own rescheduling is an approval, so it shows what that does to cover."""
    if actor.sc:
        return None
    with transaction.atomic():
        again = planned_outages.reschedule(actor, report, starts_at=form.starts_at, ends_at=form.ends_at)
        transaction.set_rollback(True)

    def act() -> None:
        planned_outages.reschedule(actor, report, starts_at=form.starts_at, ends_at=form.ends_at)

    return _effect_on_cover(actor, again, act, button="Reschedule the outage")


def _asked_for(report: OutageReport) -> Values:
    return {
        "Asked for by": report.reported_by,
        "Reason": report.reason,
        "Until": moment(report.ends_at) if report.ends_at else "further notice",
    }


ACTIONS: list[Action[OutageReport]] = [
    Action(
        "approve",
        "Approve",
        OPERATORS,
        _approve,
        when=lambda report: planned_outages.is_waiting(report, timezone.now()),
        preview=_preview_approval,
        terms=_asked_for,
    ),
    Action(
        "refuse",
        "Refuse",
        OPERATORS,
        _refuse,
        fields=[REASON],
        when=lambda report: planned_outages.is_waiting(report, timezone.now()),
        confirm="Refuse the outage",
    ),
    Action(
        "cancel",
        "Cancel",
        OPERATORS,
        _cancel,
        fields=[REASON],
        when=lambda report: planned_outages.can_be_cancelled(report, timezone.now()),
        preview=_preview_cancelling,
        dangerous=True,
    ),
    Action(
        "reschedule",
        "Reschedule",
        TRADERS | OPERATORS,
        _reschedule,
        fields=[
            Instant("starts_at", "In market time."),
            Instant("ends_at", "Empty keeps its length.", default=None),
        ],
        when=lambda report: planned_outages.is_owed(report, timezone.now()),
        preview=_preview_rescheduling,
    ),
]


def waiting_card(actor: Actor) -> Card:
    """The requests that wait for the operator, and the cancelled outages that wait for a new time."""
    items = []
    for badge, reports in (("To decide", planned_outages.to_decide), ("To reschedule", planned_outages.to_reschedule)):
        for report in reports(actor.now).filter(OutageReport.scope(actor.user)):
            link = list_url("outage-reports", resource=report.resource_id)
            is_the_operators_turn = actor.sc and report.is_request
            items.append(Item(outage_reports.describe(report), link, "Requested" if is_the_operators_turn else badge))
    return Card("Planned outages that wait", items[:_ITEMS_SHOWN], more="/outage-reports/", total=len(items))


@site.card(TRADERS, order=33)
def planned_outages_that_wait(actor: Actor) -> Card | None:
    card = waiting_card(actor)
    return card if card.items else None
