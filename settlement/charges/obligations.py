"""Each SC's obligation for one service in one Day-Ahead region, and the user charge on it (§8.12)."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from market.rules.numbers import Ratio
from market.rules.real_time import NIL
from market.rules.terms import MARKETS, UNITS, Market, ResourceKind, Service
from settlement.charges.formula import Deviations, Owed, Sharing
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
        self.has_hour_ahead_need = prices.has_hour_ahead_need(region, service)
        provided = {market: shares.self_provided[market, service] for market in MARKETS}
        self._sharing = Sharing(
            hour.settings,
            required={Market.DA: self.day_ahead_requirement, Market.HA: self.hour_ahead_requirement},
            provided=provided,
            has_hour_ahead_need=self.has_hour_ahead_need,
        )
        self.scaled_note = "" if self._sharing.scale == 1 else ", scaled down to the requirement"
        self.self_provided: BySc = defaultdict(Ratio, {sc: self._sharing.counted(sc) for sc in provided[Market.DA]})
        """Each SC's Day-Ahead self-provision, as far as it counts."""
        self.increases = provided[Market.HA]
        """Each SC's Hour-Ahead increase of self-provision."""

    def _net_sold(self, sc: str) -> dict[Market, Ratio]:
        return {market: self.shares.net_sold[market, self.service].get(sc, NIL) for market in MARKETS}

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


def _credit_steps(owed: Owed, obligation: Ratio) -> list[Step]:
    return [("With no Hour-Ahead need, raised to", f"{num(obligation)} MW")] if owed.raised_by else []


class TwoMarketPool(Pool):
    """Regulation, Spinning and Non-Spinning have an obligation and a rate in each market."""

    def lines(self, capacity: Sequence[Line]) -> Iterator[Line]:
        """`capacity` has the payments and buy-backs of this region and service."""
        day_ahead_rate, hour_ahead_rate = self.prices.user_rates(self.region, self.service, capacity)
        for sc in self.shares.scs:
            owed = self._sharing.in_each_market(sc, self.shares.share_of(sc, self.service), self._net_sold(sc))
            if owed.day_ahead:
                steps = partial(self._day_ahead_steps, sc, owed)
                yield self._line(sc, market=Market.DA, obligation=owed.day_ahead, rate=day_ahead_rate, steps=steps)
            if owed.hour_ahead:
                steps = partial(self._hour_ahead_steps, sc, owed)
                yield self._line(sc, market=Market.HA, obligation=owed.hour_ahead, rate=hour_ahead_rate, steps=steps)
            self.purchases[sc] = self._sharing.purchase(sc, owed)

    def _day_ahead_steps(self, sc: str, owed: Owed) -> list[Step]:
        text = (
            f"{num(self.shares.share_of(sc, self.service))} × {num(self.day_ahead_requirement)} MW required "
            f"- {num(self.self_provided[sc])} self-provided{self.scaled_note} "
            f"+ {num(self._net_sold(sc)[Market.DA])} net traded away = {num(owed.day_ahead)} MW"
        )
        return [("Obligation", text)]

    def _hour_ahead_steps(self, sc: str, owed: Owed) -> list[Step]:
        growth = f"{num(self.hour_ahead_requirement)} - {num(self.day_ahead_requirement)} MW"
        growth = f"({growth})" if self.hour.settings.sell_back else f"max(0, {growth})"
        text = (
            f"{num(self.shares.share_of(sc, self.service))} × {growth} - {num(self.increases[sc])} more self-provided "
            f"+ {num(self._net_sold(sc)[Market.HA])} net traded away = {num(owed.hour_ahead - owed.raised_by)} MW"
        )
        return [("Obligation", text), *_credit_steps(owed, owed.hour_ahead)]


class ReplacementPool(Pool):
    """Replacement has one obligation. Those who deviated pay first, and the rest goes by demand (§8.12.3A)."""

    def lines(self, shortages: Mapping[str, Ratio]) -> Iterator[Line]:
        """`shortages` has each resource's MWh for the hour."""
        rate = self._rate()
        by_sc = {sc: self._deviation(sc, shortages) for sc in self.shares.scs}
        deviations = self._sharing.deviations(sum(by_sc.values(), NIL))
        for sc, own in by_sc.items():
            share = self.shares.share_of(sc, self.service)
            owed = self._sharing.after_deviations(sc, share, self._net_sold(sc), own=own, deviations=deviations)
            if owed.total:
                steps = partial(self._steps, sc, owed, own=own, deviations=deviations)
                yield self._line(sc, market="", obligation=owed.total, rate=rate, steps=steps)
            self.purchases[sc] = self._sharing.purchase(sc, owed)

    def _steps(self, sc: str, owed: Owed, *, own: Ratio, deviations: Deviations) -> list[Step]:
        sharing = self._sharing
        scaled = num(own * deviations.scale)
        left = (
            f"{num(sharing.net_requirement)} net + {num(sharing.all_provision)} self-provided "
            f"- {num(deviations.scaled_total)} deviations = {num(deviations.left_for_demand)} MW"
        )
        obligation = (
            f"{scaled} + {num(self.shares.share_of(sc, self.service))} × {num(deviations.left_for_demand)} "
            f"- {num(sharing.provision(sc))} self-provided{self.scaled_note} "
            f"+ {num(sum(self._net_sold(sc).values()))} net traded away = {num(owed.total - owed.raised_by)} MW"
        )
        return [
            ("Your deviation", f"{num(own)} MWh short × {num(deviations.scale)} = {scaled} MW"),
            ("Left for demand", left),
            ("Obligation", obligation),
            *_credit_steps(owed, owed.total),
        ]

    def _rate(self) -> Price:
        """Return the two markets' prices, averaged by what each left to buy."""
        sharing = self._sharing
        day_ahead = self.prices.day_ahead_reference(self.region, self.service)
        if not sharing.net_hour_ahead:
            return day_ahead
        hour_ahead = self.prices.clearing(Market.HA, self.region, self.service) or self._stand_in() or day_ahead
        cost = day_ahead.value * sharing.net_day_ahead + hour_ahead.value * sharing.net_hour_ahead
        return Price(
            cost / sharing.net_requirement,
            f"({usd(day_ahead.value)} × {num(sharing.net_day_ahead)} MW Day-Ahead + {usd(hour_ahead.value)} × "
            f"{num(sharing.net_hour_ahead)} MW Hour-Ahead) ÷ {num(sharing.net_requirement)} MW",
        )

    def _stand_in(self) -> Price | None:
        """Under `bind_schedules`, an Hour-Ahead bid that nobody needed prices nothing."""
        if self.hour.settings.bind_schedules and not self.has_hour_ahead_need:
            return None
        return self.prices.spare_bid(Market.HA, self.region, self.service)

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
