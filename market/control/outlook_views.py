"""The pages of the ISO's plans: its demand forecast, voltage schedules and Black Start cover."""

from collections import defaultdict
from dataclasses import astuple, replace

from market.clearing.books import Shelf
from market.clearing.open_markets import next_day_ahead
from market.control import day_plan_views, outlook  # noqa: F401
from market.hours import hour_columns
from market.menus import MARKET_INPUTS, OPERATIONS
from market.operations import operations
from market.operations.models import VoltageSchedule
from market.operations.views import CONTACT, FILTERS, this_day
from market.registry import columns
from market.registry.queries import time_zone, today
from market.registry.views import SC_OF_RESOURCE, sheet_listing
from market.rules.terms import MARKET_NAMES
from market.rules.trading_time import DAY
from portal.accounts.actors import Actor
from portal.accounts.roles import EVERYONE, MEMBERS, OPERATORS, STAFF, TRADERS
from portal.files.reader import Row
from portal.links import detail_url, list_url
from portal.web.declarations import Action, Button, Col, Done, Preview
from portal.web.drawing import Part
from portal.web.matrix import Line, Matrix
from portal.web.parts import Cell, Note, Table, value_of
from portal.web.worked_pages import Content, Page
from portal.wording import counted, moment, number


def _preview_requirements(actor: Actor, _: None, form: Row) -> Preview:
    raised = outlook.requirements_for_forecast(form.date, actor.now)
    outlook.give_requirements(actor, form.date)
    most = max(row.mw - row.before_mw for row in raised)
    return Preview(
        [
            f"This gives {counted(len(raised), MARKET_NAMES[raised[0].market] + ' requirement')}, worked out as if "
            f"the whole forecast were scheduled. The largest rise is {number(most)} MW.",
            "A given requirement no longer follows the schedules. It is shared among the zones by their demand, "
            "and each keeps its share if you then mark the hour as congested.",
        ],
        header=("hour", "region", "service", "before_mw", "after_mw"),
        rows=[(row.hour, row.region, row.service, row.before_mw, row.mw) for row in raised],
        button=f"Give {counted(len(raised), 'requirement')}",
    )


def _give_requirements(actor: Actor, _: None, form: Row) -> Done:
    given = counted(len(outlook.requirements_for_forecast(form.date, actor.now)), "given requirement")
    receipt = outlook.give_requirements(actor, form.date).receipt
    return Done(
        f"The markets of {form.date} will buy for the forecast, by {given}.",
        receipt=receipt.pk,
        link=list_url("requirements", date=form.date),
        link_text="See them",
    )


sheet_listing(
    "demand_forecast",
    "Add a forecast",
    roles=EVERYONE,
    menu=MARKET_INPUTS,
    intro="The ISO's forecast of each zone's demand. It is due by 18:00 two days before the Trading Day (§8.5.1).",
    empty="No forecast has been published for this day.",
    filters=("date", "hour", "zone"),
    default_filters=next_day_ahead,
    buttons=[
        Button("Requirements ahead", "/forecast/", EVERYONE),
        Button("Against schedules", "/demand-outlook/", STAFF),
    ],
    actions=[
        Action(
            "require",
            "Turn it into requirements",
            OPERATORS,
            _give_requirements,
            fields=[columns.DATE],
            intro="For the hours in which scheduled demand falls short of the forecast.",
            preview=_preview_requirements,
        )
    ],
)


def _demand_outlook(actor: Actor, form: Row) -> Content:
    day = form.date
    forecast = outlook.forecast_of(day)
    market = outlook.next_market(day)
    shelf = Shelf(day)
    books = [shelf.book(hour) for hour in shelf.hours]
    scheduled = {book.hour: outlook.scheduled_demand(book, market) for book in books}
    lines = []
    short_hours: set[int] = set()
    for zone in books[0].zones:
        expected = {hour: forecast[hour, zone] for hour in shelf.hours if (hour, zone) in forecast}
        short = {hour: mw - scheduled[hour][zone] for hour, mw in expected.items() if mw > scheduled[hour][zone]}
        short_hours.update(short)
        lines.append(Line([zone, "Forecast"], expected, style="strong"))
        lines.append(Line([zone, "Scheduled"], {hour: scheduled[hour][zone] for hour in shelf.hours}, style="minor"))
        if short:
            lines.append(Line([zone, "Short"], {hour: Cell(mw, tone="bad") for hour, mw in short.items()}))
    buttons = [Button("Upload a forecast", "/demand-forecast/upload/", OPERATORS)]
    if not forecast:
        verdict = Note(f"{day} has no forecast. Its deadline is {moment(outlook.forecast_due_at(day))}.", "warn")
    elif short_hours:
        verdict = Note(f"Scheduled demand falls short of the forecast in {counted(len(short_hours), 'hour')}.", "bad")
        buttons.insert(0, Button("Turn it into requirements", list_url("demand-forecast/require", date=day), OPERATORS))
    else:
        verdict = Note("Scheduled demand covers the forecast.", "good")
    matrix = Matrix(
        f"Demand on {day}, by {MARKET_NAMES[market]} schedules, in MW",
        hour_columns(day, actor.now, time_zone()),
        labels=["zone", "figure"],
        lines=lines,
        hour_totals=False,
        line_totals=False,
    )
    return Content([verdict, matrix], buttons=buttons)


Page(
    "demand-outlook",
    "Forecast against schedules",
    STAFF,
    _demand_outlook,
    fields=[columns.DATE],
    defaults=next_day_ahead,
    intro="Requirements are worked out from scheduled demand, so demand that nobody schedules has no reserve.",
).add(MARKET_INPUTS)


