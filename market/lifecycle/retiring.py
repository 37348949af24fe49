"""A resource retires, or moves to another SC or zone as a successor. Earlier days stay with the earlier code."""

from dataclasses import dataclass
from datetime import date, timedelta

from django.db.models import Q
from django.dispatch import Signal

from market.bidding import repeats
from market.bidding.models import Bid, Schedule
from market.lifecycle import contracts, deleting, open_rows
from market.registry import queries, timeline
from market.registry.models import Certificate, Contract, Resource, Restriction, Retirement, Suspension
from market.rules import trading_time
from market.rules.terms import Market
from market.timetable.operations import freeze_closed_days
from portal.accounts.actors import Actor
from portal.intake.acts import Keeper, one_act
from portal.intake.operations import submit_records
from portal.intake.sheets import SHEETS, Intake
from portal.refusals import Fault, Refused

DAY = timedelta(1)

back_in_service = Signal()
"""Sent with `actor` and `retirement`, in the transaction that calls it off."""

_RETIREMENT = Keeper(
    "retirement",
    "a resource's retirement or move",
    "The ISO undoes that by calling it off.",
    listing="retirements",
    earlier_sources=r"(retirement|move) of \S+|\S+ (moves|retires) after [\d-]+(, called off)?",
)


@dataclass(frozen=True)
class Successor:
    code: str
    sc: str
    zone: str


def earliest_last_date(actor: Actor, first_unclosed: date | None) -> date:
    """A resource serves out every day whose Day-Ahead market has closed."""
    tomorrow = queries.today(actor.now) + DAY
    has_closed = actor.now >= trading_time.gate(Market.DA, tomorrow, None, queries.time_zone())
    return max(tomorrow if has_closed else tomorrow - DAY, first_unclosed - DAY if first_unclosed else date.min)


def require_open_end(actor: Actor, last: date) -> None:
    """No day closes, and no bid or schedule comes in, until the transaction ends."""
    open_rows.lock_rows(actor)
    if last < (earliest := earliest_last_date(actor, freeze_closed_days())):
        raise Refused(f"must be {earliest} or later, because the markets up to that day have closed", "last_date")


@one_act(_RETIREMENT)
def retire(
    actor: Actor, resource: Resource, last: date, reason: str, successor: Successor | None = None, **cause: object
) -> Retirement:
    """`cause` links it to the departure of its SC, or to the retirement of its System Unit."""
    require_open_end(actor, last)
    periods = queries.service_periods()
    first, former_last = periods.get(resource.code, (date.min, date.max))
    if former_last != date.max:
        raise Refused(f"{resource} already ends after {former_last}. Call that off first.")
    if last < first:
        raise Refused(f"is before {resource}'s first Trading Day, {first}", "last_date")
    retirement = Retirement(resource=resource, last_date=last, reason=reason, who=actor.name, at=actor.now, **cause)
    if successor:
        retirement.successor = _take_over(actor, resource, successor, last + DAY)
    later, source = {"resource": resource, "date__gt": last}, f"retirement of {resource}"
    receipts = open_rows.take_out(actor, "schedules", Schedule.objects.current().filter(**later), source)
    receipts |= open_rows.take_out(actor, "bids", Bid.objects.current().filter(**later), source)
    retirement.undo = {"receipts": receipts, "contracts": _end_contracts(actor, retirement)}
    retirement.save()
    for part in queries.approved().filter(system_unit=resource):
        if periods.get(part.code, (date.min, date.max))[1] == date.max:
            retire(actor, part, last, reason, part_of=retirement)
    event = "Move arranged" if successor else "Retirement arranged"
    timeline.record(actor, resource, "", event, f"Its last Trading Day is {last}. {reason}")
    if retirement.successor:
        detail = f"It follows {resource} from {last + DAY}, with its certificates, tests and sanctions. {reason}"
        timeline.record(actor, retirement.successor, "", "Taken over", detail)
    return retirement


