import re
from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.db.models import Model, QuerySet

from market.registry import columns
from market.registry.queries import resources_on, time_zone, zone_codes
from market.rules.numbers import ZERO, Ratio
from market.rules.trading_time import hour_problem
from market.timetable.models import Gate
from portal.accounts.models import Participant
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify_each
from portal.accounts.queries import participant_options
from portal.accounts.roles import OPERATORS, SETTLEMENTS
from portal.db.bulk import insert_records
from portal.files.columns import Choice, Code, Column, Flag, Number
from portal.files.conventions import BadCell, Conventions
from portal.files.form_columns import Lookup
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Effect, Intake, Sheet, VersionedSheet
from portal.links import list_url
from portal.refusals import quoted
from portal.wording import counted, money
from settlement.charges.fees import FEES
from settlement.charges.glossary import Charge
from settlement.statements import interchange  # noqa: F401
from settlement.statements.models import BlackStartDay, DailyUse, Fee, HeldHour


def _refuse_unknown_codes(table: Table) -> None:
    participants = Participant.objects.exclude(kind=Participant.Kind.ISO).values_list("pk", flat=True)
    known: dict[str, Container[str]] = {
        "sc": set(participants),
        "resource": resources_on(date.max),
        "zone": zone_codes(),
    }
    for row in table.rows:
        for name, codes in known.items():
            if hasattr(row, name) and getattr(row, name) not in codes:
                table.refuse(row, name, f"{getattr(row, name)} is not known")


def _dollars(name: str) -> Number:
    return Number(name, unit="$", most=10**10)


class Fees(VersionedSheet[Fee]):
    name = "fees"
    title = "Fees"
    case_order = 250
    resettles = True
    model = Fee
    roles = OPERATORS | SETTLEMENTS
    key = ("date", "sc", "charge", "reference")
    scope = ("date",)
    is_removable = True
    ignored = ("dispute",)
    columns = (
        columns.DATE,
        Lookup("sc", options=participant_options),
        Choice("charge", choices=FEES, spellings={charge.entry.name: charge for charge in FEES}),
        Column("reference", "What it is for. The SC sees it."),
        Number("amount", "Owed by the SC. Only an adjustment may be negative.", unit="$", least=-(10**10), most=10**10),
    )

    def check(self, intake: Intake, table: Table) -> None:
        _refuse_unknown_codes(table)
        market_days = set(Gate.objects.filter(hour=None).values_list("date", flat=True))
        # A case only draws a warning, because the exports of release 1.0.0 may hold such a fee.
        object_to = table.warn if intake.is_case else table.refuse
        for row in table.rows:
            if row.date not in market_days:
                object_to(row, "date", f"{row.date} has no market, so no statement would ever carry this fee")
            if row.amount < 0 and row.charge != Charge.ADJUSTMENT:
                table.refuse(row, "amount", "must not be negative; enter a credit as an ADJUSTMENT")

    def preview(self, intake: Intake, receipt: Submission, changes: Changes) -> Effect | None:
        moves: dict[tuple[date, str], Decimal] = defaultdict(lambda: ZERO)
        for row in (*changes.added, *(new for _, new in changes.changed)):
            moves[row.date, row.sc] += row.amount
        for row in (*changes.removed, *(old for old, _ in changes.changed)):
            moves[row.date, row.sc] -= row.amount
        if not moves:
            return None
        return Effect(
            [
                f"This changes {counted(len(moves), 'statement')} when the day is next settled, and each SC is told.",
                "A positive change is owed by the SC. The ISO's own account takes the opposite amount.",
            ],
            header=("Trading Day", "SC", "Change ($)"),
            rows=[(day, sc, amount) for (day, sc), amount in sorted(moves.items())],
            button=f"Change {counted(len(moves), 'statement')}",
        )

    def follow_up(self, intake: Intake, receipt: Submission, changes: Changes) -> None:
        if intake.is_case:
            return
        events = [
            *(("entered", row) for row in changes.added),
            *(("changed", row) for _, row in changes.changed),
            *(("removed", row) for row in changes.removed),
        ]
        notices = [
            (
                row.sc,
                f"{Charge(row.charge).entry.name} {event} for {row.date}",
                f"{row.reference}: {money(row.amount)}. The day's next statement will reflect it.",
                list_url("fees", date=row.date, versions="all"),
            )
            for event, row in events
        ]
        notify_each(intake.actor, notices, kind=NoticeKind.STATEMENTS)


@dataclass(frozen=True)
class Fraction(Column):
    length: int = 2000

    def parse(self, text: str, conventions: Conventions) -> str:
        if not re.fullmatch(r"-?\d{1,900}(/[1-9]\d{0,900})?", text, re.ASCII):
            raise BadCell(f"{quoted(text)} is not an exact fraction such as 2500/3")
        return str(Ratio(text))


class CarriedSheet(Sheet):
    """A file that only cases have: in it `export` writes what its days need to know of earlier ones."""

    roles = frozenset()

    def existing(self, rows: Sequence[Row]) -> QuerySet[Model]:
        return self.model.objects.filter(settlement=None)

    def check(self, intake: Intake, table: Table) -> None:
        _refuse_unknown_codes(table)
        for _, row in self.compare(table.rows).changed:
            table.refuse(row, "date", "another case has already given different figures for this day")

    def store(self, intake: Intake, receipt: Submission, rows: Sequence[Row], changes: Changes) -> None:
        insert_records(self.model, self.stored, changes.added)


class EarlierHoldings(CarriedSheet):
    name = "earlier_holdings"
    title = "Earlier holdings"
    case_order = 260
    resettles = False
    model = HeldHour
    key = ("date", "hour", "resource", "service")
    columns = (
        columns.DATE,
        columns.HOUR,
        columns.RESOURCE,
        columns.SERVICE,
        Fraction("value"),
        _dollars("rescinded"),
        Flag("delivered"),
    )

    def check(self, intake: Intake, table: Table) -> None:
        super().check(intake, table)
        zone = time_zone()
        for row in table.rows:
            if problem := hour_problem(row.date, row.hour, zone):
                table.refuse(row, "hour", problem)


class EarlierDemand(CarriedSheet):
    name = "earlier_demand"
    title = "Earlier demand"
    case_order = 270
    resettles = False
    model = DailyUse
    key = ("date", "sc", "zone")
    columns = (columns.DATE, Code("sc"), columns.ZONE, Fraction("demand"), Fraction("exports"))


class EarlierBlackStart(CarriedSheet):
    name = "earlier_black_start"
    title = "Earlier Black Start payments"
    case_order = 280
    resettles = False
    model = BlackStartDay
    key = ("date", "resource")
    columns = (columns.DATE, columns.RESOURCE, Flag("cleared"), _dollars("paid"))
