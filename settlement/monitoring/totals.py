"""A day's published markets, summed into the few rows that the monitor's page reads."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from django.db.models import F

from market.clearing.models import Auction, Award, Outcome
from market.rules.numbers import ZERO, round_half_away
from market.rules.terms import MOVES, Market
from portal.db.reading import decoded_rows
from settlement.monitoring.models import AuctionConcentration, SellerDay, ServiceHour

_ALL = ""


def totals_of(day: date, concentrations: Iterable[AuctionConcentration]) -> tuple[list[ServiceHour], list[SellerDay]]:
    paid = Award.objects.current().filter(date=day, price__isnull=False).exclude(kind__in=MOVES)
    by_hour: dict[tuple[int, str], Decimal] = defaultdict(Decimal)
    sold: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    earned: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for hour, sc, service, mw, price in decoded_rows(
        paid.values_list("hour", "resource__sc", "service", "mw", "price")
    ):
        payment = round_half_away(mw * price)
        by_hour[hour, service] += payment
        for key in ((sc, service), (sc, _ALL)):
            sold[key] += mw
            earned[key] += payment
    pivotal = _count_hours((row.hour, sc, row.service) for row in concentrations for sc in row.pivotal)
    at_the_margin = Outcome.objects.current().filter(date=day, awarded_mw__gt=0, bid_price=F("clearing_price"))
    setting = _count_hours(at_the_margin.values_list("hour", "resource__sc", "service"))
    sellers = [
        SellerDay(
            date=day,
            sc_id=sc,
            service=service,
            sold_mw=sold[sc, service],
            payments=earned[sc, service],
            pivotal_hours=pivotal.get((sc, service), 0),
            price_setting_hours=setting.get((sc, service), 0),
        )
        for sc, service in sorted({*sold, *pivotal})
    ]
    return _service_hours(day, by_hour), sellers


def _count_hours(found: Iterable[tuple[int, str, str]]) -> dict[tuple[str, str], int]:
    """By SC and service. An hour counts once, in however many regions, markets or services."""
    hours = defaultdict(set)
    for hour, sc, service in found:
        hours[sc, service].add(hour)
        hours[sc, _ALL].add(hour)
    return {key: len(own) for key, own in hours.items()}


def _service_hours(day: date, payments: dict[tuple[int, str], Decimal]) -> list[ServiceHour]:
    auctions = defaultdict(list)
    names = ("hour", "service", "market", "bought_mw", "price", "shortfall_mw")
    for auction in Auction.objects.current().filter(date=day).values_list(*names, named=True):
        auctions[auction.hour, auction.service].append(auction)
    rows = []
    for (hour, service), own in auctions.items():
        day_ahead = [auction for auction in own if auction.market == Market.DA]
        if payments[hour, service] or any(auction.bought_mw or auction.shortfall_mw for auction in own):
            row = ServiceHour(
                date=day,
                hour=hour,
                service=service,
                payments=payments[hour, service],
                day_ahead_mw=sum((auction.bought_mw for auction in day_ahead), ZERO),
                day_ahead_value=sum((auction.bought_mw * (auction.price or 0) for auction in day_ahead), ZERO),
                day_ahead_shortfall_mw=sum((auction.shortfall_mw for auction in day_ahead), ZERO),
                hour_ahead_shortfall_mw=sum((each.shortfall_mw for each in own if each.market == Market.HA), ZERO),
            )
            rows.append(row)
    return rows
