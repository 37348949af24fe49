"""A trial clearing: the real engine on the rows so far, with nothing stored in the market."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import Q

from market.clearing.books import market_book
from market.clearing.models import Auction
from market.clearing.runs import engine
from market.control.models import Trial
from market.registry.day_sheets import require_hour
from market.registry.queries import time_zone
from market.rules import records
from market.rules.terms import Market
from market.rules.trading_time import hours_of
from market.timetable.models import Gate
from market.timetable.queries import reopened_days, waiting_reviews
from portal.accounts.actors import Actor
from portal.db.locks import lock
from portal.intake.models import Submission
from portal.intake.sheets import SHEETS
from portal.jobs import running
from portal.jobs.kinds import GENERAL, Save, job_kind
from portal.jobs.models import Job
from portal.jobs.operations import enqueue
from portal.links import list_url
from portal.refusals import Refused

_FIGURES = ("requirement_mw", "need_mw", "bought_mw", "shortfall_mw", "unmet_minimum_mw", "price")
_HOURLY_INPUTS = (
    "bids",
    "schedules",
    "requirements",
    "hourly_settings",
    "deferrals",
    "congestion",
    "zone_limits",
    "intertie_limits",
    "outages",
    "amendments",
)
_UNDATED_INPUTS = ("rules", "resources", "certificates", "tests")


@dataclass(frozen=True)
class Likely:
    """One auction of a result that is not published."""

    hour: int
    region: str
    service: str
    requirement_mw: Decimal
    need_mw: Decimal
    bought_mw: Decimal
    shortfall_mw: Decimal
    unmet_minimum_mw: Decimal
    price: Decimal | None


def likely(hour: int, auction: Auction | records.Auction) -> Likely:
    return Likely(hour, auction.region, auction.service, **{name: getattr(auction, name) for name in _FIGURES})


def auctions_of(trial: Trial) -> list[Likely]:
    return [
        Likely(**row | {name: Decimal(row[name]) for name in _FIGURES if row[name] is not None})
        for row in trial.auctions
    ]


def _as_text(auctions: Iterable[Likely]) -> list[dict[str, object]]:
    return [
        {name: str(value) if isinstance(value, Decimal) else value for name, value in vars(auction).items()}
        for auction in auctions
    ]


def gate_of(day: date, hour: int | None) -> Gate:
    if hour:
        require_hour(day, hour)
    gate: Gate | None = Gate.objects.filter(date=day, hour=hour).first()
    if gate is None:
        raise Refused(f"{day} has no market yet", "date")
    return gate


def why_no_trial(gate: Gate) -> str:
    """Empty while the market's inputs can still change."""
    if gate.closed_at and gate.date not in reopened_days() and not waiting_reviews().filter(gate=gate).exists():
        return f"The {gate} has closed, so see its real result."
    if gate.hour and not Gate.objects.get(date=gate.date, hour=None).published_at:
        return f"The {gate} builds on the Day-Ahead market, which is not published yet."
    return ""


def latest_trial(gate: Gate) -> Trial | None:
    return Trial.objects.filter(gate=gate).select_related("job").order_by("pk").last()


def changed_since(trial: Trial) -> list[str]:
    """The names of the market's inputs of which a row has been sent, replaced or removed since the trial ran."""
    if trial.cleared_at is None:
        return []
    gate = trial.gate
    later = Submission.objects.filter(at__gt=trial.cleared_at)
    sent = set(later.values_list("sheet", flat=True).distinct())
    changed = [name for name in _UNDATED_INPUTS if name in sent]
    for name in (name for name in _HOURLY_INPUTS if name in sent):
        rows = SHEETS[name].model.objects.filter(Q(receipt__in=later) | Q(replaced_by__in=later), date=gate.date)
        if gate.hour:
            rows = rows.filter(hour=gate.hour)
        elif "market" in SHEETS[name].key:
            rows = rows.filter(market=Market.DA)
        if rows.exists():
            changed.append(name)
    return [SHEETS[name].title.lower() for name in changed]


@transaction.atomic
def start_trial(actor: Actor, gate: Gate) -> Trial:
    """A trial that is still waiting for a worker stands for this one."""
    lock(f"trial {gate.pk}")
    if problem := why_no_trial(gate):
        raise Refused(problem)
    waiting: Trial | None = Trial.objects.filter(gate=gate, job__status=Job.Status.WAITING).first()
    if waiting:
        return waiting
    trial: Trial = Trial.objects.create(gate=gate)
    link = list_url("trial-clearing", date=gate.date, hour=gate.hour)
    trial.job = enqueue(actor, "trial_clearing", str(trial), {"trial": trial.pk}, link=link)
    trial.save()
    actor.audit("Ran a trial clearing", gate)
    return trial


@job_kind("trial_clearing", GENERAL)  # On the clearing queue it could delay a real market.
def clear_trial(job: Job, actor: Actor) -> Save:
    gate = Trial.objects.get(pk=job.params["trial"]).gate
    market = Market(gate.market)
    hours = [gate.hour] if gate.hour else hours_of(gate.date, time_zone())
    auctions = []
    for done, hour in enumerate(hours):
        running.report(job, 100 * done // len(hours), f"Clearing hour {hour}.")
        book = market_book(market, gate.date, hour, closed_at=gate.closed_at or gate.closes_at).book
        (cleared,) = engine().clear(market, [book], explain=False)
        auctions += [likely(hour, auction) for auction in cleared.auctions]

    def save() -> str:
        Trial.objects.filter(pk=job.params["trial"]).update(cleared_at=actor.now, auctions=_as_text(auctions))
        return "The trial is ready. Nothing was stored in the market."

    return save
