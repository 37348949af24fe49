"""What the ISO stands to lose if an SC stops paying, against that SC's collateral."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.db.models import Exists, OuterRef, Sum, Window
from django.db.models.functions import RowNumber

from market.registry.queries import today
from market.rules.numbers import ZERO, round_half_away
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.accounts.models import Participant
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify, notify_staff
from portal.accounts.roles import Role
from portal.db.locks import lock
from portal.links import list_url
from portal.wording import money
from settlement.billing import collateral, queries
from settlement.billing.models import Collateral, CreditWarning
from settlement.billing.trade_values import Rates, matched_trades
from settlement.statements.models import Settlement
from settlement.statements.queries import latest_statements

_MARKS = (100, 80)
_STATEMENTS_IN_THE_MEAN = 7


class Exposure(NamedTuple):
    """A positive amount is owed by the SC."""

    sc: str
    unpaid_invoices: Decimal
    """Less its open payment advices and its credit."""
    not_yet_billed: Decimal
    unsettled_days: Decimal
    trades_sold: Decimal
    collateral: Decimal | None
    """What is in force and not drawn. It is None if none was ever recorded."""

    @property
    def total(self) -> Decimal:
        return self.unpaid_invoices + self.not_yet_billed + self.unsettled_days + self.trades_sold

    @property
    def mark(self) -> int:
        """The highest of 100% and 80% of its collateral that it has passed, or 0."""
        if self.collateral is None:
            return 0
        return next((mark for mark in _MARKS if self.total * 100 > self.collateral * mark), 0)

    @property
    def status(self) -> str:
        if self.collateral is None:
            return "No collateral"
        return {100: "Short", 80: "Warning", 0: "Covered"}[self.mark]


def exposures(day: date, scs: Collection[str] | None = None) -> list[Exposure]:
    """Of these SCs, or of every participant. Those that have passed a mark come first, then the largest."""
    if scs is None:
        scs = list(Participant.objects.exclude(kind=Participant.Kind.ISO).values_list("pk", flat=True))
    unbilled = _by_sc(latest_statements().filter(sc__in=scs).values_list("sc").annotate(Sum("total")))
    unpaid = _by_sc((sc, -held) for sc, held in queries.credits_held().items())
    for sc, total, open_amount in queries.balances(day, sc__in=scs).values_list("sc", "total", "open_amount"):
        unbilled[sc] -= total
        unpaid[sc] += open_amount if total >= 0 else -open_amount
    is_settled = Exists(Settlement.objects.filter(date=OuterRef("date")))
    unsettled = list(Gate.objects.filter(hour=None).exclude(is_settled).values_list("date", flat=True))
    begun = sum(1 for each in unsettled if each <= day)
    usual = _usual_days(scs) if begun else _by_sc(())
    sold = _trades_sold(scs, unsettled)
    recorded = set(Collateral.objects.filter(sc__in=scs, valid_from__lte=day).values_list("sc", flat=True))
    held = _by_sc(collateral.in_force(day).values_list("sc", "left"))
    found = [
        Exposure(
            sc=sc,
            unpaid_invoices=unpaid[sc],
            not_yet_billed=unbilled[sc],
            unsettled_days=round_half_away(max(ZERO, usual[sc]) * begun),
            trades_sold=round_half_away(sold[sc]),
            collateral=held[sc] if sc in recorded else None,
        )
        for sc in scs
    ]
    return sorted(found, key=lambda each: (-each.mark, -each.total, each.sc))


def _by_sc(amounts: Iterable[tuple[str, Decimal]]) -> dict[str, Decimal]:
    sums: dict[str, Decimal] = defaultdict(lambda: ZERO)
    for sc, amount in amounts:
        sums[sc] += amount
    return sums


def _usual_days(scs: Collection[str]) -> dict[str, Decimal]:
    """The mean of each SC's last statements."""
    place = Window(RowNumber(), partition_by="sc", order_by="-date")
    last = latest_statements().filter(sc__in=scs).annotate(place=place).filter(place__lte=_STATEMENTS_IN_THE_MEAN)
    totals = list(last.values_list("sc", "total"))
    counts = Counter(sc for sc, _ in totals)
    return _by_sc((sc, total / counts[sc]) for sc, total in _by_sc(totals).items())


def _trades_sold(scs: Collection[str], days: Collection[date]) -> dict[str, Decimal]:
    rates = Rates()
    trades = matched_trades().filter(seller__in=scs, date__in=days)
    return _by_sc((trade.seller_id, trade.mw * rates.latest(trade)) for trade in trades)


@transaction.atomic
def warn_of_exposure(actor: Actor) -> None:
    """Tells the SC and Settlements once as it passes a mark, and again only after it has been back below."""
    lock("credit warnings")
    told = dict(CreditWarning.objects.values_list("sc", "percent"))
    if not (scs := {*Collateral.objects.values_list("sc", flat=True), *told}):
        return
    for exposure in exposures(today(actor.now), scs):
        before = told.get(exposure.sc, 0)
        if exposure.mark != before:
            CreditWarning.objects.update_or_create(sc_id=exposure.sc, defaults={"percent": exposure.mark})
        if exposure.mark > before:
            _tell(actor, exposure)


def _tell(actor: Actor, exposure: Exposure) -> None:
    sc = exposure.sc
    figures = f"It is {money(exposure.total)}, against collateral of {money(exposure.collateral or ZERO)}."
    subject = f"Your exposure has passed {exposure.mark}% of your collateral"
    notify(actor, sc, subject, f"{figures} Pay what is open, or post more collateral.", list_url("ledger"))
    subject = f"The exposure of {sc} has passed {exposure.mark}% of its collateral"
    body = f"{figures} Ask it to pay or to post more. Nothing is suspended by itself."
    notify_staff(actor, Role.SETTLEMENTS, subject, body, list_url("ledger", sc=sc), kind=NoticeKind.INVOICES)
