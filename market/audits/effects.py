"""What recording, voiding or excusing a result leads to: the penalty, the sanctions and the awards that are lost."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from market.clearing.queries import holdings
from market.compliance import findings, queries
from market.compliance.models import Check, Sanction
from market.compliance.operations import penalty_asked
from market.rules.numbers import ZERO
from market.rules.sanctions import SanctionKind
from market.rules.terms import SERVICE_NAMES, Market, Service
from market.timetable.models import Gate
from portal.wording import moment, money


@dataclass(frozen=True)
class LostAward:
    date: date
    resource: str
    service: str
    hours: int
    mw_hours: Decimal


@dataclass(frozen=True)
class Effects:
    sentences: list[str]
    lost_awards: list[LostAward]
    penalty: Decimal
    disqualifies: bool


def _results() -> set[tuple[int, str, bool]]:
    return set(Check.objects.exclude(delivered_mw=None).values_list("pk", "status", "excused"))


def _sanctions() -> set[tuple[int, bool]]:
    return {(pk, bool(ended_at)) for pk, ended_at in queries.standing_sanctions().values_list("pk", "ended_at")}


def effects_of(change: Callable[[], object]) -> Effects:
    """Makes the change, so call it in a transaction that is rolled back."""
    results_before, sanctions_before = _results(), _sanctions()
    recorded_before = {pk for pk, _, _ in results_before}
    change()
    sentences, penalty = [], ZERO
    for check in Check.objects.filter(pk__in=[pk for pk, _, _ in _results() - results_before]).order_by("pk"):
        sentences.append(f"{check}: {check.get_status_display().lower()}. {findings.in_words(check)}")
        if check.retest_cost and check.status == Check.Status.VOIDED:
            sentences.append(f"The retest's fee of {money(check.retest_cost)} is taken back.")
        elif check.retest_cost and check.pk not in recorded_before:
            sentences.append(f"The SC is charged {money(check.retest_cost)} for the retest.")
        if check.status == Check.Status.FAILED:
            amount = sum((Decimal(answer or 0) for _, answer in penalty_asked.send(Check, check=check)), ZERO)
            sentences.append(f"The penalty is {money(amount)}, on today's data." if amount else "There is no penalty.")
            penalty += amount
    lost: list[LostAward] = []
    disqualifies = False
    for sanction in Sanction.objects.filter(pk__in=[pk for pk, _ in _sanctions() ^ sanctions_before]).order_by("pk"):
        sentences.append(_in_words(sanction))
        if sanction.kind == SanctionKind.DISQUALIFIED and not sanction.voided_at:
            disqualifies = True
            lost += awards_at_stake(
                queries.with_relatives([sanction.resource_id]), sanction.service, sanction.starts_at
            )
    if disqualifies:
        sentences.append("It must buy back the awards below." if lost else "It holds none of it in an open hour.")
    return Effects(sentences, lost, penalty=penalty, disqualifies=disqualifies)


def _in_words(sanction: Sanction) -> str:
    code = sanction.resource_id
    if sanction.voided_at:
        return f"{code}'s {str(sanction).lower()} is withdrawn."
    if sanction.kind == SanctionKind.DISQUALIFIED:
        service = SERVICE_NAMES[Service(sanction.service)]
        return f"{code} is disqualified from {service} as of {moment(sanction.starts_at)}, until a new certificate."
    if sanction.ended_at:
        return f"{code}'s warning of {sanction.date} ends."
    start = moment(sanction.starts_at)
    return f"{code} is under a warning until its next test or {sanction.expires_date}. It counts from {start}."


def awards_at_stake(
    codes: Iterable[str], service: str, start: datetime, end: datetime | None = None
) -> Iterator[LostAward]:
    """Those whose Hour-Ahead gate falls in that time, and will find the certificate no longer good."""
    open_hours = defaultdict(set)
    gates = Gate.objects.filter(market=Market.HA, closed_at=None, closes_at__gte=start)
    if end:
        gates = gates.filter(closes_at__lt=end)
    for day, hour in gates.values_list("date", "hour"):
        open_hours[day].add(hour)
    for day, hours in sorted(open_hours.items()):
        for code in sorted(codes):
            if held := holdings(day, hour__in=hours, resource=code, service=service):
                yield LostAward(day, code, service, hours=len(held), mw_hours=sum(held.values(), ZERO))
