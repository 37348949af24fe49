"""Making, raising and ending calls on reserves and for energy (§8.5.3.2, §2.5.22.11)."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cache

from django.db.models import Exists, OuterRef, QuerySet

from market.operations import call_prices
from market.operations.back_downs import Candidate, back_down, voltage_merit_order  # noqa: F401
from market.operations.bounds import still_ahead
from market.operations.call_prices import KEPT_BY_A_CALL, price_key
from market.operations.models import CALL_SOURCE, END_OF_CALL_SOURCE, CalledReserve, Instruction, ReserveCall
from market.operations.planning import Planned, plan
from market.operations.shares import (
    Parts,
    called_by_interval,
    in_slots,
    lost_to_outages,
    release,
    slots_of,
    standing_shares,
)
from market.operations.stack import Instructed
from market.registry.day_sheets import require_hour
from market.registry.models import Resource
from market.registry.queries import approved, time_zone
from market.rules.calls import INTERVAL, Slot, next_boundary, slot_at, slots_between
from market.rules.numbers import ZERO, round_down
from market.rules.trading_time import DAY, hour_problem, hour_start
from portal.accounts.actors import Actor
from portal.accounts.notices import notify
from portal.files.reader import Row, read_records
from portal.intake.acts import one_act
from portal.intake.models import Submission
from portal.intake.operations import lock_sheet, submit, submit_records
from portal.intake.sheets import SHEETS, Intake, grouped_by
from portal.links import list_url
from portal.refusals import Refused
from portal.wording import moment, shown

LONGEST_CALL = timedelta(hours=25)
SOURCE = CALL_SOURCE
_RECORDED = ("mw", "last_interval", "ends_at", "ended_early", "called_mw", "proposed_prices")
NOTHING_LEFT = "no reserve is left to call here; declare a contingency to call contingency-only capacity"
_NO_ENERGY_LEFT: dict[str, str] = {
    ReserveCall.Kind.UP: "no reserve is left to call here, and no energy bid curve offers more within reach",
    ReserveCall.Kind.DOWN: "no energy bid curve here offers anything below its schedule that is within reach",
}


def instructions_of(call: ReserveCall) -> QuerySet[Instruction]:
    """The current instructions to which the call contributes."""
    same = {name: OuterRef(name) for name in ("date", "hour", "interval", "resource", "service")}
    shares = CalledReserve.objects.filter(call=call, released_at=None, **same)
    return Instruction.objects.current().filter(Exists(shares), date__range=(call.date, call.date + 2 * DAY))


def _end_of(form: Row, zone: str) -> datetime:
    """A last hour that comes before the first one is the next day's."""
    last_hour = getattr(form, "last_hour", None) or form.hour
    first = hour_start(form.date, form.hour, zone)
    for day in (form.date, form.date + DAY):
        if not hour_problem(day, last_hour, zone) and hour_start(day, last_hour, zone) >= first:
            return hour_start(day, last_hour, zone) + form.last_interval * INTERVAL
    raise Refused(hour_problem(form.date + DAY, last_hour, zone), "last_hour")


def plan_call(form: Row, now: datetime | None = None) -> list[Planned]:
    """With `now`, only for the intervals that have not begun."""
    require_hour(form.date, form.hour)
    if not form.mw:
        raise Refused("must be above 0", "mw")
    if (code := getattr(form, "replaces", None)) and not approved().filter(pk=code).exists():
        raise Refused(f"{code} is not a known resource", "replaces")
    zone = time_zone()
    start = hour_start(form.date, form.hour, zone) + (form.first_interval - 1) * INTERVAL
    slots = slots_between(start, _end_of(form, zone), zone)
    if not slots:
        raise Refused("is before the first interval", "last_interval")
    _require_bounded(slots[0].starts_at, slots[-1].starts_at + INTERVAL, "last_hour")
    if now:
        slots = still_ahead(slots, now, past_rows="Dispatch instructions")
    return _found(dict.fromkeys(slots, form.mw), form.zone, is_contingency=form.contingency, kind=kind_of(form))


def kind_of(form: Row) -> ReserveCall.Kind:
    """A call for energy has a direction."""
    return ReserveCall.Kind(getattr(form, "direction", ReserveCall.Kind.RESERVE))


def _require_bounded(start: datetime, end: datetime, column: str) -> None:
    if end - start > LONGEST_CALL:
        raise Refused("a call may last a day at most; make another for the rest", column)


