"""Trying a remedy before it is offered: it must make the open part smaller, and buy only what can be delivered."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property

from django.db import transaction

from market.clearing.models import Purchase
from market.clearing.next_amendment import book_of_next_amendment, without_lapsed_bids
from market.control import remedies
from market.control.coverage import Cover, CoverOfDay, Way
from market.control.foresight import Foreseen, stand_ins
from market.control.remedies import Order
from market.realtime.steps import Sequel
from market.rules import records
from market.rules.additions import Bought, amended
from market.rules.book import Book
from market.rules.numbers import ZERO
from market.rules.terms import AwardKind, Service
from portal.accounts.actors import Actor
from portal.intake.models import Submission
from portal.intake.operations import submit_records
from portal.intake.sheets import Intake


@dataclass(frozen=True)
class Step:
    order: Order
    closes: Service
    """The service whose gap it is for. A better one may be bought in its place."""
    bought: Bought
    """For a larger requirement, what the Hour-Ahead market would buy more of, on the bids so far."""


@dataclass
class Offer:
    """What one way can do for one region and hour."""

    open_mw: Decimal
    """In all services together, as is `left_mw`."""
    left_mw: Decimal
    steps: list[Step] = field(default_factory=list)
    unable: set[str] = field(default_factory=set)
    """The resources because of which a step was passed over: they would win, and cannot deliver."""


def _sales(foreseen: Foreseen) -> dict[tuple[str, Service], records.Award]:
    sales: dict[tuple[str, Service], records.Award] = {}
    for award in foreseen.awards:
        if award.kind == AwardKind.SOLD:
            earlier = sales.get((award.resource, award.service))
            sales[award.resource, award.service] = replace(award, mw=award.mw + (earlier.mw if earlier else ZERO))
    return sales


def _further_sales(before: Foreseen, after: Foreseen, wanted_mw: Decimal) -> Bought:
    earlier = {key: award.mw for key, award in _sales(before).items()}
    more = [replace(award, mw=award.mw - earlier.get(key, ZERO)) for key, award in _sales(after).items()]
    more = [award for award in more if award.mw > 0]
    return Bought(wanted_mw, more, price=max((award.price or ZERO for award in more), default=None))


class _Trial:
    """Takes the services in the auctions' order, each after the steps that were kept for the ones before."""

    def __init__(self, day: CoverOfDay, covers: Sequence[Cover], way: Way) -> None:
        self._day = day
        self._way = way
        self._hour = covers[0].hour
        self._region = covers[0].region
        self._open = {cover.service: cover.open_mw for cover in covers if cover.open_mw}
        self._foresight = day.foresight(self._hour)
        self._bought: list[records.Award] = []
        self._raised: dict[Service, Decimal] = {}
        self._start = self._state = self._foresight.foresee(self._region)
        self.offer = Offer(open_mw=sum(self._open.values(), ZERO), left_mw=ZERO)
        for service in self._open:
            if way == Way.REQUIREMENT:  # The market finds better services by itself.
                self._try_raising(service)
                continue
            for each in (service, *stand_ins(service, self._foresight.book)):
                self._try_buying(each, closes=service)
        self.offer.left_mw = sum(map(self._left, self._open), ZERO)

    def _left(self, service: Service) -> Decimal:
        return max(ZERO, self._open[service] - (self._start.lacking[service] - self._state.lacking[service]))

    def _keeps(self, step: Step, after: Foreseen, unable: Sequence[str]) -> bool:
        self.offer.unable.update(unable)
        helps = after.lacking[step.closes] < self._state.lacking[step.closes]
        if unable or not helps or sum(after.lacking.values()) >= sum(self._state.lacking.values()):
            return False
        self.offer.steps.append(step)
        self._state = after
        return True

    def _order(self, service: Service, mw: Decimal) -> Order:
        return Order(self._day.day, self._hour, zone=self._region, service=service, mw=mw)

    def _try_raising(self, service: Service) -> None:
        if not (left := self._left(service)):
            return
        mw = left + self._state.spare[service]
        after = self._foresight.foresee(self._region, raised={**self._raised, service: mw})
        step = Step(self._order(service, mw), closes=service, bought=_further_sales(self._state, after, left))
        if self._keeps(step, after, self._foresight.unable_to_deliver(self._state.awards, after.awards)):
            self._raised[service] = mw

    def _try_buying(self, service: Service, closes: Service) -> None:
        if not (left := self._left(closes)):
            return
        bought = self._buy(self._order(service, left))
        if not bought.awards or (closes == Service.RR and self._is_only_for_contingencies(bought)):
            return
        awards = [*self._bought, *bought.awards]
        step = Step(self._order(service, bought.mw), closes=closes, bought=bought)
        after = self._foresight.foresee(self._region, bought=awards)
        if self._keeps(step, after, self._foresight.unable_to_deliver(self._bought, awards)):
            self._bought = awards

    def _is_only_for_contingencies(self, bought: Bought) -> bool:
        won = {(award.resource, award.service) for award in bought.awards}
        return any(row.contingency_only and (row.resource, row.service) in won for row in self._foresight.book.offers)

    @cached_property
    def _amendment_book(self) -> Book:
        return book_of_next_amendment(self._day.day, self._hour)

    def _buy(self, order: Order) -> Bought:
        if self._way == Way.PURCHASE:
            book = self._foresight.book
            sequel = Sequel(self._day.gates[order.hour], replace(book, awards=[*book.awards, *self._bought]))
            return sequel.buy(Purchase(**vars(order), is_ruled=False)).bought
        book = without_lapsed_bids(self._amendment_book, order.service, order.date, self._day.now)
        book = replace(book, awards=[*book.awards, *self._bought])
        return amended(book, records.Amendment(order.zone, order.service, order.mw))


def offer_for(day: CoverOfDay, hour: int, region: str, way: Way) -> Offer:
    """It has no steps if the way is not open, or while an earlier remedy of the hour is being carried out."""
    covers = [cover for cover in day.covers if (cover.hour, cover.region) == (hour, region) and cover.open_mw]
    if covers and way in covers[0].ways:
        return _Trial(day, covers, way).offer
    open_mw = sum((cover.open_mw for cover in covers), ZERO)
    return Offer(open_mw, left_mw=open_mw)


@transaction.atomic
def carry_out(actor: Actor, way: Way, steps: Sequence[Step]) -> int:
    """Enters the steps as one act, and returns its receipt's number."""
    orders = [step.order for step in steps]
    if way == Way.PURCHASE:
        rows = [vars(order) for order in orders]
        receipt: Submission = submit_records("purchases", Intake(actor), rows, source="purchases for a gap").receipt
        return receipt.pk
    enter = remedies.amend_all if way == Way.AMENDMENT else remedies.raise_all
    return enter(actor, orders)[0].receipt_id
