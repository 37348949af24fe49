"""The demo's one game, for a monitor to find."""

from datetime import date

from market.bidding.models import Bid
from market.rules.terms import Market, Service
from portal.accounts.actors import Actor
from settlement.cases.demo.world import PARTICIPANTS, as_trader, send

_SC = "CEDAR"
_HOUR = 4
_RIVALS_MW = 2
_OWN_TERMS = {"mw": 25, "price": 199}


def corner_regulation(actor: Actor, day: date) -> None:
    """In one night hour its rivals offer little Regulation Up, and a pivotal SC asks forty times its usual price."""
    place = {"market": Market.DA, "date": day, "hour": _HOUR, "service": Service.RU}
    for sc in PARTICIPANTS:
        terms = _OWN_TERMS if sc == _SC else {"mw": _RIVALS_MW}
        bids = Bid.objects.current().filter(resource__sc=sc, **place).values("resource", "price")
        send(as_trader(actor, sc), "bids", [place | bid | terms for bid in bids])
