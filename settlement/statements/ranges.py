"""Settling, consenting and making final over a range of days. A day that is not ready is passed over."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date

from django.db import transaction

from market.rules.trading_time import days_between
from portal import limits
from portal.accounts.actors import Actor
from portal.refusals import Refused
from portal.wording import counted
from settlement.statements import operations, queries
from settlement.statements.models import Settlement


@dataclass(frozen=True)
class Step:
    """What was done to one day, or why nothing was."""

    date: date
    is_done: bool
    note: str


def _each_day(first: date, last: date, act: Callable[[date], str]) -> Iterator[Step]:
    if not 0 <= (last - first).days < limits.DATE_RANGE_DAYS:
        raise Refused(f"must be on or after from_date, and within {limits.DATE_RANGE_DAYS} days of it", "to_date")
    for day in days_between(first, last):
        try:
            with transaction.atomic():
                note = act(day)
        except Refused as refusal:
            yield Step(day, is_done=False, note=refusal.faults[0].message)
        else:
            yield Step(day, is_done=True, note=note)


def _preliminary(day: date) -> Settlement:
    operations.lock_day(day)
    settlement = queries.latest_settlements().filter(date=day).first()
    if settlement is None:
        raise Refused("It is not settled yet.")
    if queries.is_final(settlement):
        raise Refused("It is already final.")
    return settlement


@transaction.atomic
def settle(actor: Actor, first: date, last: date) -> list[Step]:
    def act(day: date) -> str:
        operations.request_settlement(actor, day)
        if Settlement.objects.filter(date=day).exists():
            return "A new version, only if something has changed."
        return "Its first statements."

    return list(_each_day(first, last, act))


@transaction.atomic
def consent(actor: Actor, first: date, last: date, reason: str) -> list[Step]:
    def act(day: date) -> str:
        settlement = _preliminary(day)
        if not operations.needs_consent(settlement):
            raise Refused("It needs no consent.")
        operations.consent(actor, settlement, reason)
        return f"Version {settlement.version}, with {counted(settlement.estimated_intervals, 'estimated interval')}."

    return list(_each_day(first, last, act))


@transaction.atomic
def finalise(actor: Actor, first: date, last: date, reason: str) -> list[Step]:
    def act(day: date) -> str:
        settlement = _preliminary(day)
        operations.finalise(actor, settlement, reason)
        note = f"Version {settlement.version}, with {counted(settlement.statements.count(), 'statement')}."
        if queries.pending_changes(day).exists():
            note += " Its inputs have changed since, and that difference will need another version."
        return note

    return list(_each_day(first, last, act))
