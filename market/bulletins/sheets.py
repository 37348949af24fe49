from collections.abc import Sequence
from decimal import Decimal
from operator import attrgetter

from market.bulletins.models import Disclosure
from market.clearing.queries import holdings
from market.registry import columns
from market.registry.day_sheets import Checking, DaySheet
from market.rules.numbers import ZERO
from portal.accounts.roles import OPERATORS, TRADERS
from portal.files.form_columns import Lookup
from portal.files.reader import Row
from portal.intake.sheets import grouped_by
from portal.wording import shown

_award_of = attrgetter("date", "hour", "resource", "service")


class Disclosures(DaySheet[Disclosure]):
    name = "disclosures"
    title = "System Unit disclosures"
    case_order = None
    resettles = False
    tells_owner_of_staff_rows = True
    model = Disclosure
    roles = TRADERS | OPERATORS
    key = ("date", "hour", "resource", "service", "part")
    across = "mw"
    columns = (
        columns.DATE,
        columns.HOUR,
        columns.RESOURCE,
        columns.SERVICE,
        Lookup("part", "The unit or load that carries these MW.", options=columns.resource_options),
        columns.mw_column(places=2),
    )

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        for row in rows:
            part = checking.resources_on(row.date).get(row.part)
            if part is None or part.system_unit != row.resource:
                checking.refuse(row, "part", f"{row.part} is not a part of {row.resource}")
            elif row.mw > (span := part.max_mw - part.min_mw):
                checking.refuse(row, "mw", f"{shown(row.mw)} is above {row.part}'s range of {shown(span)} MW")
        self._warn_of_other_totals(checking, rows)

    def _warn_of_other_totals(self, checking: Checking, rows: Sequence[Row]) -> None:
        """Only a warning, because the parts may come one at a time and the holding may still change."""
        stored = self.existing(rows).values_list(*self.stored, named=True)
        parts = grouped_by({self.key_of(row): row for row in (*stored, *rows)}.values(), _award_of)
        codes = {row.resource for row in rows}
        held = {day: holdings(day, resource__in=codes) for day in {row.date for row in rows}}
        for row in {_award_of(row): row for row in rows}.values():
            total: Decimal = sum((part.mw for part in parts[_award_of(row)]), ZERO)
            holding = held[row.date].get((row.hour, row.resource, row.service), ZERO)
            if total != holding:
                message = f"the parts of hour {row.hour} add up to {shown(total)} MW, and it holds {shown(holding)} MW"
                checking.table.warn(row, "mw", message)
