"""The home SC's peaker is must-run, and holds a long-term Replacement contract."""

from datetime import date
from decimal import Decimal

from market.control.outage_reports import report_outage
from market.registry.models import Resource
from market.rules.trading_time import DAY, HOUR, hour_start
from portal.accounts.actors import Actor
from portal.files.reader import Row
from portal.intake.sheets import SHEETS
from settlement.cases.demo.story import Story
from settlement.cases.demo.world import send

_UNIT = "ALDER_PEAK"


def sign_contract(operator: Actor, first_day: date) -> None:
    """The unit also gets a Dispatch Notice for the contract's first evening."""
    send(operator, "resources", [SHEETS["resources"].values_of(Resource.objects.get(pk=_UNIT)) | {"must_run": True}])
    period = {"valid_from": first_day, "valid_to": first_day + 90 * DAY}
    terms = {"mw": 25, "capacity_price": "3.50", "approval": "Board resolution 14"}
    send(operator, "contracts", [{"resource": _UNIT, "service": "RR", **period, **terms}])
    send(operator, "dispatch", [{"date": first_day, "hour": 20, "resource": _UNIT, "service": "RMR", "mw": 30}])


def ask_for_an_outage(story: Story, published_day: date) -> None:
    starts_at = hour_start(published_day, 15, story.zone)
    limits = {"max_mw": Decimal(0), "ramp_mw_min": None, "services_out": "", "reason": "A burner inspection is due."}
    report_outage(
        story.at(story.now, "trader"), Row(resource=_UNIT, starts_at=starts_at, ends_at=starts_at + 3 * HOUR, **limits)
    )
