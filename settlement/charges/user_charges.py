"""Obligations, user charges and neutrality (§8.12)."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from market.rules.numbers import Ratio
from market.rules.real_time import NIL
from market.rules.terms import AUCTIONED, MARKETS, UNITS, Market, ResourceKind, Service
from settlement.charges.hour import Hour, metered_demand
from settlement.charges.lines import Charge, Line, Step, Working, cents, num, share_out, usd
from settlement.charges.prices import Price, Prices
from settlement.charges.shares import BySc, RegionShares


def user_charges_and_neutrality(
    hour: Hour,
    prices: Prices,
    capacity: Sequence[Line],
    replacement_used: Sequence[Line],
    shortages: Mapping[str, Ratio],
) -> list[Line]:
    """`shortages` are the hour's MWh by resource."""
    lines: list[Line] = []
    purchases: BySc = defaultdict(Ratio)
    for region in sorted({hour.region(auction.region) for auction in hour.facts.auctions}):
        shares = RegionShares(hour, region)
        for service in AUCTIONED:
            pool = _Pool(hour, prices, shares, region, service, purchases)
            if service == Service.RR:
                lines += pool.replacement(shortages)
            else:
                lines += pool.both_markets(
                    [line for line in capacity if (line.region, line.service) == (region, service)]
                )
    weights, basis = purchases, "purchases (MW)"
    if not any(purchases.values()):
        weights, basis = hour.by_sc(metered_demand), "metered demand (MWh)"
    what = "the hour's capacity payments, buy-backs, used Replacement and user charges"
    return lines + share_out(
        Charge.NEUTRALITY, hour.number, [*capacity, *replacement_used, *lines], what, weights, basis
    )


