"""What each SC's schedules say of it: the energy that they lack, and how far its demand has risen (SBP, §8.6.4.2)."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from market.rules.numbers import Ratio, ratio_of, round_half_away
from market.rules.real_time import NIL
from market.rules.records import Resource, Schedule, Trade
from market.rules.requirements import schedules_of
from market.rules.terms import ENERGY, SUPPLY, Market, ResourceKind

_ONE = Ratio(1)


@dataclass(slots=True)
class Balance:
    """One SC's MW in one zone and hour."""

    demand_side: Ratio = NIL
    supply: Ratio = NIL
    """After its Day-Ahead loss factors."""
    sold: Ratio = NIL
    bought: Ratio = NIL

    @property
    def lack(self) -> Ratio:
        """Below 0 it is a surplus."""
        return self.demand_side - self.supply + self.sold - self.bought


def loss_factors(day_ahead: Schedule | None, final: Schedule | None) -> tuple[Ratio, Ratio]:
    """Return the Day-Ahead and the Hour-Ahead factor. A missing one is the other, else 1."""
    day_ahead_gmm = day_ahead.gmm if day_ahead else None
    final_gmm = final.gmm if final else None
    if not day_ahead_gmm and not final_gmm:
        return _ONE, _ONE
    return Ratio(day_ahead_gmm or final_gmm), Ratio(final_gmm or day_ahead_gmm)


def balances(
    resources: Mapping[str, Resource], schedules: Sequence[Schedule], trades: Iterable[Trade]
) -> dict[tuple[str, str], Balance]:
    """By SC and zone, from one hour's schedules and matched trades of both markets."""
    found: dict[tuple[str, str], Balance] = defaultdict(Balance)
    day_ahead = schedules_of(schedules, Market.DA)
    for code, final in schedules_of(schedules, Market.HA).items():
        resource = resources[code]
        own = found[resource.sc, resource.zone]
        if resource.kind in SUPPLY:
            day_ahead_gmm, _ = loss_factors(day_ahead.get(code), final)
            own.supply += ratio_of(final.mw) * day_ahead_gmm
        else:
            own.demand_side += ratio_of(final.mw)
    for trade in trades:
        if trade.service == ENERGY:
            found[trade.seller, trade.zone].sold += ratio_of(trade.mw)
            found[trade.buyer, trade.zone].bought += ratio_of(trade.mw)
    return dict(found)


@dataclass(frozen=True, slots=True)
class Unbalanced:
    """What one SC's schedules and energy trades leave open in one zone and hour."""

    zone: str
    mw: Decimal
    """What it lacks. Below 0 it is a surplus."""
    likely_cost: Decimal | None
    """Below 0 it is paid to the SC. None if the zone has no price to go by."""


def unbalanced(
    sc: str, by_sc_and_zone: Mapping[tuple[str, str], Balance], prices: Mapping[str, Decimal]
) -> list[Unbalanced]:
    """The zones in which the SC does not balance, from an hour's `balances` and each zone's likely price in $/MWh."""
    return [
        Unbalanced(
            zone,
            mw=round_half_away(balance.lack),
            likely_cost=round_half_away(balance.lack * ratio_of(prices[zone])) if zone in prices else None,
        )
        for (owner, zone), balance in sorted(by_sc_and_zone.items())
        if owner == sc and round_half_away(balance.lack)
    ]


def rises_in_demand(
    resources: Mapping[str, Resource], schedules: Sequence[Schedule], region_of: Callable[[str], str]
) -> dict[tuple[str, str], Ratio]:
    """By region and SC, the rise of its scheduled demand since Day-Ahead, as a part of the region's final demand.

    The schedules are one hour's, and `region_of` takes a zone. An SC whose demand has not risen is left out.
    """
    rise: dict[tuple[str, str], Ratio] = defaultdict(Ratio)
    demand: dict[str, Ratio] = defaultdict(Ratio)
    day_ahead = schedules_of(schedules, Market.DA)
    for code, final in schedules_of(schedules, Market.HA).items():
        resource = resources[code]
        if resource.kind == ResourceKind.LOAD:
            region = region_of(resource.zone)
            rise[region, resource.sc] += ratio_of(final.mw - day_ahead[code].mw if code in day_ahead else final.mw)
            demand[region] += ratio_of(final.mw)
    return {(region, sc): mw / demand[region] for (region, sc), mw in rise.items() if mw > 0}
