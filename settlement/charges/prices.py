"""Clearing, stand-in, reference and average prices, and user rates (§8.12(b), §8.10.2)."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from market.rules.numbers import Ratio
from market.rules.real_time import NIL
from market.rules.records import Auction, Award
from market.rules.terms import MARKET_NAMES, UPWARD, AwardKind, Market, Service
from settlement.charges.averages import Part, average_of, sum_behind
from settlement.charges.formula import is_free_when_unbought
from settlement.charges.hour import Hour, ResourceHour
from settlement.charges.lines import Charge, Line, num, total_of, usd


class Price(NamedTuple):
    value: Ratio
    source: str

    def __str__(self) -> str:
        return f"{usd(self.value)}/MW: {self.source}"


def _better_than(service: Service) -> Sequence[Service]:
    return UPWARD[: UPWARD.index(service)] if service in UPWARD else ()


class Prices:
    """One hour's prices. Asked for the Hour-Ahead price of a Day-Ahead region, it takes the zones within together."""

    def __init__(self, hour: Hour) -> None:
        self._hour = hour
        self._auctions: dict[tuple[Market, str, Service], list[Auction]] = {}
        for auction in hour.facts.auctions:
            for region in {auction.region, hour.region(auction.region)}:
                self._auctions.setdefault((auction.market, region, auction.service), []).append(auction)

    def auctions(self, market: Market, region: str, service: Service) -> Sequence[Auction]:
        return self._auctions.get((market, region, service), ())

    def has_hour_ahead_need(self, region: str, service: Service) -> bool:
        return any(auction.need_mw for auction in self.auctions(Market.HA, region, service))

    def clearing(self, market: Market, region: str, service: Service) -> Price | None:
        auctions = [auction for auction in self.auctions(market, region, service) if auction.price is not None]
        if not auctions:
            return None
        value = sum(Ratio(auction.price) * Ratio(auction.bought_mw) for auction in auctions)
        averaged = ", averaged over the zones by MW bought" if len(auctions) > 1 else ""
        bought = Ratio(sum(auction.bought_mw for auction in auctions))
        return Price(value / bought, f"the {MARKET_NAMES[market]} clearing price{averaged}")

    def spare_bid(self, market: Market, region: str, service: Service) -> Price | None:
        services = (*_better_than(service), service)
        prices = [
            bid.price
            for bid in self._hour.facts.spare_bids
            if bid.market == market
            and bid.service in services
            and region in (bid.region, self._hour.region(bid.region))
        ]
        return Price(Ratio(min(prices)), f"the {MARKET_NAMES[market]} stand-in price") if prices else None

    def day_ahead_stand_in(self, region: str, service: Service) -> Price:
        better = [price for other in _better_than(service) if (price := self.clearing(Market.DA, region, other))]
        return self.spare_bid(Market.DA, region, service) or Price(
            min((price.value for price in better), default=NIL), "the Day-Ahead stand-in price"
        )

    def day_ahead_reference(self, region: str, service: Service) -> Price:
        return self.clearing(Market.DA, region, service) or self.day_ahead_stand_in(region, service)

    def hour_ahead_clearing(self, each: ResourceHour, service: Service) -> Price | None:
        return self.clearing(Market.HA, self._hour.region(each.resource.zone, Market.HA), service)

    def average_value(self, each: ResourceHour, service: Service) -> Ratio:
        return max(NIL, average_of(self._parts[each.resource.code, service]))

    def average(self, each: ResourceHour, service: Service) -> Price:
        """Return the average over all of the hour's awards and transfers, before buy-backs (§8.10.2)."""
        return _explained_average(self._parts[each.resource.code, service])

    def average_after_hour_ahead(self, each: ResourceHour, service: Service) -> Price:
        """Return the average as it stood when the Hour-Ahead market finished, which a buy-back uses."""
        parts = self._parts[each.resource.code, service]
        return _explained_average([part for part in parts if not part.is_after_hour_ahead])

    @cached_property
    def _parts(self) -> Mapping[tuple[str, Service], Sequence[Part]]:
        """What counts in each average. A transfer carries its source's average as that then stood."""
        parts: dict[tuple[str, Service], list[Part]] = defaultdict(list)
        carried_price = NIL
        for award in self._hour.facts.awards:
            own = parts[award.resource, award.service]
            if award.kind == AwardKind.MOVED_OUT:
                carried_price = average_of(own)
                own.append(Part(award, -Ratio(award.mw), carried_price))
            elif award.kind == AwardKind.MOVED_IN:
                own.append(Part(award, Ratio(award.mw), carried_price))
            elif award.kind != AwardKind.BUY_BACK:
                own.append(Part(award, Ratio(award.mw), self._price_of(award)))
        return parts

    def _price_of(self, award: Award) -> Ratio:
        """Self-provision is valued at its market's reference price (§8.6.2)."""
        if award.price is not None:
            return Ratio(award.price)
        each = self._hour.resources[award.resource]
        if award.market == Market.HA and (price := self.hour_ahead_clearing(each, award.service)):
            return price.value
        return self.day_ahead_reference(each.region, award.service).value

    def user_rates(self, region: str, service: Service, capacity: Iterable[Line]) -> tuple[Price, Price]:
        """Return the Day-Ahead and the Hour-Ahead rate, from the rounded capacity lines of the region and service."""
        lines = list(capacity)
        cost, bought = _cost_and_mw(lines, Market.DA)
        if bought:
            day_ahead = Price(Ratio(cost) / bought, f"{usd(cost)} paid ÷ {num(bought)} MW bought")
        else:
            day_ahead = self.day_ahead_stand_in(region, service)
        cost, bought = _cost_and_mw(lines, Market.HA)
        if bought:
            source = f"max(0, {usd(cost)} paid net of buy-backs) ÷ {num(bought)} MW bought"
            return day_ahead, Price(max(NIL, Ratio(cost)) / bought, source)
        if is_free_when_unbought(self._hour.settings, self.has_hour_ahead_need(region, service)):
            return day_ahead, Price(NIL, "nothing was bought Hour-Ahead")
        fallback = Price(day_ahead.value, "the Day-Ahead user rate, as nothing was bought Hour-Ahead")
        return day_ahead, self.spare_bid(Market.HA, region, service) or fallback


def _cost_and_mw(capacity: Sequence[Line], market: Market) -> tuple[Decimal, Ratio]:
    """Return what a market paid net of buy-backs, and the MW that it bought."""
    lines = [line for line in capacity if line.market == market]
    return -total_of(lines), sum((Ratio(line.quantity) for line in lines if line.charge != Charge.BUY_BACK), NIL)


def _explained_average(parts: Sequence[Part]) -> Price:
    value = average_of(parts)
    floor = ", which counts as 0" if value < 0 else ""
    return Price(max(NIL, value), f"the average price, {sum_behind(parts)}{floor}")
