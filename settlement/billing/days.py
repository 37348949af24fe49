"""Where each Trading Day stands, from its bids to its payment, and what keeps it from the next step."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import NamedTuple

from django.db.models import Count, Min, Model, Q, QuerySet

from market.registry.queries import dated_settings, today
from market.rules.settings import settings_on
from market.rules.trading_time import days_between
from market.timetable.models import Gate
from market.timetable.queries import open_corrections
from portal.db.bulk import batches
from portal.intake.sheets import grouped_by
from portal.jobs.models import Job
from portal.jobs.operations import UNFINISHED
from portal.links import detail_url, list_url
from portal.wording import counted, moment
from settlement.billing import queries as billing
from settlement.billing.models import Invoice, InvoiceItem
from settlement.statements import disputes, queries
from settlement.statements.models import Dispute, Draft, Settlement
from settlement.statements.operations import job_key, needs_consent

STAGES = ("Bidding", "Clearing", "Cleared", "Preliminary", "Final", "Billed", "Paid")
NO_MARKET = "No market"


@dataclass(frozen=True)
class Note:
    text: str
    link: str


@dataclass(frozen=True)
class Standing:
    date: date
    stage: str
    version: int | None
    blockers: list[Note]
    """What a person must do."""
    next_step: Note | None
    """What comes next if nothing blocks it."""

    @property
    def steps(self) -> list[tuple[str, bool]]:
        """Each stage, and whether the day has reached it."""
        reached = STAGES.index(self.stage) if self.stage in STAGES else -1
        return [(stage, place <= reached) for place, stage in enumerate(STAGES)]


class _Markets(NamedTuple):
    """A day's markets, counted."""

    total: int
    closed: int
    published: int
    late: int
    automatic: int
    first_gate: datetime


def _markets(first: date, last: date, now: datetime) -> dict[date, _Markets]:
    counts = {
        "total": Count("pk"),
        "closed": Count("closed_at"),
        "published": Count("published_at"),
        "late": Count("pk", filter=Q(published_at=None, due_at__lt=now)),
        "automatic": Count("pk", filter=Q(hour=None, is_automatic=True)),
        "first_gate": Min("closes_at"),
    }
    rows = Gate.objects.filter(date__range=(first, last)).values("date").annotate(**counts)
    return {
        day: _Markets(**dict(zip(counts, figures, strict=True))) for day, *figures in rows.values_list("date", *counts)
    }


