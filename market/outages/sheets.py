import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from market.outages.limits import changes_by_interval
from market.outages.models import Outage, SeenOutage
from market.outages.queries import DERATE_FIELDS, Gates, versions_known_to
from market.registry import columns
from market.registry.day_sheets import Checking, DaySheet, resource_hour
from market.registry.queries import time_zone
from market.rules.terms import AUCTIONED, MARKET_NAMES, MARKETS, Market
from market.rules.trading_time import hour_end, hour_start
from market.timetable.operations import lock_day
from portal.accounts.roles import OPERATORS, TRADERS
from portal.db.bulk import batches
from portal.files.columns import Choice, Column, Flag, Number
from portal.files.conventions import BadCell, Conventions
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake
from portal.wording import shown


@dataclass(frozen=True)
class Services(Column):
    """Several services in one cell. It is stored as their codes in the auctions' order, with spaces between."""

    def parse(self, text: str, conventions: Conventions) -> str:
        named = set()
        for part in filter(str.strip, re.split("[,;+/]", super().parse(text, conventions))):
            try:
                named.add(columns.SERVICE.parse(part, conventions))  # A full name has spaces in it.
            except BadCell:
                named.update(columns.SERVICE.parse(word, conventions) for word in part.split())
        return " ".join(service for service in AUCTIONED if service in named)


_MARKET_SPELLINGS: dict[str, str] = {**{name: code for code, name in MARKET_NAMES.items()}, "Real time": Market.RT}
_DERATE_COLUMNS = (
    columns.DATE,
    columns.HOUR,
    columns.INTERVAL,
    columns.RESOURCE,
    columns.mw_column("max_mw", "The most that it can produce; 0 for a full outage.", None),
    columns.ramp_column("Its ramp rate, if that is reduced."),
)
SERVICES_OUT = Services("services_out", "Services that it cannot give at all, such as RU RD.", "")


class Outages(DaySheet):
    name = "outages"
    title = "Outages and derates"
    case_order = 200
    resettles = True
    tells_owner_of_staff_rows = True
    model = Outage
    roles = TRADERS | OPERATORS
    key = ("date", "hour", "interval", "resource")
    across = "max_mw"
    columns = (
        *_DERATE_COLUMNS,
        Flag("exempt", "The operator's to set: nothing is lost as unavailable.", False),
        SERVICES_OUT,
        Choice(
            "known_by",
            "In a case only: the first market that knew of it. In the portal it follows from the time of the report.",
            "",
            choices=list(Market),
            spellings=_MARKET_SPELLINGS,
        ),
    )

    def form_fields(self) -> Sequence[Column]:
        return [column for column in super().form_fields() if column.name != "known_by"]

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        _hold_gates(rows)
        if checking.intake.is_case:
            return
        self._date_reports(checking, rows)
        for row in rows:
            resource = checking.resource(row)
            if row.max_mw is not None and row.max_mw > resource.max_mw:
                checking.refuse(row, "max_mw", f"is above the resource's {shown(resource.max_mw)} MW")
        if checking.actor.sc:
            stored = set(map(resource_hour, self.existing(rows).values_list("date", "hour", "resource", named=True)))
            changes = self.compare(rows)
            for row in (*changes.added, *(row for _, row in changes.changed)):
                if row.exempt:
                    checking.refuse(row, "exempt", "only the operator can exempt an interval")
                elif resource_hour(row) in stored:
                    self._refuse_if_past(checking, row)

    def _date_reports(self, checking: Checking, rows: Sequence[Row]) -> None:
        """A row is news to the first market still open, unless it only repeats what is already known."""
        gates = Gates({row.date for row in rows}, checking.actor.now, checking.time_zone)
        names = ("date", "hour", *DERATE_FIELDS)
        known = {row[:-1]: row[-1] for row in self.existing(rows).values_list(*names, "known_by")}
        for row in rows:
            known_by = known.get(tuple(getattr(row, name) for name in names))
            row.known_by = known_by or gates.first_to_know(row.date, row.hour)

    def check_removal(self, intake: Intake, table: Table) -> None:
        _hold_gates(table.rows)
        if intake.actor.sc:
            for row in table.rows:
                self._refuse_if_past(Checking(intake, table), row)

    def _refuse_if_past(self, checking: Checking, row: Row) -> None:
        """Otherwise an SC could report an outage to escape a call, then take it back to escape no-pay."""
        if checking.actor.now >= hour_end(row.date, row.hour, checking.time_zone):
            checking.refuse(row, "hour", "the hour has ended, so only the operator can change its outage")

    def store(self, intake: Intake, receipt: Submission, rows: Sequence[Row], changes: Changes) -> None:
        for keys in batches(changes.replaced, 900):
            self._note_gates_outlived(intake, keys)
        super().store(intake, receipt, rows, changes)

    def _note_gates_outlived(self, intake: Intake, keys: Sequence[int | str]) -> None:
        replaced = list(Outage.objects.filter(pk__in=keys).values_list("pk", "date", "hour"))
        gates = Gates({day for _, day, _ in replaced}, intake.actor.now, time_zone())
        for market in MARKETS:
            outlived = [key for key, day, hour in replaced if gates.last_closed(day, hour) == market]
            Outage.objects.filter(pk__in=outlived).update(last_known_by=market)


@Outages.also_check
def _keep_the_part_that_has_passed(intake: Intake, table: Table) -> None:
    """An interval that has begun has passed, as far as its SC is concerned."""
    if table.faults or not intake.actor.sc:
        return
    zone, now = time_zone(), intake.actor.now

    def have_begun(rows: Sequence[Row]) -> list[Row]:
        return [row for row in rows if hour_start(row.date, row.hour, zone) < now]

    changes = changes_by_interval(have_begun(table.rows), have_begun(intake.removes), zone)
    eased = {id(each.row): each.row for each in changes if each.starts_at < now and each.eases(each.before)}
    for row in eased.values():
        message = (
            "only the operator can shorten, lessen or remove the part of an outage that has passed. To end it from "
            "now on, send a row with no limit for each of the hour's intervals that has not begun"
        )
        table.refuse(row, "hour", message)


def _hold_gates(rows: Sequence[Row]) -> None:
    """No market of these days closes until the rows are saved, so a market reads all that it is said to know."""
    for day in sorted({row.date for row in rows}):
        lock_day(day, shared=True)


class SeenOutages(DaySheet):
    """Only in cases: outages as a market, transfer or purchase saw them, where `outages` now says otherwise."""

    name = "seen_outages"
    title = "Outages as they were seen"
    case_order = 202
    resettles = False
    model = SeenOutage
    roles = frozenset()
    columns = (
        Choice("market", choices=list(Market), spellings=_MARKET_SPELLINGS),
        Number("step", "For RT, the step of the transfer or purchase.", None, places=0, least=1, most=30_000),
        *_DERATE_COLUMNS,
        SERVICES_OUT,
    )

    def exported(self, first: date, last: date) -> Iterator[Sequence[object]]:
        yield from super().exported(first, last)
        for market in MARKETS:
            former = versions_known_to(market).filter(date__range=(first, last)).exclude(replaced_by=None)
            for row in former.order_by("pk").values_list("date", "hour", *DERATE_FIELDS):
                yield market, None, *row
