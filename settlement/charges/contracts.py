"""Monthly payments for Voltage Support and Black Start, made on the month's last day (§8.12.4, §8.12.5)."""

from collections import defaultdict
from collections.abc import Sequence

from market.rules.numbers import Ratio
from market.rules.terms import Service
from market.rules.trading_time import DAY
from settlement.charges import black_start, voltage
from settlement.charges.facts import Contract, DailyUse, DayFacts
from settlement.charges.lines import Charge, Line, Working, cents, share_out, usd
from settlement.charges.work import DayWork

_CHARGES = {Service.VS: Charge.VOLTAGE_CONTRACT, Service.BS: Charge.BLACK_START_CONTRACT}


def payments_and_charges(work: DayWork) -> list[Line]:
    return contract_lines(work.day, work.use)


def contract_lines(day: DayFacts, today: Sequence[DailyUse]) -> list[Line]:
    if (day.date + DAY).day != 1:
        return []
    payments = [line for contract in day.contracts if (line := _payment(day, contract))]
    demand: dict[str, Ratio] = defaultdict(Ratio)
    use_by_zone: dict[str, dict[str, Ratio]] = defaultdict(lambda: defaultdict(Ratio))
    for use in (*day.earlier.use, *today):
        if use.date >= day.date.replace(day=1):
            demand[use.sc] += use.demand
            use_by_zone[use.zone][use.sc] += use.demand + use.exports
    charges = share_out(
        Charge.BLACK_START_CONTRACT_CHARGE,
        hour=None,
        lines=[line for line in payments if line.charge == Charge.BLACK_START_CONTRACT],
        what="the month's Black Start contract payments",
        weights=demand,
        basis=f"month's {black_start.BASIS}",
    )
    voltage_payments = defaultdict(list)
    for line in payments:
        if line.charge == Charge.VOLTAGE_CONTRACT:
            voltage_payments[day.resources[line.resource].zone].append(line)
    for zone, paid in sorted(voltage_payments.items()):
        charges += share_out(
            Charge.VOLTAGE_CONTRACT_CHARGE,
            hour=None,
            lines=paid,
            what="the zone's voltage contract payments",
            weights=use_by_zone[zone],
            basis=f"month's {voltage.BASIS}",
            region=zone,
        )
    return payments + charges


def _payment(day: DayFacts, contract: Contract) -> Line | None:
    """Pay by the days that the contract covers, less those that began with the resource disqualified (§8.10P)."""
    first = max(contract.valid_from, day.date.replace(day=1))
    last = min(contract.valid_to or day.date, day.date)
    if last < first:
        return None
    covered_days = (last - first).days + 1
    unpaid = [
        each.date
        for each in day.disqualified_days
        if each.resource == contract.resource and each.service == contract.service and first <= each.date <= last
    ]
    paid_days = covered_days - len(unpaid)
    share = Ratio(paid_days, day.date.day)
    steps = []
    if unpaid:
        steps = [
            ("Days under contract", str(covered_days)),
            ("Days not paid, as they began with the resource disqualified", ", ".join(map(str, unpaid))),
        ]
    return Line(
        hour=None,
        sc=day.resources[contract.resource].sc,
        charge=_CHARGES[contract.service],
        amount=cents(-Ratio(contract.monthly_payment) * share),
        working=Working(f"-({usd(contract.monthly_payment)} a month × {paid_days} ÷ {day.date.day} days)", steps),
        resource=contract.resource,
        quantity=share,
        rate=contract.monthly_payment,
    )
