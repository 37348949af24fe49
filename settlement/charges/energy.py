"""Instructed, test and uninstructed energy, and the Regulation adjustment (§8.11, §8.10.1, §11.2.4.1)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from market.rules.energy_curves import segments
from market.rules.numbers import Ratio
from market.rules.real_time import NIL, Interval
from market.rules.terms import RESERVES, SUPPLY, InstructionKind, Service
from settlement.charges.hour import DEMAND_AND_EXPORTS, Hour, ResourceHour, demand_and_exports, metered_demand
from settlement.charges.lines import UNEXPLAINED, Charge, Line, Working, num, share_out, total_of, usd
from settlement.charges.standings import Standing
from settlement.charges.work import HourWork

REPA_PRICE_FLOOR = Ratio(20)

_AT_OWN_PRICE = (*RESERVES, InstructionKind.SUPP)
_NO_PARTS = [NIL] * 6

_SUPPLY_SHORTAGE = "(schedule × DA loss factor - ((metered - adjustment) × HA loss factor - instructed)) ÷ 6"
_DEMAND_SHORTAGE = "(metered - schedule + adjustment + instructed) ÷ 6"
_SHORTAGE_HEADER = ("Interval", "Metered MW", "Adjustment MW", "Instructed MW", "Shortage MWh", "Price $/MWh", "Note")


def energy_of_resources(work: HourWork) -> Iterator[Line]:
    if not work.hour.settings.settle_energy:
        return
    for code, each in work.hour.resources.items():
        lines, _ = energy_lines(work.hour, each, work.standings[code])
        yield from lines


def shortages_of_resources(work: HourWork) -> dict[str, Ratio]:
    """Return each resource's shortage in MWh, which counts for Replacement even where energy is not settled."""
    if work.hour.settings.settle_energy:
        return {line.resource: Ratio(line.quantity) for line in work.lines_of(Charge.UNINSTRUCTED_ENERGY)}
    return {
        code: sum((*_shortages(each), *_rescinded_mwh(work.hour, work.standings[code])), NIL)
        for code, each in work.hour.resources.items()
    }


def offset(work: HourWork) -> list[Line]:
    lines = work.lines_balanced_by(Charge.ENERGY_OFFSET)
    weight, basis = demand_and_exports, DEMAND_AND_EXPORTS
    if work.hour.settings.bind_schedules and total_of(lines) > 0:  # An export is only scheduled, so earns no refund.
        weight, basis = metered_demand, "metered demand (MWh)"
    return share_out(
        Charge.ENERGY_OFFSET,
        hour=work.hour.number,
        lines=lines,
        what="the hour's energy lines",
        weights=work.hour.by_sc(weight),
        basis=basis,
    )


def energy_lines(hour: Hour, each: ResourceHour, standings: Sequence[Standing]) -> tuple[list[Line], Ratio]:
    """Return the resource's lines, and its shortage in MWh."""
    lines = []
    for kind in each.instructed_kinds:
        if kind == InstructionKind.TEST:
            lines.append(_test_energy(hour, each))
        elif kind == InstructionKind.RMR:  # The unit's own must-run contract pays for it.
            continue
        elif kind != InstructionKind.ADJ or hour.settings.settle_orders:
            lines.append(_instructed(hour, each, kind))
    if each.sold and (adjustment := _regulation_adjustment(hour, each)):
        lines.append(adjustment)
    uninstructed = _uninstructed(hour, each, standings)
    if uninstructed is None:
        return lines, NIL
    return [*lines, uninstructed], uninstructed.quantity


class _Priced(NamedTuple):
    """MW that ran for one interval, and the price that they are paid."""

    interval: int
    mw: Ratio
    price: Ratio
    source: str = "interval price"

    def cells(self) -> tuple[str, str, str]:
        return num(self.interval), num(self.mw), num(self.price)


def _payment(parts: Sequence[_Priced]) -> Ratio:
    return -sum((part.mw * part.price for part in parts), NIL) / 6


def _payment_formula(parts: Sequence[_Priced]) -> str:
    terms = " + ".join(f"{num(part.mw)} MW × {usd(part.price)}" for part in parts)
    return f"-({terms}) ÷ 6"


def _mwh(parts: Sequence[_Priced]) -> Ratio:
    return sum((part.mw for part in parts), NIL) / 6


