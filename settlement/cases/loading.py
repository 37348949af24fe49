"""A case goes through the same checks as the portal's rows, and then its days are run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from operator import attrgetter
from typing import Protocol

from market.bidding.revising import originals_first
from market.clearing.books import reading_each_market_once
from market.clearing.operations import close, close_day
from market.clearing.queries import holders_without_curves
from market.clearing.receivers import check_forms
from market.registry.queries import settings_for
from market.rules.trading_time import DAY
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.files.reader import Row, Table
from portal.intake.operations import submit
from portal.intake.sheets import SHEETS, Intake, grouped_by
from portal.jobs.running import in_this_process
from portal.refusals import Fault, Refused
from settlement.cases.new_market import make_way_for_case
from settlement.cases.reading import FILES, REQUIRED, Case, file_fault
from settlement.statements.operations import request_settlement

_DEFINES = {"zones": "zone", "participants": "sc", "resources": "resource", "certificates": "resource"}
"""The column whose code each of these files makes usable."""
_REFERS = {
    "zone": "zone",
    "sc": "sc",
    "seller": "sc",
    "buyer": "sc",
    "resource": "resource",
    "system_unit": "resource",
    "from_resource": "resource",
    "to_resource": "resource",
}
"""The kind of code that each of these columns holds."""
_CHECKED_AGAINST = (*_DEFINES, "contracts", "congestion")
"""Later files are checked against these, so their sound rows are saved even when others are refused."""
_MAKE_DAYS = ("schedules", "requirements", "bids")
_REVISABLE = ("schedules", "bids")
_NAMES_SHOWN = 5


@dataclass
class Loaded:
    days: list[date]
    warnings: list[Fault]
    hour_ahead_bids: Table
    first_own_test: date | None
    """It is set if the case brought earlier tests, whose sanctions are not among its results."""
    left_out: int = 0


class _Loader:
    """Goes on past a bad file, so that one run reports every fault, but none that only follows from another."""

    def __init__(self, actor: Actor, case: Case) -> None:
        self.intake = Intake(actor, is_case=True)
        self.faults = list(case.faults)
        self.warnings = list(case.warnings)
        self.refused_codes: set[tuple[str, str]] = set()
        self.can_check = all(name in case.tables for name in REQUIRED)

    def load(self, name: str, table: Table) -> None:
        is_unreadable = bool(table.faults and not table.rows and not table.unread)
        everything = [*table.rows, *table.unread]
        if self.refused_codes:
            table.rows = [row for row in table.rows if not self._names_a_refused_code(row)]
        if self.can_check:
            self._submit_sound_rows(name, table)
        else:
            self.faults += table.faults
        if column := _DEFINES.get(name):
            kept = {row.line for row in table.rows}
            self.refused_codes |= {(column, getattr(row, column, "")) for row in everything if row.line not in kept}
        if (name in _DEFINES and is_unreadable) or (name == "rules" and self.faults):
            self.can_check = False

    def _names_a_refused_code(self, row: Row) -> bool:
        return any((kind, getattr(row, column, None)) in self.refused_codes for column, kind in _REFERS.items())

    def _submit_sound_rows(self, name: str, table: Table) -> None:
        while True:
            try:
                self.warnings += submit(SHEETS[name], self.intake, table).warnings
                return
            except Refused as refusal:
                self.faults += refusal.faults
            had_faulty_rows = bool(table.faults)
            _drop_faulty_rows(table)
            if name not in _CHECKED_AGAINST or not had_faulty_rows or not table.rows:
                return


def _drop_faulty_rows(table: Table) -> None:
    table.rows = table.sound_rows()
    table.faults = []
    table.warnings = []


def load_case(actor: Actor, case: Case, adapt_bids: bool = False) -> Loaded:
    """Call it in a transaction. `adapt_bids` fits the bids to other settings, instead of refusing them."""
    loader = _Loader(actor, case)
    if any(case.tables[name].rows for name in _MAKE_DAYS if name in case.tables):
        loader.warnings += make_way_for_case(actor, {row.name for row in case.tables.get("rules", Table("")).rows})
    days = set()
    loaded = Loaded(days=[], warnings=loader.warnings, hour_ahead_bids=Table(""), first_own_test=None)
    for name in FILES:
        if (table := case.tables.pop(name, None)) is None:
            continue
        if name in _MAKE_DAYS:
            days |= {row.date for row in table.rows}
        if name == "bids" and not adapt_bids:
            loaded.hour_ahead_bids = Table(table.source, [row for row in table.rows if row.market == "HA"])
        elif name == "earlier_tests" and table.rows:
            loaded.first_own_test = max(row.date for row in table.rows) + DAY
        faults_before = len(loader.faults)
        for part in originals_first(table) if name in _REVISABLE else [table]:
            if len(loader.faults) > faults_before:  # The revised rows would only lack the rows that were refused.
                break
            if name == "bids" and adapt_bids:
                loaded.left_out += _adapt(loader.intake, part)
            loader.load(name, part)
    if loader.faults:
        raise Refused(dict.fromkeys(loader.faults))
    loaded.days = sorted(days)
    return loaded


def _adapt(intake: Intake, table: Table) -> int:
    """Hold prices within the floor and the cap, leave out the rows that are still refused, and return how many."""
    settings = {day: settings_for(day) for day in {row.date for row in table.rows}}
    for row in table.rows:
        if row.price is not None:
            row.price = round(min(max(row.price, settings[row.date].price_floor), settings[row.date].price_cap), 2)
    count = len(table.rows)
    SHEETS["bids"].check(intake, table)
    _drop_faulty_rows(table)
    return count - len(table.rows)


class Runner(Protocol):
    """The three stages of a Trading Day."""

    def clear_day_ahead(self, day: date) -> None: ...

    def clear_hour_ahead(self, day: date) -> None: ...

    def settle(self, day: date) -> None: ...


@dataclass
class _ThroughJobs:
    """Runs a day as the portal does, with its jobs, notices and statements, but in this process."""

    actor: Actor

    def clear_day_ahead(self, day: date) -> None:
        for gate in Gate.objects.filter(date=day, hour=None, closed_at=None):
            with reading_each_market_once(), in_this_process(self.actor):
                close(self.actor, gate)

    def clear_hour_ahead(self, day: date) -> None:
        with reading_each_market_once(), in_this_process(self.actor):
            close_day(self.actor, day)

    def settle(self, day: date) -> None:
        with in_this_process(self.actor):
            request_settlement(self.actor, day, review=False)


def run_days(
    actor: Actor, loaded: Loaded, days: Sequence[date], settle: bool = True, runner: Runner | None = None
) -> None:
    """Clear every market and settle every day, in time order. By default they go through the portal's jobs."""
    runner = runner or _ThroughJobs(actor)
    bids = loaded.hour_ahead_bids
    bids_by_day = grouped_by(bids.rows, attrgetter("date"))
    faults: list[Fault] = []
    for day in days:
        runner.clear_day_ahead(day)
        check_forms(bids, bids_by_day.pop(day, []))
        if bids.faults:  # The later days' Day-Ahead markets still run, so that their faults are reported too.
            continue
        runner.clear_hour_ahead(day)
        loaded.warnings += _missing_curves(day)
        if not settle:
            continue
        try:
            runner.settle(day)
        except Refused as refusal:
            if in_files := [fault for fault in refusal.faults if fault.source]:
                faults += [replace(fault, source=f"{fault.source}.csv", row=1) for fault in in_files]
            elif not faults:  # Otherwise it only says that an earlier day could not be settled.
                faults += refusal.faults
    check_forms(bids, [row for rows in bids_by_day.values() for row in rows])
    if bids.faults or faults:
        raise Refused([*bids.faults, *faults])


def _missing_curves(day: date) -> list[Fault]:
    lacking = sorted(code for codes in holders_without_curves(day).values() for code in codes)
    if not lacking:
        return []
    names = ", ".join(lacking[:_NAMES_SHOWN])
    if len(lacking) > _NAMES_SHOWN:
        names += f" and {len(lacking) - _NAMES_SHOWN} more"
    return [file_fault("energy_bids.csv", f"reserve is held on {day} with no energy bid curve by {names}")]
