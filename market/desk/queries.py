"""What several of the trader's pages need to know."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from market.bidding.gates import Doorkeeper
from market.clearing.models import Auction
from market.registry.day_sheets import Checking
from market.registry.queries import today
from market.rules.book import Book
from market.rules.holdings import empty_row
from market.rules.numbers import ZERO, ratio_of, round_half_away
from market.rules.records import Offer, Resource, Schedule
from market.rules.room import Room
from market.rules.settings import Settings
from market.rules.terms import MARKETS, Market, Service
from market.rules.trading_time import DAY, REPEATED_HOUR, hours_of
from market.timetable.models import Gate
from market.timetable.queries import next_open_day
from portal.accounts.actors import Actor
from portal.db.reading import decoded_rows
from portal.files.reader import Table
from portal.files.repeated_hours import is_repeated
from portal.intake.sheets import Intake

RECENT_DAYS = 7
_RANGE_NEEDS_NO_SETTINGS = Settings()


@dataclass(frozen=True)
class RecentPrice:
    """One hour's and service's clearing prices over the last days that were published."""

    last: Decimal
    last_date: date
    lowest: Decimal
    highest: Decimal

    @property
    def in_words(self) -> str:
        return f"On {self.last_date}. The last {RECENT_DAYS} days ranged from {self.lowest} to {self.highest}."


def recent_prices(through: date) -> dict[tuple[int, Service], RecentPrice]:
    """Day-Ahead prices by hour and service. A congested hour's zones are averaged by the MW that they bought."""
    published = Gate.objects.filter(hour=None, date__lte=through).exclude(published_at=None)
    days = list(published.order_by("-date").values_list("date", flat=True)[:RECENT_DAYS])
    auctions = Auction.objects.current().filter(market=Market.DA, date__in=days, price__isnull=False)
    sales: dict[tuple[int, Service], dict[date, list[tuple[Decimal, Decimal]]]] = defaultdict(dict)
    rows = auctions.values_list("date", "hour", "service", "price", "bought_mw")
    for day, hour, service, price, mw in decoded_rows(rows):
        sales[hour, service].setdefault(day, []).append((price, mw))
    recent = {}
    for key, by_day in sales.items():
        prices = {day: _average(zones) for day, zones in by_day.items()}
        last_date = max(prices)
        recent[key] = RecentPrice(
            last=prices[last_date], last_date=last_date, lowest=min(prices.values()), highest=max(prices.values())
        )
    repeated = {(REPEATED_HOUR, service): price for (hour, service), price in recent.items() if is_repeated(hour)}
    return repeated | recent


def _average(sales: list[tuple[Decimal, Decimal]]) -> Decimal:
    if len(sales) == 1:
        return sales[0][0]
    return round_half_away(ratio_of(sum(price * mw for price, mw in sales)) / ratio_of(sum(mw for _, mw in sales)))


def _range_left(resource: Resource, offer: Offer, schedule_mw: Decimal) -> Decimal:
    """The operating range that an energy schedule leaves to a row, by the Hour-Ahead market's own rule."""
    book = Book(hour=0, settings=_RANGE_NEEDS_NO_SETTINGS, zones=(), resources={resource.code: resource})
    schedules = {resource.code: Schedule(Market.HA, resource.code, schedule_mw)}
    operating_range, _ = Room(book, schedules=schedules).span(offer)
    return max(ZERO, operating_range)


def room_for(resource: Resource, service: Service, schedule_mw: Decimal) -> Decimal | None:
    """The MW of a service that an energy schedule leaves. None if the schedule sets no limit."""
    offer = empty_row(resource.code, service, is_self_provided=False)
    if _range_left(resource, offer, ZERO) == _range_left(resource, offer, resource.max_mw):
        return None
    return _range_left(resource, offer, schedule_mw)


def day_to_bid(now: datetime) -> date:
    """The day whose Day-Ahead gate comes next."""
    return next_open_day(now) or today(now) + 2 * DAY


def day_of_next_gate(actor: Actor, market: Market) -> date:
    """The first day of which the market still takes rows."""
    if market == Market.DA:
        return day_to_bid(actor.now)
    this_day = today(actor.now)
    return this_day if Market.HA in open_markets(actor, this_day).values() else this_day + DAY


def open_markets(actor: Actor, day: date) -> dict[int, Market]:
    """The market that takes the actor's rows now, for each hour of the day that has one."""
    checking = Checking(Intake(actor), Table(""))
    door = Doorkeeper(checking, [day], locking=False)
    markets = MARKETS if checking.settings_on(day).hour_ahead else [Market.DA]
    return {
        hour: market
        for hour in hours_of(day, checking.time_zone)
        for market in reversed(markets)
        if not door.problem(market, day, hour)
    }
