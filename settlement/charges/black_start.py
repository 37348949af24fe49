"""Black Start payments, who pays for them, and repayment after a failure (§8.11.5, §8.12.5, §8.2.5.1(e))."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from operator import attrgetter

from market.rules.book import region_of
from market.rules.numbers import ZERO
from market.rules.terms import Market, Service
from settlement.charges.facts import BlackStart, BlackStartDay, Contract, DayFacts, HourFacts, MissingInput
from settlement.charges.hour import Hour, demand_outside_mss
from settlement.charges.lines import Charge, Line, Working, num, share_out, total_of, usd
from settlement.charges.work import DayWork, HourWork

BASIS = "metered demand outside a metered subsystem (MWh)"


def payments_and_charges(work: HourWork) -> list[Line]:
    return black_start_lines(work.day, work.hour)


def black_start_lines(day: DayFacts, hour: Hour) -> list[Line]:
    paid = [_payment(hour, start, _contract(day, start.resource)) for start in hour.facts.black_starts]
    if not paid:
        return []
    return paid + share_out(
        Charge.BLACK_START_CHARGE,
        hour=hour.number,
        lines=paid,
        what="the hour's Black Start payments",
        weights=hour.by_sc(demand_outside_mss),
        basis=BASIS,
    )


def _contract(day: DayFacts, resource: str) -> Contract:
    for contract in day.contracts:
        covers_day = contract.valid_from <= day.date <= (contract.valid_to or day.date)
        if covers_day and contract.resource == resource and contract.service == Service.BS:
            return contract
    raise MissingInput("contracts", "resource", [f"{resource} has a Black Start on {day.date}; supply its BS contract"])


def _payment(hour: Hour, start: BlackStart, contract: Contract) -> Line:
    startup = contract.startup_payment if start.succeeded else ZERO
    working = Working(
        f"-({num(start.mwh)} MWh × {usd(contract.energy_price)} + {usd(startup)} for the start)",
        [("The start", "succeeded" if start.succeeded else "failed, so there is no start-up payment")],
    )
    amount = -(start.mwh * contract.energy_price + startup)
    each = hour.resources[start.resource]
    return each.line(Charge.BLACK_START, amount, working, quantity=start.mwh, rate=contract.energy_price)


def repayments_after_failures(work: DayWork) -> list[Line]:
    lines, work.black_start_days = repayments(work.day, work.lines_of(Charge.BLACK_START_CONTRACT))
    return lines


def repayments(day: DayFacts, contract_lines: Sequence[Line]) -> tuple[list[Line], list[BlackStartDay]]:
    """Return the day's repayments, and what later repayments need to know of the day."""
    reclaimable = _reclaimable(day.earlier.black_start)
    lines = []
    cleared = set()
    for hour in day.hours:
        for code, succeeded in sorted(_attempts(day, hour).items()):
            cleared.add(code)
            amount = reclaimable.pop(code, ZERO)
            if amount and not succeeded:
                resource = day.resources[code]
                lines.append(
                    Line(
                        hour=hour.hour,
                        sc=resource.sc,
                        charge=Charge.BLACK_START_REPAYMENT,
                        amount=amount,
                        working=Working(f"{usd(amount)} of contract payments since the last success or repayment"),
                        region=region_of(resource.zone, hour.congested_from, Market.DA),
                        resource=code,
                    )
                )
    payments = [line for line in contract_lines if line.charge == Charge.BLACK_START_CONTRACT]
    history = []
    for code in sorted(cleared | {line.resource for line in payments}):
        paid = -total_of(line for line in payments if line.resource == code)
        history.append(BlackStartDay(day.date, code, cleared=code in cleared, paid=paid))
    return lines, history


def _reclaimable(earlier: Sequence[BlackStartDay]) -> dict[str, Decimal]:
    """Return what each resource has been paid since its last success or repayment."""
    reclaimable: dict[str, Decimal] = defaultdict(Decimal)
    for row in sorted(earlier, key=attrgetter("date")):
        if row.cleared:
            reclaimable[row.resource] = ZERO
        reclaimable[row.resource] += row.paid  # A contract is paid at the day's end, after any start on that day.
    return reclaimable


def _attempts(day: DayFacts, hour: HourFacts) -> dict[str, bool]:
    """Return whether each resource that tried to start in the hour succeeded.

    A test and a start in one hour are one attempt, which fails if either did. An excused failure is no attempt.
    """
    attempts = {start.resource: start.succeeded for start in hour.black_starts}
    for check in day.checks:
        if (check.date, check.hour, check.service) != (day.date, hour.hour, Service.BS):
            continue
        if check.passed or not check.excused:
            attempts[check.resource] = check.passed and attempts.get(check.resource, True)
        elif attempts.get(check.resource) is False:
            del attempts[check.resource]
    return attempts
