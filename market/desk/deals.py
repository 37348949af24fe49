"""An SC's blocks of trades as its page shows them: each with its state, and with the terms that it disagrees with."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

from django.db.models import Q

from market.bidding.blocks import Block, blocks_of, deal_of
from market.bidding.matching import Unmatched, other_side
from market.bidding.models import Trade
from market.bidding.offering import answered_by
from market.bidding.trades import STANDING, own_versions
from market.desk.queries import open_markets
from market.registry.queries import today
from portal.accounts.actors import Actor
from portal.intake.sheets import grouped_by


@dataclass
class Deal:
    """The hours of one block that are in the same state."""

    block: Block
    sc: str
    can_change: bool
    """Whether one of its hours still stands with its gate ahead."""
    rival: Block | None = None
    """The other side's block that is nearly the same, or the one that this block counters."""
    is_counter: bool = False
    replaces_own: bool = False
    """Whether accepting it cancels the SC's own version."""

    @cached_property
    def status(self) -> str:
        statuses = {trade.status for trade in self.block.trades}
        return Trade.Status.MISMATCHED if Trade.Status.MISMATCHED in statuses else statuses.pop()

    @property
    def other_sc(self) -> str:
        return other_side(self.block.first, self.sc)

    @property
    def side(self) -> str:
        return "SELL" if self.block.first.seller_id == self.sc else "BUY"

    @property
    def waits_for_us(self) -> bool:
        return self.block.first.awaits_id == self.sc


def _state(trade: Trade) -> str:
    return Trade.Status.WAITING if trade.status in Trade.UNMATCHED else trade.status


def deals_of(actor: Actor, first_date: date, last_date: date) -> list[Deal]:
    sc = str(actor.sc)
    rows = Trade.objects.filter(Q(seller=sc) | Q(buyer=sc), date__range=(first_date, last_date))
    trades = list(rows.select_related("receipt").order_by("date", "pk"))
    blocks = [Block(same) for block in blocks_of(trades) for same in grouped_by(block.trades, _state).values()]
    block_of = {trade.pk: block for block in blocks for trade in block.trades}
    unmatched = Unmatched(trade for trade in trades if trade.status in Trade.UNMATCHED)
    unmatched_by_deal = grouped_by(unmatched.trades, deal_of)
    this_day = today(actor.now)
    markets = {day: open_markets(actor, day) for day in {trade.date for trade in trades} if day >= this_day}
    deals = []
    for block in blocks:
        first = block.first
        is_open = any(markets.get(first.date, {}).get(trade.hour) == first.market for trade in block.trades)
        deal = Deal(block, sc, can_change=is_open and first.status in STANDING)
        if first.status in Trade.UNMATCHED:
            closest = next(filter(None, map(unmatched.closest, block.trades)), None)
            versions = own_versions(block, unmatched_by_deal[deal_of(first)])
            deal.replaces_own = deal.waits_for_us and bool(versions)
            if versions:
                deal.rival = versions[0]
            elif closest:
                deal.rival = block_of[closest.pk]
            elif countered := block_of.get(answered_by(first.receipt) or 0):
                deal.rival = countered
                deal.is_counter = True
        deals.append(deal)
    return deals
