"""Carrying out an hour's HA transfers and purchases, each as a run of its own (§8.5.5)."""

from datetime import date

from django.dispatch import Signal

from market.clearing import results
from market.clearing.models import MarketRun, Purchase, PurchaseResult, Transfer
from market.clearing.runs import engine
from market.realtime import announcements, steps
from market.rules.cleared import Cleared
from market.rules.terms import Market
from market.timetable.models import Correction, Gate
from portal.accounts.actors import Actor
from portal.db.locks import lock
from portal.jobs.kinds import CLEARING, Save, job_kind
from portal.jobs.models import Job

carried_out = Signal()
"""Sent with `actor` and `day` when a job has changed an hour's awards after its Hour-Ahead market."""


@job_kind("real_time", CLEARING)
def run_real_time(job: Job, actor: Actor) -> Save:
    day, hour = date.fromisoformat(job.params["date"]), job.params["hour"]

    def save() -> str:
        lock(f"results {day}", shared=True)
        steps.lock_steps(day)
        if not Gate.objects.filter(date=day, hour=hour, published_at__isnull=False).exists():
            return "It will be carried out when the Hour-Ahead market is published."
        done = carry_out_pending(actor, day, hour)
        if not done:
            return "It had already been carried out."
        carried_out.send(MarketRun, actor=actor, day=day)
        return " ".join(done)

    return save


def carry_out_pending(actor: Actor, day: date, hour: int, correction: Correction | None = None) -> list[str]:
    """Call it once the hour's Hour-Ahead result is stored. It returns a sentence on each step."""
    steps.lock_steps(day)
    waiting = steps.pending(day, hour)
    if not waiting:
        return []
    steps.number(waiting)
    gate = Gate.objects.get(date=day, hour=hour)
    sequel = steps.Sequel(gate, steps.published_book(day, hour), engine().run_auctions)
    sentences = []
    for order in waiting:
        run = MarketRun.objects.create(
            market=Market.RT, date=day, hour=hour, correction=correction, published_at=actor.now
        )
        if isinstance(order, Transfer):
            sentences.append(_move(actor, run, sequel, order))
        else:
            sentences.append(_buy(actor, run, sequel, order))
    return sentences


def _move(actor: Actor, run: MarketRun, sequel: steps.Sequel, order: Transfer) -> str:
    move = sequel.move(order)
    results.store_awards(run, Cleared(order.hour, move.awards))
    result = results.store_move(run, order.hour, order.pk, move)
    if not run.correction_id:
        announcements.announce_move(actor, result)
    return announcements.moved(order.mw, move.mw, move.reason)


def _buy(actor: Actor, run: MarketRun, sequel: steps.Sequel, order: Purchase) -> str:
    purchased = sequel.buy(order)
    bought = purchased.bought
    results.store_awards(run, Cleared(order.hour, bought.awards))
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
        uncertified=steps.CODE_SEPARATOR.join(purchased.uncertified),
    )
    if not run.correction_id:
        announcements.announce_purchase(actor, result, bought.awards, sequel.book.resources)
    return announcements.purchase_outcome(result)
