"""Monthly payments for Voltage Support and Black Start, made on the month's last day (§8.12.4, §8.12.5)."""

from collections import defaultdict
from collections.abc import Sequence

from market.rules.numbers import Ratio
from market.rules.terms import Service
from market.rules.trading_time import DAY
from settlement.charges import black_start, voltage
from settlement.charges.facts import Contract, DailyUse, DayFacts
from settlement.charges.lines import Charge, Line, Working, cents, share_out, usd

_CHARGES = {Service.VS: Charge.VOLTAGE_CONTRACT, Service.BS: Charge.BLACK_START_CONTRACT}


def contract_lines(day: DayFacts, today: Sequence[DailyUse]) -> list[Line]:
    if (day.date + DAY).day != 1:
        return []
    month = [use for use in (*day.earlier.use, *today) if use.date >= day.date.replace(day=1)]
    payments = [line for contract in day.contracts if (line := _payment(day, contract))]
    demand: dict[str, Ratio] = defaultdict(Ratio)
    zone_use: dict[str, dict[str, Ratio]] = defaultdict(lambda: defaultdict(Ratio))
    for use in month:
        demand[use.sc] += use.demand
        zone_use[use.zone][use.sc] += use.demand + use.exports
    paid = [line for line in payments if line.charge == Charge.BLACK_START_CONTRACT]
    what = "the month's Black Start contract payments"
    charges = share_out(Charge.BLACK_START_CONTRACT_CHARGE, None, paid, what, demand, f"month's {black_start.BASIS}")
    for zone in sorted({day.resources[line.resource].zone for line in payments}):
        paid = [
            line
            for line in payments
            if line.charge == Charge.VOLTAGE_CONTRACT and day.resources[line.resource].zone == zone
        ]
        what, basis = "the zone's voltage contract payments", f"month's {voltage.BASIS}"
        charges += share_out(Charge.VOLTAGE_CONTRACT_CHARGE, None, paid, what, zone_use[zone], basis, zone)
    return payments + charges


def _payment(day: DayFacts, contract: Contract) -> Line | None:
    first, last = max(contract.valid_from, day.date.replace(day=1)), min(contract.valid_to or day.date, day.date)
    days = (last - first).days + 1
    if days <= 0:
        return None
    share = Ratio(days, day.date.day)
    return Line(
        None,
        day.resources[contract.resource].sc,
        _CHARGES[contract.service],
        cents(-Ratio(contract.monthly_payment) * share),
        Working(f"-({usd(contract.monthly_payment)} a month × {days} ÷ {day.date.day} days)"),
        resource=contract.resource,
        quantity=share,
        rate=contract.monthly_payment,
    )
