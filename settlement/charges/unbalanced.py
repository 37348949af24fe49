"""The energy that an SC's schedules and energy trades lack, which it buys at its zones' prices (SBP, §11.2.4.1)."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from market.rules.balance import Balance, balances
from market.rules.real_time import NIL
from market.rules.terms import INTERVALS
from settlement.charges.hour import Hour
from settlement.charges.lines import UNEXPLAINED, Charge, Line, Working, cents, num, usd
from settlement.charges.work import HourWork

_HEADER = ("Zone", "Demand side MW", "Supply MW", "Sold MW", "Bought MW", "Lack MW", "Mean price $/MWh")
_STEPS = (
    ("Lack", "loads and exports - supply × its DA loss factor + energy sold - energy bought, by final schedules"),
)


def unbalanced_schedules(work: HourWork) -> Iterator[Line]:
    hour = work.hour
    if not (hour.settings.bind_schedules and hour.settings.settle_energy):
        return
    unbalanced: dict[str, dict[str, Balance]] = defaultdict(dict)
    for (sc, zone), balance in sorted(balances(work.day.resources, hour.facts.schedules, hour.facts.trades).items()):
        if balance.lack:
            unbalanced[sc][zone] = balance
    for sc, by_zone in unbalanced.items():
        yield _line(hour, sc, by_zone)


def _line(hour: Hour, sc: str, by_zone: Mapping[str, Balance]) -> Line:
    # The intervals' own prices count, even where the hour has a row too.
    prices = {zone: sum(hour.energy_price(zone, interval) for interval in INTERVALS) / 6 for zone in by_zone}
    working = UNEXPLAINED
    if hour.explains:
        formula = " + ".join(f"{num(each.lack)} MWh in {zone} × {usd(prices[zone])}" for zone, each in by_zone.items())
        rows = (
            (zone, *map(num, (each.demand_side, each.supply, each.sold, each.bought, each.lack, prices[zone])))
            for zone, each in by_zone.items()
        )
        working = Working(formula, _STEPS, [_HEADER, *rows])
    return Line(
        hour=hour.number,
        sc=sc,
        charge=Charge.UNBALANCED_SCHEDULE,
        amount=cents(sum(each.lack * prices[zone] for zone, each in by_zone.items())),
        working=working,
        quantity=sum((each.lack for each in by_zone.values()), NIL),
    )
