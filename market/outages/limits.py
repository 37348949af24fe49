"""What outage rows leave of a resource in each interval, and which of them were entered by hand."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Protocol

from market.outages.models import Outage
from market.rules.calls import INTERVAL
from market.rules.terms import AUCTIONED, INTERVALS
from market.rules.trading_time import hour_start
from portal.db.bulk import batches
from portal.files.reader import Row
from portal.intake.models import Reversal
from portal.intake.sheets import grouped_by

Place = tuple[date, int, int | None]
"""A day, an hour and an interval, which is None for the whole hour."""


class Limiting(Protocol):
    """An outage row or an outage report."""

    @property
    def max_mw(self) -> Decimal | None: ...

    @property
    def ramp_mw_min(self) -> Decimal | None: ...

    @property
    def services_out(self) -> str: ...


@dataclass(frozen=True)
class Limits:
    max_mw: Decimal | None
    ramp_mw_min: Decimal | None
    services_out: str
    exempt: bool


def tightest(sources: Sequence[Limiting]) -> Limits:
    listed = {service for source in sources for service in source.services_out.split()}
    return Limits(
        max_mw=min((each.max_mw for each in sources if each.max_mw is not None), default=None),
        ramp_mw_min=min((each.ramp_mw_min for each in sources if each.ramp_mw_min is not None), default=None),
        services_out=" ".join(service for service in AUCTIONED if service in listed),
        exempt=any(getattr(each, "exempt", False) for each in sources),
    )


@dataclass(frozen=True)
class Change:
    """What a submission does to one interval of one resource."""

    row: Row
    """The row that is sent or removed."""
    starts_at: datetime
    before: Limiting | None
    after: Limiting | None

    def eases(self, limit: Limiting | None) -> bool:
        """Whether the interval was held to that limit, and no longer is."""
        return limit is not None and _is_within(self.before, limit) and not _is_within(self.after, limit)

    @property
    def tightens(self) -> bool:
        """Whether it sets a limit that the interval was not held to."""
        before = [self.before] if self.before else []
        return self.after is not None and tightest([*before, self.after]) != tightest(before)


def _is_within(row: Limiting | None, limit: Limiting) -> bool:
    return row is not None and tightest([row, limit]) == tightest([row])


def changes_by_interval(rows: Sequence[Row], removed: Sequence[Row], time_zone: str) -> list[Change]:
    """An interval's own row stands in for the hour's, so even a new row can ease an outage."""
    touched = grouped_by([*removed, *rows], lambda row: (row.resource, row.date, row.hour))
    stored: dict[tuple[str, date, int], dict[int | None, Limiting]] = defaultdict(dict)
    for codes in batches(sorted({code for code, _, _ in touched}), 400):
        for each in Outage.objects.current().filter(resource__in=codes, date__in={day for _, day, _ in touched}):
            stored[each.resource_id, each.date, each.hour][each.interval] = each
    changes = []
    for key, own in touched.items():
        before = stored[key]
        causes = {row.interval: row for row in own}
        after = {interval: each for interval, each in before.items() if interval not in causes}
        after |= {row.interval: row for row in own if row.line is not None}  # A row that is removed has no line.
        for interval in INTERVALS:
            if cause := causes.get(interval) or causes.get(None):
                start = hour_start(cause.date, cause.hour, time_zone) + (interval - 1) * INTERVAL
                changes.append(Change(cause, start, _of_interval(before, interval), _of_interval(after, interval)))
    return changes


def _of_interval(rows: Mapping[int | None, Limiting], interval: int) -> Limiting | None:
    return rows.get(interval) or rows.get(None)


def entered_by_hand(versions: Iterable[Outage], of_reports: Collection[int]) -> dict[Place, Outage]:
    """The rows of one resource that would stand if the receipts `of_reports` had never been made."""
    history: dict[Place, dict[int, Outage | None]] = defaultdict(dict)
    for row in versions:
        by_receipt = history[row.date, row.hour, row.interval]
        by_receipt[row.receipt_id] = row
        if row.replaced_by_id:
            by_receipt.setdefault(row.replaced_by_id, None)
    receipts = sorted({receipt for by_receipt in history.values() for receipt in by_receipt})
    reversals = (Reversal.objects.filter(by__in=some).values_list("by", "receipt") for some in batches(receipts, 900))
    reverted_by = {by: receipt for some in reversals for by, receipt in some}
    found = {}
    for place, by_receipt in history.items():
        standing: Outage | None = None
        before: dict[int, Outage | None] = {}
        for receipt, written in sorted(by_receipt.items()):
            before[receipt] = standing
            if receipt in reverted_by:  # What it brings back may have been a report's row.
                standing = before.get(reverted_by[receipt], written)
            elif receipt not in of_reports:
                standing = written
        if standing:
            found[place] = standing
    return found
