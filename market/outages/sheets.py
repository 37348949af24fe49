from collections.abc import Sequence

from market.outages.models import Outage
from market.registry import columns
from market.registry.day_sheets import Checking, DaySheet, resource_hour
from market.rules.trading_time import hour_end
from portal.accounts.roles import OPERATORS, TRADERS
from portal.files.columns import Flag
from portal.files.reader import Row, Table
from portal.intake.sheets import Intake
from portal.wording import shown


class Outages(DaySheet):
    name = "outages"
    title = "Outages and derates"
    case_order = 200
    resettles = True
    tells_owner_of_staff_rows = True
    model = Outage
    roles = TRADERS | OPERATORS
    key = ("date", "hour", "interval", "resource")
    across = "max_mw"
    columns = (
        columns.DATE,
        columns.HOUR,
        columns.INTERVAL,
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
