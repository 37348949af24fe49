from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter
from typing import Any

from market.compliance.queries import eligibility
from market.operations.models import BackDown, BlackStart, CurvePoint, EnergyPrice, Instruction, Outage, Reading
from market.registry import columns
from market.registry.day_sheets import Checking, DaySheet
from market.registry.models import Contract
from market.rules.energy_curves import curve_fault
from market.rules.terms import InstructionKind, ResourceKind, Service
from market.rules.trading_time import hour_end, hour_start
from portal.accounts.roles import OPERATORS, SETTLEMENTS, TRADERS
from portal.files.columns import Flag, Number
from portal.files.form_columns import Prose
from portal.files.reader import Row, Table
from portal.intake.sheets import Intake, grouped_by
from portal.refusals import Refused
from portal.wording import shown

HOUR = (columns.DATE, columns.HOUR)
INTERVAL = (*HOUR, columns.INTERVAL)

resource_hour = attrgetter("date", "hour", "resource")


class EnergyBids(DaySheet):
    name = "energy_bids"
    title = "Energy bid curves"
    model = CurvePoint
    roles = TRADERS | OPERATORS
    key = ("date", "hour", "resource", "mw")
    is_editable = is_removable = False
    columns = (
        *HOUR,
        columns.RESOURCE,
        columns.mw_column(help="The operating level from which the price applies."),
        columns.energy_price_column(),
    )

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        for points in grouped_by(rows, resource_hour).values():
            first, resource = points[0], checking.resource(points[0])
            if checking.actor.sc and checking.actor.now >= hour_start(first.date, first.hour, checking.time_zone):
                checking.refuse(first, "hour", f"hour {first.hour} of {first.date} has begun")
            if fault := curve_fault(sorted(points, key=attrgetter("mw")), resource.kind == ResourceKind.LOAD):
                checking.refuse(fault[0], "price", fault[1])  # type: ignore[arg-type]

    def displaced(self, stored: Iterable[Any], rows: Sequence[Row]) -> list[Any]:
        """A curve is replaced whole."""
        curves = set(map(resource_hour, rows))
        return [old for old in stored if resource_hour(old) in curves]

    def form_fields(self) -> Sequence[Any]:
        return [
            *super().form_fields()[:3],
            Prose("curve", "One pair a line: the operating level in MW, a space, and the $/MWh."),
        ]

    def records_from_form(self, values: Mapping[str, Any]) -> list[Mapping[str, Any]]:
        pairs = [line.split() for line in values.get("curve", "").splitlines() if line.strip()]
        if not pairs or any(len(pair) != 2 for pair in pairs):
            raise Refused("write one pair a line, such as: 120 45.50", "curve")
        hours = super().records_from_form({name: value for name, value in values.items() if name != "curve"})
        return [{**hour, "mw": mw, "price": price} for hour in hours for mw, price in pairs]


class Dispatch(DaySheet):
    name = "dispatch"
    title = "Dispatch instructions"
    model = Instruction
    roles = OPERATORS
    key = ("date", "hour", "interval", "resource", "service")
    across = "mw"
    ignored = ("acknowledged_at",)
    columns = (
        *INTERVAL,
        columns.RESOURCE,
        columns.service_column(
            tuple(InstructionKind), "SUPP is supplemental energy; ADJ is ordered for congestion or the like."
        ),
        columns.mw_column(help="The average over the interval. Only SUPP and ADJ may be negative.", least=-1_000_000),
    )

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        for row in rows:
            if row.mw < 0 and row.service not in (InstructionKind.SUPP, InstructionKind.ADJ):
                checking.refuse(row, "mw", f"must be positive for {row.service}; only SUPP and ADJ are signed")


