"""Acknowledging instructions, and labelling resources that did not follow them (§2.5.22.11)."""

from collections.abc import Iterable
from datetime import date
from operator import attrgetter
from typing import Any

from django.db import transaction

from market.bidding.models import Schedule
from market.clearing.queries import holdings
from market.operations import queries
from market.operations.models import Instruction, Label, Reading
from market.registry.day_sheets import require_hour
from market.registry.queries import approved, by_hour, resources_on, settings_for
from market.rules import real_time, records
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


def unacknowledged(sc: str | None) -> Any:
    return Instruction.objects.current().filter(resource__sc=sc, acknowledged_at=None)


@transaction.atomic
def acknowledge(actor: Actor, **where: Any) -> int:
    count: int = unacknowledged(actor.sc).filter(**where).update(acknowledged_at=actor.now)
    actor.audit("Acknowledged dispatch instructions", count)
    return count


@transaction.atomic
def label(actor: Actor, code: str, day: date, hour: int, reason: str, is_automatic: bool = False) -> Label:
    resource = approved().filter(pk=code).first()
    if resource is None:
        raise Refused(f"{code} is not a known resource", "resource")
    require_hour(day, hour)
    made: Label = Label.objects.create(resource=resource, date=day, hour=hour, reason=reason, is_automatic=is_automatic)
    if not is_automatic:
        actor.audit("Labelled a resource non-conforming", made, reason)
    notify(actor, resource.sc_id, f"{code} is labelled non-conforming on {day}", reason, "/labels/")
    return made


@transaction.atomic
def lift(actor: Actor, made: Label, reason: str) -> None:
    Label.objects.filter(pk=made.pk).update(lifted_at=actor.now)
    actor.audit("Lifted a non-conforming label", made, reason)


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
    labels = {
        (each.resource_id, each.hour): each
        for each in Label.objects.filter(date=day, resource__in=called, is_automatic=True)
    }
    for code, hour in sorted(short - set(labels)):
        label(actor, code, day, hour, f"It did not deliver all the reserve called in hour {hour}.", is_automatic=True)
    cleared = [each.pk for key, each in labels.items() if key not in short]
    Label.objects.filter(pk__in=cleared, lifted_at=None).update(lifted_at=actor.now)


def _fell_short(day: date, codes: set[str]) -> Iterable[tuple[str, int]]:
    settings, resources, where = settings_for(day), resources_on(day), {"resource__in": codes}
    held, instructions = holdings(day, **where), queries.instructions_by_hour(day, **where)
    if not held:
        return
    readings = by_hour(real_time.Reading, Reading.objects.current().filter(date=day, **where))
    schedules = by_hour(records.Schedule, Schedule.objects.current().filter(date=day, **where))
    for hour, rows in instructions.items():
        final, read = schedules_of(schedules[hour], Market.HA), grouped_by(readings[hour], attrgetter("resource"))
        for code, orders in grouped_by(rows, attrgetter("resource")).items():
            holding = {service: Ratio(held.get((hour, code, service), 0)) for service in RESERVES}
            intervals = real_time.intervals_of(
                resources[code], Ratio(final[code].mw if code in final else 0), orders, read[code]
            )
            if any(real_time.response_to_call(interval, holding, settings).fell_short for interval in intervals):
                yield code, hour


keep(__name__, "market.registry.notices", "tell_owners")
