"""Staff confirm with the neighbouring control areas that a day's imports and exports flowed as scheduled."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple, Protocol, cast

from market.bidding.models import Schedule
from market.clearing.queries import why_not_final
from market.operations.models import Reading
from market.registry import columns
from market.registry.queries import resources_on, settings_for, today
from market.rules.numbers import ZERO
from market.rules.terms import INTERCHANGE
from portal.accounts.roles import OPERATORS, SETTLEMENTS
from portal.files.columns import Column
from portal.files.reader import Table
from portal.files.typed_rows import TypedRow
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Effect, Intake, VersionedSheet
from portal.wording import counted
from settlement.statements.models import Interchange


class _InterchangeRow(TypedRow, Protocol):
    date: date


class _Flow(NamedTuple):
    date: date
    intertie: str
    resource: str
    sc: str
    direction: str
    scheduled_mwh: Decimal
    hours_read: int


def is_confirmed(day: date) -> bool:
    return Interchange.objects.current().filter(date=day).exists()


def awaits_confirmation(day: date) -> bool:
    return settings_for(day).bind_schedules and not is_confirmed(day) and any(_flows(day))


def _flows(day: date) -> Iterator[_Flow]:
    """Each import and export that has a final schedule above 0."""
    own = {"date": day, "resource__kind__in": INTERCHANGE}
    rows = Schedule.objects.current().filter(**own).order_by("market")  # An HA row comes last, and wins.
    final: dict[str, dict[int, Decimal]] = {}
    for code, hour, mw in rows.values_list("resource", "hour", "mw"):
        final.setdefault(code, {})[hour] = mw
    read = set(Reading.objects.current().filter(**own).values_list("resource", "hour"))
    resources = resources_on(day)
    for code, by_hour in sorted(final.items()):
        if mwh := sum(by_hour.values(), ZERO):
            each = resources[code]
            hours_read = sum((code, hour) in read for hour in by_hour)
            yield _Flow(day, each.intertie, code, each.sc, each.kind.capitalize(), mwh, hours_read)


class ConfirmedInterchange(VersionedSheet[Interchange]):
    name = "interchange"
    title = "Confirmed interchange"
    case_order = 225
    resettles = True
    model = Interchange
    row_type = _InterchangeRow
    roles = OPERATORS | SETTLEMENTS
    key = ("date",)
    scope = ("date",)
    is_removable = True
    columns = (columns.DATE, Column("reference", "Who confirmed it, or the neighbours' record.", ""))

    def check(self, intake: Intake, table: Table) -> None:
        if intake.is_case or intake.reverts:
            return
        for row in table.rows:
            if problem := why_not_final(row.date):
                table.refuse(row, "date", f"{problem}, so there are no final schedules to confirm")
            elif row.date >= today(intake.actor.now):
                table.warn(row, "date", f"{row.date} has not ended")

    def preview(self, intake: Intake, receipt: Submission, changes: Changes) -> Effect | None:
        days = sorted(row.date for row in cast(Sequence[_InterchangeRow], changes.added))
        if not days:
            return None
        flows = [flow for day in days for flow in _flows(day)]
        sentences = [
            "This confirms that these imports and exports flowed as scheduled, in each interval with no reading.",
            "Where one did not, enter its readings under Meter data. A settled day must then be settled again.",
        ]
        return Effect(
            sentences if flows else ["No import or export was scheduled."],
            header=("Trading Day", "Intertie", "Resource", "SC", "Direction", "Scheduled (MWh)", "Hours with readings"),
            rows=flows,
            button=f"Confirm {counted(len(days), 'day')}",
        )
