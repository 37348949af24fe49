"""The trader's part of the home page: a way into each job, and what waits."""

from market.bidding.blocks import blocks_of, named_hours
from market.bidding.matching import other_side
from market.bidding.models import StandingTrade, Trade
from market.bidding.recurring_trades import in_words
from market.desk.portfolio import Portfolio
from market.desk.queries import day_to_bid
from market.registry.queries import today
from market.rules.terms import Market
from market.rules.trading_time import DAY
from market.timetable.queries import next_open_day
from portal.accounts.actors import Actor
from portal.accounts.roles import SC_USERS, TRADERS
from portal.links import list_url
from portal.web.access import may
from portal.web.declarations import Card, Item
from portal.web.site import site

MOST_ITEMS = 8


@site.card(SC_USERS, order=5)
def your_desk(actor: Actor) -> Card:
    this_day = today(actor.now)
    items = [
        Item("Today's schedule", list_url("holdings", date=this_day)),
        Item("Tomorrow's schedule", list_url("holdings", date=this_day + DAY)),
        Item("Tomorrow's obligation", list_url("obligations", date=this_day + DAY)),
    ]
    if may(actor.user, TRADERS):
        day = day_to_bid(actor.now)
        items.append(Item(f"Bid the portfolio for {day}", list_url("grid", date=day)))
        items.append(Item(f"Check {day} before the gate", list_url("gate-check", date=day)))
    return Card("Your desk", items)


@site.card(SC_USERS, order=20)
def resources_without_bids(actor: Actor) -> Card | None:
    day = next_open_day(actor.now)
    if day is None:
        return None
    codes = [each.code for each in Portfolio(actor, Market.DA, day).members() if each.can_bid and not each.bids]
    page = "grid" if may(actor.user, TRADERS) else "bids"
    items = [Item(code, list_url(page, resource=code, date=day), "To do") for code in codes[:MOST_ITEMS]]
    empty = "Every certified resource has bids."
    return Card(f"No bids yet for {day}", items, empty, more=list_url(page, date=day), total=len(codes))


@site.card(SC_USERS, order=25)
def trades_to_confirm(actor: Actor) -> Card:
    waiting = Trade.objects.filter(awaits=actor.sc, status__in=Trade.UNMATCHED).order_by("date", "pk")
    blocks = blocks_of(waiting)
    items = []
    for block in blocks[:MOST_ITEMS]:
        first = block.first
        verb = "Sell to" if first.seller_id == actor.sc else "Buy from"
        hours = named_hours(trade.hour for trade in block.trades)
        text = f"{verb} {other_side(first, actor.sc)}: {block.service_name}, {first.date} {hours}"
        link = list_url("trade-blocks", from_date=first.date, to_date=first.date)
        items.append(Item(text, link, first.status, figure=f"{block.mw} MW"))
    standing = StandingTrade.objects.filter(awaits=actor.sc).order_by("pk")
    items += [
        Item(f"Every day: {in_words(each)}", list_url("standing-trades"), each.status) for each in standing[:MOST_ITEMS]
    ]
    empty = "None is waiting for you."
    return Card("Trades to confirm", items, empty, more=list_url("trade-blocks"), total=len(blocks) + standing.count())
