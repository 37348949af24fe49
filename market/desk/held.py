"""What an SC's resources will hold when an Hour-Ahead gate closes, and what giving it back is likely to cost (§8.7)."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.db.models import Q

from market.clearing.models import Auction, Award, Transfer
from market.clearing.previews import books_of_sc
from market.registry.queries import by_hour, resources_on
from market.rules import records
from market.rules.numbers import ZERO, Ratio, ratio_of, round_half_away
from market.rules.opening import Opening
from market.rules.terms import MOVES, SYSTEM, AwardKind, Market, Service

HeldKey = tuple[int, str, Service]
"""An hour, a resource and a service."""


@dataclass
class Held:
    mw: Decimal = ZERO
    is_self_provided: bool = False
    average_price: Ratio | None = None
    """What it is paid for each MW. A transfer carries its source's."""
    clearing_price: Decimal | None = None

    @property
    def likely_price(self) -> Decimal | None:
        """What a buy-back costs if the Hour-Ahead market buys nothing, and so sets no price of its own."""
        average = None if self.average_price is None else round_half_away(self.average_price)
        return max((price for price in (average, self.clearing_price) if price is not None), default=None)

    def add(self, award: records.Award, price: Ratio | None) -> None:
        if price is not None and award.change > 0:
            value = ratio_of(self.mw) * (self.average_price or 0) + ratio_of(award.mw) * price
            self.average_price = value / ratio_of(self.mw + award.mw)
        self.mw += award.change
        self.is_self_provided = award.kind == AwardKind.SELF or award.of_self_provision


def held_at_gate(day: date, sc: str, resources: Collection[str]) -> dict[HeldKey, Held]:
    """The Day-Ahead holdings, after the approved transfers that the gate carries out before it looks at the totals."""
    own = resources_on(day, sc)
    held: dict[HeldKey, Held] = defaultdict(Held)
    for hour, awards in _awards(day, sc, resources).items():
        carried_price = None
        for award in awards:
            holding = held[hour, award.resource, award.service]
            if award.kind == AwardKind.MOVED_OUT:
                carried_price = holding.average_price
            paid = None if award.price is None else ratio_of(award.price)
            holding.add(award, carried_price if award.kind in MOVES else paid)
    auctions = Auction.objects.current().filter(date=day, market=Market.DA, price__isnull=False)
    prices = {tuple(key): price for *key, price in auctions.values_list("hour", "region", "service", "price")}
    for (hour, code, service), holding in held.items():
        holding.clearing_price = prices.get((hour, own[code].zone, service), prices.get((hour, SYSTEM, service)))
    return {key: holding for key, holding in held.items() if key[1] in resources}


def _awards(day: date, sc: str, resources: Collection[str]) -> dict[int, list[records.Award]]:
    """By hour and in order, with the moves that approved transfers would make as things stand."""
    touching = Q(from_resource__in=resources) | Q(to_resource__in=resources)
    approved = Transfer.objects.filter(date=day, market=Market.DA, status=Transfer.Status.APPROVED)
    hours = set(approved.filter(touching).values_list("hour", flat=True))
    stored = Award.objects.current().filter(date=day, market=Market.DA)
    bearing = Q(resource__in=resources) | Q(resource__sc=sc, hour__in=hours)
    awards = by_hour(records.Award, stored.filter(bearing).order_by("pk"))
    waiting = [hour for hour in hours if not any(award.kind in MOVES for award in awards[hour])]
    if waiting:
        for hour, screened in books_of_sc(Market.HA, day, waiting, sc).items():
            awards[hour] += (award for move in Opening(screened.book, Market.HA).cleared.moves for award in move.awards)
    return awards
