"""The penalty for a failed test or audit, and who receives what is rescinded (§8.10.2.1, §8.10.2.4)."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from market.rules.book import region_of
from market.rules.numbers import Ratio
from market.rules.real_time import NIL
from market.rules.records import Check
from market.rules.terms import CheckKind, Market
from market.rules.trading_time import hour_start
from settlement.charges.facts import DayFacts, HeldHour
from settlement.charges.hour import DEMAND_AND_EXPORTS
from settlement.charges.lines import Charge, Line, Working, cents, num, share_out, usd
from settlement.charges.work import DayWork

_HEADER = ("Trading Day", "Hour", "Held × average price", "Already rescinded", "Penalty")


def failed_tests(work: DayWork) -> Iterator[Line]:
    return penalty_lines(work.day, work.held)


def redistribution(work: DayWork) -> list[Line]:
    return share_out(
        Charge.REDISTRIBUTION,
        hour=None,
        lines=work.lines_balanced_by(Charge.REDISTRIBUTION),
        what="the day's no-pay, penalties and repayments",
        weights=work.demand_and_exports,
        basis=DEMAND_AND_EXPORTS,
    )


def penalty_lines(day: DayFacts, today: Sequence[HeldHour]) -> Iterator[Line]:
    congestion = {hour.hour: hour.congested_from for hour in day.hours}
    for check in day.checks:
        if check.date != day.date or check.passed or check.excused or check.only_late:
            continue
        failed_share = 1 - Ratio(check.delivered_mw) / Ratio(check.required_mw)
        period = _committed_period(day, check, [*day.earlier.held, *today])
        penalty = NIL
        table: list[Sequence[str]] = [_HEADER]
        for held in period:
            of_hour = max(NIL, failed_share * held.value - Ratio(held.rescinded))
            penalty += of_hour
            table.append((str(held.date), str(held.hour), usd(held.value), usd(held.rescinded), usd(of_hour)))
        share_text = num(failed_share)
        working = Working(
            f"The sum over {len(period)} committed hours of max(0, {share_text} × held × average price - rescinded)",
            [("Failed share", f"1 - {num(check.delivered_mw)} ÷ {num(check.required_mw)} MW = {share_text}")],
            table,
        )
        resource = day.resources[check.resource]
        yield Line(
            hour=check.hour,
            sc=resource.sc,
            charge=Charge.TEST_PENALTY,
            amount=cents(penalty),
            working=working,
            service=check.service,
            region=region_of(resource.zone, congestion[check.hour], Market.DA),
            resource=resource.code,
        )


def _committed_period(day: DayFacts, failure: Check, history: Sequence[HeldHour]) -> list[HeldHour]:
    """Return the hours held since the capacity was last proved or penalised, through the failure's own hour."""

    def start(row: Check | HeldHour) -> datetime:
        return hour_start(row.date, row.hour, day.settings.time_zone)

    def is_same_capacity(row: Check | HeldHour) -> bool:
        return row.resource == failure.resource and row.service == failure.service

    failed_at = start(failure)
    hours = sorted((held for held in history if is_same_capacity(held) and start(held) <= failed_at), key=start)
    fresh_starts = []
    for check in filter(is_same_capacity, day.checks):
        if check.kind == CheckKind.TEST or not check.passed:
            fresh_starts.append(start(check))
    for held in hours:
        if held.delivered or (failure.available_through and held.date <= failure.available_through):
            fresh_starts.append(start(held))
    latest = max((instant for instant in fresh_starts if instant < failed_at), default=None)
    return [held for held in hours if held.value and (latest is None or start(held) > latest)]
