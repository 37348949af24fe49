"""Carrying out an hour's HA transfers and purchases, each as a run of its own (§8.5.5).

The first time, each is given its step in the hour and a record of the outages that it saw. A correction and a replay
carry them out again in that order, with those outages.
"""

from dataclasses import replace
from datetime import date, datetime

from django.db.models import Max
from django.dispatch import Signal

from market.clearing import queries, results
from market.clearing.books import transfer_record
from market.clearing.models import MarketRun, Purchase, PurchaseResult, Transfer
from market.clearing.runs import engine
from market.compliance.queries import eligibility
from market.outages.models import SeenOutage
from market.outages.queries import DERATE_FIELDS, known_outages, outages_seen_by_step
from market.realtime import announcements, books
from market.rules import records
from market.rules.book import Book
from market.rules.cleared import Cleared
from market.rules.holdings import Holdings
from market.rules.real_time import Outage
from market.rules.terms import Market, Service
from market.rules.transfers import carry_out
from market.timetable.models import Correction, Gate
from portal.accounts.actors import Actor
from portal.db.bulk import insert_records
from portal.db.locks import lock
from portal.jobs.kinds import CLEARING, Save, job_kind
from portal.jobs.models import Job

CODE_SEPARATOR = "/"
"""A code may hold a space, but never this."""

carried_out = Signal()
"""Sent with `actor` and `day` when a job has changed an hour's awards after its Hour-Ahead market."""


@job_kind("real_time", CLEARING)
def run_real_time(job: Job, actor: Actor) -> Save:
    day, hour = date.fromisoformat(job.params["date"]), job.params["hour"]

    def save() -> str:
        lock(f"results {day}", shared=True)
        _lock_hour(day, hour)
        if not Gate.objects.filter(date=day, hour=hour, published_at__isnull=False).exists():
            return "It will be carried out when the Hour-Ahead market is published."
        done = carry_out_pending(actor, day, hour)
        if done:
            carried_out.send(MarketRun, actor=actor, day=day)
        return " ".join(done) or "Nothing was waiting."

    return save


def _lock_hour(day: date, hour: int) -> None:
    lock(f"real time {day} {hour}")


def carry_out_pending(actor: Actor, day: date, hour: int, correction: Correction | None = None) -> list[str]:
    """Call it once the hour's Hour-Ahead result is stored. It returns a sentence on each step."""
    _lock_hour(day, hour)
    transfers = queries.pending_transfers(day).filter(hour=hour, market=Market.HA)
    pending: list[Transfer | Purchase] = [*transfers, *queries.pending_purchases(day).filter(hour=hour)]
    if not pending:
        return []
    gate = Gate.objects.get(date=day, hour=hour)
    gate_at = gate.closed_at or gate.closes_at
    book = books.real_time_book(day, hour, outages=())
    sentences = []
    for order in sorted(pending, key=lambda order: (order.step is None, order.step)):
        run = MarketRun.objects.create(
            market=Market.RT, date=day, hour=hour, correction=correction, published_at=actor.now
        )
        book = replace(book, outages=_outages_for(order))
        if isinstance(order, Transfer):
            awards, sentence = _move(actor, run, book, order, gate_at)
        else:
            awards, sentence = _buy(actor, run, book, order, gate_at)
        book = replace(book, awards=[*book.awards, *awards])
        sentences.append(sentence)
    return sentences


def _outages_for(order: Transfer | Purchase) -> list[Outage]:
    if order.step is not None:
        return outages_seen_by_step(order.date, order.hour, order.step)
    where = {"date": order.date, "hour": order.hour}
    taken = (model.objects.filter(**where).aggregate(last=Max("step"))["last"] for model in _HAVE_STEPS)
    step = 1 + max(last or 0 for last in taken)
    type(order).objects.filter(pk=order.pk).update(step=step)
    outages = known_outages(order.date, order.hour, Market.RT)
    insert_records(SeenOutage, DERATE_FIELDS, outages, receipt=order.receipt_id, market=Market.RT, step=step, **where)
    return outages


_HAVE_STEPS = (Transfer, Purchase, SeenOutage)


def _move(
    actor: Actor, run: MarketRun, book: Book, order: Transfer, gate_at: datetime
) -> tuple[list[records.Award], str]:
    transfer = transfer_record(order, Market.HA, eligibility(), gate_at)
    move = carry_out(book, transfer, Holdings(book, Market.RT))
    results.store_awards(run, Cleared(book.hour, move.awards))
    result = results.store_move(run, order.pk, move)
    if not run.correction_id:
        announcements.announce_move(actor, result)
    return move.awards, announcements.moved(order.mw, move.mw, move.reason)


def _buy(
    actor: Actor, run: MarketRun, book: Book, order: Purchase, gate_at: datetime
) -> tuple[list[records.Award], str]:
    service = Service(order.service)
    if order.is_ruled:
        uncertified = [code for code in order.uncertified.split(CODE_SEPARATOR) if code]
    else:
        uncertified = books.uncertified_bidders(book, service, eligibility(), day=order.date, gate_at=gate_at)
    purchase = records.Purchase(order.zone, service, order.mw)
    bought = engine().buy(books.without_bidders(book, service, uncertified), purchase)
    results.store_awards(run, Cleared(book.hour, bought.awards))
    result = PurchaseResult.objects.create(
        run=run,
        market=Market.RT,
        date=order.date,
        hour=order.hour,
        purchase=order,
        bought_mw=bought.mw,
        price=bought.price,
        cost=bought.cost,
        reason=bought.reason,
        uncertified=CODE_SEPARATOR.join(uncertified),
    )
    if not run.correction_id:
        announcements.announce_purchase(actor, result, bought.awards, book.resources)
    return bought.awards, announcements.purchase_outcome(result)
