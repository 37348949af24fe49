"""Each SC's obligation for one service in one Day-Ahead region, and the user charge on it (§8.12)."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from market.rules.numbers import Ratio
from market.rules.real_time import NIL
from market.rules.terms import MARKETS, UNITS, Market, ResourceKind, Service
from settlement.charges.hour import Hour
from settlement.charges.lines import UNEXPLAINED, Charge, Line, Step, Working, cents, num, usd
from settlement.charges.prices import Price, Prices
from settlement.charges.shares import BySc, RegionShares


class Pool:
    """What the SCs of a region owe of one service. Making the lines also counts each SC's `purchases`."""

    def __init__(self, hour: Hour, prices: Prices, *, shares: RegionShares, region: str, service: Service) -> None:
        self.hour = hour
        self.prices = prices
        self.shares = shares
        self.region = region
        self.service = service
        self.purchases: BySc = {}
        day_ahead_auctions = prices.auctions(Market.DA, region, service)
        hour_ahead_auctions = prices.auctions(Market.HA, region, service)
        amended = sum(
            row.mw for row in hour.facts.amendments if hour.region(row.zone) == region and row.service == service
        )
        self.day_ahead_requirement = Ratio(sum(auction.requirement_mw for auction in day_ahead_auctions) + amended)
        self.hour_ahead_requirement = Ratio(sum(auction.requirement_mw for auction in hour_ahead_auctions))
        self.has_hour_ahead_need = any(auction.need_mw for auction in hour_ahead_auctions)
        accepted = shares.self_provided[Market.DA, service]
        all_accepted = sum(accepted.values(), NIL)
        scale = Ratio(1)
        self.scaled_note = ""
        if all_accepted > self.day_ahead_requirement:
            scale = self.day_ahead_requirement / all_accepted
            self.scaled_note = ", scaled down to the requirement"
        self.self_provided: BySc = defaultdict(Ratio, {sc: mw * scale for sc, mw in accepted.items()})
        """Each SC's Day-Ahead self-provision, as far as it counts."""
        self.increases = shares.self_provided[Market.HA, service]
        """Each SC's Hour-Ahead increase of self-provision."""

    def _traded_away(self, sc: str, market: Market) -> Ratio:
        return self.shares.net_sold[market, self.service].get(sc, NIL)

    def _without_unneeded_credit(self, sc: str, obligation: Ratio) -> Ratio:
        """Hour-Ahead self-provision that the ISO did not need earns no credit (§8.12(a))."""
        if obligation >= 0 or self.has_hour_ahead_need:
            return obligation
        return min(NIL, obligation + self.increases[sc])

    def _count_purchase(self, sc: str, obligation: Ratio, gross_obligation: Ratio) -> None:
        """A purchase is at most the obligation before self-provision and trades, so wash trades gain nothing."""
        self.purchases[sc] = max(NIL, min(obligation, gross_obligation))

    def _line(self, sc: str, *, market: str, obligation: Ratio, rate: Price, steps: Callable[[], list[Step]]) -> Line:
        working = UNEXPLAINED
        if self.hour.explains:
            _, share_steps = self.shares.share(sc, self.service)
            formula = f"{num(obligation)} MW × {usd(rate.value)}/MW"
            working = Working(formula, [*share_steps, *steps(), ("Rate", str(rate))])
        return Line(
            hour=self.hour.number,
            sc=sc,
            charge=Charge.USER_CHARGE,
            amount=cents(obligation * rate.value),
            working=working,
            market=market,
            service=self.service,
            region=self.region,
            quantity=obligation,
            rate=rate.value,
        )


def _credit_steps(net_obligation: Ratio, obligation: Ratio) -> list[Step]:
    if obligation == net_obligation:
        return []
    return [("With no Hour-Ahead need, raised to", f"{num(obligation)} MW")]


class TwoMarketPool(Pool):
    """Regulation, Spinning and Non-Spinning have an obligation and a rate in each market."""

    def lines(self, capacity: Sequence[Line]) -> Iterator[Line]:
        """`capacity` has the payments and buy-backs of this region and service."""
        day_ahead_rate, hour_ahead_rate = self.prices.user_rates(self.region, self.service, capacity)
        growth = self.hour_ahead_requirement - self.day_ahead_requirement
        if not self.hour.settings.sell_back:
            growth = max(NIL, growth)
        for sc in self.shares.scs:
            share = self.shares.share_of(sc, self.service)
            day_ahead = share * self.day_ahead_requirement - self.self_provided[sc] + self._traded_away(sc, Market.DA)
            net_hour_ahead = share * growth - self.increases[sc] + self._traded_away(sc, Market.HA)
            hour_ahead = self._without_unneeded_credit(sc, net_hour_ahead)
            if day_ahead:
                steps = partial(self._day_ahead_steps, sc, day_ahead)
                yield self._line(sc, market=Market.DA, obligation=day_ahead, rate=day_ahead_rate, steps=steps)
            if hour_ahead:
                steps = partial(self._hour_ahead_steps, sc, net_hour_ahead, hour_ahead)
                yield self._line(sc, market=Market.HA, obligation=hour_ahead, rate=hour_ahead_rate, steps=steps)
            self._count_purchase(sc, day_ahead + hour_ahead, share * (self.day_ahead_requirement + growth))

    def _day_ahead_steps(self, sc: str, obligation: Ratio) -> list[Step]:
        text = (
            f"{num(self.shares.share_of(sc, self.service))} × {num(self.day_ahead_requirement)} MW required "
            f"- {num(self.self_provided[sc])} self-provided{self.scaled_note} "
            f"+ {num(self._traded_away(sc, Market.DA))} net traded away = {num(obligation)} MW"
        )
        return [("Obligation", text)]

    def _hour_ahead_steps(self, sc: str, net_obligation: Ratio, obligation: Ratio) -> list[Step]:
        growth = f"{num(self.hour_ahead_requirement)} - {num(self.day_ahead_requirement)} MW"
        growth = f"({growth})" if self.hour.settings.sell_back else f"max(0, {growth})"
        text = (
            f"{num(self.shares.share_of(sc, self.service))} × {growth} - {num(self.increases[sc])} more self-provided "
            f"+ {num(self._traded_away(sc, Market.HA))} net traded away = {num(net_obligation)} MW"
        )
        return [("Obligation", text), *_credit_steps(net_obligation, obligation)]


