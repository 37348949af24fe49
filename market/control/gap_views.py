"""The control room's tables of trips and gaps, each row with its remedy or the reason why there is none."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from django.utils import timezone
from django.utils.html import format_html

from market.control.coverage import State, Way
from market.control.gaps import Gap
from market.operations.trips import Trip
from market.registry.queries import today
from market.rules.terms import SERVICE_NAMES
from portal.accounts.actors import Actor
from portal.accounts.roles import OPERATORS
from portal.links import list_url
from portal.web.declarations import Values
from portal.web.parts import Cell, Table
from portal.wording import moment, number

WAY_TITLES = {
    Way.AMENDMENT: "Amend the schedule",
    Way.REQUIREMENT: "Raise the requirement",
    Way.PURCHASE: "Buy reserve",
}
_WOULD_NOT_HELP = {
    Way.AMENDMENT: "No Day-Ahead bid that is left would close it.",
    Way.REQUIREMENT: "No Hour-Ahead bid so far would close it.",
    Way.PURCHASE: "No standing bid is left to buy from.",
}
_NAMES_SHOWN = 3


def _span(figures: Sequence[Decimal]) -> str:
    return " to ".join(number(mw) for mw in sorted({min(figures), max(figures)}))


def _clock(instant: datetime, actor: Actor) -> str:
    return f"{timezone.localtime(instant):%H:%M}" if today(instant) == today(actor.now) else moment(instant)


def _button(actor: Actor, title: str, url: str) -> str:
    if actor.person.roles & OPERATORS:
        return format_html('<a class="button small" href="{}">{}</a>', url, title)
    return f"The operator is offered “{title}”."


def hours_text(hours: Sequence[int]) -> str:
    return f"hour {hours[0]}" if len(hours) == 1 else f"hours {hours[0]}-{hours[-1]}"


def _when(gap: Gap, actor: Actor) -> str:
    day = "Today" if gap.first.date == today(actor.now) else gap.first.date
    return f"{day}, {hours_text(gap.hours)}"


def _sizes(gap: Gap) -> str:
    """Several services go by their codes, which keeps the row short."""
    sizes = gap.sizes
    names = SERVICE_NAMES if len(sizes) == 1 else {service: service for service in sizes}
    text = ", ".join(f"{number(max(figures))} MW of {names[service]}" for service, figures in sizes.items())
    is_steady = all(figures == [figures[0]] * len(gap.hours) for figures in sizes.values())
    return text if is_steady else f"Up to {text}"


def cause_of(gap: Gap) -> str:
    if gap.state == State.IN_USE:
        return "It has been called."
    if not gap.resources_out:
        return "Less is held than is required."
    names = ", ".join(gap.resources_out[:_NAMES_SHOWN])
    if (more := len(gap.resources_out) - _NAMES_SHOWN) > 0:
        names += f" and {more} more"
    return f"{names} cannot deliver {_span(gap.out_mw)} MW."


def remedy_link(gap: Gap) -> str:
    """Empty if no remedy would help."""
    if gap.way is None:
        return ""
    place = {"date": gap.first.date, "hour": gap.hours[0], "last_hour": gap.hours[-1], "zone": gap.region}
    return list_url("remedies/cover", **place, way=gap.way)


def _why_nothing_helps(gap: Gap, actor: Actor) -> str:
    day = gap.day
    gate = day.gates[gap.first.hour]
    if day.has_begun(gap.first.hour):
        return "Its hour has begun, so no more can be bought."
    if gap.first.is_being_bought:
        return "An earlier remedy is being carried out. What it leaves can be covered in a moment."
    reasons = ["No amendment can buy while the day is being corrected."] if day.is_amending_held_up else []
    for way, offers in gap.tried.items():
        if unable := sorted({code for offer in offers for code in offer.unable}):
            reasons.append(f"“{WAY_TITLES[way]}” would buy from {', '.join(unable)}, which cannot deliver.")
        else:
            reasons.append(_WOULD_NOT_HELP[way])
    if not gate.published_at:
        reasons.append(f"A purchase opens when hour {gate.hour} is published, by {_clock(gate.due_at, actor)}.")
    return " ".join(reasons)


def what_follows(gap: Gap, actor: Actor) -> str:
    """For a gap that has no remedy to offer."""
    if gap.state == State.OPEN:
        return _why_nothing_helps(gap, actor)
    if gap.state == State.IN_USE and gap.first.restore_by:
        return f"Replacement Reserve must restore it by {_clock(gap.first.restore_by, actor)} (§8.2.3.3)."
    if gap.first.is_being_bought:
        return "It is being bought now."
    gate = _clock(gap.day.gates[gap.first.hour].closes_at, actor)
    when = f"at {gate}" if len(gap.hours) == 1 else f"hour by hour, from {gate}"
    return f"The Hour-Ahead market closes it {when}, on the bids so far."


def _more(left_out: Sequence[Gap]) -> str:
    return list_url("control-room", date=left_out[0].first.date) if left_out else ""


def open_table(gaps: Sequence[Gap], actor: Actor, most: int) -> Table:
    """Beyond the first `most`, only the rows that have a remedy are shown."""
    left_out = [gap for gap in gaps[most:] if not gap.way]
    rows = [
        (
            _when(gap, actor),
            gap.region,
            _sizes(gap),
            cause_of(gap),
            _button(actor, f"{WAY_TITLES[gap.way]} …", remedy_link(gap)) if gap.way else what_follows(gap, actor),
        )
        for gap in gaps
        if gap not in left_out
    ]
    header = ("when", "region", "open", "cause", "remedy")
    return Table(header, rows, title="Open gaps, the soonest first", more=_more(left_out), count=len(gaps))


def quiet_table(gaps: Sequence[Gap], actor: Actor, most: int) -> Table:
    rows = [
        (
            _when(gap, actor),
            gap.region,
            Cell(gap.state.label, tone="muted"),
            _sizes(gap),
            f"{cause_of(gap)} {what_follows(gap, actor)}",
        )
        for gap in gaps[:most]
    ]
    header = ("when", "region", "state", "reserve", "what_follows")
    title = "In hand or in use, which needs nobody"
    return Table(header, rows, title=title, more=_more(gaps[most:]), count=len(gaps))


def gap_record(gap: Gap) -> Values:
    return {
        "date": gap.first.date,
        "hours": gap.hours,
        "region": gap.region,
        "state": gap.state,
        "most_mw": {service: max(figures) for service, figures in gap.sizes.items()},
        "cause": cause_of(gap),
    }


def _call_link(trip: Trip) -> str:
    """Empty if a call would find nothing."""
    if not trip.reachable_mw:
        return ""
    first = trip.slots[0]
    last = trip.slots[-1]
    return list_url(
        "calls/make",
        date=first.date,
        hour=first.hour,
        first_interval=first.interval,
        last_hour=last.hour,
        last_interval=last.interval,
        zone=trip.region,
        mw=trip.mw,
        contingency="yes" if trip.needs_contingency else "no",
        replaces=trip.resource,
    )


def _loss(trip: Trip) -> str:
    parts = [
        f"{number(mw)} MW {how}" for how, mw in (("scheduled", trip.scheduled_mw), ("called", trip.called_mw)) if mw
    ]
    return " and ".join(parts)


def trip_table(trips: Sequence[Trip], actor: Actor) -> Table:
    rows = []
    for trip in trips:
        remedy = "No reserve is left to call."
        if link := _call_link(trip):
            remedy = _button(actor, f"Call {number(trip.mw)} MW …", link)
        rows.append((trip.resource, trip.region, _clock(trip.slots[0].starts_at, actor), _loss(trip), remedy))
    return Table(("resource", "region", "from", "cannot_produce", "remedy"), rows, title="Energy lost to a trip")


def trip_record(trip: Trip) -> Values:
    return {"resource": trip.resource, "region": trip.region, "mw": trip.mw, "url": _call_link(trip)}
