"""Reopening a market that was closed early by mistake, while its real gate is still ahead."""

from dataclasses import dataclass
from datetime import datetime

from django.db import transaction

from market.bidding import trades
from market.bidding.models import Advisory, Forecast
from market.bidding.revising import rows_at_gate
from market.clearing.advisory import unended_advisories
from market.clearing.models import Amendment, Award, Transfer
from market.clearing.operations import unfinished_jobs
from market.clearing.publishing import reopened
from market.clearing.queries import current_runs
from market.clearing.redating import redate_for_reopened_gate
from market.control.mending import every_sc, set_aside, tell
from market.control.remedies import take_back_requirements
from market.operations.models import Instruction
from market.rules.terms import Market
from market.timetable.models import Gate, Review
from market.timetable.operations import lock_day
from market.timetable.queries import open_corrections, waiting_reviews
from portal.accounts.actors import Actor
from portal.db.bulk import batches
from portal.db.locks import lock
from portal.db.reading import named_rows
from portal.intake.sheets import SHEETS, Sheet
from portal.jobs.models import Job
from portal.links import list_url
from portal.refusals import Refused
from portal.wording import counted, moment

_REVISED_SHEETS = ("bids", "schedules")


@dataclass(frozen=True)
class Reopened:
    markets: int
    awards: int
    """How many were superseded."""
    trades: int
    """How many had lapsed, and wait again."""
    set_aside: list[str]
    """What had been entered on the strength of the results, counted, such as "2 amendments"."""
    was_published: bool
    instructions: int
    """How many stand in its hours. They are left as they are."""


def can_reopen(gate: Gate, now: datetime) -> bool:
    return gate.closed_at is not None and now < gate.closes_at


@transaction.atomic
def reopen(actor: Actor, gate: Gate, reason: str) -> Reopened:
    """Reopening a Day-Ahead market also reopens its day's Hour-Ahead markets, which build on it."""
    lock_day(gate.date)
    gate.refresh_from_db()
    if not can_reopen(gate, actor.now):
        raise Refused(f"Only a market that was closed early can be reopened, and only before {moment(gate.closes_at)}.")
    if open_corrections().filter(date=gate.date).exists():
        raise Refused(f"A correction of {gate.date} is under way. Finish or abandon it first.")
    where: dict[str, object] = {"date": gate.date}
    if gate.hour:
        where["hour"] = gate.hour
    gates = list(Gate.objects.filter(**where).exclude(closed_at=None))
    _call_off_jobs(actor, gate)

    lock(f"results {gate.date}")
    runs = current_runs(gate.date)
    if gate.hour:
        runs = runs.filter(hour=gate.hour).exclude(market=Market.DA)
    awards = Award.objects.filter(run__in=runs).count()
    runs.update(superseded_at=actor.now)
    waiting_reviews().filter(gate=gate).update(status=Review.Status.DISCARDED)
    if gate.hour is None:
        unended_advisories().filter(date=gate.date).update(ended_at=actor.now)
    Gate.objects.filter(**where).update(closed_at=None, published_at=None, job=None)

    effect = Reopened(
        markets=len(gates),
        awards=awards,
        trades=sum(trades.restore_lapsed(actor, each) for each in gates),
        set_aside=_set_aside_what_followed(actor, gate, where),
        was_published=gate.published_at is not None,
        instructions=Instruction.objects.current().filter(**where).count(),
    )
    redate_for_reopened_gate(gate.date, gate.hour)
    reopened.send(Gate, actor=actor, gate=gate, reason=reason)
    actor.audit("Reopened a market", gate, reason)
    _announce(actor, gate, effect, reason=reason)
    return effect