class _Pool:
    """One service in one Day-Ahead region."""

    def __init__(
        self, hour: Hour, prices: Prices, shares: RegionShares, region: str, service: Service, purchases: BySc
    ) -> None:
        self.hour, self.prices, self.shares, self.purchases = hour, prices, shares, purchases
        self.region, self.service = region, service
        day_ahead, hour_ahead = (prices.auctions(market, region, service) for market in MARKETS)
        amended = sum(
            row.mw for row in hour.facts.amendments if (hour.region(row.zone), row.service) == (region, service)
        )
        self.day_ahead_requirement = Ratio(sum(auction.requirement_mw for auction in day_ahead) + amended)
        self.hour_ahead_requirement = Ratio(sum(auction.requirement_mw for auction in hour_ahead))
        self.has_hour_ahead_need = any(auction.need_mw for auction in hour_ahead)
        offered = shares.self_provided[Market.DA, service]
        total = sum(offered.values())
        scale = self.day_ahead_requirement / total if total > self.day_ahead_requirement else 1
        self.own: BySc = defaultdict(Ratio, {sc: mw * scale for sc, mw in offered.items()})
        self.scaled_note = ", scaled down to the requirement" if scale != 1 else ""
        self.increases = shares.self_provided[Market.HA, service]

    def both_markets(self, capacity: Sequence[Line]) -> Iterator[Line]:
        day_ahead_rate, hour_ahead_rate = self.prices.user_rates(self.region, self.service, capacity)
        growth = self.hour_ahead_requirement - self.day_ahead_requirement
        growth_sum = f"{num(self.hour_ahead_requirement)} - {num(self.day_ahead_requirement)} MW"
        if not self.hour.settings.sell_back:
            growth, growth_sum = max(NIL, growth), f"max(0, {growth_sum})"
        for sc in self.shares.scs:
            share, steps = self.shares.share(sc, self.service)
            traded = self.shares.net_sold[Market.DA, self.service][sc]
            first = share * self.day_ahead_requirement - self.own[sc] + traded
            if first:
                first_sum = (
                    f"{num(share)} × {num(self.day_ahead_requirement)} MW required - {num(self.own[sc])} "
                    f"self-provided{self.scaled_note} + {num(traded)} net traded away = {num(first)} MW"
                )
                yield self._line(sc, Market.DA, first, day_ahead_rate, [*steps, ("Obligation", first_sum)])
            traded = self.shares.net_sold[Market.HA, self.service][sc]
            unraised = share * growth - self.increases[sc] + traded
            second, raised = self._without_unneeded_credit(sc, unraised)
            if second:
                second_sum = (
                    f"{num(share)} × {growth_sum} - {num(self.increases[sc])} more self-provided "
                    f"+ {num(traded)} net traded away = {num(unraised)} MW"
                )
                yield self._line(sc, Market.HA, second, hour_ahead_rate, [*steps, ("Obligation", second_sum), *raised])
            self._count_purchase(sc, first + second, share * (self.day_ahead_requirement + growth))

    def replacement(self, shortages: Mapping[str, Ratio]) -> Iterator[Line]:
        """Those who deviated pay first, and the rest goes by demand (§8.12.3A)."""
        own, increases = sum(self.own.values(), NIL), sum(self.increases.values(), NIL)
        first = max(NIL, self.day_ahead_requirement - own)
        second = max(NIL, self.hour_ahead_requirement - own - increases - first)
        total, rate = first + second, self._replacement_rate(first, second)
        deviations = {sc: self._deviation(sc, shortages) for sc in self.shares.scs}
        deviated = sum(deviations.values(), NIL)
        scale = total / deviated if deviated > total else Ratio(1)
        remainder = max(NIL, total + own + increases - deviated * scale)
        remainder_sum = f"{num(total)} net + {num(own + increases)} self-provided - {num(deviated * scale)} deviations"
        for sc in self.shares.scs:
            share, steps = self.shares.share(sc, self.service)
            gross, provided = deviations[sc] * scale + share * remainder, self.own[sc] + self.increases[sc]
            traded = sum(self.shares.net_sold[market, self.service][sc] for market in MARKETS)
            unraised = gross - provided + traded
            obligation, raised = self._without_unneeded_credit(sc, unraised)
            if obligation:
                obligation_sum = (
                    f"{num(deviations[sc] * scale)} + {num(share)} × {num(remainder)} - {num(provided)} self-provided"
                    f"{self.scaled_note} + {num(traded)} net traded away = {num(unraised)} MW"
                )
                steps += [
                    (
                        "Your deviation",
                        f"{num(deviations[sc])} MWh short × {num(scale)} = {num(deviations[sc] * scale)} MW",
                    ),
                    ("Left for demand", f"{remainder_sum} = {num(remainder)} MW"),
                    ("Obligation", obligation_sum),
                ]
                yield self._line(sc, "", obligation, rate, [*steps, *raised])
            self._count_purchase(sc, obligation, gross)

    def _replacement_rate(self, first: Ratio, second: Ratio) -> Price:
        place = (self.region, self.service)
        day_ahead = self.prices.day_ahead_reference(*place)
        if not second:
            return day_ahead
        hour_ahead = self.prices.clearing(Market.HA, *place) or self.prices.spare_bid(Market.HA, *place) or day_ahead
        return Price(
            (day_ahead.value * first + hour_ahead.value * second) / (first + second),
            f"({usd(day_ahead.value)} × {num(first)} MW Day-Ahead + {usd(hour_ahead.value)} × {num(second)} MW "
            f"Hour-Ahead) ÷ {num(first + second)} MW",
        )

    def _deviation(self, sc: str, shortages: Mapping[str, Ratio]) -> Ratio:
        if self.hour.settings.obligation_basis == "SCHEDULED":
            return NIL
        resources = [each.resource for each in self.shares.members.get(sc, ())]
        return sum(
            max(NIL, sum(shortages[resource.code] for resource in resources if resource.kind in kinds))
            for kinds in (UNITS, {ResourceKind.LOAD})
        )

    def _without_unneeded_credit(self, sc: str, obligation: Ratio) -> tuple[Ratio, list[Step]]:
        """Hour-Ahead self-provision that the ISO did not need earns no credit (§8.12(a))."""
        if obligation >= 0 or self.has_hour_ahead_need or not self.increases[sc]:
            return obligation, []
        raised = min(NIL, obligation + self.increases[sc])
        return raised, [("With no Hour-Ahead need, raised to", f"{num(raised)} MW")]

    def _count_purchase(self, sc: str, obligation: Ratio, before_own_and_trades: Ratio) -> None:
        self.purchases[sc] += max(NIL, min(obligation, before_own_and_trades))

    def _line(self, sc: str, market: str, obligation: Ratio, rate: Price, steps: list[Step]) -> Line:
        return Line(
            self.hour.number,
            sc,
            Charge.USER_CHARGE,
            cents(obligation * rate.value),
            Working(f"{num(obligation)} MW × {usd(rate.value)}/MW", [*steps, ("Rate", str(rate))]),
            market=market,
            service=self.service,
            region=self.region,
            quantity=obligation,
            rate=rate.value,
        )