def _acknowledge_all(actor: Actor, _: None, form: Row) -> Done:
    return Done(
        f"Acknowledged the voltage schedules of {counted(operations.acknowledge_voltage_schedules(actor), 'hour')}."
    )


def _acknowledge_day(actor: Actor, row: VoltageSchedule, form: Row) -> Done:
    operations.acknowledge_voltage_schedules(actor, resource=row.resource_id, date=row.date)
    return Done(f"Acknowledged the voltage schedule of {row.resource_id} for {row.date}.", id=row.pk)


def _repeat(actor: Actor, _: None, form: Row) -> Done:
    accepted = outlook.repeat_voltage_schedules(actor, form.from_date, form.date)
    units = counted(len({row.resource for row in accepted.changes.added}), "unit")
    return Done(
        f"Issued voltage schedules to {units} for {form.date}. Their SCs are told.", receipt=accepted.receipt.pk
    )


sheet_listing(
    "voltage_schedules",
    "Issue a schedule",
    more=[SC_OF_RESOURCE, Col("acknowledged_at", "Acknowledged"), CONTACT],
    intro="The voltage that each unit must hold, within its power factor range (§8.2.3.4).",
    empty="No voltage schedules match.",
    filters=FILTERS,
    default_filters=this_day,
    order=("date", "resource", "hour", "pk"),
    buttons=[Button("By day", "/voltage-day/", MEMBERS)],
    actions=[
        Action("acknowledge-all", "Acknowledge all", TRADERS, _acknowledge_all, one_click=True),
        Action(
            "repeat",
            "Repeat a day",
            OPERATORS,
            _repeat,
            fields=[replace(columns.DATE, name="from_date", help="The day to copy.", aliases=()), columns.DATE],
            intro="Units that already have a schedule for the Trading Day keep it.",
            defaults=lambda actor: {"from_date": today(actor.now), "date": today(actor.now) + DAY},
        ),
    ],
    row_actions=[
        Action(
            "acknowledge",
            "Acknowledge its day",
            TRADERS,
            _acknowledge_day,
            when=lambda row: not row.acknowledged_at and not row.replaced_by_id,
            one_click=True,
        )
    ],
)


def _voltage_day(actor: Actor, form: Row) -> Content:
    cells: dict[str, dict[int, Cell]] = defaultdict(dict)
    for row in VoltageSchedule.objects.visible_to(actor.user).current().filter(date=form.date).order_by("resource"):
        cells[row.resource_id][row.hour] = Cell(
            row.kv,
            tone="" if row.acknowledged_at else "warn",
            note=f"Within {number(row.tolerance_kv)} kV either way." if row.tolerance_kv else "",
            more={"tolerance_kv": row.tolerance_kv, "acknowledged_at": row.acknowledged_at},
        )
    lines = [
        Line([Cell(code, list_url("voltage-schedules", date=form.date, resource=code))], by_hour)
        for code, by_hour in cells.items()
    ]
    matrix = Matrix(
        f"Voltage schedules on {form.date}, in kV",
        hour_columns(form.date, actor.now, time_zone()),
        labels=["resource"],
        lines=lines,
        value_name="kv",
        hour_totals=False,
        line_totals=False,
        legend={"warn": "Not acknowledged"},
        empty="No voltage schedule has been issued for this day.",
    )
    buttons = [
        Button("Issue a schedule", list_url("voltage-schedules/add", date=form.date, hour="all"), OPERATORS),
        Button("Repeat a day", "/voltage-schedules/repeat/", OPERATORS),
        Button("Acknowledge them", list_url("voltage-schedules", date=form.date), TRADERS),
    ]
    return Content([matrix], buttons=buttons)


Page("voltage-day", "Voltage schedules", MEMBERS, _voltage_day, fields=[columns.DATE], defaults=this_day).add(
    OPERATIONS
)

sheet_listing(
    "black_start_needs",
    "Set a need",
    roles=STAFF,
    intro="What the ISO's contingency studies ask of each zone (§8.2.3.5).",
    empty="No need has been set.",
    filters=("zone",),
    buttons=[Button("Cover by zone", "/black-start-cover/", STAFF)],
)


def _black_start_cover(actor: Actor, form: Row) -> Content:
    units = outlook.black_start_units(form.date, actor.now)
    tones = {"Covered": "good", "Short": "bad"}
    zones = [
        (*astuple(cover), Cell(cover.status, tone=tones.get(cover.status, "muted"), is_badge=True))
        for cover in outlook.black_start_cover(form.date, units)
    ]
    listed = [
        (Cell(unit.resource, detail_url("resources", unit.resource)), unit.zone, unit.mw, unit.problem)
        for unit in units
    ]
    header = ("zone", "needed_mw", "needed_units", "ready_mw", "ready_units", "status")
    parts: list[Part] = [
        Table(header, zones),
        Table(("resource", "zone", "mw", "problem"), listed, title="Units under contract", empty="There are none."),
    ]
    return Content(
        parts,
        results=lambda: [dict(zip(header, map(value_of, row), strict=True)) for row in zones],
        summary={"units": [vars(unit) for unit in units]},
        buttons=[
            Button("Set a need", "/black-start-needs/add/", OPERATORS),
            Button("Needs", "/black-start-needs/", STAFF),
        ],
    )


Page(
    "black-start-cover",
    "Black Start cover",
    STAFF,
    _black_start_cover,
    fields=[columns.DATE],
    defaults=this_day,
    intro="A unit counts if it has a contract and a good certificate, and only as far as its outages allow.",
).add(OPERATIONS)
