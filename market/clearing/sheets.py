from collections import Counter
from collections.abc import Sequence
from datetime import date

from market.bidding.gates import Doorkeeper
from market.bidding.models import Ruling
from market.bidding.sheets import WHEN, refuse_system_when_congested
from market.clearing import limit_sheets  # noqa: F401
from market.clearing.models import Amendment, Outcome, Withdrawal
from market.clearing.operations import queue_amendments
from market.compliance.queries import eligibility
from market.registry import columns
from market.registry.day_sheets import Checking, DaySheet
from market.rules.terms import Market
from market.rules.trading_time import hours_of
from market.timetable.queries import reopened_days
from portal.accounts.roles import OPERATORS, TRADERS
from portal.files.columns import Column, Flag, Number
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake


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


class Amendments(DaySheet):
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
    columns = (columns.DATE, columns.HOUR, columns.REGION, columns.SERVICE, columns.mw_column(places=2))

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        _refuse_outside_window(checking, rows)
        refuse_system_when_congested(checking, rows)
        self.warn_of_twins(checking, rows, Amendment.objects.current())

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
        # An open correction will run them. One that is already running may be past that step.
        for day in sorted(days - reopened_days()):
            if Outcome.objects.current().filter(date=day).exists() or not intake.is_case:
                queue_amendments(intake.actor, day)

    def _close_lapsed_bids(self, intake: Intake, receipt: Submission, rows: Sequence[Row]) -> None:
        """A certificate that has lapsed since the gate must not win an amendment."""
        certificates, so_far = eligibility(), _amendments_so_far({row.date for row in rows})
        for day, hour, service in {(row.date, row.hour, row.service) for row in rows}:
            where = {"date": day, "hour": hour, "service": service}
            closed = Withdrawal.objects.current().filter(**where).values("resource")
            bids = Outcome.objects.current().filter(market=Market.DA, **where).exclude(resource__in=closed)
            Withdrawal.objects.bulk_create(
                Withdrawal(receipt=receipt, resource_id=code, after_amendments=so_far[day, hour], **where)
                for code in bids.values_list("resource", flat=True)
                if certificates.standing(code, service, day, intake.actor.now).reason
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
