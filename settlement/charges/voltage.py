"""Payments for backing units down, and who pays for them (§8.5.9, §8.12.4)."""

from collections import defaultdict
from collections.abc import Sequence

from market.rules.numbers import Ratio
from market.rules.real_time import NIL, by_interval
from market.rules.terms import INTERVALS
from settlement.charges.facts import BackDown
from settlement.charges.hour import Hour, ResourceHour, demand_outside_mss, grouped, scheduled_exports
from settlement.charges.lines import Charge, Line, Working, num, share_out, usd

BASIS = "demand outside a metered subsystem, plus exports, in the zone (MWh)"


def voltage_lines(hour: Hour) -> list[Line]:
    payments: dict[str, list[Line]] = defaultdict(list)
    for code, rows in grouped(hour.facts.back_downs, "resource").items():
        each = hour.resources[code]
        payments[each.resource.zone].append(_lost_profit(hour, each, rows))
    lines = []
    for zone, paid in sorted(payments.items()):
        weights: dict[str, Ratio] = defaultdict(Ratio)
        for each in hour.resources.values():
            if each.resource.zone == zone:
                weights[each.resource.sc] += demand_outside_mss(each) + scheduled_exports(each)
        what = "the zone's Voltage Support payments"
        lines += [*paid, *share_out(Charge.VOLTAGE_CHARGE, hour.number, paid, what, weights, BASIS, zone)]
    return lines


def _lost_profit(hour: Hour, each: ResourceHour, rows: Sequence[BackDown]) -> Line:
    parts = [
        (interval, Ratio(row.mw), hour.energy_price(each.resource.zone, interval), Ratio(row.price))
        for interval, row in zip(INTERVALS, by_interval(rows), strict=True)
        if row and row.mw
    ]
    terms = " + ".join(f"{num(mw)} MW × max(0, {usd(price)} - {usd(bid)})" for _, mw, price, bid in parts)
    header = ("Interval", "Backed down MW", "Price $/MWh", "Bid $/MWh")
    return each.line(
        Charge.VOLTAGE_SUPPORT,
        -sum((max(NIL, price - bid) * mw for _, mw, price, bid in parts), NIL) / 6,
        Working(f"-({terms}) ÷ 6", table=[header, *(tuple(map(num, part)) for part in parts)]),
        quantity=sum((part[1] for part in parts), NIL) / 6,
    )
