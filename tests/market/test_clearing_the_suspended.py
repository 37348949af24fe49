"""The markets check a suspension themselves, whatever rows are stored."""

from datetime import timedelta

import pytest
from django.utils import timezone

from market.registry.models import Restriction
from tests.world import DAY, bid, close, post, rows, send, usual_day, work

pytestmark = pytest.mark.usefixtures("market")


def suspend_leaving_its_bids(sc):
    Restriction.objects.create(sc_id=sc, kind="SUSPENDED", at=timezone.now())


def awards(**where):
    return sorted(rows("operator", "awards", "resource", "kind", "mw", **where))


def test_a_stored_bid_of_a_suspended_sc_is_left_out():
    usual_day()
    suspend_leaving_its_bids("ALDER")
    close()
    assert awards() == [("BGEN", "SOLD", "50.00")]
    assert "ALDER is suspended" in str(rows("alder", "outcomes"))


@pytest.mark.parametrize(("total", "changes"), [(60, []), (10, [("AGEN", "BUY_BACK", "20.00")])])
def test_hour_ahead_it_can_only_lower_what_it_holds(total, changes):
    usual_day()
    close()
    send("operator", "requirements", f"market,date,hour,zone,service,mw\nHA,{DAY},12,SYSTEM,SP,70")
    bid("alder", f"HA,{DAY},12,AGEN,SP,{total},1")
    suspend_leaving_its_bids("ALDER")
    close(hour=12)
    assert awards(market="HA", resource="AGEN") == changes


@pytest.mark.parametrize("sheet", ["amendments", "purchases"])
def test_its_losing_bid_wins_nothing_later(sheet, clock):
    usual_day()
    close()
    if sheet == "purchases":
        close(hour=12)
    before = awards()
    clock.shift(timedelta(minutes=1))
    post("compliance", "participants/BIRCH/suspend", reason="Unpaid.")
    send("operator", sheet, f"date,hour,zone,service,mw\n{DAY},12,SYSTEM,SP,10")
    work()
    assert awards() == before
