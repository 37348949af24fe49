"""Files that only `export` writes, so that a replay sees the registry as the market did."""

from collections.abc import Sequence
from datetime import date

from django.db.models import Model, QuerySet

from market.registry import columns, queries
from market.registry.models import Certificate, ContractRuling, FormerTerms, Retirement
from market.registry.terms import TERM_COLUMNS
from market.rules.terms import Service
from portal.files.columns import Code, Day
from portal.files.form_columns import Instant
from portal.files.reader import Row, Table
from portal.intake.sheets import SHEETS, Intake, Sheet


class ResourceHistory(Sheet[FormerTerms]):
    """Only in cases: `export` writes it for resources that changed after an exported day."""

    name = "former_terms"
    title = "Former terms"
    case_order = 50
    resettles = False
    model = FormerTerms
    roles = frozenset()
    key = ("resource", "through_date")
    columns = (columns.RESOURCE, Day("through_date"), *TERM_COLUMNS)

    def case_rows(self, first: date, last: date) -> QuerySet[Model]:
        return FormerTerms.objects.filter(through_date__gte=first, resource__in=queries.approved())

    def check(self, intake: Intake, table: Table) -> None:
        resources = queries.resources_on(date.max)
        for row in table.rows:
            if row.resource not in resources:
                table.refuse(row, "resource", f"{row.resource} is not a known resource")


class CertificateIssues(Sheet[Certificate]):
    """A certificate that was issued before a failure does not end its disqualification."""

    name = "certificate_issues"
    title = "Certificate issues"
    case_order = 61
    resettles = False
    model = Certificate
    roles = frozenset()
    key = ("resource", "service", "valid_from")
    columns = (columns.RESOURCE, columns.service_column(tuple(Service)), columns.VALID_FROM, Instant("issued_at"))

    def case_rows(self, first: date, last: date) -> QuerySet[Model]:
        return SHEETS["certificates"].case_rows(first, last).filter(issued_at__isnull=False)

    def existing(self, rows: Sequence[Row]) -> QuerySet[Certificate]:
        return Certificate.objects.filter(withdrawn_at=None)

    def check(self, intake: Intake, table: Table) -> None:
        for row in self.compare(table.rows).added:
            table.refuse(row, "valid_from", f"{row.resource} has no {row.service} certificate from {row.valid_from}")


class Retirements(Sheet[Retirement]):
    """A successor inherits the warnings and disqualifications of the resource that it follows."""

    name = "retirements"
    title = "Retirements"
    case_order = 51
    resettles = False
    model = Retirement
    roles = frozenset()
    key = ("resource",)
    columns = (columns.RESOURCE, Day("last_date"), Code("successor", default=None))

    def case_rows(self, first: date, last: date) -> QuerySet[Model]:
        return Retirement.objects.in_force()

    def existing(self, rows: Sequence[Row]) -> QuerySet[Retirement]:
        return Retirement.objects.in_force()

    def check(self, intake: Intake, table: Table) -> None:
        resources = queries.resources_on(date.max)
        last_dates = dict(self.existing(()).values_list("resource", "last_date"))
        last_dates |= {row.resource: row.last_date for row in table.rows}
        for row in table.rows:
            for column in ("resource", "successor"):
                if (code := getattr(row, column)) and code not in resources:
                    table.refuse(row, column, f"{code} is not a known resource")
            if last_dates.get(row.successor, date.max) <= row.last_date:
                table.refuse(row, "successor", f"{row.successor} retires before it could take over")
        for _, row in self.compare(table.sound_rows()).changed:
            table.refuse(row, "resource", "it already retires on other terms; call that off first")


class ContractRulings(Sheet[ContractRuling]):
    """A case has no suspensions, withdrawals or late results, so this says where those decided a contract's award."""

    name = "contract_rulings"
    title = "Contract rulings"
    case_order = 71
    resettles = False
    model = ContractRuling
    roles = frozenset()
    key = ("date", "resource")
    columns = (columns.DATE, columns.RESOURCE, columns.mw_column(default=None, places=2))

    def case_rows(self, first: date, last: date) -> QuerySet[Model]:
        return ContractRuling.objects.filter(date__range=(first, last))

    def check(self, intake: Intake, table: Table) -> None:
        for row in table.rows:
            if not queries.replacement_contracts(row.date, row.date).filter(resource=row.resource).exists():
                table.refuse(row, "resource", f"{row.resource} has no Replacement contract on {row.date}")
