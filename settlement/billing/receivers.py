"""What money that has been settled asks of the settings."""

from market.registry.setting_sheet import Rules, stored_currency
from market.rules.settings import Settings, parse_setting
from portal.files.reader import Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake
from portal.refusals import Refused
from settlement.statements.models import Settlement

_FIXED = "the currency cannot change once a Trading Day is settled, because nothing is converted"


@Rules.also_check
def _keep_the_currency(intake: Intake, table: Table) -> None:
    for row in table.sound_rows():
        is_change = row.name == "currency" and parse_setting(row.name, row.value) != stored_currency()
        if is_change and Settlement.objects.exists():
            table.refuse(row, "value", _FIXED)


@Rules.on_submit
def _keep_the_currency_stored(intake: Intake, receipt: Submission, changes: Changes) -> None:
    removed = {parse_setting(row.name, row.value) for row in changes.removed if row.name == "currency"}
    if removed - {Settings().currency} and Settlement.objects.exists():
        raise Refused(_FIXED)
