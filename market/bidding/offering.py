"""Offering a block of hours to another SC, and answering one with other terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from market.bidding import trades
from market.bidding.blocks import Block, in_block_of
from market.bidding.matching import other_side
from market.bidding.models import Trade
from market.registry.day_sheets import fitted_to_day, hours_in
from market.registry.queries import time_zone
from portal.accounts.actors import Actor
from portal.intake.acts import Keeper, one_act
from portal.intake.models import Submission
from portal.intake.operations import Accepted, submit_records
from portal.intake.sheets import Intake
from portal.refusals import Fault, Refused

COUNTER_SOURCE = "counter to trade "
"""A counter's receipt has this source, followed by the number of the trade that it answers."""

# Reverting it whole would bring back an offer that its SC takes for dead, and could not withdraw meanwhile.
_COUNTER = Keeper(
    "counter",
    "a counter, which turned down the other SC's block",
    "Cancel your block instead, and ask them to offer theirs again.",
    listing="trade-blocks",
)
_FIELD_OF_COLUMN = {"hour": "hours", "seller": "other_sc", "buyer": "other_sc"}


@dataclass(frozen=True)
class Terms:
    market: str
    date: date
    hours: str
    """As typed, such as "7-22"."""
    zone: str
    service: str
    seller: str
    buyer: str
    mw: Decimal


@dataclass(frozen=True)
class Offered:
    accepted: Accepted
    waiting: Block | None
    """The hours that the other SC has yet to agree to. It had already entered the others itself."""


def _hours(terms: Terms) -> Sequence[int]:
    """A range is fitted to a clock-change day. A list is taken as it stands."""
    hours = hours_in(terms.hours)
    if "," in terms.hours or len(hours) == 1:
        return hours
    return fitted_to_day(hours, terms.date, time_zone())


def offer(actor: Actor, terms: Terms, source: str = "form") -> Offered:
    if not terms.mw:
        raise Refused("must be above 0", "mw")
    if terms.seller == terms.buyer:
        raise Refused("must be another SC than your own", "other_sc")
    shared = {name: value for name, value in vars(terms).items() if name != "hours"}
    try:
        records = [shared | {"hour": hour} for hour in _hours(terms)]
        accepted = submit_records("trades", Intake(actor), records, source)
    except Refused as refusal:
        faults = (Fault(each.message, _FIELD_OF_COLUMN.get(each.column, each.column)) for each in refusal.faults)
        raise Refused(dict.fromkeys(faults)) from None
    waiting = list(Trade.objects.filter(receipt=accepted.receipt).order_by("pk"))
    return Offered(accepted, Block(waiting) if waiting else None)


@one_act(_COUNTER)
def counter(actor: Actor, trade: Trade, hours: str, mw: Decimal) -> Offered:
    """Turns down the other SC's block, and offers it the same deal for these hours and MW."""
    theirs = trades.waiting_for_actor(actor, list(in_block_of(trade)))
    terms = Terms(
        market=trade.market,
        date=trade.date,
        hours=hours,
        zone=trade.zone_id,
        service=trade.service,
        seller=trade.seller_id,
        buyer=trade.buyer_id,
        mw=mw,
    )
    if sorted((hour, mw) for hour in _hours(terms)) == sorted((each.hour, each.mw) for each in theirs.trades):
        raise Refused(f"These are the terms of {other_side(trade, actor.sc)}. Accept them instead.")
    trades.withdraw_own_versions(theirs)
    trades.conclude(actor, theirs, Trade.Status.CANCELLED, verb="countered")
    return offer(actor, terms, source=f"{COUNTER_SOURCE}{trade.pk}")


def answered_by(receipt: Submission) -> int | None:
    """The number of the trade that a counter's receipt answers. An uploaded file may be named like such a source."""
    number = receipt.source.removeprefix(COUNTER_SOURCE)
    return int(number) if number != receipt.source and number.isdecimal() else None
