"""How much of its reserves a resource can deliver in each interval of a call (§8.4.2, §8.4.3, §8.4.7.3.1)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import pairwise

from market.rules.numbers import ZERO, Ratio, round_down
from market.rules.terms import InstructionKind, Service
from market.rules.trading_time import day_start, hours_of, trading_day

INTERVAL_MINUTES = 10
INTERVAL = timedelta(minutes=INTERVAL_MINUTES)

Called = Service | InstructionKind
"""What a call takes: a service, or supplemental energy."""


@dataclass(frozen=True, slots=True)
class Slot:
    """One ten-minute interval."""

    date: date
    hour: int
    interval: int
    starts_at: datetime


def slot_at(instant: datetime, time_zone: str) -> Slot:
    """The interval in which the instant lies."""
    day = trading_day(instant, time_zone)
    midnight = day_start(day, time_zone)
    elapsed = (instant - midnight) // INTERVAL
    hour = hours_of(day, time_zone)[elapsed // 6]
    return Slot(day, hour, interval=elapsed % 6 + 1, starts_at=midnight + elapsed * INTERVAL)


def next_boundary(instant: datetime, time_zone: str) -> datetime:
    """The first start of an interval at or after the instant."""
    start = slot_at(instant, time_zone).starts_at
    return start if start == instant else start + INTERVAL


def slots_between(start: datetime, end: datetime, time_zone: str) -> list[Slot]:
    """Every interval that the period touches."""
    slots = []
    instant = slot_at(start, time_zone).starts_at
    while instant < end:
        slots.append(slot_at(instant, time_zone))
        instant += INTERVAL
    return slots


@dataclass(frozen=True, slots=True)
class Reserve:
    """One service of a resource in one interval."""

    service: Called
    usable_mw: Decimal
    """What it holds, less what an outage lists and what only a contingency may call."""
    called_mw: Decimal = ZERO
    """What it has already been instructed to give."""
    delay_min: Decimal = ZERO


@dataclass(frozen=True, slots=True)
class Capability:
    """What a resource has to give in one interval."""

    reserves: Sequence[Reserve]
    ramp_mw_min: Decimal | None = None
    """All its services share it. None is unlimited."""
    most_mw: Decimal | None = None
    """The room under its outage's maximum, if it has one."""
    curtailment_hours: Decimal | None = None

    @property
    def called_mw(self) -> Decimal:
        return sum((reserve.called_mw for reserve in self.reserves), ZERO)


class Ramp:
    """Follows one resource through the intervals of a call. Ask `advance`, then tell `record`, once for each.

    `level` is how far the resource can have moved from its schedule. From rest, 60 MW at 1 MW a minute reach the
    levels 10, 20, 30 and so on, and are called for the means 5, 15, 25 and so on.
    """

    def __init__(self, level: Decimal = ZERO, curtailed_minutes: int = 0) -> None:
        """A resource that was called in the interval before the call goes on from that level, with no delay."""
        self._level = Ratio(level)
        self._is_running = level > 0
        self._minutes = 0
        self._mean = ZERO
        self._curtailed_minutes = curtailed_minutes
        self._is_passed_over = False

    def advance(self, capability: Capability) -> Mapping[Called, Decimal]:
        """The further MW of each service that can be called in the next interval, quickest service first."""
        hours = capability.curtailment_hours
        if hours is not None and self._curtailed_minutes + INTERVAL_MINUTES > hours * 60:
            self._is_passed_over = True
        start = self._minutes
        self._minutes += INTERVAL_MINUTES
        self._mean = round_down(self._climb(capability, start))
        left = ZERO if self._is_passed_over else self._mean - capability.called_mw
        free = {}
        for reserve in sorted(capability.reserves, key=self._delay):
            mw = round_down(min(left, reserve.usable_mw - reserve.called_mw))
            if mw > 0 and self._delay(reserve) < self._minutes:
                free[reserve.service] = mw
                left -= mw
        return free

    def record(self, instructed_mw: Decimal) -> Decimal:
        """Note all that it was told to give in the interval. Returns how far above that it ends the interval."""
        self._curtailed_minutes = self._curtailed_minutes + INTERVAL_MINUTES if instructed_mw else 0
        is_ramping = instructed_mw > 0 and round_down(instructed_mw) == self._mean
        if instructed_mw and not is_ramping:
            self._level = Ratio(instructed_mw)
        return round_down(self._level - Ratio(instructed_mw)) if is_ramping else ZERO

    def _delay(self, reserve: Reserve) -> Decimal:
        return ZERO if self._is_running else reserve.delay_min

    def _climb(self, capability: Capability, start: int) -> Ratio:
        """Raise the level through one interval, and return its mean. A service counts once its delay has passed."""
        end = start + INTERVAL_MINUTES
        delays = {self._delay(reserve) for reserve in capability.reserves}
        edges = sorted({Decimal(start), Decimal(end), *(delay for delay in delays if start < delay < end)})
        area = Ratio(0)
        for first, last in pairwise(edges):
            ready = [reserve for reserve in capability.reserves if self._delay(reserve) <= first]
            ceiling = sum((max(reserve.usable_mw, reserve.called_mw) for reserve in ready), ZERO)
            if capability.most_mw is not None:
                ceiling = min(ceiling, max(ZERO, capability.most_mw))
            area += self._rise(Ratio(ceiling), capability.ramp_mw_min, minutes=Ratio(last - first))
        return area / INTERVAL_MINUTES

    def _rise(self, ceiling: Ratio, ramp_mw_min: Decimal | None, minutes: Ratio) -> Ratio:
        """Raise the level toward the ceiling for some minutes, and return the MW-minutes under it."""
        if ramp_mw_min is None or self._level >= ceiling:
            self._level = ceiling
            return ceiling * minutes
        if not ramp_mw_min:
            return self._level * minutes
        before = self._level
        rising = min(minutes, (ceiling - before) / Ratio(ramp_mw_min))
        self._level = before + rising * Ratio(ramp_mw_min)
        return (before + self._level) / 2 * rising + self._level * (minutes - rising)
