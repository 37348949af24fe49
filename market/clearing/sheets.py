from collections import Counter
from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import ClassVar

from market.bidding.gates import Doorkeeper
from market.bidding.models import Ruling
from market.bidding.sheets import WHEN, refuse_system_when_congested
from market.clearing import limit_sheets  # noqa: F401
from market.clearing.models import Amendment, Outcome, Withdrawal
from market.clearing.numbering import give_next_step
from market.clearing.operations import queue_amendments
from market.clearing.queries import lapsed_bidders
from market.clearing.sizes import refuse_impossible_orders
from market.registry import columns
from market.registry.day_sheets import Checking, DaySheet, HourlyRows
from market.rules.terms import Market
from market.rules.trading_time import hours_of
from market.timetable.queries import reopened_days
from portal.accounts.roles import OPERATORS, TRADERS
from portal.files.columns import Column, Flag, Number
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake

STEP = Number("step", "In an exported case only: its place in the hour.", None, places=0, least=1, most=30_000)


class WithCaseColumns(HourlyRows):
    case_only: ClassVar[Sequence[str]]
    """Columns that are stored and exported in a case, but that no form, list or template shows."""

    @cached_property
    def stored(self) -> list[str]:
        return [column.name for column in self.columns if column.name not in self.only_read]

    @property
    def public_columns(self) -> list[Column]:
        return [column for column in super().public_columns if column.name not in self.case_only]


def _refuse_outside_window(checking: Checking, rows: Sequence[Row]) -> None:
    """After the Day-Ahead market is published, and before the day's first Hour-Ahead market closes (§8.7)."""
    door = Doorkeeper(checking, (row.date for row in rows))
    for row in rows:
        if not checking.intake.is_case and not door.is_published(row.date):
            checking.refuse(row, "date", f"the Day-Ahead market of {row.date} is not published yet")
        elif problem := next(
            filter(None, (door.problem(Market.HA, row.date, hour) for hour in hours_of(row.date, checking.time_zone))),
            "",
        ):
            checking.refuse(row, "date", f"too late: {problem}")


def _amendments_so_far(days: set[date]) -> Counter[tuple[date, int]]:
    return Counter(Amendment.objects.current().filter(date__in=days).values_list("date", "hour"))


class Amendments(WithCaseColumns, DaySheet):
    name = "amendments"
    title = "Amended schedules"
    case_order = 170
    resettles = False
    model = Amendment
    roles = OPERATORS
    scope = ("date",)
    across = "mw"
    allows_system = True
    is_editable = False
    ignored = ("bought_mw",)
    case_only = ("step",)
    columns = (columns.DATE, columns.HOUR, columns.REGION, columns.SERVICE, columns.mw_column(places=2), STEP)

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        _refuse_outside_window(checking, rows)
        refuse_system_when_congested(checking, rows)
        earlier = Amendment.objects.current().filter(date__in={row.date for row in rows})
        twins = set(earlier.values_list("date", "hour", "zone", "service", "mw"))
        for row in rows:
            if (row.date, row.hour, row.zone, row.service, row.mw) in twins:
                checking.table.warn(row, "mw", "the same row already stands, and this one adds to it")
        if checking.intake.is_case:
            return
        refuse_impossible_orders(checking, rows)
        correcting = reopened_days()
        for row in rows:
            row.step = None
            if row.date in correcting:
                message = f"it joins the correction of {row.date}, and buys only when that day is cleared again"
                checking.table.warn(row, "date", message)

    def check_removal(self, intake: Intake, table: Table) -> None:
        for row in table.rows:
            if row.date not in reopened_days():
                table.refuse(
                    row, "", f"An amendment is published at once. To undo it, start a correction of {row.date}."
                )

    def store(self, intake: Intake, receipt: Submission, rows: Sequence[Row], changes: Changes) -> None:
        days = {row.date for row in rows}
        if not intake.is_case:
            self._close_lapsed_bids(intake, receipt, rows)
        super().store(intake, receipt, rows, changes)
        if not intake.is_case:
            for amendment in Amendment.objects.filter(receipt=receipt).order_by("date", "pk"):
                give_next_step(amendment)
        # An open correction will run them. One that is already running may be past that step.
        for day in sorted(days - reopened_days()):
            if Outcome.objects.current().filter(date=day).exists() or not intake.is_case:
                queue_amendments(intake.actor, day)

    def _close_lapsed_bids(self, intake: Intake, receipt: Submission, rows: Sequence[Row]) -> None:
        """A bid must not win an amendment if its certificate has lapsed since the gate, or its SC is suspended."""
        so_far = _amendments_so_far({row.date for row in rows})
        for day, hour, service in {(row.date, row.hour, row.service) for row in rows}:
            where = {"date": day, "hour": hour, "service": service}
            closed = Withdrawal.objects.current().filter(**where).values("resource")
            bids = Outcome.objects.current().filter(market=Market.DA, bid__isnull=False, **where)
            bids = bids.exclude(resource__in=closed)
            Withdrawal.objects.bulk_create(
                Withdrawal(receipt=receipt, resource_id=code, after_amendments=so_far[day, hour], **where)
                for code in lapsed_bidders(bids.values_list("resource", flat=True), service, day, intake.actor.now)
            )


class Withdrawals(DaySheet):
    name = "withdrawals"
    title = "Withdrawn bids"
    case_order = 160
    resettles = False
    model = Withdrawal
    roles = TRADERS
    key = ("date", "hour", "resource", "service")
    is_editable = is_removable = False
    columns = (
        columns.DATE,
        columns.HOUR,
        columns.RESOURCE,
        columns.SERVICE,
        Number(
            "after_amendments", "In a case only: how many of the hour's amendments came first.", 0, places=0, most=1000
        ),
    )

    def form_fields(self) -> Sequence[Column]:
        return [column for column in super().form_fields() if column.name != "after_amendments"]

    def check_removal(self, intake: Intake, table: Table) -> None:
        for row in table.rows:
            table.refuse(row, "", "A withdrawal is final. To offer the MW again, send an Hour-Ahead bid.")

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        _refuse_outside_window(checking, rows)
        if not checking.intake.is_case:
            so_far = _amendments_so_far({row.date for row in rows})
            earlier = {row[:-1]: row[-1] for row in self.existing(rows).values_list(*self.key, "after_amendments")}
            for row in rows:
                row.after_amendments = earlier.get(self.key_of(row), so_far[row.date, row.hour])


class Rulings(DaySheet):
    name = "rulings"
    title = "Rulings"
    case_order = 130
    resettles = False
    model = Ruling
    roles = frozenset()
    key = ("market", "date", "hour", "resource", "service")
    columns = (*WHEN, columns.RESOURCE, columns.SERVICE, Flag("eligible"), Flag("paid_as_bid", default=False))