def _take_over(actor: Actor, old: Resource, successor: Successor, first: date) -> Resource:
    if Resource.objects.filter(pk=successor.code).exists():
        raise Refused(f"the code {successor.code} is taken; earlier days keep the old code", "successor")
    if (successor.sc, successor.zone) == (old.sc_id, old.zone_id) and not old.system_unit_id:
        raise Refused("choose another SC or another zone", "sc")
    record = SHEETS["resources"].values_of(old)
    record |= {"resource": successor.code, "sc": successor.sc, "zone": successor.zone, "system_unit": None}
    if successor.sc != old.sc_id:
        record |= {"contact": "", "owner_email": ""}
    if successor.zone != old.zone_id:
        record["intertie"] = ""
    try:
        submit_records("resources", Intake(actor), [record], f"move of {old}")
    except Refused as refusal:
        raise Refused(Fault(fault.message, fault.column) for fault in refusal.faults) from None
    Resource.objects.filter(pk=successor.code).update(first_date=first)
    for certificate in Certificate.objects.filter(resource=old).order_by("pk"):
        suspensions = list(certificate.suspensions.values("starts_at", "ends_at", "reason"))
        certificate.pk = None
        certificate.resource_id = successor.code
        certificate.save()
        Suspension.objects.bulk_create(Suspension(certificate=certificate, **each) for each in suspensions)
    return Resource.objects.get(pk=successor.code)


def _end_contracts(actor: Actor, retirement: Retirement) -> dict[str, str | None]:
    """A successor carries them on. Returns the former end of each, by its key."""
    last, former = retirement.last_date, {}
    for contract in Contract.objects.filter(resource=retirement.resource).exclude(valid_to__lte=last):
        if contract.valid_from > last:
            raise Refused(f"The {contract} starts on {contract.valid_from}. Revert its receipt, or retire after that.")
        former[str(contract.pk)] = contract.valid_to.isoformat() if contract.valid_to else None
        contracts.save(actor, contract, str(retirement), valid_to=last)
        if retirement.successor_id:
            contracts.save(actor, contract, str(retirement), resource=retirement.successor_id, valid_from=last + DAY)
    return former


@one_act(_RETIREMENT)
def keep_in_service(actor: Actor, retirement: Retirement, reason: str) -> open_rows.Returned:
    """Calls off a retirement or a move."""
    open_rows.lock_rows(actor)
    retirement.refresh_from_db()
    resource, successor, undo = retirement.resource, retirement.successor, retirement.undo
    if Restriction.objects.in_force().filter(sc=resource.sc_id, kind=Restriction.Kind.LEAVING).exists():
        raise Refused(f"{resource.sc_id} is leaving the market. Call that off first.")
    if retirement.part_of_id and Retirement.objects.in_force().filter(pk=retirement.part_of_id).exists():
        raise Refused(f"Its System Unit, {resource.system_unit_id}, retires too. Call that off instead.")
    Retirement.objects.filter(pk=retirement.pk).update(called_off_at=actor.now)
    source = f"{retirement}, called off"
    if successor:
        _discard_successor(actor, retirement, successor, reason)
    for contract in Contract.objects.filter(pk__in=undo.get("contracts", {}), valid_to=retirement.last_date):
        contracts.save(actor, contract, source, valid_to=undo["contracts"][str(contract.pk)])
    back_in_service.send(Retirement, actor=actor, retirement=retirement)
    returned = open_rows.restore(actor, undo, source)
    open_rows.lengthen_standing_bids(undo.get("standing_bids", {}), queries.today(actor.now))
    repeats.resume(actor, Q(resource=resource))
    event = "Move called off" if successor else "Retirement called off"
    timeline.record(actor, resource, "", event, returned.notice(reason))
    for part in Retirement.objects.in_force().filter(part_of=retirement):
        returned.add(keep_in_service(actor, part, reason))
    return returned


def _discard_successor(actor: Actor, move: Retirement, successor: Resource, reason: str) -> None:
    if Retirement.objects.in_force().filter(resource=successor).exists():
        raise Refused(f"{successor} has since retired or moved on. Call that off first.")
    Retirement.objects.filter(pk=move.pk).update(successor=None, undo=move.undo | {"successor": successor.code})
    detail = f"{successor} will not take over from {move.resource_id}, and its code is free. {reason}"
    deleting.discard(
        actor, successor, detail, way_out="Move it back instead.", with_contracts=True, event="Move called off"
    )


def call_off(actor: Actor, retirement: Retirement, reason: str) -> tuple[int, int]:
    """Kept for older programs: `keep_in_service` replaces it. Returns how many rows are back, and how many are not."""
    return keep_in_service(actor, retirement, reason).counts
