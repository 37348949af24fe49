"""Capacity payments taken back for reserve that was undelivered, unavailable or used (§8.10.2, §8.11.3A)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from market.rules.numbers import Ratio
from market.rules.real_time import NIL, Interval, Outage, Response, by_interval, response_to_call
from market.rules.settings import Settings
from market.rules.terms import RESERVES, InstructionKind, ResourceKind, Service
from settlement.charges.hour import ResourceHour
from settlement.charges.lines import Charge, Line, Working, num, usd
from settlement.charges.prices import Prices

_HEADER = ("Interval", "Metered MW", "Called MW", "Delivered MW", "Room MW", "Kept MW", "MW charged", "Note")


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


def standings(each: ResourceHour, settings: Settings) -> list[Standing]:
    if not any(each.held.get(service) for service in RESERVES):
        return []
    outages = by_interval(each.outages)
    return [_standing(each, interval, outages[interval.number - 1], settings) for interval in each.intervals]


def _standing(each: ResourceHour, interval: Interval, outage: Outage | None, settings: Settings) -> Standing:
    response = response_to_call(interval, each.held, settings)
    room = room_left = _room(each, interval, outage)
    is_off_line = each.resource.kind == ResourceKind.GENERATOR and not interval.is_estimate and interval.metered <= 0
    ramp = None if outage is None or outage.ramp_mw_min is None else Ratio(outage.ramp_mw_min)
    is_exempt = bool(outage and outage.exempt)
    kept: dict[Service, Ratio] = {}
    undelivered, unavailable = {}, {}
    for service in RESERVES if settings.rescind_first == "RR" else reversed(RESERVES):
        left = each.held.get(service, NIL) - response.delivered[service]
        most = NIL if is_off_line and service == Service.SP else room_left
        if ramp is not None:
            most = min(most, 60 * ramp - sum(kept.values()))
            if service != Service.RR:
                most = min(most, 10 * ramp - kept.get(Service.SP, NIL) - kept.get(Service.NS, NIL))
        kept[service] = max(NIL, min(left, most))
        room_left -= kept[service]
        if response.is_undelivered(service):
            undelivered[service] = left
        elif not is_exempt and kept[service] < left:
            unavailable[service] = left - kept[service]
    notes = (
        "estimate" if interval.is_estimate else "",
        "not synchronised" if is_off_line else "",
        f"ramp derated to {num(ramp)} MW/min" if ramp is not None else "",
        "exempt" if is_exempt else "",
    )
    return Standing(interval, response, room, kept, undelivered, unavailable, ", ".join(filter(None, notes)))


def _room(each: ResourceHour, interval: Interval, outage: Outage | None) -> Ratio:
    if each.resource.kind == ResourceKind.LOAD:
        return interval.metered
    room = Ratio(each.resource.max_mw if outage is None or outage.max_mw is None else outage.max_mw) - interval.metered
    if orders := interval.instructed:
        regulation = orders.get(InstructionKind.RU, NIL) + orders.get(InstructionKind.RD, NIL)
        room += max(NIL, regulation) + max(NIL, orders.get(InstructionKind.ADJ, NIL))
        room += orders.get(InstructionKind.TEST, NIL)
    return room


def rescission_lines(
    each: ResourceHour, hour: Sequence[Standing], prices: Prices, settings: Settings
) -> Iterator[Line]:
    for service in RESERVES:
        if not each.held.get(service):
            continue
        charged = {
            Charge.NO_PAY_UNDELIVERED: [standing.undelivered.get(service, NIL) for standing in hour],
            Charge.NO_PAY_UNAVAILABLE: [standing.unavailable.get(service, NIL) for standing in hour],
        }
        if service == Service.RR and each.sold.get(service) and not settings.pay_used_replacement:
            charged[Charge.REPLACEMENT_USED] = [standing.response.delivered[service] for standing in hour]
        for charge, mws in charged.items():
            if any(mws):
                price, quantity = prices.average(each, service), sum(mws) / 6
                working = Working(
                    f"({' + '.join(map(num, mws))}) MW ÷ 6 × {usd(price.value)}/MW",
                    [("Held", f"{num(each.held[service])} MW"), ("Price", str(price))],
                    [_HEADER, *(_row(standing, service, mw) for standing, mw in zip(hour, mws, strict=True))],
                )
                yield each.line(
                    charge, quantity * price.value, working, service=service, quantity=quantity, rate=price.value
                )


def _row(standing: Standing, service: Service, charged: Ratio) -> Sequence[str]:
    interval, response = standing.interval, standing.response
    figures = (interval.metered, response.called[service], response.delivered[service], standing.room)
    return (str(interval.number), *map(num, (*figures, standing.kept[service], charged)), standing.note)


def has_delivered(each: ResourceHour, hour: Sequence[Standing], service: Service) -> bool:
    """Whether the hour proves the capacity, which starts a new committed period (§8.10.2.1)."""
    if service in RESERVES:
        return any(standing.response.delivered[service] for standing in hour)
    return any(interval.instructed.get(service, NIL) * interval.moved > 0 for interval in each.intervals)
