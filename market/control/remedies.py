"""Covering a gap before the Hour-Ahead gate: by an amendment, or by a larger Hour-Ahead requirement."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from decimal import Decimal

from django.db import transaction

from market.bidding.models import Requirement
from market.clearing.books import Shelf
from market.clearing.forecasts import requirements_by_hour
from market.control.given_rows import given_rows, rows_for, scheduled_demand
from market.control.mending import set_aside
from market.control.models import Remedy
from market.control.standing_remedies import SOURCE, Place, standing_remedies
from market.registry.day_sheets import require_hour
from market.rules.book import Book
from market.rules.numbers import ZERO
from market.rules.terms import SYSTEM, Market, Service
from market.timetable.models import Gate
from market.timetable.operations import lock_day
from market.timetable.queries import open_corrections
from portal.accounts.actors import Actor
from portal.files.reader import Row
from portal.intake.acts import Keeper, one_act
from portal.intake.models import Submission
from portal.intake.operations import lock_sheet, submit_records
from portal.intake.sheets import SHEETS, Intake
from portal.refusals import Refused

_KEPT_BY_A_REMEDY = Keeper(
    "remedy",
    noun="a remedy for a gap",
    way_out="Undo a larger requirement under Remedies for gaps. An amendment is removed in a correction.",
    listing="remedies",
    earlier_sources=SOURCE,
)


@dataclass(frozen=True)
class Order:
    """So many MW more of a service. Orders that are entered together are of one day."""

    date: date
    hour: int
    zone: str
    service: Service
    mw: Decimal


def _order_of(form: Row) -> Order:
    return Order(form.date, form.hour, zone=form.zone, service=form.service, mw=form.mw)


def _region(book: Book, zone: str) -> str:
    if zone not in (SYSTEM, *book.zones):
        raise Refused(f"{zone} is not a zone; the zones are {', '.join(book.zones)}", "zone")
    region = book.region_of_zone(zone, Market.HA)
    if region not in book.regions(Market.HA):
        raise Refused(f"hour {book.hour} is congested, so give a zone, not {SYSTEM}", "zone")
    return region


class _Day:
    """The Hour-Ahead requirements of the orders' hours, as they stand before them."""

    def __init__(self, actor: Actor, orders: Sequence[Order]) -> None:
        lock_sheet(SHEETS["requirements"], Intake(actor))
        self._actor = actor
        self._day = day = orders[0].date
        for order in orders:
            require_hour(day, order.hour)
            if not order.mw:
                raise Refused("must be above 0", "mw")
        if not Gate.objects.filter(date=day, hour=None, published_at__isnull=False).exists():
            raise Refused(f"the Day-Ahead market of {day} is not published yet, so there is no gap to cover", "date")
        hours = {order.hour for order in orders}
        shelf = Shelf(day, orders[0].hour if len(hours) == 1 else None)
        self._books = {hour: shelf.book(hour) for hour in hours}
        self.in_regions = [replace(order, zone=_region(self._books[order.hour], order.zone)) for order in orders]
        self._required = requirements_by_hour(day, Market.HA, self._books.values())
        self.given = {market: given_rows(day, market) for market in (Market.DA, Market.HA)}

    def give(self, rises: Mapping[Place, Decimal]) -> Submission:
        """Any given row makes the given rows the whole requirement, so every other region gets one too."""
        records = []
        for hour, service in sorted({(hour, service) for hour, _, service in rises}):
            book = self._books[hour]
            place = {"market": Market.HA, "date": self._day, "hour": hour, "service": service}
            by_zone = {zone: mw for zone, mw in self.given[Market.DA][hour, service].items() if zone != SYSTEM}
            weights = by_zone or scheduled_demand(book, Market.HA)
            for region in book.regions(Market.HA):
                total = self._required[hour][region, service] + rises.get((hour, region, service), ZERO)
                rows = rows_for(region, total, given=self.given[Market.HA][hour, service], demand=weights)
                records += [place | {"zone": zone, "mw": mw} for zone, mw in rows.items()]
        receipt: Submission = submit_records("requirements", Intake(self._actor), records, source=SOURCE).receipt
        return receipt

    def record(self, kind: Remedy.Kind, receipt: Submission) -> list[Remedy]:
        return [
            Remedy.objects.create(
                kind=kind,
                date=order.date,
                hour=order.hour,
                region=order.zone,
                service=order.service,
                mw=order.mw,
                added_mw=order.mw if kind == Remedy.Kind.REQUIREMENT else ZERO,
                receipt=receipt,
            )
            for order in self.in_regions
        ]


