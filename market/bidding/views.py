from collections.abc import Sequence

from django.utils import timezone

from market.bidding import repeats, trades
from market.bidding.blocks import Block, named_hours
from market.bidding.copy_views import copy_action
from market.bidding.models import Forecast, Schedule, StandingBid, Trade
from market.bidding.queries import with_loss_factor
from market.bidding.sheets import BID_TERMS
from market.menus import BIDDING, MARKET_INPUTS
from market.registry import columns, queries
from market.registry.day_sheets import HOURS_HELP
from market.registry.views import RESOURCE, SC_OF_RESOURCE, sheet_listing
from market.rules.terms import SYSTEM, Market
from market.rules.trading_time import DAY, gate
from market.timetable.queries import next_open_day
from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.accounts.roles import EVERYONE, MEMBERS, OPERATORS, STAFF, TRADERS
from portal.files.columns import Column, Day
from portal.files.reader import Row
from portal.intake.pages import add_sheet, columns_of
from portal.intake.sheets import SHEETS
from portal.moved import keep
from portal.web.declarations import Action, Col, Done, Listing, Preview, Values, has_status
from portal.web.site import site
from portal.wording import counted

RARE_TERMS = tuple(column.name for column in BID_TERMS[5:])
HOURLY_FILTERS = ("date", "market", "hour", "resource", "sc")


def open_day(actor: Actor) -> Values:
    return {"date": next_open_day(actor.now) or queries.today(actor.now)}


sheet_listing(
    "bids",
    "Add bids",
    hidden=(*RARE_TERMS, "iso_ordered", "revised"),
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
)
_SCHEDULES = sheet_listing(
    "schedules",
    "Add schedules",
    hidden=("revised",),
    more=[SC_OF_RESOURCE],
    menu=BIDDING,
    intro="The MW that each resource will produce or draw. They set the requirements, and stand in for missing "
    "meter data.",
    order=("date", "hour", "resource", "market", "pk"),
    filters=HOURLY_FILTERS,
    default_filters=open_day,
    actions=[copy_action("schedules")],
    rows=with_loss_factor,
)
sheet_listing(
    "loss_factors",
    "Give a loss factor",
    more=[SC_OF_RESOURCE],
    menu=BIDDING,
    intro="The share of a resource's output that is left after losses. The ISO gives it, and it holds with or without "
    "a schedule. Where one market has none, the other's counts, and otherwise 1.",
    empty="No loss factor is given.",
    order=("date", "hour", "resource", "market", "pk"),
    filters=HOURLY_FILTERS,
    default_filters=open_day,
)


def _present_gmm(schedule: Schedule) -> object:
    """The ISO may have changed its figure since the row was sent."""
    return schedule.gmm if schedule.replaced_by_id else getattr(schedule, "loss_factor", schedule.gmm)


def _action(actions: Sequence[Action], verb: str) -> Action:
    return next(action for action in actions if action.verb == verb)


_SCHEDULES.by_name["gmm"].value = _present_gmm
_action(_SCHEDULES.row_actions, "edit").initial = lambda row: (
    SHEETS["schedules"].values_of(row) | {"gmm": _present_gmm(row)}
)


def _start_standing_bid(actor: Actor, _: None, form: Row) -> Done:
    standing = repeats.start_standing_bid(actor, form)
    placed = len(repeats.still_placed(actor, standing))
    warnings = [
        f"In {named_hours(hours)}, {older} comes first. End that one, and this one takes its place."
        for older, hours in repeats.ahead_of(standing).items()
    ]
    message = (
        f"From {standing.first_date} on, the standing bid fills those of its hours that have no bid. "
        f"It has placed {counted(placed, 'bid')} on the days that are open now."
    )
    return Done(message, id=standing.pk, falls_short=bool(warnings), warnings=warnings, figures={"bids": placed})


def _end_standing_bid(actor: Actor, standing: StandingBid, _: Row) -> Done:
    taken_back = counted(len(repeats.still_placed(actor, standing)), "bid")
    taken_over = _taken_over(repeats.end_standing_bid(actor, standing))
    return Done(f"The standing bid has ended, and {taken_back} on open days went with it.{taken_over}", id=standing.pk)


def _preview_ending(actor: Actor, standing: StandingBid, _: Row) -> Preview:
    count = len(repeats.still_placed(actor, standing))
    sentence = f"This takes back {counted(count, 'bid')} that it placed on days that are still open."
    return Preview([sentence + _taken_over(repeats.end_standing_bid(actor, standing))], figures={"bids": count})


def _taken_over(count: int) -> str:
    return f" Your other standing bids fill {counted(count, 'hour')} of these." if count else ""


def _state_of(standing: StandingBid) -> str:
    tomorrow = queries.today(timezone.now()) + DAY
    if standing.ended_at or (standing.last_date and standing.last_date < tomorrow):
        return "Ended"
    return "Stopped" if repeats.why_stopped(standing, tomorrow) else "Running"


