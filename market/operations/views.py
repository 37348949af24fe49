from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple
from datetime import date
from typing import Any

from market.clearing.home import latest_day
from market.clearing.queries import holders_without_curves
from market.menus import OPERATIONS
from market.operations import back_downs, curve_views, operations, power_factor_views, queries  # noqa: F401
from market.operations.call_views import CALL_FIELDS, FIRST_INTERVAL, next_interval
from market.operations.models import BackDown, Label
from market.operations.notices import back_down_in_words
from market.operations.sheets import ORDER_NAMES
from market.registry import columns
from market.registry.day_sheets import resource_hour
from market.registry.queries import time_zone, today
from market.registry.views import RESOURCE, SC_OF_RESOURCE, sheet_listing
from market.rules.trading_time import DAY, hour_at
from portal.accounts.actors import Actor
from portal.accounts.roles import EVERYONE, MEMBERS, OPERATORS, SC_USERS, STAFF, TRADERS
from portal.files.form_columns import REASON
from portal.files.reader import Row
from portal.intake.sheets import grouped_by
from portal.links import detail_url, list_url
from portal.web.access import may
from portal.web.declarations import Action, Banner, Button, Card, Col, Done, Item, Listing, Preview
from portal.web.reports import Report
from portal.web.site import site
from portal.wording import counted, number

_MOST_BANNERS = 3
FILTERS = ("date", "hour", "resource", "sc")
CONTACT: Col = Col("contact", "24-hour contact", path="resource__contact")


def this_day(actor: Actor) -> dict[str, date]:
    return {"date": today(actor.now)}


def yesterday(actor: Actor) -> dict[str, date]:
    return {"date": today(actor.now) - DAY}


def real_time_listing(
    name: str,
    add_title: str,
    more: Sequence[Col] = (),
    words: Mapping[str, Mapping[str, str]] | None = None,
    **options: Any,
) -> None:
    """`words` has names for the codes of some of the sheet's columns."""
    usual: dict[str, Any] = {
        "menu": OPERATIONS,
        "filters": FILTERS,
        "default_filters": this_day,
        "order": ("date", "hour", "resource", "pk"),
    }
    listing = sheet_listing(name, add_title, hidden=(), more=[SC_OF_RESOURCE, *more], **usual | options)
    for column, names in (words or {}).items():
        listing.by_name[column].words = names


real_time_listing(
    "dispatch",
    "Add an instruction",
    [Col("acknowledged_at", "Acknowledged"), CONTACT],
    words={"service": ORDER_NAMES},
    extended_in=("market.desk.views",),
    filters=(*FILTERS, "service"),
    intro="What the ISO told each resource to do, in MW averaged over a ten-minute interval.",
    empty="No instructions match.",
    buttons=[
        Button("Call reserves", "/calls/make/", OPERATORS),
        Button("Call for energy", "/calls/energy/", OPERATORS),
    ],
    actions=[
        Action(
            "acknowledge-all",
            "Acknowledge all",
            TRADERS,
            lambda actor, *_: Done(f"{counted(operations.acknowledge(actor), 'instruction')} acknowledged."),
            one_click=True,
        )
    ],
    row_actions=[
        Action(
            "acknowledge",
            "Acknowledge",
            TRADERS,
            lambda actor, row, _: Done(
                f"{counted(operations.acknowledge(actor, pk=row.pk), 'instruction')} acknowledged.", id=row.pk
            ),
            when=lambda row: not row.acknowledged_at and not row.replaced_by_id,
            one_click=True,
        )
    ],
)


def _this_hour(actor: Actor) -> dict[str, object]:
    day, hour = hour_at(actor.now, time_zone())
    return {"date": day, "hour": hour}


def _label(actor: Actor, _: None, form: Row) -> Done:
    made = operations.label(actor, form.resource, day=form.date, hour=form.hour, reason=form.reason)
    return Done(f"{form.resource} cannot set a call's price for the rest of {form.date}. Its SC is told.", id=made.pk)


