"""A block is the trades that were entered together and differ only in their hour and MW."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter

from django.db.models import QuerySet

from market.bidding.models import Trade
from market.rules.terms import ENERGY, MARKET_NAMES, TRADED_NAMES
from portal.intake.sheets import grouped_by
from portal.wording import number

DEAL_TERMS = ("market", "date", "zone_id", "service", "seller_id", "buyer_id")
BLOCK_TERMS = ("receipt_id", *DEAL_TERMS)

deal_of = attrgetter(*DEAL_TERMS)


def hour_ranges(hours: Iterable[int]) -> str:
    """For example "1-3, 7, 25", which a form's field of hours reads back."""
    runs: list[list[int]] = []
    for hour in sorted(set(hours)):
        if runs and hour == runs[-1][-1] + 1 and hour <= 24:
            runs[-1].append(hour)
        else:
            runs.append([hour])
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def named_hours(hours: Iterable[int]) -> str:
    """For example "hour 7" or "hours 7-22"."""
    text = hour_ranges(hours)
    return f"hour {text}" if text.isdigit() else f"hours {text}"


@dataclass(frozen=True)
class Block:
    trades: Sequence[Trade]

    @property
    def first(self) -> Trade:
        """It carries the terms that all share, and its number stands for the block."""
        return self.trades[0]

    @property
    def hours(self) -> str:
        return hour_ranges(trade.hour for trade in self.trades)

    @property
    def mw(self) -> str:
        """One figure, or the lowest and the highest of a block whose MW change by the hour."""
        figures = sorted({trade.mw for trade in self.trades})
        if len(figures) == 1:
            return number(figures[0])
        return f"{number(figures[0])} to {number(figures[-1])}"

    @property
    def shape(self) -> str:
        """Every figure with its hours, for example "10.00 MW in hours 7-9; 20.00 MW in hour 10"."""
        by_mw = groupby(sorted(self.trades, key=attrgetter("mw")), attrgetter("mw"))
        return "; ".join(f"{number(mw)} MW in {named_hours(trade.hour for trade in same)}" for mw, same in by_mw)

    def __str__(self) -> str:
        first = self.first
        return (
            f"{self.mw} MW of {first.service} from {first.seller_id} to {first.buyer_id}, "
            f"{first.date} {named_hours(trade.hour for trade in self.trades)}"
        )

    @property
    def service_name(self) -> str:
        return TRADED_NAMES[self.first.service]

    @property
    def effect(self) -> str:
        """What follows once both sides have agreed."""
        if self.first.service == ENERGY:
            return "It now counts in both sides' balance of energy."
        return "It now counts in both obligations."

    @property
    def market_name(self) -> str:
        return MARKET_NAMES[self.first.market]


def blocks_of(trades: Iterable[Trade]) -> list[Block]:
    return [Block(same) for same in grouped_by(trades, attrgetter(*BLOCK_TERMS)).values()]


def in_block_of(trade: Trade) -> QuerySet[Trade]:
    """The trades that were entered with this one, itself included."""
    return Trade.objects.filter(**{name: getattr(trade, name) for name in BLOCK_TERMS}).order_by("pk")
