"""The control room: are we covered, and what do I do if not?"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from operator import attrgetter

from django.utils.html import format_html
from django.utils.safestring import SafeString

from market.control import gap_views
from market.control.alert_views import alerts
from market.control.coverage import Cover, CoverOfDay, State, Way, published_days
from market.control.gaps import Gap, gaps_of
from market.control.offers import offer_for
from market.hours import hour_columns
from market.menus import OPERATIONS
from market.operations.trips import Trip, unanswered_trips
from market.registry import columns
from market.registry.queries import must_run_units, time_zone, today
from market.registry.setting_sheet import is_off_ahead
from market.rules.calls import slot_at
from market.rules.numbers import ZERO
from market.rules.terms import AUCTIONED, SERVICE_NAMES, SYSTEM, UPWARD, Service
from market.rules.trading_time import DAY, hour_end, hours_of
from portal.accounts.actors import Actor
from portal.accounts.roles import OPERATORS, STAFF
from portal.files.reader import Row
from portal.intake.sheets import grouped_by
from portal.links import list_url
from portal.web.charts import line_chart
from portal.web.declarations import Button, Card, Values
from portal.web.drawing import Part
from portal.web.matrix import HourColumn, Line, Matrix
from portal.web.parts import Cards, Cell, Note
from portal.web.worked_pages import Content, Page
from portal.wording import counted, number

GAPS_SHOWN = 4
HOURS_AHEAD = 18
_DISPATCH_NOTICE = "/dispatch/add/?service=RMR"
_PAGES = {
    Way.AMENDMENT: "remedies/amend",
    Way.REQUIREMENT: "remedies/raise-requirement",
    Way.PURCHASE: "purchases/buy",
    Way.CALL: "calls/make",
}
_RECORDED = (
    *("date", "hour", "region", "service", "required_mw", "held_mw", "called_mw", "deliverable_mw"),
    *("gap_mw", "open_mw", "in_hand_mw", "in_use_mw", "contract_mw"),
)
_NEEDING_SOMEBODY = (
    "planned_outages",
    "transfers",
    "unacknowledged",
    "missing_curves",
    "late_markets",
    "reviews_and_corrections",
    "plans",
    "failed_jobs",
)

_Hours = Sequence[tuple[date, HourColumn]]


def remedy_url(cover: Cover, way: Way, now: datetime) -> str:
    """Kept for older programs: the room offers a remedy for a whole row, by `gap_views.remedy_link`."""
    fields: dict[str, object] = {"date": cover.date, "hour": cover.hour, "zone": cover.region, "mw": cover.open_mw}
    if way == Way.CALL:
        fields["first_interval"] = min(6, slot_at(now, time_zone()).interval + 1)
    else:
        fields["service"] = cover.service
    return list_url(_PAGES[way], **fields)


def _verdict(covers: Sequence[Cover], gaps: Sequence[Gap], trips: Sequence[Trip], cards: Mapping[str, Card]) -> Note:
    """It is green only if nothing on the page needs anybody."""
    sentences = [f"{trip.resource} has lost {number(trip.mw)} MW of energy that no call replaces." for trip in trips]
    if opened := [cover for gap in gaps if gap.state == State.OPEN for cover in gap.covers]:
        worst = max(opened, key=attrgetter("open_mw"))
        hours = counted(len({(cover.date, cover.hour) for cover in opened}), "hour")
        sentences.append(
            f"Not covered in {hours}. The worst gap is {number(worst.open_mw)} MW of "
            f"{SERVICE_NAMES[worst.service]} in {worst.region}, in hour {worst.hour} of {worst.date}."
        )
    if sentences:
        return Note(" ".join(sentences), "bad")
    if not covers:
        return Note("No Day-Ahead market is published for these hours, so nothing is held yet.", "warn")
    text = f"{'No gap is open' if gaps else 'Covered'}, through hour {covers[-1].hour} of {covers[-1].date}."
    if waiting := [_in_a_sentence(cards[name]) for name in _NEEDING_SOMEBODY if cards[name].items]:
        return Note(f"{text} See below for {', '.join(waiting)}.", "warn")
    return Note(text, "good")


def _in_a_sentence(card: Card) -> str:
    return card.title[0].lower() + card.title[1:]


def _lines(covers: Sequence[Cover], gaps: Sequence[Gap], names_regions: bool) -> list[Line]:
    places: dict[tuple[str, Service], list[Cover]] = defaultdict(list)
    for cover in sorted(covers, key=lambda each: (each.region != SYSTEM, each.region, AUCTIONED.index(each.service))):
        places[cover.region, cover.service].append(cover)
    causes = {
        (cover.date, cover.hour, gap.region, gap.state): gap_views.cause_of(gap) for gap in gaps for cover in gap.covers
    }
    lines = []
    for (region, service), row in places.items():
        if not any(each.required_mw or each.held_mw for each in row):
            continue
        name = Cell(service, note=SERVICE_NAMES[service])
        labels = [region, name] if names_regions else [name]
        held = {
            each.hour: Cell(each.held_mw, list_url("awards", date=each.date, hour=each.hour, service=service))
            for each in row
        }
        deliverable = {
            each.hour: Cell(each.deliverable_mw, tone="warn" if each.deliverable_mw < each.held_mw else "")
            for each in row
        }
        lines.append(Line([*labels, "Required"], {each.hour: each.required_mw for each in row}, style="strong"))
        lines.append(Line([*labels, "Held"], held, style="minor"))
        if contracted := {each.hour: each.contract_mw for each in row if each.contract_mw}:
            lines.append(Line([*labels, "Contracted"], contracted, style="minor"))
        lines.append(Line([*labels, "Deliverable"], deliverable, style="minor"))
        for state in State:
            cells = {}
            for each in row:
                if mw := each.mw_in(state):
                    cause = causes.get((each.date, each.hour, region, state), "")  # An hour that is over has none.
                    cells[each.hour] = Cell(mw, tone="bad" if cause and state == State.OPEN else "muted", note=cause)
            if cells:
                lines.append(Line([*labels, state.label], cells))
    return lines


def _picture(covers: Sequence[Cover], hours: _Hours) -> SafeString | None:
    """The upward services are drawn together, because a better one stands in for a later one."""
    of_hour = grouped_by((cover for cover in covers if cover.service in UPWARD), attrgetter("date", "hour"))
    places = [(day, column.number) for day, column in hours if (day, column.number) in of_hour]
    series: dict[str, list[Decimal]] = {
        name: [sum((getattr(cover, field) for cover in of_hour[place]), ZERO) for place in places]
        for name, field in (("Required", "required_mw"), ("Held", "held_mw"), ("Deliverable", "deliverable_mw"))
    }
    if not any(map(any, series.values())):
        return None
    labels = [hour for _, hour in places]
    chart = line_chart("Upward reserve in all regions", labels, series, "Hour ending", "MW", from_zero=False)
    return format_html(
        '<div class="cards charts"><section class="card"><h2>{}</h2>{}</section></div>', chart.title, chart.svg
    )


def _coming_hours(now: datetime) -> list[tuple[date, HourColumn]]:
    """This hour and the next ones, across midnight. They are too few for an hour's number to come round again."""
    zone = time_zone()
    days = (today(now), today(now) + DAY)
    hours = [(day, column) for day in days for column in hour_columns(day, now, zone)]
    return [(day, column) for day, column in hours if hour_end(day, column.number, zone) > now][:HOURS_AHEAD]


