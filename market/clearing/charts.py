from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from django.db.models import QuerySet, Sum

from market.clearing.models import Auction, Award, Outcome, Saving
from market.clearing.queries import net_holdings
from market.registry.queries import time_zone
from market.rules.numbers import ZERO
from market.rules.terms import AUCTIONED, MARKET_NAMES, MARKETS, Market
from market.rules.trading_time import hours_of
from portal.web.charts import bar_chart, line_chart, path_chart
from portal.web.declarations import Chart, Values

HOUR_ENDING = "Hour ending"


def _hours(day: date) -> Sequence[int]:
    return hours_of(day, time_zone())


def _one_day(chosen: Values) -> date | None:
    """The day, if the filter shows the current results of all its hours."""
    day = chosen.get("date")
    if chosen.get("versions") or chosen.get("hour") or not isinstance(day, date):
        return None
    return day


def price_charts(rows: QuerySet[Auction], chosen: Values) -> list[Chart]:
    """Where zones have their own prices, they are averaged by MW bought."""
    if not (day := _one_day(chosen)):
        return []
    value: dict[tuple[str, str, int], Decimal] = defaultdict(Decimal)
    bought: dict[tuple[str, str, int], Decimal] = defaultdict(Decimal)
    priced = rows.exclude(price=None).values_list("market", "service", "hour", "bought_mw", "price")
    for market, service, hour, mw, price in priced:
        value[market, service, hour] += mw * price
        bought[market, service, hour] += mw
    prices = {key: value[key] / bought[key] for key in value}
    hours = _hours(day)
    return [
        line_chart(
            f"{MARKET_NAMES[market]} clearing prices, {day}",
            hours,
            {service: [prices.get((market, service, hour)) for hour in hours] for service in AUCTIONED},
            HOUR_ENDING,
            "$/MW",
        )
        for market in MARKETS
        if any(key[0] == market for key in prices)
    ]


def need_charts(rows: QuerySet[Auction], chosen: Values) -> list[Chart]:
    if not (day := _one_day(chosen)):
        return []
    market = Market(str(chosen.get("market") or Market.DA))
    hours = _hours(day)
    sums = (
        rows.filter(market=market)
        .order_by()
        .values_list("hour")
        .annotate(Sum("offered_mw"), Sum("need_mw"), Sum("bought_mw"))
    )
    by_hour = {hour: figures for hour, *figures in sums}
    series = {
        name: [by_hour[hour][place] if hour in by_hour else None for hour in hours]
        for place, name in enumerate(("Offered", "Needed", "Bought"))
    }
    title = f"{MARKET_NAMES[market]} need against supply, {chosen.get('service') or 'all services'}"
    return [line_chart(title, hours, series, HOUR_ENDING, "MW")] if by_hour else []


def holding_charts(rows: QuerySet[Award], chosen: Values) -> list[Chart]:
    if not (day := _one_day(chosen)):
        return []
    held: dict[tuple[str, int], Decimal] = defaultdict(Decimal)
    for (hour, _, service), mw in net_holdings(rows.order_by()).items():
        held[service, hour] += mw
    hours = _hours(day)
    series = {service: [held.get((service, hour)) for hour in hours] for service in AUCTIONED}
    return [bar_chart(f"Capacity held after buy-backs, {day}", hours, series, HOUR_ENDING, "MW")] if held else []


def saving_charts(rows: QuerySet[Saving], chosen: Values) -> list[Chart]:
    day = _one_day(chosen)
    step = "hour" if day else "date"
    sums = rows.order_by().values_list("market", step).annotate(Sum("plain_cost"), Sum("cost"))
    saved = {(market, label): plain - cost for market, label, plain, cost in sums}
    labels = _hours(day) if day else sorted({label for _, label in saved})
    series = {name: [saved.get((market, label)) for label in labels] for market, name in MARKET_NAMES.items()}
    return [bar_chart("Saved by substitution", labels, series, HOUR_ENDING if day else "Trading Day", "$")]


def entries_of(auction: Auction) -> dict[str, object]:
    return {
        "date": auction.date,
        "hour": auction.hour,
        "run": auction.run_id,
        "region": auction.region,
        "service": auction.service,
    }


def supply_steps(auction: Auction) -> list[tuple[Decimal, Decimal]]:
    """Each price, cheapest first, with the MW available at it."""
    offered = Outcome.objects.filter(**entries_of(auction), available_mw__gt=0)
    return list(offered.values_list("bid_price").annotate(Sum("available_mw")).order_by("bid_price"))


def supply_curve(auction: Auction) -> Chart | None:
    points = []
    total = ZERO
    for price, mw in supply_steps(auction):
        points += [(total, price), (total + mw, price)]
        total += mw
    if not points:
        return None
    bought = [(auction.bought_mw, min(ZERO, points[0][1])), (auction.bought_mw, points[-1][1])]
    return path_chart("Supply curve", {"Available bids": points, "Bought": bought}, "MW", "$/MW")
