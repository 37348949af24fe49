"""What the sheets share whose rows a market takes only until its gate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from market.bidding import gates
from market.registry import columns
from market.registry.day_sheets import Checking, DaySheet, HourlyRows
from market.registry.queries import time_zone
from market.registry.setting_sheet import is_off_ahead
from market.rules.terms import Market
from market.timetable.operations import ensure_gates
from portal.accounts.roles import OPERATORS
from portal.files.columns import Choice
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake

WHEN = (columns.MARKET, columns.DATE, columns.HOUR)


@dataclass(frozen=True)
class _MarketOfSCs(Choice):
    def offered(self) -> Sequence[str]:
        return (Market.DA,) if is_off_ahead("hour_ahead") else self.choices


MARKET_OF_SCS = _MarketOfSCs("market", choices=columns.MARKET.choices, spellings=columns.MARKET.spellings)
"""The market of a bid, schedule or trade. With `hour_ahead` off, forms offer only the Day-Ahead market."""
WHEN_FOR_SCS = (MARKET_OF_SCS, *WHEN[1:])


def refuse_hour_ahead_if_off(checking: Checking, rows: Sequence[Row]) -> None:
    for row in rows:
        if row.market == "HA" and not checking.settings_on(row.date).hour_ahead:
            checking.refuse(row, "market", f"hour_ahead is off on {row.date}, so only Day-Ahead rows are taken")


class Gated(HourlyRows):
    must_have_opened: ClassVar[bool] = True

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        gates.refuse_outside_gates(checking, rows, self.must_have_opened, is_own_input=self.roles == OPERATORS)

    def check_removal(self, intake: Intake, table: Table) -> None:
        checking = Checking(intake, table)
        gates.refuse_outside_gates(checking, table.rows, must_have_opened=False, is_own_input=self.roles == OPERATORS)

    def open_days(self, intake: Intake, rows: Sequence[Row]) -> None:
        ensure_gates({row.date for row in rows}, time_zone(), intake.actor.now)


class GatedSheet(Gated, DaySheet):
    def store(self, intake: Intake, receipt: Submission, rows: Sequence[Row], changes: Changes) -> None:
        self.open_days(intake, rows)
        super().store(intake, receipt, rows, changes)
