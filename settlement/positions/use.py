"""What every SC used in each hour of a day, which is what its shares and deviations come from (§8.6.1, §8.12.3A).

Settlement works this out interval by interval, and takes seconds over a large market. Every formula is linear within
an hour, so this module gets the same figures from hourly sums, in the time that a page has. It counts in whole steps of
0.0001 MW, as they are stored, summed over an hour's six intervals, so that it never divides.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import partial

from django.db.models import BigIntegerField, F, IntegerField, Sum, Value
from django.db.models.functions import Cast

from market.bidding.models import LossFactor, Schedule
from market.operations.models import BackDown, BlackStart, Instruction, Reading
from market.registry.queries import by_hour
from market.rules import records
from market.rules.book import region_of
from market.rules.numbers import Ratio
from market.rules.real_time import NIL
from market.rules.records import Resource
from market.rules.reserve import ReserveBasis, counts_in_basis, reserve_basis
from market.rules.safeguards import is_never_idle
from market.rules.settings import Settings
from market.rules.terms import INTERVALS, SUPPLY, UNITS, InstructionKind, Market, ResourceKind
from market.rules.trading_time import hours_of
from portal.db.reading import stored_rows
from settlement.charges.formula import scheduled_extras
from settlement.charges.hour import Hour
from settlement.charges.standings import standings
from settlement.statements.inputs import day_facts
from settlement.statements.sources import not_in_service

ONE = 10**6
"""A loss factor of 1, as it is stored."""
MW_FOR_AN_HOUR = 6 * 10**4
EVERY_INTERVAL = sum(1 << interval for interval in INTERVALS)

_Schedule = tuple[int, int, int, int]
"""The final MW and on-demand MW, then the Day-Ahead and the Hour-Ahead loss factor."""
_Metered = tuple[int, int]
"""An hour's MWh, and a bit for each interval that was read."""
_NO_SCHEDULE = (0, 0, ONE, ONE)
_NOT_READ = (0, 0)
_ADJUSTMENTS = frozenset((InstructionKind.ADJ, InstructionKind.RMR, "back-down", "black start"))
_DOWNWARD = frozenset((InstructionKind.RD, "back-down"))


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
    scheduled_extra: Ratio = NIL
    """The least `extra` that counts, under `bind_schedules`."""

    def basis(self, settings: Settings | None = None) -> ReserveBasis:
        steps = reserve_basis(self.levels, 6 * self.on_demand, settings or Settings())
        extra = max(steps.extra / MW_FOR_AN_HOUR, self.scheduled_extra)
        return ReserveBasis(steps.demand / MW_FOR_AN_HOUR, steps.percent / MW_FOR_AN_HOUR, extra)

    def deviation(self) -> Ratio:
        of_units = Ratio(self.units_short, MW_FOR_AN_HOUR * ONE) + self.unavailable_mwh.get(False, 0)
        of_loads = Ratio(self.loads_short, MW_FOR_AN_HOUR) + self.unavailable_mwh.get(True, 0)
        return max(NIL, of_units) + max(NIL, of_loads)


@dataclass(slots=True)
class _Orders:
    """The MW that the ISO ordered of a resource in each interval, counted toward more supply."""

    adjustment: list[int] = field(default_factory=lambda: [0] * 6)
    """ADJ instructions and Black Start output."""
    instructed: list[int] = field(default_factory=lambda: [0] * 6)

    def total_outside(self, read_intervals: int) -> int:
        unread = [interval - 1 for interval in INTERVALS if not read_intervals & 1 << interval]
        return sum((self.adjustment[place] + self.instructed[place] for place in unread), 0)


