"""Working out whom a call instructs, in order of energy price (§8.5.3.2, §2.5.22.11). Nothing is saved here."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cache

from market.operations.models import CalledReserve, ReserveCall
from market.operations.stack import SUPP, Instructed, ReserveStack
from market.operations.supplemental import EnergyStack
from market.registry.queries import time_zone
from market.rules.calls import INTERVAL, INTERVAL_MINUTES, Called, Capability, Ramp, Reserve, Slot, slot_at
from market.rules.energy_curves import Block, call_in_merit_order
from market.rules.numbers import ZERO
from market.rules.terms import Service
from portal.intake.sheets import grouped_by

Kind = ReserveCall.Kind
INTERVALS_LOOKED_BACK = 24 * 6
"""A curtailment is followed back for a day at most."""


@dataclass(frozen=True)
class Share:
    resource: str
    service: Called
    mw: Decimal
    instructed_mw: Decimal
    """The whole instruction, with what had been called before. Only this is negative in a call downward."""
    lead_mw: Decimal
    prices: tuple[Decimal, ...] = ()
    """Of the steps of its curve that are called, in merit order. Empty if it has no curve."""
    is_conforming: bool = True


@dataclass
class Planned:
    slot: Slot
    shares: list[Share] = field(default_factory=list)
    price: Decimal | None = None
    """That of the last conforming resource in the merit order."""

    @property
    def mw(self) -> Decimal:
        return sum((share.mw for share in self.shares), ZERO)


def plan(wanted: Mapping[Slot, Decimal], region: str, is_contingency: bool, kind: str = Kind.RESERVE) -> list[Planned]:
    """`wanted` has the further MW of each interval, in order and with none left out."""
    hours = dict.fromkeys((slot.date, slot.hour) for slot in wanted)
    stacks = {place: EnergyStack(*place, region=region, is_contingency=is_contingency) for place in hours}
    codes = {code for stack in stacks.values() for code in stack.holders}
    if kind != Kind.RESERVE:
        codes |= {code for stack in stacks.values() for code in stack.bidders}
    ramps = _ramps_before(next(iter(wanted)), sorted(codes), sign=-1 if kind == Kind.DOWN else 1)
    planned = []
    for slot, mw in wanted.items():
        stack = stacks[slot.date, slot.hour]
        if kind == Kind.DOWN:
            planned.append(_take(slot, mw, _blocks_down(stack, slot, ramps), stack=stack, ramps=ramps, sign=-1))
        else:
            blocks = _blocks_up(stack, slot, ramps, takes_energy=kind == Kind.UP)
            planned.append(_take(slot, mw, blocks, stack=stack, ramps=ramps, sign=1))
    return planned


def _ramps_before(first: Slot, holders: list[str], sign: int) -> dict[str, Ramp]:
    """Where each resource stands as the call begins, and for how long it has been called on end."""
    zone = time_zone()

    @cache
    def instructed(day: date, hour: int) -> Instructed:
        return Instructed(day, hour)

    def called_in(slot: Slot) -> dict[str, Decimal]:
        return instructed(slot.date, slot.hour).moved(slot.interval, sign)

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


def _holder_of(block: Block) -> tuple[str, Called]:
    code, service = block.key.rsplit(" ", 1)
    return code, SUPP if service == SUPP else Service(service)


def _blocks_up(stack: EnergyStack, slot: Slot, ramps: Mapping[str, Ramp], takes_energy: bool) -> list[Block]:
    called_before = defaultdict(Decimal, stack.instructed.reserves(slot.interval))
    blocks: list[Block] = []
    regulation: list[Block] = []
    for code, ramp in ramps.items():
        moved = called_before[code]
        offered_mw = stack.offered_up(code, slot.interval) if takes_energy else ZERO
        for service, mw in ramp.advance(stack.capability(code, slot.interval, offered_mw)).items():
            if service == SUPP:
                above = stack.held_mw(code) + stack.instructed.mw(code, SUPP, slot.interval)
                blocks.extend(stack.blocks(code, f"{code} {service}", moved=above, mw=mw))
                continue
            of_kind = regulation if service == Service.RU else blocks
            of_kind.extend(stack.reserve_blocks(code, Service(service), moved=moved, mw=mw))
            moved += mw
    return blocks + _within_free_regulation(regulation, stack, slot.interval)


def _blocks_down(stack: EnergyStack, slot: Slot, ramps: Mapping[str, Ramp]) -> list[Block]:
    """Their prices have the opposite sign, so that the dearest energy comes first."""
    called_before = defaultdict(Decimal, stack.instructed.moved(slot.interval, -1))
    raised = stack.instructed.moved(slot.interval, 1)
    blocks: list[Block] = []
    for code, ramp in ramps.items():
        below, left_mw = (ZERO, ZERO) if code in raised else stack.offered_down(code, slot.interval)
        energy = Reserve(SUPP, usable_mw=called_before[code] + left_mw, called_mw=called_before[code])
        rate = stack.ramp(code, slot.interval) if code in stack.resources else None
        if mw := ramp.advance(Capability([energy], rate)).get(SUPP):
            for block in stack.blocks(code, f"{code} {SUPP}", moved=-below - mw, mw=mw):
                blocks.append(replace(block, price=-(block.price or ZERO)))
    return blocks


def _take(
    slot: Slot, wanted_mw: Decimal, blocks: list[Block], *, stack: EnergyStack, ramps: Mapping[str, Ramp], sign: int
) -> Planned:
    planned = Planned(slot)
    called: dict[str, dict[Called, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    prices: dict[tuple[str, Called], list[Decimal]] = defaultdict(list)
    for block, mw in call_in_merit_order(blocks, wanted_mw):
        code, service = _holder_of(block)
        called[code][service] += mw
        if block.price is not None:
            prices[code, service].append(sign * block.price)
            if stack.goes_by_curves and code not in stack.non_conforming:
                planned.price = sign * block.price  # The last is the marginal one.

    called_before = defaultdict(Decimal, stack.instructed.moved(slot.interval, sign))
    for code, ramp in ramps.items():
        lead_mw = ramp.record(called_before[code] + sum(called[code].values(), ZERO))
        for service, mw in called[code].items():
            share = Share(
                code,
                service,
                mw=mw,
                instructed_mw=stack.instructed.mw(code, service, slot.interval) + sign * mw,
                lead_mw=lead_mw,
                prices=tuple(prices[code, service]),
                is_conforming=code not in stack.non_conforming,
            )
            planned.shares.append(share)
    return planned