def _matrix(covers: Sequence[Cover], hours: _Hours, gaps: Sequence[Gap]) -> Matrix:
    wanted = {(day, column.number) for day, column in hours}
    days = " and ".join(str(day) for day in sorted({day for day, _ in hours}))
    shown = [cover for cover in covers if (cover.date, cover.hour) in wanted]
    names_regions = any(cover.region != SYSTEM for cover in shown)
    return Matrix(
        f"Cover on {days}, in MW",
        [column for _, column in hours],
        labels=["region", "service", "figure"] if names_regions else ["service", "figure"],
        lines=_lines(shown, gaps, names_regions),
        hour_totals=False,
        line_totals=False,
        legend={"bad": "An open gap", "warn": "Less than is held, after outages and calls"},
        empty="Nothing is required or held in these hours.",
    )


def _records(day: CoverOfDay) -> list[Values]:
    """Each remedy is one form, filled in. The ways are alternatives."""
    remedies = defaultdict(list)
    for (hour, region), covers in grouped_by(
        (each for each in day.covers if each.ways), attrgetter("hour", "region")
    ).items():
        for way in covers[0].ways:
            for step in offer_for(day, hour, region, way).steps:
                url = list_url(_PAGES[way], **vars(step.order))
                remedies[hour, region, step.closes].append({"kind": way, "mw": step.order.mw, "url": url})
    return [
        {name: getattr(cover, name) for name in _RECORDED}
        | {"remedies": remedies[cover.hour, cover.region, cover.service]}
        for cover in day.covers
    ]


