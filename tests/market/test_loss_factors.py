"""The loss factor is the ISO's figure."""

from importlib import import_module
from types import SimpleNamespace

import pytest
from django.apps import apps
from django.db import connection

from market.bidding.models import LossFactor, Schedule
from market.bidding.queries import schedules_by_hour
from tests.world import DAY, browser, close, post, rows, send, usual_day

pytestmark = pytest.mark.usefixtures("market")

PLACE = {"market": "DA", "date": DAY, "hour": 12, "resource": "AGEN"}


def schedule(user, **terms):
    return post(user, "schedules", 201, rows=[PLACE | {"mw": 100} | terms])


def counted_in_settlement():
    found = schedules_by_hour(date=DAY, resource="AGEN")[12]
    return [(row.market, row.mw, row.gmm and str(row.gmm.normalize())) for row in found]


def test_an_scs_own_factor_is_passed_over_with_a_warning():
    (warning,) = schedule("alder", gmm="1.2")["warnings"]
    assert "the ISO's figure" in warning["message"]
    assert rows("alder", "schedules", "gmm") == [(None,)]
    assert counted_in_settlement() == [("DA", 100, None)]
    assert 'name="gmm"' not in browser("alder").get("/schedules/add/").content.decode()
    assert 'name="gmm"' in browser("operator").get("/schedules/add/").content.decode()


def test_what_staff_gave_holds_under_the_scs_later_row_and_after_its_withdrawal():
    schedule("operator", gmm="0.97")
    assert schedule("alder", mw=80, gmm="0.97")["warnings"] == []
    assert schedule("alder", mw=90, gmm="1.2")["warnings"]
    assert counted_in_settlement() == [("DA", 90, "0.97")]
    post("alder", f"schedules/{Schedule.objects.current().get().pk}/remove", reason="Not running.")
    assert counted_in_settlement() == [("DA", 0, "0.97")]


def test_a_factor_given_later_counts_for_the_row_that_stands_and_staff_are_warned_of_an_odd_one():
    schedule("alder")
    (warning,) = post("operator", "loss-factors", 201, rows=[PLACE | {"gmm": "1.200001"}])["warnings"]
    assert "outside the range of loss factors" in warning["message"]
    post("operator", "loss-factors", 201, rows=[PLACE | {"gmm": "0.9"}, PLACE | {"market": "HA", "gmm": "0.95"}])
    assert rows("alder", "schedules", "gmm") == [("0.90",)]
    assert counted_in_settlement() == [("DA", 100, "0.9"), ("HA", 100, "0.95")]


def test_reverting_staffs_schedules_brings_back_the_factor_before_them():
    schedule("operator", gmm="0.97")
    receipt = schedule("operator", mw=50, gmm="0.9")["receipt"]
    post("operator", f"receipts/{receipt}/revert", reason="A slip.")
    assert counted_in_settlement() == [("DA", 100, "0.97")]


@pytest.mark.both_databases
def test_on_upgrading_an_scs_own_factor_stays_only_where_its_market_has_closed():
    usual_day()
    header = "market,date,hour,resource,mw"
    send("alder", "schedules", f"{header}\nDA,{DAY},12,AGEN,1\nDA,2006-07-25,12,AGEN,1")
    send("operator", "schedules", f"{header}\nDA,2006-07-25,13,AGEN,1")
    close()
    send("alder", "schedules", f"{header}\nHA,{DAY},12,AGEN,1\nHA,{DAY},13,AGEN,1")
    close(hour=12)
    Schedule.objects.filter(resource="AGEN").update(gmm=1)
    editor = SimpleNamespace(quote_name=connection.ops.quote_name, execute=connection.cursor().execute)
    import_module("market.bidding.migrations.0007_fill_in_loss_factors").fill_in(apps, editor)
    kept = LossFactor.objects.order_by("date", "market").values_list("market", "date__day", "hour", "gmm")
    assert list(kept) == [("DA", 24, 12, 1), ("HA", 24, 12, 1), ("DA", 25, 13, 1)]
