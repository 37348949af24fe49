"""What the operator announces for a day: an hour's own settings, and deferrals (§8.2.3.1, §8.5.4(e))."""

from collections.abc import Sequence

from market.bidding import gates
from market.bidding.gated_sheets import GatedSheet
from market.bidding.models import Deferral, HourlySetting, Requirement
from market.bidding.notice_periods import check_repa_weight
from market.bidding.sheets import Congestions, refuse_system_when_congested
from market.registry import columns
from market.registry.day_sheets import Checking, DaySheet
from market.rules.hourly_settings import HOURLY_NAMES, NOTICE_PERIODS, PERCENTAGES
from market.rules.settings import BadSetting, parse_setting
from market.rules.terms import MARKETS, SYSTEM, Market
from market.rules.trading_time import hour_start
from market.timetable.queries import reopened_days
from portal.accounts.roles import OPERATORS
from portal.files.columns import Choice, Number
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Effect, Intake
from portal.wording import counted, moment, shown


def _refuse_closed(checking: Checking, door: gates.Doorkeeper, row: Row, market: Market) -> None:
    """SCs rely on these rows, so unlike the ISO's other inputs they stay closed during a review."""
    if problem := door.problem(market, row.date, row.hour, must_have_opened=False):
        checking.refuse(row, "hour" if market == Market.HA else "date", problem)


class HourlySettings(DaySheet):
    name = "hourly_settings"
    title = "Hourly settings"
    case_order = 105
    resettles = False  # A past hour's row changes only in a correction, which settles its day again.
    model = HourlySetting
    roles = OPERATORS
    key = ("date", "hour", "name", "market")
    scope = ("date",)
    across = "value"
    columns = (
        columns.DATE,
        columns.HOUR,
        Choice("name", "A deadband needs 24 hours' notice, and a REPA weight 7 days.", choices=HOURLY_NAMES),
        Number("value", places=6),
        Choice(
            "market",
            "For the percentages only; empty is Day-Ahead, which Hour-Ahead takes too unless it has its own.",
            "",
            choices=MARKETS,
            spellings=columns.MARKET.spellings,
        ),
    )

    def prepare(self, table: Table, intake: Intake | None = None) -> None:
        super().prepare(table, intake)
        for row in table.rows:
            if row.market != Market.HA:
                row.market = Market.DA if row.name in PERCENTAGES else ""

    def describe(self, row: object) -> str:
        return super().describe(row).strip()

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        for row in rows:
            try:
                parse_setting(row.name, shown(row.value))
            except BadSetting as error:
                checking.refuse(row, "value", f"{row.name}: {error}")
            else:
                check_repa_weight(checking.intake, checking.table, row, row.value)
            if row.market and row.name not in PERCENTAGES:
                checking.refuse(row, "market", f"{row.name} belongs to no market; leave this empty")
        stored = set(self.existing(rows).values_list(*self.key, "value"))
        self._refuse_late(checking, [row for row in rows if (*self.key_of(row), row.value) not in stored])
        given = Requirement.objects.current().filter(date__in={row.date for row in rows})
        _warn_of_idle_percentages(checking, rows, set(given.values_list("date", "hour", "market", "service")))

    def check_removal(self, intake: Intake, table: Table) -> None:
        self._refuse_late(Checking(intake, table), table.rows)

    def _refuse_late(self, checking: Checking, rows: Sequence[Row]) -> None:
        door = gates.Doorkeeper(checking, (row.date for row in rows))
        correcting = reopened_days()
        for row in rows:
            period = NOTICE_PERIODS.get(row.name)
            if period is None or checking.intake.is_case:
                _refuse_closed(checking, door, row, Market(row.market or Market.DA))
                continue
            due_at = hour_start(row.date, row.hour, checking.time_zone) - period.length
            if checking.actor.now > due_at and row.date not in correcting:
                message = f"{row.name} needs {period.in_words}, so this hour's was due by {moment(due_at)}"
                checking.refuse(row, "hour", f"{message}; a mistake is mended in a correction of the day")

    def outcome(self, intake: Intake, receipt: Submission, changes: Changes) -> Effect:
        return Effect([f"Hourly settings saved: {changes.in_words()}. They are public from now on."])


def _warn_of_idle_percentages(checking: Checking, rows: Sequence[Row], given: set[tuple[object, ...]]) -> None:
    for row in rows:
        service = PERCENTAGES.get(row.name)
        if any((row.date, row.hour, market, service) in given for market in (Market.DA, row.market)):
            checking.table.warn(row, "name", f"the hour has a given requirement of {service}, which comes first")


class Deferrals(GatedSheet):
    name = "deferrals"
    title = "Deferrals"
    case_order = 116
    resettles = False
    model = Deferral
    roles = OPERATORS
    key = ("date", "hour", "zone", "service")
    scope = ("date",)
    across = "mw"
    allows_system = True
    columns = (
        columns.DATE,
        columns.HOUR,
        columns.REGION,
        columns.SERVICE,
        columns.mw_column(help="No more is put off than Day-Ahead would have had to buy.", places=2),
    )

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        self._refuse_late(checking, rows)
        refuse_system_when_congested(checking, rows)

    def check_removal(self, intake: Intake, table: Table) -> None:
        self._refuse_late(Checking(intake, table), table.rows)

    def _refuse_late(self, checking: Checking, rows: Sequence[Row]) -> None:
        door = gates.Doorkeeper(checking, (row.date for row in rows))
        for row in rows:
            _refuse_closed(checking, door, row, Market.DA)

    def outcome(self, intake: Intake, receipt: Submission, changes: Changes) -> Effect:
        if not changes.touched:
            return super().outcome(intake, receipt, changes)
        hours = counted(len({(row.date, row.hour) for row in changes.touched}), "hour")
        return Effect([f"In {hours}, Hour-Ahead will buy what is put off. A bulletin has told every SC."])


@Congestions.also_check
def _keep_deferred_hours_whole(intake: Intake, table: Table) -> None:
    rows = table.sound_rows()
    deferred = Deferral.objects.current().filter(date__in={row.date for row in rows}, zone=SYSTEM)
    whole = set(deferred.values_list("date", "hour"))
    for row in rows:
        if (row.date, row.hour) in whole:
            table.refuse(row, "hour", f"it has a deferral for {SYSTEM}; replace that by zones first")
