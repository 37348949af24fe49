"""What each call has of the instructions that stand, and how much of that an outage has taken."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from operator import attrgetter

from market.operations.models import CalledReserve, ReserveCall
from market.operations.stack import SUPP, Instructed, OrderedStack
from market.outages.models import Outage
from market.registry.queries import time_zone
from market.rules.calls import Slot, slots_between
from market.rules.numbers import ZERO, round_down
from market.rules.terms import SYSTEM
from portal.intake.sheets import grouped_by

Parts = Mapping[CalledReserve, Decimal]
"""Some MW of each share."""

_instruction_of = attrgetter("date", "hour", "interval", "resource_id", "service")


def slots_of(call: ReserveCall) -> list[Slot]:
    return slots_between(call.starts_at, call.ends_at, time_zone())


def standing_shares(**where: object) -> list[CalledReserve]:
    return list(CalledReserve.objects.filter(released_at=None, **where).order_by("pk"))


def in_slots(shares: Iterable[CalledReserve], slots: Iterable[Slot]) -> list[CalledReserve]:
    wanted = {(slot.date, slot.hour, slot.interval) for slot in slots}
    return [share for share in shares if (share.date, share.hour, share.interval) in wanted]


def _newest_first(shares: Sequence[CalledReserve], mw: Decimal) -> dict[CalledReserve, Decimal]:
    parts = {}
    for share in reversed(shares):
        if mw > 0:
            parts[share] = min(mw, share.mw)
            mw -= share.mw
    return parts


def lost_to_outages(shares: Sequence[CalledReserve]) -> Parts:
    """What outages keep from being delivered. Where calls share an instruction, the newest loses first."""
    where = {"date__in": {share.date for share in shares}, "resource__in": {share.resource_id for share in shares}}
    out = set(Outage.objects.current().filter(**where).values_list("date", "hour", "resource"))
    if not out:
        return {}
    stack = cache(lambda day, hour: OrderedStack(day, hour, SYSTEM))
    lost: dict[CalledReserve, Decimal] = {}
    for (day, hour, interval, code, service), own in grouped_by(standing_shares(**where), _instruction_of).items():
        if (day, hour, code) not in out:
            continue
        if service == SUPP:
            lost |= _newest_first(own, stack(day, hour).lost_supplement(code, interval))
        else:
            lost |= _newest_first(own, stack(day, hour).undeliverable(code, interval)[service])
    return {share: lost[share] for share in shares if share in lost}


def no_longer_instructed(days: Iterable[date], codes: Iterable[str]) -> Parts:
    """What the calls still claim of instructions that were lowered or removed by hand."""
    instructed = cache(Instructed)
    shares = standing_shares(date__in=days, resource__in=codes)
    excess: dict[CalledReserve, Decimal] = {}
    for (day, hour, interval, code, service), own in grouped_by(shares, _instruction_of).items():
        claimed = sum((share.mw for share in own), ZERO)
        sign = own[0].call.sign if service == SUPP else 1
        excess |= _newest_first(own, claimed - sign * instructed(day, hour).mw(code, service, interval))
    return excess


def release(parts: Parts, now: datetime) -> None:
    """A share stays on record as it was given. What is left of it goes on as a new one."""
    CalledReserve.objects.filter(pk__in=[share.pk for share in parts]).update(released_at=now)
    kept = ("call_id", "date", "hour", "interval", "resource_id", "service", "started_at")
    CalledReserve.objects.bulk_create(
        CalledReserve(mw=share.mw - mw, **{name: getattr(share, name) for name in kept})
        for share, mw in parts.items()
        if mw < share.mw
    )


def called_by_interval(call: ReserveCall) -> dict[Slot, Decimal]:
    """The MW that the call can count on: what it has instructed, less what outages have taken since."""
    shares = standing_shares(call=call)
    lost = lost_to_outages(shares)
    called: dict[tuple[date, int, int], Decimal] = defaultdict(lambda: ZERO)
    for share in shares:
        called[share.date, share.hour, share.interval] += share.mw - lost.get(share, ZERO)
    return {slot: called[slot.date, slot.hour, slot.interval] for slot in slots_of(call)}


def recount(days: Iterable[date], codes: Iterable[str]) -> None:
    """Bring the least MW of each call on these resources up to date."""
    touched = CalledReserve.objects.filter(date__in=days, resource__in=codes).values("call")
    for call in ReserveCall.objects.filter(pk__in=touched):
        least = round_down(min(called_by_interval(call).values(), default=ZERO))
        ReserveCall.objects.filter(pk=call.pk).update(called_mw=least)
