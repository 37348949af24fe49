"""Calls, instructions, readings, prices, back-downs and Black Starts."""

from market.operations.models import BlackStart
from market.registry.models import Contract
from tests.walk.declaring import Move, Send, after_step
from tests.world import post

_RESERVES = ("SP", "NS", "RR")


def _call(d):
    return {**d.region(d.hour("running RT")), "first_interval": d.one_of((4, 5)), "last_interval": 6}


def _reading(d):
    resource = d.resource(max_mw__gte=80)
    return {**d.hour("over"), "resource": resource, "mwh": d.one_of((0, 20, 58, 61.5, 75))}


def _black_start(d):
    place = d.hour("running over")
    contract = d.one_of(Contract.objects.filter(service="BS", valid_from__lte=place["date"]).order_by("pk"))
    return {**place, "resource": contract.resource_id, "succeeded": d.chance(0.8)}


def _disclosure(d):
    return {**d.hour("HA RT"), "resource": "BUNIT", "part": "BPART", "service": "NS"}


def opening():
    post("operator", "calls/make", date="2006-07-31", hour=9, zone="SYSTEM", first_interval=3, last_interval=6, mw=8)


MOVES = [
    Move("calls-make", _call, weight=3),
    Move("calls-raise", lambda d: {"mw": d.row.mw + 5}),
    Move("calls-end"),
    Move("calls-adopt-price", undone_by="calls-withdraw-price", weight=2),
    Move("calls-withdraw-price"),
    Send("dispatch", lambda d: {**d.holding("RT running over", _RESERVES), "mw": 5}, weight=2),
    Move("dispatch-acknowledge"),
    Move("dispatch-acknowledge-order"),
    Move("dispatch-acknowledge-all", weight=0.5),
    Move("labels-add", lambda d: d.hour("running"), weight=0.5),
    Move("labels-lift"),
    Send("meter", _reading, weight=3),
    Send("energy_prices", lambda d: {**d.hour("running over"), "price": d.one_of((-5, 30, 44.25))}),
    Send("voltage", lambda d: {**d.hour("RT running over"), "resource": "AGEN", "price": 30}),
    Move("voltage-back-down", lambda d: {**d.hour("RT running"), "first_interval": 4}),
    Send("black_starts", _black_start),
    Send("disclosures", _disclosure, weight=0.5),
]


@after_step(BlackStart, Contract)
def every_black_start_has_its_contract(walk):
    """Without one, nobody's day can be settled."""
    for start in BlackStart.objects.current():
        contracts = Contract.objects.filter(resource=start.resource_id, service="BS", valid_from__lte=start.date)
        assert contracts.exclude(valid_to__lt=start.date).exists(), f"the start of {start} has none"