def _call_off_jobs(actor: Actor, gate: Gate) -> None:
    """Jobs that have not begun are marked as done. One that is running must finish first."""
    jobs = list(unfinished_jobs(gate.date, "day_ahead", "amend", "hour_ahead", "real_time"))
    if gate.hour:
        jobs = [job for job in jobs if job.pk == gate.job_id or job.params.get("hour") == gate.hour]
    keys = [job.pk for job in jobs]
    keys += Job.objects.filter(dependents__in=keys, is_part=True).values_list("pk", flat=True)
    Job.objects.filter(pk__in=keys, status__in=[Job.Status.WAITING, Job.Status.FAILED]).update(
        status=Job.Status.DONE, message="It was called off, because the market was reopened.", finished_at=actor.now
    )
    if Job.objects.filter(pk__in=keys, status=Job.Status.RUNNING).exists():
        raise Refused(f"The {gate} is being cleared. Reopen it in a moment, when that is done.")


def _set_aside_what_followed(actor: Actor, gate: Gate, where: dict[str, object]) -> list[str]:
    """Rows that could be entered only because the market had been published, and that assume its awards."""
    source = f"reopening of the {gate}"
    followers: list[tuple[str, str, dict[str, object]]] = [("purchases", "purchase", {})]
    if gate.hour is None:
        followers += [
            ("amendments", "amendment", {}),
            ("withdrawals", "withdrawn bid", {}),
            ("bids", "Hour-Ahead bid", {"market": Market.HA}),
        ]
    counts = {}
    for name, noun, more in followers:
        keys = list(SHEETS[name].model.objects.current().filter(**where, **more).values_list("pk", flat=True))
        set_aside(actor, SHEETS[name], keys, source=source)
        counts[noun] = len(keys)
    seen = SHEETS["seen_outages"].model.objects.current().filter(**where, market=Market.RT)
    amendments = Amendment.objects.current().filter(**where).exclude(step=None)
    seen = seen.exclude(step__in=amendments.values("step"))  # They outlive the reopening of their hour.
    set_aside(actor, SHEETS["seen_outages"], list(seen.values_list("pk", flat=True)), source=source)
    if gate.hour is None:
        standing = Transfer.objects.filter(**where, status__in=[Transfer.Status.REQUESTED, Transfer.Status.APPROVED])
        counts["transfer"] = standing.update(
            status=Transfer.Status.CANCELLED, reason=f"The {gate} was reopened.", decided_at=actor.now
        )
        counts["revised row"] = sum(_take_back_revisions(actor, SHEETS[name], gate, source) for name in _REVISED_SHEETS)
        counts["raised requirement"] = take_back_requirements(actor, gate.date, source=source)
        Forecast.objects.filter(**where, market=Market.HA).delete()
    return [counted(count, noun) for noun, count in counts.items() if count]


def _take_back_revisions(actor: Actor, sheet: Sheet, gate: Gate, source: str) -> int:
    """The rows that they revised stand again."""
    revised = list(named_rows(sheet.model.objects.current().filter(date=gate.date, revised=True), "pk", *sheet.key))
    originals = [row.pk for row in rows_at_gate(sheet, revised).values()]
    set_aside(actor, sheet, [row.pk for row in revised], source=source)
    for keys in batches(originals, 900):
        sheet.model.objects.filter(pk__in=keys).update(replaced_by=None)
    return len(revised)


def _announce(actor: Actor, gate: Gate, effect: Reopened, reason: str) -> None:
    """Every SC is told, so that none bids on prices that the others do not know to have been seen."""
    lines = [f"It was closed early by mistake, and takes bids again until {moment(gate.closes_at)}. {reason}"]
    if effect.was_published:
        lines.append("Its prices and awards had been published. They are superseded, and no longer count.")
    if gate.hour is None and effect.was_published:
        lines.append("Any Hour-Ahead bids, withdrawals and transfers for the day were set aside with them.")
    if gate.hour is None and Advisory.objects.filter(date=gate.date, shown_at__isnull=False).exists():
        lines.append("Its advisory prices had been shown. Any revised rows gave way to the rows that they revised.")
    link = list_url("markets", date=gate.date)
    tell(actor, every_sc(), f"The {gate} is open again", body="\n".join(lines), link=link)
