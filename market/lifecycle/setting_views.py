"""Removing a setting under which no market has closed."""

from datetime import date

from market.registry import queries
from market.registry.models import Setting
from market.registry.setting_sheet import Rules
from market.timetable.queries import first_unclosed_day
from portal.accounts.actors import Actor
from portal.db.remembering import once_per_page
from portal.files.form_columns import REASON
from portal.files.reader import Row, Table
from portal.intake.operations import Accepted, submit
from portal.intake.sheets import SHEETS, Intake
from portal.refusals import Fault, Refused
from portal.web.declarations import Action, Done, Extension, Preview
from portal.web.site import site
from portal.wording import shown


@once_per_page
def _first_open_day() -> date:
    return first_unclosed_day() or date.min


def _lies_ahead(setting: Setting) -> bool:
    return setting.name != "time_zone" and (setting.effective_from or date.min) >= _first_open_day()


def _take_away(actor: Actor, setting: Setting, reason: str) -> Accepted:
    sheet = SHEETS["rules"]
    try:
        accepted = submit(sheet, Intake(actor), Table("removal"), removing=[setting])
    except Refused as refusal:
        raise Refused(Fault(fault.message) for fault in refusal.faults) from None
    actor.audit("Removed a setting", sheet.describe(setting), reason)
    return accepted


def _instead(setting: Setting) -> str:
    """Call it once the setting is gone."""
    value = shown(getattr(queries.settings_for(setting.effective_from or date.min), setting.name, None)) or "empty"
    when = f"On {setting.effective_from}" if setting.effective_from else "From the start"
    return f"{when}, {setting.name} is {value} instead of {setting.value}."


def _preview(actor: Actor, setting: Setting, form: Row) -> Preview:
    accepted = _take_away(actor, setting, form.reason)
    own = SHEETS["rules"].preview(Intake(actor), accepted.receipt, accepted.changes)
    return Preview([_instead(setting), *(own.sentences if own else ())], button="Remove the setting")


def _remove(actor: Actor, setting: Setting, form: Row) -> Done:
    accepted = _take_away(actor, setting, form.reason)
    return Done(f"The setting is removed. {_instead(setting)}", receipt=accepted.receipt.pk)


_REMOVE = Action(
    "remove", "Remove", Rules.roles, _remove, fields=[REASON], when=_lies_ahead, preview=_preview, dangerous=True
)
site.extend(Extension("rules", __name__, row_actions=[_REMOVE]))
