"""One hour's facts, arranged by resource for the charges to read."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from market.rules.book import region_of
from market.rules.numbers import Exact, Ratio
from market.rules.real_time import NIL, Interval, Outage, by_interval, intervals_of
from market.rules.records import Award, Resource
from market.rules.requirements import schedules_of
from market.rules.terms import AwardKind, Market, ResourceKind, Service
from settlement.charges.facts import DayFacts, HourFacts
from settlement.charges.lines import Charge, Line, Working, cents

Row = TypeVar("Row")


def grouped(rows: Iterable[Row], attribute: str) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = defaultdict(list)
    for row in rows:
        groups[getattr(row, attribute)].append(row)
    return groups


@dataclass(slots=True)
class ResourceHour:
    resource: Resource
    hour: int
    region: str
    """Day-Ahead."""
    schedule: Ratio
    """Final."""
    on_demand: Ratio
    day_ahead_gmm: Ratio
    hour_ahead_gmm: Ratio
    black_start: Ratio
    intervals: Sequence[Interval]
    metered: Ratio
    """MWh in the hour."""
    outages: Sequence[Outage]
    awards: Sequence[Award]
    held: dict[Service, Ratio]
    sold: dict[Service, Ratio]

    def line(self, charge: Charge, amount: Exact, working: Working, **cells: Any) -> Line:
        resource = self.resource
        return Line(
            self.hour, resource.sc, charge, cents(amount), working, region=self.region, resource=resource.code, **cells
        )


class Hour:
    def __init__(self, day: DayFacts, facts: HourFacts) -> None:
        self.facts, self.number, self.settings = facts, facts.hour, day.settings
        self.missing_prices: set[str] = set()
        self._prices = {
            zone: [row and Ratio(row.price) for row in by_interval(rows)]
            for zone, rows in grouped(facts.energy_prices, "zone").items()
        }
        self._hourly_prices = {row.zone: Ratio(row.price) for row in facts.energy_prices if row.interval is None}
        self.resources = {each.resource.code: each for each in self._resource_hours(day)}

    def region(self, zone: str, market: Market = Market.DA) -> str:
        return region_of(zone, self.facts.congested_from, market)

    def energy_price(self, zone: str, interval: int) -> Ratio:
        """A missing price is noted, so that one message can list them all."""
        price = self._prices[zone][interval - 1] if zone in self._prices else None
        if price is None:
            self.missing_prices.add(zone)
            return NIL
        return price

    def hourly_energy_price(self, zone: str) -> Ratio:
        if zone in self._hourly_prices:
            return self._hourly_prices[zone]
        return sum((self.energy_price(zone, interval) for interval in range(1, 7)), NIL) / 6

    def by_sc(self, measure: Callable[[ResourceHour], Ratio]) -> dict[str, Ratio]:
        totals: dict[str, Ratio] = defaultdict(Ratio)
        for each in self.resources.values():
            totals[each.resource.sc] += measure(each)
        return totals

    def _resource_hours(self, day: DayFacts) -> Iterable[ResourceHour]:
        facts = self.facts
        first, final = schedules_of(facts.schedules, Market.DA), schedules_of(facts.schedules, Market.HA)
        instructions, readings = grouped(facts.instructions, "resource"), grouped(facts.readings, "resource")
        outages, awards = grouped(facts.outages, "resource"), grouped(facts.awards, "resource")
        back_downs = {row.resource for row in facts.back_downs}
        black_starts = {row.resource: Ratio(row.mwh) for row in facts.black_starts}
        for code in sorted({*final, *instructions, *readings, *awards, *back_downs, *black_starts}):
            resource, row = day.resources[code], final.get(code)
            schedule, black_start = Ratio(row.mw) if row else NIL, black_starts.get(code, NIL)
            first_gmm, final_gmm = first[code].gmm if code in first else None, row.gmm if row else None
            intervals = intervals_of(resource, schedule, instructions[code], readings[code], black_start)
            yield ResourceHour(
                resource=resource,
                hour=facts.hour,
                region=self.region(resource.zone),
                schedule=schedule,
                on_demand=Ratio(row.on_demand_mw) if row else NIL,
                day_ahead_gmm=Ratio(first_gmm or final_gmm or 1),
                hour_ahead_gmm=Ratio(final_gmm or first_gmm or 1),
                black_start=black_start,
                intervals=intervals,
                metered=sum(interval.metered for interval in intervals) / 6,
                outages=outages[code],
                awards=awards[code],
                held=_net(awards[code]),
                sold=_net(a for a in awards[code] if a.kind != AwardKind.SELF and not a.of_self_provision),
            )


def _net(awards: Iterable[Award]) -> dict[Service, Ratio]:
    totals: dict[Service, Ratio] = {}
    for award in awards:
        change = -award.mw if award.kind == AwardKind.BUY_BACK else award.mw
        totals[award.service] = totals.get(award.service, NIL) + Ratio(change)
    return totals


def metered_demand(each: ResourceHour) -> Ratio:
    return each.metered if each.resource.kind == ResourceKind.LOAD else NIL


def demand_outside_mss(each: ResourceHour) -> Ratio:
    return NIL if each.resource.mss else metered_demand(each)


def scheduled_exports(each: ResourceHour) -> Ratio:
    return each.schedule if each.resource.kind == ResourceKind.EXPORT else NIL


def demand_and_exports(each: ResourceHour) -> Ratio:
    return metered_demand(each) + scheduled_exports(each)
