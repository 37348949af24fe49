from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

from django.db.models import Model, QuerySet

from market.compliance import findings
from market.compliance.models import Check
from market.compliance.operations import retest_held, rework_sanctions, void
from market.compliance.queries import eligibility
from market.registry import columns, timeline
from market.registry.day_sheets import Checking, HourlyRows
from market.registry.queries import settings_for
from market.rules.sanctions import passes
from market.rules.terms import CheckKind, Service
from market.rules.trading_time import hour_at, hour_problem, hour_start
from portal.accounts.roles import COMPLIANCE
from portal.files.columns import Choice, Column, Day, Flag, Hour, Number
from portal.files.form_columns import Prose
from portal.files.reader import Row
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake

PLAN = (
    columns.DATE,
    columns.HOUR,
    columns.RESOURCE,
    columns.service_column(tuple(Service)),
    Choice("kind", "A test is ordered for the purpose; an audit checks a real dispatch.", choices=tuple(CheckKind)),
    findings.REQUIRED_MW,
)
FINDINGS = (
    findings.DELIVERED_MW,
    Number(
        "response_seconds",
        "From the instruction to full response. Later than its service allows fails.",
        None,
        places=0,
    ),
    Prose("notes", "The SC sees them.", ""),
    Flag("excused", "No penalty, but a failure in every other way (§8.13.2).", False),
)
_ONLY_IN_A_CASE = ("other_failure", "notified_date", "notified_hour")


def _check_notice(checking: Checking, row: Row) -> None:
    zone = checking.time_zone
    if (row.notified_date is None) != (row.notified_hour is None):
        missing = "notified_date" if row.notified_date is None else "notified_hour"
        checking.refuse(row, missing, "give both the date and the hour of the notice, or neither")
    elif row.notified_date is None:
        return
    elif problem := hour_problem(row.notified_date, row.notified_hour, zone):
        checking.refuse(row, "notified_hour", problem)
    elif hour_start(row.notified_date, row.notified_hour, zone) < hour_start(row.date, row.hour, zone):
        column = "notified_date" if row.notified_date < row.date else "notified_hour"
        checking.refuse(row, column, f"the notice cannot come before the result, in hour {row.hour} of {row.date}")


class Tests(HourlyRows[Check]):
    name = "tests"
    title = "Tests and audits"
    case_order = 90
    resettles = True
    model = Check
    roles = COMPLIANCE
    key = ("date", "hour", "resource", "service")
    is_editable = False
    columns = (
        *PLAN[:-1],
        replace(findings.REQUIRED_MW, default=None),
        replace(findings.DELIVERED_MW, default=None),
        *FINDINGS[1:],
        Day("available_through", "The last day that accepted records show it available.", None),
        *findings.VOLTAGE_TERMS,
        *findings.BLACK_START_TERMS,
        Choice(
            "other_failure", "In a case only: why it failed whatever its MW.", "", choices=Check.OtherFailure.values
        ),
        Day("notified_date", "In a case only: when the SC was told, if that was after the result's own hour.", None),
        Hour("notified_hour", "In a case only: the result counts from the end of this hour.", default=None),
        Column("status", default=""),
    )
    only_read = ("status",)

    def case_rows(self, first: date, last: date) -> QuerySet[Model]:
        return Check.objects.filter(status__in=Check.COUNTING, date__range=(first, last))

    def is_history(self, row: Row) -> bool:
        return bool(row.status == Check.Status.VOIDED)

    def form_fields(self) -> Sequence[Column]:
        """A result is for one hour, so its form takes no range."""
        return [column for column in self.public_columns if column.name not in _ONLY_IN_A_CASE]

    def records_from_form(self, values: Mapping[str, object]) -> list[Mapping[str, object]]:
        return [values]

    def existing(self, rows: Sequence[Row]) -> QuerySet[Check]:
        return super().existing(rows).filter(status__in=Check.COUNTING)

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        certificates = eligibility()
        for row in rows:
            certificate = certificates.standing(row.resource, row.service, row.date, checking.actor.now).certificate
            for column, problem in findings.complete(row, certificate.mw if certificate else None):
                checking.refuse(row, column, problem)
            if checking.intake.is_case:  # A case's results are taken as given.
                _check_notice(checking, row)
                continue
            row.other_failure = findings.other_failure(row, checking.settings_on(row.date))
            if checking.actor.now < hour_start(row.date, row.hour, checking.time_zone):
                checking.refuse(row, "hour", f"hour {row.hour} of {row.date} has not begun; plan the test instead")
        if not checking.intake.is_case:
            self._date_notices(checking, rows)
        changes = self.compare(rows)
        for _, row in changes.changed:
            checking.refuse(row, "service", "this hour already has a result; void that first")
        if not checking.intake.is_case:
            for row in changes.added:
                standing = certificates.standing(row.resource, row.service, row.date, checking.actor.now)
                for column, problem in findings.impossible(row, checking.resource(row), standing):
                    checking.refuse(row, column, problem)

    def _date_notices(self, checking: Checking, rows: Sequence[Row]) -> None:
        """The SC is told as a result is recorded. One that is sent again keeps the notice that it had."""
        stored = self.existing(rows).values_list(*self.key, "notified_date", "notified_hour")
        notices = {values[:-2]: values[-2:] for values in stored}
        this_hour = hour_at(checking.actor.now, checking.time_zone)
        for row in rows:
            notice = notices.get(self.key_of(row), this_hour)
            if (row.notified_date, row.notified_hour) not in (notice, (None, None)):
                checking.table.warn(row, "notified_date", "is passed over: a result counts from when it is recorded")
            row.notified_date, row.notified_hour = notice

    def store(self, intake: Intake, receipt: Submission, rows: Sequence[Row], changes: Changes) -> None:
        for row in changes.added:
            check = self._save(row, receipt)
            if check.retest_cost:
                retest_held.send(Check, actor=intake.actor, check=check)
            event = f"{check.get_kind_display()} {check.get_status_display().lower()}"
            detail = f"{row.date}, hour {row.hour}: {findings.in_words(check)} {row.notes}"
            timeline.record(intake.actor, check.resource, row.service, event, detail.strip())
        rework_sanctions(intake.actor, (row.resource for row in changes.added))

    def revert(self, intake: Intake, receipt: Submission, added: Sequence[Check]) -> None:
        for check in added:
            void(intake.actor, check, intake.reason)

    def _save(self, row: Row, receipt: Submission) -> Check:
        """A result completes the test that was planned for its hour, if there is one."""
        has_enough = passes(row.required_mw, row.delivered_mw, settings_for(row.date).test_pass_pct)
        check = Check(receipt=receipt, only_late=has_enough and bool(row.other_failure), **self.field_values(row))
        check.status = Check.Status.PASSED if has_enough and not row.other_failure else Check.Status.FAILED
        place = {name: getattr(row, name) for name in self.key}
        if planned := Check.objects.filter(status__in=Check.AWAITED, **place).first():
            check.pk = planned.pk
            check.retest_cost = planned.retest_cost
        elif voided := Check.objects.filter(status=Check.Status.VOIDED, kind=row.kind, **place).order_by("pk").last():
            check.retest_cost = voided.retest_cost  # The retest was held after all, so its fee returns.
        check.save()
        return check
