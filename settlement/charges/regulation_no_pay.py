"""How much of its Regulation a resource keeps in an interval, under `regulation_no_pay`."""

from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from market.rules.numbers import Ratio
from market.rules.real_time import NIL, Interval, Outage
from market.rules.settings import Settings
from market.rules.terms import Service
from settlement.charges.hour import ResourceHour


class Regulating(NamedTuple):
    """One direction of Regulation in one interval, in MW."""

    room: Ratio
    kept: Ratio
    lost: Ratio


def regulating(
    each: ResourceHour,
    interval: Interval,
    room: Ratio,
    *,
    outage: Outage | None,
    ramp: Decimal | None,
    settings: Settings,
) -> Mapping[Service, Regulating]:
    """`room` is the room upward, and `ramp` the rate that an outage or curve gives, if either does."""
    room_down = interval.metered - Ratio(each.resource.min_mw) + max(NIL, -interval.all_instructed)
    services_out = outage.services_out.split() if outage else ()
    found = {}
    for service, own_room in ((Service.RU, room), (Service.RD, room_down)):
        held = each.held.get(service, NIL)
        kept = NIL if each.is_off_line(interval) or service in services_out else max(NIL, min(held, own_room))
        if ramp is not None:
            kept = min(kept, Ratio(ramp) * Ratio(settings.regulation_minutes))
        found[service] = Regulating(own_room, kept, lost=NIL if outage and outage.exempt else held - kept)
    return found
