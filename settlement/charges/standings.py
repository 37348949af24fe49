"""How much of its reserves a resource kept and lost in each interval (§8.10.2.2, §8.10.2.3)."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from market.rules.numbers import Ratio
from market.rules.real_time import NIL, Interval, Outage, Response, by_interval, response_to_call
from market.rules.settings import Settings
from market.rules.terms import DECLARED, REGULATION, RESERVES, InstructionKind, ResourceKind, Service
from settlement.charges.hour import ResourceHour
from settlement.charges.lines import num
from settlement.charges.regulation_no_pay import Regulating, regulating

_NOTHING_LOST: Mapping[Service, Ratio] = {}


@dataclass(slots=True)
class Standing:
    """How a resource's reserves fared in one interval."""

    interval: Interval
    response: Response
    room: Ratio
    kept: Mapping[Service, Ratio]
    undelivered: Mapping[Service, Ratio]
    unavailable: Mapping[Service, Ratio]
    note: str
    regulation: Mapping[Service, Regulating] | None = None
    """Only under `regulation_no_pay`. `room` is then what Regulation Up leaves."""


def standings(each: ResourceHour, settings: Settings) -> list[Standing]:
    """Return one standing for each interval, or none for a resource that holds nothing that it could lose."""
    held = {service: each.held.get(service, NIL) for service in RESERVES}
    all_held = sum(held.values(), NIL)
    checks_regulation = settings.regulation_no_pay and any(map(each.held.get, REGULATION))
    if not all_held and not checks_regulation:
        return []
    found = []
    for interval, outage in zip(each.intervals, by_interval(each.outages), strict=True):
        response = response_to_call(interval, held, settings)
        room = _room(each, interval, outage=outage, settings=settings)
        is_off_line = each.is_off_line(interval)
        ramp = _limiting_ramp(each, outage)
        note = _note(interval, outage, is_off_line, ramp)
        standing = Standing(
            interval, response, room, kept=held, undelivered=_NOTHING_LOST, unavailable=_NOTHING_LOST, note=note
        )
        if checks_regulation:
            standing.regulation = regulating(each, interval, room, outage=outage, ramp=ramp, settings=settings)
            room = standing.room = room - standing.regulation[Service.RU].kept
        # Most intervals are uneventful, and keep all that is held.
        if outage or ramp or is_off_line or interval.instructed or room < all_held:
            left = {service: held[service] - response.delivered[service] for service in RESERVES}
            standing.kept = _kept(left, room, outage=outage, ramp=ramp, is_off_line=is_off_line, settings=settings)
            standing.undelivered = {service: left[service] for service in RESERVES if response.is_undelivered(service)}
            if not (outage and outage.exempt):
                standing.unavailable = {
                    service: left[service] - standing.kept[service]
                    for service in RESERVES
                    if service not in standing.undelivered and standing.kept[service] < left[service]
                }
        found.append(standing)
    return found


def _limiting_ramp(each: ResourceHour, outage: Outage | None) -> Decimal | None:
    """The lesser of the ramp rates that the outage and the energy bid curve give, if either gives one."""
    if outage is None or outage.ramp_mw_min is None:
        return each.operational_ramp
    return min(outage.ramp_mw_min, each.operational_ramp or outage.ramp_mw_min)


def _kept(
    left: Mapping[Service, Ratio],
    room: Ratio,
    *,
    outage: Outage | None,
    ramp: Decimal | None,
    is_off_line: bool,
    settings: Settings,
) -> dict[Service, Ratio]:
    """Each service in turn keeps as much of what it has `left` as the room, the ramp and the outage still allow."""
    barred = set(outage.services_out.split()) if outage else set()
    if is_off_line:
        barred.add(Service.SP)
    kept = dict.fromkeys(RESERVES, NIL)
    for service in RESERVES if settings.rescind_first == "RR" else reversed(RESERVES):
        if service in barred:
            continue
        all_kept = sum(kept.values(), NIL)
        most = room - all_kept
        if ramp is not None:
            most = min(most, _left_of_reach(service, Ratio(ramp), kept, settings))
        kept[service] = max(NIL, min(left[service], most))
    return kept


def _left_of_reach(service: Service, ramp: Ratio, kept: Mapping[Service, Ratio], settings: Settings) -> Ratio:
    """The reserves that are due within some minutes together keep at most what the ramp reaches in them."""
    minutes = {each: Ratio(DECLARED[each].response_minutes(settings)) for each in RESERVES}
    return min(
        limit * ramp - sum(kept[each] for each in RESERVES if minutes[each] <= limit)
        for limit in minutes.values()
        if limit >= minutes[service]
    )


def _room(each: ResourceHour, interval: Interval, *, outage: Outage | None, settings: Settings) -> Ratio:
    if each.resource.kind == ResourceKind.LOAD:
        return interval.metered
    maximum = each.resource.max_mw if outage is None or outage.max_mw is None else outage.max_mw
    room = Ratio(maximum) - interval.metered
    if orders := interval.instructed:  # Output that the ISO ordered does not count against the resource.
        room += max(NIL, orders.get(InstructionKind.RU, NIL) + orders.get(InstructionKind.RD, NIL))
        room += max(NIL, orders.get(InstructionKind.ADJ, NIL))
        room += orders.get(InstructionKind.TEST, NIL)
        room += orders.get(InstructionKind.RMR, NIL)
        if settings.settle_orders:
            room += max(NIL, orders.get(InstructionKind.SUPP, NIL))
    return room


def _note(interval: Interval, outage: Outage | None, is_off_line: bool, ramp: Decimal | None) -> str:
    notes = []
    if interval.is_estimate:
        notes.append("estimate")
    if is_off_line:
        notes.append("not synchronised")
    if ramp is not None:
        cause = "ramp derated to" if outage and outage.ramp_mw_min == ramp else "its energy bid curve gives a ramp of"
        notes.append(f"{cause} {num(ramp)} MW/min")
    if outage and outage.services_out:
        notes.append(f"outage of {outage.services_out}")
    if outage and outage.exempt:
        notes.append("exempt")
    return ", ".join(notes)
