"""Which intervals were settled without the reading that they need. It changes no amount."""

from collections.abc import Iterator

from market.rules.safeguards import is_never_idle
from market.rules.terms import INTERCHANGE, INTERVALS
from settlement.charges.facts import DayFacts
from settlement.charges.hour import Hour


def estimated_intervals(day: DayFacts, hour: Hour) -> Iterator[tuple[str, int]]:
    """Yield each resource that has any in the hour, with their number."""
    needed = _needing_readings(day, hour) if day.settings.bind_schedules else set()
    for code in needed - hour.resources.keys():
        yield code, len(INTERVALS)
    for code, each in hour.resources.items():
        if count := each.unread_intervals() if code in needed else each.estimated_intervals():
            yield code, count


def _needing_readings(day: DayFacts, hour: Hour) -> set[str]:
    """Those that need a reading although they are idle, or would be deemed delivered."""
    loads = {code for code, resource in day.resources.items() if is_never_idle(resource)} - set(day.out_of_service)
    if day.interchange_is_confirmed:
        return loads
    return loads | {
        code for code, each in hour.resources.items() if each.resource.kind in INTERCHANGE and each.schedule
    }
