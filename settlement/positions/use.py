"""What every SC used in each hour of a day, which is what its shares and deviations come from (§8.6.1, §8.12.3A).

Settlement works this out interval by interval, and takes seconds over a large market. Every formula is linear within
an hour, so this module gets the same figures from hourly sums, in the time that a page has. It counts in whole steps of
0.0001 MW, as they are stored, summed over an hour's six intervals, so that it never divides.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from django.db.models import BigIntegerField, Expression, F, IntegerField, Sum, Value
from django.db.models.functions import Cast

from market.bidding.models import Schedule
from market.operations.models import BackDown, BlackStart, Instruction, Reading
from market.rules.book import region_of
from market.rules.numbers import Ratio
from market.rules.records import Resource
from market.rules.reserve import ReserveBasis, reserve_basis
from market.rules.settings import Settings
from market.rules.terms import INTERVALS, SUPPLY, UNITS, InstructionKind, Market, ResourceKind
from settlement.charges.hour import Hour
from settlement.charges.standings import standings
from settlement.statements.inputs import day_facts

ResourceHour = tuple[int, str]
ONE = 10**6
"""A loss factor of 1, as it is stored."""
MW_FOR_AN_HOUR = 6 * 10**4
EVERY_INTERVAL = sum(1 << interval for interval in INTERVALS)


def _stored(figure: str | Expression) -> Cast:
    """A figure as the whole number that is stored, which is much quicker to read than a decimal."""
    return Cast(figure, BigIntegerField())


@dataclass(slots=True)
class Use:
    """One SC's resources in one region and hour."""

    levels: list[tuple[Resource, int]] = field(default_factory=list)
    on_demand: int = 0
    units_short: int = 0
    """It is multiplied by a stored loss factor."""
    loads_short: int = 0
    unavailable_mwh: dict[bool, Ratio] = field(default_factory=dict)
    """What `rescind_energy` adds to the shortage, by whether it is a load's."""

    def basis(self) -> ReserveBasis:
        steps = reserve_basis(self.levels, 6 * self.on_demand)
        return ReserveBasis(steps.demand / MW_FOR_AN_HOUR, steps.percent / MW_FOR_AN_HOUR, steps.extra / MW_FOR_AN_HOUR)

    def deviation(self) -> Ratio:
        of_units = Ratio(self.units_short, MW_FOR_AN_HOUR * ONE) + self.unavailable_mwh.get(False, 0)
        of_loads = Ratio(self.loads_short, MW_FOR_AN_HOUR) + self.unavailable_mwh.get(True, 0)
        return max(Ratio(0), of_units) + max(Ratio(0), of_loads)


@dataclass(slots=True)
class _Orders:
    """The MW that the ISO ordered of a resource in each interval, counted toward more supply."""

    adjustment: list[int] = field(default_factory=lambda: [0] * 6)
    """ADJ instructions and Black Start output."""
    instructed: list[int] = field(default_factory=lambda: [0] * 6)

    def total_outside(self, read_intervals: int) -> int:
        unread = [interval - 1 for interval in INTERVALS if not read_intervals & 1 << interval]
        return sum((self.adjustment[place] + self.instructed[place] for place in unread), 0)


def _orders(day: date, settings: Settings) -> dict[ResourceHour, _Orders]:
    given: dict[tuple[int, str, str], dict[int | None, int]] = defaultdict(dict)
    instructions = Instruction.objects.current().filter(date=day)
    for hour, code, kind, interval, mw in instructions.values_list(
        "hour", "resource", "service", "interval", _stored("mw")
    ):
        given[hour, code, kind][interval] = -mw if kind == InstructionKind.RD else mw
    if settings.settle_orders:
        back_downs = BackDown.objects.current().filter(date=day)
        for hour, code, interval, mw in back_downs.values_list("hour", "resource", "interval", _stored("mw")):
            given[hour, code, "back-down"][interval] = -mw
    for hour, code, mwh in (
        BlackStart.objects.current().filter(date=day).values_list("hour", "resource", _stored("mwh"))
    ):
        given[hour, code, "black start"][None] = mwh
    orders: dict[ResourceHour, _Orders] = defaultdict(_Orders)
    for (hour, code, kind), rows in given.items():
        own = orders[hour, code]
        series = own.adjustment if kind in (InstructionKind.ADJ, "back-down", "black start") else own.instructed
        for interval in INTERVALS:
            series[interval - 1] += rows.get(interval, rows.get(None, 0))
    return orders


