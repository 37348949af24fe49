"""Trades as blocks: the page on which an SC answers, follows and cancels them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from market.bidding.blocks import Block
from market.bidding.models import StandingTrade, Trade
from market.desk.deals import Deal, deals_of
from market.desk.trade_actions import ACCEPT_BLOCK
from market.registry.queries import time_zone, today
from market.rules.trading_time import days_ahead
from portal import limits
from portal.accounts.actors import Actor
from portal.accounts.roles import SC_USERS, TRADERS
from portal.files.columns import Day
from portal.files.reader import Row
from portal.links import detail_url, list_url
from portal.refusals import Refused
from portal.web.access import may
from portal.web.declarations import Button, Values
from portal.web.parts import Note, Table
from portal.web.terms import seal
from portal.web.worked_pages import Content, Page
from portal.wording import counted

MOST_TO_ANSWER = 20
MOST_OTHERS = 100


@dataclass(frozen=True)
class Term:
    name: str
    values: Sequence[str]

    @property
    def differs(self) -> bool:
        return len(set(self.values)) > 1


def _terms(block: Block) -> dict[str, str]:
    first = block.first
    is_flat = len({trade.mw for trade in block.trades}) == 1
    return {
        "Seller to buyer": f"{first.seller_id} to {first.buyer_id}",
        "Service": block.service_name,
        "Market": f"{block.market_name}, {first.date}",
        "Zone": first.zone_id,
        "Hours": block.hours,
        "MW": block.mw if is_flat else block.shape,
    }


def _side_by_side(deal: Deal) -> list[Term]:
    sides = [_terms(block) for block in (deal.block, deal.rival) if block]
    return [Term(name, [side[name] for side in sides]) for name in sides[0]]


def _seal(deal: Deal) -> str:
    return seal(ACCEPT_BLOCK, deal.block.first) if deal.waits_for_us else ""


def _record(deal: Deal) -> Values:
    first = deal.block.first
    return {
        "id": first.pk,
        "market": first.market,
        "date": first.date,
        "hours": deal.block.hours,
        "zone": first.zone_id,
        "service": first.service,
        "seller": first.seller_id,
        "buyer": first.buyer_id,
        "mw_by_hour": [{"hour": trade.hour, "mw": trade.mw} for trade in deal.block.trades],
        "status": deal.status,
        "awaits": first.awaits_id,
        "compare_with": deal.rival.first.pk if deal.rival else None,
    }


def _export(deals: Sequence[Deal]) -> Table:
    header = ("id", "market", "date", "hours", "zone", "service", "seller", "buyer", "status", "awaits")
    rows = [[*(record[name] for name in header), deal.block.shape] for deal in deals for record in [_record(deal)]]
    return Table([*header, "mw"], rows)


def _standing_offers(actor: Actor) -> Iterator[Note]:
    if count := StandingTrade.objects.filter(awaits=actor.sc).count():
        yield Note(f"Waiting for your answer: {counted(count, 'standing trade')}.", "warn", list_url("standing-trades"))


def trade_blocks(actor: Actor, form: Row) -> Content:
    if not 0 <= (form.to_date - form.from_date).days < limits.DATE_RANGE_DAYS:
        raise Refused(f"must be within {limits.DATE_RANGE_DAYS} days from {form.from_date} on", "to_date")
    deals = deals_of(actor, form.from_date, form.to_date)
    unmatched = [deal for deal in deals if deal.status in Trade.UNMATCHED]
    shown_beside_theirs = {deal.rival.first.pk for deal in unmatched if deal.waits_for_us and deal.rival}
    pending = [deal for deal in unmatched if deal.block.first.pk not in shown_beside_theirs]
    pending.sort(key=lambda deal: not deal.waits_for_us)
    in_cards = {deal.block.first.pk for deal in pending[:MOST_TO_ANSWER]}
    others = [deal for deal in deals if deal.block.first.pk not in in_cards]
    context = {
        "pending": [(deal, _side_by_side(deal), _seal(deal)) for deal in pending[:MOST_TO_ANSWER]],
        "others": others[:MOST_OTHERS],
        "left_out": max(0, len(others) - MOST_OTHERS),
        "by_hour": list_url("trades", date_from=form.from_date, date_to=form.to_date),
        "can_trade": may(actor.user, TRADERS),
    }
    return Content(
        list(_standing_offers(actor)),
        results=lambda: [_record(deal) for deal in deals],
        export=_export(deals),
        buttons=[Button("Offer a trade", detail_url("trades", "offer"), TRADERS)],
        context=context,
    )


def _days_ahead(actor: Actor) -> Values:
    first = today(actor.now)
    return {"from_date": first, "to_date": days_ahead(actor.now, time_zone())[-1]}


TRADES_PAGE = Page(
    "trade-blocks",
    "Your trades",
    SC_USERS,
    trade_blocks,
    fields=[Day("from_date"), Day("to_date")],
    defaults=_days_ahead,
    intro="A trade of a service moves an obligation from the buyer to the seller, and one of energy balances their "
    "schedules. It counts once both have agreed, before the gate.",
    template="market/trade_blocks.html",
    refresh_seconds=15,
)
