"""A slower ramp, a holder that lacks its curve, a call for energy and an exemption from power factor."""

from contextlib import suppress
from datetime import date
from decimal import Decimal

from market.bidding.models import CurvePoint
from market.clearing.queries import holdings
from market.operations import calls
from market.rules.terms import RESERVES, SYSTEM
from market.rules.trading_time import DAY, HOUR, hour_at, hour_start
from portal.files.reader import Row, Table
from portal.intake.operations import submit
from portal.intake.sheets import SHEETS, Intake
from portal.refusals import Refused
from settlement.cases.demo.story import Story
from settlement.cases.demo.world import HOME_SC, send

_NIGHT_HOUR = 1


def show_what_curves_do(story: Story, open_day: date) -> None:
    points = CurvePoint.objects.current().filter(date=open_day, hour=_NIGHT_HOUR, resource="CEDAR_GAS1")
    slower = [point | {"ramp_mw_min": 3} for point in points.values("date", "hour", "resource", "mw", "price")]
    send(story.at(story.now), "energy_bids", slower)
    _leave_a_holder_without_its_curve(story)
    day, hour = hour_at(story.now, story.zone)
    this_hour = {"date": day, "hour": hour, "zone": SYSTEM, "first_interval": 1, "last_interval": 6}
    as_it_began = story.at(hour_start(day, hour, story.zone), "operator")
    with suppress(Refused):
        calls.call_reserves(as_it_began, Row(**this_hour, direction="DOWN", mw=Decimal(15), contingency=False))
    exemption = {"resource": "BIRCH_LOAD1", "valid_from": story.today, "valid_to": story.today + 30 * DAY}
    reason = "Its capacitors are being replaced."
    send(story.at(story.now, "compliance"), "power_factor_bands", [exemption | {"exempt": True, "reason": reason}])


def _leave_a_holder_without_its_curve(story: Story) -> None:
    day, hour = hour_at(story.now + 2 * HOUR, story.zone)
    holders = {code for _, code, _ in holdings(day, hour=hour, service__in=RESERVES) if not code.startswith(HOME_SC)}
    if points := list(CurvePoint.objects.current().filter(date=day, hour=hour, resource=max(holders, default=""))):
        submit(SHEETS["energy_bids"], Intake(story.at(story.now)), Table("demo"), removing=points)