def _orders(day: date, settings: Settings) -> dict[str, dict[int, _Orders]]:
    """By resource and hour."""
    given: dict[tuple[str, int, str], dict[int | None, int]] = defaultdict(dict)
    instructions = Instruction.objects.current().filter(date=day)
    for code, hour, kind, interval, mw in stored_rows(
        instructions.values_list("resource", "hour", "service", "interval", "mw")
    ):
        given[code, hour, kind][interval] = mw
    if settings.settle_orders:
        back_downs = BackDown.objects.current().filter(date=day)
        for code, hour, interval, mw in stored_rows(back_downs.values_list("resource", "hour", "interval", "mw")):
            given[code, hour, "back-down"][interval] = mw
    starts = BlackStart.objects.current().filter(date=day)
    for code, hour, mwh in stored_rows(starts.values_list("resource", "hour", "mwh")):
        given[code, hour, "black start"][None] = mwh
    orders: dict[str, dict[int, _Orders]] = defaultdict(lambda: defaultdict(_Orders))
    for (code, hour, kind), rows in given.items():
        own = orders[code][hour]
        series = own.adjustment if kind in _ADJUSTMENTS else own.instructed
        sign = -1 if kind in _DOWNWARD else 1
        whole_hour = rows.get(None, 0)
        for interval in INTERVALS:
            series[interval - 1] += sign * rows.get(interval, whole_hour)
    return orders


def _readings(day: date) -> dict[str, dict[int, _Metered]]:
    """By resource and hour. A whole hour's reading covers all its intervals."""
    sums = (
        Reading.objects.current()
        .filter(date=day)
        .values_list("resource", "hour")
        .annotate(
            total=Cast(Sum("mwh"), BigIntegerField()),  # PostgreSQL would give the sum as a decimal.
            bits=Sum(Value(1).bitleftshift(F("interval")), output_field=IntegerField()),
        )
    )
    readings: dict[str, dict[int, _Metered]] = defaultdict(dict)
    for code, hour, mwh, read in stored_rows(sums):
        readings[code][hour] = (mwh, read or EVERY_INTERVAL)
    return readings


def _schedules(day: date, quiet: Collection[str]) -> dict[str, dict[int, _Schedule]]:
    """By resource and hour. A Day-Ahead row of a `quiet` resource is left out if it can change no figure."""
    rows = Schedule.objects.current().filter(date=day)
    columns = ("resource", "hour", "mw", "on_demand_mw")
    hour_ahead = list(stored_rows(rows.filter(market=Market.HA).values_list(*columns)))
    factors = LossFactor.objects.current().filter(date=day)
    with_later_factor = factors.filter(market=Market.HA).values_list("resource", flat=True).distinct()
    unchanged = set(quiet) - {row[0] for row in hour_ahead} - set(with_later_factor)
    day_ahead = rows.filter(market=Market.DA).exclude(resource__in=unchanged, on_demand_mw=0)
    final: dict[str, dict[int, _Schedule]] = defaultdict(dict)
    for code, hour, mw, on_demand_mw in (*stored_rows(day_ahead.values_list(*columns)), *hour_ahead):
        final[code][hour] = (mw, on_demand_mw, ONE, ONE)
    factors = factors.exclude(resource__in=unchanged)
    given: dict[tuple[str, int], dict[str, int]] = defaultdict(dict)
    for code, hour, market, gmm in stored_rows(factors.values_list("resource", "hour", "market", "gmm")):
        given[code, hour][market] = gmm
    for (code, hour), gmms in given.items():
        mw, on_demand_mw, *_ = final[code].get(hour, _NO_SCHEDULE)
        final[code][hour] = (mw, on_demand_mw, gmms.get("DA") or gmms["HA"], gmms.get("HA") or gmms["DA"])
    return final


def needing_readings(day: date, resources: Mapping[str, Resource]) -> list[str]:
    """The loads that, under `bind_schedules`, need a reading in every hour of the day."""
    return sorted({code for code, each in resources.items() if is_never_idle(each)} - set(not_in_service(day)))


