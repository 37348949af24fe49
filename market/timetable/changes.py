"""Which timetables are possible, and what a change of one does to the gates that exist."""

from collections.abc import Iterator
from datetime import datetime, time

from market.rules import trading_time
from market.rules.settings import Settings
from market.rules.terms import Market
from market.timetable.models import Gate
from portal.wording import moment

_DAY_MINUTES = 24 * 60


def order_problem(settings: Settings) -> str:
    """Empty if the instants come in order."""
    gate, publication = _minutes(settings.da_gate), _minutes(settings.da_publish)
    first_hour_ahead = _DAY_MINUTES - settings.ha_gate_minutes
    published = f"the Day-Ahead market would be published at {_clock(publication)}"
    if publication <= gate:
        return f"{published}, which is not after its gate at {_clock(gate)}"
    if publication < gate + settings.revision_minutes:
        return f"{published}, before its revisions end at {_clock(gate + settings.revision_minutes)}"
    if publication > first_hour_ahead:
        return f"{published}, after the day's first Hour-Ahead gate at {_clock(first_hour_ahead)}"
    if settings.ha_publish_minutes >= settings.ha_gate_minutes:
        return (
            f"an Hour-Ahead market would be published {settings.ha_publish_minutes} minutes before its hour, "
            f"which is not after its gate, {settings.ha_gate_minutes} minutes before"
        )
    return ""


def _minutes(of_clock: time) -> int:
    return of_clock.hour * 60 + of_clock.minute


def _clock(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"


def _misfits(time_zone: str) -> Iterator[tuple[Gate, datetime, datetime]]:
    """The gates of unclosed days that differ from this timetable, each with its times of closing and publication."""
    open_days = Gate.objects.filter(hour=None, closed_at=None).values("date")
    for gate in Gate.objects.filter(date__in=open_days).order_by("closes_at"):
        place = (Market(gate.market), gate.date, gate.hour, time_zone)
        closes_at, due_at = trading_time.gate(*place), trading_time.publication_deadline(*place)
        if (closes_at, due_at) != (gate.closes_at, gate.due_at):
            yield gate, closes_at, due_at


def move_problem(time_zone: str, now: datetime) -> str:
    """Empty unless this timetable moves a gate that has passed, or moves one into the past."""
    for gate, closes_at, _ in _misfits(time_zone):
        if closes_at == gate.closes_at:
            continue
        if gate.closes_at <= now:
            return f"the gate of the {gate} passed at {moment(gate.closes_at)}, and cannot be moved; use a later day"
        if closes_at <= now:
            return f"the gate of the {gate} would move into the past, to {moment(closes_at)}; use a later day"
    return ""


def move_gates(time_zone: str) -> None:
    """Fit the gates of the days that have not closed to this timetable."""
    for gate, closes_at, due_at in list(_misfits(time_zone)):
        Gate.objects.filter(pk=gate.pk).update(closes_at=closes_at, due_at=due_at)
