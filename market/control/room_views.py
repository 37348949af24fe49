"""The control room: are we covered, and what do I do if not?"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime

from django.utils.html import format_html_join

from market.control.alert_views import alerts
from market.control.coverage import Cover, Way, covers_of, published_days
from market.hours import hour_columns
from market.menus import OPERATIONS
from market.registry import columns
from market.registry.queries import time_zone, today
from market.rules.calls import slot_at
from market.rules.terms import AUCTIONED, SERVICE_NAMES, SYSTEM, Market, Service
from market.rules.trading_time import DAY, gate, hour_end, hour_start, hours_of
from portal.accounts.actors import Actor
from portal.accounts.roles import OPERATORS, STAFF
from portal.files.reader import Row
from portal.links import list_url
from portal.web.declarations import Button, Card, Values
from portal.web.drawing import Part
from portal.web.matrix import HourColumn, Line, Matrix
from portal.web.parts import Cards, Cell, Note, Table
from portal.web.worked_pages import Content, Page
from portal.wording import counted, number

GAPS_SHOWN = 4
HOURS_AHEAD = 18
_PAGES = {
    Way.AMENDMENT: ("remedies/amend", "Amend by"),
    Way.REQUIREMENT: ("remedies/raise-requirement", "Raise the requirement by"),
    Way.PURCHASE: ("purchases/buy", "Buy"),
    Way.CALL: ("calls/make", "Call"),
}


def remedy_url(cover: Cover, way: Way, now: datetime) -> str:
    """The remedy's form, filled in."""
    fields: dict[str, object] = {"date": cover.date, "hour": cover.hour, "zone": cover.region, "mw": cover.mw_for(way)}
    if way == Way.CALL:
        fields["first_interval"] = min(6, slot_at(now, time_zone()).interval + 1)
    else:
        fields["service"] = cover.service
    page, _ = _PAGES[way]
    return list_url(page, **fields)


def _cause(cover: Cover) -> str:
    causes = []
    if cover.out_mw:
        more = f" and {len(cover.resources_out) - 3} more" if len(cover.resources_out) > 3 else ""
        causes.append(f"{', '.join(cover.resources_out[:3])}{more} cannot deliver {number(cover.out_mw)} MW.")
    if cover.called_mw:
        causes.append(f"{number(cover.called_mw)} MW are called.")
    if cover.held_mw < cover.required_mw:
        causes.append(f"Only {number(cover.held_mw)} of {number(cover.required_mw)} MW are held.")
    if cover.sought_mw:
        causes.append(f"The Hour-Ahead market will try to buy {number(cover.sought_mw)} MW.")
    return " ".join(causes)


def _remedies(cover: Cover, actor: Actor, zone: str) -> str:
    if not cover.ways:
        if actor.now < hour_start(cover.date, cover.hour, zone):
            return "A purchase opens once its Hour-Ahead market is published."
        return "Its hour has begun, so no more can be bought."
    texts = [
        (remedy_url(cover, way, actor.now), f"{_PAGES[way][1]} {number(cover.mw_for(way))} MW") for way in cover.ways
    ]
    if not actor.person.roles & OPERATORS:
        return ", or ".join(text for _, text in texts)
    return format_html_join(" ", '<a class="button small" href="{}">{}</a>', texts)


def _gap_table(gaps: Sequence[Cover], actor: Actor, most: int) -> Table:
    """The worst are those whose Hour-Ahead gate has passed, because least time is left for them; then the largest."""
    zone = time_zone()
    gaps = sorted(gaps, key=lambda gap: (actor.now < gate(Market.HA, gap.date, gap.hour, zone), -gap.gap_mw))
    rows = [
        (
            gap.date,
            gap.hour,
            gap.region,
            gap.service,
            Cell(gap.gap_mw, tone="bad"),
            _cause(gap),
            _remedies(gap, actor, zone),
        )
        for gap in gaps[:most]
    ]
    header = ("date", "hour", "region", "service", "gap_mw", "cause", "remedy")
    more = list_url("control-room", date=gaps[most].date) if len(gaps) > most else ""
    return Table(header, rows, title="Gaps, the worst first", more=more, count=len(gaps))


def _verdict(covers: Sequence[Cover], gaps: Sequence[Cover]) -> Note:
    if not covers:
        return Note("No Day-Ahead market is published for these hours, so nothing is held yet.", "warn")
    if not gaps:
        return Note(f"Covered, through hour {covers[-1].hour} of {covers[-1].date}.", "good")
    worst = max(gaps, key=lambda gap: gap.gap_mw)
    hours = len({(gap.date, gap.hour) for gap in gaps})
    return Note(
        f"Not covered in {counted(hours, 'hour')}. The worst gap is {number(worst.gap_mw)} MW of "
        f"{SERVICE_NAMES[worst.service]} in {worst.region}, in hour {worst.hour} of {worst.date}.",
        "bad",
    )