class ReplacementPool(Pool):
    """Replacement has one obligation. Those who deviated pay first, and the rest goes by demand (§8.12.3A)."""

    def lines(self, shortages: Mapping[str, Ratio]) -> Iterator[Line]:
        """`shortages` has each resource's MWh for the hour."""
        all_day_ahead_provision = sum(self.self_provided.values(), NIL)
        all_provision = all_day_ahead_provision + sum(self.increases.values(), NIL)
        net_day_ahead = max(NIL, self.day_ahead_requirement - all_day_ahead_provision)
        net_hour_ahead = max(NIL, self.hour_ahead_requirement - all_provision - net_day_ahead)
        net_requirement = net_day_ahead + net_hour_ahead
        rate = self._rate(net_day_ahead, net_hour_ahead)

        deviations = {sc: self._deviation(sc, shortages) for sc in self.shares.scs}
        all_deviations = sum(deviations.values(), NIL)
        scale = net_requirement / all_deviations if all_deviations > net_requirement else Ratio(1)
        left_for_demand = max(NIL, net_requirement + all_provision - all_deviations * scale)

        def steps(sc: str, net_obligation: Ratio, obligation: Ratio) -> list[Step]:
            deviation = num(deviations[sc] * scale)
            left = (
                f"{num(net_requirement)} net + {num(all_provision)} self-provided "
                f"- {num(all_deviations * scale)} deviations = {num(left_for_demand)} MW"
            )
            owed = (
                f"{deviation} + {num(self.shares.share_of(sc, self.service))} × {num(left_for_demand)} "
                f"- {num(self._provision(sc))} self-provided{self.scaled_note} "
                f"+ {num(self._traded_in_both_markets(sc))} net traded away = {num(net_obligation)} MW"
            )
            return [
                ("Your deviation", f"{num(deviations[sc])} MWh short × {num(scale)} = {deviation} MW"),
                ("Left for demand", left),
                ("Obligation", owed),
                *_credit_steps(net_obligation, obligation),
            ]

        for sc in self.shares.scs:
            gross_obligation = deviations[sc] * scale + self.shares.share_of(sc, self.service) * left_for_demand
            net_obligation = gross_obligation - self._provision(sc) + self._traded_in_both_markets(sc)
            obligation = self._without_unneeded_credit(sc, net_obligation)
            if obligation:
                own_steps = partial(steps, sc, net_obligation, obligation)
                yield self._line(sc, market="", obligation=obligation, rate=rate, steps=own_steps)
            self._count_purchase(sc, obligation, gross_obligation)

    def _provision(self, sc: str) -> Ratio:
        return self.self_provided[sc] + self.increases[sc]

    def _traded_in_both_markets(self, sc: str) -> Ratio:
        return sum((self._traded_away(sc, market) for market in MARKETS), NIL)

    def _rate(self, net_day_ahead: Ratio, net_hour_ahead: Ratio) -> Price:
        """Return the two markets' prices, averaged by what each left to buy."""
        day_ahead = self.prices.day_ahead_reference(self.region, self.service)
        if not net_hour_ahead:
            return day_ahead
        hour_ahead = (
            self.prices.clearing(Market.HA, self.region, self.service)
            or self.prices.spare_bid(Market.HA, self.region, self.service)
            or day_ahead
        )
        net_requirement = net_day_ahead + net_hour_ahead
        return Price(
            (day_ahead.value * net_day_ahead + hour_ahead.value * net_hour_ahead) / net_requirement,
            f"({usd(day_ahead.value)} × {num(net_day_ahead)} MW Day-Ahead + {usd(hour_ahead.value)} × "
            f"{num(net_hour_ahead)} MW Hour-Ahead) ÷ {num(net_requirement)} MW",
        )

    def _deviation(self, sc: str, shortages: Mapping[str, Ratio]) -> Ratio:
        """An SC's units net against each other, and so do its loads, but not the one against the other."""
        if self.hour.settings.obligation_basis == "SCHEDULED":
            return NIL
        of_units = NIL
        of_loads = NIL
        for each in self.shares.members.get(sc, ()):
            if each.resource.kind in UNITS:
                of_units += shortages.get(each.resource.code, NIL)
            elif each.resource.kind == ResourceKind.LOAD:
                of_loads += shortages.get(each.resource.code, NIL)
        return max(NIL, of_units) + max(NIL, of_loads)
