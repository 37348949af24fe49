"""A change of setting is announced by itself, and a change of Regulation's minutes needs a day's notice (§8.5.6)."""

from datetime import date, timedelta

from market.bidding.gates import are_in_use
from market.bidding.plan_sheets import Deferrals, HourlySettings
from market.bulletins.operations import publish
from market.bulletins.plan_notices import announce_deferrals, announce_hourly_settings
from market.registry.queries import dated_settings, time_zone, today
from market.registry.setting_sheet import Rules
from market.rules.settings import DEFINITIONS, parse_setting, settings_on
from market.rules.terms import Market
from market.rules.trading_time import DAY, gate
from portal.currency import signed
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake
from portal.refusals import Refused

REGULATION_NOTICE = timedelta(hours=24)

Deferrals.on_submit(announce_deferrals)
HourlySettings.on_submit(announce_hourly_settings)


def _first_day_with_notice(intake: Intake) -> date:
    """The notice runs until the gate, because that is when an SC's bids must fit the new minutes."""
    day = today(intake.actor.now)
    while gate(Market.DA, day, None, time_zone()) < intake.actor.now + REGULATION_NOTICE:
        day += DAY
    return day


@Rules.also_check
def require_notice_of_regulation_minutes(intake: Intake, table: Table) -> None:
    rows = [row for row in table.sound_rows() if row.name == "regulation_minutes"]
    if intake.is_case or not rows or not are_in_use():
        return
    earliest = _first_day_with_notice(intake)
    for row in rows:
        start = row.effective_from or date.min
        if (
            start < earliest
            and parse_setting(row.name, row.value) != settings_on(start, dated_settings()).regulation_minutes
        ):
            table.refuse(
                row, "effective_from", f"SCs need 24 hours' notice before the gate (§8.5.6); use {earliest} or later"
            )


@Rules.on_submit
def require_notice_of_reverted_minutes(intake: Intake, receipt: Submission, changes: Changes) -> None:
    for row in changes.removed:
        if (
            row.name == "regulation_minutes"
            and are_in_use()
            and (row.effective_from or date.min) < _first_day_with_notice(intake)
        ):
            raise Refused("SCs need 24 hours' notice of regulation_minutes (§8.5.6); set it again from a later day.")


def _in_words(row: Row, verb: str) -> str:
    start = f"from {row.effective_from}" if row.effective_from else "for all days"
    return f"{row.name} {verb} {row.value} {start}. {signed(DEFINITIONS[row.name][1])}"


@Rules.on_submit
def announce_settings(intake: Intake, receipt: Submission, changes: Changes) -> None:
    if intake.is_case or not changes.touched:
        return
    lines = [_in_words(row, "is") for row in (*changes.added, *(row for _, row in changes.changed))]
    lines += [_in_words(row, "is no longer") for row in changes.removed]
    names = sorted({row.name for row in changes.touched})
    publish(
        intake.actor, f"Change of {', '.join(names)}" if len(names) <= 3 else "Change of settings", "\n".join(lines)
    )