def _found(wanted: Mapping[Slot, Decimal], region: str, *, is_contingency: bool, kind: str) -> list[Planned]:
    planned = plan(wanted, region, is_contingency, kind)
    if not any(each.shares for each in planned):
        no_reserve = "no reserve is left to call here" if is_contingency else NOTHING_LEFT
        raise Refused(_NO_ENERGY_LEFT.get(kind, no_reserve), "mw")
    return planned


@one_act(KEPT_BY_A_CALL)
def call_reserves(actor: Actor, form: Row) -> ReserveCall:
    """Add to the instructions already given, within what each resource holds and can reach."""
    lock_sheet(SHEETS["dispatch"], Intake(actor))
    planned = plan_call(form, actor.now)
    first = planned[0].slot
    call: ReserveCall = ReserveCall.objects.create(
        kind=kind_of(form),
        date=first.date,
        hour=first.hour,
        region=form.zone,
        replaces_id=getattr(form, "replaces", None) or None,
        first_interval=first.interval,
        last_interval=form.last_interval,
        starts_at=planned[0].slot.starts_at,
        ends_at=planned[-1].slot.starts_at + INTERVAL,
        mw=form.mw,
        contingency=form.contingency and kind_of(form) != ReserveCall.Kind.DOWN,
        called_mw=ZERO,
        proposed_prices={},
        receipt=_instruct(actor, planned),
    )
    if call.replaces_id:
        _release_what_is_out(actor, standing_shares(resource=call.replaces_id, date__gte=first.date), planned)
    _record(call, planned)
    return call


def _release_what_is_out(actor: Actor, shares: Sequence[CalledReserve], planned: Sequence[Planned]) -> None:
    """Others now give these MW. Left standing, they would be called twice if the outage ended early."""
    _take_back(actor, lost_to_outages(in_slots(shares, (each.slot for each in planned))))


def _place(slot: Slot) -> dict[str, object]:
    return {"date": slot.date, "hour": slot.hour, "interval": slot.interval}


def _instruct(actor: Actor, planned: Sequence[Planned]) -> Submission:
    records = [
        _place(each.slot) | {"resource": share.resource, "service": share.service, "mw": share.instructed_mw}
        for each in planned
        for share in each.shares
    ]
    receipt: Submission = submit_records("dispatch", Intake(actor), records, source=SOURCE).receipt
    return receipt


def _record(call: ReserveCall, planned: Sequence[Planned]) -> None:
    CalledReserve.objects.bulk_create(
        CalledReserve(
            call=call,
            resource_id=share.resource,
            service=share.service,
            mw=share.mw,
            lead_mw=share.lead_mw,
            started_at=planned[0].slot.starts_at,
            **_place(each.slot),
        )
        for each in planned
        for share in each.shares
    )
    for each in planned:
        key = price_key(call, each.slot)
        if each.price is not None:
            marginal = min if call.kind == ReserveCall.Kind.DOWN else max
            call.proposed_prices[key] = shown(marginal(each.price, Decimal(call.proposed_prices.get(key, each.price))))
    call.called_mw = round_down(min(called_by_interval(call).values(), default=ZERO))
    call.save(update_fields=_RECORDED)


def next_change(call: ReserveCall, now: datetime) -> datetime:
    """An interval that has begun keeps its instructions, so a change counts from the next."""
    return max(call.starts_at, next_boundary(now, time_zone()))


def plan_raise(call: ReserveCall, now: datetime, mw: Decimal, more_minutes: int = 0) -> list[Planned]:
    """What brings the call to `mw` in each interval that is still ahead."""
    start = next_change(call, now)
    end = next_boundary(call.ends_at + timedelta(minutes=more_minutes), time_zone())
    if call.ended_early or now >= call.ends_at:
        raise Refused("This call is over. Make a new one.")
    if start >= end:
        raise Refused("the call is in its last interval; say how much longer it should run", "more_minutes")
    if mw < call.mw:
        raise Refused(f"is below the call's {call.mw} MW; to lower it, end it and make another", "mw")
    _require_bounded(call.starts_at, end, "more_minutes")
    called = called_by_interval(call)
    wanted = {slot: max(ZERO, mw - called.get(slot, ZERO)) for slot in slots_between(start, end, time_zone())}
    if not any(wanted.values()):
        raise Refused(f"the call already has {mw} MW; ask for more, or for longer", "mw")
    return _found(wanted, call.region, is_contingency=call.contingency, kind=call.kind)


