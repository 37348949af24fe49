"""One SC's obligations on a day, as they stand at any time before or after its markets (§8.6.1, §8.12).

With the day's markets published, they are the obligations that its statement charges. A test holds the two together.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property

from market.desk.queries import RecentPrice, recent_prices
from market.registry.queries import resources_on, settings_for
from market.rules.numbers import ZERO, Ratio, ratio_of, round_half_away
from market.rules.real_time import NIL
from market.rules.terms import AUCTIONED, Market, Service
from market.rules.trading_time import hours_of
from settlement.positions.pools import DayPools, Pool
from settlement.positions.summaries import DayTerms, Sums
from settlement.positions.use import DayUse

PLACES = 8
"""As many decimals as a statement line gives its quantity."""


@dataclass(frozen=True, slots=True)
class Obligation:
    """In MW, for both markets together. What is open is the share, less self-provision, less what trades cover."""

    hour: int
    region: str
    service: Service
    share_mw: Decimal
    self_provided_mw: Decimal
    traded_mw: Decimal
    """What the SC bought from other SCs, less what it sold to them."""
    open_mw: Decimal
    likely_cost: Decimal | None
    """None while the service has no clearing price, on this day or a recent one."""


@dataclass(frozen=True, slots=True)
class _Working:
    gross: Ratio
    """The obligation before self-provision and trades."""
    day_ahead: Ratio
    hour_ahead: Ratio


class _Region:
    """Every SC's use in one hour and Day-Ahead region, from which one SC's shares follow."""

    def __init__(self, uses: Mapping[str, Sums], non_spin: Mapping[str, Decimal], spin_share: Ratio) -> None:
        self.deviations = {sc: use.deviation for sc, use in uses.items()}
        self._demand = {sc: use.demand for sc, use in uses.items()}
        self._spin: dict[str, Ratio] = {}
        self._non_spin: dict[str, Ratio] = {}
        for sc, use in uses.items():
            reserve = use.percent + use.extra
            covered = min(use.extra, ratio_of(non_spin[sc])) if use.extra and sc in non_spin else NIL
            self._spin[sc] = spin_share * (reserve - covered)
            self._non_spin[sc] = reserve - self._spin[sc]

    def share(self, sc: str, service: Service) -> Ratio:
        weights = {Service.SP: self._spin, Service.NS: self._non_spin}.get(service, self._demand)
        total = sum(weights.values())
        return weights.get(sc, NIL) / total if total else NIL


class DayObligations:
    def __init__(self, day: date, sc: str) -> None:
        self.sc = sc
        self.settings = settings_for(day)
        self.hours = hours_of(day, self.settings.time_zone)
        resources = resources_on(day)
        self.pools = DayPools(day, sc, hours=self.hours, resources=resources)
        self._terms = DayTerms(day, self.settings, resources=resources, congestion=self.pools.congestion)
        self.summary = self._terms.summary()
        self.rows = list(self._obligations())
        """In time order, without those in which the SC has no part."""

    @cached_property
    def use(self) -> DayUse:
        """The summary in more detail."""
        return self._terms.use()

    @cached_property
    def _recent_prices(self) -> dict[tuple[int, Service], RecentPrice]:
        return recent_prices(self.pools.day)

    def _obligations(self) -> Iterator[Obligation]:
        places = {(hour, region) for hour, region, _ in self.pools.by_place}
        spin_share = ratio_of(self.settings.spin_share_pct) / 100
        for hour, name in sorted(places, key=lambda place: (self.hours.index(place[0]), place[1])):
            non_spin = self.pools.by_place[hour, name, Service.NS].provided[Market.DA]
            region = _Region(self.summary.by_place.get((hour, name), {}), non_spin, spin_share)
            for service in AUCTIONED:
                pool = self.pools.by_place[hour, name, service]
                if service == Service.RR:
                    working = self._replacement(hour, pool, region)
                else:
                    working = self._two_markets(hour, pool, region.share(self.sc, service))
                open_mw = working.day_ahead + working.hour_ahead
                traded = sum(pool.net_bought.values(), ZERO)
                if working.gross or open_mw or traded:
                    yield Obligation(
                        hour=hour,
                        region=name,
                        service=service,
                        share_mw=round_half_away(working.gross, PLACES),
                        self_provided_mw=round_half_away(working.gross - ratio_of(traded) - open_mw, PLACES),
                        traded_mw=traded,
                        open_mw=round_half_away(open_mw, PLACES),
                        likely_cost=self._likely_cost(hour, service, pool=pool, working=working),
                    )

    def _requirements(self, pool: Pool) -> tuple[Ratio, Ratio]:
        day_ahead = pool.required.get(Market.DA, ZERO)
        return ratio_of(day_ahead), ratio_of(pool.required.get(Market.HA, day_ahead))

    def _counted_self_provision(self, pool: Pool) -> tuple[Ratio, Ratio]:
        """The SC's and everyone's Day-Ahead self-provision, scaled down where it exceeds the requirement."""
        required, _ = self._requirements(pool)
        own = ratio_of(pool.provided[Market.DA].get(self.sc, ZERO))
        total = ratio_of(sum(pool.provided[Market.DA].values()))
        if total > required:
            return own * required / total, required
        return own, total

    def _without_unneeded_credit(self, hour: int, pool: Pool, obligation: Ratio) -> Ratio:
        """Hour-Ahead self-provision that the ISO did not need earns no credit (§8.12(a))."""
        increase = ratio_of(pool.provided[Market.HA].get(self.sc, ZERO))
        has_need = pool.has_hour_ahead_need
        if hour not in self.pools.published[Market.HA]:
            day_ahead_required, hour_ahead_required = self._requirements(pool)
            has_need = hour_ahead_required - day_ahead_required > increase
        if obligation >= 0 or has_need:
            return obligation
        return min(NIL, obligation + increase)

    def _two_markets(self, hour: int, pool: Pool, share: Ratio) -> _Working:
        day_ahead_required, hour_ahead_required = self._requirements(pool)
        growth = hour_ahead_required - day_ahead_required
        if not self.settings.sell_back:
            growth = max(NIL, growth)
        own, _ = self._counted_self_provision(pool)
        increase = ratio_of(pool.provided[Market.HA].get(self.sc, ZERO))
        hour_ahead = share * growth - increase - ratio_of(pool.net_bought[Market.HA])
        return _Working(
            gross=share * (day_ahead_required + growth),
            day_ahead=share * day_ahead_required - own - ratio_of(pool.net_bought[Market.DA]),
            hour_ahead=self._without_unneeded_credit(hour, pool, hour_ahead),
        )

    def _replacement(self, hour: int, pool: Pool, region: _Region) -> _Working:
        """Those who deviated pay first, and the rest goes by demand (§8.12.3A)."""
        day_ahead_required, hour_ahead_required = self._requirements(pool)
        own, all_day_ahead = self._counted_self_provision(pool)
        own += ratio_of(pool.provided[Market.HA].get(self.sc, ZERO))
        all_provided = all_day_ahead + ratio_of(sum(pool.provided[Market.HA].values()))
        net_day_ahead = day_ahead_required - all_day_ahead
        net_hour_ahead = max(NIL, hour_ahead_required - all_provided - net_day_ahead)
        net_required = net_day_ahead + net_hour_ahead
        all_deviations = sum(region.deviations.values(), NIL)
        scale = net_required / all_deviations if all_deviations > net_required else 1
        left_for_demand = net_required + all_provided - all_deviations * scale
        gross = region.deviations.get(self.sc, NIL) * scale + region.share(self.sc, Service.RR) * left_for_demand
        obligation = self._without_unneeded_credit(hour, pool, gross - own - ratio_of(sum(pool.net_bought.values())))
        # It is one obligation. Its rate weighs each market's price by what that market had left to buy.
        hour_ahead = obligation * net_hour_ahead / net_required if net_required else NIL
        return _Working(gross, day_ahead=obligation - hour_ahead, hour_ahead=hour_ahead)

    def _likely_cost(self, hour: int, service: Service, *, pool: Pool, working: _Working) -> Decimal | None:
        day_ahead_price = pool.clearing_price(Market.DA)
        if day_ahead_price is None and (recent := self._recent_prices.get((hour, service))):
            day_ahead_price = ratio_of(recent.last)
        if day_ahead_price is None:
            return None
        hour_ahead_price = pool.clearing_price(Market.HA)
        if hour_ahead_price is None:
            hour_ahead_price = day_ahead_price
        return round_half_away(working.day_ahead * day_ahead_price + working.hour_ahead * hour_ahead_price)
