"""What settlement reads. One entry says how a fact is read and, for a sheet, which settled days its rows reopen."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from django.db.models import Q

from market.bidding.models import CurvePoint, Trade
from market.bidding.queries import hourly_settings, schedules_by_hour
from market.clearing import queries as clearing
from market.clearing.models import Amendment, Auction, Award, Result
from market.compliance.models import Check, Sanction
from market.compliance.queries import eligibility, results, standing_sanctions, with_relatives
from market.operations import models as operations
from market.operations.queries import instructions_by_hour
from market.outages.models import Outage
from market.registry.models import Contract, Resource
from market.registry.queries import as_records, by_hour, out_of_service, time_zone
from market.rules import energy_curves, real_time, records
from market.rules.sanctions import SanctionKind
from market.rules.terms import CONTRACTED, InstructionKind, Service
from market.rules.trading_time import DAY, day_start, days_between
from market.timetable.models import Gate
from portal.files.reader import Row
from portal.intake.models import Versioned
from settlement.charges import facts
from settlement.statements import interchange
from settlement.statements.models import Fee

ByHour = Mapping[int, Sequence[object]]


def _own_day(row: Row) -> Iterable[date]:
    return [row.date]


@dataclass(frozen=True)
class Source:
    fact: str
    """The field of `HourFacts` or `DayFacts` that it fills."""
    read: Callable[[date], ByHour | Sequence[object] | bool]
    """Gives a day's records: by hour for `HourFacts`, and for `DayFacts` in one list, or as a flag."""
    sheet: str = ""
    """The sheet whose rows can change it after the day is settled, if there is one."""
    cause: str = ""
    """How a statement names that change."""
    days: Callable[[Row], Iterable[date]] = _own_day
    """The Trading Days that a changed row touches."""


def _hourly(record: type, model: type[Versioned | Result]) -> Callable[[date], ByHour]:
    return lambda day: by_hour(record, model.objects.current().filter(date=day).order_by("pk"))


def _matched_trades(day: date) -> ByHour:
    return by_hour(records.Trade, Trade.objects.filter(date=day, status=Trade.Status.MATCHED))


def curves_that_count(day: date, **where: object) -> ByHour:
    """The whole curves of tested resources, and of the others only the points that give a ramp rate."""
    tested = operations.Instruction.objects.current().filter(date=day, service=InstructionKind.TEST)
    counts = Q(resource__in=tested.values("resource")) | Q(ramp_mw_min__isnull=False)
    points = CurvePoint.objects.current().filter(counts, date=day, **where)
    return by_hour(energy_curves.CurvePoint, points.order_by("pk"))


def _checks(day: date) -> Sequence[object]:
    return results(date__lte=day, resource__in=Check.objects.filter(date=day).values("resource"))


def _contracts(day: date) -> Sequence[object]:
    contracts = Contract.objects.filter(service__in=CONTRACTED)  # Replacement is paid from its awards.
    return as_records(facts.Contract, contracts.order_by("resource", "service", "valid_from"))


def _fees(day: date) -> Sequence[object]:
    return as_records(facts.Fee, Fee.objects.current().filter(date=day).order_by("sc", "charge", "reference"))


def not_in_service(day: date) -> list[str]:
    """The resources that had retired by the day, or that began after it."""
    return sorted(out_of_service(day).union(Resource.objects.filter(first_date__gt=day).values_list("pk", flat=True)))


def is_month_end(day: date) -> bool:
    return (day + DAY).day == 1


def _disqualified_days(day: date) -> Sequence[object]:
    """Only a month's last day pays the contracts, so only it needs these."""
    sanctions = standing_sanctions().filter(kind=SanctionKind.DISQUALIFIED, service__in=CONTRACTED)
    if not is_month_end(day) or not sanctions.exists():
        return []
    certificates = eligibility()
    zone = time_zone()
    return [
        facts.DisqualifiedDay(each, resource, Service(service))
        for resource, service in sorted(
            set(Contract.objects.filter(service__in=CONTRACTED).values_list("resource", "service"))
        )
        for each in days_between(day.replace(day=1), day)
        if certificates.is_disqualified(resource, service, day=each, at=day_start(each, zone))
    ]


