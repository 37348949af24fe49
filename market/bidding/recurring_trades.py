"""Standing trades: agreed once, and entered as matched trades in each Day-Ahead market as it opens.

A day that has been entered is never entered again, so one that either side cancels stays cancelled. A day that was
refused, as during a suspension, is tried again until its gate.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from django.db import transaction
from django.db.models import Q

from market.bidding import trades
from market.bidding.blocks import named_hours
from market.bidding.bounds import EnergySales
from market.bidding.models import StandingTrade, Trade
from market.registry import queries
from market.registry.day_sheets import fitted_to_day, hours_in
from market.rules import trading_time
from market.rules.terms import ENERGY, TRADED_NAMES, Market
from market.timetable.models import Gate
from market.timetable.operations import lock_day
from portal.accounts.actors import Actor
from portal.accounts.models import Participant
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify
from portal.intake.acts import Keeper, one_act
from portal.intake.operations import lock_sheet, submit_records
from portal.intake.sheets import SHEETS, Intake
from portal.links import list_url
from portal.refusals import Refused
from portal.wording import number

_MOST_OF_AN_SC = 200
_Status = StandingTrade.Status
_KEEPER = Keeper(
    "standing trade", "a standing trade", "End that instead, or cancel this day's block.", listing="standing-trades"
)


def in_words(standing: StandingTrade) -> str:
    until = f" to {standing.last_date}" if standing.last_date else " on"
    return (
        f"{number(standing.mw)} MW of {TRADED_NAMES[standing.service]} in {standing.zone_id} from {standing.seller_id} "
        f"to {standing.buyer_id}, {named_hours(hours_in(standing.hours))} of each day from {standing.first_date}{until}"
    )


def _as_the_iso(actor: Actor) -> Actor:
    """Only the ISO enters a trade for both sides at once."""
    return replace(actor, user=None, label="standing trades")


def _lock(actor: Actor) -> None:
    lock_sheet(SHEETS["trades"], Intake(_as_the_iso(actor)))


def _open_days(actor: Actor) -> list[date]:
    zone = queries.time_zone()
    ahead = trading_time.days_ahead(actor.now, zone)
    closed = set(Gate.objects.filter(hour=None, date__in=ahead).exclude(closed_at=None).values_list("date", flat=True))
    return [day for day in ahead if day not in closed and actor.now < trading_time.gate(Market.DA, day, None, zone)]


def _hours_on(standing: StandingTrade, day: date) -> list[int]:
    if not standing.first_date <= day <= (standing.last_date or date.max):
        return []
    return fitted_to_day(hours_in(standing.hours), day, queries.time_zone())


def _tell(actor: Actor, sc: str, subject: str, body: str) -> None:
    notify(actor, sc, subject, body=body, link=list_url("standing-trades"), kind=NoticeKind.TRADING)


def _announce(actor: Actor, standing: StandingTrade, verb: str) -> None:
    actor.audit(f"{verb.capitalize()} a standing trade", standing, in_words(standing))
    for sc in (standing.seller_id, standing.buyer_id):
        if sc != actor.sc:
            _tell(actor, sc, f"{actor.sc or 'The ISO'} {verb} a standing trade", in_words(standing))


def _problems(standing: StandingTrade, day: date) -> Iterator[tuple[str, str]]:
    """Why the day cannot be entered. Each reason comes with the only SC that may read it."""
    for sc in (standing.seller_id, standing.buyer_id):
        if problem := queries.restriction_problem(sc, day):
            yield sc, problem
    if standing.service == ENERGY:
        sold = EnergySales(standing.seller_id, [day])
        for hour in _hours_on(standing, day):
            if problem := sold.add(day, hour, standing.mw):
                yield standing.seller_id, problem
                return


def _require_possible(actor: Actor, standing: StandingTrade) -> None:
    days = [day for day in _open_days(actor) if _hours_on(standing, day)] or [standing.first_date]
    for day in days:
        for sc, problem in _problems(standing, day):
            if sc == actor.sc:
                raise Refused(f"{problem}.")
    other = standing.buyer_id if standing.seller_id == actor.sc else standing.seller_id
    if queries.restriction_problem(other, days[0]):
        raise Refused(f"{other} cannot trade for {days[0]}.")


@transaction.atomic
def offer(actor: Actor, standing: StandingTrade) -> None:
    """Saves a new standing trade, which waits for the other side. Its first day becomes one that is still open."""
    _lock(actor)
    other = standing.buyer_id if standing.seller_id == actor.sc else standing.seller_id
    if other == actor.sc or not Participant.objects.filter(pk=other, kind=Participant.Kind.SC).exists():
        raise Refused("must be another Scheduling Coordinator than your own", "other_sc")
    if standing.zone_id not in queries.zone_codes():
        raise Refused(f"{standing.zone_id} is not a zone", "zone")
    if not standing.mw:
        raise Refused("must be above 0", "mw")
    try:
        hours_in(standing.hours)
    except Refused as refusal:
        raise Refused(refusal.faults[0].message, "hours") from None
    _start_on_an_open_day(actor, standing)
    _refuse_repeats(actor, standing)
    _require_possible(actor, standing)
    standing.awaits_id = other
    standing.status = _Status.WAITING
    standing.save()
    _announce(actor, standing, "offered")


def _start_on_an_open_day(actor: Actor, standing: StandingTrade) -> None:
    not_yet_open = trading_time.days_ahead(actor.now, queries.time_zone())[-1] + trading_time.DAY
    standing.first_date = max(standing.first_date, min(_open_days(actor), default=not_yet_open))
    if standing.last_date and standing.last_date < standing.first_date:
        raise Refused(f"is before its first open day, {standing.first_date}", "last_date")


def _refuse_repeats(actor: Actor, standing: StandingTrade) -> None:
    own = StandingTrade.objects.filter(Q(seller=actor.sc) | Q(buyer=actor.sc)).exclude(status=_Status.ENDED)
    terms = {
        name: getattr(standing, name) for name in ("seller_id", "buyer_id", "zone_id", "service", "mw", "last_date")
    }
    for twin in own.filter(**terms, status=_Status.WAITING):
        if hours_in(twin.hours) == hours_in(standing.hours):
            raise Refused(f"The same terms already wait for {twin.awaits_id}, as {twin}.")
    if own.exclude(awaits=actor.sc).count() >= _MOST_OF_AN_SC:
        raise Refused(f"An SC may have at most {_MOST_OF_AN_SC} standing trades. End one first.")


@transaction.atomic
def accept(actor: Actor, standing: StandingTrade) -> list[date]:
    """Returns the open days on which it was entered."""
    _lock(actor)
    standing.refresh_from_db()
    if not standing.awaits_id or standing.awaits_id != actor.sc:
        raise Refused("This standing trade does not wait for you.")
    _start_on_an_open_day(actor, standing)
    _require_possible(actor, standing)
    standing.awaits_id = None
    standing.status = _Status.AGREED
    standing.save()
    _announce(actor, standing, "accepted")
    return _enter(actor, standing)


@transaction.atomic
def end(actor: Actor, standing: StandingTrade) -> list[date]:
    """Also cancels what it entered in the markets that are still open, and returns their days."""
    _lock(actor)
    if (
        not StandingTrade.objects.filter(pk=standing.pk)
        .exclude(status=_Status.ENDED)
        .update(status=_Status.ENDED, awaits=None)
    ):
        raise Refused("This standing trade has already ended.")
    for day in _open_days(actor):
        lock_day(day, shared=True)
    entered = list(standing.trades.filter(date__in=_open_days(actor), status=Trade.Status.MATCHED))
    trades.cancel_quietly(entered)
    _announce(actor, standing, "ended")
    return sorted({trade.date for trade in entered})


def _days_due(actor: Actor, standing: StandingTrade) -> list[date]:
    days = [day for day in _open_days(actor) if _hours_on(standing, day)]
    entered = set(standing.trades.filter(date__in=days).values_list("date", flat=True).distinct())
    return [day for day in days if day not in entered]


@one_act(_KEEPER)
def _enter(actor: Actor, standing: StandingTrade) -> list[date]:
    entered = []
    for day in _days_due(actor, standing):
        if problems := dict(_problems(standing, day)):
            _warn(actor, standing, day, problems)
            continue
        terms = {name: standing.serializable_value(name) for name in ("zone", "service", "seller", "buyer", "mw")}
        records = [{"market": Market.DA, "date": day, "hour": hour, **terms} for hour in _hours_on(standing, day)]
        try:
            receipt = submit_records("trades", Intake(_as_the_iso(actor)), records, str(standing)).receipt
        except Refused as refusal:  # Its gate has just closed.
            _warn(
                actor, standing, day, dict.fromkeys((standing.seller_id, standing.buyer_id), refusal.faults[0].message)
            )
        else:
            Trade.objects.filter(receipt=receipt).update(standing_trade=standing)
            entered.append(day)
    return entered


def _warn(actor: Actor, standing: StandingTrade, day: date, problems: dict[str, str]) -> None:
    if standing.warned_through and day <= standing.warned_through:
        return
    standing.warned_through = day
    standing.save(update_fields=["warned_through"])
    for sc in (standing.seller_id, standing.buyer_id):
        reason = problems.get(sc, "The other side cannot make this trade for that day")
        body = f"{reason}. It is tried again until the gate.\n{in_words(standing)}"
        _tell(actor, sc, f"Your {standing} is not entered for {day}", body)


def enter_due_days(actor: Actor) -> None:
    """The scheduler's step."""
    running = StandingTrade.objects.exclude(status=_Status.ENDED)
    for standing in running.order_by("pk"):
        if standing.last_date and standing.last_date < queries.today(actor.now):
            running.filter(pk=standing.pk).update(status=_Status.ENDED, awaits=None)
        elif standing.status == _Status.AGREED and _days_due(actor, standing):
            with transaction.atomic():
                _lock(actor)
                if still_agreed := running.filter(pk=standing.pk).first():
                    _enter(actor, still_agreed)
