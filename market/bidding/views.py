from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from market.bidding import repeats, trades
from market.bidding.models import Bid, Forecast, StandingBid, Trade
from market.bidding.sheets import BID_TERMS
from market.menus import BIDDING, MARKET_INPUTS
from market.registry import columns, queries
from market.registry.day_sheets import HOURS_HELP
from market.registry.views import RESOURCE, SC_OF_RESOURCE, sheet_listing
from market.rules.terms import AUCTIONED, Market
from market.timetable.queries import next_open_day
from portal.accounts.actors import Actor
from portal.accounts.roles import EVERYONE, MEMBERS, OPERATORS, SC_USERS, STAFF, TRADERS
from portal.files.columns import Column, Day
from portal.files.form_columns import Lookup
from portal.links import detail_url, list_url
from portal.web.declarations import Action, Button, Card, Col, Done, Item, Listing, has_status
from portal.web.site import site

RARE_TERMS = tuple(column.name for column in BID_TERMS[5:])
HOURLY_FILTERS = ("date", "market", "hour", "resource", "sc")


def open_day(actor: Actor) -> dict[str, Any]:
    return {"date": next_open_day(actor.now) or queries.today(actor.now)}


def copy_action(sheet: str) -> Action:
    def copy(actor: Actor, _: None, form: Any) -> Done:
        receipt = repeats.copy_day(actor, sheet, form.from_date, form.to_date, form.resource).receipt
        return Done(f"Copied. Your receipt is number {receipt.pk}.", detail_url("receipts", receipt.pk), receipt.pk)

    fields = [
        Day("from_date"),
        Day("to_date"),
        Lookup("resource", "Empty for all.", None, options=columns.resource_options),
    ]
    intro = (
        "Copies a day's Day-Ahead rows. The repeated autumn hour takes hour 2's, and the missing spring hour "
        "is dropped."
    )
    return Action("copy", "Copy a day", TRADERS, copy, fields, intro)


sheet_listing(
    "bids",
    "Add bids",
    hidden=(*RARE_TERMS, "iso_ordered"),
    more=[SC_OF_RESOURCE],
    menu=BIDDING,
    intro="A bid offers capacity at a price; self-provision covers your own obligation instead. A later row for the "
    "same hour, resource and service replaces the earlier one, and all are kept.",
    empty="No bids match.",
    order=("date", "hour", "market", "resource", "service", "pk"),
    filters=(*HOURLY_FILTERS, "service"),
    default_filters=open_day,
    has_detail=True,
    actions=[copy_action("bids")],
    buttons=[Button("Bid grid", "/grid/", TRADERS)],
)
sheet_listing(
    "schedules",
    "Add schedules",
    more=[SC_OF_RESOURCE],
    menu=BIDDING,
    intro="The MW that each resource will produce or draw. They set the requirements, and stand in for missing "
    "meter data.",
    order=("date", "hour", "resource", "market", "pk"),
    filters=HOURLY_FILTERS,
    default_filters=open_day,
    actions=[copy_action("schedules")],
)

site.add(
    Listing(
        "standing-bids",
        "Standing bids",
        StandingBid,
        MEMBERS,
        menu=BIDDING,
        intro="A standing bid is placed in each Day-Ahead market as it opens, in the hours that have no row yet.",
        empty="No standing bids.",
        columns=[
            Col("id"),
            RESOURCE,
            SC_OF_RESOURCE,
            Col("hours"),
            *(
                Col(column.name, unit="$/MW" * (column.name == "price"), in_table=column.name not in RARE_TERMS)
                for column in BID_TERMS
            ),
            Col("first_date"),
            Col("last_date"),
            Col("ended_at", "Ended"),
        ],
        filters=("resource", "sc", "service"),
        actions=[
            Action(
                "start",
                "Start a standing bid",
                TRADERS,
                lambda actor, _, form: Done(
                    "The standing bid is placed.", id=repeats.start_standing_bid(actor, form).pk
                ),
                [
                    columns.RESOURCE,
                    Column("hours", HOURS_HELP, "all"),
                    columns.SERVICE,
                    columns.mw_column(places=2),
                    BID_TERMS[2],
                    Day("first_date", "Empty for the first open day.", None),
                    Day("last_date", "Empty to repeat until you end it.", None),
                    *BID_TERMS[3:],
                ],
            )
        ],
        row_actions=[
            Action(
                "end",
                "End",
                TRADERS,
                lambda actor, standing, _: repeats.end_standing_bid(actor, standing),
                confirm="End the standing bid",
                intro="The rows that it placed on days that are still open are taken back.",
                when=lambda standing: not standing.ended_at,
            )
        ],
    )
)


