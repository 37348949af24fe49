from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from market.operations.models import PowerFactorBand
from market.registry import columns, timeline
from market.registry.models import Resource
from market.registry.queries import resources_on
from market.rules.terms import UNITS, ResourceKind
from portal.accounts.roles import COMPLIANCE
from portal.files.columns import Flag, Number
from portal.files.form_columns import Prose
from portal.files.reader import Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake, Sheet
from portal.links import list_url

_LAGGING = Number(
    "lagging", "The lowest power factor allowed; empty for the tariff's.", None, places=3, least=Decimal("0.1"), most=1
)


class PowerFactorBands(Sheet[PowerFactorBand]):
    name = "power_factor_bands"
    title = "Power factor bands and exemptions"
    case_order = None
    resettles = False
    model = PowerFactorBand
    roles = COMPLIANCE
    key = ("resource", "valid_from")
    columns = (
        columns.RESOURCE,
        columns.VALID_FROM,
        columns.VALID_TO,
        _LAGGING,
        replace(_LAGGING, name="leading"),
        Flag("exempt", "No band applies on these dates.", False),
        Prose("reason", "The SC sees it."),
    )

    def check(self, intake: Intake, table: Table) -> None:
        resources = resources_on(date.max)
        for row in table.rows:
            resource = resources.get(row.resource)
            if resource is None:
                table.refuse(row, "resource", f"{row.resource} is not a known, approved resource")
            elif resource.kind not in (*UNITS, ResourceKind.LOAD) or not resource.is_metered:
                table.refuse(row, "resource", f"{row.resource} is not a metered unit or load, so it has no band")
            if row.valid_to and row.valid_to < row.valid_from:
                table.refuse(row, "valid_to", f"{row.valid_to} is before the first day, {row.valid_from}")
            if row.exempt == bool(row.lagging or row.leading):
                table.refuse(row, "exempt", "give either a band of its own or an exemption")

    def follow_up(self, intake: Intake, receipt: Submission, changes: Changes) -> None:
        resources = Resource.objects.in_bulk({row.resource for row in changes.touched})
        news = [("set", row) for row in (*changes.added, *(new for _, new in changes.changed))]
        for verb, row in [*news, *(("withdrawn", row) for row in changes.removed)]:
            event = f"Power factor {'exemption' if row.exempt else 'band'} {verb}"
            dates = f"From {row.valid_from} to {row.valid_to}." if row.valid_to else f"From {row.valid_from}."
            link = list_url(self.listing_name, resource=row.resource)
            timeline.record(intake.actor, resources[row.resource], "", event, f"{dates} {row.reason}", link)

    def revert(self, intake: Intake, receipt: Submission, added: Sequence[PowerFactorBand]) -> None:
        self.delete_unused(added)