def _month_ends_under_sanction(resource: str, since: date) -> set[date]:
    """Return the month ends whose contract payments a disqualification of the resource decides, or once did."""
    sanctions = Sanction.objects.filter(kind=SanctionKind.DISQUALIFIED, service__in=CONTRACTED)
    if not sanctions.exists():
        return set()
    relatives = with_relatives([resource])
    first = sanctions.filter(resource__in=relatives).order_by("date").first()
    if first is None or not Contract.objects.filter(resource__in=relatives).exists():
        return set()
    days = Gate.objects.filter(hour=None, date__gte=max(since, first.date)).values_list("date", flat=True)
    return set(filter(is_month_end, days))


def later_failures(resource: str, service: str, day: date) -> set[date]:
    """Return the days of the later failures, whose committed period a result on this day may end."""
    later = Check.objects.filter(resource=resource, service=service, status=Check.Status.FAILED, date__gt=day)
    return set(later.values_list("date", flat=True))


def days_of_result(resource: str, service: str, day: date) -> set[date]:
    """Return the Trading Days whose statements a test result can change, by a penalty or by a sanction."""
    return {day, *later_failures(resource, service, day), *_month_ends_under_sanction(resource, day)}


def _days_of_test(row: Row) -> Iterable[date]:
    return days_of_result(row.resource, row.service, row.date)


def _days_of_certificate(row: Row) -> Iterable[date]:
    """A new certificate can end a disqualification."""
    if row.service not in CONTRACTED:
        return []
    return _month_ends_under_sanction(row.resource, row.valid_from)


def _days_of_contract(row: Row) -> Iterable[date]:
    """A day that is not settled yet counts too, since its settlement may have stopped for want of the contract."""
    if row.service not in CONTRACTED:
        return []
    starts = set(operations.BlackStart.objects.current().filter(resource=row.resource).values_list("date", flat=True))
    days = Gate.objects.filter(hour=None, date__gte=row.valid_from).values_list("date", flat=True)
    return {day for day in days if day in starts or is_month_end(day)}


HOURLY = (
    Source("schedules", lambda day: schedules_by_hour(date=day)),
    Source("awards", _hourly(records.Award, Award)),
    Source("auctions", _hourly(records.Auction, Auction)),
    Source("spare_bids", clearing.final_spare_bids),
    Source("amendments", _hourly(records.Amendment, Amendment)),
    Source("trades", _matched_trades),
    Source("hourly_settings", hourly_settings),
    Source("instructions", instructions_by_hour, sheet="dispatch", cause="Dispatch instructions changed"),
    Source("readings", _hourly(real_time.Reading, operations.Reading), sheet="meter", cause="Meter data changed"),
    Source("outages", _hourly(real_time.Outage, Outage), sheet="outages", cause="Outages changed"),
    Source(
        "energy_prices",
        _hourly(facts.EnergyPrice, operations.EnergyPrice),
        sheet="energy_prices",
        cause="Energy prices changed",
    ),
    Source(
        "resource_prices",
        _hourly(facts.ResourcePrice, operations.ResourcePrice),
        sheet="resource_prices",
        cause="A resource's own price changed",
    ),
    Source("curves", curves_that_count, sheet="energy_bids", cause="Energy bid curves changed"),
    Source(
        "back_downs", _hourly(facts.BackDown, operations.BackDown), sheet="voltage", cause="Voltage Support changed"
    ),
    Source(
        "black_starts",
        _hourly(facts.BlackStart, operations.BlackStart),
        sheet="black_starts",
        cause="Black Starts changed",
    ),
)
DAILY = (
    Source("checks", _checks, sheet="tests", cause="A test was recorded", days=_days_of_test),
    Source("contracts", _contracts, sheet="contracts", cause="A contract changed", days=_days_of_contract),
    Source(
        "disqualified_days",
        _disqualified_days,
        sheet="certificates",
        cause="A certificate was issued",
        days=_days_of_certificate,
    ),
    Source("fees", _fees, sheet="fees", cause="A fee changed"),
    Source("out_of_service", not_in_service),
    Source(
        "interchange_is_confirmed",
        interchange.is_confirmed,
        sheet="interchange",
        cause="The confirmation of the interchange changed",
    ),
)
SOURCES = {source.sheet: source for source in (*HOURLY, *DAILY) if source.sheet}
"""By the name of their sheet."""
