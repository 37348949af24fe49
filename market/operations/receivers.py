"""A call claims no more than its instructions and outages leave it, and a curve's ramp fits its resource."""

from datetime import date
from decimal import Decimal
from itertools import product

from django.db.models import Max

from market.bidding.curve_sheet import EnergyBids
from market.bidding.models import CurvePoint
from market.clearing.queries import holdings
from market.operations import shares
from market.operations.sheets import Dispatch
from market.outages.sheets import Outages
from market.registry.day_sheets import resource_hour
from market.registry.queries import settings_for
from market.registry.sheets import Resources
from market.rules.numbers import ZERO
from market.rules.terms import DECLARED, RESERVES
from market.timetable.queries import first_unclosed_day
from portal.files.reader import Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake, Sheet, grouped_by
from portal.wording import shown


@Dispatch.on_submit
def _follow_lowered_instructions(intake: Intake, receipt: Submission, changes: Changes) -> None:
    lessened = (old for old, new in changes.changed if abs(new.mw) < abs(old.mw) or new.mw * old.mw < 0)
    if old := [*changes.removed, *lessened]:
        days = {row.date for row in old}
        codes = {row.resource for row in old}
        shares.release(shares.no_longer_instructed(days, codes), intake.actor.now)
        shares.recount(days, codes)


@Outages.on_submit
def _follow_outages(intake: Intake, receipt: Submission, changes: Changes) -> None:
    if not intake.is_case:
        shares.recount({row.date for row in changes.touched}, {row.resource for row in changes.touched})


@EnergyBids.also_check
def _warn_of_reserve_beyond_the_ramp(intake: Intake, table: Table) -> None:
    """The rules settle such a curve, so it may stand. Only its first hour of each day is named."""
    slowed = [] if intake.is_case else [row for row in table.sound_rows() if row.ramp_mw_min]
    for (day, code), rows in grouped_by(slowed, lambda row: (row.date, row.resource)).items():
        held = holdings(day, resource=code, service__in=RESERVES)
        settings = settings_for(day)
        minutes = {service: Decimal(DECLARED[service].response_minutes(settings)) for service in RESERVES}
        for row, limit in product(sorted(rows, key=resource_hour), sorted(set(minutes.values()))):
            due_mw = sum(held.get((row.hour, code, each), ZERO) for each in RESERVES if minutes[each] <= limit)
            if due_mw > row.ramp_mw_min * limit:
                reach = f"{shown(row.ramp_mw_min * limit)} of the {shown(due_mw)} MW that it holds in hour {row.hour}"
                message = f"in {shown(limit)} minutes {code} reaches {reach}; the rest is not paid"
                table.warn(row, "ramp_mw_min", message)
                break


@Resources.also_check
def _keep_curves_within_the_ramp(intake: Intake, table: Table) -> None:
    if intake.actor.sc or intake.is_case:  # An SC cannot change the limits of a resource that has curves.
        return
    points = CurvePoint.objects.current().filter(date__gte=first_unclosed_day() or date.min).exclude(ramp_mw_min=None)
    fastest = dict(points.values_list("resource").annotate(Max("ramp_mw_min")))
    for row in table.sound_rows():
        if row.ramp_mw_min is not None and fastest.get(row.resource, 0) > row.ramp_mw_min:
            ramp = shown(fastest[row.resource])
            table.refuse(row, "ramp_mw_min", f"a curve for an open day gives {ramp} MW/min; lower that first")


def follow_real_time_rows(sheet: Sheet, intake: Intake, changes: Changes, **more: Submission) -> None:
    """Kept for older programs. Each sheet now says itself what follows from its rows, in `follow_up`."""
    sheet.follow_up(intake, more.get("receipt", Submission()), changes)
