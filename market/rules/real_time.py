"""What a resource was told to do and what it did, interval by interval (§8.10.2, §11.2.4.1)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Protocol, TypeVar

from market.rules.numbers import ZERO, Ratio
from market.rules.records import Resource
from market.rules.settings import Settings
from market.rules.terms import INTERVALS, RESERVES, SUPPLY, InstructionKind, Service

NIL = Ratio(0)
LEAST_SHORTFALL_MW = Ratio(1, 100)


@dataclass(frozen=True, slots=True)
class Instruction:
    interval: int | None
    resource: str
    kind: InstructionKind
    mw: Decimal


@dataclass(frozen=True, slots=True)
class Reading:
    interval: int | None
    resource: str
    mwh: Decimal


@dataclass(frozen=True, slots=True)
class Outage:
    interval: int | None
    resource: str
    max_mw: Decimal | None = None
    ramp_mw_min: Decimal | None = None
    exempt: bool = False
    services_out: str = ""
    """The codes of the services that the resource cannot give at all, with spaces between."""


class _HasInterval(Protocol):
    @property
    def interval(self) -> int | None: ...


Row = TypeVar("Row", bound=_HasInterval)


def by_interval(rows: Iterable[Row]) -> list[Row | None]:
    """Return one entry for each interval: its own row, else the hour's, else None."""
    given = {row.interval: row for row in rows}
    whole_hour = given.pop(None, None)
    if not given:
        return [whole_hour] * len(INTERVALS)
    return [given.get(interval, whole_hour) for interval in INTERVALS]


class _BackDown(_HasInterval, Protocol):
    @property
    def resource(self) -> str: ...

    @property
    def mw(self) -> Decimal: ...


def with_back_downs(
    instructions: Sequence[Instruction], back_downs: Sequence[_BackDown], settings: Settings
) -> Sequence[Instruction]:
    """With `settle_orders`, a back-down is an ADJ instruction of minus its MW, added to any that was entered."""
    if not settings.settle_orders:
        return instructions
    backed_down = {row.resource for row in back_downs}
    adjustments = [row for row in instructions if row.kind == InstructionKind.ADJ and row.resource in backed_down]
    merged = [row for row in instructions if row not in adjustments]
    for resource in sorted(backed_down):
        entered = by_interval(row for row in adjustments if row.resource == resource)
        ordered_down = by_interval(row for row in back_downs if row.resource == resource)
        for interval, adjustment, back_down in zip(INTERVALS, entered, ordered_down, strict=True):
            mw = adjustment.mw if adjustment else ZERO
            if back_down:
                mw -= back_down.mw
            merged.append(Instruction(interval, resource, kind=InstructionKind.ADJ, mw=mw))
    return merged


@dataclass(slots=True)
class Interval:
    """One interval of a resource, in MW. Instructions and `moved` count toward more supply."""

    number: int
    instructed: Mapping[str, Ratio]
    all_instructed: Ratio
    metered: Ratio
    moved: Ratio
    is_estimate: bool


_NO_ORDERS: Sequence[Mapping[str, Ratio]] = [{} for _ in INTERVALS]
_NO_TOTALS = [NIL for _ in INTERVALS]


def _orders_by_interval(instructions: Sequence[Instruction]) -> Sequence[Mapping[str, Ratio]]:
    instructed: list[dict[str, Ratio]] = [{} for _ in INTERVALS]
    for kind in sorted({row.kind for row in instructions}):
        for orders, row in zip(instructed, by_interval(row for row in instructions if row.kind == kind), strict=True):
            if row:
                orders[kind] = Ratio(-row.mw if kind == InstructionKind.RD else row.mw)
    return instructed


def intervals_of(
    resource: Resource,
    schedule: Ratio,
    instructions: Sequence[Instruction],
    readings: Sequence[Reading],
    black_start_mw: Ratio = NIL,
) -> list[Interval]:
    """An interval with no reading is taken as the schedule with every instruction followed."""
    instructed = _NO_ORDERS
    totals = _NO_TOTALS
    mean_instructed = NIL
    if instructions:
        instructed = _orders_by_interval(instructions)
        totals = [sum(orders.values(), NIL) for orders in instructed]
        mean_instructed = sum(totals) / 6
    sign = 1 if resource.kind in SUPPLY else -1
    intervals = []
    for number, orders, total, reading in zip(INTERVALS, instructed, totals, by_interval(readings), strict=True):
        if reading is None:
            metered = schedule + sign * (total + black_start_mw)
        elif reading.interval is None:  # Each interval departs from its instructions by the same amount.
            metered = Ratio(reading.mwh) + sign * (total - mean_instructed)
        else:
            metered = Ratio(reading.mwh) * 6
        moved = sign * (metered - schedule)
        intervals.append(Interval(number, orders, total, metered=metered, moved=moved, is_estimate=reading is None))
    return intervals


@dataclass(slots=True)
class Response:
    called: Mapping[Service, Ratio]
    delivered: Mapping[Service, Ratio]
    fell_short: bool

    def is_undelivered(self, service: Service) -> bool:
        return self.fell_short and self.delivered[service] < self.called[service]


_NO_RESERVES = dict.fromkeys(RESERVES, NIL)
_NOT_CALLED = Response(_NO_RESERVES, _NO_RESERVES, fell_short=False)


def response_to_call(interval: Interval, held: Mapping[Service, Ratio], settings: Settings) -> Response:
    """How much of each reserve was called and delivered (§8.10.2.2.6, §8.10.2.3)."""
    if not interval.instructed:
        return _NOT_CALLED
    called = {service: min(interval.instructed.get(service, NIL), held.get(service, NIL)) for service in RESERVES}
    all_called = sum(called.values())
    if not all_called:
        return _NOT_CALLED
    response = min(max(NIL, interval.moved - (interval.all_instructed - all_called)), all_called)
    delivered = {}
    unattributed = response
    for service in reversed(RESERVES):
        if settings.attribution == "PRO_RATA":
            delivered[service] = response * called[service] / all_called
        else:
            delivered[service] = min(unattributed, called[service])
            unattributed -= delivered[service]
    missing = all_called - response
    fell_short = missing >= LEAST_SHORTFALL_MW and missing / 6 >= Ratio(settings.deadband_mwh)
    return Response(called, delivered, fell_short)