class Meter(DaySheet):
    name = "meter"
    title = "Meter data"
    model = Reading
    roles = TRADERS | OPERATORS | SETTLEMENTS
    key = ("date", "hour", "interval", "resource")
    across = "mwh"
    columns = (*INTERVAL, columns.RESOURCE, Number("mwh", unit="MWh", places=4, least=-1_000_000))

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        read_whole = set(self.existing(rows).filter(interval=None).values_list("date", "hour", "resource"))
        for key, readings in grouped_by(rows, resource_hour).items():
            first, most = readings[0], checking.resource(readings[0]).max_mw
            whole = [row for row in readings if row.interval is None]
            if whole and len(whole) < len(readings):
                checking.refuse(
                    whole[0], "interval", f"{first.resource} has intervals in this hour too; give one form or the other"
                )
            elif not whole and key in read_whole and len(readings) < 6:
                checking.refuse(
                    first,
                    "interval",
                    f"{first.resource} has a reading for the whole hour; give all six intervals to replace it",
                )
            if not checking.intake.is_case and checking.actor.now < hour_start(
                first.date, first.hour, checking.time_zone
            ):
                checking.table.warn(first, "hour", f"hour {first.hour} of {first.date} has not begun")
            for row in readings:
                if row.mwh * (6 if row.interval else 1) > most:
                    checking.table.warn(
                        row,
                        "mwh",
                        f"{shown(row.mwh)} MWh is more than {row.resource}'s max_mw of {shown(most)} allows",
                    )

    def displaced(self, stored: Iterable[Any], rows: Sequence[Row]) -> list[Any]:
        """An hour has one form or the other."""
        is_whole = {resource_hour(row): row.interval is None for row in rows}
        return [old for old in stored if is_whole.get(resource_hour(old)) == (old.interval is not None)]


class Outages(DaySheet):
    name = "outages"
    title = "Outages and derates"
    model = Outage
    roles = TRADERS | OPERATORS
    key = ("date", "hour", "interval", "resource")
    across = "max_mw"
    columns = (
        *INTERVAL,
        columns.RESOURCE,
        columns.mw_column("max_mw", "The most that it can produce; 0 for a full outage.", None),
        columns.ramp_column("Its ramp rate, if that is reduced."),
        Flag("exempt", "The operator's to set: nothing is lost as unavailable.", False),
    )

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        for row in rows:
            resource = checking.resource(row)
            if not checking.intake.is_case and row.max_mw is not None and row.max_mw > resource.max_mw:
                checking.refuse(row, "max_mw", f"is above the resource's {shown(resource.max_mw)} MW")
        if checking.actor.sc:
            stored = set(map(resource_hour, self.existing(rows).values_list("date", "hour", "resource", named=True)))
            changes = self.compare(rows)
            for row in (*changes.added, *(row for _, row in changes.changed)):
                if row.exempt:
                    checking.refuse(row, "exempt", "only the operator can exempt an interval")
                elif resource_hour(row) in stored:
                    self._refuse_if_past(checking, row)

    def check_removal(self, intake: Intake, table: Table) -> None:
        for row in table.rows if intake.actor.sc else ():
            self._refuse_if_past(Checking(intake, table), row)

    def _refuse_if_past(self, checking: Checking, row: Row) -> None:
        """Otherwise an SC could report an outage to escape a call, then take it back to escape no-pay."""
        if checking.actor.now >= hour_end(row.date, row.hour, checking.time_zone):
            checking.refuse(row, "hour", "the hour has ended, so only the operator can change its outage")


class EnergyPrices(DaySheet):
    name = "energy_prices"
    title = "Energy prices"
    model = EnergyPrice
    roles = OPERATORS | SETTLEMENTS
    key = ("date", "hour", "interval", "zone")
    scope = ("date",)
    across = "price"
    columns = (*INTERVAL, columns.ZONE, columns.energy_price_column())


class Voltage(DaySheet):
    name = "voltage"
    title = "Voltage Support"
    model = BackDown
    roles = OPERATORS
    key = ("date", "hour", "interval", "resource")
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


class BlackStarts(DaySheet):
    name = "black_starts"
    title = "Black Starts"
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