class DayUse:
    def __init__(
        self, day: date, settings: Settings, resources: Mapping[str, Resource], congestion: Mapping[int, Market]
    ) -> None:
        self.by_place: dict[tuple[int, str], dict[str, Use]] = defaultdict(lambda: defaultdict(Use))
        """By hour and Day-Ahead region, and then by SC."""
        self.read_hours: set[int] = set()
        """The hours in which some load has a reading."""
        self.estimated_hours: set[int] = set()
        """The hours in which some load lacks one that it needs."""
        self._congestion = congestion
        self._is_metered = settings.obligation_basis == "METERED"
        readings = _readings(day) if self._is_metered else {}
        orders = _orders(day, settings) if self._is_metered else {}
        # A unit with no reading and no order followed its schedule, so it has no deviation.
        others = {code for code, resource in resources.items() if not counts_in_basis(resource)}
        schedules = _schedules(day, quiet=others - readings.keys() - orders.keys())
        for code in schedules.keys() | readings.keys() | orders.keys():
            self._add(resources[code], schedules.get(code, {}), readings.get(code, {}), orders.get(code, {}))
        if self._is_metered and settings.rescind_energy:
            self._add_unavailable(day)
        if settings.bind_schedules:
            self._add_scheduled_extras(day, resources)
        if self._is_metered and settings.bind_schedules:
            for code in needing_readings(day, resources):
                read = {hour for hour, (_, bits) in readings.get(code, {}).items() if bits == EVERY_INTERVAL}
                self.estimated_hours |= set(hours_of(day, settings.time_zone)) - read

    def _region(self, hour: int, zone: str) -> str:
        return region_of(zone, self._congestion.get(hour), Market.DA)

    def _use_of(self, hour: int, resource: Resource) -> Use:
        return self.by_place[hour, self._region(hour, resource.zone)][resource.sc]

    def _add_scheduled_extras(self, day: date, resources: Mapping[str, Resource]) -> None:
        rows = Schedule.objects.current().filter(date=day)
        codes = set(rows.filter(on_demand_mw__gt=0).values_list("resource", flat=True))
        codes |= {code for code, each in resources.items() if each.kind == ResourceKind.IMPORT and not each.firm}
        for hour, schedules in by_hour(records.Schedule, rows.filter(resource__in=codes)).items():
            for (region, sc), extra in scheduled_extras(resources, schedules, partial(self._region, hour)).items():
                self.by_place[hour, region][sc].scheduled_extra = extra

    def _add(
        self,
        resource: Resource,
        schedules: Mapping[int, _Schedule],
        readings: Mapping[int, _Metered],
        orders: Mapping[int, _Orders],
    ) -> None:
        counts_in_shares = counts_in_basis(resource)
        deviates_as_unit = self._is_metered and resource.kind in UNITS
        deviates_as_load = self._is_metered and resource.kind == ResourceKind.LOAD
        for hour in schedules.keys() | readings.keys() | orders.keys():
            scheduled, on_demand_mw, day_ahead_gmm, hour_ahead_gmm = schedules.get(hour, _NO_SCHEDULE)
            mwh, read = readings.get(hour, _NOT_READ)
            ordered = orders.get(hour)
            metered = 6 * mwh
            if read != EVERY_INTERVAL:  # An interval with no reading followed its schedule and its orders.
                metered += scheduled * (6 - read.bit_count())
                if ordered:
                    metered += ordered.total_outside(read) * (1 if resource.kind in SUPPLY else -1)
            adjustment = sum(ordered.adjustment) if ordered else 0
            instructed = sum(ordered.instructed) if ordered else 0
            use = self._use_of(hour, resource)
            use.on_demand += on_demand_mw
            if counts_in_shares and metered > 0:
                use.levels.append((resource, metered))
            if deviates_as_unit:
                output = (metered - adjustment) * hour_ahead_gmm - instructed * ONE
                use.units_short += 6 * scheduled * day_ahead_gmm - output
            elif deviates_as_load:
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