def _instruction_priced(hour: Hour, each: ResourceHour, kind: str, *, interval: int, mw: Ratio) -> _Priced:
    if kind in _AT_OWN_PRICE and each.own_prices and (own_price := each.own_prices[interval - 1]) is not None:
        return _Priced(interval, mw, own_price, source="own price")
    return _Priced(interval, mw, hour.energy_price(each.resource.zone, interval))


def _instructed(hour: Hour, each: ResourceHour, kind: str) -> Line:
    parts = [
        _instruction_priced(hour, each, kind, interval=interval.number, mw=mw)
        for interval in each.intervals
        if (mw := interval.instructed.get(kind))
    ]
    steps = []
    if kind == InstructionKind.ADJ and any(row.resource == each.resource.code for row in hour.facts.back_downs):
        steps.append(("Voltage Support", "Each back-down counts here as an instruction of minus its MW."))
    if at_own_price := [num(part.interval) for part in parts if part.source == "own price"]:
        steps.append(("Own price", f"The ISO gave the resource its own price for interval {', '.join(at_own_price)}."))
    table = [("Interval", "Instructed MW", "Price $/MWh"), *(part.cells() for part in parts)]
    working = Working(_payment_formula(parts), steps, table)
    return each.line(Charge.INSTRUCTED_ENERGY, _payment(parts), working, service=kind, quantity=_mwh(parts))


def _test_energy(hour: Hour, each: ResourceHour) -> Line:
    """What was delivered is paid along the bid curve from the schedule, and the rest at the interval price."""
    curve = sorted((point for point in hour.facts.curves if point.resource == each.resource.code), key=attrgetter("mw"))
    parts: list[_Priced] = []
    for interval in each.intervals:
        ordered = interval.instructed.get(InstructionKind.TEST, NIL)
        on_curve = NIL
        if curve:
            other_instructions = interval.all_instructed - ordered
            on_curve = min(max(NIL, interval.moved - other_instructions), ordered)
            low = each.schedule if each.resource.kind in SUPPLY else each.schedule - on_curve
            for mw, price in segments(curve, low, low + on_curve):
                parts.append(_Priced(interval.number, mw, Ratio(price), source="bid curve"))
        if ordered > on_curve:
            interval_price = hour.energy_price(each.resource.zone, interval.number)
            parts.append(_Priced(interval.number, ordered - on_curve, interval_price))
    working = Working(
        _payment_formula(parts),
        [("Final schedule", f"{num(each.schedule)} MW")],
        [("Interval", "MW", "Price $/MWh", "From"), *((*part.cells(), part.source) for part in parts)],
    )
    return each.line(Charge.TEST_ENERGY, _payment(parts), working, quantity=_mwh(parts))


def _adjustment_and_instructed(each: ResourceHour, interval: Interval) -> tuple[Ratio, Ratio]:
    """Return the MW of ADJ instructions, Dispatch Notices and Black Start output, and the MW of all others."""
    ordered_adjustment = interval.instructed.get(InstructionKind.ADJ, NIL)
    ordered_adjustment += interval.instructed.get(InstructionKind.RMR, NIL)
    return ordered_adjustment + each.black_start, interval.all_instructed - ordered_adjustment


def _shortages(each: ResourceHour) -> list[Ratio]:
    """Return the MWh by which each interval fell short of its schedule and instructions."""
    is_supply = each.resource.kind in SUPPLY
    scheduled_supply = each.schedule * each.day_ahead_gmm
    adjustment = each.black_start
    instructed = NIL
    shortages = []
    for interval in each.intervals:
        if each.instructed_kinds:
            adjustment, instructed = _adjustment_and_instructed(each, interval)
        if is_supply:
            short_mw = scheduled_supply - ((interval.metered - adjustment) * each.hour_ahead_gmm - instructed)
        else:
            short_mw = interval.metered - each.schedule + adjustment + instructed
        shortages.append(short_mw / 6)
    return shortages


def _between_zero_and(limit: Ratio, mwh: Ratio) -> Ratio:
    return min(max(mwh, min(NIL, limit)), max(NIL, limit))


