from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from operator import attrgetter

from django.db.models import Case, Max, QuerySet, When

from market.compliance.models import Application, Check, Sanction
from market.registry import queries as registry
from market.registry.models import Certificate
from market.rules import records, sanctions
from market.rules.eligibility import Eligibility, Status
from market.rules.sanctions import SanctionKind
from market.rules.terms import CheckKind, Service
from market.rules.trading_time import DAY, HOUR, day_start
from portal.db.remembering import once_per_page
from portal.wording import moment


def standing_sanctions(sc: str | None = None) -> QuerySet[Sanction]:
    return Sanction.objects.filter(voided_at=None, **({"resource__sc": sc} if sc else {}))


@once_per_page
def eligibility(sc: str | None = None) -> Eligibility:
    """A successor is under the sanctions of the resources that it follows."""
    imposed = registry.as_records(sanctions.Sanction, standing_sanctions().filter(kind=SanctionKind.DISQUALIFIED))
    return Eligibility(registry.certificates(sc), with_inherited(imposed))


def with_inherited(imposed: Sequence[sanctions.Sanction]) -> list[sanctions.Sanction]:
    lines = registry.predecessors() if imposed else {}
    inherited = [
        replace(sanction, resource=successor)
        for successor, earlier in lines.items()
        for sanction in imposed
        if sanction.resource in earlier
    ]
    return [*imposed, *inherited]


def sanctions_due(checks: Sequence[records.Check]) -> list[sanctions.Sanction]:
    """A resource and its successors count as one, so that moving never sheds a warning."""
    first_code = {code: earlier[-1] for code, earlier in registry.predecessors().items()}
    as_one = [replace(check, resource=first_code.get(check.resource, check.resource)) for check in checks]
    tested = {
        (one.resource, one.date, one.hour, one.service): check.resource
        for one, check in zip(as_one, checks, strict=True)
    }
    warns_again = cache(lambda day: registry.settings_for(day).warn_again)
    return [
        replace(due, resource=tested[due.resource, due.date, due.hour, due.service])
        for due in sanctions.sanctions_from(as_one, registry.time_zone(), warns_again)
    ]


def with_relatives(codes: Iterable[str]) -> set[str]:
    """These resources, with those that they follow and those that follow them."""
    found = set(codes)
    for successor, earlier in registry.predecessors().items():
        if found & {successor, *earlier}:
            found |= {successor, *earlier}
    return found


def warned_until(now: datetime) -> dict[str, date]:
    """The day on which each resource's warning, its own or an inherited one, runs out."""
    in_effect = with_inherited(registry.as_records(sanctions.Sanction, warnings_in_effect(now).order_by("date")))
    return {warning.resource: warning.expires_date for warning in in_effect if warning.expires_date}


def results(**where: object) -> list[records.Check]:
    rows = Check.objects.filter(status__in=Check.COUNTING, **where).order_by("date", "hour", "resource", "service")
    return registry.as_records(
        records.Check, rows.annotate(passed=Case(When(status="PASSED", then=True), default=False))
    )


def warnings_in_effect(now: datetime, sc: str | None = None) -> QuerySet[Sanction]:
    lasting = standing_sanctions(sc).filter(kind=SanctionKind.WARNING, expires_date__gt=registry.today(now))
    return lasting.exclude(ended_at__lte=now)


def open_disqualifications() -> dict[tuple[str, Service], sanctions.Sanction]:
    """The latest of each resource and service that no certificate will end, even if it is yet to count."""
    imposed = standing_sanctions().filter(kind=SanctionKind.DISQUALIFIED)
    found = sorted(with_inherited(registry.as_records(sanctions.Sanction, imposed)), key=attrgetter("starts_at"))
    latest = {(each.resource, each.service): each for each in found}
    for certificate in registry.certificates() if latest else ():
        key = (certificate.resource, certificate.service)
        if key in latest and certificate.follows(latest[key]):
            del latest[key]
    return latest


def uncertified_problem(code: str, service: str, day: date, now: datetime) -> str:
    """Why there is no certificate to test on that day. One that is suspended or disqualified can still be tested."""
    standing = eligibility().standing(code, Service(service), day, now)
    return "" if standing.status in (Status.SUSPENDED, Status.DISQUALIFIED) else standing.reason


def retest_problem(code: str, service: str, day: date, now: datetime) -> str:
    """Why a retest on that day could not help the resource, or nothing."""
    certificates = eligibility()
    if certificates.is_disqualified(code, Service(service), day, now + HOUR):
        return f"{code} is disqualified from {service}, which only a new certificate ends; a retest would not"
    warnings = warnings_in_effect(now).filter(resource__in=with_relatives([code]), ended_at=None)
    until = warnings.aggregate(last=Max("expires_date"))["last"]
    if until is None:
        return f"{code} is not under a warning; after a disqualification, apply for a new certificate"
    if day >= until:
        return f"{code}'s warning runs out by itself on {until}"
    return ""


