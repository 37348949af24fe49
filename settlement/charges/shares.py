"""Each SC's part in one region and hour: its shares, self-provision and trades (§8.6.1)."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from market.rules.declaration import Basis
from market.rules.numbers import Ratio
from market.rules.real_time import NIL
from market.rules.reserve import reserve_basis
from market.rules.terms import AUCTIONED, DECLARED, ENERGY, MARKETS, AwardKind, Market, Service
from settlement.charges.hour import Hour, ResourceHour
from settlement.charges.lines import Step, num

BySc = dict[str, Ratio]


class _Reserve(NamedTuple):
    """The terms of an SC's reserve weights, named as in §8.2.3.2."""

    percent: Ratio
    extra: Ratio
    covered: Ratio


def _by_market_and_service() -> dict[tuple[Market, Service], BySc]:
    return {(market, service): defaultdict(Ratio) for market in MARKETS for service in AUCTIONED}


class RegionShares:
    def __init__(self, hour: Hour, region: str) -> None:
        self.members: dict[str, list[ResourceHour]] = defaultdict(list)
        self.self_provided = _by_market_and_service()
        self.net_sold = _by_market_and_service()
        for each in hour.resources.values():
            if each.region == region:
                self.members[each.resource.sc].append(each)
                for award in each.awards:
                    if award.kind == AwardKind.SELF:
                        self.self_provided[award.market, award.service][each.resource.sc] += Ratio(award.mw)
        traders = set()
        for trade in hour.facts.trades:
            if trade.service != ENERGY and hour.region(trade.zone) == region:
                self.net_sold[trade.market, trade.service][trade.seller] += Ratio(trade.mw)
                self.net_sold[trade.market, trade.service][trade.buyer] -= Ratio(trade.mw)
                traders |= {trade.seller, trade.buyer}
        self.scs = sorted({*self.members, *traders})
        self._is_metered = hour.settings.obligation_basis == "METERED"
        self.basis = "metered" if self._is_metered else "scheduled"
        self._spin_share = Ratio(hour.settings.spin_share_pct) / 100
        self._weights: dict[Service, BySc] = {service: defaultdict(Ratio) for service in AUCTIONED}
        self._reserves: dict[str, _Reserve] = {}
        for sc, members in self.members.items():
            self._weigh(sc, members)
        self._totals: Mapping[Service, Ratio] = {
            service: sum(weights.values(), NIL) for service, weights in self._weights.items()
        }

    def _level(self, each: ResourceHour) -> Ratio:
        """An hour that totals less than 0 MWh counts as 0, because weights of both signs leave a share unbounded."""
        return max(NIL, each.metered if self._is_metered else each.schedule)

    def _weigh(self, sc: str, members: list[ResourceHour]) -> None:
        levels = [(each.resource, self._level(each)) for each in members]
        basis = reserve_basis(levels, sum(each.on_demand for each in members))
        covered = min(basis.extra, self.self_provided[Market.DA, Service.NS].get(sc, NIL))
        spin = self._spin_share * (basis.percent + basis.extra - covered)
        operating = {Basis.SPINNING: spin, Basis.NON_SPINNING: basis.percent + basis.extra - spin}
        for service, declared in DECLARED.items():
            self._weights[service][sc] = operating.get(declared.basis, basis.demand)
        self._reserves[sc] = _Reserve(basis.percent, basis.extra, covered)

    def weights(self, service: Service) -> Mapping[str, Ratio]:
        return self._weights[service]

    def weight_name(self, service: Service) -> str:
        if service in (Service.SP, Service.NS):
            return f"reserve weight, {self.basis}"
        return f"{self.basis} demand"

    def share_of(self, sc: str, service: Service) -> Ratio:
        total = self._totals[service]
        return self._weights[service].get(sc, NIL) / total if total else NIL

    def share(self, sc: str, service: Service) -> tuple[Ratio, list[Step]]:
        """Return the share together with the steps that explain it."""
        share = self.share_of(sc, service)
        weight = num(self._weights[service].get(sc, NIL))
        return share, [
            (f"Your {self.weight_name(service)}", f"{self._sum_behind_weight(sc, service)}{weight} MW"),
            ("Your share", f"{weight} ÷ {num(self._totals[service])} MW in the region = {num(share)}"),
        ]

    def _sum_behind_weight(self, sc: str, service: Service) -> str:
        if service not in (Service.SP, Service.NS) or sc not in self._reserves:
            return ""
        reserve = self._reserves[sc]
        called_for = f"{num(reserve.percent)} for demand + {num(reserve.extra)} extra"
        if service == Service.SP:
            return f"{num(self._spin_share)} × ({called_for} - {num(reserve.covered)} covered) = "
        return f"{called_for} - {num(self._weights[Service.SP][sc])} Spinning = "


def shares_by_region(hour: Hour) -> dict[str, RegionShares]:
    regions = {hour.region(auction.region) for auction in hour.facts.auctions}
    return {region: RegionShares(hour, region) for region in sorted(regions)}