def _readings(day: date) -> dict[ResourceHour, tuple[int, int]]:
    """Each hour's MWh, and a bit for each interval that was read. A whole hour's reading covers them all."""
    bits = Sum(Value(1).bitleftshift(F("interval")), output_field=IntegerField())
    sums = (
        Reading.objects.current()
        .filter(date=day)
        .values_list("hour", "resource")
        .annotate(total=_stored(Sum("mwh")), bits=bits)
    )
    return {(hour, code): (mwh, read or EVERY_INTERVAL) for hour, code, mwh, read in sums}


def _schedules(day: date) -> dict[ResourceHour, tuple[int, int, int, int]]:
    """The final MW and on-demand MW, then the Day-Ahead and the Hour-Ahead loss factor."""
    rows = Schedule.objects.current().filter(date=day)
    columns = ("hour", "resource", _stored("mw"), _stored("on_demand_mw"), _stored("gmm"))
    final = {}
    day_ahead_gmms = {}
    for hour, code, mw, on_demand_mw, gmm in rows.filter(market=Market.DA).values_list(*columns):
        final[hour, code] = (mw, on_demand_mw, gmm or ONE, gmm or ONE)
        if gmm:
            day_ahead_gmms[hour, code] = gmm
    for hour, code, mw, on_demand_mw, gmm in rows.filter(market=Market.HA).values_list(*columns):
        first_gmm = day_ahead_gmms.get((hour, code))
        final[hour, code] = (mw, on_demand_mw, first_gmm or gmm or ONE, gmm or first_gmm or ONE)
    return final


class DayUse:
    def __init__(
        self, day: date, settings: Settings, resources: Mapping[str, Resource], congestion: Mapping[int, Market]
    ) -> None:
        self.by_place: dict[tuple[int, str], dict[str, Use]] = defaultdict(lambda: defaultdict(Use))
        """By hour and Day-Ahead region, and then by SC."""
        self.read_hours: set[int] = set()
        """The hours in which some load has a reading."""
        self.estimated_hours: set[int] = set()
        """The hours in which some scheduled load lacks one."""
        self._resources = resources
        self._congestion = congestion
        self._is_metered = settings.obligation_basis == "METERED"
        self._add_resources(day, settings)
        if self._is_metered and settings.rescind_energy:
            self._add_unavailable(day)

    def _use_of(self, hour: int, resource: Resource) -> Use:
        return self.by_place[hour, region_of(resource.zone, self._congestion.get(hour), Market.DA)][resource.sc]

    def _add_resources(self, day: date, settings: Settings) -> None:
        schedules = _schedules(day)
        readings = _readings(day) if self._is_metered else {}
        orders = _orders(day, settings) if self._is_metered else {}
        for key in schedules.keys() | readings.keys() | orders.keys():
            hour, code = key
            resource = self._resources[code]
            scheduled, on_demand_mw, day_ahead_gmm, hour_ahead_gmm = schedules.get(key, (0, 0, ONE, ONE))
            mwh, read = readings.get(key, (0, 0))
            ordered = orders.get(key)
            metered = 6 * mwh
            if read != EVERY_INTERVAL:  # An interval with no reading followed its schedule and its orders.
                metered += scheduled * (6 - read.bit_count())
                if ordered:
                    metered += ordered.total_outside(read) * (1 if resource.kind in SUPPLY else -1)
            adjustment = sum(ordered.adjustment) if ordered else 0
            instructed = sum(ordered.instructed) if ordered else 0
            use = self._use_of(hour, resource)
            use.on_demand += on_demand_mw
            is_unit = resource.kind in UNITS
            if metered > 0 and (resource.hydro or not is_unit):  # No other unit counts in a share.
                use.levels.append((resource, metered))
            if not self._is_metered:
                continue
            if is_unit:
                output = (metered - adjustment) * hour_ahead_gmm - instructed * ONE
                use.units_short += 6 * scheduled * day_ahead_gmm - output
            elif resource.kind == ResourceKind.LOAD:
                use.loads_short += metered - 6 * scheduled + adjustment + instructed
                if read:
                    self.read_hours.add(hour)
                if scheduled and read != EVERY_INTERVAL:
                    self.estimated_hours.add(hour)

    def _add_unavailable(self, day: date) -> None:
        """This earlier rule is not linear, so it takes settlement's own way through the intervals."""
        facts = day_facts(day)
        for of_hour in facts.hours:
            for each in Hour(facts, of_hour, explains=False).resources.values():
                is_load = each.resource.kind == ResourceKind.LOAD
                lost_mw = sum(sum(standing.unavailable.values()) for standing in standings(each, facts.settings))
                if lost_mw and (is_load or each.resource.kind in UNITS):
                    added = self._use_of(of_hour.hour, each.resource).unavailable_mwh
                    added[is_load] = added.get(is_load, 0) + lost_mw / 6
