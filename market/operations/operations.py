"""Acknowledging instructions, and labelling resources that did not follow them (§2.5.22.11)."""

from collections.abc import Iterable
from datetime import date
from operator import attrgetter

from django.db import transaction
from django.db.models import QuerySet

from market.bidding.models import Schedule
from market.bidding.queries import hourly_settings
from market.clearing.queries import holdings
from market.operations import queries
from market.operations.bounds import why_still_to_come
from market.operations.models import BackDown, Instruction, Label, Reading, VoltageSchedule
from market.registry.day_sheets import require_hour
from market.registry.queries import approved, by_hour, resources_on, settings_for
from market.rules import real_time, records
from market.rules.hourly_settings import in_hour
from market.rules.numbers import Ratio
from market.rules.requirements import schedules_of
from market.rules.terms import RESERVES, Market
from portal.accounts.actors import Actor
from portal.accounts.notices import notify
from portal.db.locks import lock
from portal.files.reader import Row
from portal.intake.sheets import grouped_by
from portal.moved import keep
from portal.refusals import Refused


def unacknowledged(sc: str | None) -> QuerySet[Instruction]:
    return Instruction.objects.current().filter(resource__sc=sc, acknowledged_at=None)


@transaction.atomic
def acknowledge(actor: Actor, **where: object) -> int:
    count: int = unacknowledged(actor.sc).filter(**where).update(acknowledged_at=actor.now)
    actor.audit("Acknowledged dispatch instructions", count)
    return count


def unacknowledged_voltage_schedules(sc: str | None) -> QuerySet[VoltageSchedule]:
    return VoltageSchedule.objects.current().filter(resource__sc=sc, acknowledged_at=None)


@transaction.atomic
def acknowledge_voltage_schedules(actor: Actor, **where: object) -> int:
    count = unacknowledged_voltage_schedules(actor.sc).filter(**where).update(acknowledged_at=actor.now)
    actor.audit("Acknowledged voltage schedules", count)
    return count


@transaction.atomic
def label(actor: Actor, code: str, day: date, hour: int, reason: str, is_automatic: bool = False) -> Label:
    resource = approved().filter(pk=code).first()
    if resource is None:
        raise Refused(f"{code} is not a known resource", "resource")
    require_hour(day, hour)
    if not is_automatic and (problem := why_still_to_come(day, hour, actor.now)):
        raise Refused(problem, "hour")
    made: Label = Label.objects.create(resource=resource, date=day, hour=hour, reason=reason, is_automatic=is_automatic)
    if not is_automatic:
        actor.audit("Labelled a resource non-conforming", made, reason)
    _tell(actor, made, "is labelled non-conforming", reason)
    return made


def _tell(actor: Actor, made: Label, news: str, reason: str) -> None:
    notify(actor, made.resource.sc_id, f"{made.resource_id} {news} on {made.date}", reason, link="/labels/")


@transaction.atomic
def lift(actor: Actor, made: Label, reason: str) -> None:
    lock(f"labels {made.date}")
    Label.objects.filter(pk=made.pk).update(lifted_at=actor.now, is_overruled=True)
    actor.audit("Lifted a non-conforming label", made, reason)
    _tell(actor, made, "is no longer labelled non-conforming", reason)


def relabel_touched(actor: Actor, rows: Iterable[Row]) -> None:
    for day, of_day in sorted(grouped_by(rows, attrgetter("date")).items()):
        relabel(actor, day, {row.resource for row in of_day})


def relabel(actor: Actor, day: date, codes: set[str]) -> None:
    """After new readings or instructions: label what fell short of a call, and lift what no longer does."""
    called = set(Instruction.objects.filter(date=day, service__in=RESERVES).values_list("resource", flat=True)) & codes
    if not called:
        return
    lock(f"labels {day}")
    short = set(_fell_short(day, called))
    labels = list(Label.objects.filter(date=day, resource__in=called, is_automatic=True))
    for code, hour in sorted(short - {(each.resource_id, each.hour) for each in labels}):
        reason = f"It did not deliver all the reserve called in hour {hour}."
        label(actor, code, day=day, hour=hour, reason=reason, is_automatic=True)
    for each in labels:
        is_short = (each.resource_id, each.hour) in short
        if is_short and each.lifted_at and not each.is_overruled:
            Label.objects.filter(pk=each.pk).update(lifted_at=None)
            _tell(actor, each, "is labelled non-conforming again", each.reason)
        elif not is_short and not each.lifted_at:
            Label.objects.filter(pk=each.pk).update(lifted_at=actor.now)


def _fell_short(day: date, codes: set[str]) -> Iterable[tuple[str, int]]:
    """Each resource and hour in which the meter shows less than was called."""
    held = holdings(day, resource__in=codes)
    if not held:
        return
    settings = settings_for(day)
    own_settings = hourly_settings(day)
    resources = resources_on(day)
    where = {"date": day, "resource__in": codes}
    readings = by_hour(real_time.Reading, Reading.objects.current().filter(**where))
    schedules = by_hour(records.Schedule, Schedule.objects.current().filter(**where))
    back_downs = (
        BackDown.objects.current().filter(**where).values_list("hour", "interval", "resource", "mw", named=True)
    )
    backed_down = grouped_by(back_downs, attrgetter("hour"))
    for hour, entered in queries.instructions_by_hour(day, resource__in=codes).items():
        of_hour = in_hour(settings, own_settings[hour])
        final = schedules_of(schedules[hour], Market.HA)
        read = grouped_by(readings[hour], attrgetter("resource"))
        instructions = real_time.with_back_downs(entered, backed_down[hour], settings)
        for code, orders in grouped_by(instructions, attrgetter("resource")).items():
            holding = {service: Ratio(held.get((hour, code, service), 0)) for service in RESERVES}
            schedule = Ratio(final[code].mw if code in final else 0)
            intervals = real_time.intervals_of(resources[code], schedule, instructions=orders, readings=read[code])
            if any(real_time.response_to_call(interval, holding, of_hour).fell_short for interval in intervals):
                yield code, hour


keep(__name__, "market.registry.notices", "tell_owners")