def _from_today(actor: Actor) -> Mapping[str, Any]:
    return {"date_from": queries.today(actor.now)}


def _on_trade(operation: Callable[[Actor, Trade], None]) -> Any:
    return lambda actor, trade, _: operation(actor, trade)


sheet_listing(
    "trades",
    "Enter a trade",
    more=[Col("status", badge=True), Col("awaits", "Waits for"), Col("mismatch")],
    menu=BIDDING,
    intro="A trade moves an obligation from the buyer to the seller. It counts once both have agreed, before the gate.",
    empty="No trades match.",
    order=("date", "hour", "pk"),
    filters=("date", "market", "hour", "service", "status"),
    default_filters=_from_today,
    row_actions=[
        Action(
            "accept",
            "Accept",
            TRADERS,
            _on_trade(trades.accept),
            when=has_status(*Trade.UNMATCHED),
            shown_to=lambda user, trade: trade.awaits_id == user.participant_id,
            one_click=True,
        ),
        Action(
            "cancel",
            "Cancel",
            TRADERS | OPERATORS,
            _on_trade(trades.cancel),
            confirm="Cancel the trade",
            intro="Either side can cancel a trade until its gate.",
            when=has_status(*Trade.UNMATCHED, Trade.Status.MATCHED),
        ),
    ],
)

sheet_listing(
    "energy_bids",
    "Add a curve",
    more=[SC_OF_RESOURCE],
    menu=BIDDING,
    filters=("date", "hour", "resource", "sc"),
    default_filters=open_day,
    order=("date", "hour", "resource", "mw"),
    intro="A resource that holds Spinning, Non-Spinning or Replacement Reserve needs a curve: up to 11 pairs, "
    "each price applying up to the next level. Reserves are called cheapest first, and those without a curve last.",
    actions=[copy_action("energy_bids")],
)

site.add(
    Listing(
        "forecast",
        "Requirements ahead",
        Forecast,
        EVERYONE,
        menu=MARKET_INPUTS,
        intro="What the ISO expects to need, published ahead of the gate (§8.5.1). It follows the schedules within a "
        "minute, unless the operator has given a figure.",
        empty="No requirement is published for this day.",
        order=("date", "hour", "pk"),
        columns=[Col(name) for name in ("market", "date", "hour", "region", "service", "mw", "as_of")],
        filters=("date", "market", "hour", "region", "service"),
        default_filters=open_day,
    )
)
sheet_listing(
    "requirements",
    "Give a requirement",
    menu=MARKET_INPUTS,
    menu_roles=STAFF,
    intro="A given requirement replaces the computed one. To hold part back for the Hour-Ahead market, give that "
    "market the larger figure.",
    empty="None is given, so the requirements are computed from the schedules.",
    filters=("date", "market", "hour", "zone", "service"),
    default_filters=open_day,
)
sheet_listing(
    "congestion",
    "Declare congestion",
    menu=MARKET_INPUTS,
    intro="In a congested hour each zone buys for itself. Day-Ahead congestion holds for the Hour-Ahead market too.",
    empty="No hour is congested.",
    filters=("date", "market", "hour"),
    default_filters=_from_today,
)


@site.card(SC_USERS, order=20)
def resources_without_bids(actor: Actor) -> Card | None:
    day = next_open_day(actor.now)
    if day is None:
        return None
    certified = queries.approved().filter(sc=actor.sc, system_unit=None, certificates__service__in=AUCTIONED)
    offered = Bid.objects.visible_to(actor.user).current().filter(date=day, market=Market.DA).values_list("resource")
    codes = sorted(set(certified.exclude(pk__in=offered).values_list("pk", flat=True)))
    page = "grid" if actor.person.roles & TRADERS else "bids"
    items = [Item(code, list_url(page, resource=code, date=day), "To do") for code in codes[:8]]
    return Card(f"No bids yet for {day}", items, "Every certified resource has bids.", list_url("bids", date=day))


@site.card(SC_USERS, order=25)
def trades_to_confirm(actor: Actor) -> Card:
    waiting = Trade.objects.filter(awaits=actor.sc, status__in=Trade.UNMATCHED).order_by("date")
    groups = Counter((trade.date, trade.seller_id, trade.buyer_id, trade.status) for trade in waiting)
    items = [
        Item(f"{count} from {seller} to {buyer} on {day}", list_url("trades", date=day), status)
        for (day, seller, buyer, status), count in groups.items()
    ]
    return Card("Trades to confirm", items[:8], "None is waiting for you.", "/trades/")
