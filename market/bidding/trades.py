"""Inter-SC trades: a trade counts once both sides have agreed to it before its gate (§8.6.4.2A).

Whoever changes trades holds their day's lock shared, and the lock of the two SCs, so no third SC waits for them.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from django.db import transaction
from django.db.models import Q, QuerySet

from market.bidding.blocks import Block, blocks_of, deal_of, in_block_of
from market.bidding.bounds import EnergySales
from market.bidding.gates import Doorkeeper
from market.bidding.matching import MOST_DIFFERENCES, Unmatched, differences, mismatch_of, other_side  # noqa: F401
from market.bidding.models import Trade
from market.registry.day_sheets import Checking
from market.registry.queries import restriction_problem
from market.rules.terms import ENERGY
from market.timetable.models import Gate
from market.timetable.operations import lock_day
from portal.accounts.actors import Actor
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify
from portal.db.bulk import batches
from portal.db.locks import lock
from portal.files.reader import Table
from portal.intake.models import Submission
from portal.intake.operations import lock_sheet
from portal.intake.sheets import SHEETS, Intake, grouped_by
from portal.links import list_url
from portal.refusals import Refused
from portal.wording import counted

BLOCKS_IN_A_NOTICE = 50
STANDING = (*Trade.UNMATCHED, Trade.Status.MATCHED)


def _pair(trade: Trade) -> tuple[str, ...]:
    return tuple(sorted((trade.seller_id, trade.buyer_id)))


def _lock_pairs(trades: Iterable[Trade]) -> None:
    for one, other in sorted(set(map(_pair, trades))):
        lock(f"trades {one}/{other}")


def unmatched_beside(trades: Iterable[Trade]) -> Unmatched:
    """What the same two SCs have left unmatched on the same days."""
    found: list[Trade] = []
    for pair, theirs in grouped_by(trades, _pair).items():
        between = Q(seller__in=pair, buyer__in=pair, date__in={trade.date for trade in theirs})
        found += Trade.objects.filter(between, status__in=Trade.UNMATCHED)
    return Unmatched(found)


def _update(trades: Iterable[Trade], **values: object) -> None:
    for keys in batches([trade.pk for trade in trades], 900):
        Trade.objects.filter(pk__in=keys).update(**values)


def _end_waiting(trades: Iterable[Trade], status: str) -> None:
    _update(trades, status=status, awaits=None, mismatch="")


def _mark_mismatches(changed: Iterable[Trade]) -> None:
    unmatched = unmatched_beside(changed)
    by_new_text = defaultdict(list)
    for trade in unmatched.trades:
        closest = unmatched.closest(trade)
        text = mismatch_of(trade, closest) if closest else ""
        if text != trade.mismatch:
            by_new_text[text].append(trade)
    for text, trades in by_new_text.items():
        _update(trades, status=Trade.Status.MISMATCHED if text else Trade.Status.WAITING, mismatch=text)


def _tell(actor: Actor, sc: str, subject: str, lines: Sequence[str]) -> None:
    body = list(lines[:BLOCKS_IN_A_NOTICE])
    if len(lines) > len(body):
        body.append(f"And {len(lines) - len(body):,} more.")
    notify(actor, sc, subject, body="\n".join(body), link=list_url("trade-blocks"), kind=NoticeKind.TRADING)


def enter(actor: Actor, trades: Sequence[Trade]) -> None:
    """An SC's trade matches the other side's twin of it, or waits. The operator enters only what both sides agreed."""
    if not actor.sc:
        for trade in trades:
            trade.status = Trade.Status.MATCHED
        Trade.objects.bulk_create(trades)
        return
    _lock_pairs(trades)
    unmatched = unmatched_beside(trades)
    matched, waiting = [], []
    for trade in trades:
        trade.awaits_id = other_side(trade, actor.sc)
        trade.status = Trade.Status.WAITING
        if twin := unmatched.take_twin(trade):
            matched.append(twin)
        else:
            waiting.append(trade)
    _end_waiting(matched, Trade.Status.MATCHED)
    if matched:
        _update(matched, matched_by=trades[0].receipt_id)
    Trade.objects.bulk_create(waiting)
    _mark_mismatches(trades)
    news = defaultdict(list)
    for heading, group in (("To confirm", waiting), ("Matched", matched)):
        for block in blocks_of(group):
            news[other_side(block.first, actor.sc)].append(f"{heading}: {block}")
    for sc, lines in news.items():
        _tell(actor, sc, f"{actor.sc} entered {counted(len(lines), 'trade')} with you", lines)


def _still_open(actor: Actor, trades: Sequence[Trade]) -> list[Trade]:
    """Takes the locks, and reads afresh those of one block's trades whose gate is ahead."""
    door = Doorkeeper(Checking(Intake(actor), Table("")), [trades[0].date])
    problems = {trade.pk: door.problem(trade.market, trade.date, trade.hour) for trade in trades}
    if all(problems.values()):
        raise Refused(f"Too late: {problems[trades[-1].pk]}.")
    _lock_pairs(trades)
    return [trade for trade in in_block_of(trades[0]) if problems.get(trade.pk) == ""]


def waiting_for_actor(actor: Actor, trades: Sequence[Trade]) -> Block:
    """Those of one block's trades that the actor can still agree to. They stay locked."""
    lock_sheet(SHEETS["trades"], Intake(actor))
    waiting = [trade for trade in _still_open(actor, trades) if trade.awaits_id and trade.awaits_id == actor.sc]
    if not waiting:
        raise Refused("This trade does not wait for you.")
    for sc in (waiting[0].seller_id, waiting[0].buyer_id):
        if problem := restriction_problem(sc, waiting[0].date):
            raise Refused(f"{problem}." if sc == actor.sc else f"{sc} cannot trade for this day.")
    return Block(waiting)


