from collections.abc import Sequence

from market.compliance.queries import eligibility
from market.operations import bounds, notices, planning_sheets, power_factor_sheet  # noqa: F401
from market.operations.meter import Meter  # noqa: F401
from market.operations.models import BackDown, BlackStart, EnergyPrice, Instruction, ResourcePrice
from market.operations.operations import relabel_touched
from market.registry import columns
from market.registry.day_sheets import Checking, DaySheet
from market.registry.models import Contract
from market.registry.notices import tell_owners
from market.rules.terms import InstructionKind, Service
from market.rules.trading_time import days_ahead, hour_start
from portal.accounts.roles import OPERATORS, SETTLEMENTS
from portal.files.columns import Choice, Flag, Number
from portal.files.reader import Row
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake
from portal.moved import keep
from portal.wording import money

HOUR = (columns.DATE, columns.HOUR)
INTERVAL = (*HOUR, columns.INTERVAL)
ORDER_NAMES: dict[str, str] = {
    InstructionKind.SUPP: "Supplemental energy",
    InstructionKind.ADJ: "Adjustment",
    InstructionKind.TEST: "Test",
    InstructionKind.RMR: "Dispatch Notice",
}


class Dispatch(DaySheet[Instruction]):
    name = "dispatch"
    title = "Dispatch instructions"
    case_order = 210
    resettles = True
    model = Instruction
    roles = OPERATORS
    key = ("date", "hour", "interval", "resource", "service")
    across = "mw"
    ignored = ("acknowledged_at", "contact")
    columns = (
        *INTERVAL,
        columns.RESOURCE,
        Choice(
            "service",
            "ADJ is ordered for congestion or the like. RMR is a Dispatch Notice to a must-run unit.",
            choices=tuple(InstructionKind),
            spellings=columns.SERVICE_SPELLINGS | {name: code for code, name in ORDER_NAMES.items()},
        ),
        columns.mw_column(help="The average over the interval. Only SUPP and ADJ may be negative.", least=-1_000_000),
    )

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        for row in rows:
            if row.mw < 0 and row.service not in (InstructionKind.SUPP, InstructionKind.ADJ):
                checking.refuse(row, "mw", f"must be positive for {row.service}; only SUPP and ADJ are signed")
        if not checking.intake.is_case:
            bounds.warn_of_more_than_is_held(checking, bounds.possible_rows(checking, rows, "mw"))

    def follow_up(self, intake: Intake, receipt: Submission, changes: Changes) -> None:
        if not intake.is_case:
            tell_owners(intake.actor, self.title, self.listing_name, changes.touched)
        relabel_touched(intake.actor, changes.touched)


class EnergyPrices(DaySheet[EnergyPrice]):
    name = "energy_prices"
    title = "Energy prices"
    case_order = 190
    resettles = True
    model = EnergyPrice
    roles = OPERATORS | SETTLEMENTS
    key = ("date", "hour", "interval", "zone")
    scope = ("date",)
    across = "price"
    columns = (*INTERVAL, columns.ZONE, columns.energy_price_column())

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        newest_day = days_ahead(checking.actor.now, checking.time_zone)[-1]
        for row in rows:
            if row.date > newest_day and not checking.intake.is_case:
                checking.table.warn(row, "date", f"{row.date} has not opened yet, so it can have no price")


class ResourcePrices(DaySheet[ResourcePrice]):
    name = "resource_prices"
    title = "Resources' own prices"
    case_order = 195
    resettles = True
    model = ResourcePrice
    roles = OPERATORS | SETTLEMENTS
    key = ("date", "hour", "interval", "resource")
    across = "price"
    columns = (
        *INTERVAL,
        columns.RESOURCE,
        columns.energy_price_column(help="For the energy called from its reserves, and its supplemental energy."),
    )

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        if checking.intake.is_case:
            return
        for row in bounds.rows_in_service(checking, rows):
            if abs(row.price) > (cap := checking.settings_on(row.date).energy_bid_cap):
                checking.table.warn(row, "price", f"is beyond the {money(cap)} a MWh that an SC may bid")

    def follow_up(self, intake: Intake, receipt: Submission, changes: Changes) -> None:
        if not intake.is_case:
            tell_owners(intake.actor, "The ISO changed your resources' own prices", self.listing_name, changes.touched)


class Voltage(DaySheet[BackDown]):
    name = "voltage"
    title = "Voltage Support"
    case_order = 230
    resettles = True
    model = BackDown
    roles = OPERATORS
    key = ("date", "hour", "interval", "resource")
    ignored = ("acknowledged_at", "contact")
    columns = (
        *INTERVAL,
        columns.RESOURCE,
        columns.mw_column(help="By how much it is backed down."),
        columns.energy_price_column(help="Its energy bid."),
    )

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        certificates = eligibility()
        for row in rows:
            standing = certificates.standing(
                row.resource, Service.VS, row.date, hour_start(row.date, row.hour, checking.time_zone)
            )
            # In a case, a sanction may have been recorded only after the instruction was given.
            if standing.reason and not (checking.intake.is_case and standing.status == "DISQUALIFIED"):
                checking.refuse(row, "resource", standing.reason)
        if not checking.intake.is_case:
            bounds.check_back_downs(checking, bounds.possible_rows(checking, checking.table.sound_rows(), "mw"))

    def follow_up(self, intake: Intake, receipt: Submission, changes: Changes) -> None:
        if not intake.is_case:
            notices.tell_of_back_downs(intake.actor, changes)
        relabel_touched(intake.actor, changes.touched)


class BlackStarts(DaySheet[BlackStart]):
    name = "black_starts"
    title = "Black Starts"
    case_order = 240
    resettles = True
    model = BlackStart
    roles = OPERATORS
    key = ("date", "hour", "resource")
    columns = (*HOUR, columns.RESOURCE, Number("mwh", unit="MWh", places=4), Flag("succeeded"))

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        for row in rows:
            contracts = Contract.objects.filter(resource=row.resource, service=Service.BS, valid_from__lte=row.date)
            if not contracts.exclude(valid_to__lt=row.date).exists():
                checking.refuse(
                    row, "resource", f"{row.resource} has no BS contract on {row.date}; supply it in contracts"
                )
        if not checking.intake.is_case:
            bounds.refuse_hours_to_come(checking, bounds.possible_rows(checking, rows, "mwh", unit="MWh"))

    def follow_up(self, intake: Intake, receipt: Submission, changes: Changes) -> None:
        if not intake.is_case:
            notices.tell_of_black_starts(intake.actor, changes)


keep(__name__, "market.bidding.curve_sheet", "EnergyBids")
keep(__name__, "market.outages.sheets", "Outages")
keep(__name__, "market.registry.day_sheets", "resource_hour")
