"""An hour's own settings, deferrals, and revised rows."""

from market.bidding.models import Advisory, Bid
from market.clearing.models import MarketRun
from tests.walk.declaring import Move, Send, after_step
from tests.world import send


def _hourly_setting(d):
    if d.chance(0.6):
        return {**d.open_market(), "name": "regulation_up_pct", "value": d.one_of((1, 4))}
    return {**d.hour("DA"), "name": "deadband_mwh", "value": d.one_of((0.5, 2)), "market": ""}


def _revised_bid(d):
    days = Advisory.objects.filter(ended_at=None).values("date")
    bids = Bid.objects.current().filter(date__in=days, hour=10, market="DA", price__gte=1).order_by("pk")
    bid = d.among(bids.values("market", "date", "hour", "resource", "service", "mw", "price"))
    return bid | {"price": bid["price"] + d.one_of((-1, -1, 1)), "mw": bid["mw"] + d.one_of((0, 2)), "revised": True}


def _revised_schedule(d):
    day = d.one_of(Advisory.objects.filter(ended_at=None).order_by("pk")).date
    return {"market": "DA", "date": day, "hour": 10, "resource": d.resource(max_mw__gte=50), "mw": 45, "revised": True}


def opening():
    """Tomorrow's hour 10 is congested, so that day is first cleared advisorily."""
    send(
        "operator",
        "rules",
        "name,value,effective_from\nrevision_minutes,30,2006-08-01\nlimit_self_provision,yes,2006-08-01",
    )


@after_step(Advisory)
def an_advisory_result_is_never_published(walk):
    assert not MarketRun.objects.filter(pk__in=Advisory.objects.values("run")).exclude(published_at=None).exists()


MOVES = [
    Send("bids", _revised_bid, weight=3),
    Send("schedules", _revised_schedule),
    Move("markets-close", where={"hour": None, "date": "2006-08-01"}, weight=2),
    Move("markets-end-revisions", weight=0.5),
    Send("hourly_settings", _hourly_setting),
    Send("deferrals", lambda d: {**d.region(d.hour("DA")), "service": d.service(), "mw": d.mw()}),
]
