"""Working out whom a call on reserves instructs, in order of energy price (§8.5.3.2). Nothing is saved here."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cache

from market.operations.models import CalledReserve
from market.operations.stack import Instructed, ReserveStack
from market.registry.queries import time_zone
from market.rules.calls import INTERVAL, INTERVAL_MINUTES, Ramp, Slot, slot_at
from market.rules.energy_curves import Block, call_in_merit_order
from market.rules.numbers import ZERO
from market.rules.terms import Service
from portal.intake.sheets import grouped_by

INTERVALS_LOOKED_BACK = 24 * 6
"""A curtailment is followed back for a day at most."""


@dataclass(frozen=True)
class Share:
    resource: str
    service: Service
    mw: Decimal
    instructed_mw: Decimal
    """The whole instruction, with what had been called before."""
    lead_mw: Decimal
    prices: tuple[Decimal, ...] = ()
    """Of the steps of its curve that are called, cheapest first. Empty if it has no curve."""
    is_conforming: bool = True


@dataclass
class Planned:
    slot: Slot
    shares: list[Share] = field(default_factory=list)
    price: Decimal | None = None
    """That of the dearest conforming resource."""

    @property
    def mw(self) -> Decimal:
        return sum((share.mw for share in self.shares), ZERO)


def plan(wanted: Mapping[Slot, Decimal], region: str, is_contingency: bool) -> list[Planned]:
    """`wanted` has the further MW of each interval, in order and with none left out."""
    hours = dict.fromkeys((slot.date, slot.hour) for slot in wanted)
    stacks = {place: ReserveStack(*place, region=region, is_contingency=is_contingency) for place in hours}
    holders = sorted({code for stack in stacks.values() for code in stack.holders})
    ramps = _ramps_before(next(iter(wanted)), holders)
    return [_plan_interval(slot, mw, stack=stacks[slot.date, slot.hour], ramps=ramps) for slot, mw in wanted.items()]


def _ramps_before(first: Slot, holders: list[str]) -> dict[str, Ramp]:
    """Where each resource stands as the call begins, and for how long it has been called on end."""
    zone = time_zone()

    @cache
    def instructed(day: date, hour: int) -> Instructed:
        return Instructed(day, hour)

    def called_in(slot: Slot) -> dict[str, Decimal]:
        return instructed(slot.date, slot.hour).reserves(slot.interval)

    previous = slot_at(first.starts_at - INTERVAL, zone)
    levels = called_in(previous)
    shares = CalledReserve.objects.filter(
        date=previous.date, hour=previous.hour, interval=previous.interval, released_at=None
    )
    leads = dict(shares.order_by("pk").values_list("resource", "lead_mw"))
    minutes: dict[str, int] = defaultdict(int)
    unbroken = set(levels)
    for back in range(1, INTERVALS_LOOKED_BACK + 1):
        unbroken &= set(called_in(slot_at(first.starts_at - back * INTERVAL, zone)))
        if not unbroken:
            break
        for code in unbroken:
            minutes[code] += INTERVAL_MINUTES
    return {
        code: Ramp(levels[code] + leads.get(code, ZERO), minutes[code]) if code in levels else Ramp()
        for code in holders
    }


def _within_free_regulation(blocks: list[Block], stack: ReserveStack, interval: int) -> list[Block]:
    """Of a region's Regulation Up, only the cheapest MW up to its surplus may be called."""
    kept = []
    for region, own in grouped_by(blocks, lambda block: stack.region_of(_holder_of(block)[0])).items():
        cheapest = call_in_merit_order(own, stack.free_regulation(region, interval))
        kept += [replace(block, mw=mw) for block, mw in cheapest]
    return kept


def _holder_of(block: Block) -> tuple[str, Service]:
    code, service = block.key.rsplit(" ", 1)
    return code, Service(service)


def _plan_interval(slot: Slot, wanted_mw: Decimal, stack: ReserveStack, ramps: Mapping[str, Ramp]) -> Planned:
    called_before = defaultdict(Decimal, stack.instructed.reserves(slot.interval))
    reserves: list[Block] = []
    regulation: list[Block] = []
    for code, ramp in ramps.items():
        moved = called_before[code]
        for service, mw in ramp.advance(stack.capability(code, slot.interval)).items():
            of_kind = regulation if service == Service.RU else reserves
            of_kind.extend(stack.blocks(code, f"{code} {service}", moved=moved, mw=mw))
            moved += mw
    blocks = reserves + _within_free_regulation(regulation, stack, slot.interval)

    planned = Planned(slot)
    called: dict[str, dict[Service, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    prices: dict[tuple[str, Service], list[Decimal]] = defaultdict(list)
    for block, mw in call_in_merit_order(blocks, wanted_mw):
        code, service = _holder_of(block)
        called[code][service] += mw
        if block.price is not None:
            prices[code, service].append(block.price)
            if code not in stack.non_conforming:
                planned.price = block.price  # The last is the dearest.

    for code, ramp in ramps.items():
        lead_mw = ramp.record(called_before[code] + sum(called[code].values(), ZERO))
        for service, mw in called[code].items():
            share = Share(
                code,
                service,
                mw=mw,
                instructed_mw=stack.instructed.mw(code, service, slot.interval) + mw,
                lead_mw=lead_mw,
                prices=tuple(prices[code, service]),
                is_conforming=code not in stack.non_conforming,
            )
            planned.shares.append(share)
    return planned
