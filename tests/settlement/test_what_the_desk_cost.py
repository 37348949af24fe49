"""Loss factors and buy-backs, from the desk to the statement."""

import pytest

from market.registry.queries import resources_on, settings_for
from settlement.positions.use import DayUse
from tests.world import (
    DAY,
    amounts,
    bid,
    browser,
    clear_day,
    close,
    dollars,
    pacific,
    replayed,
    send,
    settle,
    usual_day,
)

pytestmark = pytest.mark.usefixtures("market")


def test_the_isos_loss_factors_are_settled_and_replayed_with_or_without_a_schedule(clock, tmp_path):
    usual_day()
    send("alder", "schedules", f"market,date,hour,resource,mw,gmm\nDA,{DAY},12,AGEN,100,1.2")
    factors = (f"DA,{DAY},12,AGEN,1", f"HA,{DAY},12,AGEN,0.9", f"DA,{DAY},12,BGEN,0.95")
    send("operator", "loss_factors", "\n".join(("market,date,hour,resource,gmm", *factors)))
    clear_day()
    clock.move_to(pacific("2006-07-25 08:00"))
    send("operator", "energy_prices", f"date,hour,zone,price\n{DAY},12,NORTH,10\n{DAY},12,SOUTH,10")
    send("birch", "meter", f"date,hour,resource,mwh\n{DAY},12,BGEN,20")
    settle()
    assert amounts("UNINSTRUCTED_ENERGY") == dollars(ALDER=100, BIRCH=-190)
    replayed(DAY, DAY, tmp_path)
    use = DayUse(DAY, settings_for(DAY), resources_on(DAY), congestion={})
    assert use.by_place[12, "SYSTEM"]["ALDER"].deviation() == 10


def test_my_schedule_says_what_a_buy_back_cost():
    usual_day()
    close()
    bid("alder", f"HA,{DAY},12,AGEN,SP,20,10")
    bid("birch", f"HA,{DAY},12,BGEN,SP,50,21")
    close(hour=12)
    table = browser("alder").get("/holdings/", {"date": DAY}).content.decode().partition("What the buy-backs cost")[2]
    assert "10.00" in table
    assert "210.00" in table
