"""Instructed, test and uninstructed energy, and the Regulation adjustment (§8.11, §8.10.1, §11.2.4.1)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from market.rules.energy_curves import segments
from market.rules.numbers import Ratio
from market.rules.real_time import NIL
from market.rules.terms import SUPPLY, InstructionKind, Service
from settlement.charges.hour import Hour, ResourceHour
from settlement.charges.lines import Charge, Line, Working, num, usd
from settlement.charges.rescission import Standing

REPA_PRICE_FLOOR = Ratio(20)

_SUPPLY_SHORTAGE = "(schedule × DA loss factor - ((metered - adjustment) × HA loss factor - instructed)) ÷ 6"
_DEMAND_SHORTAGE = "(metered - schedule + adjustment + instructed) ÷ 6"
_SHORTAGE_HEADER = ("Interval", "Metered MW", "Adjustment MW", "Instructed MW", "Shortage MWh", "Price $/MWh", "Note")


def energy_lines(hour: Hour, each: ResourceHour, standings: Sequence[Standing]) -> tuple[list[Line], Ratio]:
    """The resource's lines, and its shortage in MWh."""
    lines = []
    for kind in sorted({kind for interval in each.intervals for kind in interval.instructed}):
        if kind == InstructionKind.TEST:
            lines.append(_test_energy(hour, each))
        elif kind != InstructionKind.ADJ:
            lines.append(_instructed(hour, each, kind))
    lines += _regulation_adjustment(hour, each)
    uninstructed = _uninstructed(hour, each, standings)
    return ([*lines, uninstructed], uninstructed.quantity) if uninstructed else (lines, NIL)


def _instructed(hour: Hour, each: ResourceHour, kind: str) -> Line:
    parts = [
        (interval.number, mw, hour.energy_price(each.resource.zone, interval.number))
        for interval in each.intervals
        if (mw := interval.instructed.get(kind))
    ]
    working = Working(
        f"-({' + '.join(f'{num(mw)} MW × {usd(price)}' for _, mw, price in parts)}) ÷ 6",
        table=[("Interval", "Instructed MW", "Price $/MWh"), *(tuple(map(num, part)) for part in parts)],
    )
    amount = -sum((mw * price for _, mw, price in parts), NIL) / 6
    quantity = sum((mw for _, mw, _ in parts), NIL) / 6
    return each.line(Charge.INSTRUCTED_ENERGY, amount, working, service=kind, quantity=quantity)


def _test_energy(hour: Hour, each: ResourceHour) -> Line:
    curve = sorted((point for point in hour.facts.curves if point.resource == each.resource.code), key=lambda p: p.mw)
    parts: list[tuple[int, Ratio, Ratio, str]] = []
    for interval in each.intervals:
        ordered, delivered = interval.instructed.get(InstructionKind.TEST, NIL), NIL
        if curve:
            delivered = min(max(NIL, interval.moved - (interval.all_instructed - ordered)), ordered)
            low = each.schedule if each.resource.kind in SUPPLY else each.schedule - delivered
            parts += [
                (interval.number, mw, Ratio(price), "bid curve") for mw, price in segments(curve, low, low + delivered)
            ]
        if ordered > delivered:
            price = hour.energy_price(each.resource.zone, interval.number)
            parts.append((interval.number, ordered - delivered, price, "interval price"))
    working = Working(
        f"-({' + '.join(f'{num(mw)} MW × {usd(price)}' for _, mw, price, _ in parts)}) ÷ 6",
        [("Final schedule", f"{num(each.schedule)} MW")],
        [("Interval", "MW", "Price $/MWh", "From"), *((*map(num, part[:3]), part[3]) for part in parts)],
    )
    amount = -sum((mw * price for _, mw, price, _ in parts), NIL) / 6
    return each.line(Charge.TEST_ENERGY, amount, working, quantity=sum((part[1] for part in parts), NIL) / 6)


def _uninstructed(hour: Hour, each: ResourceHour, standings: Sequence[Standing]) -> Line | None:
    is_supply = each.resource.kind in SUPPLY
    rows, at_price = [], defaultdict[Ratio, Ratio](Ratio)
    for interval in each.intervals:
        ordered_adjustment = interval.instructed.get(InstructionKind.ADJ, NIL)
        adjustment, instructed = ordered_adjustment + each.black_start, interval.all_instructed - ordered_adjustment
        if is_supply:
            output = (interval.metered - adjustment) * each.hour_ahead_gmm - instructed
            short = (each.schedule * each.day_ahead_gmm - output) / 6
        else:
            short = (interval.metered - each.schedule + adjustment + instructed) / 6
        note = "estimate" if interval.is_estimate else ""
        if standings and hour.settings.rescind_energy:
            lost = sum(standings[interval.number - 1].unavailable.values(), NIL) / 6
            short, note = short + lost, f"with {num(lost)} MWh lost as unavailable" if lost else note
        if short:
            price = hour.energy_price(each.resource.zone, interval.number)
            at_price[price] += short
            rows.append((*map(num, (interval.number, interval.metered, adjustment, instructed, short, price)), note))
    if not rows:
        return None
    steps = [
        ("Final schedule", f"{num(each.schedule)} MW"),
        ("Shortage", _SUPPLY_SHORTAGE if is_supply else _DEMAND_SHORTAGE),
    ]
    if is_supply:
        steps.append(("Loss factors", f"{num(each.day_ahead_gmm)} Day-Ahead, {num(each.hour_ahead_gmm)} Hour-Ahead"))
    formula = " + ".join(f"{num(mwh)} MWh short × {usd(price)}" for price, mwh in at_price.items())
    amount = sum(mwh * price for price, mwh in at_price.items())
    working = Working(formula, steps, [_SHORTAGE_HEADER, *rows])
    return each.line(Charge.UNINSTRUCTED_ENERGY, amount, working, quantity=sum(at_price.values()))


def _regulation_adjustment(hour: Hour, each: ResourceHour) -> Iterator[Line]:
    up, down = each.sold.get(Service.RU, NIL), each.sold.get(Service.RD, NIL)
    if each.outages or not (up or down):
        return
    up_weight, down_weight = Ratio(hour.settings.repa_up), Ratio(hour.settings.repa_down)
    if weighted := up * up_weight + down * down_weight:
        price = hour.hourly_energy_price(each.resource.zone)
        rate = max(REPA_PRICE_FLOOR, price)
        formula = (
            f"-({num(up)} MW up × {num(up_weight)} + {num(down)} MW down × {num(down_weight)}) "
            f"× max({usd(REPA_PRICE_FLOOR)}, {usd(price)} hourly price)"
        )
        yield each.line(Charge.REPA, -weighted * rate, Working(formula), quantity=weighted, rate=rate)
