"""Standing bids, which are placed in each Day-Ahead market as it opens. Of two for one hour, the older comes first."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from operator import attrgetter

from django.db import transaction
from django.db.models import Q, QuerySet

from market.bidding.copying import copy_day  # noqa: F401
from market.bidding.models import Bid, StandingBid
from market.bidding.sheets import BID_TERMS
from market.bidding.standing_of_bidders import suspended_resources
from market.registry import queries
from market.registry.day_sheets import fitted_to_day, hours_in
from market.rules import trading_time
from market.rules.terms import Market
from market.rules.trading_time import DAY
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.accounts.notices import notify
from portal.files.reader import Row, Table, read_records
from portal.intake.acts import Keeper, one_act, own_keeper
from portal.intake.models import Submission
from portal.intake.operations import lock_sheet, submit, submit_records
from portal.intake.sheets import SHEETS, Intake, grouped_by
from portal.refusals import Refused

_TERMS = [column.name for column in BID_TERMS]
_EVERY_KIND_OF_DAY = timedelta(days=380)
"""So long a period has both of the days on which the clocks change."""
_STANDING_BID = Keeper(
    "standing bid",
    "a standing bid",
    "End the standing bid, or change or remove the bids that it placed.",
    listing="standing-bids",
    earlier_sources=r"(end of )?standing bid \d+",
)


@transaction.atomic
def start_standing_bid(actor: Actor, form: Row) -> StandingBid:
    hours = hours_in(form.hours)
    lock_sheet(SHEETS["bids"], Intake(actor))
    time_zone = queries.time_zone()
    first_open = _first_open_day(actor, time_zone)
    standing = StandingBid(
        resource_id=form.resource,
        hours=form.hours,
        first_date=max(form.first_date or _period(form.resource)[0], first_open),
        last_date=form.last_date,
        created_by=actor.user,
        **{name: getattr(form, name) for name in _TERMS},
    )
    if standing.last_date and standing.last_date < standing.first_date:
        raise Refused(f"is before the first open day, {standing.first_date}", "last_date")
    _try_out(actor, standing, hours, time_zone)
    standing.save()
    actor.audit("Started a standing bid", standing, f"{standing.resource_id} {standing.service}")
    _fill(actor, standing, time_zone)
    return standing


def _try_out(actor: Actor, standing: StandingBid, hours: Sequence[int], time_zone: str) -> None:
    """Tries it as if its first day had just opened, so that a bid that can never be placed is refused now."""
    first = standing.first_date
    days = trading_time.days_between(first, min(standing.last_date or date.max, first + _EVERY_KIND_OF_DAY))
    if not any(fitted_to_day(hours, day, time_zone) for day in days):
        raise Refused(f"none of its days has hour {standing.hours}", "hours")
    tried_hours = fitted_to_day(hours, first, time_zone) or [1]  # Its own hour may come only on a later day.
    trial = replace(actor, now=max(actor.now, trading_time.day_ahead_opens(first, time_zone)))
    table = read_records(_records(standing, first, tried_hours), "", SHEETS["bids"].layout)
    submit(SHEETS["bids"], Intake(trial), table, preview=True)


def ahead_of(standing: StandingBid) -> dict[StandingBid, set[int]]:
    """The older standing bids that come first on some of its days, each with the hours that they share."""
    older = _running().filter(resource=standing.resource_id, service=standing.service, pk__lt=standing.pk)
    older = older.filter(first_date__lte=standing.last_date or date.max).exclude(last_date__lt=standing.first_date)
    shared = {each: set(hours_in(each.hours)) & set(hours_in(standing.hours)) for each in older}
    return {each: hours for each, hours in shared.items() if hours}


def still_placed(actor: Actor, standing: StandingBid) -> list[Bid]:
    """The current rows that it placed on days that are still open."""
    time_zone = queries.time_zone()
    open_days = [day for day in trading_time.days_ahead(actor.now, time_zone) if _is_open(actor, day, time_zone)]
    rows = Bid.objects.current().filter(date__in=open_days, resource=standing.resource_id, service=standing.service)
    return _placed_by([standing], list(rows))


def placed_by_ended(rows: Sequence[Bid]) -> list[Bid]:
    """Those of the rows whose standing bid has been ended."""
    ended = StandingBid.objects.exclude(ended_at=None).filter(resource__in={row.resource_id for row in rows})
    return _placed_by(list(ended), rows)


def _placed_by(standing_bids: Collection[StandingBid], rows: Sequence[Bid]) -> list[Bid]:
    """A row that was taken away and brought back still comes from whoever first sent it."""
    versions = Bid.objects.filter(
        market=Market.DA, resource__in={each.resource_id for each in standing_bids}, date__in={row.date for row in rows}
    )
    source_of = cache(_own_source)
    latest_sources: dict[tuple[object, ...], str | None] = {}
    sources: dict[int, str | None] = {}
    for key, receipt, *bid in versions.order_by("pk").values_list("pk", "receipt", "date", "hour", "resource", *_TERMS):
        sources[key] = latest_sources[tuple(bid)] = source_of(receipt) or latest_sources.get(tuple(bid))
    names = set(map(str, standing_bids))
    return [row for row in rows if sources.get(row.pk) in names]


def _own_source(receipt_key: int) -> str | None:
    """None for a receipt that only brought rows back."""
    receipt = Submission.objects.select_related("reverts").get(pk=receipt_key)
    if re.fullmatch(_STANDING_BID.earlier_sources, receipt.source):  # Also as part of a readmission.
        return receipt.source
    if hasattr(receipt, "reverts") or own_keeper(receipt):
        return None
    return receipt.source or str(receipt)


@one_act(_STANDING_BID)
def end_standing_bid(actor: Actor, standing: StandingBid) -> int:
    """Takes back what it placed on days that are still open. Returns how many of those other standing bids replace."""
    lock_sheet(SHEETS["bids"], Intake(actor))
    if rows := still_placed(actor, standing):
        submit(SHEETS["bids"], Intake(actor), Table(f"end of {standing}"), removing=rows)
    StandingBid.objects.filter(pk=standing.pk).update(ended_at=actor.now)
    actor.audit("Ended a standing bid", standing)
    return take_over(actor, rows)


def take_over(actor: Actor, vacated: Iterable[Bid]) -> int:
    """Offers these rows' hours to the standing bids that had passed them over, and returns how many are placed."""
    placed = 0
    for (code, service, day), rows in grouped_by(vacated, attrgetter("resource_id", "service", "date")).items():
        others = _running().filter(resource=code, service=service, first_date__lte=day, filled_through__gte=day)
        for standing in others.exclude(last_date__lt=day):
            placed += _place(actor, standing, day, only_hours={row.hour for row in rows})
    return placed


