from decimal import Decimal
from typing import Any

from market.clearing import charts, market_views  # noqa: F401
from market.clearing.announcements import explanation
from market.clearing.home import latest_day
from market.clearing.models import Auction, Award, Outcome, Result, Saving
from market.clearing.open_markets import day_to_amend, next_day_ahead
from market.menus import BIDDING, MARKET, MARKET_INPUTS
from market.registry.views import RESOURCE, SC_OF_RESOURCE, sheet_listing
from market.rules.numbers import ZERO, round_half_away, round_up
from market.rules.terms import MOVES, Market
from portal.accounts.roles import EVERYONE, MEMBERS, STAFF, Roles
from portal.intake.pages import VersionsFilter
from portal.links import detail_url, list_url
from portal.web.declarations import Col, Listing, Panel
from portal.web.filters import whole_number_filter
from portal.web.site import site


def results(
    name: str, title: str, model: type[Result], roles: Roles, shown: list[Col], filters: tuple[str, ...], **options: Any
) -> None:
    """Published results. Superseded ones appear only on request."""
    site.add(
        Listing(
            name,
            title,
            model,
            roles,
            [Col("market"), Col("date"), Col("hour"), *shown, Col("run", in_table=False)],
            ("date", "market", "hour", *filters),
            {"run": whole_number_filter("run", "Run"), "versions": VersionsFilter("run__superseded_at")},
            **{"default_filters": latest_day, "order": ("date", "market", "hour", "pk"), "menu": MARKET, **options},
        )
    )


def _mw(name: str, label: str = "") -> Col:
    return Col(name, label or name.removesuffix("_mw").replace("_", "-").capitalize(), unit="MW")


AUCTION_COLUMNS = ("requirement_mw", "self_provided_mw", "need_mw", "bought_mw", "shortfall_mw")


def _auction_columns() -> list[Col]:
    return [
        Col("region"),
        Col("service"),
        *map(_mw, AUCTION_COLUMNS),
        Col("price", unit="$/MW"),
        _mw("unmet_minimum_mw", "Unmet minimum"),
    ]


def _reason_for(award: Award) -> str:
    """Where to see why an award was made."""
    when = {"date": award.date, "hour": award.hour}
    if award.kind in MOVES:
        return list_url("transfers", service=award.service, **when)
    if award.market == Market.RT:
        return list_url("purchases", service=award.service, **when)
    return list_url("outcomes", resource=award.resource_id, **when)


def _bid_of(outcome: Outcome) -> str | None:
    return detail_url("bids", outcome.bid_id) if outcome.bid_id else None


results(
    "awards",
    "Capacity schedule",
    Award,
    MEMBERS,
    [
        RESOURCE,
        SC_OF_RESOURCE,
        Col("service"),
        Col("kind", badge=True),
        Col("mw", link=_reason_for),
        Col("price", "Price paid", unit="$/MW"),
    ],
    ("resource", "sc", "service", "kind"),
    intro="The capacity that each resource must hold ready. Later rows are changes. Open a MW figure to see why.",
    empty="No awards match.",
    chart=charts.holding_charts,
    order=("date", "hour", "pk"),
)
results(
    "outcomes",
    "Why did I win or lose?",
    Outcome,
    MEMBERS,
    [
        RESOURCE,
        SC_OF_RESOURCE,
        Col("service"),
        _mw("offered_mw"),
        Col("bid_price", "Bid", unit="$/MW", link=_bid_of),
        Col("available_mw", "Available", unit="MW", in_table=False),
        Col("awarded_mw", "Awarded", unit="MW", in_table=False),
        Col("verdict", "Outcome", badge=True),
        Col("explanation", value=explanation, style="prose"),
    ],
    ("resource", "sc", "service", "verdict"),
    intro="The outcome of every row that was in a market when it closed, and of every forced buy-back.",
    empty="No rows match.",
    order=("date", "hour", "resource", "pk"),
)
results(
    "prices",
    "Prices",
    Auction,
    EVERYONE,
    _auction_columns(),
    ("region", "service"),
    intro="The clearing price is the dearest bid that won. The need is the requirement less self-provision and, "
    "Hour-Ahead, less what is already sold. An unmet minimum is what a zone lacks of its own minimum. In "
    "congested hours the chart averages the zones by MW bought.",
    empty="No market is published for this day.",
    chart=charts.price_charts,
)
results(
    "auctions",
    "Supply and need",
    Auction,
    STAFF,
    [*_auction_columns(), _mw("offered_mw")],
    ("region", "service"),
    intro="Open an auction to see its supply curve.",
    chart=charts.need_charts,
    has_detail=True,
    detail_context=lambda actor, auction: {"chart": charts.supply_curve(auction)},
    detail_json=lambda actor, auction: {
        "supply": [{"price": str(price), "mw": str(mw)} for price, mw in charts.supply_steps(auction)]
    },
    panels=[Panel("Bids", "outcomes", charts.entries_of, without=("market", "date", "hour", "service"))],
)


def _gap_percent(row: Saving) -> Decimal | None:
    if row.lower_bound is None or row.lower_bound == row.cost:
        return None if row.lower_bound is None else ZERO
    return round_up(100 * (row.cost - row.lower_bound) / max(abs(row.cost), abs(row.lower_bound)))


results(
    "savings",
    "Substitution savings",
    Saving,
    EVERYONE,
    [
        Col("region"),
        Col("plain_cost", "Buying each need", unit="$", total=True),
        Col("cost", "With substitution", unit="$", total=True),
        Col("saving", unit="$", value=lambda row: round_half_away(row.plain_cost - row.cost), total=True),
        Col("gap_pct", "Proven gap", unit="%", value=_gap_percent),
    ],
    ("region",),
    intro="The rational buyer may buy a better service in place of a dearer, later one (§8.2.3.6). The gap is the most "
    "by which any other choice could cost less. A saving below zero paid for covering a shortfall.",
    empty="Substitution was off, or nothing was needed.",
    chart=charts.saving_charts,
)


sheet_listing(
    "withdrawals",
    "Withdraw losing bids",
    hidden=("after_amendments",),
    more=[SC_OF_RESOURCE],
    form_defaults=day_to_amend,
    menu=BIDDING,
    intro="What a Day-Ahead bid did not sell stays open to amended schedules and real-time purchases, unless "
    "you withdraw it.",
    empty="No bid is withdrawn.",
    order=("-date", "hour", "resource"),
    filters=("date", "hour", "resource", "sc", "service"),
)
sheet_listing(
    "zone_limits",
    "Limit a zone",
    form_defaults=next_day_ahead,
    menu=MARKET_INPUTS,
    intro="The least and the most of a service that a zone's resources may hold, sold or self-provided (§8.2.4). "
    "An Hour-Ahead row replaces the whole Day-Ahead row.",
    empty="No zone has a limit.",
    order=("-date", "hour", "zone", "service", "market"),
    filters=("date", "market", "hour", "zone", "service"),
)
sheet_listing(
    "intertie_limits",
    "Limit an intertie",
    form_defaults=next_day_ahead,
    menu=MARKET_INPUTS,
    intro="The most that the imports of an intertie may hold together (§8.4.7.3.2). An Hour-Ahead row replaces the "
    "whole Day-Ahead row.",
    empty="No intertie has a limit.",
    order=("-date", "hour", "intertie", "market"),
    filters=("date", "market", "hour", "intertie"),
)
