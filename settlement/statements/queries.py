from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import TypeVar

from django.db.models import Count, Exists, OuterRef, QuerySet, Subquery

from market.rules.numbers import ZERO
from market.timetable.models import Gate
from settlement.charges.glossary import GLOSSARY
from settlement.statements.models import Dispute, Draft, Fee, HeldReading, InputChange, Line, Settlement, Statement

LINE_KEY = ("hour", "charge", "market", "service", "region", "resource")

LineKey = tuple[int | None, str, str, str, str, str]
"""The values of `LINE_KEY`, by which a line is found again in another version."""
Version = TypeVar("Version", Settlement, Statement)


def with_successor(rows: QuerySet[Version]) -> QuerySet[Version]:
    """Adds `superseded_by`, the next version's number, to settlements or statements."""
    later = Settlement.objects.filter(date=OuterRef("date"), version__gt=OuterRef("version")).order_by("version")
    return rows.annotate(superseded_by=Subquery(later.values("version")[:1]))


def successor_of(row: Settlement | Statement) -> int | None:
    """The row must come from `with_successor`."""
    version: int | None = vars(row)["superseded_by"]
    return version


def latest_settlements() -> QuerySet[Settlement]:
    return Settlement.objects.exclude(
        Exists(Settlement.objects.filter(date=OuterRef("date"), version__gt=OuterRef("version")))
    )


def latest_statements() -> QuerySet[Statement]:
    return Statement.objects.filter(settlement__in=latest_settlements())


def pending_changes(day: date | None = None) -> QuerySet[InputChange]:
    pending = InputChange.objects.filter(settled_by=None)
    return pending.filter(date=day) if day else pending


def undecided_readings() -> QuerySet[HeldReading]:
    return HeldReading.objects.filter(status=HeldReading.Status.WAITING)


def waiting_drafts() -> QuerySet[Draft]:
    return Draft.objects.filter(status=Draft.Status.WAITING)


def with_line_count(disputes: QuerySet[Dispute]) -> QuerySet[Dispute]:
    covered = Line.objects.filter(covering_disputes=OuterRef("pk")).values("covering_disputes")
    return disputes.annotate(line_count=Subquery(covered.annotate(count=Count("pk")).values("count")))


def fees_without_market() -> QuerySet[Fee]:
    """Fees that no statement will carry, because their day is never settled."""
    return Fee.objects.current().exclude(Exists(Gate.objects.filter(date=OuterRef("date"))))


def amounts_by_key(lines: QuerySet[Line]) -> dict[LineKey, Decimal]:
    amounts: dict[LineKey, Decimal] = defaultdict(lambda: ZERO)
    for row in lines.values_list(*LINE_KEY, "amount"):
        amounts[row[:-1]] += row[-1]
    return amounts


def is_final(settlement: Settlement) -> bool:
    return hasattr(settlement, "finalisation")


def status_of(settlement: Settlement, superseded_by: int | None) -> str:
    if superseded_by:
        return "Superseded"
    return "Final" if is_final(settlement) else "Preliminary"


def totals_by_charge(statement: Statement) -> list[tuple[str, str, Decimal]]:
    return [(charge, GLOSSARY[charge].name, Decimal(amount)) for charge, amount in statement.by_charge]


@dataclass(frozen=True)
class Difference:
    hour: int | None
    charge: str
    market: str
    service: str
    region: str
    resource: str
    before: Decimal
    after: Decimal
    change: Decimal
    line: int

    @property
    def name(self) -> str:
        return " ".join(filter(None, (GLOSSARY[self.charge].name, self.resource, self.market, self.service)))


def differences(statement: Statement) -> list[Difference]:
    """The lines that differ from the version before, the largest change first."""
    own = Line.objects.filter(statement__sc=statement.sc_id, statement__date=statement.date)
    earlier = own.filter(statement__version=statement.version - 1)
    before = amounts_by_key(earlier)
    after = amounts_by_key(statement.lines.all())
    # A line that has gone is linked in the earlier version.
    links = {row[:-1]: row[-1] for lines in (earlier, statement.lines) for row in lines.values_list(*LINE_KEY, "pk")}
    found = [
        Difference(
            **dict(zip(LINE_KEY, key, strict=True)),
            before=before[key],
            after=after[key],
            change=after[key] - before[key],
            line=line,
        )
        for key, line in links.items()
        if before[key] != after[key]
    ]
    return sorted(found, key=lambda each: (-abs(each.change), each.line))


def causes(statement: Statement, viewer_sc: str | None) -> list[tuple[str, str]]:
    """Another SC's input is named only by its kind."""
    seen = (
        (
            change.cause,
            change.detail if viewer_sc is None or change.sc_id in (None, viewer_sc) else "Another participant's.",
        )
        for change in statement.settlement.causes.filter(at__lte=statement.settlement.issued_at).order_by("pk")
    )
    return list(dict.fromkeys(seen))
