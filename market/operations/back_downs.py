"""Backing units down for Voltage Support, in merit order (§8.5.9)."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from django.db import transaction
from django.db.models import QuerySet

from market.compliance.queries import eligibility
from market.operations.bounds import still_ahead
from market.operations.models import BackDown
from market.operations.stack import OrderedStack
from market.registry.day_sheets import require_hour
from market.registry.queries import time_zone
from market.rules.calls import slots_between
from market.rules.energy_curves import Block, call_in_merit_order
from market.rules.numbers import ZERO, Ratio, round_down, round_half_away
from market.rules.terms import UNITS, Service
from market.rules.trading_time import HOUR, hour_start
from portal.accounts.actors import Actor
from portal.files.reader import Row
from portal.intake.operations import lock_sheet, submit_records
from portal.intake.sheets import SHEETS, Intake
from portal.refusals import Refused

_PRICE_PLACES = 5


@dataclass(frozen=True)
class Candidate:
    resource: str
    mw: Decimal
    price: Decimal
    intervals: Sequence[int] = ()
    """Those in which it gives these MW at this price. A step of the merit order has none."""


def _certified_mw(stack: OrderedStack, day: date, hour: int) -> dict[str, Decimal]:
    certificates = eligibility()
    starts_at = hour_start(day, hour, time_zone())
    certified = {}
    for code in stack.curves:
        standing = certificates.standing(code, Service.VS, day, starts_at)
        is_unit = code in stack.resources and stack.resources[code].kind in UNITS
        if is_unit and standing.certificate and not standing.reason:
            certified[code] = standing.certificate.mw
    return certified


def _steps(stack: OrderedStack, certified_mw: Mapping[str, Decimal], interval: int) -> list[Candidate]:
    """The dearest energy is the cheapest to back down, because it forgoes the least profit."""
    steps = []
    for code, most_mw in certified_mw.items():
        level = stack.lowered_output(code, interval)
        earlier = stack.back_down(code, interval)
        mw = round_down(min(level - stack.resources[code].min_mw, most_mw - (earlier.mw if earlier else ZERO)))
        if mw > 0:
            blocks = stack.blocks(code, code, moved=level - mw - stack.schedules[code], mw=mw)
            steps += [Candidate(code, block.mw, block.price or ZERO) for block in blocks if block.mw]
    return sorted(steps, key=lambda step: (-step.price, step.resource))


def voltage_merit_order(day: date, hour: int, region: str, interval: int = 1) -> Sequence[Candidate]:
    """Each step of the certified units' curves that is still below their output, dearest first."""
    stack = OrderedStack(day, hour, region)
    return _steps(stack, _certified_mw(stack, day, hour), interval)


def _mean_price(parts: Sequence[tuple[Decimal, Decimal]]) -> Decimal:
    """Each part is some MW and their price."""
    value = sum(Ratio(mw) * Ratio(price) for mw, price in parts)
    return round_half_away(value / Ratio(sum(mw for mw, _ in parts)), _PRICE_PLACES)


def _intervals(form: Row, now: datetime | None) -> list[int]:
    require_hour(form.date, form.hour)
    if form.last_interval < form.first_interval:
        raise Refused("is before the first interval", "last_interval")
    zone = time_zone()
    start = hour_start(form.date, form.hour, zone)
    slots = slots_between(start, start + HOUR, zone)[form.first_interval - 1 : form.last_interval]
    return [slot.interval for slot in (still_ahead(slots, now, past_rows="Voltage Support") if now else slots)]


def plan_back_down(form: Row, now: datetime | None = None) -> list[Candidate]:
    """Each unit with the further MW that it would give, and the mean price of those steps."""
    intervals = _intervals(form, now)
    if not form.mw:
        raise Refused("must be above 0", "mw")
    stack = OrderedStack(form.date, form.hour, form.zone)
    certified_mw = _certified_mw(stack, form.date, form.hour)
    alike: dict[tuple[str, Decimal, Decimal], list[int]] = defaultdict(list)
    for interval in intervals:
        blocks = [Block(step.resource, step.mw, -step.price) for step in _steps(stack, certified_mw, interval)]
        given_up: dict[str, list[tuple[Decimal, Decimal]]] = defaultdict(list)
        for block, mw in call_in_merit_order(blocks, form.mw):
            given_up[block.key].append((mw, -(block.price or ZERO)))
        for code, parts in given_up.items():
            alike[code, sum((mw for mw, _ in parts), ZERO), _mean_price(parts)].append(interval)
    if not alike:
        raise Refused("no unit here is certified for VS, runs above its minimum, and has an energy bid curve", "zone")
    return [Candidate(code, mw, price, intervals=own) for (code, mw, price), own in alike.items()]


def least_found(form: Row, now: datetime, units: Sequence[Candidate]) -> Decimal:
    """The MW that these units give in the order's weakest interval."""
    return min(sum((unit.mw for unit in units if each in unit.intervals), ZERO) for each in _intervals(form, now))


@transaction.atomic
def back_down(actor: Actor, form: Row) -> Decimal:
    """Send the instructions, on top of those already given, and return the least MW that were found."""
    lock_sheet(SHEETS["voltage"], Intake(actor))
    units = plan_back_down(form, actor.now)
    stack = OrderedStack(form.date, form.hour, form.zone)
    instructions = []
    for unit in units:
        for interval in unit.intervals:
            parts = [(unit.mw, unit.price)]
            if earlier := stack.back_down(unit.resource, interval):
                parts.append((earlier.mw, earlier.price))
            place = {"date": form.date, "hour": form.hour, "interval": interval, "resource": unit.resource}
            instructions.append(place | {"mw": sum(mw for mw, _ in parts), "price": _mean_price(parts)})
    submit_records("voltage", Intake(actor), instructions, source="voltage merit order")
    return least_found(form, actor.now, units)


def unacknowledged_back_downs(sc: str | None) -> QuerySet[BackDown]:
    return BackDown.objects.current().filter(resource__sc=sc, acknowledged_at=None)


@transaction.atomic
def acknowledge_back_down(actor: Actor, newest: BackDown) -> int:
    """A unit's intervals of one hour are one order. Those that came after `newest` have not been seen."""
    same_order = {"date": newest.date, "hour": newest.hour, "resource": newest.resource_id, "pk__lte": newest.pk}
    count = unacknowledged_back_downs(actor.sc).filter(**same_order).update(acknowledged_at=actor.now)
    actor.audit("Acknowledged a Voltage Support back-down", f"{newest.resource_id}, {newest.date} hour {newest.hour}")
    return count
