"""What a published correction changed in its day's results."""

from decimal import Decimal

from django.db.models import QuerySet

from market.clearing.models import Auction, Award, MarketRun
from market.clearing.queries import net_holdings
from market.rules.numbers import ZERO
from market.rules.terms import MARKET_NAMES, SERVICE_NAMES, Market, Service
from market.timetable.models import Correction
from portal.accounts.actors import Actor

PRICES_HEADER = ("market", "hour", "region", "service", "price_before", "price", "bought_before_mw", "bought_mw")
HOLDINGS_HEADER = ("hour", "resource", "service", "held_before_mw", "held_mw")

_Runs = QuerySet[MarketRun]


def _before_and_after(correction: Correction) -> tuple[_Runs, _Runs]:
    """The runs that it superseded, and its own."""
    after = MarketRun.objects.filter(correction=correction)
    of_whole_day = MarketRun.objects.filter(date=correction.date, hour=None).exclude(published_at=None)
    previous = of_whole_day.filter(pk__lt=after.earliest("pk").pk).latest("pk")
    superseded = MarketRun.objects.filter(date=correction.date, superseded_at=correction.published_at)
    later = MarketRun.objects.filter(date=correction.date, correction__gte=correction.pk)
    return superseded.filter(pk__gte=previous.pk).exclude(pk__in=later), after


def _auctions(runs: _Runs) -> dict[tuple[Market, int, str, Service], tuple[Decimal | None, Decimal]]:
    rows = Auction.objects.filter(run__in=runs).values_list("market", "hour", "region", "service", "price", "bought_mw")
    return {row[:4]: row[4:] for row in rows}


def changed_prices(correction: Correction) -> list[tuple[object, ...]]:
    before, after = map(_auctions, _before_and_after(correction))
    rows: list[tuple[object, ...]] = []
    for key in sorted({*before, *after}):
        market, hour, region, service = key
        old_price, old_mw = before.get(key, (None, ZERO))
        price, mw = after.get(key, (None, ZERO))
        if (old_price, old_mw) != (price, mw):
            rows.append((MARKET_NAMES[market], hour, region, SERVICE_NAMES[service], old_price, price, old_mw, mw))
    return rows


def changed_holdings(actor: Actor, correction: Correction) -> list[tuple[object, ...]]:
    """An SC sees only its own."""
    awards = Award.objects.visible_to(actor.user).filter(date=correction.date)
    before, after = (net_holdings(awards.filter(run__in=runs)) for runs in _before_and_after(correction))
    return [
        (*key[:2], SERVICE_NAMES[key[2]], before.get(key, ZERO), after.get(key, ZERO))
        for key in sorted({*before, *after})
        if before.get(key) != after.get(key)
    ]
