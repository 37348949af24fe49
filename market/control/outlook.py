"""The ISO's plans for a day: its demand forecast (§8.5.1), voltage schedules (§8.2.3.4) and Black Start (§8.2.3.5)."""

from dataclasses import dataclass, replace
from datetime import date, datetime, time
from decimal import Decimal
from zoneinfo import ZoneInfo

from django.db import transaction

from market.clearing.books import Shelf
from market.clearing.forecasts import requirements_by_hour
from market.compliance.queries import eligibility
from market.control.given_rows import given_rows, rows_for, scheduled_demand
from market.operations.models import BlackStartNeed, DemandForecast, VoltageSchedule
from market.outages.models import Outage
from market.registry.day_sheets import fitted_to_day
from market.registry.models import Contract
from market.registry.queries import out_of_service, resources_on, time_zone, today, zone_codes
from market.rules import records
from market.rules.book import Book
from market.rules.numbers import ZERO
from market.rules.terms import Market, ResourceKind, Service
from market.rules.trading_time import DAY, REPEATED_HOUR, day_start, hours_of
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.accounts.notices import notify_staff
from portal.accounts.roles import Role
from portal.intake.operations import Accepted, lock_sheet, submit_records
from portal.intake.sheets import SHEETS, Intake
from portal.links import list_url
from portal.refusals import Refused
from portal.wording import moment

FORECAST_DUE = time(18)


def forecast_of(day: date) -> dict[tuple[int, str], Decimal]:
    """MW by hour and zone."""
    rows = DemandForecast.objects.current().filter(date=day).values_list("hour", "zone", "mw")
    return {(hour, zone): mw for hour, zone, mw in rows}


def forecast_due_at(day: date) -> datetime:
    return datetime.combine(day - 2 * DAY, FORECAST_DUE, ZoneInfo(time_zone()))


def late_forecasts(now: datetime) -> list[date]:
    """The days whose forecast lacks an hour after its deadline, while their Day-Ahead market is still open."""
    near = Gate.objects.filter(hour=None, closed_at=None, closes_at__gt=now, date__lte=today(now) + 2 * DAY)
    return [
        day
        for day in near.order_by("date").values_list("date", flat=True)
        if now > forecast_due_at(day) and {hour for hour, _ in forecast_of(day)} != set(hours_of(day, time_zone()))
    ]


@transaction.atomic
def alert_late_forecasts(actor: Actor) -> None:
    for day in late_forecasts(actor.now):
        notify_staff(
            actor,
            Role.OPERATOR,
            subject=f"The demand forecast for {day} is overdue",
            body=f"SCs should have had it, for every hour, by {moment(forecast_due_at(day))} (§8.5.1).",
            link=list_url("demand-outlook", date=day),
            key=f"demand forecast {day}",
        )


def next_market(day: date) -> Market:
    is_closed = Gate.objects.filter(date=day, hour=None).exclude(closed_at=None).exists()
    return Market.HA if is_closed else Market.DA


def _as_forecast(book: Book, market: Market, forecast: dict[tuple[int, str], Decimal]) -> Book | None:
    """The book with a load of the ISO's for the demand that nobody has scheduled, or None if there is none."""
    scheduled = scheduled_demand(book, market)
    resources = dict(book.resources)
    schedules = list(book.schedules)
    for zone in book.zones:
        lacking = forecast.get((book.hour, zone), ZERO) - scheduled[zone]
        if lacking > 0:
            code = f"unscheduled/{zone}"  # No resource's code has a slash.
            resources[code] = records.Resource(code, sc="", zone=zone, kind=ResourceKind.LOAD, max_mw=lacking)
            schedules.append(records.Schedule(market, code, lacking))
    if len(schedules) == len(book.schedules):
        return None
    return replace(book, resources=resources, schedules=schedules, requirements=())


@dataclass(frozen=True)
class Raised:
    market: Market
    hour: int
    region: str
    service: Service
    before_mw: Decimal
    mw: Decimal


def requirements_for_forecast(day: date, now: datetime) -> list[Raised]:
    """The given rows that make the open markets buy for the forecast. No requirement is ever lowered."""
    forecast = forecast_of(day)
    if not forecast:
        raise Refused(f"{day} has no demand forecast yet", "date")
    market = next_market(day)
    shelf = Shelf(day)
    hours = set(shelf.hours)
    if market == Market.HA:
        hours &= set(Gate.objects.filter(date=day, closed_at=None, closes_at__gt=now).values_list("hour", flat=True))
    # A given row is the whole requirement, from which the deferrals are then taken.
    books = [replace(shelf.book(hour), deferrals=()) for hour in shelf.hours if hour in hours]
    before = requirements_by_hour(day, market, books)
    topped_up = [_as_forecast(book, market, forecast) for book in books]
    raised = []
    for hour, needed in requirements_by_hour(day, market, filter(None, topped_up)).items():
        rising = {service for (region, service), mw in needed.items() if mw > before[hour][region, service]}
        for (region, service), mw in needed.items():
            if service in rising:  # Any given row makes the given rows the whole requirement, so each region gets one.
                was = before[hour][region, service]
                raised.append(Raised(market, hour, region, service, before_mw=was, mw=max(was, mw)))
    if not raised:
        raise Refused(f"the requirements of the open markets of {day} already cover the forecast", "date")
    return raised


