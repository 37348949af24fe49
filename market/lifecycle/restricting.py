"""Suspending a participant from bidding and trading, and letting it leave. It still reads, and pays its bills."""

from datetime import date
from decimal import Decimal

from django.db.models import Q

from market.bidding.models import Bid, StandingBid, Trade
from market.clearing.queries import holdings
from market.lifecycle import open_rows, retiring
from market.registry import queries
from market.registry.models import Resource, Restriction, Retirement
from market.rules.numbers import ZERO
from market.rules.terms import Market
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


def is_giving_back(day: date, hour: int, resource: str, service: str, mw: Decimal) -> bool:
    """Whether an Hour-Ahead total offers nothing more. A suspended SC must still be able to buy back."""
    held = holdings(day, hour=hour, resource=resource, service=service)
    return bool(held) and mw <= sum(held.values(), ZERO)


def suspended_resources() -> dict[str, str]:
    """The SC of each resource whose SC is suspended."""
    suspended = Restriction.objects.in_force().filter(kind=Restriction.Kind.SUSPENDED).values("sc")
    return dict(Resource.objects.filter(sc__in=suspended).values_list("pk", "sc"))


def _begin(actor: Actor, participant: Participant, kind: str, reason: str, last: date | None = None) -> Restriction:
    for name in ("resources", "schedules", "bids", "trades"):
        lock_sheet(SHEETS[name], Intake(actor))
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
    today = queries.today(actor.now)
    offers = [
        bid
        for bid in Bid.objects.current().filter(resource__sc=participant, date__gte=today)
        if bid.market == Market.DA or not is_giving_back(bid.date, bid.hour, bid.resource_id, bid.service, bid.mw)
    ]
    restriction.undo = {
        "receipts": open_rows.take_out(actor, "bids", offers, f"suspension of {participant}"),
        "standing_bids": open_rows.shorten_standing_bids(StandingBid.objects.filter(resource__sc=participant), today),
    }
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
def call_off(actor: Actor, restriction: Restriction, reason: str) -> tuple[int, int]:
    """Returns how many bids and schedules are back in open markets, and how many could not be put back."""
    Restriction.objects.filter(pk=restriction.pk).update(called_off_at=actor.now)
    counts = [open_rows.put_back(actor, restriction.undo.get("receipts", {}), f"readmission of {restriction.sc_id}")]
    open_rows.lengthen_standing_bids(restriction.undo.get("standing_bids", {}), queries.today(actor.now))
    counts += [
        retiring.call_off(actor, each, reason) for each in Retirement.objects.in_force().filter(departure=restriction)
    ]
    is_suspension = restriction.kind == Restriction.Kind.SUSPENDED
    _tell(actor, restriction, "Suspension lifted" if is_suspension else "Departure called off", reason)
    return sum(back for back, _ in counts), sum(lost for _, lost in counts)
