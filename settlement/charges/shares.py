"""Each SC's part in one region and hour: its shares, self-provision and trades (§8.6.1)."""

from collections import defaultdict
from collections.abc import Mapping

from market.rules.numbers import Ratio
from market.rules.real_time import NIL
from market.rules.reserve import reserve_basis
from market.rules.terms import AUCTIONED, MARKETS, AwardKind, Market, Service
from settlement.charges.hour import Hour, ResourceHour
from settlement.charges.lines import Step, num

BySc = dict[str, Ratio]


def _by_market_and_service() -> dict[tuple[Market, Service], BySc]:
    return {(market, service): defaultdict(Ratio) for market in MARKETS for service in AUCTIONED}


class RegionShares:
    def __init__(self, hour: Hour, region: str) -> None:
        self.members: dict[str, list[ResourceHour]] = defaultdict(list)
        self.self_provided, self.net_sold = _by_market_and_service(), _by_market_and_service()
        for each in hour.resources.values():
            if each.region == region:
                self.members[each.resource.sc].append(each)
                for award in each.awards:
                    if award.kind == AwardKind.SELF:
                        self.self_provided[award.market, award.service][each.resource.sc] += Ratio(award.mw)
        traders = set()
        for trade in hour.facts.trades:
            if hour.region(trade.zone) == region:
                self.net_sold[trade.market, trade.service][trade.seller] += Ratio(trade.mw)
                self.net_sold[trade.market, trade.service][trade.buyer] -= Ratio(trade.mw)
                traders |= {trade.seller, trade.buyer}
        self.scs = sorted({*self.members, *traders})
        self._is_metered = hour.settings.obligation_basis == "METERED"
        self._weights: dict[Service, BySc] = {service: defaultdict(Ratio) for service in AUCTIONED}
        self._reserve_sums: dict[tuple[str, Service], str] = {}
        for sc, members in self.members.items():
            self._weigh(sc, members, Ratio(hour.settings.spin_share_pct) / 100)
        self._totals: Mapping[Service, Ratio] = {
            service: sum(weights.values(), NIL) for service, weights in self._weights.items()
        }

    def _weigh(self, sc: str, members: list[ResourceHour], spin_share: Ratio) -> None:
        levels = ((each.resource, each.metered if self._is_metered else each.schedule) for each in members)
        basis = reserve_basis(levels, sum(each.on_demand for each in members))
        covered = min(basis.extra, self.self_provided[Market.DA, Service.NS].get(sc, NIL))
        spin = spin_share * (basis.percent + basis.extra - covered)
        for service in (Service.RU, Service.RD, Service.RR):
            self._weights[service][sc] = basis.demand
        self._weights[Service.SP][sc] = spin
        self._weights[Service.NS][sc] = basis.percent + basis.extra - spin
        reserve = f"{num(basis.percent)} for demand + {num(basis.extra)} extra"
        self._reserve_sums[sc, Service.SP] = f"{num(spin_share)} × ({reserve} - {num(covered)} covered) = "
        self._reserve_sums[sc, Service.NS] = f"{reserve} - {num(spin)} Spinning = "

    def share(self, sc: str, service: Service) -> tuple[Ratio, list[Step]]:
        weight, total = self._weights[service].get(sc, NIL), self._totals[service]
        share = weight / total if total else NIL
        basis = "metered" if self._is_metered else "scheduled"
        name = f"Your reserve weight, {basis}" if service in (Service.SP, Service.NS) else f"Your {basis} demand"
        return share, [
            (name, f"{self._reserve_sums.get((sc, service), '')}{num(weight)} MW"),
            ("Your share", f"{num(weight)} ÷ {num(total)} MW in the region = {num(share)}"),
        ]