def fill_standing_bids(actor: Actor) -> None:
    time_zone = queries.time_zone()
    newest_day = trading_time.days_ahead(actor.now, time_zone)[-1]
    for standing in _running().exclude(filled_through__gte=newest_day).select_related("created_by"):
        if why_stopped(standing, _next_day(standing)):
            continue
        with transaction.atomic():
            lock_sheet(SHEETS["bids"], Intake(replace(actor, user=standing.created_by)))
            standing.refresh_from_db()
            if not standing.ended_at:
                _fill(actor, standing, time_zone)


def resume(actor: Actor, of_resources: Q) -> None:
    """Fills the open days that these resources' standing bids missed while they were stopped."""
    time_zone = queries.time_zone()
    last_closed = _first_open_day(actor, time_zone) - DAY
    for standing in _running().filter(of_resources):
        standing.filled_through = max(standing.filled_through or date.min, last_closed)
        _fill(actor, standing, time_zone)


def why_stopped(standing: StandingBid, day: date) -> str:
    """Why it waits before that day, or nothing. It goes on by itself if the ISO calls the cause off."""
    code = standing.resource_id
    if day > (last := _period(code)[1]):
        return f"{code}'s last Trading Day is {last}"
    return suspended_resources().get(code, "")


def _running() -> QuerySet[StandingBid]:
    return StandingBid.objects.filter(ended_at=None).order_by("pk")


def _period(code: str) -> tuple[date, date]:
    return queries.service_periods().get(code, (date.min, date.max))


def _next_day(standing: StandingBid) -> date:
    return max(standing.first_date, standing.filled_through + DAY if standing.filled_through else date.min)


def _first_open_day(actor: Actor, time_zone: str) -> date:
    ahead = trading_time.days_ahead(actor.now, time_zone)
    return next((day for day in ahead if _is_open(actor, day, time_zone)), ahead[-1] + DAY)


def _has_closed(day: date) -> bool:
    return Gate.objects.filter(date=day, hour=None).exclude(closed_at=None).exists()


def _is_open(actor: Actor, day: date, time_zone: str) -> bool:
    return not _has_closed(day) and actor.now < trading_time.gate(Market.DA, day, None, time_zone)


def _records(standing: StandingBid, day: date, hours: Iterable[int]) -> list[Mapping[str, object]]:
    terms = {name: getattr(standing, name) for name in _TERMS}
    shared = {"market": Market.DA, "date": day, "resource": standing.resource_id, **terms}
    return [shared | {"hour": hour} for hour in hours]


def _fill(actor: Actor, standing: StandingBid, time_zone: str) -> None:
    filled_through = trading_time.days_ahead(actor.now, time_zone)[-1]
    for day in trading_time.days_between(_next_day(standing), min(filled_through, standing.last_date or date.max)):
        if why_stopped(standing, day):
            filled_through = day - DAY
            break
        if not _has_closed(day):
            _place(actor, standing, day)
    StandingBid.objects.filter(pk=standing.pk).update(filled_through=filled_through)


@one_act(_STANDING_BID)
def _place(actor: Actor, standing: StandingBid, day: date, only_hours: Collection[int] | None = None) -> int:
    """An hour that has a row keeps it. Returns the number of bids placed."""
    time_zone = queries.time_zone()
    entered = Bid.objects.current().filter(
        date=day, market=Market.DA, resource=standing.resource_id, service=standing.service
    )
    taken = set(entered.values_list("hour", flat=True))
    hours = [hour for hour in fitted_to_day(hours_in(standing.hours), day, time_zone) if hour not in taken]
    if only_hours is not None:
        hours = [hour for hour in hours if hour in only_hours]
    if not hours:
        return 0
    # It was given before the gate, so it counts even if the scheduler was down until after it.
    in_time = min(actor.now, trading_time.gate(Market.DA, day, None, time_zone) - timedelta(seconds=1))
    sender = replace(actor, user=standing.created_by, now=in_time)
    try:
        submit_records("bids", Intake(sender), _records(standing, day, hours), str(standing))
    except Refused as refusal:
        subject = f"Your {standing} could not be placed for {day}"
        notify(actor, standing.resource.sc_id, subject, refusal.faults[0].message, "/standing-bids/")
        return 0
    return len(hours)
