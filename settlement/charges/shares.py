"""Each SC's part in one region and hour: its shares, self-provision and trades (§8.6.1)."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from market.rules.declaration import Basis
from market.rules.numbers import Ratio
from market.rules.real_time import NIL
from market.rules.reserve import ReserveBasis, reserve_basis
from market.rules.terms import AUCTIONED, DECLARED, ENERGY, MARKETS, AwardKind, Market, Service
from settlement.charges.formula import Shares, scheduled_extras
from settlement.charges.hour import Hour, ResourceHour
from settlement.charges.lines import Step, num

BySc = dict[str, Ratio]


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
        self._settings = hour.settings
        self._is_metered = hour.settings.obligation_basis == "METERED"
        self.basis = "metered" if self._is_metered else "scheduled"
        bases = {sc: self._basis_of(members) for sc, members in self.members.items()}
        if hour.settings.bind_schedules:
            resources = {each.resource.code: each.resource for members in self.members.values() for each in members}
            schedules = [row for row in hour.facts.schedules if row.resource in resources]
            for (_, sc), extra in scheduled_extras(resources, schedules, hour.region).items():
                bases[sc] = replace(bases[sc], extra=max(bases[sc].extra, extra))
        self._shares = Shares(hour.settings, bases, non_spin=self.self_provided[Market.DA, Service.NS])

    def _level(self, each: ResourceHour) -> Ratio:
        """An hour that totals less than 0 MWh counts as 0, because weights of both signs leave a share unbounded."""
        return max(NIL, each.metered if self._is_metered else each.schedule)

    def _basis_of(self, members: list[ResourceHour]) -> ReserveBasis:
        levels = [(each.resource, self._level(each)) for each in members]
        return reserve_basis(levels, sum(each.on_demand for each in members), self._settings)

    def weights(self, service: Service) -> Mapping[str, Ratio]:
        return self._shares.weights[service]

    def weight_name(self, service: Service) -> str:
        if DECLARED[service].basis.is_operating_reserve:
            return f"reserve weight, {self.basis}"
        return f"{self.basis} demand"

    def share_of(self, sc: str, service: Service) -> Ratio:
        return self._shares.of(sc, service)

    def share(self, sc: str, service: Service) -> tuple[Ratio, list[Step]]:
        """Return the share together with the steps that explain it."""
        share = self.share_of(sc, service)
        weight = num(self.weights(service).get(sc, NIL))
        return share, [
            (f"Your {self.weight_name(service)}", f"{self._sum_behind_weight(sc, service)}{weight} MW"),
            ("Your share", f"{weight} ÷ {num(self._shares.totals[service])} MW in the region = {num(share)}"),
        ]

    def _sum_behind_weight(self, sc: str, service: Service) -> str:
        shares = self._shares
        if not DECLARED[service].basis.is_operating_reserve or sc not in shares.bases:
            return ""
        called_for = f"{num(shares.bases[sc].percent)} for demand + {num(shares.bases[sc].extra)} extra"
        if DECLARED[service].basis == Basis.SPINNING:
            return f"{num(shares.spin_share)} × ({called_for} - {num(shares.covered[sc])} covered) = "
        return f"{called_for} - {num(self.weights(Service.SP)[sc])} Spinning = "


def shares_by_region(hour: Hour) -> dict[str, RegionShares]:
    regions = {hour.region(auction.region) for auction in hour.facts.auctions}
    return {region: RegionShares(hour, region) for region in sorted(regions)}
