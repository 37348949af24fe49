"""What the operator tells a market before it clears."""

from datetime import timedelta

from market.operations.models import BlackStartNeed, DemandForecast, VoltageSchedule
from tests.walk.declaring import Current, Move, Send
from tests.walk.opening import ZONES


def _requirement(d):
    return {**d.region(d.open_market()), "service": d.service(), "mw": d.one_of((0, 15, 60))}


def _congestion(d):
    """An hour that has a requirement for the whole system cannot be congested."""
    return d.open_market() | d.sometimes(0.7, hour=11)


def _zone_limit(d):
    return {**d.open_market(), "service": d.service(), d.one_of(("min_mw", "max_mw")): d.mw()}


def _forecast(d):
    place = d.hour("DA")
    return [place | {"zone": zone, "mw": d.one_of((80, 900))} for zone in ZONES]


def _day_with(d, model):
    return d.one_of(model.objects.current().filter(date__gte=d.today).order_by("pk").values_list("date", flat=True))


def _repeat(d):
    day = _day_with(d, VoltageSchedule)
    return {"from_date": day, "date": day + timedelta(1)}


MOVES = [
    Send("requirements", _requirement, weight=2),
    Send("loss_factors", lambda d: {**d.open_market(), "gmm": d.one_of((0.95, 1.02))}),
    Send("congestion", _congestion),
    Send("zone_limits", _zone_limit),
    Send("intertie_limits", lambda d: {**d.open_market(), "intertie": "TIE", "up_mw": d.mw()}),
    Send("demand_forecast", _forecast),
    Move("demand-forecast-require", lambda d: {"date": _day_with(d, DemandForecast)}),
    Send("voltage_schedules", lambda d: {**d.hour("DA HA RT"), "kv": d.one_of((230, 232))}),
    Move("voltage-schedules-repeat", _repeat),
    Move("voltage-schedules-acknowledge"),
    Move("voltage-schedules-acknowledge-all", weight=0.5),
    Send("black_start_needs", weight=0.5),
    Move("bulletins-publish", weight=0.5),
]
CURRENT = [Current(BlackStartNeed, "zone valid_from mw units")]
