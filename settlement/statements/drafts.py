"""A settlement waits for staff to release or discard it, if it moves an SC's total by more than `review_amount`, or
takes it far from that SC's recent totals."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from operator import attrgetter
from statistics import median_low

from django.db import transaction

from market.rules.numbers import ZERO, Ratio, round_half_away
from market.rules.terms import ISO
from portal.accounts.actors import Actor
from portal.accounts.notices import notify_staff
from portal.accounts.roles import Role
from portal.jobs.models import Job
from portal.links import detail_url
from portal.refusals import Refused
from portal.wording import money
from settlement.charges.day import Settled
from settlement.charges.facts import DayFacts
from settlement.statements import operations, queries
from settlement.statements.models import Draft, Line, Settlement, Statement

DAYS_AVERAGED = 7
LINES_KEPT = 50
_FEWEST_DAYS_COMPARED = 3
_TIMES_USUAL = 10
_LEAST_UNUSUAL = Decimal(1000)
"""An SC whose totals are nearly nothing would otherwise hold up a day for a few dollars."""


@dataclass(frozen=True)
class Move:
    sc: str
    total: Decimal
    compared_with: Decimal

    @property
    def size(self) -> Decimal:
        return self.total - self.compared_with


def moves_of(draft: Draft) -> list[Move]:
    return [Move(sc, Decimal(total), Decimal(compared_with)) for sc, total, compared_with in draft.moves]


def needing_review(draft: Draft) -> list[Move]:
    """The moves for which the draft is held, the largest first."""
    return [move for move in moves_of(draft) if abs(move.size) > draft.review_amount or move.sc in draft.usual_totals]


def why_held(draft: Draft) -> str:
    worst = (needing_review(draft) or moves_of(draft))[0]
    if abs(worst.size) <= draft.review_amount and worst.sc in draft.usual_totals:
        usual = money(Decimal(draft.usual_totals[worst.sc]))
        return f"The total of {worst.sc} is {money(worst.total)}, far from its usual {usual}."
    limit = money(draft.review_amount)
    return f"The total of {worst.sc} moves by {money(abs(worst.size))}, which is more than {limit}."


def _recent_totals(day: date) -> dict[str, list[Decimal]]:
    recent = queries.latest_settlements().filter(date__lt=day).order_by("-date")[:DAYS_AVERAGED]
    totals: dict[str, list[Decimal]] = defaultdict(list)
    for sc, total in Statement.objects.filter(settlement__in=recent).values_list("sc", "total"):
        totals[sc].append(total)
    return totals


def _means(recent: Mapping[str, list[Decimal]]) -> dict[str, Decimal]:
    """An SC with no statement on the recent days is compared with nothing."""
    return {sc: round_half_away(Ratio(sum(own, ZERO)) / len(own)) for sc, own in recent.items()}


def _is_unusual(move: Move, recent: list[Decimal], *, is_revision: bool) -> bool:
    """Medians are used, so that one extreme day that staff released does not let the next one through."""
    if len(recent) < _FEWEST_DAYS_COMPARED:
        return False
    far = max(_TIMES_USUAL * median_low(map(abs, recent)), _LEAST_UNUSUAL)
    if is_revision and abs(move.size) <= far:
        return False
    return abs(move.total - median_low(recent)) > far


def _moves(settled: Settled, expected: Mapping[str, Decimal]) -> list[Move]:
    totals: dict[str, Decimal] = defaultdict(lambda: ZERO)
    for line in settled.lines:
        totals[line.sc] += line.amount
    moves = [Move(sc, totals[sc], expected.get(sc, ZERO)) for sc in {*totals, *expected} - {ISO}]
    return sorted(moves, key=lambda move: (-abs(move.size), move.sc))


def _largest_lines(settled: Settled, previous: Settlement | None) -> list[dict[str, object]]:
    """The lines that differ most from the version before, or from nothing."""
    names = ("sc", *queries.LINE_KEY)
    key_of = attrgetter(*names)
    before: dict[tuple[object, ...], Decimal] = defaultdict(lambda: ZERO)
    after: dict[tuple[object, ...], Decimal] = defaultdict(lambda: ZERO)
    if previous:
        stored = Line.objects.filter(statement__settlement=previous)
        for *key, amount in stored.values_list("statement__sc", *queries.LINE_KEY, "amount"):
            before[tuple(key)] += amount
    for line in settled.lines:
        after[key_of(line)] += line.amount
    changed = [key for key in {**before, **after} if before[key] != after[key]]
    changed.sort(key=lambda key: -abs(after[key] - before[key]))
    return [
        {**dict(zip(names, key, strict=True)), "before": str(before[key]), "after": str(after[key])}
        for key in changed[:LINES_KEPT]
    ]


def hold_back(
    actor: Actor, facts: DayFacts, settled: Settled, *, digest: str, previous: Settlement | None
) -> Draft | None:
    """The draft that keeps these figures from being issued, or None if they need no review or have passed it."""
    same = Draft.objects.filter(date=facts.date, digest=digest, settlement=None)
    if same.filter(status=Draft.Status.RELEASED).exists():
        return None
    recent = _recent_totals(facts.date)
    expected = dict(previous.statements.values_list("sc", "total")) if previous else _means(recent)
    moves = _moves(settled, expected)
    unusual = [move.sc for move in moves if _is_unusual(move, recent[move.sc], is_revision=previous is not None)]
    if not unusual and all(abs(move.size) <= facts.settings.review_amount for move in moves):
        return None
    waiting = same.filter(status=Draft.Status.WAITING)
    if waiting.update(is_outdated=False):
        return waiting.first()
    close(facts.date)
    draft: Draft = Draft.objects.create(
        date=facts.date,
        made_at=actor.now,
        digest=digest,
        review_amount=round_half_away(facts.settings.review_amount),
        moves=[(move.sc, str(move.total), str(move.compared_with)) for move in moves],
        usual_totals={sc: str(median_low(recent[sc])) for sc in unusual},
        largest_lines=_largest_lines(settled, previous),
    )
    actor.audit("Held a settlement back", draft, why_held(draft))
    notify_staff(actor, Role.SETTLEMENTS, f"{draft} waits for review", why_held(draft), detail_url("drafts", draft.pk))
    return draft


def close(day: date, issued: Settlement | None = None) -> None:
    """After the day was settled again: link a released draft to the version that it became, and retire the others."""
    undone = Draft.objects.filter(date=day, settlement=None).exclude(status=Draft.Status.DISCARDED)
    if issued:
        undone.filter(status=Draft.Status.RELEASED, digest=issued.digest).update(settlement=issued)
    undone.update(status=Draft.Status.REPLACED)


def _decide(actor: Actor, draft: Draft, status: str, reason: str) -> None:
    operations.lock_day(draft.date)
    if not queries.waiting_drafts().filter(pk=draft.pk).update(status=status, decided_by=actor.name, reason=reason):
        raise Refused("This draft has already been decided or replaced.")


@transaction.atomic
def release(actor: Actor, draft: Draft, reason: str) -> Job:
    """The day is worked out once more, and issued if it still gives the figures that were reviewed."""
    _decide(actor, draft, Draft.Status.RELEASED, reason)
    actor.audit("Released a draft settlement", draft, reason)
    return operations.request_settlement(actor, draft.date)


@transaction.atomic
def discard(actor: Actor, draft: Draft, reason: str) -> None:
    _decide(actor, draft, Draft.Status.DISCARDED, reason)
    actor.audit("Discarded a draft settlement", draft, reason)
