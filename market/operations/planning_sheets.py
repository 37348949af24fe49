"""What the ISO plans and must tell ahead of the day. None of it changes a market's result or a statement."""

from collections.abc import Sequence
from decimal import Decimal
from functools import cache

from market.clearing.sizes import size_of
from market.operations import bounds
from market.operations.models import BlackStartNeed, DemandForecast, VoltageSchedule
from market.registry import columns
from market.registry.bounds import size_problem
from market.registry.day_sheets import Checking, DaySheet
from market.registry.notices import tell_owners
from market.registry.queries import resources_on, zone_codes
from market.rules.terms import UNITS, ResourceKind
from market.rules.trading_time import hour_start
from portal.accounts.roles import OPERATORS
from portal.files.columns import Number
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake, Sheet
from portal.wording import shown


class VoltageSchedules(DaySheet[VoltageSchedule]):
    name = "voltage_schedules"
    title = "Voltage schedules"
    case_order = None
    resettles = False
    model = VoltageSchedule
    roles = OPERATORS
    key = ("date", "hour", "resource")
    across = "kv"
    ignored = ("acknowledged_at", "contact")
    columns = (
        columns.DATE,
        columns.HOUR,
        columns.RESOURCE,
        Number("kv", "The voltage to hold at its interconnection point.", unit="kV", least=Decimal("0.1"), most=1200),
        Number("tolerance_kv", "How far either way it may stray.", Decimal(0), unit="kV", most=1200),
        Number(
            "mvar",
            "An order of reactive power for the hour: positive to produce it, negative to absorb it.",
            None,
            unit="MVAr",
            least=-1_000_000,
        ),
    )

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        bounds.refuse_days_that_are_over(checking, rows)
        for row in rows:
            if checking.resource(row).kind not in UNITS:
                checking.refuse(row, "resource", f"{row.resource} is not a unit, so it has no voltage schedule")
            if row.tolerance_kv >= row.kv:
                checking.refuse(row, "tolerance_kv", "must be less than the voltage itself")
            if problem := size_problem(checking.resource(row), row.mvar and abs(row.mvar)):
                checking.refuse(row, "mvar", problem)
        changes = self.compare(rows)
        for row in [*changes.added, *(new for old, new in changes.changed if new.mvar != old.mvar)]:
            has_begun = hour_start(row.date, row.hour, checking.time_zone) < checking.actor.now
            if row.mvar is not None and has_begun and not checking.intake.reverts:
                checking.refuse(row, "mvar", f"hour {row.hour} has begun, and an order is judged by its whole hour")

    def follow_up(self, intake: Intake, receipt: Submission, changes: Changes) -> None:
        tell_owners(intake.actor, self.title, self.listing_name, changes.touched)


class DemandForecasts(DaySheet[DemandForecast]):
    name = "demand_forecast"
    title = "Demand forecast"
    case_order = None
    resettles = False
    model = DemandForecast
    roles = OPERATORS
    key = ("date", "hour", "zone")
    scope = ("date",)
    across = "mw"
    columns = (columns.DATE, columns.HOUR, columns.ZONE, columns.mw_column(places=2))

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        bounds.refuse_days_that_are_over(checking, rows)
        most = cache(lambda day, zone: size_of(checking.resources_on(day), zone, kinds=[ResourceKind.LOAD]))
        for row in rows:
            if row.mw > most(row.date, row.zone):
                message = f"is above the {shown(most(row.date, row.zone))} MW of all the loads in {row.zone}"
                checking.table.warn(row, "mw", message)


class BlackStartNeeds(Sheet[BlackStartNeed]):
    name = "black_start_needs"
    title = "Black Start needs"
    case_order = None
    resettles = False
    model = BlackStartNeed
    roles = OPERATORS
    key = ("zone", "valid_from")
    columns = (
        columns.ZONE,
        columns.VALID_FROM,
        columns.mw_column(help="It holds until a later row of the zone.", places=2),
        Number("units", "The least number of units, since some may fail to start.", 0, places=0, most=1000),
    )

    def check(self, intake: Intake, table: Table) -> None:
        zones = zone_codes()
        for row in table.rows:
            if row.zone not in zones:
                table.refuse(row, "zone", f"{row.zone} is not a zone; the zones are {', '.join(zones)}")
            elif row.mw > (most := size_of(resources_on(row.valid_from), row.zone, kinds=UNITS)):
                table.warn(row, "mw", f"is above the {shown(most)} MW of all the units in {row.zone}")

    def revert(self, intake: Intake, receipt: Submission, added: Sequence[BlackStartNeed]) -> None:
        self.delete_unused(added)
