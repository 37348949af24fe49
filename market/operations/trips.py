"""Energy that a unit's trip has taken away, and that no call replaces yet."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cache
from operator import attrgetter

from market.clearing.queries import congestion
from market.operations.models import ReserveCall
from market.operations.planning import plan
from market.operations.stack import OrderedStack
from market.outages.models import Outage
from market.registry.queries import time_zone
from market.rules.book import region_of
from market.rules.calls import INTERVAL, Slot, slot_at, slots_between
from market.rules.numbers import ZERO, round_up
from market.rules.real_time import by_interval
from market.rules.terms import SYSTEM, Market
from market.rules.trading_time import HOUR
from portal.intake.sheets import grouped_by

_NEWS_FOR = timedelta(hours=3)
"""By then an hour has come whose schedule its SC could still change."""


@dataclass(frozen=True)
class Trip:
    resource: str
    region: str
    scheduled_mw: Decimal
    """What it was scheduled to produce, and cannot."""
    called_mw: Decimal
    """What it was instructed to produce beyond that, and cannot."""
    mw: Decimal
    """What is still to be replaced."""
    slots: Sequence[Slot]
    """From the next interval, for an hour or until the outage ends."""
    reachable_mw: Decimal
    """The most that a call would find in one of those intervals."""
    needs_contingency: bool
    """Whether it finds more by declaring a contingency."""


def _limits_around(first: Slot) -> dict[str, dict[Slot, Outage]]:
    """For each resource whose maximum is cut in this interval, the rows that cut it shortly before and after."""
    cut = Outage.objects.current().exclude(max_mw=None)
    codes = set(cut.filter(date=first.date, hour=first.hour).values_list("resource", flat=True))
    if not codes:
        return {}
    slots = slots_between(first.starts_at - _NEWS_FOR, first.starts_at + HOUR, time_zone())
    rows = Outage.objects.current().filter(date__in={slot.date for slot in slots}, resource__in=codes)
    of_hour = grouped_by(rows, attrgetter("resource_id", "date", "hour"))
    limits: dict[str, dict[Slot, Outage]] = {}
    for code in sorted(codes):
        found = {slot: by_interval(of_hour[code, slot.date, slot.hour])[slot.interval - 1] for slot in slots}
        limits[code] = {slot: row for slot, row in found.items() if row and row.max_mw is not None}
    return {code: own for code, own in limits.items() if first in own}


def _unbroken(limits: dict[Slot, Outage], first: Slot, step: timedelta) -> list[Slot]:
    """The intervals on end, forwards or backwards, in which the unit is cut at least as far."""
    zone = time_zone()
    slots = [first]
    while (slot := slot_at(slots[-1].starts_at + step, zone)) in limits and limits[slot].max_mw <= limits[first].max_mw:
        slots.append(slot)
    return slots


def _most_found(slots: Sequence[Slot], region: str, mw: Decimal, is_contingency: bool) -> Decimal:
    return max(each.mw for each in plan(dict.fromkeys(slots, mw), region, is_contingency))


def unanswered_trips(now: datetime) -> list[Trip]:
    """A call made for a trip answers it for good. Other calls made since count against it by their MW."""
    zone = time_zone()
    first = slot_at(slot_at(now, zone).starts_at + INTERVAL, zone)
    stack = cache(lambda: OrderedStack(first.date, first.hour, SYSTEM))
    counted: dict[int, Decimal] = {}
    trips = []
    for code, limits in _limits_around(first).items():
        began = _unbroken(limits, first, -INTERVAL)[-1]
        if first.starts_at - began.starts_at >= _NEWS_FOR or code not in stack().resources:
            continue
        upward = ReserveCall.objects.filter(ends_at__gt=began.starts_at).exclude(kind=ReserveCall.Kind.DOWN)
        calls = [call for call in upward if call.has_intervals]
        if any(call.replaces_id == code and call.starts_at >= began.starts_at for call in calls):
            continue
        scheduled_mw = stack().lost_schedule(code, first.interval)
        called_mw = sum(stack().undeliverable(code, first.interval).values(), ZERO)
        region = region_of(stack().resources[code].zone, congestion(first.date).get(first.hour), Market.HA)
        mw = round_up(scheduled_mw + called_mw)
        for call in calls:
            is_for_it = call.replaces_id == code or (
                not call.replaces_id and call.receipt_id > limits[began].receipt_id and region in (SYSTEM, call.region)
            )
            if is_for_it and call.starts_at <= first.starts_at < call.ends_at:
                part = min(mw, call.mw - counted.get(call.pk, ZERO))
                counted[call.pk] = counted.get(call.pk, ZERO) + part
                mw -= part
        if mw:
            slots = _unbroken(limits, first, INTERVAL)
            plain_mw = _most_found(slots, region, mw, is_contingency=False)
            most_mw = plain_mw if plain_mw == mw else _most_found(slots, region, mw, is_contingency=True)
            trips.append(
                Trip(
                    resource=code,
                    region=region,
                    scheduled_mw=scheduled_mw,
                    called_mw=called_mw,
                    mw=mw,
                    slots=slots,
                    reachable_mw=most_mw,
                    needs_contingency=most_mw > plain_mw,
                )
            )
    return trips
