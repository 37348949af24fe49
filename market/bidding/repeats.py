"""Standing bids, which are placed in each Day-Ahead market as it opens."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta

from django.db import transaction

from market.bidding.copying import copy_day  # noqa: F401
from market.bidding.models import Bid, StandingBid
from market.bidding.sheets import BID_TERMS
from market.registry import queries
from market.registry.day_sheets import fitted_to_day, hours_in
from market.rules import trading_time
from market.rules.terms import Market
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.accounts.notices import notify
from portal.db.locks import lock
from portal.files.reader import Row, Table, read_records
from portal.intake.operations import lock_sheet, submit, submit_records
from portal.intake.sheets import SHEETS, Intake
from portal.refusals import Refused

_TERMS = [column.name for column in BID_TERMS]


@transaction.atomic
def start_standing_bid(actor: Actor, form: Row) -> StandingBid:
    hours_in(form.hours)
    time_zone = queries.time_zone()
    ahead = trading_time.days_ahead(actor.now, time_zone)
    first_open = next((day for day in ahead if _is_open(actor, day, time_zone)), ahead[-1] + trading_time.DAY)
    standing = StandingBid(
        resource_id=form.resource,
        hours=form.hours,
        first_date=max(form.first_date or first_open, first_open),
        last_date=form.last_date,
        created_by=actor.user,
        **{name: getattr(form, name) for name in _TERMS},
    )
    if standing.last_date and standing.last_date < standing.first_date:
        raise Refused(f"is before the first open day, {standing.first_date}", "last_date")
    # Tried as if its first day had just opened, so that a bid that can never be placed is refused now.
    trial = replace(actor, now=max(actor.now, trading_time.day_ahead_opens(standing.first_date, time_zone)))
    table = read_records(_records(standing, standing.first_date, time_zone), "", SHEETS["bids"].layout)
    submit(SHEETS["bids"], Intake(trial), table, preview=True)
    standing.save()
    actor.audit("Started a standing bid", standing, f"{standing.resource_id} {standing.service}")
    _fill(actor, standing, time_zone)
    return standing


def still_placed(actor: Actor, standing: StandingBid) -> list[Bid]:
    """The current rows that it placed on days that are still open."""
    time_zone = queries.time_zone()
    open_days = [day for day in trading_time.days_ahead(actor.now, time_zone) if _is_open(actor, day, time_zone)]
    placed = Bid.objects.current().filter(date__in=open_days, resource=standing.resource_id)
    return list(placed.filter(receipt__source=str(standing)))


@transaction.atomic
def end_standing_bid(actor: Actor, standing: StandingBid) -> None:
    """Also takes back what it placed on days that are still open."""
    lock(f"standing bid {standing.pk}")
    lock_sheet(SHEETS["bids"], Intake(actor))
    if rows := still_placed(actor, standing):
        submit(SHEETS["bids"], Intake(actor), Table(f"end of {standing}"), removing=rows)
    StandingBid.objects.filter(pk=standing.pk).update(ended_at=actor.now)
    actor.audit("Ended a standing bid", standing)


def fill_standing_bids(actor: Actor) -> None:
    time_zone = queries.time_zone()
    newest_day = trading_time.days_ahead(actor.now, time_zone)[-1]
    for key in (
        StandingBid.objects.filter(ended_at=None).exclude(filled_through__gte=newest_day).values_list("pk", flat=True)
    ):
        with transaction.atomic():
            lock(f"standing bid {key}")
            if standing := StandingBid.objects.filter(pk=key, ended_at=None).first():
                _fill(replace(actor, user=standing.created_by), standing, time_zone)


def _is_open(actor: Actor, day: date, time_zone: str) -> bool:
    is_closed = Gate.objects.filter(date=day, hour=None).exclude(closed_at=None).exists()
    return not is_closed and actor.now < trading_time.gate(Market.DA, day, None, time_zone)


def _records(standing: StandingBid, day: date, time_zone: str) -> list[Mapping[str, object]]:
    terms = {name: getattr(standing, name) for name in _TERMS}
    shared = {"market": Market.DA, "date": day, "resource": standing.resource_id, **terms}
    return [shared | {"hour": hour} for hour in fitted_to_day(hours_in(standing.hours), day, time_zone)]


def _fill(actor: Actor, standing: StandingBid, time_zone: str) -> None:
    """A row that a trader has entered for the hour stays."""
    newest_day = trading_time.days_ahead(actor.now, time_zone)[-1]
    first = max(
        standing.first_date, standing.filled_through + trading_time.DAY if standing.filled_through else date.min
    )
    for day in trading_time.days_between(first, min(newest_day, standing.last_date or newest_day)):
        lock_sheet(SHEETS["bids"], Intake(actor))
        entered = Bid.objects.current().filter(
            date=day, market=Market.DA, resource=standing.resource_id, service=standing.service
        )
        taken = set(entered.values_list("hour", flat=True))
        records = [record for record in _records(standing, day, time_zone) if record["hour"] not in taken]
        # It was given before the gate, so it counts even if the scheduler was down until after it.
        in_time = replace(
            actor, now=min(actor.now, trading_time.gate(Market.DA, day, None, time_zone) - timedelta(seconds=1))
        )
        try:
            if records:
                submit_records("bids", Intake(in_time), records, str(standing))
        except Refused as refusal:
            subject = f"Your {standing} could not be placed for {day}"
            notify(actor, standing.resource.sc_id, subject, refusal.faults[0].message, "/standing-bids/")
    StandingBid.objects.filter(pk=standing.pk).update(filled_through=newest_day)
