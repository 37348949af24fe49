"""Settle one Trading Day: run the calculation of every declared charge, and check that the lines balance."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from market.rules.numbers import Ratio
from market.rules.real_time import NIL
from market.rules.terms import AUCTIONED, ResourceKind
from settlement.charges.estimates import estimated_intervals
from settlement.charges.facts import DailyUse, DayFacts, HeldHour, History, MissingInput
from settlement.charges.glossary import Charge
from settlement.charges.hour import Hour, demand_and_exports, demand_outside_mss, scheduled_exports
from settlement.charges.lines import Line, total_of
from settlement.charges.rescission import has_delivered
from settlement.charges.work import DayWork, HourWork, check_declarations

check_declarations(Charge)

_RESCISSIONS = (Charge.NO_PAY_UNDELIVERED, Charge.NO_PAY_UNAVAILABLE, Charge.REPLACEMENT_USED)


class Unbalanced(Exception):
    pass


@dataclass(frozen=True, slots=True)
class Settled:
    lines: Sequence[Line]
    history: History
    estimates: Mapping[str, int]
    """The number of intervals that were estimated for want of a meter reading, by resource."""


def settle(day: DayFacts, explain: bool = True) -> Settled:
    """Without `explain` the amounts are the same, but the commonest lines have no working, which saves time."""
    work = DayWork(day)
    missing: list[str] = []
    demand: dict[tuple[str, str], Ratio] = defaultdict(Ratio)
    exports: dict[tuple[str, str], Ratio] = defaultdict(Ratio)
    for facts in day.hours:
        hour = Hour(day, facts, explain)
        work.add_hourly_lines(_hour_lines(day, hour, work.held))
        missing += [
            f"no energy price for {zone} on {day.date}, hour {hour.number}; supply the hour's or all six"
            for zone in sorted(hour.missing_prices)
        ]
        work.estimates.update(dict(estimated_intervals(day, hour)))
        for each in hour.resources.values():
            resource = each.resource
            if resource.kind in (ResourceKind.LOAD, ResourceKind.EXPORT):
                demand[resource.sc, resource.zone] += demand_outside_mss(each)
                exports[resource.sc, resource.zone] += scheduled_exports(each)
                work.demand_and_exports[resource.sc] += demand_and_exports(each)
    if missing:
        raise MissingInput("energy_prices", "price", missing)
    work.use = [
        DailyUse(day.date, sc, zone, demand=demand[sc, zone], exports=exports[sc, zone]) for sc, zone in sorted(demand)
    ]
    lines = work.lines_of(*Charge)
    if total := total_of(lines):
        raise Unbalanced(f"The lines of {day.date} add up to {total}, not to zero.")
    return Settled(
        lines=[line for line in lines if line.amount or line.charge == Charge.CAPACITY],
        history=History(work.held, work.use, work.black_start_days),
        estimates=dict(sorted(work.estimates.items())),
    )


def held_hours(day: DayFacts) -> list[HeldHour]:
    """Return what a test penalty needs to know of the day, without settling it. It needs no energy prices."""
    return [held for facts in day.hours for held in _held_hours(HourWork(day, Hour(day, facts)))]


def _hour_lines(day: DayFacts, hour: Hour, held: list[HeldHour]) -> list[Line]:
    """Return the hour's lines, and add to `held` what a later test penalty needs to know of the hour."""
    work = HourWork(day, hour)
    lines = work.own_lines()
    held += _held_hours(work)
    return lines


def _held_hours(work: HourWork) -> Iterator[HeldHour]:
    rescinded: dict[tuple[str, str], list[Line]] = defaultdict(list)
    for line in work.lines_of(*_RESCISSIONS):
        rescinded[line.resource, line.service].append(line)
    for code, each in work.hour.resources.items():
        if not each.held and not each.instructed_kinds:
            continue
        for service in AUCTIONED:
            mw = each.held.get(service)
            delivered = service in each.instructed_kinds and has_delivered(each, work.standings[code], service)
            if mw or delivered:
                yield HeldHour(
                    date=work.day.date,
                    hour=each.hour,
                    resource=code,
                    service=service,
                    value=mw * work.prices.average_value(each, service) if mw else NIL,
                    rescinded=total_of(rescinded.get((code, service), ())),
                    delivered=delivered,
                )