@one_act(KEPT_BY_A_CALL)
def raise_call(actor: Actor, call: ReserveCall, mw: Decimal, more_minutes: int = 0) -> list[Planned]:
    lock_sheet(SHEETS["dispatch"], Intake(actor))
    call.refresh_from_db()
    planned = plan_raise(call, actor.now, mw=mw, more_minutes=more_minutes)
    _instruct(actor, planned)
    _release_what_is_out(actor, standing_shares(call=call), planned)
    call.ends_at = planned[-1].slot.starts_at + INTERVAL
    actor.audit("Raised a call", call, f"To {mw} MW, until {moment(call.ends_at)}.")
    call.mw = mw
    call.last_interval = planned[-1].slot.interval
    _record(call, planned)
    return planned


def shares_ahead(call: ReserveCall, now: datetime) -> list[CalledReserve]:
    """What ending the call now would release."""
    start = next_change(call, now)
    if start >= call.ends_at:
        raise Refused("This call is in its last interval, or over.")
    return in_slots(standing_shares(call=call), slots_ahead(call, now))


def slots_ahead(call: ReserveCall, now: datetime) -> list[Slot]:
    return slots_between(next_change(call, now), call.ends_at, time_zone())


@one_act(KEPT_BY_A_CALL)
def end_call(actor: Actor, call: ReserveCall, reason: str = "") -> None:
    """Take the call's MW and prices out of the intervals ahead. What other calls asked for stays."""
    lock_sheet(SHEETS["dispatch"], Intake(actor))
    call.refresh_from_db()
    shares = shares_ahead(call, actor.now)
    _take_back(actor, {share: share.mw for share in shares})
    call_prices.withdraw(actor, call, slots_ahead(call, actor.now))
    call.ends_at = next_change(call, actor.now)
    call.ended_early = True
    if call.has_intervals:
        call.last_interval = slot_at(call.ends_at - INTERVAL, time_zone()).interval
    kept = {price_key(call, slot) for slot in slots_of(call)}
    call.proposed_prices = {key: price for key, price in call.proposed_prices.items() if key in kept}
    _record(call, planned=())
    actor.audit("Ended a call", call, reason)
    released = Resource.objects.filter(pk__in={share.resource_id for share in shares}).order_by("pk")
    for sc, resources in grouped_by(released, lambda resource: resource.sc_id).items():
        body = f"Its instructions to {', '.join(resource.pk for resource in resources)} end at {moment(call.ends_at)}."
        noun = "A call on reserves" if call.kind == ReserveCall.Kind.RESERVE else "A call for energy"
        notify(actor, sc, f"{noun} has been ended", body, link=list_url("dispatch", date=shares[0].date))


def _take_back(actor: Actor, parts: Parts) -> None:
    """Lower the instructions by these MW, and release them from their calls."""
    sheet = SHEETS["dispatch"]
    instructed = cache(Instructed)
    shares = list(parts)
    released: dict[tuple[object, ...], Decimal] = defaultdict(Decimal)
    for share, part in parts.items():
        released[share.date, share.hour, share.interval, share.resource_id, share.service] += part
    release(parts, actor.now)
    standing = Instruction.objects.current().filter(
        date__in={share.date for share in shares}, resource__in={share.resource_id for share in shares}
    )
    lowered = []
    removed = []
    for row in standing.order_by("pk"):
        mw = released.get((row.date, row.hour, row.interval, row.resource_id, row.service))
        if mw is None:
            continue
        # Removing an interval's row would uncover a row for the whole hour.
        if abs(row.mw) > mw or (row.resource_id, row.service) in instructed(row.date, row.hour).whole_hour:
            left = max(ZERO, abs(row.mw) - mw)
            lowered.append(sheet.values_of(row) | {"mw": left if row.mw > 0 else -left})
        else:
            removed.append(row)
    if lowered or removed:
        submit(sheet, Intake(actor), read_records(lowered, END_OF_CALL_SOURCE, sheet.layout), removing=removed)


def adopt_prices(actor: Actor, call: ReserveCall) -> None:
    """Kept for older programs; `call_prices.adopt` also says what changed."""
    call_prices.adopt(actor, call)
