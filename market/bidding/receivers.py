"""What bids and schedules ask of the registry's sheets."""

from datetime import date
from decimal import Decimal

from django.db.models import Max, Min

from market.bidding import plan_sheets  # noqa: F401
from market.bidding.gates import are_in_use
from market.bidding.models import Schedule
from market.bidding.notice_periods import check_dated_settings
from market.registry.models import Resource
from market.registry.queries import time_zone
from market.registry.setting_sheet import Rules
from market.registry.sheets import Resources
from market.rules.settings import parse_setting
from market.timetable.operations import forget_all
from market.timetable.queries import first_unclosed_day
from portal.files.reader import Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake
from portal.wording import shown

Rules.also_check(check_dated_settings)


@Rules.also_check
def keep_the_time_zone_of_stored_days(intake: Intake, table: Table) -> None:
    for row in table.sound_rows():
        if row.name == "time_zone" and parse_setting(row.name, row.value) != time_zone() and are_in_use():
            table.refuse(row, "value", "the time zone cannot change once a Trading Day has data")


@Rules.on_submit
def forget_gates_of_the_old_time_zone(intake: Intake, receipt: Submission, changes: Changes) -> None:
    if any(row.name == "time_zone" for row in changes.touched) and not are_in_use():
        forget_all()


@Resources.also_check
def keep_schedules_within_max_mw(intake: Intake, table: Table) -> None:
    if intake.actor.sc:  # An SC cannot change the limits of a resource that has schedules.
        return
    stored = dict(Resource.objects.values_list("pk", "max_mw"))
    open_rows = Schedule.objects.current().filter(date__gte=first_unclosed_day() or date.min)
    for row in table.rows:
        if row.max_mw < stored.get(row.resource, 0):
            highest = open_rows.filter(resource=row.resource).aggregate(mw=Max("mw"))["mw"] or Decimal(0)
            if highest > row.max_mw:
                table.refuse(row, "max_mw", f"a schedule for an open day is {shown(highest)} MW; lower that first")


@Resources.also_check
def _keep_charging_within_min_mw(intake: Intake, table: Table) -> None:
    if intake.actor.sc:
        return
    rates = dict(Resource.objects.filter(min_mw__lt=0).values_list("pk", "min_mw"))
    for row in table.rows:
        if row.resource in rates and row.min_mw > rates[row.resource]:
            open_rows = Schedule.objects.current().filter(date__gte=first_unclosed_day() or date.min)
            lowest = open_rows.filter(resource=row.resource).aggregate(mw=Min("mw"))["mw"] or Decimal(0)
            if lowest < min(row.min_mw, 0):
                table.refuse(row, "min_mw", f"a schedule for an open day is {shown(lowest)} MW; raise that first")
