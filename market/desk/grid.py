"""The bid grid: hours by services for one resource. Only the cells that a trader changed are submitted."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction

from market.bidding.gates import Doorkeeper
from market.bidding.models import Bid, Schedule
from market.clearing.queries import holdings
from market.compliance.queries import eligibility
from market.registry.day_sheets import Checking
from market.rules import trading_time
from market.rules.capability import operating_range, reach
from market.rules.numbers import ZERO, round_down
from market.rules.offer_checks import kind_problem
from market.rules.records import Offer, Resource
from market.rules.terms import AUCTIONED, SERVICE_NAMES, Market, ResourceKind, Service
from portal.accounts.actors import Actor
from portal.files.reader import Table, read_records
from portal.intake.operations import Accepted, lock_sheet, submit
from portal.intake.sheets import SHEETS, Intake
from portal.refusals import Refused
from portal.wording import shown

SELF = "self"
"""Typed as the price, it marks self-provision."""


@dataclass
class Offering:
    """A service's column."""

    service: Service
    name: str
    most_mw: Decimal = ZERO
    lowest_price: Decimal = ZERO
    highest_price: Decimal = ZERO
    problem: str = ""


@dataclass
class Cell:
    hour: int
    offering: Offering
    stored: Bid | None
    held_mw: Decimal | None
    room_mw: Decimal | None
    """What the energy schedule leaves, if there is one."""
    mw: str = ""
    price: str = ""
    seen: str = ""
    """The stored text that the trader's page started from."""
    errors: dict[str, str] = field(default_factory=dict)
    is_locked: bool = False

    @property
    def name(self) -> str:
        return f"{self.hour}-{self.offering.service}"

    @property
    def stored_text(self) -> str:
        bid = self.stored
        return f"{shown(bid.mw)}|{SELF if bid.self_provided else bid.price}" if bid else "|"


@dataclass
class Line:
    hour: int
    schedule_mw: Decimal | None
    closed: str
    cells: list[Cell]


class Grid:
    def __init__(self, actor: Actor, resource: Resource, market: Market, day: date) -> None:
        self.actor, self.resource, self.market, self.day = actor, resource, market, day
        self.checking = Checking(Intake(actor), Table(""))
        self.offerings = list(self._offerings())
        self.lines: list[Line] = []
        self.problems: list[str] = []

    def _offerings(self) -> Iterator[Offering]:
        settings, certificates = self.checking.settings_on(self.day), eligibility(self.resource.sc)
        for service in AUCTIONED:
            if kind_problem(self.resource, service):
                continue
            standing = certificates.standing(self.resource.code, service, self.day, self.actor.now)
            offering = Offering(
                service, SERVICE_NAMES[service], ZERO, settings.price_floor, settings.price_cap, standing.reason
            )
            if standing.certificate and not standing.reason:
                plain = Offer(self.market, self.resource.code, service, ZERO, None)
                physical = min(operating_range(plain, self.resource), reach(plain, self.resource, settings))
                offering.most_mw = min(physical, round_down(standing.certificate.mw))
                if standing.certificate.rate_cap is not None:
                    offering.highest_price = min(settings.price_cap, standing.certificate.rate_cap)
            yield offering

    def _room(self, service: Service, schedule: Decimal | None) -> Decimal | None:
        if schedule is None or self.resource.kind == ResourceKind.NON_GENERATOR:
            return None
        if self.resource.kind == ResourceKind.LOAD:
            return schedule
        return max(ZERO, schedule - self.resource.min_mw if service == Service.RD else self.resource.max_mw - schedule)

    def load(self, door: Doorkeeper) -> None:
        where = {"date": self.day, "resource": self.resource.code}
        bids = {(bid.hour, bid.service): bid for bid in Bid.objects.current().filter(market=self.market, **where)}
        schedules = dict(
            Schedule.objects.current()
            .filter(market__in={Market.DA, self.market}, **where)
            .order_by("market")
            .values_list("hour", "mw")
        )
        held = holdings(self.day, resource=self.resource.code, market=Market.DA) if self.market == Market.HA else {}
        self.lines = []
        for hour in trading_time.hours_of(self.day, self.checking.time_zone):
            cells, closed = [], door.problem(self.market, self.day, hour)
            for offering in self.offerings:
                service = offering.service
                holding = held.get((hour, self.resource.code, service))
                cell = Cell(
                    hour, offering, bids.get((hour, service)), holding, self._room(service, schedules.get(hour))
                )
                cell.is_locked = bool(closed or (offering.problem and not cell.stored and not holding))
                cell.seen = cell.stored_text
                cell.mw, _, cell.price = cell.seen.partition("|")
                cells.append(cell)
            self.lines.append(Line(hour, schedules.get(hour), closed, cells))

    def show(self) -> None:
        self.load(Doorkeeper(self.checking, [self.day], locking=False))

    @transaction.atomic
    def save(self, typed: Mapping[str, Any]) -> Accepted | None:
        """None if nothing was saved: the cells then hold what was typed, with their errors."""
        sheet, intake = SHEETS["bids"], Intake(self.actor)
        lock_sheet(sheet, intake)
        self.load(Doorkeeper(self.checking, [self.day]))
        edited = [cell for line in self.lines for cell in line.cells if self._take(cell, typed)]
        if self._find_conflicts(edited):
            return None
        filled = [cell for cell in edited if cell.mw or cell.price]
        emptied = [cell.stored for cell in edited if cell.stored and not (cell.mw or cell.price)]
        try:
            if not filled and not emptied:
                raise Refused("Nothing has changed.")
            return submit(
                sheet,
                intake,
                read_records([self._record(cell) for cell in filled], "grid", sheet.layout),
                removing=emptied,
            )
        except Refused as refusal:
            for fault in refusal.faults:
                if fault.row:
                    column = "price" if fault.column in ("price", "self_provided") else "mw"
                    filled[fault.row - 1].errors.setdefault(column, fault.message)
                else:
                    self.problems.append(fault.message)
            if any(cell.errors for cell in filled):
                self.problems.append("Nothing was saved. Mend the marked cells and save again.")
            return None

    def _take(self, cell: Cell, typed: Mapping[str, Any]) -> bool:
        mw, price, seen = (typed.get(f"{part}-{cell.name}") for part in ("mw", "price", "seen"))
        if mw is None or price is None or f"{mw.strip()}|{price.strip()}" == seen:
            return False
        cell.mw, cell.price, cell.seen = mw.strip(), price.strip(), seen or "|"
        cell.is_locked = False
        return True

    def _find_conflicts(self, edited: list[Cell]) -> bool:
        conflicts = [cell for cell in edited if cell.seen != cell.stored_text]
        for cell in conflicts:
            bid = cell.stored
            theirs = (
                f"{bid.receipt.who} saved {cell.stored_text.replace('|', ' MW at ')}" if bid else "Someone removed it"
            )
            cell.errors["mw"], cell.seen = f"{theirs} while you were editing", cell.stored_text
        if conflicts:
            self.problems.append(
                "Nothing was saved, because someone else changed the marked cells. Save again to replace theirs."
            )
        return bool(conflicts)

    def _record(self, cell: Cell) -> dict[str, Any]:
        kept = SHEETS["bids"].values_of(cell.stored) if cell.stored else {}
        is_own = cell.price.lower() in (SELF, "s")
        return kept | {
            "market": self.market,
            "date": self.day,
            "hour": cell.hour,
            "resource": self.resource.code,
            "service": cell.offering.service,
            "mw": cell.mw,
            "price": "" if is_own else cell.price,
            "self_provided": is_own,
            "iso_ordered": False,
        }
