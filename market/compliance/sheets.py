from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import Model, QuerySet

from market.compliance.models import Check
from market.compliance.operations import retest_held, rework_sanctions
from market.registry import columns, timeline
from market.registry.day_sheets import Checking, HourlyRows
from market.registry.queries import settings_for
from market.rules.sanctions import passes
from market.rules.terms import CheckKind, Service
from market.rules.trading_time import hour_start
from portal.accounts.roles import COMPLIANCE
from portal.files.columns import Choice, Column, Day, Flag, Number
from portal.files.form_columns import Prose
from portal.files.reader import Row
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake
from portal.wording import shown

PLAN = (
    columns.DATE,
    columns.HOUR,
    columns.RESOURCE,
    columns.service_column(tuple(Service)),
    Choice("kind", "A test is ordered for the purpose; an audit checks a real dispatch.", choices=tuple(CheckKind)),
    Number("required_mw", unit="MW", places=4, least=Decimal("0.0001")),
)
FINDINGS = (
    columns.mw_column("delivered_mw"),
    Number("response_seconds", "From the instruction to full response.", None, places=0),
    Prose("notes", "The SC sees them.", ""),
    Flag("excused", "No penalty, but a failure in every other way (§8.13.2).", False),
)


class Tests(HourlyRows):
    name = "tests"
    title = "Tests and audits"
    case_order = 90
    resettles = True
    model = Check
    roles = COMPLIANCE
    key = ("date", "hour", "resource", "service")
    is_editable = False
    columns = (
        *PLAN,
        *FINDINGS,
        Day("available_through", "The last day that accepted records show it available.", None),
        Column("status", default=""),
    )
    only_read = ("status",)

    def case_rows(self, first: date, last: date) -> QuerySet[Model]:
        return Check.objects.filter(status__in=Check.COUNTING, date__range=(first, last))

    def is_history(self, row: Row) -> bool:
        return bool(row.status == Check.Status.VOIDED)

    def form_fields(self) -> Sequence[Column]:
        """A result is for one hour, so its form takes no range."""
        return self.public_columns

    def records_from_form(self, values: Any) -> list[Any]:
        return [values]

    def existing(self, rows: Sequence[Row]) -> Any:
        return super().existing(rows).filter(status__in=Check.COUNTING)

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        for row in () if checking.intake.is_case else rows:
            if checking.actor.now < hour_start(row.date, row.hour, checking.time_zone):
                checking.refuse(row, "hour", f"hour {row.hour} of {row.date} has not begun; plan the test instead")
        for _, row in self.compare(rows).changed:
            checking.refuse(row, "service", "this hour already has a result; void that first")

    def store(self, intake: Intake, receipt: Submission, rows: Sequence[Row], changes: Changes) -> None:
        """A result completes the test that was planned for its hour, if there is one."""
        for row in changes.added:
            passed = passes(row.required_mw, row.delivered_mw, settings_for(row.date).test_pass_pct)
            planned = Check.objects.filter(
                status=Check.Status.PLANNED, **{name: getattr(row, name) for name in self.key}
            ).first()
            kept = {"pk": planned.pk, "retest_cost": planned.retest_cost} if planned else {}
            check = Check(status="PASSED" if passed else "FAILED", **kept, **self.field_values(row))
            check.save()
            if check.retest_cost:
                retest_held.send(Check, actor=intake.actor, check=check)
            detail = (
                f"{row.date}, hour {row.hour}: {shown(row.delivered_mw)} of {shown(row.required_mw)} MW. {row.notes}"
            )
            event = f"{row.kind.capitalize()} {'passed' if passed else 'failed'}"
            timeline.record(intake.actor, check.resource, row.service, event, detail.strip())
        rework_sanctions(intake.actor, (row.resource for row in changes.added))
