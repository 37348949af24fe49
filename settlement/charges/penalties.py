"""The penalty for a failed test or audit, over its committed period (§8.10.2.1)."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from market.rules.book import region_of
from market.rules.numbers import Ratio
from market.rules.real_time import NIL
from market.rules.records import Check
from market.rules.terms import CheckKind, Market
from market.rules.trading_time import hour_start
from settlement.charges.facts import DayFacts, HeldHour
from settlement.charges.lines import Charge, Line, Working, cents, num, usd

_HEADER = ("Trading Day", "Hour", "Held × average price", "Already rescinded", "Penalty")


def penalty_lines(day: DayFacts, today: Sequence[HeldHour]) -> Iterator[Line]:
    congestion = {hour.hour: hour.congested_from for hour in day.hours}
    for check in day.checks:
        if check.date != day.date or check.passed or check.excused:
            continue
        share = 1 - Ratio(check.delivered_mw) / Ratio(check.required_mw)
        period = _committed_period(day, check, [*day.earlier.held, *today])
        parts = [max(NIL, share * held.value - Ratio(held.rescinded)) for held in period]
        working = Working(
            f"The sum over {len(period)} committed hours of max(0, {num(share)} × held × average price - rescinded)",
            [("Failed share", f"1 - {num(check.delivered_mw)} ÷ {num(check.required_mw)} MW = {num(share)}")],
            [
                _HEADER,
                *(
                    (str(held.date), str(held.hour), usd(held.value), usd(held.rescinded), usd(part))
                    for held, part in zip(period, parts, strict=True)
                ),
            ],
        )
        resource = day.resources[check.resource]
        yield Line(
            check.hour,
            resource.sc,
            Charge.TEST_PENALTY,
            cents(sum(parts, NIL)),
            working,
            service=check.service,
            region=region_of(resource.zone, congestion[check.hour], Market.DA),
            resource=resource.code,
        )


def _committed_period(day: DayFacts, failure: Check, history: Sequence[HeldHour]) -> list[HeldHour]:
    def start(row: Check | HeldHour) -> datetime:
        return hour_start(row.date, row.hour, day.settings.time_zone)

    key, own_hour = (failure.resource, failure.service), start(failure)
    hours = sorted(
        (held for held in history if (held.resource, held.service) == key and start(held) <= own_hour), key=start
    )
    proofs: list[Check | HeldHour] = [
        check
        for check in day.checks
        if (check.resource, check.service) == key and (check.kind == CheckKind.TEST or not check.passed)
    ]
    accepted = failure.available_through
    proofs += [held for held in hours if held.delivered or (accepted and held.date <= accepted)]
    latest = max((start(proof) for proof in proofs if start(proof) < own_hour), default=None)
    return [held for held in hours if held.value and (latest is None or start(held) > latest)]
