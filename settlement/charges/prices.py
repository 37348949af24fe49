"""Clearing, stand-in, reference and average prices, and user rates (§8.12(b), §8.10.2)."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from market.rules.numbers import Ratio
from market.rules.real_time import NIL
from market.rules.records import Auction
from market.rules.terms import MARKET_NAMES, MARKETS, UPWARD, AwardKind, Market, Service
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
    """A Day-Ahead region also names the Hour-Ahead zones within it, taken together."""

    def __init__(self, hour: Hour) -> None:
        self._hour = hour
        self._auctions: dict[tuple[Market, str, Service], list[Auction]] = {}
        for auction in hour.facts.auctions:
            for region in {auction.region, hour.region(auction.region)}:
                self._auctions.setdefault((auction.market, region, auction.service), []).append(auction)

    def auctions(self, market: Market, region: str, service: Service) -> Sequence[Auction]:
        return self._auctions.get((market, region, service), ())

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

    def average(self, each: ResourceHour, service: Service) -> Price:
        """Over both markets, before buy-backs. Self-provision is valued at the reference price (§8.6.2)."""
        parts = []
        for award in each.awards:
            if award.service == service and award.kind != AwardKind.BUY_BACK:
                if award.price is None:
                    in_hour_ahead = self.hour_ahead_clearing(each, service) if award.market == Market.HA else None
                    price = (in_hour_ahead or self.day_ahead_reference(each.region, service)).value
                else:
                    price = Ratio(award.price)
                parts.append((Ratio(award.mw), price))
        total = sum(mw for mw, _ in parts)
        value = sum(mw * price for mw, price in parts) / total
        terms = " + ".join(f"{num(mw)} MW × {usd(price)}" for mw, price in parts)
        floor = ", which counts as 0" if value < 0 else ""
        return Price(max(NIL, value), f"the average price, ({terms}) ÷ {num(total)} MW{floor}")

    def user_rates(self, region: str, service: Service, capacity: Iterable[Line]) -> tuple[Price, Price]:
        """Day-Ahead and Hour-Ahead, from the rounded capacity lines of the region and service."""
        paid = {market: [line for line in capacity if line.market == market] for market in MARKETS}
        bought = {
            market: sum(Ratio(line.quantity) for line in lines if line.charge != Charge.BUY_BACK)
            for market, lines in paid.items()
        }
        if bought[Market.DA]:
            cost = -total_of(paid[Market.DA])
            day_ahead = Price(Ratio(cost) / bought[Market.DA], f"{usd(cost)} paid ÷ {num(bought[Market.DA])} MW bought")
        else:
            day_ahead = self.day_ahead_stand_in(region, service)
        if bought[Market.HA]:
            cost = -total_of(paid[Market.HA])
            source = f"max(0, {usd(cost)} paid net of buy-backs) ÷ {num(bought[Market.HA])} MW bought"
            return day_ahead, Price(max(NIL, Ratio(cost)) / bought[Market.HA], source)
        if self._hour.settings.sell_back:
            return day_ahead, Price(NIL, "nothing was bought Hour-Ahead")
        fallback = Price(day_ahead.value, "the Day-Ahead user rate, as nothing was bought Hour-Ahead")
        return day_ahead, self.spare_bid(Market.HA, region, service) or fallback
