"""What a resource was told to do and what it did, interval by interval (§8.10.2, §11.2.4.1)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Protocol, TypeVar

from market.rules.numbers import Ratio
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


class _HasInterval(Protocol):
    @property
    def interval(self) -> int | None: ...


Row = TypeVar("Row", bound=_HasInterval)


def by_interval(rows: Iterable[Row]) -> list[Row | None]:
    """One entry for each interval: its own row, else the hour's."""
    given = {row.interval: row for row in rows}
    return [given.get(interval, given.get(None)) for interval in INTERVALS]


@dataclass(slots=True)
class Interval:
    """In MW. Instructions and `moved` count toward more supply."""

    number: int
    instructed: Mapping[str, Ratio]
    all_instructed: Ratio
    metered: Ratio
    moved: Ratio
    is_estimate: bool


def intervals_of(
    resource: Resource,
    schedule: Ratio,
    instructions: Sequence[Instruction],
    readings: Sequence[Reading],
    black_start_mw: Ratio = NIL,
) -> list[Interval]:
    instructed: list[dict[str, Ratio]] = [{} for _ in INTERVALS]
    for kind in sorted({row.kind for row in instructions}):
        for orders, row in zip(instructed, by_interval(row for row in instructions if row.kind == kind), strict=True):
            if row:
                orders[kind] = Ratio(-row.mw if kind == InstructionKind.RD else row.mw)
    totals = [sum(orders.values(), NIL) for orders in instructed]
    sign = 1 if resource.kind in SUPPLY else -1
    mean_instructed = sum(totals) / 6
    intervals = []
    for number, orders, total, reading in zip(INTERVALS, instructed, totals, by_interval(readings), strict=True):
        if reading is None:
            metered = schedule + sign * (total + black_start_mw)
        elif reading.interval is None:  # Each interval departs from its instructions by the same amount.
            metered = Ratio(reading.mwh) + sign * (total - mean_instructed)
        else:
            metered = Ratio(reading.mwh) * 6
        intervals.append(Interval(number, orders, total, metered, sign * (metered - schedule), reading is None))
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
    delivered, unattributed = {}, response
    for service in reversed(RESERVES):
        if settings.attribution == "PRO_RATA":
            delivered[service] = response * called[service] / all_called
        else:
            delivered[service] = min(unattributed, called[service])
            unattributed -= delivered[service]
    missing = all_called - response
    return Response(called, delivered, missing >= LEAST_SHORTFALL_MW and missing / 6 >= Ratio(settings.deadband_mwh))