site.add(
    Listing(
        "standing-bids",
        "Standing bids",
        StandingBid,
        MEMBERS,
        menu=BIDDING,
        intro="A standing bid is placed in each Day-Ahead market as it opens, in the hours that have no row yet. "
        "Of two, the older comes first. One stops while its SC is suspended, and after its resource's last day.",
        empty="No standing bids.",
        columns=[
            Col("id"),
            RESOURCE,
            SC_OF_RESOURCE,
            Col("status", value=_state_of, badge=True),
            Col("hours"),
            *(
                Col(column.name, unit="$/MW" if column.name == "price" else "", in_table=column.name not in RARE_TERMS)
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
                _start_standing_bid,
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
                _end_standing_bid,
                confirm="End the standing bid",
                preview=_preview_ending,
                dangerous=True,
                when=lambda standing: not standing.ended_at,
            )
        ],
    )
)


def _from_today(actor: Actor) -> Values:
    return {"date_from": queries.today(actor.now)}


def _accept_hour(actor: Actor, trade: Trade, _: Row) -> Done:
    trades.accept(actor, trade)
    return Done(f"Accepted {trade}. {Block([trade]).effect}", id=trade.pk)


def _cancel_hour(actor: Actor, trade: Trade, _: Row) -> Done:
    trades.cancel(actor, trade)
    return Done(f"Cancelled {trade}.", id=trade.pk)


def _may_cancel(user: User, trade: Trade) -> bool:
    """During a correction, staff may do so after the gate too."""
    hour = trade.hour if trade.market == Market.HA else None
    return user.is_iso or timezone.now() < gate(Market(trade.market), trade.date, hour, queries.time_zone())


TRADES = Listing(
    "trades",
    "Trades by the hour",
    Trade,
    MEMBERS,
    columns=[*columns_of(SHEETS["trades"]), Col("status", badge=True), Col("awaits", "Waits for"), Col("mismatch")],
    menu=BIDDING,
    intro="Every trade, hour by hour. A file of trades is uploaded here.",
    extended_in=("market.desk.views",),
    empty="No trades match.",
    order=("date", "hour", "pk"),
    filters=("date", "market", "hour", "service", "status"),
    default_filters=_from_today,
    row_actions=[
        Action(
            "accept",
            "Accept",
            TRADERS,
            _accept_hour,
            when=has_status(*Trade.UNMATCHED),
            shown_to=lambda user, trade: trade.awaits_id == user.participant_id,
            one_click=True,
        ),
        Action(
            "cancel",
            "Cancel",
            TRADERS | OPERATORS,
            _cancel_hour,
            confirm="Cancel the trade",
            intro="Either side can cancel a trade until its gate.",
            preview=lambda actor, trade, _: Preview([f"This cancels {trade}. The other hours of its block stay."]),
            when=has_status(*trades.STANDING),
            shown_to=_may_cancel,
            dangerous=True,
        ),
    ],
)
add_sheet("trades", TRADES, "Enter a trade")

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
    intro="A given requirement replaces the computed one. To put part of it off to Hour-Ahead, enter a deferral.",
    empty="None is given, so the requirements are computed from the schedules.",
    filters=("date", "market", "hour", "zone", "service"),
    default_filters=open_day,
)
sheet_listing(
    "hourly_settings",
    "Set an hour's own value",
    roles=EVERYONE,
    form_defaults=open_day,
    menu=MARKET_INPUTS,
    intro="An hour's own value wins over the dated setting. A percentage can change until its market's gate, a "
    "deadband until 24 hours before the hour (§8.10.2.3), and a REPA weight until 7 days before it (§8.11.1).",
    empty="No hour has a setting of its own.",
    filters=("date", "hour", "name", "market"),
    default_filters=_from_today,
)
sheet_listing(
    "deferrals",
    "Defer MW to Hour-Ahead",
    roles=EVERYONE,
    form_defaults=lambda actor: {**open_day(actor), "zone": SYSTEM},
    menu=MARKET_INPUTS,
    intro="Until the Day-Ahead gate the ISO may put off part of a requirement, by public notice (§8.5.4(e)). "
    "Hour-Ahead buys it, and it is charged at that market's rate.",
    empty="Nothing is deferred.",
    filters=("date", "hour", "zone", "service"),
    default_filters=_from_today,
)
_CONGESTION = sheet_listing(
    "congestion",
    "Declare congestion",
    menu=MARKET_INPUTS,
    intro="In a congested hour each zone buys for itself. Day-Ahead congestion holds for the Hour-Ahead market too.",
    empty="No hour is congested.",
    filters=("date", "market", "hour"),
    default_filters=_from_today,
)

# These lists start from today, whose Day-Ahead market has closed.
for _listing in (TRADES, _CONGESTION):
    _action(_listing.actions, "add").defaults = lambda actor: {**open_day(actor), "market": Market.DA}


keep(__name__, "market.desk.home", "resources_without_bids", "trades_to_confirm")