def _lift(actor: Actor, label: Label, form: Row) -> Done:
    operations.lift(actor, label, form.reason)
    return Done(f"{label.resource_id} can set a call's price again. No reading brings this label back.", id=label.pk)


def _preview_back_down(actor: Actor, _: None, form: Row) -> Preview:
    units = back_downs.plan_back_down(form, actor.now)
    mw = back_downs.least_found(form, actor.now, units)
    count = counted(len({unit.resource for unit in units}), "unit")
    return Preview(
        [
            f"This backs {count} down by {number(mw)} of {number(form.mw)} MW, on top of what is already ordered.",
            "The dearest steps go first. A unit's price is the mean of the steps that it gives up.",
        ],
        header=("resource", "mw", "price", "intervals"),
        rows=[(unit.resource, unit.mw, unit.price, ", ".join(map(str, unit.intervals))) for unit in units],
        button=f"Back down {number(mw)} MW" if mw else "Back them down",
        warnings=["In some intervals no more can be given up."] if mw < form.mw else [],
    )


def _back_down(actor: Actor, _: None, form: Row) -> Done:
    mw = back_downs.back_down(actor, form)
    return Done(f"{mw} of {form.mw} MW were backed down. The SCs are asked to acknowledge.", falls_short=mw < form.mw)


def _acknowledge_back_down(actor: Actor, row: BackDown, _: Row) -> Done:
    back_downs.acknowledge_back_down(actor, row)
    return Done(f"Acknowledged the back-down of {row.resource_id} in hour {row.hour}.", id=row.pk)


@site.banner(SC_USERS)
def _back_down_banners(actor: Actor) -> Iterator[Banner]:
    this_day = today(actor.now)
    waiting = back_downs.unacknowledged_back_downs(actor.sc).filter(date__gte=this_day).order_by("-pk")
    rows = waiting.values_list("pk", "date", "hour", "interval", "resource", "mw", named=True)
    orders = list(grouped_by(rows, resource_hour).items())
    for (day, hour, code), own in orders[:_MOST_BANNERS]:
        yield Banner(
            f"Voltage Support: {code}, {back_down_in_words(own)}" + ("" if day == this_day else f", on {day}"),
            link=list_url("voltage", date=day, hour=hour, resource=code),
            button="Acknowledge",
            posts_to=f"{detail_url('voltage', own[0].pk)}acknowledge/" if may(actor.user, TRADERS) else "",
        )
    if more := len(orders[_MOST_BANNERS:]):
        yield Banner(f"And {counted(more, 'more back-down')} to acknowledge", list_url("voltage", date_from=this_day))


