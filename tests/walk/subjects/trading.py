"""Trades between SCs."""

from datetime import timedelta

from market.bidding.models import StandingTrade, Trade
from tests.walk.declaring import Current, Move, Send
from tests.walk.opening import SERVICES, TRADERS
from tests.world import post

_TRADED = (*SERVICES, "EN", "EN")


def _trade(d):
    seller = d.sc()
    buyer = d.one_of(sc for sc in TRADERS if sc != seller)
    return {**d.open_market(), "service": d.service(_TRADED), "seller": seller, "buyer": buyer}


def _offer(d):
    place = d.open_market()
    return {"market": place["market"], "date": place["date"], "hours": place["hour"], "other_sc": "DELTA"}


def _standing_trade(d):
    first = d.hour("DA")["date"]
    days = {"first_date": first, **d.sometimes(0.7, last_date=first + timedelta(1))}
    return {"other_sc": d.one_of(TRADERS[1:]), "hours": d.one_of(("9-10", "12")), **days}


def opening():
    deal = {"side": "SELL", "other_sc": "DELTA", "zone": "NORTH", "hours": "9-10", "mw": 5}
    post("birch", "trades/offer", market="DA", date="2006-08-01", service="SP", **deal)
    post("alder", "standing-trades/offer", first_date="2006-08-01", last_date="2006-08-03", service="EN", **deal)


MOVES = [
    Send("trades", _trade, weight=2),
    Move("trades-offer", _offer, by="alder", undone_by="trades-cancel-block", weight=2),
    Move("trades-accept"),
    Move("trades-accept-block", has_own_page=True),
    Move("trades-counter", lambda d: {"hours": d.row.hour}, has_own_page=True),
    Move("trades-cancel"),
    Move("trades-cancel-block", has_own_page=True),
    Move("standing-trades-offer", _standing_trade, by="alder", undone_by="standing-trades-end"),
    Move("standing-trades-accept", weight=2),
    Move("standing-trades-end"),
]
CURRENT = [
    Current(
        Trade, "market date hour zone service seller buyer mw", {"status__in": ("WAITING", "MISMATCHED", "MATCHED")}
    ),
    Current(StandingTrade, "seller buyer zone service hours mw first_date", {"status__in": ("WAITING", "AGREED")}),
]
