from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from operator import attrgetter
from typing import Any

from market.bidding import bounds
from market.bidding.figures import read_alone
from market.bidding.models import CurvePoint
from market.registry import columns
from market.registry.day_sheets import Checking, DaySheet, resource_hour
from market.rules.energy_curves import MOST_PAIRS, curve_fault
from market.rules.records import Resource
from market.rules.terms import ResourceKind
from market.rules.trading_time import hour_start
from portal.accounts.roles import OPERATORS, TRADERS
from portal.files.columns import Column
from portal.files.form_columns import Prose
from portal.files.reader import Row, Table
from portal.intake.sheets import Intake, grouped_by
from portal.refusals import Refused
from portal.wording import shown


def _refuse_begun_hour(checking: Checking, row: Row) -> None:
    if checking.actor.sc and checking.actor.now >= hour_start(row.date, row.hour, checking.time_zone):
        checking.refuse(row, "hour", f"hour {row.hour} of {row.date} has begun")


def _ramp_problem(ramp: Decimal | None, resource: Resource) -> str:
    if ramp == 0:
        return "must be above 0; leave it empty for the resource's own ramp"
    if ramp and resource.ramp_mw_min is not None and ramp > resource.ramp_mw_min:
        return f"{shown(ramp)} is above {resource.code}'s ramp of {shown(resource.ramp_mw_min)} MW/min"
    return ""


class EnergyBids(DaySheet[CurvePoint]):
    name = "energy_bids"
    title = "Energy bid curves"
    case_order = 180
    resettles = True
    tells_owner_of_staff_rows = True
    model = CurvePoint
    roles = TRADERS | OPERATORS
    key = ("date", "hour", "resource", "mw")
    is_editable = is_removable = False
    columns = (
        columns.DATE,
        columns.HOUR,
        columns.RESOURCE,
        columns.mw_column(help="The operating level from which the price applies."),
        columns.energy_price_column(),
        columns.ramp_column("The ramp that it keeps in this hour, if that is slower than the resource's."),
    )

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        for row in rows:
            bounds.check_curve_point(checking, row)
        for points in grouped_by(rows, resource_hour).values():
            resource = checking.resource(points[0])
            _refuse_begun_hour(checking, points[0])
            for point in points:
                if problem := _ramp_problem(point.ramp_mw_min, resource):
                    checking.refuse(point, "ramp_mw_min", problem)
            rising = sorted(points, key=attrgetter("mw"))
            if fault := curve_fault(rising, resource.kind == ResourceKind.LOAD):  # type: ignore[arg-type]
                checking.refuse(fault[0], "price", fault[1])  # type: ignore[arg-type]

    def check_removal(self, intake: Intake, table: Table) -> None:
        checking = Checking(intake, table)
        for points in grouped_by(table.rows, resource_hour).values():
            _refuse_begun_hour(checking, points[0])

    def displaced(self, stored: Iterable[Row], rows: Sequence[Row]) -> list[Row]:
        """A curve is replaced whole."""
        curves = set(map(resource_hour, rows))
        return [old for old in stored if resource_hour(old) in curves]

    def form_fields(self) -> Sequence[Column]:
        return [
            *super().form_fields()[:3],
            Prose("curve", "One pair a line: the operating level in MW, a space, and the $/MWh."),
            self.columns[-1],
        ]

    def records_from_form(self, values: Mapping[str, str]) -> list[Mapping[str, Any]]:
        lines = [line for line in values.get("curve", "").splitlines() if line.strip()]
        if len(lines) > MOST_PAIRS:  # Counted now, because every pair is about to be repeated for every hour.
            raise Refused(f"a curve has at most {MOST_PAIRS} pairs, and this one has {len(lines):,}", "curve")
        pairs = [line.split(maxsplit=2) for line in lines]
        if not pairs or any(len(pair) != 2 for pair in pairs):
            raise Refused("write one pair a line, such as: 120 45.50", "curve")
        hours = super().records_from_form({name: value for name, value in values.items() if name != "curve"})
        return [{**hour, "mw": read_alone(mw), "price": read_alone(price)} for hour in hours for mw, price in pairs]
