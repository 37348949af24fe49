"""Black Start payments, who pays for them, and repayment after a failure (§8.11.5, §8.12.5, §8.2.5.1(e))."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from market.rules.book import region_of
from market.rules.numbers import ZERO
from market.rules.terms import Market, Service
from settlement.charges.facts import BlackStart, BlackStartDay, DayFacts, MissingInput
from settlement.charges.hour import Hour, demand_outside_mss
from settlement.charges.lines import Charge, Line, Working, num, share_out, total_of, usd

BASIS = "metered demand outside a metered subsystem (MWh)"


def black_start_lines(day: DayFacts, hour: Hour) -> list[Line]:
    paid = [_payment(day, hour, start) for start in hour.facts.black_starts]
    if not paid:
        return []
    what, weights = "the hour's Black Start payments", hour.by_sc(demand_outside_mss)
    return paid + share_out(Charge.BLACK_START_CHARGE, hour.number, paid, what, weights, BASIS)


def _payment(day: DayFacts, hour: Hour, start: BlackStart) -> Line:
    for contract in day.contracts:
        covers = contract.valid_from <= day.date <= (contract.valid_to or day.date)
        if covers and (contract.resource, contract.service) == (start.resource, Service.BS):
            startup = contract.startup_payment if start.succeeded else ZERO
            return hour.resources[start.resource].line(
                Charge.BLACK_START,
                -(start.mwh * contract.energy_price + startup),
                Working(
                    f"-({num(start.mwh)} MWh × {usd(contract.energy_price)} + {usd(startup)} for the start)",
                    [("The start", "succeeded" if start.succeeded else "failed, so there is no start-up payment")],
                ),
                quantity=start.mwh,
                rate=contract.energy_price,
            )
    raise MissingInput(
        "contracts", "resource", [f"{start.resource} has a Black Start on {day.date}; supply its BS contract"]
    )


def repayments(day: DayFacts, contract_lines: Sequence[Line]) -> tuple[list[Line], list[BlackStartDay]]:
    reclaimable: dict[str, Decimal] = defaultdict(Decimal)
    for earlier in sorted(day.earlier.black_start, key=lambda earlier: earlier.date):
        reclaimable[earlier.resource] = earlier.paid + (0 if earlier.cleared else reclaimable[earlier.resource])
    checks = [check for check in day.checks if (check.date, check.service) == (day.date, Service.BS)]
    lines, cleared = [], set()
    for hour in day.hours:
        attempts = [(start.resource, start.succeeded) for start in hour.black_starts]
        attempts += [(c.resource, c.passed) for c in checks if c.hour == hour.hour and (c.passed or not c.excused)]
        for code, succeeded in sorted(attempts):
            amount, resource = reclaimable.pop(code, ZERO), day.resources[code]
            cleared.add(code)
            if amount and not succeeded:
                lines.append(
                    Line(
                        hour.hour,
                        resource.sc,
                        Charge.BLACK_START_REPAYMENT,
                        amount,
                        Working(f"{usd(amount)} of contract payments since the last success or repayment"),
                        region=region_of(resource.zone, hour.congested_from, Market.DA),
                        resource=code,
                    )
                )
    paid = [line for line in contract_lines if line.charge == Charge.BLACK_START_CONTRACT]
    return lines, [
        BlackStartDay(day.date, code, code in cleared, -total_of(line for line in paid if line.resource == code))
        for code in sorted(cleared | {line.resource for line in paid})
    ]
