"""Backing units down for Voltage Support, in merit order (§8.5.9)."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from django.db import transaction

from market.compliance.queries import eligibility
from market.operations.bounds import still_ahead
from market.operations.models import BackDown
from market.operations.stack import Stack
from market.registry.day_sheets import require_hour
from market.registry.queries import time_zone
from market.rules.calls import slots_between
from market.rules.energy_curves import Block, call_in_merit_order, segments
from market.rules.numbers import ZERO, round_down
from market.rules.terms import UNITS, Service
from market.rules.trading_time import HOUR, hour_start
from portal.accounts.actors import Actor
from portal.files.reader import Row
from portal.intake.operations import lock_sheet, submit_records
from portal.intake.sheets import SHEETS, Intake
from portal.refusals import Refused


@dataclass(frozen=True)
class Candidate:
    resource: str
    mw: Decimal
    price: Decimal


def voltage_merit_order(day: date, hour: int, region: str) -> Sequence[Candidate]:
    """The dearest energy is the cheapest to back down, because it forgoes the least profit."""
    stack = Stack(day, hour, region)
    certificates = eligibility()
    starts_at = hour_start(day, hour, time_zone())
    candidates = []
    for code, curve in stack.curves.items():
        resource = stack.resources.get(code)
        schedule = stack.schedules[code]
        standing = certificates.standing(code, Service.VS, day, starts_at)
        if resource and resource.kind in UNITS and standing.certificate and not standing.reason:
            mw = round_down(min(schedule - resource.min_mw, standing.certificate.mw))
            if mw > 0:
                _, top_price = segments(curve, schedule - mw, schedule)[-1]
                candidates.append(Candidate(code, mw, top_price))
    return sorted(candidates, key=lambda candidate: (-candidate.price, candidate.resource))


def _intervals(form: Row, now: datetime | None) -> list[int]:
    require_hour(form.date, form.hour)
    if form.last_interval < form.first_interval:
        raise Refused("is before the first interval", "last_interval")
    zone = time_zone()
    start = hour_start(form.date, form.hour, zone)
    slots = slots_between(start, start + HOUR, zone)[form.first_interval - 1 : form.last_interval]
    return [slot.interval for slot in (still_ahead(slots, now, past_rows="Voltage Support") if now else slots)]


def plan_back_down(form: Row, now: datetime | None = None) -> list[Candidate]:
    """Each unit with the MW that it would give. Units already backed down in these intervals are passed over."""
    intervals = _intervals(form, now)
    if not form.mw:
        raise Refused("must be above 0", "mw")
    rows = BackDown.objects.current().filter(date=form.date, hour=form.hour).values_list("resource", "interval")
    busy = {code for code, interval in rows if not interval or interval in intervals}
    order = {
        each.resource: each
        for each in voltage_merit_order(form.date, form.hour, form.zone)
        if each.resource not in busy
    }
    called = call_in_merit_order([Block(code, each.mw, -each.price) for code, each in order.items()], form.mw)
    if not called:
        raise Refused(
            "no unit here is certified for VS, scheduled above its minimum, and has an energy bid curve", "zone"
        )
    return [Candidate(block.key, mw, order[block.key].price) for block, mw in called]


@transaction.atomic
def back_down(actor: Actor, form: Row) -> Decimal:
    """Send the instructions, and return the MW that were found."""
    lock_sheet(SHEETS["voltage"], Intake(actor))
    units = plan_back_down(form, actor.now)
    shared = {"date": form.date, "hour": form.hour}
    instructions = [
        shared | {"interval": interval, "resource": unit.resource, "mw": unit.mw, "price": unit.price}
        for unit in units
        for interval in _intervals(form, actor.now)
    ]
    submit_records("voltage", Intake(actor), instructions, source="voltage merit order")
    return sum((unit.mw for unit in units), ZERO)
