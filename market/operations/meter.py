from collections.abc import Iterable, Sequence
from typing import Any

from market.operations.models import Reading
from market.operations.operations import relabel_touched
from market.registry import columns
from market.registry.day_sheets import Checking, DaySheet, resource_hour
from market.rules.trading_time import hour_start
from portal.accounts.roles import OPERATORS, SETTLEMENTS, TRADERS
from portal.files.columns import Number
from portal.files.reader import Row
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake, grouped_by
from portal.wording import shown


class Meter(DaySheet):
    name = "meter"
    title = "Meter data"
    case_order = 220
    resettles = True
    model = Reading
    roles = TRADERS | OPERATORS | SETTLEMENTS
    key = ("date", "hour", "interval", "resource")
    across = "mwh"
    columns = (
        columns.DATE,
        columns.HOUR,
        columns.INTERVAL,
        columns.RESOURCE,
        Number("mwh", unit="MWh", places=4, least=-1_000_000),
    )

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

    def follow_up(self, intake: Intake, receipt: Submission, changes: Changes) -> None:
        relabel_touched(intake.actor, changes.touched)
