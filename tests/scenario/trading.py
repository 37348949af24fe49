"""A loss factor, and a standing trade that nobody has accepted."""

from tests.scenario.base import DAYS, FIRST
from tests.world import post, send


def before_the_gates():
    for day in DAYS:
        send("operator", "loss_factors", f"market,date,hour,resource,gmm\nDA,{day},12,AGEN,0.98")
    deal = {"side": "SELL", "other_sc": "DELTA", "service": "EN", "zone": "NORTH", "hours": "12", "mw": 5}
    post("alder", "standing-trades/offer", first_date=FIRST, **deal)
