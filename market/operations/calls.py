"""The operator's calls in merit order: on reserves (§8.5.3.2), and to back units down (§8.5.9)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from operator import attrgetter
from typing import Any

from django.db import transaction

from market.bidding.models import CurvePoint, Schedule
from market.clearing.queries import entered_offers, holdings
from market.compliance.queries import eligibility
from market.operations import queries
from market.operations.models import BackDown, Label, ReserveCall
from market.registry.day_sheets import require_hour
from market.registry.queries import by_hour, resources_on, time_zone, zone_codes
from market.rules import energy_curves, records
from market.rules.energy_curves import Block, call_in_merit_order, segments
from market.rules.numbers import ZERO, round_down
from market.rules.real_time import by_interval
from market.rules.requirements import schedules_of
from market.rules.terms import RESERVES, SUPPLY, SYSTEM, UNITS, Market, Service
from market.rules.trading_time import hour_start, hours_of
from portal.accounts.actors import Actor
from portal.intake.operations import lock_sheet, submit_records
from portal.intake.sheets import SHEETS, Intake, grouped_by
from portal.refusals import Refused
from portal.wording import shown


class _Stack:
    """The resources of a region in one hour, with their schedules and curves."""

    def __init__(self, day: date, hour: int, region: str) -> None:
        require_hour(day, hour)
        if region not in (SYSTEM, *zone_codes()):
            raise Refused(f"{region} is not a zone", "zone")
        self.resources = {code: each for code, each in resources_on(day).items() if region in (SYSTEM, each.zone)}
        where = {"date": day, "hour": hour}
        final = schedules_of(by_hour(records.Schedule, Schedule.objects.current().filter(**where))[hour], Market.HA)
        self.schedules = defaultdict(Decimal, {code: row.mw for code, row in final.items()})
        points = by_hour(energy_curves.CurvePoint, CurvePoint.objects.current().filter(**where).order_by("mw"))[hour]
        self.curves = grouped_by(points, attrgetter("resource"))

    def blocks(self, code: str, key: str, moved: Decimal, mw: Decimal) -> Iterator[Block]:
        """The next `mw` toward more supply, after `moved` from the schedule."""
        if code not in self.curves:
            yield Block(key, mw, None)
            return
        is_supply = self.resources[code].kind in SUPPLY
        low = self.schedules[code] + moved if is_supply else self.schedules[code] - moved - mw
        reached, total = ZERO, 0
        for size, price in segments(self.curves[code], low, low + mw):
            total += size
            yield Block(key, round_down(total) - reached, price)
            reached = round_down(total)


def _intervals(form: Any) -> range:
    if form.last_interval < form.first_interval:
        raise Refused("is before the first interval", "last_interval")
    return range(form.first_interval, form.last_interval + 1)


def _contingency_only(day: date, hour: int) -> set[tuple[str, Service]]:
    standing = {(offer.resource, offer.service): offer for _, offer in entered_offers(day, hour=hour)}
    return {key for key, offer in standing.items() if offer.contingency_only}


@transaction.atomic
def call_reserves(actor: Actor, form: Any) -> ReserveCall:
    """Adds to the instructions already given, within what each resource holds."""
    lock_sheet(SHEETS["dispatch"], Intake(actor))
    day, hour = form.date, form.hour
    stack, barred = _Stack(day, hour, form.zone), set() if form.contingency else _contingency_only(day, hour)
    held = holdings(day, hour=hour, service__in=RESERVES)
    earlier = grouped_by(queries.instructions_by_hour(day, hour=hour)[hour], attrgetter("resource", "kind"))
    given = {key: [row.mw if row else ZERO for row in by_interval(rows)] for key, rows in earlier.items()}
    order = hours_of(day, time_zone())
    labels = Label.objects.filter(date=day, hour__in=order[: order.index(hour) + 1], lifted_at=None)
    non_conforming = set(labels.values_list("resource", flat=True))
    instructions, prices, totals = [], {}, []
    for interval in _intervals(form):
        called_before = defaultdict(Decimal, {key: mws[interval - 1] for key, mws in given.items()})
        blocks: list[Block] = []
        for code in sorted({code for _, code, _ in held if code in stack.resources}):
            moved = sum((called_before[code, service] for service in RESERVES), ZERO)
            for service in RESERVES:
                free = round_down(held.get((hour, code, service), ZERO) - called_before[code, service])
                if free > 0 and (code, service) not in barred:
                    blocks += stack.blocks(code, f"{code} {service}", moved, free)
                    moved += free
        called: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
        for block, mw in call_in_merit_order(blocks, form.mw):
            code, kind = block.key.rsplit(" ", 1)
            called[code, kind] += mw
            if block.price is not None and code not in non_conforming:
                prices[interval] = shown(block.price)  # The last is the dearest.
        totals.append(sum(called.values(), ZERO))
        instructions += [
            {"date": day, "hour": hour, "interval": interval}
            | {"resource": code, "service": kind, "mw": called_before[code, kind] + mw}
            for (code, kind), mw in called.items()
        ]
    if not instructions:
        raise Refused("no reserve is left to call here; declare a contingency to call contingency-only capacity", "mw")
    call: ReserveCall = ReserveCall.objects.create(
        **{
            name: getattr(form, name)
            for name in ("date", "hour", "first_interval", "last_interval", "mw", "contingency")
        },
        region=form.zone,
        called_mw=min(totals),
        proposed_prices=prices,
        receipt=submit_records("dispatch", Intake(actor), instructions, "call on reserves").receipt,
    )
    return call


@transaction.atomic
def adopt_prices(actor: Actor, call: ReserveCall) -> None:
    rows = [
        {"date": call.date, "hour": call.hour, "interval": interval, "zone": zone, "price": price}
        for zone in (zone_codes() if call.region == SYSTEM else [call.region])
        for interval, price in call.proposed_prices.items()
    ]
    submit_records("energy_prices", Intake(actor), rows, "call on reserves")
    ReserveCall.objects.filter(pk=call.pk).update(priced_at=actor.now)


@dataclass(frozen=True)
class Candidate:
    resource: str
    mw: Decimal
    price: Decimal


def voltage_merit_order(day: date, hour: int, region: str) -> Sequence[Candidate]:
    """The dearest energy is the cheapest to back down, because it forgoes the least profit."""
    stack, certificates, at = _Stack(day, hour, region), eligibility(), hour_start(day, hour, time_zone())
    candidates = []
    for code, curve in stack.curves.items():
        resource, schedule = stack.resources.get(code), stack.schedules[code]
        standing = certificates.standing(code, Service.VS, day, at)
        if resource and resource.kind in UNITS and standing.certificate and not standing.reason:
            mw = round_down(min(schedule - resource.min_mw, standing.certificate.mw))
            if mw > 0:
                candidates.append(Candidate(code, mw, segments(curve, schedule - mw, schedule)[-1][1]))
    return sorted(candidates, key=lambda candidate: (-candidate.price, candidate.resource))


@transaction.atomic
def back_down(actor: Actor, form: Any) -> Decimal:
    """Returns the MW found. Units that are already backed down in these intervals are passed over."""
    lock_sheet(SHEETS["voltage"], Intake(actor))
    rows = BackDown.objects.current().filter(date=form.date, hour=form.hour).values_list("resource", "interval")
    busy = {code for code, interval in rows if interval is None or interval in _intervals(form)}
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
    shared = {"date": form.date, "hour": form.hour}
    instructions = [
        shared | {"interval": interval, "resource": block.key, "mw": mw, "price": order[block.key].price}
        for block, mw in called
        for interval in _intervals(form)
    ]
    submit_records("voltage", Intake(actor), instructions, "voltage merit order")
    return sum((mw for _, mw in called), ZERO)
