"""Settle one Trading Day: every family of charges, in the order that they depend on each other."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from market.rules.numbers import Ratio
from market.rules.real_time import NIL
from market.rules.terms import AUCTIONED, ISO, ResourceKind
from settlement.charges import black_start, rescission
from settlement.charges.capacity import capacity_lines
from settlement.charges.contracts import contract_lines
from settlement.charges.energy import energy_lines
from settlement.charges.facts import DailyUse, DayFacts, HeldHour, History, MissingInput
from settlement.charges.hour import Hour, ResourceHour, demand_and_exports, demand_outside_mss, scheduled_exports
from settlement.charges.lines import Charge, Line, Working, share_out, total_of, usd
from settlement.charges.penalties import penalty_lines
from settlement.charges.prices import Prices
from settlement.charges.user_charges import user_charges_and_neutrality
from settlement.charges.voltage import voltage_lines

_REDISTRIBUTED = {
    Charge.NO_PAY_UNDELIVERED,
    Charge.NO_PAY_UNAVAILABLE,
    Charge.TEST_PENALTY,
    Charge.BLACK_START_REPAYMENT,
}
_DEMAND_AND_EXPORTS = "metered demand plus scheduled exports (MWh)"


class Unbalanced(Exception):
    pass


@dataclass(frozen=True, slots=True)
class Settled:
    lines: Sequence[Line]
    history: History
    estimates: Mapping[str, int]
    """The intervals with no meter reading, by resource."""


def settle(day: DayFacts) -> Settled:
    lines: list[Line] = []
    held: list[HeldHour] = []
    missing: list[str] = []
    weights: dict[str, Ratio] = defaultdict(Ratio)
    use: dict[tuple[str, str], tuple[Ratio, Ratio]] = {}
    for facts in day.hours:
        hour = Hour(day, facts)
        lines += _hour_lines(day, hour, held)
        missing += [
            f"no energy price for {zone} on {day.date}, hour {hour.number}; supply the hour's or all six"
            for zone in sorted(hour.missing_prices)
        ]
        for each in hour.resources.values():
            if each.resource.kind in (ResourceKind.LOAD, ResourceKind.EXPORT):
                key = (each.resource.sc, each.resource.zone)
                demand, exports = use.get(key, (NIL, NIL))
                use[key] = (demand + demand_outside_mss(each), exports + scheduled_exports(each))
                weights[each.resource.sc] += demand_and_exports(each)
    if missing:
        raise MissingInput("energy_prices", "price", missing)
    daily_use = [DailyUse(day.date, *key, *figures) for key, figures in sorted(use.items())]
    contracts = contract_lines(day, daily_use)
    repayments, black_start_days = black_start.repayments(day, contracts)
    lines += [*penalty_lines(day, held), *repayments, *contracts, *_fee_lines(day)]
    rescinded = [line for line in lines if line.charge in _REDISTRIBUTED]
    what = "the day's no-pay, penalties and repayments"
    lines += share_out(Charge.REDISTRIBUTION, None, rescinded, what, weights, _DEMAND_AND_EXPORTS)
    if total := total_of(lines):
        raise Unbalanced(f"The lines of {day.date} add up to {total}, not to zero.")
    shown = [line for line in lines if line.amount or line.charge == Charge.CAPACITY]
    return Settled(shown, History(held, daily_use, black_start_days), _estimates(day))


def _hour_lines(day: DayFacts, hour: Hour, held: list[HeldHour]) -> list[Line]:
    prices = Prices(hour)
    capacity = list(capacity_lines(hour, prices))
    rescinded: list[Line] = []
    energy: list[Line] = []
    shortages = {}
    for code, each in hour.resources.items():
        standings = rescission.standings(each, hour.settings)
        own_rescinded = list(rescission.rescission_lines(each, standings, prices, hour.settings))
        own_energy, shortages[code] = energy_lines(hour, each, standings)
        rescinded += own_rescinded
        energy += own_energy
        held += _held_hours(day, each, standings, own_rescinded, prices)
    used = [line for line in rescinded if line.charge == Charge.REPLACEMENT_USED]
    weights = hour.by_sc(demand_and_exports)
    return [
        *capacity,
        *user_charges_and_neutrality(hour, prices, capacity, used, shortages),
        *rescinded,
        *energy,
        *share_out(Charge.ENERGY_OFFSET, hour.number, energy, "the hour's energy lines", weights, _DEMAND_AND_EXPORTS),
        *voltage_lines(hour),
        *black_start.black_start_lines(day, hour),
    ]


def _held_hours(
    day: DayFacts,
    each: ResourceHour,
    standings: Sequence[rescission.Standing],
    rescinded: Sequence[Line],
    prices: Prices,
) -> Iterator[HeldHour]:
    instructed = {kind for interval in each.intervals for kind in interval.instructed}
    for service in AUCTIONED:
        mw = each.held.get(service)
        delivered = service in instructed and rescission.has_delivered(each, standings, service)
        if mw or delivered:
            value = mw * prices.average(each, service).value if mw else NIL
            taken_back = total_of(line for line in rescinded if line.service == service)
            yield HeldHour(day.date, each.hour, each.resource.code, service, value, taken_back, delivered)


def _fee_lines(day: DayFacts) -> Iterator[Line]:
    for fee in day.fees:
        steps = [("Reference", fee.reference)]
        yield Line(None, fee.sc, Charge(fee.charge), fee.amount, Working(f"{usd(fee.amount)}, as entered", steps))
        yield Line(
            None, ISO, Charge(fee.charge), -fee.amount, Working(f"-({usd(fee.amount)} charged to {fee.sc})", steps)
        )


def _estimates(day: DayFacts) -> dict[str, int]:
    read: Counter[str] = Counter()
    for hour in day.hours:
        for reading in hour.readings:
            read[reading.resource] += 6 if reading.interval is None else 1
    unread = {code: 6 * len(day.hours) - read[code] for code, resource in day.resources.items() if resource.is_metered}
    return {code: intervals for code, intervals in sorted(unread.items()) if intervals}