class _Period:
    """Everything about a range of days, read in a number of queries that does not grow with it."""

    def __init__(self, first: date, last: date, now: datetime) -> None:
        self.dates = (first, last)
        self.now = now
        self.settings = dated_settings()
        self.markets = _markets(first, last, now)
        settlements = queries.latest_settlements().filter(date__range=self.dates)
        self.settlements = {each.date: each for each in settlements.select_related("finalisation", "consent")}
        drafts = Draft.objects.filter(date__range=self.dates).defer("moves", "largest_lines").order_by("pk")
        self.last_drafts = {draft.date: draft for draft in drafts}
        self.jobs = {job.key: job for job in Job.objects.filter(kind="settle", status__in=UNFINISHED)}
        self.corrections = dict(open_corrections().values_list("date", "pk"))
        self.held = self._count(queries.undecided_readings())
        self.changed = self._count(queries.pending_changes().filter(dispute=None))
        self.stranded_fees = self._count(queries.fees_without_market())
        self.open_disputes = self._count(Dispute.objects.filter(status=Dispute.Status.OPEN), "line__statement__date")
        self.accepted_disputes = self._count(disputes.unsettled(), "line__statement__date")
        self.unbilled = Counter(statement.date for statement, _ in billing.unbilled(last, first))

    def _count(self, rows: QuerySet[Model], path: str = "date") -> Counter[date]:
        return Counter(rows.filter(**{f"{path}__range": self.dates}).values_list(path, flat=True))

    @cached_property
    def open_invoices(self) -> dict[date, Counter[str]]:
        """For each day, the invoices that bill it and are still open, counted by status."""
        invoices = billing.with_balance(Invoice.objects, today(self.now)).exclude(status__in=billing.CLOSED)
        statuses = dict(invoices.values_list("pk", "status"))
        items = InvoiceItem.objects.filter(statement__date__range=self.dates)
        found: dict[date, Counter[str]] = defaultdict(Counter)
        for status, numbers in grouped_by(statuses, statuses.__getitem__).items():
            for some in batches(numbers, 900):
                for day, count in items.filter(invoice__in=some).values_list("statement__date").annotate(Count("pk")):
                    found[day][status] += count
        return found

    def standing(self, day: date) -> Standing:
        settlement = self.settlements.get(day)
        stage, next_step = self._money_stage(settlement) if settlement else self._market_stage(day)
        blockers = [*self._market_blockers(day), *self._settlement_blockers(day), *self._money_blockers(day)]
        return Standing(day, stage, settlement.version if settlement else None, blockers, next_step)

    def _market_stage(self, day: date) -> tuple[str, Note | None]:
        gates = self.markets.get(day)
        markets = list_url("markets", date=day)
        if gates is None:
            return NO_MARKET, None
        if not gates.closed:
            return "Bidding", Note(f"The Day-Ahead gate is at {moment(gates.first_gate)}", markets)
        if unpublished := gates.total - gates.published:
            return "Clearing", Note(f"{counted(unpublished, 'market')} of {gates.total} still to be published", markets)
        if job := self.jobs.get(job_key(day)):
            text = "It is being settled" if job.is_active else "Mend what stopped it, and it is settled by itself"
            return "Cleared", Note(text, detail_url("jobs", job.pk))
        settle = list_url("settlements/settle", date=day)
        if not gates.automatic:
            return "Cleared", Note("It was loaded after its gates, so it is settled by hand", settle)
        due = day + timedelta(settings_on(day, self.settings).statement_delay_days + 1)
        return "Cleared", Note(f"It is due to be settled on {due}", settle)

    def _money_stage(self, settlement: Settlement) -> tuple[str, Note | None]:
        day = settlement.date
        if not queries.is_final(settlement):
            text = f"It becomes final after {moment(settlement.dispute_until)}"
            if settlement.dispute_until <= self.now:
                text = "Its dispute window has closed, so it is due to become final"
            return "Preliminary", Note(text, detail_url("settlements", settlement.pk))
        if self.unbilled[day]:
            text = f"{counted(self.unbilled[day], 'statement')} to go on the next invoices"
            return "Final", Note(text, list_url("invoices/issue", through_date=day))
        if unpaid := self.open_invoices[day].total():
            return "Billed", Note(f"{counted(unpaid, 'invoice')} still open", list_url("invoices"))
        return "Paid", None

    def _market_blockers(self, day: date) -> Iterator[Note]:
        if day in self.markets and (late := self.markets[day].late):
            yield Note(f"{counted(late, 'market')} not published in time", list_url("markets", date=day))
        if day in self.corrections:
            yield Note("A correction is under way", detail_url("corrections", self.corrections[day]))
        if fees := self.stranded_fees[day]:
            yield Note(f"{counted(fees, 'fee')} that no statement will carry", list_url("fees", date=day))

    def _settlement_blockers(self, day: date) -> Iterator[Note]:
        job = self.jobs.get(job_key(day))
        draft = self.last_drafts.get(day)
        settlement = self.settlements.get(day)
        if job and job.status == Job.Status.FAILED:
            cause = job.message.partition("\n")[0]
            yield Note(f"Settling stopped: {cause}", detail_url("jobs", job.pk))
        if draft and draft.status == Draft.Status.WAITING:
            yield Note("A draft waits to be released or discarded", detail_url("drafts", draft.pk))
        elif draft and draft.status == Draft.Status.DISCARDED and not settlement:
            yield Note("Its draft was discarded: mend the inputs", detail_url("drafts", draft.pk))
        if held := self.held[day]:
            link = list_url("held-readings", date=day, status="WAITING")
            yield Note(f"{counted(held, 'held reading')} to accept or reject", link)
        if settlement is None:
            return
        link = detail_url("settlements", settlement.pk)
        is_in_draft = draft and draft.status == Draft.Status.WAITING and not draft.is_outdated
        if self.changed[day] and not is_in_draft:
            yield Note("Inputs have changed: settle it again", link)
        if needs_consent(settlement) and not queries.is_final(settlement):
            yield Note(
                f"{counted(settlement.estimated_intervals, 'estimated interval')}: get readings or consent", link
            )

    def _money_blockers(self, day: date) -> Iterator[Note]:
        if count := self.open_disputes[day]:
            yield Note(f"{counted(count, 'dispute')} to decide", list_url("disputes", date=day, status="OPEN"))
        if count := self.accepted_disputes[day]:
            link = list_url("disputes", date=day, status="ACCEPTED")
            yield Note(f"{counted(count, 'accepted dispute')} to settle", link)
        if count := self.open_invoices[day]["Overdue"]:
            yield Note(f"{counted(count, 'invoice')} overdue", list_url("invoices", status="Overdue"))


def first_market_day() -> date | None:
    return Gate.objects.order_by("date").values_list("date", flat=True).first()


def standings(first: date, last: date, now: datetime) -> list[Standing]:
    """The latest day first."""
    period = _Period(first, last, now)
    return [period.standing(day) for day in sorted(days_between(first, last), reverse=True)]
