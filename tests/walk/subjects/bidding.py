"""Bids, schedules, energy bid curves, copies and standing bids."""

from datetime import timedelta

from market.bidding.models import Bid, StandingBid
from tests.walk.declaring import Current, Move, Send, after_step
from tests.walk.opening import HOURS


def _bids(d):
    bid = {**d.open_market(), "resource": d.resource(), "service": d.service(), "mw": d.mw()}
    bid |= {"self_provided": True} if d.chance(0.15) else {"price": d.price()}
    bid |= d.sometimes(0.2, same_capacity=False)
    return [bid | {"hour": hour} for hour in HOURS] if bid["market"] == "DA" and d.chance(0.3) else bid


def _buy_back(d):
    return {"market": "HA", **d.holding("HA"), "mw": d.one_of((0, 4)), "price": d.price()}


def _schedule(d):
    resource = d.resource(max_mw__gte=50)
    return {**d.open_market(), "resource": resource, "mw": d.one_of((0, 20, 35, 50))}


def _curve(d):
    curve = {**d.hour("DA HA RT"), "resource": d.resource()}
    return [curve | {"mw": 0, "price": 20 + d.price()}, curve | {"mw": 40, "price": 50}]


def _copy(d):
    to_date = d.hour("DA")["date"]
    return {"from_date": d.one_of((d.today, to_date + timedelta(1))), "to_date": to_date, "resource": d.resource()}


def _copy_bids(d):
    return _copy(d) | {
        "to_date": d.today + timedelta(d.one_of((2, 3, 4))),
        "from_date": d.today,
        "with_energy": d.chance(0.6),
        **d.sometimes(0.5, price_change=10),
    }


def _standing_bid(d):
    bid = {"resource": d.resource(), "service": d.service(), "hours": d.one_of(("9-10", "10", "12"))}
    if d.chance(0.5) and (others := StandingBid.objects.filter(ended_at=None).order_by("pk")):
        other = d.among(others)
        bid |= {"resource": other.resource_id, "service": other.service}
    return bid | {"price": d.price(), **d.sometimes(0.3, last_date=d.today + timedelta(3))}


MOVES = [
    Send("bids", lambda d: _buy_back(d) if d.chance(0.2) else _bids(d), weight=4),
    Send("schedules", _schedule, weight=2),
    Send("energy_bids", _curve, has_form=False),
    Send("withdrawals", lambda d: d.holding("HA")),
    Move("bids-copy", _copy_bids, weight=2),
    Move("schedules-copy", _copy),
    Move("energy-bids-copy", _copy),
    Move("standing-bids-start", _standing_bid, undone_by="standing-bids-end", weight=2),
    Move("standing-bids-end"),
]
CURRENT = [Current(StandingBid, "resource service hours mw price first_date last_date", {"ended_at": None})]


def _hours(standing):
    first, _, last = standing.hours.partition("-")
    return range(int(first), int(last or first) + 1)


@after_step(StandingBid)
def ending_a_standing_bid_leaves_the_others_placed(walk):
    if walk.last.step.name != "standing-bids-end":
        return
    gone = [
        dict(pairs) for (label, *pairs), count in walk.last.difference.items() if label == "bidding.Bid" and count < 0
    ]
    for standing in StandingBid.objects.filter(ended_at=None):
        for bid in gone:
            key = {name: bid[name] for name in ("market", "date", "hour", "resource", "service")}
            is_its = (bid["resource"], bid["service"]) == (standing.resource_id, standing.service)
            is_due = standing.first_date <= bid["date"] <= (standing.last_date or bid["date"])
            if is_its and is_due and bid["hour"] in _hours(standing):
                assert Bid.objects.current().filter(**key).exists(), f"{standing} goes on, with no bid for {key}"
