"""A dated deadband or REPA weight needs the same notice as an hour's own (§8.10.2.3, §8.11.1)."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from market.bidding.gates import are_in_use
from market.registry.queries import dated_settings, time_zone, today
from market.rules.hourly_settings import NOTICE_PERIODS, repa_weight_problem
from market.rules.settings import DatedSetting, parse_setting, settings_on
from market.rules.trading_time import DAY, day_start, days_between
from portal.files.reader import Row, Table
from portal.intake.sheets import Intake


def check_repa_weight(intake: Intake, table: Table, row: Row, value: Decimal) -> None:
    """A case only draws a warning, so that days which were settled with a higher weight can still be replayed."""
    if problem := repa_weight_problem(row.name, value):
        complain = table.warn if intake.is_case else table.refuse
        complain(row, "value", problem)


def check_dated_settings(intake: Intake, table: Table) -> None:
    """For the rows that are sent, and for those that reverting takes away."""
    rows = [row for row in table.sound_rows() if row.name in NOTICE_PERIODS]
    before = dated_settings()
    for row in rows:
        if DatedSetting(row.name, row.value, row.effective_from) not in before:
            check_repa_weight(intake, table, row, parse_setting(row.name, row.value))
    removed = [row for row in intake.removes if row.name in NOTICE_PERIODS]
    if intake.is_case or not (rows or removed):
        return
    replaced = {(row.name, row.effective_from) for row in (*rows, *removed)}
    after = [row for row in before if (row.name, row.effective_from) not in replaced]
    after += [DatedSetting(row.name, row.value, row.effective_from) for row in rows]
    this_day = today(intake.actor.now)
    is_new_market = not are_in_use()
    for row in (*rows, *removed):
        start = row.effective_from or date.min
        if is_new_market and start <= this_day:  # It is the value with which the market begins.
            continue
        earliest = _first_day_with_notice(intake, row.name)
        if _differs(row.name, before, after, first=max(start, this_day), last=earliest - DAY):
            message = (
                f"a change of {row.name} needs {NOTICE_PERIODS[row.name].in_words}; set it from {earliest} or later"
            )
            table.refuse(row, "effective_from", message)


def _first_day_with_notice(intake: Intake, name: str) -> date:
    known_from = intake.actor.now + NOTICE_PERIODS[name].length
    day = today(known_from)
    return day if day_start(day, time_zone()) >= known_from else day + DAY


def _differs(name: str, before: Sequence[DatedSetting], after: Sequence[DatedSetting], first: date, last: date) -> bool:
    return any(
        getattr(settings_on(day, before), name) != getattr(settings_on(day, after), name)
        for day in days_between(first, last)
    )
