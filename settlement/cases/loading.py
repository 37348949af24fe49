"""A case goes through the same checks as the portal's rows, and its days through the same jobs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from market.clearing.operations import close, close_day
from market.clearing.queries import holders_without_curves
from market.clearing.receivers import check_forms
from market.registry.queries import settings_for
from market.rules.trading_time import DAY
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.files.reader import Table
from portal.intake.operations import submit
from portal.intake.sheets import SHEETS, Intake
from portal.jobs.running import in_this_process
from portal.refusals import Fault, Refused
from settlement.cases.reading import FILES, REQUIRED, Case, file_fault
from settlement.statements.operations import request_settlement

_DEFINES = {"zones": "zone", "participants": "sc", "resources": "resource", "certificates": "resource"}
_REFERS = {"zone": "zone", "sc": "sc", "seller": "sc", "buyer": "sc", "resource": "resource", "system_unit": "resource"}


@dataclass
class Loaded:
    days: list[date]
    warnings: list[Fault]
    hour_ahead_bids: Table
    first_own_test: date | None
    """Set if the case brought earlier tests, whose sanctions are not among its results."""
    left_out: int = 0


class _Loader:
    """Goes on past a bad file, so that one run reports every fault, but none that only follows from another."""

    def __init__(self, actor: Actor, case: Case) -> None:
        self.intake, self.faults, self.warnings = Intake(actor, is_case=True), list(case.faults), list(case.warnings)
        self.broken: set[tuple[str, Any]] = set()
        self.can_check = all(name in case.tables for name in REQUIRED)

    def load(self, name: str, table: Table) -> None:
        is_unreadable = bool(table.faults and not table.rows and not table.unread)
        everything = [*table.rows, *table.unread]
        if self.broken:
            table.rows = [
                row
                for row in table.rows
                if not any((kind, getattr(row, column, None)) in self.broken for column, kind in _REFERS.items())
            ]
        if self.can_check:
            self._submit_sound_rows(name, table)
        else:
            self.faults += table.faults
        if name in _DEFINES:
            kept = {row.line for row in table.rows}
            self.broken |= {
                (_DEFINES[name], getattr(row, _DEFINES[name], "")) for row in everything if row.line not in kept
            }
        if (name in _DEFINES and is_unreadable) or (name == "rules" and self.faults):
            self.can_check = False

    def _submit_sound_rows(self, name: str, table: Table) -> None:
        while True:
            try:
                self.warnings += submit(SHEETS[name], self.intake, table).warnings
                return
            except Refused as refusal:
                self.faults += refusal.faults
                sound = table.sound_rows()
                if name not in (*_DEFINES, "contracts", "congestion") or not (table.faults and sound):
                    table.rows = sound
                    return
                table.rows, table.faults, table.warnings = sound, [], []


def load_case(actor: Actor, case: Case, adapt_bids: bool = False) -> Loaded:
    """Call it in a transaction. `adapt_bids` fits the bids to other settings, instead of refusing them."""
    loader, days, left_out = _Loader(actor, case), set(), 0
    loaded = Loaded([], [], Table(""), None)
    for name in FILES:
        if (table := case.tables.pop(name, None)) is None:
            continue
        if name in ("schedules", "requirements", "bids"):
            days |= {row.date for row in table.rows}
        if name == "bids":
            left_out = _adapt(loader.intake, table) if adapt_bids else 0
            loaded.hour_ahead_bids = Table(
                table.source, [row for row in table.rows if row.market == "HA" and not adapt_bids]
            )
        elif name == "earlier_tests" and table.rows:
            loaded.first_own_test = max(row.date for row in table.rows) + DAY
        loader.load(name, table)
    if loader.faults:
        raise Refused(dict.fromkeys(loader.faults))
    return replace(loaded, days=sorted(days), warnings=loader.warnings, left_out=left_out)


def _adapt(intake: Intake, table: Table) -> int:
    """Prices are held within the floor and the cap, and rows that are still refused are left out."""
    settings = {day: settings_for(day) for day in {row.date for row in table.rows}}
    for row in table.rows:
        if row.price is not None:
            row.price = round(min(max(row.price, settings[row.date].price_floor), settings[row.date].price_cap), 2)
    count = len(table.rows)
    SHEETS["bids"].check(intake, table)
    table.rows, table.faults, table.warnings = table.sound_rows(), [], []
    return count - len(table.rows)


def run_days(actor: Actor, loaded: Loaded, days: Sequence[date], settle: bool = True) -> None:
    """Clear every market and settle every day, in time order."""
    gates = Gate.objects.filter(date__in=days, hour=None, closed_at=None).order_by("date")
    for gate in gates:
        with in_this_process(actor):
            close(actor, gate)
    check_forms(loaded.hour_ahead_bids, loaded.hour_ahead_bids.rows)
    if loaded.hour_ahead_bids.faults:
        raise Refused(loaded.hour_ahead_bids.faults)
    faults: list[Fault] = []
    for day in days:
        with in_this_process(actor):
            close_day(actor, day)
        if lacking := sorted(code for codes in holders_without_curves(day).values() for code in codes):
            names = ", ".join(lacking[:5]) + (f" and {len(lacking) - 5} more" if len(lacking) > 5 else "")
            loaded.warnings.append(
                file_fault("energy_bids.csv", f"reserve is held on {day} with no energy bid curve by {names}")
            )
        if settle:
            faults += _settle(actor, day, is_after_a_fault=bool(faults))
    if faults:
        raise Refused(faults)


def _settle(actor: Actor, day: date, is_after_a_fault: bool) -> list[Fault]:
    try:
        with in_this_process(actor):
            request_settlement(actor, day)
    except Refused as refusal:
        own = [replace(fault, source=f"{fault.source}.csv", row=1) for fault in refusal.faults if fault.source]
        return own if own or is_after_a_fault else refusal.faults
    return []