@one_act(_KEPT_BY_A_REMEDY)
def amend_all(actor: Actor, orders: Sequence[Order]) -> list[Remedy]:
    """The Hour-Ahead requirement is held where it was. Raised by the amendment, it would buy the same MW again."""
    lock_sheet(SHEETS["amendments"], Intake(actor))
    day = _Day(actor, orders)
    lock_day(orders[0].date, shared=True)
    if open_corrections().filter(date=orders[0].date).exists():
        raise Refused("a correction of this day is under way, so nothing would be bought; finish or abandon it", "date")
    receipt = submit_records("amendments", Intake(actor), list(map(asdict, orders)), source=SOURCE).receipt
    follows_day_ahead = {
        (order.hour, order.zone, order.service): ZERO
        for order in day.in_regions
        if day.given[Market.DA][order.hour, order.service] and not day.given[Market.HA][order.hour, order.service]
    }
    if follows_day_ahead:
        day.give(follows_day_ahead)
    return day.record(Remedy.Kind.AMENDMENT, receipt)


def amend(actor: Actor, form: Row) -> Remedy:
    return amend_all(actor, [_order_of(form)])[0]


@one_act(_KEPT_BY_A_REMEDY)
def raise_all(actor: Actor, orders: Sequence[Order]) -> list[Remedy]:
    day = _Day(actor, orders)
    receipt = day.give({(order.hour, order.zone, order.service): order.mw for order in day.in_regions})
    return day.record(Remedy.Kind.REQUIREMENT, receipt)


def raise_requirement(actor: Actor, form: Row) -> Remedy:
    return raise_all(actor, [_order_of(form)])[0]


def _take_back(actor: Actor, receipt: int, hours: Sequence[int], source: str) -> None:
    """The very rows that it replaced return. Where the operator has given a zone anew, the others keep a row."""
    of_hours = Requirement.objects.filter(hour__in=hours)
    displaced = {(row.hour, row.service, row.zone): row.pk for row in of_hours.filter(replaced_by=receipt)}
    rows = list(of_hours.filter(receipt=receipt))
    given_anew = {(row.hour, row.service) for row in rows if row.replaced_by_id}
    going = {
        key: row.pk
        for row in rows
        if not row.replaced_by_id
        and ((key := (row.hour, row.service, row.zone)) in displaced or key[:2] not in given_anew)
    }
    set_aside(actor, SHEETS["requirements"], list(going.values()), source=source)
    Requirement.objects.filter(pk__in=[displaced[key] for key in going if key in displaced]).update(replaced_by=None)


@transaction.atomic
def undo_raise(actor: Actor, remedy: Remedy) -> list[Remedy]:
    """Undoes all that was raised with it, in the hours whose market is still open. It returns those remedies."""
    lock_sheet(SHEETS["requirements"], Intake(actor))
    lock_day(remedy.date, shared=True)
    gates = Gate.objects.filter(date=remedy.date, market=Market.HA, closed_at=None, closes_at__gt=actor.now)
    open_hours = set(gates.values_list("hour", flat=True))
    standing = [each for each in standing_remedies(remedy.date) if each.kind == Remedy.Kind.REQUIREMENT]
    undone = [each for each in standing if each.receipt_id == remedy.receipt_id and each.hour in open_hours]
    if remedy not in undone:
        raise Refused("It no longer stands, or its Hour-Ahead market has closed.")
    places = {(each.hour, each.service) for each in undone}
    for later in standing:
        if later.receipt_id > remedy.receipt_id and (later.hour, later.service) in places:
            raise Refused(f"The raise by {later} was built on it. Undo that one first.")
    _take_back(actor, remedy.receipt_id, [each.hour for each in undone], source="undoing of a remedy")
    actor.audit("Undid a larger requirement", remedy)
    return undone


def take_back_requirements(actor: Actor, day: date, source: str) -> int:
    """Takes back every requirement that the day's remedies gave, and returns how many raises stood."""
    raises = sum(each.kind == Remedy.Kind.REQUIREMENT for each in standing_remedies(day))
    written = Requirement.objects.filter(date=day, market=Market.HA, receipt__source=SOURCE)
    hours = list(written.values_list("hour", flat=True).distinct())
    for receipt in sorted(set(written.values_list("receipt", flat=True)), reverse=True):
        _take_back(actor, receipt, hours, source=source)
    return raises


def raised_row(given: Mapping[str, Decimal], region: str, before_mw: Decimal, mw: Decimal) -> tuple[str, Decimal]:
    """Kept for older programs; `given_rows.rows_for` shares a rise among the zones."""
    if region != SYSTEM or not given:
        return region, mw
    zone = min(given)
    return zone, given[zone] + mw - before_mw
