from market.public import disclosure
from market.registry.queries import dated_settings, time_zone, today
from market.registry.setting_sheet import Rules
from market.rules.settings import DatedSetting, parse_setting
from market.rules.terms import Market
from market.rules.trading_time import DAY, gate
from portal.files.reader import Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake


@Rules.also_check
def refuse_back_dated_disclosure(intake: Intake, table: Table) -> None:
    """Such a row would disclose none of the earlier days, and so must not say that it does."""
    rows = [row for row in table.sound_rows() if row.name == disclosure.SETTING and row.effective_from]
    if intake.is_case or not rows:
        return
    earliest = today(intake.actor.now)
    while gate(Market.DA, earliest, None, time_zone()) <= intake.actor.now:
        earliest += DAY
    for row in rows:
        is_new = DatedSetting(row.name, row.value, row.effective_from) not in dated_settings()
        if is_new and row.effective_from < earliest and isinstance(parse_setting(row.name, row.value), int):
            message = f"bids whose gate has passed were made in secret, and stay so; use {earliest} or later"
            table.refuse(row, "effective_from", message)


@Rules.on_submit
def record_disclosure_terms(intake: Intake, receipt: Submission, changes: Changes) -> None:
    if any(row.name == disclosure.SETTING for row in changes.touched):
        disclosure.record_terms(intake.actor.now)
