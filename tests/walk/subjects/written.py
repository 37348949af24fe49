"""Calls for energy, own prices, back-downs' acknowledgement and bands of power factor."""

from collections import defaultdict
from decimal import Decimal

from market.operations.models import CalledReserve, Instruction, PowerFactorBand
from market.operations.stack import Instructed
from tests.walk.declaring import Current, Move, Send, after_step


def _call(d):
    place = {**d.region(d.hour("running RT")), "first_interval": d.one_of((4, 5)), "last_interval": 6}
    return place | {"direction": d.one_of(("UP", "DOWN"))}


def _own_price(d):
    return {**d.hour("running over"), "resource": d.resource(kind="GENERATOR"), "price": d.one_of((-5, 70))}


def _band(d):
    terms = d.one_of(({"exempt": True}, {"lagging": 0.85}))
    return {"resource": d.resource(kind="GENERATOR"), "valid_from": d.day(), "reason": "Agreed.", **terms}


MOVES = [
    Move("calls-energy", _call, weight=2),
    Move("voltage-acknowledge", weight=0.5),
    Send("resource_prices", _own_price),
    Send("power_factor_bands", _band, weight=0.3),
]
CURRENT = [Current(PowerFactorBand, "resource valid_from valid_to lagging leading exempt")]


@after_step(CalledReserve, Instruction)
def calls_claim_no_more_supplemental_energy_than_is_instructed(walk):
    claimed = defaultdict(Decimal)
    for share in CalledReserve.objects.filter(service="SUPP", released_at=None).select_related("call"):
        claimed[share.date, share.hour, share.interval, share.resource_id, share.call.sign] += share.mw
    for (day, hour, interval, code, sign), mw in claimed.items():
        instructed = Instructed(day, hour).mw(code, "SUPP", interval)
        assert mw <= sign * instructed, f"calls claim {sign * mw} MW of {code}, which was told {instructed}"