site.add(
    Listing(
        "labels",
        "Non-conforming",
        Label,
        MEMBERS,
        menu=OPERATIONS,
        intro="A resource whose meter shows that it fell short of a call is labelled, and cannot set a call's "
        "price for the rest of that day (§2.5.22.11).",
        empty="No resource is labelled.",
        columns=[Col("date"), Col("hour"), RESOURCE, SC_OF_RESOURCE, Col("reason"), Col("lifted_at", "Lifted")],
        filters=FILTERS,
        actions=[
            Action(
                "add",
                "Label a resource",
                OPERATORS,
                _label,
                fields=[columns.RESOURCE, columns.DATE, columns.HOUR, REASON],
                defaults=_this_hour,
            )
        ],
        row_actions=[
            Action(
                "lift",
                "Lift",
                OPERATORS,
                _lift,
                [REASON],
                when=lambda label: not label.lifted_at,
            )
        ],
    )
)
real_time_listing(
    "meter",
    "Add readings",
    default_filters=yesterday,
    intro="MWh for each ten-minute interval, or for the whole hour. A correction keeps the earlier reading.",
    empty="No readings match.",
    buttons=[Button("What is missing?", "/missing-readings/", MEMBERS)],
)
Report(
    "missing-readings",
    "Missing readings",
    MEMBERS,
    [columns.DATE],
    yesterday,
    ("resource", "sc", "intervals", "hours"),
    lambda actor, form: map(astuple, queries.missing_readings(form.date, actor.sc)),
    "Until it has a reading, an interval is settled on an estimate: the schedule, with every instruction followed. "
    "A resource with no schedule, holding or instruction in an hour is idle, and needs no reading. With "
    "bind_schedules on, a load is never idle.",
    "Every reading is in.",
).add(OPERATIONS)
sheet_listing(
    "energy_prices",
    "Add prices",
    roles=EVERYONE,
    menu=OPERATIONS,
    intro="Energy is settled by interval at the zone's price. An interval with no row of its own takes the hour's.",
    filters=("date", "hour", "zone"),
    default_filters=yesterday,
)
real_time_listing(
    "resource_prices",
    "Give a resource its own price",
    default_filters=lambda actor: {},
    intro="It takes the place of the zone's price for the energy called from the resource's reserves, and for its "
    "supplemental energy. What it then fails to deliver is charged at the same price.",
    empty="No resource has a price of its own.",
)
real_time_listing(
    "voltage",
    "Add an instruction",
    [Col("acknowledged_at", "Acknowledged"), CONTACT],
    default_filters=lambda actor: {},
    intro="A unit that is backed down to give reactive power is paid the profit that it loses (§8.5.9).",
    empty="No unit has been backed down.",
    buttons=[Button("Merit order", "/voltage-merit-order/", STAFF)],
    actions=[
        Action(
            "back-down",
            "Back units down in merit order",
            OPERATORS,
            _back_down,
            fields=CALL_FIELDS,
            defaults=next_interval,
            preview=_preview_back_down,
        )
    ],
    row_actions=[
        Action(
            "acknowledge",
            "Acknowledge",
            TRADERS,
            _acknowledge_back_down,
            intro="Acknowledges this back-down, and the earlier ones of the same unit and hour.",
            when=lambda row: not row.acknowledged_at and not row.replaced_by_id,
            one_click=True,
        )
    ],
)
Report(
    "voltage-merit-order",
    "Voltage Support merit order",
    STAFF,
    [columns.DATE, columns.HOUR, FIRST_INTERVAL, columns.REGION],
    next_interval,
    ("resource", "mw", "price"),
    lambda actor, form: (
        (step.resource, step.mw, step.price)
        for step in back_downs.voltage_merit_order(form.date, form.hour, form.zone, form.first_interval)
    ),
    "Each step of the certified units' curves below their output. The higher its price, the less profit is lost.",
    "No certified unit here runs above its minimum with an energy bid curve.",
    units={"price": "$/MWh"},
).add()
real_time_listing(
    "black_starts",
    "Record a Black Start",
    default_filters=lambda actor: {},
    intro="A failed start repays the contract payments since the last success (§8.2.5.1(e)).",
    empty="No Black Starts.",
)


@site.card(SC_USERS, order=30)
def real_time_to_do(actor: Actor) -> Card:
    items = []
    now = today(actor.now)
    if count := operations.unacknowledged(actor.sc).filter(date__gte=now).count():
        items.append(Item(f"Acknowledge {counted(count, 'dispatch instruction')}", "/dispatch/", "To do"))
    day = latest_day(actor)["date"]
    if day >= now:
        for codes in holders_without_curves(day, sc=actor.sc).values():
            more = f" and {len(codes) - 5} more" if len(codes) > 5 else ""
            text = f"Send curves for {', '.join(codes[:5])}{more} on {day}"
            items.append(Item(text, list_url("energy-bids", date=day), "To do"))
    if gaps := queries.missing_readings(now - DAY, actor.sc):
        items.append(
            Item(f"Send yesterday's readings for {counted(len(gaps), 'resource')}", "/missing-readings/", "To do")
        )
    return Card("Real time", items, "Nothing to do.")
