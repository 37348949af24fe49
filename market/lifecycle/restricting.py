"""Suspending a participant from bidding and trading, and letting it leave. It still reads, and pays its bills."""

from datetime import date

from django.db.models import Q

from market.bidding import repeats
from market.bidding.models import Bid, Trade
from market.lifecycle import open_rows, retiring
from market.lifecycle.open_rows import is_giving_back  # noqa: F401
from market.registry import queries
from market.registry.models import Restriction, Retirement
from portal.accounts.actors import Actor
from portal.accounts.models import Participant
from portal.accounts.notices import notify
from portal.intake.acts import Keeper, one_act
from portal.intake.operations import lock_sheet
from portal.intake.sheets import SHEETS, Intake
from portal.refusals import Refused

_RESTRICTION = Keeper(
    "restriction",
    "a participant's suspension or departure",
    "The ISO undoes that by readmitting the participant.",
    listing="restrictions",
    earlier_sources=r"(suspension|readmission) of \S+",
)


def _begin(actor: Actor, participant: Participant, kind: str, reason: str, last: date | None = None) -> Restriction:
    open_rows.lock_rows(actor)
    lock_sheet(SHEETS["trades"], Intake(actor))
    if earlier := Restriction.objects.in_force().filter(sc=participant, kind=kind).first():
        raise Refused(f"{earlier} already.")
    restriction: Restriction = Restriction.objects.create(
        sc=participant, kind=kind, last_date=last, reason=reason, who=actor.name, at=actor.now
    )
    return restriction


def _tell(actor: Actor, restriction: Restriction, event: str, body: str) -> None:
    actor.audit(event, restriction.sc_id, body)
    notify(actor, restriction.sc_id, f"{restriction.sc_id}: {event.lower()}", body, "/restrictions/")


@one_act(_RESTRICTION)
def suspend(actor: Actor, participant: Participant, reason: str) -> Restriction:
    """What it has sold and the trades that both sides agreed stand."""
    restriction = _begin(actor, participant, Restriction.Kind.SUSPENDED, reason)
    bids = Bid.objects.current().filter(resource__sc=participant, date__gte=queries.today(actor.now))
    offers = filter(open_rows.offers_more, bids)
    restriction.undo = {"receipts": open_rows.take_out(actor, "bids", offers, f"suspension of {participant}")}
    restriction.save()
    _tell(actor, restriction, "Suspended from bidding and trading", reason)
    return restriction


@one_act(_RESTRICTION)
def leave(actor: Actor, participant: Participant, last: date, reason: str) -> Restriction:
    """Its resources retire with it, unless they already end by then."""
    restriction = _begin(actor, participant, Restriction.Kind.LEAVING, reason, last)
    retiring.require_open_end(actor, last)
    trades = Trade.objects.filter(Q(seller=participant) | Q(buyer=participant), status=Trade.Status.MATCHED)
    if trade := trades.filter(date__gt=last).order_by("-date").first():
        raise Refused(f"{participant} has agreed trades until {trade.date}; cancel them or leave later", "last_date")
    periods = queries.service_periods()
    for resource in queries.approved().filter(sc=participant, system_unit=None).order_by("pk"):
        if periods.get(resource.code, (date.min, date.max))[1] > last:
            retiring.retire(actor, resource, last, reason, departure=restriction)
    _tell(actor, restriction, "Leaving the market", f"Its last Trading Day is {last}. {reason}")
    return restriction


@one_act(_RESTRICTION)
def readmit(actor: Actor, restriction: Restriction, reason: str) -> open_rows.Returned:
    """Calls off a suspension or a departure."""
    open_rows.lock_rows(actor)
    restriction.refresh_from_db()
    Restriction.objects.filter(pk=restriction.pk).update(called_off_at=actor.now)
    returned = open_rows.restore(actor, restriction.undo, f"readmission of {restriction.sc_id}")
    open_rows.lengthen_standing_bids(restriction.undo.get("standing_bids", {}), queries.today(actor.now))
    repeats.resume(actor, Q(resource__sc=restriction.sc_id))
    for retirement in Retirement.objects.in_force().filter(departure=restriction):
        returned.add(retiring.keep_in_service(actor, retirement, reason))
    is_suspension = restriction.kind == Restriction.Kind.SUSPENDED
    _tell(actor, restriction, "Suspension lifted" if is_suspension else "Departure called off", returned.notice(reason))
    return returned


def call_off(actor: Actor, restriction: Restriction, reason: str) -> tuple[int, int]:
    """Kept for older programs: `readmit` replaces it. Returns how many rows are back, and how many are not."""
    return readmit(actor, restriction, reason).counts
