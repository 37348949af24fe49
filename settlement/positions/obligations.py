"""One SC's obligations on a day, as they stand at any time before or after its markets (§8.6.1, §8.12).

With the day's markets published, they are the obligations that its statement charges, by the same formula.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property

from market.desk.queries import RecentPrice, recent_prices
from market.registry.queries import resources_on, settings_for
from market.rules.declaration import Basis
from market.rules.numbers import ZERO, Ratio, ratio_of, round_half_away
from market.rules.real_time import NIL
from market.rules.reserve import ReserveBasis
from market.rules.terms import AUCTIONED, DECLARED, Market, Service
from market.rules.trading_time import hours_of
from settlement.charges.formula import Owed, Shares, Sharing, is_free_when_unbought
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
        for hour, region in sorted(places, key=lambda place: (self.hours.index(place[0]), place[1])):
            uses = self.summary.by_place.get((hour, region), {})
            bases = {sc: ReserveBasis(use.demand, use.percent, use.extra) for sc, use in uses.items()}
            non_spin = self.pools.by_place[hour, region, Service.NS].provided[Market.DA]
            shares = Shares(self.settings, bases, non_spin=_exact(non_spin))
            for service in AUCTIONED:
                pool = self.pools.by_place[hour, region, service]
                sharing = self._sharing(hour, pool)
                owed = self._owed(service, pool=pool, sharing=sharing, share=shares.of(self.sc, service), uses=uses)
                traded = sum(pool.net_bought.values(), ZERO)
                if owed.gross or owed.total or traded:
                    yield Obligation(
                        hour=hour,
                        region=region,
                        service=service,
                        share_mw=round_half_away(owed.gross, PLACES),
                        self_provided_mw=round_half_away(owed.gross - ratio_of(traded) - owed.total, PLACES),
                        traded_mw=traded,
                        open_mw=round_half_away(owed.total, PLACES),
                        likely_cost=self._likely_cost(hour, service, pool=pool, sharing=sharing, owed=owed),
                    )

    def _sharing(self, hour: int, pool: Pool) -> Sharing:
        """Until the Hour-Ahead market is published, its need is what the SC's own increase leaves of the growth."""
        day_ahead = pool.required.get(Market.DA, ZERO)
        hour_ahead = pool.required.get(Market.HA, day_ahead)
        has_need = pool.has_hour_ahead_need
        if hour not in self.pools.published[Market.HA]:
            has_need = hour_ahead - day_ahead > pool.provided[Market.HA].get(self.sc, ZERO)
        return Sharing(
            self.settings,
            required={Market.DA: ratio_of(day_ahead), Market.HA: ratio_of(hour_ahead)},
            provided={market: _exact(by_sc) for market, by_sc in pool.provided.items()},
            has_hour_ahead_need=has_need,
        )

    def _owed(self, service: Service, *, pool: Pool, sharing: Sharing, share: Ratio, uses: Mapping[str, Sums]) -> Owed:
        net_sold = {market: -ratio_of(mw) for market, mw in pool.net_bought.items()}
        if DECLARED[service].basis != Basis.DEVIATION:
            return sharing.in_each_market(self.sc, share, net_sold)
        deviations = sharing.deviations(sum((use.deviation for use in uses.values()), NIL))
        own = uses[self.sc].deviation if self.sc in uses else NIL
        return sharing.after_deviations(self.sc, share, net_sold, own=own, deviations=deviations)

    def _likely_cost(self, hour: int, service: Service, *, pool: Pool, sharing: Sharing, owed: Owed) -> Decimal | None:
        day_ahead_price = pool.clearing_price(Market.DA)
        if day_ahead_price is None and (recent := self._recent_prices.get((hour, service))):
            day_ahead_price = ratio_of(recent.last)
        if day_ahead_price is None:
            return None
        hour_ahead_price = pool.clearing_price(Market.HA)
        if hour_ahead_price is None:
            hour_ahead_price = NIL if self._is_free(hour, service, sharing) else day_ahead_price
        return round_half_away(owed.day_ahead * day_ahead_price + owed.hour_ahead * hour_ahead_price)

    def _is_free(self, hour: int, service: Service, sharing: Sharing) -> bool:
        """Whether the Hour-Ahead part costs nothing, where that market has no price. Replacement has no such rate."""
        may_yet_buy = sharing.has_hour_ahead_need and hour not in self.pools.published[Market.HA]
        if may_yet_buy or DECLARED[service].basis == Basis.DEVIATION:
            return False
        return is_free_when_unbought(self.settings, sharing.has_hour_ahead_need)


def _exact(by_sc: Mapping[str, Decimal]) -> dict[str, Ratio]:
    return {sc: ratio_of(mw) for sc, mw in by_sc.items()}