def _gap_cell(cover: Cover, actor: Actor) -> Cell:
    can_act = cover.ways and actor.person.roles & OPERATORS
    link = remedy_url(cover, cover.ways[0], actor.now) if can_act else ""
    return Cell(cover.gap_mw, link=link, tone="bad", note=_cause(cover))


def _lines(covers: Sequence[Cover], actor: Actor, names_regions: bool) -> list[Line]:
    places: dict[tuple[str, Service], list[Cover]] = defaultdict(list)
    for cover in sorted(covers, key=lambda each: (each.region != SYSTEM, each.region, AUCTIONED.index(each.service))):
        places[cover.region, cover.service].append(cover)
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
        lines.append(Line([*labels, "Deliverable"], deliverable, style="minor"))
        if gaps := {each.hour: _gap_cell(each, actor) for each in row if each.gap_mw}:
            lines.append(Line([*labels, "Gap"], gaps))
    return lines


def _coming_hours(now: datetime) -> list[tuple[date, HourColumn]]:
    """This hour and the next ones, across midnight. They are too few for an hour's number to come round again."""
    zone = time_zone()
    days = (today(now), today(now) + DAY)
    hours = [(day, column) for day in days for column in hour_columns(day, now, zone)]
    return [(day, column) for day, column in hours if hour_end(day, column.number, zone) > now][:HOURS_AHEAD]


def _matrix(covers: Sequence[Cover], hours: Sequence[tuple[date, HourColumn]], actor: Actor) -> Matrix:
    wanted = {(day, column.number) for day, column in hours}
    days = " and ".join(str(day) for day in sorted({day for day, _ in hours}))
    shown = [cover for cover in covers if (cover.date, cover.hour) in wanted]
    names_regions = any(cover.region != SYSTEM for cover in shown)
    return Matrix(
        f"Cover on {days}, in MW",
        [column for _, column in hours],
        labels=["region", "service", "figure"] if names_regions else ["service", "figure"],
        lines=_lines(shown, actor, names_regions),
        hour_totals=False,
        line_totals=False,
        legend={"bad": "A gap, which leads to its remedy", "warn": "Less than is held, after outages and calls"},
        empty="Nothing is required or held in these hours.",
    )


def _record(cover: Cover, now: datetime) -> Values:
    names = ("date", "hour", "region", "service", "required_mw", "held_mw", "called_mw", "deliverable_mw", "gap_mw")
    remedies = [{"kind": way, "mw": cover.mw_for(way), "url": remedy_url(cover, way, now)} for way in cover.ways]
    return {**{name: getattr(cover, name) for name in names}, "remedies": remedies}


def _alert_record(card: Card) -> Values:
    return {"count": card.total, "items": [{"text": item.text, "url": item.link} for item in card.items]}


def _content(actor: Actor, form: Row) -> Content:
    now = actor.now
    zone = time_zone()
    covers: list[Cover] = []
    if form.date:
        shown_hours = [(form.date, column) for column in hour_columns(form.date, now, zone)]
        if form.date in published_days(form.date):
            covers = covers_of(form.date, hours_of(form.date, zone), now)
    else:
        shown_hours = _coming_hours(now)
        for day in published_days(today(now)):
            covers += covers_of(day, [hour for hour in hours_of(day, zone) if hour_end(day, hour, zone) > now], now)
    gaps = [cover for cover in covers if cover.gap_mw]
    cards = alerts(actor)

    parts: list[Part] = [_verdict(covers, gaps)]
    if gaps:
        parts.append(_gap_table(gaps, actor, most=len(gaps) if form.date else GAPS_SHOWN))
    matrix = _matrix(covers, shown_hours, actor)
    parts += [matrix, Cards([card for card in cards.values() if card.items])]
    if quiet := [card.title[0].lower() + card.title[1:] for card in cards.values() if not card.items]:
        parts.append(Note(f"There are no {', no '.join(quiet)}."))
    return Content(
        parts,
        results=lambda: [_record(cover, now) for cover in covers],
        summary={"gaps": len(gaps), **{name: _alert_record(card) for name, card in cards.items()}},
        export=matrix,
        buttons=[
            Button("Call reserves", "/calls/make/", OPERATORS),
            Button("Report an outage", "/outage-reports/report/", OPERATORS),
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