@dataclass(frozen=True)
class Position:
    resource: str
    sc: str
    service: Service
    status: str
    mw: Decimal | None
    until: date | None
    next_step: str


_NEXT_STEPS = {
    Status.PENDING: "Nothing: the certificate starts on {start}.",
    Status.EXPIRED: "Apply for a new certificate.",
    Status.WITHDRAWN: "Apply for a new certificate.",
    Status.SUSPENDED: "Wait for the suspension to end, or ask the ISO to lift it.",
    Status.DISQUALIFIED: "Mend the fault, then apply for a new certificate.",
}


def _end_of_hour(now: datetime) -> datetime:
    start = day_start(registry.today(now), registry.time_zone())
    return start + ((now - start) // HOUR + 1) * HOUR


def positions(now: datetime, sc: str | None = None, resource: str | None = None) -> Iterator[Position]:
    """Where each resource stands for each service that it has or has applied for."""
    today, certificates = registry.today(now), eligibility(sc)
    warned = warned_until(now)
    periods = registry.service_periods()
    resources = registry.resources_on(today, sc)
    applied = set(Application.objects.filter(status__in=Application.OPEN).values_list("resource", "service"))
    ahead = Certificate.objects.filter(valid_from__gt=today, withdrawn_at=None).order_by("-valid_from")
    renewed = {
        (code, service): start
        for code, service, start in ahead.values_list("resource", "service", "valid_from")
        if certificates.standing(code, service, start, now + HOUR).status == Status.CERTIFIED
    }
    order = list(Service)
    for code, service in sorted({*certificates.held, *applied}, key=lambda key: (key[0], order.index(key[1]))):
        if code not in resources or resource not in (None, code):
            continue
        standing = certificates.standing(code, service, today, now)
        certificate, status = standing.certificate, str(standing.status)
        until = certificate.valid_to if certificate else None
        step = _NEXT_STEPS.get(standing.status, "").format(start=certificate and certificate.valid_from)
        start = renewed.get((code, service))
        if start and standing.status in (Status.EXPIRED, Status.WITHDRAWN, Status.DISQUALIFIED):
            step = f"Nothing: its new certificate starts on {start}."
        elif standing.status == Status.CERTIFIED and certificates.is_disqualified(code, service, today, now + HOUR):
            status = "WARNED"  # A result counts from the end of the hour of its notice.
            step = f"It is disqualified from {moment(_end_of_hour(now))}. {_NEXT_STEPS[Status.DISQUALIFIED]}"
        elif standing.status == Status.CERTIFIED and code in warned:
            status, until = "WARNED", warned[code]
            step = "Another failure disqualifies it. Ask for a retest, which ends the warning if it passes."
        elif standing.status == Status.CERTIFIED and until and (until - today).days <= 30:
            is_renewed = not certificates.standing(code, service, until + DAY, now).reason
            step = "" if is_renewed else "It expires soon; apply for a new certificate."
        elif standing.status == Status.SUSPENDED and certificate:
            until = registry.today(max(end for _, end in certificate.suspensions))
        if periods.get(code, (today, today))[1] < today:
            status, until, step = "RETIRED", periods[code][1], ""
        elif (code, service) in applied:
            step = "Wait for the ISO's answer to the application."
        yield Position(code, resources[code].sc, service, status, certificate.mw if certificate else None, until, step)


def longest_untested(now: datetime) -> list[tuple[str, str, str, date | None, int]]:
    """Resource, SC, service, its last test, and the days since then or since it was certified."""
    today, certificates = registry.today(now), eligibility()
    tests = Check.objects.filter(status__in=Check.COUNTING, kind=CheckKind.TEST)
    tested = {
        (code, service): day for code, service, day in tests.values_list("resource", "service").annotate(Max("date"))
    }
    resources = registry.resources_on(today)
    earlier = registry.predecessors()
    idle = registry.out_of_service(today)
    rows = []
    for code, service in certificates.held:
        standing = certificates.standing(code, service, today, now)
        if standing.certificate and not standing.reason and code not in idle:
            days = [tested[each, service] for each in (code, *earlier.get(code, ())) if (each, service) in tested]
            last = max(days, default=None)
            rows.append(
                (code, resources[code].sc, service, last, (today - (last or standing.certificate.valid_from)).days)
            )
    return sorted(rows, key=lambda row: (-row[4], row[0], row[2]))
