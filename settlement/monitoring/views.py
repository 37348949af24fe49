"""The monitor's page. It reads only stored figures, so a long range is as quick as a short one."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Protocol
from urllib.parse import urlencode

from django.db.models import Max, Q, Sum

from market.clearing.home import latest_day
from market.menus import MARKET
from market.registry.columns import service_column
from market.registry.queries import time_zone, today
from market.rules.numbers import ZERO, round_half_away
from market.rules.terms import AUCTIONED
from market.rules.trading_time import DAY, hours_of
from portal import limits
from portal.accounts.actors import Actor
from portal.files.columns import Day
from portal.files.typed_rows import TypedRow
from portal.links import detail_url, list_url
from portal.refusals import Refused
from portal.web.charts import line_chart
from portal.web.declarations import Chart, Col, Listing, Values
from portal.web.drawing import Part
from portal.web.parts import Cards, Cell, Figures, Note, Table
from portal.web.site import site
from portal.web.worked_pages import Content, Page
from portal.wording import counted, money
from settlement.monitoring.flag_views import MONITORS
from settlement.monitoring.models import AuctionConcentration, SellerDay, ServiceHour, WatchedDay
from settlement.monitoring.queries import open_flags, stale_days

_USUAL_DAYS = 30
_MOST_DAYS_BY_HOUR = 3
_MOST_DAYS_BY_DAY = 124
_MOST_FLAGS = 5
_SUMS = ("payments", "day_ahead_mw", "day_ahead_value", "day_ahead_shortfall_mw", "hour_ahead_shortfall_mw")
_SELLER_SUMS = ("sold_mw", "payments", "pivotal_hours", "price_setting_hours")


class _Asked(TypedRow, Protocol):
    date_from: date
    date_to: date
    service: str | None


class _History:
    """The stored sums by service, in steps of an hour, a day or a month, as the range needs."""

    def __init__(self, within: Q, days: int) -> None:
        self._sums: dict[tuple[str, str, str], Decimal] = defaultdict(Decimal)
        is_by_hour = days <= _MOST_DAYS_BY_HOUR
        self.across = "Hour ending" if is_by_hour else "Trading Day" if days <= _MOST_DAYS_BY_DAY else "Month"
        keys = ("date", "hour", "service") if is_by_hour else ("date", "service")
        rows = list(
            ServiceHour.objects.filter(within).values(*keys).annotate(*(Sum(name) for name in _SUMS)).order_by("date")
        )
        if is_by_hour:
            rows.sort(key=lambda row: (row["date"], hours_of(row["date"], time_zone()).index(row["hour"])))
        steps = {}
        for row in rows:
            if is_by_hour:
                step = str(row["hour"]) if days == 1 else f"{row['date']:%m-%d} {row['hour']}"
            else:
                step = f"{row['date']:%m-%d}" if days <= _MOST_DAYS_BY_DAY else f"{row['date']:%Y-%m}"
            steps[step] = True
            for name in _SUMS:
                self._sums[name, step, row["service"]] += row[f"{name}__sum"]
        self.steps = list(steps)
        self.services = [service for service in AUCTIONED if any(row["service"] == service for row in rows)]

    def of(self, name: str, step: str, services: Sequence[str] = AUCTIONED) -> Decimal:
        return sum((self._sums.get((name, step, service), ZERO) for service in services), ZERO)

    def total(self, name: str) -> Decimal:
        return sum((self.of(name, step) for step in self.steps), ZERO)

    def price(self, step: str, service: str) -> Decimal | None:
        mw = self.of("day_ahead_mw", step, [service])
        return round_half_away(self.of("day_ahead_value", step, [service]) / mw) if mw else None

    def charts(self) -> Iterator[Chart]:
        costs = {"All markets": [self.of("payments", step) for step in self.steps]}
        yield line_chart("Cost of capacity", self.steps, costs, self.across, "$")
        prices = {service: [self.price(step, service) for step in self.steps] for service in self.services}
        yield line_chart("Day-Ahead prices, averaged by MW bought", self.steps, prices, self.across, "$/MW")
        shortfalls = {
            "Day-Ahead": [self.of("day_ahead_shortfall_mw", step) for step in self.steps],
            "Hour-Ahead": [self.of("hour_ahead_shortfall_mw", step) for step in self.steps],
        }
        if any(map(any, shortfalls.values())):
            yield line_chart("Shortfalls, summed over the hours", self.steps, shortfalls, self.across, "MW")

    def records(self) -> list[Values]:
        return [
            {
                "period": step,
                "service": service,
                "day_ahead_price": _as_text(self.price(step, service)),
                **{name: str(self.of(name, step, [service])) for name in _SUMS if name != "day_ahead_value"},
            }
            for step in self.steps
            for service in self.services
        ]


def _as_text(figure: Decimal | None) -> str | None:
    return None if figure is None else str(figure)


def _sellers(asked: _Asked) -> Table:
    own = SellerDay.objects.filter(date__range=(asked.date_from, asked.date_to), service=asked.service or "")
    sums = sorted(
        own.values_list("sc").annotate(*(Sum(name) for name in _SELLER_SUMS)), key=lambda row: (-row[1], row[0])
    )
    all_mw = sum((row[1] for row in sums), ZERO)
    rows = [
        [sc, round_half_away(100 * mw / all_mw) if all_mw else ZERO, mw, paid, pivotal, setting]
        for sc, mw, paid, pivotal, setting in sums
    ]
    return Table(
        ("sc", "share", "sold", "payments", "pivotal_hours", "hours_as_price_setter"),
        rows,
        title="Who sold, and who could move the price",
        empty="Nothing was sold on these days.",
        totals=["Total", None, all_mw, sum((row[2] for row in sums), ZERO), None, None],
        units={"share": "%", "sold": "MW", "payments": "$"},
        is_paged=True,
    )


def _flags(asked: _Asked, within: Q) -> Table:
    flags = open_flags().filter(within)
    rows = [
        [Cell(flag.get_game_display(), detail_url("flags", flag.pk)), flag.amount, flag.sc_id, flag.date, flag.hour]
        for flag in flags[:_MOST_FLAGS]
    ]
    more = list_url("flags", status="OPEN", service=asked.service)
    if (asked.date_to - asked.date_from).days < limits.DATE_RANGE_DAYS:
        more += "&" + urlencode({"date_from": asked.date_from, "date_to": asked.date_to})
    return Table(
        ("game", "at_stake", "sc", "Trading Day", "hour"),
        rows,
        title="Open flags, the worst first",
        empty="No flag is open on these days.",
        count=flags.count(),
        more=more,
        units={"at_stake": "$"},
    )


def _caveats(asked: _Asked, stale: Collection[date]) -> Iterator[Note]:
    failed = WatchedDay.objects.filter(date__range=(asked.date_from, asked.date_to), failed_at__isnull=False)
    failed_days = [day for day in failed.order_by("date").values_list("date", flat=True) if day in stale]
    if failed_days:
        yield Note(
            f"The figures of {counted(len(failed_days), 'day')}, from {failed_days[0]}, could not be worked out. They "
            "are tried again every hour; an administrator finds the cause in the worker's log.",
            "bad",
        )
    if waiting := len(stale) - len(failed_days):
        yield Note(f"The latest figures of {counted(waiting, 'day')} are still being worked out.", "warn")


def _monitor(actor: Actor, asked: _Asked) -> Content:
    if asked.date_to < asked.date_from:
        raise Refused("the range ends before it starts", "date_to")
    within = Q(date__range=(asked.date_from, asked.date_to))
    if asked.service:
        within &= Q(service=asked.service)
    history = _History(within, days=(asked.date_to - asked.date_from).days + 1)
    stale = stale_days(asked.date_from, asked.date_to)
    flags, sellers = _flags(asked, within), _sellers(asked)
    figures = [
        ("Cost of capacity", money(history.total("payments"))),
        ("Short Day-Ahead (MW)", history.total("day_ahead_shortfall_mw")),
        ("Short Hour-Ahead (MW)", history.total("hour_ahead_shortfall_mw")),
        ("Open flags", flags.count),
    ]
    parts: list[Part] = [*_caveats(asked, stale), Figures(figures), flags]
    if history.steps:
        parts.append(Cards(list(history.charts())))
    summary = {"history": history.records(), "open_flags": flags.count, "days_waiting": len(stale)}
    return Content([*parts, sellers], export=sellers, summary=summary)


def _last_month(actor: Actor) -> Values:
    """It ends on the last day that has figures, which may be tomorrow or, in a loaded case, long ago."""
    last = WatchedDay.objects.exclude(markets="").aggregate(last=Max("date"))["last"] or today(actor.now)
    return {"date_from": last - (_USUAL_DAYS - 1) * DAY, "date_to": last}


Page(
    "monitor",
    "Market monitor",
    MONITORS,
    _monitor,
    fields=[Day("date_from"), Day("date_to"), replace(service_column(), default=None)],
    defaults=_last_month,
    intro="What capacity cost in all markets, before buy-backs and no-pay, and who could move its price. An SC is "
    "pivotal when the others' Day-Ahead bids cannot meet the need.",
).add(MARKET)

site.add(
    Listing(
        "concentration",
        "Concentration",
        AuctionConcentration,
        MONITORS,
        intro="Each Day-Ahead auction with a need. HHI is the sum of the squares of the SCs' percentages of the MW "
        "sold without substitution. RSI 1 is the supply without the largest SC's, over the need; RSI 3 leaves out "
        "the largest three.",
        empty="No auction of this day had a need, or its figures are still being worked out.",
        order=("date", "hour"),
        columns=[
            Col("date"),
            Col("hour", link=lambda row: list_url("auctions", date=row.date, hour=row.hour, market="DA")),
            Col("region"),
            Col("service"),
            Col("supply_mw", "Supply", unit="MW"),
            Col("need_mw", "Need", unit="MW"),
            Col("hhi", "HHI"),
            Col("rsi1", "RSI 1"),
            Col("rsi3", "RSI 3"),
            Col("pivotal", value=lambda row: " ".join(row.pivotal)),
        ],
        filters=("date", "hour", "region", "service"),
        default_filters=latest_day,
    )
)
