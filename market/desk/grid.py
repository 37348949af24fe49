"""The bid grid: hours by services for one resource. Only the cells that a trader changed are submitted."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from django.db import transaction

from market.bidding.gates import Doorkeeper
from market.bidding.models import Bid, Schedule
from market.bidding.sheets import BID_TERMS
from market.compliance.queries import eligibility
from market.desk.advice import Revising, open_for_revision
from market.desk.cells import SELF, Cell, Line, Offering, ScheduleCell, Typed
from market.desk.held import Held, HeldKey, held_at_gate
from market.desk.queries import recent_prices, room_for
from market.desk.saving import Edit, lock_grid, save_edits
from market.registry.day_sheets import Checking
from market.rules import trading_time
from market.rules.capability import operating_range, reach
from market.rules.numbers import ZERO, round_down
from market.rules.offer_checks import kind_problem
from market.rules.records import Offer, Resource
from market.rules.terms import AUCTIONED, SERVICE_NAMES, Market, Service
from portal.accounts.actors import Actor
from portal.files.reader import Table
from portal.intake.operations import Accepted
from portal.intake.sheets import Intake

__all__ = ["SELF", "Cell", "Grid", "Line", "Offering"]


class Grid:
    def __init__(self, actor: Actor, resource: Resource, market: Market, day: date) -> None:
        self.actor = actor
        self.resource = resource
        self.market = market
        self.day = day
        self.checking = Checking(Intake(actor), Table(""))
        self.offerings = list(self._offerings())
        self.lines: list[Line] = []
        self.problems: list[str] = []
        self.revising: Revising | None = None
        self._rooms: dict[Decimal, dict[Service, Decimal | None]] = {}
        self._held: dict[HeldKey, Held] = {}

    @property
    def cells(self) -> list[Cell]:
        return [cell for line in self.lines for cell in line.cells]

    @property
    def lines_shown(self) -> list[Line]:
        """While rows are revised, only the congested hours."""
        return [line for line in self.lines if not line.closed] if self.revising else self.lines

    def _offerings(self) -> Iterator[Offering]:
        settings = self.checking.settings_on(self.day)
        certificates = eligibility(self.resource.sc)
        for service in AUCTIONED:
            if kind_problem(self.resource, service):
                continue
            standing = certificates.standing(self.resource.code, service, self.day, self.actor.now)
            offering = Offering(
                service,
                SERVICE_NAMES[service],
                lowest_price=settings.price_floor,
                highest_price=settings.price_cap,
                problem=standing.reason,
            )
            if standing.certificate and not standing.reason:
                plain = Offer(market=self.market, resource=self.resource.code, service=service, mw=ZERO, price=None)
                physical = min(operating_range(plain, self.resource), reach(plain, self.resource, settings))
                offering.most_mw = min(physical, round_down(standing.certificate.mw))
                if standing.certificate.rate_cap is not None:
                    offering.highest_price = min(settings.price_cap, standing.certificate.rate_cap)
            yield offering

    def rooms(self, schedule_mw: Decimal) -> dict[Service, Decimal | None]:
        """What an energy schedule leaves of each service."""
        if schedule_mw not in self._rooms:
            services = (offering.service for offering in self.offerings)
            self._rooms[schedule_mw] = {each: room_for(self.resource, each, schedule_mw) for each in services}
        return self._rooms[schedule_mw]

    def load(self, door: Doorkeeper) -> None:
        where = {"date": self.day, "resource": self.resource.code}
        bids = {(bid.hour, bid.service): bid for bid in Bid.objects.current().filter(market=self.market, **where)}
        schedules = {(row.hour, row.market): row for row in Schedule.objects.current().filter(**where)}
        self._held = held_at_gate(self.day, self.resource.sc, [self.resource.code]) if self.market == Market.HA else {}
        self.lines = []
        for hour in trading_time.hours_of(self.day, self.checking.time_zone):
            closed = door.problem(self.market, self.day, hour)
            day_ahead = schedules.get((hour, Market.DA)) if self.market == Market.HA else None
            schedule = ScheduleCell(
                hour, schedules.get((hour, self.market)), day_ahead=day_ahead, is_locked=bool(closed)
            )
            schedule.seen = schedule.stored_text
            schedule.mw = schedule.stored_text
            standing = schedule.stored or day_ahead
            line = Line(hour, standing.mw if standing else None, closed=closed, cells=[], schedule=schedule)
            for offering in self.offerings:
                held = self._held.get((hour, self.resource.code, offering.service))
                cell = Cell(
                    hour,
                    offering,
                    stored=bids.get((hour, offering.service)),
                    held_mw=held.mw if held else None,
                    room_mw=self.rooms(standing.mw)[offering.service] if standing else None,
                )
                cell.is_locked = bool(closed or (offering.problem and not cell.stored and not cell.held_mw))
                cell.seen = cell.stored_text
                cell.mw, _, cell.price = cell.seen.partition("|")
                line.cells.append(cell)
            self.lines.append(line)
        advisory = door.open_revisions(self.day) if self.market == Market.DA else None
        self.revising = open_for_revision(self.lines, self.resource, advisory) if advisory else None

    def show(self) -> None:
        self.load(Doorkeeper(self.checking, [self.day], locking=False))

    def add_prices(self) -> None:
        """Recent clearing prices, and in the Hour-Ahead market what a buy-back is likely to cost."""
        recent = recent_prices(self.day)
        for cell in self.cells:
            cell.recent = recent.get((cell.hour, cell.offering.service))
            if cell.held_mw:
                cell.buy_back_price = self._held[cell.hour, self.resource.code, cell.offering.service].likely_price

    def _add_lowering_terms(self) -> None:
        """An Hour-Ahead row replaces the Day-Ahead one whole, so one that only lowers it takes over its terms."""
        day_ahead = Bid.objects.current().filter(market=Market.DA, date=self.day, resource=self.resource.code)
        rows = {(bid.hour, bid.service): bid for bid in day_ahead}
        for cell in self.cells:
            if not cell.held_mw:
                continue
            offering = cell.offering
            row = rows.get((cell.hour, offering.service))
            terms = {column.name: getattr(row, column.name) for column in BID_TERMS} if row else {}
            is_own = self._held[cell.hour, self.resource.code, offering.service].is_self_provided
            price = round_down(offering.highest_price)
            if row and row.price is not None:
                price = max(offering.lowest_price, min(row.price, price))
            cell.lowering_terms = terms | {"self_provided": is_own, "price": None if is_own else price}

    def take(self, typed: Typed) -> list[Edit]:
        """Puts what was typed into the loaded cells, and returns those that it changed."""
        if self._held:
            self._add_lowering_terms()
        place = {
            "market": self.market,
            "date": self.day,
            "resource": self.resource.code,
            "revised": bool(self.revising),
        }
        cells = [cell for line in self.lines for cell in (line.schedule, *line.cells) if cell]
        return [Edit(cell, place) for cell in cells if cell.take(typed)]

    @transaction.atomic
    def save(self, typed: Typed) -> Accepted | None:
        """None if nothing was saved: the cells then hold what was typed, with their errors."""
        lock_grid(self.actor)
        self.load(Doorkeeper(self.checking, [self.day]))
        saving = save_edits(self.actor, self.take(typed))
        self.problems += saving.problems
        return saving.accepted.get("bids") or saving.accepted.get("schedules")
