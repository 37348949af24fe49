"""One hour's facts, arranged by resource for the charges to read."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TypedDict, TypeVar, Unpack

from market.rules.balance import loss_factors
from market.rules.book import region_of
from market.rules.energy_curves import operational_ramp
from market.rules.hourly_settings import in_hour
from market.rules.numbers import Exact, Ratio
from market.rules.real_time import NIL, Interval, Outage, by_interval, intervals_of, with_back_downs
from market.rules.records import Award, Resource
from market.rules.requirements import schedules_of
from market.rules.terms import INTERVALS, AwardKind, Market, ResourceKind, Service
from settlement.charges.facts import DayFacts, EnergyPrice, HourFacts, ResourcePrice
from settlement.charges.lines import Charge, Line, Working, cents

Row = TypeVar("Row")


def grouped(rows: Iterable[Row], attribute: str) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        groups[getattr(row, attribute)].append(row)
    return groups


class _Cells(TypedDict, total=False):
    market: str
    service: str
    quantity: Exact
    rate: Exact


@dataclass(slots=True)
class ResourceHour:
    resource: Resource
    hour: int
    region: str
    """The resource's Day-Ahead region."""
    schedule: Ratio
    """The final schedule, in MW."""
    on_demand: Ratio
    day_ahead_gmm: Ratio
    hour_ahead_gmm: Ratio
    black_start: Ratio
    intervals: Sequence[Interval]
    metered: Ratio
    """The MWh of the whole hour, read or estimated."""
    outages: Sequence[Outage]
    awards: Sequence[Award]
    held: dict[Service, Ratio]
    sold: dict[Service, Ratio]
    instructed_kinds: Sequence[str] = ()
    """The kinds of instruction that it had in any interval, sorted."""
    operational_ramp: Decimal | None = None
    """The ramp rate that its energy bid curve gives, if it gives one."""
    own_prices: Sequence[Ratio | None] = ()
    """One for each interval, or none at all if it has no price of its own in the hour."""
    has_hourly_reading: bool = False

    def line(self, charge: Charge, amount: Exact, working: Working, **cells: Unpack[_Cells]) -> Line:
        return Line(
            hour=self.hour,
            sc=self.resource.sc,
            charge=charge,
            amount=cents(amount),
            working=working,
            region=self.region,
            resource=self.resource.code,
            **cells,
        )

    def is_idle(self) -> bool:
        """Whether it has no schedule but 0, no holding and no instruction, so that it needs no reading."""
        if self.schedule or self.black_start or any(self.held.values()):
            return False
        return not any(mw for interval in self.intervals for mw in interval.instructed.values())

    def is_off_line(self, interval: Interval) -> bool:
        """Whether it is a generator whose actual reading shows that it was not synchronised."""
        return interval.metered <= 0 and self.resource.kind == ResourceKind.GENERATOR and not interval.is_estimate

    def unread_intervals(self) -> int:
        return sum([interval.is_estimate for interval in self.intervals])

    def estimated_intervals(self) -> int:
        unread = self.unread_intervals()
        if unread and self.resource.is_metered and not self.is_idle():
            return unread
        return 0


class Hour:
    def __init__(self, day: DayFacts, facts: HourFacts, explains: bool = True) -> None:
        self.facts = facts
        self.number = facts.hour
        self.settings = in_hour(day.settings, facts.hourly_settings)
        self.explains = explains
        """Whether anyone will read the lines' workings. A calculation that makes many lines may skip them if not."""
        self.missing_prices: set[str] = set()
        self._prices = _interval_prices(facts.energy_prices, "zone")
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
        return sum((self.energy_price(zone, interval) for interval in INTERVALS), NIL) / 6

    def by_sc(self, measure: Callable[[ResourceHour], Ratio]) -> dict[str, Ratio]:
        totals: dict[str, Ratio] = defaultdict(Ratio)
        for each in self.resources.values():
            totals[each.resource.sc] += measure(each)
        return totals

    def _resource_hours(self, day: DayFacts) -> Iterator[ResourceHour]:
        facts = self.facts
        day_ahead_rows = schedules_of(facts.schedules, Market.DA)
        final_rows = schedules_of(facts.schedules, Market.HA)
        instructions = grouped(with_back_downs(facts.instructions, facts.back_downs, day.settings), "resource")
        readings = grouped(facts.readings, "resource")
        outages = grouped(facts.outages, "resource")
        awards = grouped(facts.awards, "resource")
        ramps = {code: operational_ramp(points) for code, points in grouped(facts.curves, "resource").items()}
        own_prices = _interval_prices(facts.resource_prices, "resource")
        backed_down = {row.resource for row in facts.back_downs}
        black_starts = {row.resource: Ratio(row.mwh) for row in facts.black_starts}
        for code in sorted({*final_rows, *instructions, *readings, *awards, *backed_down, *black_starts}):
            resource = day.resources[code]
            final = final_rows.get(code)
            schedule = Ratio(final.mw) if final else NIL
            black_start = black_starts.get(code, NIL)
            day_ahead_gmm, hour_ahead_gmm = loss_factors(day_ahead_rows.get(code), final)
            held, sold = _held_and_sold(awards[code])
            intervals = intervals_of(
                resource, schedule, instructions=instructions[code], readings=readings[code], black_start_mw=black_start
            )
            yield ResourceHour(
                resource=resource,
                hour=facts.hour,
                region=self.region(resource.zone),
                schedule=schedule,
                on_demand=Ratio(final.on_demand_mw) if final and final.on_demand_mw else NIL,
                day_ahead_gmm=day_ahead_gmm,
                hour_ahead_gmm=hour_ahead_gmm,
                black_start=black_start,
                intervals=intervals,
                metered=sum([interval.metered for interval in intervals], NIL) / 6,
                outages=outages[code],
                awards=awards[code],
                held=held,
                sold=sold,
                instructed_kinds=sorted({row.kind for row in instructions[code]}),
                operational_ramp=ramps.get(code),
                own_prices=own_prices.get(code, ()),
                has_hourly_reading=len(readings[code]) == 1 and readings[code][0].interval is None,
            )


def _interval_prices(rows: Iterable[EnergyPrice | ResourcePrice], place: str) -> dict[str, list[Ratio | None]]:
    return {
        code: [None if row is None else Ratio(row.price) for row in by_interval(own)]
        for code, own in grouped(rows, place).items()
    }


def _held_and_sold(awards: Iterable[Award]) -> tuple[dict[Service, Ratio], dict[Service, Ratio]]:
    """Return the MW held of each service once all awards are counted, and the part of them that was sold."""
    held: dict[Service, Ratio] = {}
    sold: dict[Service, Ratio] = {}
    for award in awards:
        change = Ratio(award.change)
        held[award.service] = held.get(award.service, NIL) + change
        if award.kind != AwardKind.SELF and not award.of_self_provision:
            sold[award.service] = sold.get(award.service, NIL) + change
    return held, sold


def metered_demand(each: ResourceHour) -> Ratio:
    return each.metered if each.resource.kind == ResourceKind.LOAD else NIL


def demand_outside_mss(each: ResourceHour) -> Ratio:
    return NIL if each.resource.mss else metered_demand(each)


def scheduled_exports(each: ResourceHour) -> Ratio:
    return each.schedule if each.resource.kind == ResourceKind.EXPORT else NIL


def demand_and_exports(each: ResourceHour) -> Ratio:
    return metered_demand(each) + scheduled_exports(each)


DEMAND_AND_EXPORTS = "metered demand plus scheduled exports (MWh)"
"""How a line's working names the weights that `demand_and_exports` gives."""