def _parts_at_own_price(each: ResourceHour, shortages: Sequence[Ratio]) -> Sequence[Ratio]:
    """Return the MWh of each shortage that undo an instruction paid at the own price, so ignoring it never pays."""
    if not each.own_prices:
        return _NO_PARTS
    told = [sum(interval.instructed.get(kind, NIL) for kind in _AT_OWN_PRICE) / 6 for interval in each.intervals]
    if not each.has_hourly_reading:
        parts = list(map(_between_zero_and, told, shortages))
    elif all_told := sum(told):
        of_hour = _between_zero_and(all_told, sum(shortages))
        parts = [of_hour * mwh / all_told for mwh in told]
    else:
        return _NO_PARTS
    return [NIL if price is None else part for part, price in zip(parts, each.own_prices, strict=True)]


def _rescinded_mwh(hour: Hour, standings: Sequence[Standing]) -> list[Ratio]:
    """Return what `rescind_energy` adds to the shortage of each interval."""
    if hour.settings.rescind_energy and standings:
        return [sum(standing.unavailable.values(), NIL) / 6 for standing in standings]
    return _NO_PARTS


def _uninstructed(hour: Hour, each: ResourceHour, standings: Sequence[Standing]) -> Line | None:
    shortages = _shortages(each)
    if any(unavailable := _rescinded_mwh(hour, standings)):
        shortages = [shortage + lost for shortage, lost in zip(shortages, unavailable, strict=True)]
    if not any(shortages):
        return None
    own_parts = _parts_at_own_price(each, shortages)
    mwh_by_price: dict[Ratio, Ratio] = defaultdict(Ratio)
    amount = NIL
    rows = []

    def explain(interval: Interval, mwh: Ratio, price: Ratio, note: str) -> None:
        mwh_by_price[price] += mwh
        figures = (interval.number, interval.metered, *_adjustment_and_instructed(each, interval), mwh, price)
        rows.append((*map(num, figures), note))

    for interval, shortage, own_part, lost in zip(each.intervals, shortages, own_parts, unavailable, strict=True):
        rest = shortage
        if own_part:
            rest -= own_part
            own_price = each.own_prices[interval.number - 1]
            amount += own_part * own_price
            if hour.explains:
                explain(interval, own_part, own_price, "instructed and not delivered, so at its own price")
        if rest:
            price = hour.energy_price(each.resource.zone, interval.number)
            amount += rest * price
            if hour.explains:
                explain(interval, rest, price, _shortage_note(interval, lost))
    working = UNEXPLAINED
    if hour.explains:
        formula = " + ".join(f"{num(mwh)} MWh short × {usd(price)}" for price, mwh in mwh_by_price.items())
        working = Working(formula, _shortage_steps(each), [_SHORTAGE_HEADER, *rows])
    return each.line(Charge.UNINSTRUCTED_ENERGY, amount, working, quantity=sum(shortages, NIL))


def _shortage_note(interval: Interval, lost: Ratio) -> str:
    if lost:
        return f"with {num(lost)} MWh lost as unavailable"
    return "estimate" if interval.is_estimate else ""


def _shortage_steps(each: ResourceHour) -> list[tuple[str, str]]:
    schedule = ("Final schedule", f"{num(each.schedule)} MW")
    if each.resource.kind not in SUPPLY:
        return [schedule, ("Shortage", _DEMAND_SHORTAGE)]
    loss_factors = f"{num(each.day_ahead_gmm)} Day-Ahead, {num(each.hour_ahead_gmm)} Hour-Ahead"
    return [schedule, ("Shortage", _SUPPLY_SHORTAGE), ("Loss factors", loss_factors)]


def _regulation_adjustment(hour: Hour, each: ResourceHour) -> Line | None:
    up = each.sold.get(Service.RU, NIL)
    down = each.sold.get(Service.RD, NIL)
    if each.outages or not (up or down):
        return None
    up_weight = Ratio(hour.settings.repa_up)
    down_weight = Ratio(hour.settings.repa_down)
    weighted_mw = up * up_weight + down * down_weight
    if not weighted_mw or any(map(each.is_off_line, each.intervals)):
        return None
    price = hour.hourly_energy_price(each.resource.zone)
    rate = max(REPA_PRICE_FLOOR, price)
    formula = (
        f"-({num(up)} MW up × {num(up_weight)} + {num(down)} MW down × {num(down_weight)}) "
        f"× max({usd(REPA_PRICE_FLOOR)}, {usd(price)} hourly price)"
    )
    return each.line(Charge.REPA, -weighted_mw * rate, Working(formula), quantity=weighted_mw, rate=rate)
