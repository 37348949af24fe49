"""Covering a gap before the Hour-Ahead gate: by an amendment, or by a larger Hour-Ahead requirement."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from django.db import transaction

from market.bidding.models import Requirement
from market.clearing.books import Shelf
from market.clearing.forecasts import requirements_by_hour
from market.control.models import Remedy
from market.registry.day_sheets import require_hour
from market.rules.book import Book
from market.rules.requirements import Requirements
from market.rules.terms import SYSTEM, Market
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.files.reader import Row
from portal.intake.models import Submission
from portal.intake.operations import lock_sheet, submit_records
from portal.intake.sheets import SHEETS, Intake
from portal.refusals import Refused

SOURCE = "control room"


def _hour_ahead(day: date, hour: int) -> tuple[Book, Requirements]:
    require_hour(day, hour)
    book = Shelf(day, hour).book(hour)
    return book, requirements_by_hour(day, Market.HA, [book])[hour]


def _region(book: Book, zone: str) -> str:
    if zone not in (SYSTEM, *book.zones):
        raise Refused(f"{zone} is not a zone; the zones are {', '.join(book.zones)}", "zone")
    region = book.region_of_zone(zone, Market.HA)
    if region not in book.regions(Market.HA):
        raise Refused(f"hour {book.hour} is congested, so give a zone, not {SYSTEM}", "zone")
    return region


def _check(form: Row) -> None:
    if not form.mw:
        raise Refused("must be above 0", "mw")
    if not Gate.objects.filter(date=form.date, hour=None, published_at__isnull=False).exists():
        raise Refused(f"the Day-Ahead market of {form.date} is not published yet, so there is no gap to cover", "date")


def _record(kind: Remedy.Kind, form: Row, region: str, added_mw: Decimal, receipt: Submission) -> Remedy:
    remedy: Remedy = Remedy.objects.create(
        kind=kind,
        date=form.date,
        hour=form.hour,
        region=region,
        service=form.service,
        mw=form.mw,
        added_mw=added_mw,
        receipt=receipt,
    )
    return remedy


@transaction.atomic
def amend(actor: Actor, form: Row) -> Remedy:
    lock_sheet(SHEETS["amendments"], Intake(actor))
    _check(form)
    book, before = _hour_ahead(form.date, form.hour)
    region = _region(book, form.zone)
    record = {name: getattr(form, name) for name in ("date", "hour", "zone", "service", "mw")}
    receipt = submit_records("amendments", Intake(actor), [record], source=SOURCE).receipt
    _, after = _hour_ahead(form.date, form.hour)
    added_mw = after[region, form.service] - before[region, form.service]
    return _record(Remedy.Kind.AMENDMENT, form, region=region, added_mw=added_mw, receipt=receipt)


def raised_row(given: Mapping[str, Decimal], region: str, before_mw: Decimal, mw: Decimal) -> tuple[str, Decimal]:
    """The zone and MW of the one row that takes a region's requirement to `mw`, beside the rows already `given`."""
    if region != SYSTEM or not given:
        return region, mw
    zone = min(given)  # The system's requirement is the sum of the rows, so any one of them can rise.
    return zone, given[zone] + mw - before_mw


@transaction.atomic
def raise_requirement(actor: Actor, form: Row) -> Remedy:
    """Any given row makes the given rows the whole requirement, so every other region gets one too."""
    lock_sheet(SHEETS["requirements"], Intake(actor))
    _check(form)
    book, required = _hour_ahead(form.date, form.hour)
    region = _region(book, form.zone)
    place = {"market": Market.HA, "date": form.date, "hour": form.hour, "service": form.service}
    given = dict(Requirement.objects.current().filter(**place).values_list("zone", "mw"))
    records = []
    for each in book.regions(Market.HA):
        before_mw = required[each, form.service]
        mw = before_mw + form.mw if each == region else before_mw
        zone, mw = raised_row(given, each, before_mw=before_mw, mw=mw)
        records.append(place | {"zone": zone, "mw": mw})
    receipt = submit_records("requirements", Intake(actor), records, source=SOURCE).receipt
    return _record(Remedy.Kind.REQUIREMENT, form, region=region, added_mw=form.mw, receipt=receipt)