@transaction.atomic
def give_requirements(actor: Actor, day: date) -> Accepted:
    lock_sheet(SHEETS["requirements"], Intake(actor))
    raised = requirements_for_forecast(day, actor.now)
    market = raised[0].market
    given = given_rows(day, market)
    forecast = forecast_of(day)
    shelf = Shelf(day)
    rows = []
    for row in raised:
        scheduled = scheduled_demand(shelf.book(row.hour), market)
        demand = {
            zone: max(scheduled[zone], forecast.get((row.hour, zone), ZERO)) for zone in shelf.book(row.hour).zones
        }
        place = {"market": market, "date": day, "hour": row.hour, "service": row.service}
        of_zones = rows_for(row.region, row.mw, given=given[row.hour, row.service], demand=demand)
        rows += [place | {"zone": zone, "mw": mw} for zone, mw in of_zones.items()]
    return submit_records("requirements", Intake(actor), rows, source="demand forecast")


@transaction.atomic
def repeat_voltage_schedules(actor: Actor, source: date, day: date) -> Accepted:
    """Issue one day's schedules for another, fitted to its hours. Units that have a schedule there keep it."""
    lock_sheet(SHEETS["voltage_schedules"], Intake(actor))
    zone = time_zone()
    skipped = out_of_service(day) | set(
        VoltageSchedule.objects.current().filter(date=day).values_list("resource", flat=True)
    )
    originals = VoltageSchedule.objects.current().filter(date=source).exclude(hour=REPEATED_HOUR).order_by("pk")
    rows = [
        {"date": day, "hour": hour, "resource": row.resource_id, "kv": row.kv, "tolerance_kv": row.tolerance_kv}
        for row in originals
        if row.resource_id not in skipped
        for hour in fitted_to_day([row.hour], day, zone)
    ]
    if not rows:
        raise Refused(f"no unit has a schedule on {source} and none on {day}", "from_date")
    return submit_records("voltage_schedules", Intake(actor), rows, source=f"voltage schedules of {source}")


@dataclass(frozen=True)
class BlackStartUnit:
    resource: str
    zone: str
    mw: Decimal
    """Its certified MW, within its outages of the day; 0 if it cannot be counted on."""
    problem: str


@dataclass(frozen=True)
class BlackStartCover:
    zone: str
    needed_mw: Decimal | None
    needed_units: int | None
    ready_mw: Decimal
    ready_units: int

    @property
    def status(self) -> str:
        if self.needed_mw is None or self.needed_units is None:
            return "No need set"
        return "Short" if self.ready_mw < self.needed_mw or self.ready_units < self.needed_units else "Covered"


def black_start_units(day: date, now: datetime) -> list[BlackStartUnit]:
    """The units under contract on the day (§8.2.5)."""
    contracts = Contract.objects.filter(service=Service.BS, valid_from__lte=day).exclude(valid_to__lt=day)
    codes = set(contracts.values_list("resource", flat=True)) - out_of_service(day)
    if not codes:
        return []
    resources = resources_on(day)
    certificates = eligibility()
    judged_at = now if day == today(now) else day_start(day, time_zone())
    outages = Outage.objects.current().filter(date=day, resource__in=codes).exclude(max_mw=None).order_by("-max_mw")
    lowest = dict(outages.values_list("resource", "max_mw"))
    units = []
    for code in sorted(codes & set(resources)):
        standing = certificates.standing(code, Service.BS, day, judged_at)
        mw = standing.certificate.mw if standing.certificate and not standing.reason else ZERO
        problem = standing.reason
        if lowest.get(code, mw) < mw:
            mw = lowest[code]
            problem = "it has an outage on this day"
        units.append(BlackStartUnit(code, resources[code].zone, mw=mw, problem=problem))
    return units


def black_start_cover(day: date, units: list[BlackStartUnit]) -> list[BlackStartCover]:
    needs = {need.zone_id: need for need in BlackStartNeed.objects.filter(valid_from__lte=day).order_by("valid_from")}
    covers = []
    for zone in zone_codes():
        ready = [unit.mw for unit in units if unit.zone == zone and unit.mw]
        need = needs.get(zone)
        covers.append(
            BlackStartCover(
                zone,
                needed_mw=need.mw if need else None,
                needed_units=need.units if need else None,
                ready_mw=sum(ready, ZERO),
                ready_units=len(ready),
            )
        )
    return covers
