"""The clearing jobs. The hours of a Day-Ahead market are separate jobs, published together by a last one."""

from datetime import date
from types import ModuleType

from django.dispatch import Signal

from market.clearing import books, queries, results
from market.clearing.announcements import announce, announce_amendments
from market.clearing.models import MarketRun
from market.rules import records
from market.rules.cleared import Cleared
from market.rules.terms import Market
from market.timetable.models import Correction, Gate
from portal.accounts.actors import Actor
from portal.db.locks import lock
from portal.jobs.kinds import CLEARING, Save, job_kind
from portal.jobs.models import Job
from portal.moved import keep
from portal.wording import counted

hour_ahead_stored = Signal()
"""Sent with `actor` and `run`, in the transaction that publishes an Hour-Ahead market or its correction."""


def engine() -> ModuleType:
    """Pyomo and NumPy are slow to import, and a web process never needs them."""
    from market.rules import markets

    return markets


def _clear(gate: Gate, hour: int = 0) -> tuple[books.Screened, Cleared]:
    """A Day-Ahead gate has no hour of its own."""
    market = Market(gate.market)
    screened = books.market_book(market, gate.date, gate.hour or hour, gate.closed_at or gate.closes_at)
    return screened, engine().clear(market, [screened.book])[0]


@job_kind("day_ahead_hour", CLEARING)
def clear_day_ahead_hour(job: Job, actor: Actor) -> Save:
    run = MarketRun.objects.get(pk=job.params["run"])
    screened, cleared = _clear(Gate.objects.get(date=run.date, hour=None), job.params["hour"])

    def save() -> str:
        results.store_hour(run, screened, cleared)
        return f"{len(screened.rows)} rows, {len(cleared.awards)} awards."

    return save


def clear_later_markets(actor: Actor, day: date, correction: Correction | None) -> None:
    """Run what builds on a Day-Ahead result that has just been published. A correction reruns the rest of its day."""
    _amend(actor, day, correction)
    if correction:
        published = Gate.objects.filter(date=day, market=Market.HA, published_at__isnull=False)
        for gate in published.order_by("closes_at"):
            _store_hour_ahead(actor, gate, *_clear(gate), correction)


@job_kind("amend", CLEARING)
def run_amendments(job: Job, actor: Actor) -> Save:
    day = date.fromisoformat(job.params["date"])

    def save() -> str:
        lock(f"results {day}")
        return f"{counted(_amend(actor, day), 'amendment')} published."

    return save


def _amend(actor: Actor, day: date, correction: Correction | None = None) -> int:
    pending = list(queries.pending_amendments(day))
    runs = []
    for row in pending:
        cleared = engine().amend(books.amendment_book(row), records.Amendment(row.zone, row.service, row.mw))
        run = MarketRun.objects.create(
            market=Market.DA, date=day, hour=row.hour, amendment=row, correction=correction, published_at=actor.now
        )
        results.store_awards(run, cleared)
        runs.append(run)
    if len(runs) > 1 and not correction:
        announce_amendments(actor, runs)
    elif runs and not correction:
        announce(actor, runs[0], f"amended schedule for {pending[0]}")
    return len(pending)


def _day_ahead_runs(day: date) -> list[int]:
    return list(queries.current_runs(day).filter(market=Market.DA).values_list("pk", flat=True))


@job_kind("hour_ahead", CLEARING)
def clear_hour_ahead(job: Job, actor: Actor) -> Save:
    gate = Gate.objects.get(pk=job.params["gate"])
    built_on = _day_ahead_runs(gate.date)
    outcome = _clear(gate)

    def save() -> str:
        lock(f"results {gate.date}", shared=True)
        is_still_right = built_on == _day_ahead_runs(gate.date)  # A correction may have been published since.
        screened, cleared = outcome if is_still_right else _clear(gate)
        run = _store_hour_ahead(actor, gate, screened, cleared)
        Gate.objects.filter(pk=gate.pk).update(published_at=actor.now)
        announce(actor, run, str(gate))
        return "Published."

    return save


def _store_hour_ahead(
    actor: Actor, gate: Gate, screened: books.Screened, cleared: Cleared, correction: Correction | None = None
) -> MarketRun:
    run: MarketRun = MarketRun.objects.create(
        market=Market.HA, date=gate.date, hour=gate.hour, correction=correction, published_at=actor.now
    )
    results.store_hour(run, screened, cleared)
    hour_ahead_stored.send(MarketRun, actor=actor, run=run)
    return run


keep(__name__, "market.clearing.publishing", "corrected", "publish_day_ahead")