def _alert_record(card: Card) -> Values:
    return {"count": card.total, "items": [{"text": item.text, "url": item.link} for item in card.items]}


def _days(chosen: date | None, now: datetime) -> list[CoverOfDay]:
    zone = time_zone()
    if chosen:
        return [CoverOfDay(chosen, hours_of(chosen, zone), now)] if chosen in published_days(chosen) else []
    return [
        CoverOfDay(day, [hour for hour in hours_of(day, zone) if hour_end(day, hour, zone) > now], now)
        for day in published_days(today(now))
    ]


def _content(actor: Actor, form: Row) -> Content:
    now = actor.now
    hours = (
        [(form.date, each) for each in hour_columns(form.date, now, time_zone())] if form.date else _coming_hours(now)
    )
    days = _days(form.date, now)
    covers = [cover for day in days for cover in day.covers]
    opened = gaps_of(days, State.OPEN)
    quiet = [*gaps_of(days, State.IN_USE), *gaps_of(days, State.IN_HAND)]
    gaps = [*opened, *quiet]
    trips = unanswered_trips(now) if form.date in (None, today(now)) else []
    cards = alerts(actor)
    most = len(gaps) if form.date else GAPS_SHOWN

    parts: list[Part] = [_verdict(covers, gaps, trips, cards)]
    if form.date and form.date < today(now) and covers:
        short = counted(len({cover.hour for cover in covers if cover.open_mw}), "hour")
        parts = [Note(f"This day is over. It lacked reserve in {short}.")]
    if trips:
        parts.append(gap_views.trip_table(trips, actor))
    if opened:
        parts.append(gap_views.open_table(opened, actor, most))
    if picture := _picture(covers, hours):
        parts.append(picture)
    if quiet:
        parts.append(gap_views.quiet_table(quiet, actor, most))
    matrix = _matrix(covers, hours, gaps)
    parts += [matrix, Cards([card for card in cards.values() if card.items])]
    unused = "missing_curves" if is_off_ahead("settle_energy") else ""
    if empty := [_in_a_sentence(card) for name, card in cards.items() if not card.items and name != unused]:
        parts.append(Note(f"There are no {', no '.join(empty)}."))
    return Content(
        parts,
        results=lambda: [record for day in days for record in _records(day)],
        summary={
            "gaps": sum(len(gap.covers) for gap in opened),
            "rows": [gap_views.gap_record(gap) for gap in gaps],
            "trips": [gap_views.trip_record(trip) for trip in trips],
            **{name: _alert_record(card) for name, card in cards.items()},
        },
        export=matrix,
        buttons=[
            Button("Call reserves", "/calls/make/", OPERATORS),
            Button("Report an outage", "/outage-reports/report/", OPERATORS),
            *([Button("Give a Dispatch Notice", _DISPATCH_NOTICE, OPERATORS)] if must_run_units() else []),
        ],
    )


Page(
    "control-room",
    "Control room",
    STAFF,
    _content,
    fields=[replace(columns.DATE, default=None, help="Empty for the coming hours.")],
    refresh_seconds=15,
).add(OPERATIONS, home_of=OPERATORS)
