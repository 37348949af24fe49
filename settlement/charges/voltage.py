"""Payments for backing units down, and who pays for them (§8.5.9, §8.12.4)."""

from collections import defaultdict
from collections.abc import Sequence

from market.rules.numbers import Ratio
from market.rules.real_time import NIL, by_interval
from market.rules.terms import INTERVALS
from settlement.charges.facts import BackDown
from settlement.charges.hour import Hour, ResourceHour, demand_outside_mss, grouped, scheduled_exports
from settlement.charges.lines import Charge, Line, Working, num, share_out, usd
from settlement.charges.work import HourWork

BASIS = "demand outside a metered subsystem, plus exports, in the zone (MWh)"

_HEADER = ("Interval", "Backed down MW", "Price $/MWh", "Bid $/MWh")


def payments_and_charges(work: HourWork) -> list[Line]:
    return voltage_lines(work.hour)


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
        lines += paid
        lines += share_out(
            Charge.VOLTAGE_CHARGE,
            hour=hour.number,
            lines=paid,
            what="the zone's Voltage Support payments",
            weights=weights,
            basis=BASIS,
            region=zone,
        )
    return lines


def _lost_profit(hour: Hour, each: ResourceHour, rows: Sequence[BackDown]) -> Line:
    profit = NIL
    mwh = NIL
    terms = []
    table: list[Sequence[str]] = [_HEADER]
    for interval, row in zip(INTERVALS, by_interval(rows), strict=True):
        if row is None or not row.mw:
            continue
        price = hour.energy_price(each.resource.zone, interval)
        profit += max(NIL, price - Ratio(row.price)) * Ratio(row.mw) / 6
        mwh += Ratio(row.mw) / 6
        terms.append(f"{num(row.mw)} MW × max(0, {usd(price)} - {usd(row.price)})")
        table.append((num(interval), num(row.mw), num(price), num(row.price)))
    working = Working(f"-({' + '.join(terms)}) ÷ 6", table=table)
    return each.line(Charge.VOLTAGE_SUPPORT, -profit, working, quantity=mwh)
