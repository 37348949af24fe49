"""Inter-SC trades: a trade counts once both sides have agreed to it before its gate (§8.6.4.2A)."""

from collections.abc import Iterable, Sequence
from datetime import date

from django.db import transaction

from market.bidding.gates import Doorkeeper
from market.bidding.models import Trade
from market.registry.day_sheets import Checking
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.accounts.notices import notify
from portal.db.locks import lock
from portal.files.reader import Table
from portal.intake.sheets import Intake, grouped_by
from portal.links import list_url
from portal.refusals import Refused
from portal.wording import shown

_TERMS = {
    "mw": "MW",
    "service": "service",
    "zone_id": "zone",
    "market": "market",
    "seller_id": "seller",
    "hour": "hour",
}
MOST_DIFFERENCES = 2
"""Rows that differ in more are two trades, not one that is mistyped."""


def _other_side(trade: Trade, sc: str | None) -> str:
    return str(trade.buyer_id if trade.seller_id == sc else trade.seller_id)


def _differences(trade: Trade, other: Trade) -> list[str]:
    return [name for name in _TERMS if getattr(trade, name) != getattr(other, name)]


def _side(trade: Trade, awaiting: str | None) -> tuple[date, str | None, str]:
    return trade.date, awaiting, _other_side(trade, awaiting)


class _Unmatched:
    """The trades of some days that one side has yet to agree to."""

    def __init__(self, days: Iterable[date]) -> None:
        self.all = list(Trade.objects.filter(date__in=set(days), status__in=Trade.UNMATCHED))
        self._by_side = grouped_by(self.all, lambda trade: _side(trade, trade.awaits_id))

    def theirs(self, trade: Trade) -> list[Trade]:
        """What the other side has entered for the same day."""
        return self._by_side[_side(trade, _other_side(trade, trade.awaits_id))]

    def closest(self, trade: Trade) -> Trade | None:
        return min(
            self.theirs(trade),
            key=lambda row: (len(_differences(trade, row)), row.hour != trade.hour, row.pk),
            default=None,
        )


def enter(actor: Actor, trades: Sequence[Trade]) -> None:
    """The operator enters only what both sides agreed."""
    if not actor.sc:
        for trade in trades:
            trade.status = Trade.Status.MATCHED
        Trade.objects.bulk_create(trades)
        return
    lock("trades")
    unmatched = _Unmatched(trade.date for trade in trades)
    news: dict[str, list[str]] = {}
    for trade in trades:
        trade.awaits_id, trade.status = _other_side(trade, actor.sc), Trade.Status.WAITING
        if (closest := unmatched.closest(trade)) and not _differences(trade, closest):
            unmatched.theirs(trade).remove(closest)
            _set(closest, Trade.Status.MATCHED)
        else:
            trade.save()
        news.setdefault(trade.awaits_id, []).append(f"{'To confirm' if trade.pk else 'Matched'}: {trade}")
    _mark_mismatches(trade.date for trade in trades)
    for sc, lines in news.items():
        notify(actor, sc, f"{actor.sc} entered {len(lines)} trade(s) with you", "\n".join(lines[:50]), "/trades/")


def _set(trade: Trade, status: str) -> None:
    Trade.objects.filter(pk=trade.pk).update(status=status, awaits=None, mismatch="")


def _mark_mismatches(days: Iterable[date]) -> None:
    unmatched = _Unmatched(days)
    for trade in unmatched.all:
        mismatch = ""
        if (other := unmatched.closest(trade)) and len(names := _differences(trade, other)) <= MOST_DIFFERENCES:
            terms = ", ".join(
                f"{_TERMS[name]} {shown(getattr(other, name))}, not {shown(getattr(trade, name))}" for name in names
            )
            mismatch = f"{trade.awaits_id} entered {terms}"
        if mismatch != trade.mismatch:
            status = Trade.Status.MISMATCHED if mismatch else Trade.Status.WAITING
            Trade.objects.filter(pk=trade.pk).update(status=status, mismatch=mismatch)


def _before_gate(actor: Actor, trade: Trade) -> None:
    door = Doorkeeper(Checking(Intake(actor), Table("")), [trade.date])
    if problem := door.problem(trade.market, trade.date, trade.hour):
        raise Refused(f"Too late: {problem}.")
    lock("trades")
    trade.refresh_from_db()


@transaction.atomic
def accept(actor: Actor, trade: Trade) -> None:
    _before_gate(actor, trade)
    if trade.awaits_id != actor.sc or trade.status not in Trade.UNMATCHED:
        raise Refused("This trade does not wait for you.")
    if (own := _Unmatched([trade.date]).closest(trade)) and _differences(trade, own) == ["mw"]:
        _set(own, Trade.Status.CANCELLED)  # Their figure replaces ours; two trades were not meant.
    _conclude(actor, trade, Trade.Status.MATCHED, "accepted")


@transaction.atomic
def cancel(actor: Actor, trade: Trade) -> None:
    _before_gate(actor, trade)
    _conclude(actor, trade, Trade.Status.CANCELLED, "cancelled")


def _conclude(actor: Actor, trade: Trade, status: str, verb: str) -> None:
    _set(trade, status)
    _mark_mismatches([trade.date])
    actor.audit(f"{verb.capitalize()} a trade", trade)
    for sc in {trade.seller_id, trade.buyer_id} - {actor.sc}:
        notify(actor, sc, f"{actor.sc or 'The ISO'} {verb} a trade", str(trade), list_url("trades", date=trade.date))


def lapse(actor: Actor, gate: Gate) -> None:
    lock("trades")
    lapsed = [
        trade
        for trade in _Unmatched([gate.date]).all
        if trade.market == gate.market and gate.hour in (None, trade.hour)
    ]
    for trade in lapsed:
        _set(trade, Trade.Status.LAPSED)
    for sc in sorted({sc for trade in lapsed for sc in (trade.seller_id, trade.buyer_id)}):
        own = "\n".join(str(trade) for trade in lapsed if sc in (trade.seller_id, trade.buyer_id))
        notify(actor, sc, f"Unmatched trades lapsed when the {gate} closed", own, list_url("trades", date=gate.date))
    if lapsed:
        _mark_mismatches([gate.date])
