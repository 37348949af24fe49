from dataclasses import astuple
from datetime import date
from decimal import Decimal
from typing import Any

from market.clearing.home import latest_day
from market.clearing.queries import holders_without_curves
from market.menus import OPERATIONS
from market.operations import calls, operations, queries
from market.operations.models import Label, ReserveCall
from market.registry import columns
from market.registry.queries import today
from market.registry.views import RESOURCE, SC_OF_RESOURCE, sheet_listing
from market.rules.trading_time import DAY
from portal.accounts.actors import Actor
from portal.accounts.roles import EVERYONE, MEMBERS, OPERATORS, SC_USERS, STAFF, TRADERS
from portal.files.columns import Flag, Number
from portal.files.form_columns import REASON
from portal.links import detail_url, list_url
from portal.web.declarations import Action, Button, Card, Col, Done, Item, Listing, Panel
from portal.web.reports import Report
from portal.web.site import site

FILTERS = ("date", "hour", "resource", "sc")
CALL_FIELDS = (
    columns.DATE,
    columns.HOUR,
    columns.REGION,
    Number("first_interval", default=1, places=0, least=1, most=6),
    Number("last_interval", default=6, places=0, least=1, most=6),
    columns.mw_column(places=2),
)


def this_day(actor: Actor) -> dict[str, date]:
    return {"date": today(actor.now)}


def yesterday(actor: Actor) -> dict[str, date]:
    return {"date": today(actor.now) - DAY}


def real_time_listing(name: str, add_title: str, more: Any = (), **options: Any) -> None:
    usual = {
        "menu": OPERATIONS,
        "filters": FILTERS,
        "default_filters": this_day,
        "order": ("date", "hour", "resource", "pk"),
    }
    sheet_listing(name, add_title, (), [SC_OF_RESOURCE, *more], **usual | options)


real_time_listing(
    "dispatch",
    "Add an instruction",
    [Col("acknowledged_at", "Acknowledged")],
    filters=(*FILTERS, "service"),
    intro="What the ISO told each resource to do, in MW averaged over a ten-minute interval.",
    empty="No instructions match.",
    buttons=[Button("Call reserves", "/calls/make/", OPERATORS)],
    actions=[
        Action(
            "acknowledge-all",
            "Acknowledge all",
            TRADERS,
            lambda actor, *_: Done(f"{operations.acknowledge(actor)} instruction(s) acknowledged."),
            one_click=True,
        )
    ],
    row_actions=[
        Action(
            "acknowledge",
            "Acknowledge",
            TRADERS,
            lambda actor, row, _: operations.acknowledge(actor, pk=row.pk),
            when=lambda row: not row.acknowledged_at and not row.replaced_by_id,
            one_click=True,
        )
    ],
)


def _call(actor: Actor, _: None, form: Any) -> Done:
    call = calls.call_reserves(actor, form)
    return Done(f"{call.called_mw} of {call.mw} MW were called.", detail_url("calls", call.pk), call.pk)


def _proposed(call: ReserveCall) -> str:
    prices = sorted(set(call.proposed_prices.values()), key=Decimal)
    return " to ".join(f"{Decimal(price):.2f}" for price in dict.fromkeys(prices[:1] + prices[-1:]))


site.add(
    Listing(
        "calls",
        "Calls on reserves",
        ReserveCall,
        STAFF,
        menu=OPERATIONS,
        intro="A call dispatches reserves in order of energy price. The dearest conforming resource proposes the "
        "price.",
        empty="No reserves have been called.",
        columns=[
            *(Col(name) for name in ("date", "hour", "region", "first_interval", "last_interval", "contingency")),
            Col("mw", "Wanted", unit="MW"),
            Col("called_mw", "Called", unit="MW"),
            Col("proposed_price", unit="$/MWh", value=_proposed),
            Col("priced_at", "Price adopted"),
        ],
        filters=("date", "hour"),
        has_detail=True,
        panels=[
            Panel(
                "Instructions",
                "dispatch",
                lambda call: {"receipt": call.receipt_id},
                without=("date", "hour", "receipt"),
            )
        ],
        actions=[
            Action(
                "make",
                "Call reserves",
                OPERATORS,
                _call,
                [
                    *CALL_FIELDS,
                    Flag("contingency", "Declares a contingency, so contingency-only capacity is called too.", False),
                ],
                intro="The instructions are sent at once, on top of those already given.",
            )
        ],
        row_actions=[
            Action(
                "adopt-price",
                "Use as the energy price",
                OPERATORS,
                lambda actor, call, _: calls.adopt_prices(actor, call),
                when=lambda call: call.proposed_prices and not call.priced_at,
                one_click=True,
            )
        ],
    )
)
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
                lambda actor, _, form: Done(
                    id=operations.label(actor, form.resource, form.date, form.hour, form.reason).pk
                ),
                [columns.RESOURCE, columns.DATE, columns.HOUR, REASON],
            )
        ],
        row_actions=[
            Action(
                "lift",
                "Lift",
                OPERATORS,
                lambda actor, label, form: operations.lift(actor, label, form.reason),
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
    "Until it has a reading, an interval is settled on an estimate: the schedule, with every instruction followed.",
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
    "voltage",
    "Add an instruction",
    default_filters=lambda actor: {},
    intro="A unit that is backed down to give reactive power is paid the profit that it loses (§8.5.9).",
    empty="No unit has been backed down.",
    buttons=[Button("Merit order", "/voltage-merit-order/", STAFF)],
    actions=[
        Action(
            "back-down",
            "Back units down in merit order",
            OPERATORS,
            lambda actor, _, form: Done(f"{calls.back_down(actor, form)} of {form.mw} MW were backed down."),
            CALL_FIELDS,
        )
    ],
)
Report(
    "voltage-merit-order",
    "Voltage Support merit order",
    STAFF,
    [columns.DATE, columns.HOUR, columns.REGION],
    lambda actor: {**this_day(actor), "hour": 17, "zone": "SYSTEM"},
    ("resource", "mw", "price"),
    lambda actor, form: map(astuple, calls.voltage_merit_order(form.date, form.hour, form.zone)),
    "Cheapest first: the higher a unit's energy bid, the less profit it loses.",
    "No certified unit here is scheduled above its minimum with an energy bid curve.",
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
    items, now = [], today(actor.now)
    if count := operations.unacknowledged(actor.sc).filter(date__gte=now).count():
        items.append(Item(f"Acknowledge {count} dispatch instruction(s)", "/dispatch/", "To do"))
    day = latest_day(actor)["date"]
    for codes in holders_without_curves(day, sc=actor.sc).values() if day >= now else ():
        items.append(
            Item(f"Send curves for {', '.join(codes[:5])} on {day}", list_url("energy-bids", date=day), "To do")
        )
    if gaps := queries.missing_readings(now - DAY, actor.sc):
        items.append(Item(f"Send yesterday's readings for {len(gaps)} resource(s)", "/missing-readings/", "To do"))
    return Card("Real time", items, "Nothing to do.")