def own_versions(block: Block, unmatched: Iterable[Trade]) -> list[Block]:
    """The awaited side's own blocks for the same deal in some of the same hours. Two trades were not meant."""
    deal, hours = deal_of(block.first), {trade.hour for trade in block.trades}
    own = [trade for trade in unmatched if deal_of(trade) == deal and trade.awaits_id != block.first.awaits_id]
    return [version for version in blocks_of(own) if any(trade.hour in hours for trade in version.trades)]


def withdraw_own_versions(block: Block) -> None:
    for version in own_versions(block, unmatched_beside(block.trades).trades):
        _end_waiting(version.trades, Trade.Status.CANCELLED)


def _agree_to(actor: Actor, block: Block) -> None:
    first = block.first
    if first.service == ENERGY and first.seller_id == actor.sc:
        sold = EnergySales(first.seller_id, [first.date])
        for trade in block.trades:
            if problem := sold.add(trade.date, trade.hour, trade.mw):
                raise Refused(f"{problem}.")
    conclude(actor, block, Trade.Status.MATCHED, verb="accepted")


@transaction.atomic
def accept(actor: Actor, trade: Trade) -> None:
    """Agrees to one hour. Their figure replaces one of ours that differs only in its MW."""
    block = waiting_for_actor(actor, [trade])
    own = unmatched_beside(block.trades).closest(block.first)
    if own and differences(block.first, own) == ["mw"]:
        _end_waiting([own], Trade.Status.CANCELLED)
    _agree_to(actor, block)


@transaction.atomic
def accept_block(actor: Actor, trade: Trade) -> Block:
    """Agrees to every hour of the trade's block that is still open. Their terms replace our own version."""
    block = waiting_for_actor(actor, list(in_block_of(trade)))
    withdraw_own_versions(block)
    _agree_to(actor, block)
    return block


def _cancel(actor: Actor, trades: Sequence[Trade]) -> Block:
    block = Block([trade for trade in _still_open(actor, trades) if trade.status in STANDING])
    if not block.trades:
        raise Refused("This trade has already been cancelled, or has lapsed.")
    conclude(actor, block, Trade.Status.CANCELLED, verb="cancelled")
    return block


@transaction.atomic
def cancel(actor: Actor, trade: Trade) -> None:
    _cancel(actor, [trade])


@transaction.atomic
def cancel_block(actor: Actor, trade: Trade) -> Block:
    """Cancels every hour of the trade's block whose gate is still ahead."""
    return _cancel(actor, list(in_block_of(trade)))


def cancel_quietly(trades: Sequence[Trade]) -> None:
    """For matched trades whose days the caller has locked. It tells both sides itself."""
    _lock_pairs(trades)
    _end_waiting(trades, Trade.Status.CANCELLED)


def conclude(actor: Actor, block: Block, status: str, verb: str) -> None:
    """Gives a locked block its new status, and tells the other side what the actor did."""
    _end_waiting(block.trades, status)
    _mark_mismatches(block.trades)
    actor.audit(f"{verb.capitalize()} a trade", block)
    for sc in _pair(block.first):
        if sc != actor.sc:
            _tell(actor, sc, f"{actor.sc or 'The ISO'} {verb} a trade", [str(block)])


def take_back(receipt: Submission, trades: Sequence[Trade]) -> None:
    """Reverts a receipt: its own trades are cancelled, and the other side's that it matched wait again."""
    _lock_pairs(trades)
    standing = [trade for trade in entered_or_matched_by(receipt) if trade.status in STANDING]
    matched = [trade for trade in standing if trade.matched_by_id == receipt.pk]
    _update(matched, status=Trade.Status.WAITING, awaits=receipt.participant_id, matched_by=None)
    _end_waiting([trade for trade in standing if trade.receipt_id == receipt.pk], Trade.Status.CANCELLED)
    _mark_mismatches(standing)


def entered_or_matched_by(receipt: Submission) -> QuerySet[Trade]:
    return Trade.objects.filter(Q(receipt=receipt) | Q(matched_by=receipt)).order_by("pk")


def _of_market(gate: Gate, statuses: Sequence[str]) -> list[Trade]:
    trades = Trade.objects.filter(date=gate.date, market=gate.market, status__in=statuses)
    if gate.hour:
        trades = trades.filter(hour=gate.hour)
    return list(trades.select_related("receipt").order_by("pk"))


def _tell_both_sides(actor: Actor, trades: Sequence[Trade], subject: str) -> None:
    news = defaultdict(list)
    for block in blocks_of(trades):
        for sc in _pair(block.first):
            news[sc].append(str(block))
    for sc, lines in sorted(news.items()):
        _tell(actor, sc, subject, lines)


def lapse(actor: Actor, gate: Gate) -> None:
    lock_day(gate.date)
    lapsed = _of_market(gate, Trade.UNMATCHED)
    _end_waiting(lapsed, Trade.Status.LAPSED)
    _mark_mismatches(lapsed)
    _tell_both_sides(actor, lapsed, f"Unmatched trades lapsed when the {gate} closed")


def restore_lapsed(actor: Actor, gate: Gate) -> int:
    """When a market is reopened, the trades that lapsed at its gate wait again. Returns their number."""
    lock_day(gate.date)
    lapsed = _of_market(gate, [Trade.Status.LAPSED])
    for awaited, trades in grouped_by(lapsed, lambda trade: other_side(trade, trade.receipt.participant_id)).items():
        _update(trades, status=Trade.Status.WAITING, awaits=awaited)
    _mark_mismatches(lapsed)
    _tell_both_sides(actor, lapsed, f"Unmatched trades wait again, because the {gate} was reopened")
    return len(lapsed)
