"""A change of the settings says which stored bids it puts out."""

import pytest

from tests.world import DAY, bid, browser, inbox, send

pytestmark = pytest.mark.usefixtures("market")


def preview(name, value, **more):
    return browser("admin").get("/rules/add/", {"name": name, "value": value, **more}).content.decode()


def test_a_lower_price_cap_is_previewed_and_each_sc_is_told_of_its_own_bids():
    bid("alder", *(f"DA,{day},{hour},AGEN,SP,30,200" for day in (DAY, "2006-07-25") for hour in (1, 2)))
    bid("birch", f"DA,{DAY},1,BGEN,SP,30,151", f"DA,{DAY},2,BGEN,SP,30,150")
    assert "puts out 5 stored bids of 2 SCs, for 2006-07-24 to 2006-07-25" in preview("price_cap", 150)
    assert "puts out 2 stored bids of 1 SC, for 2006-07-25" in preview("price_cap", 150, effective_from="2006-07-25")
    assert "puts out" not in preview("price_cap", 200)
    assert "puts out" not in inbox("birch")
    send("admin", "rules", "name,value\nprice_cap,150")
    assert "puts out 1 bid of yours" in inbox("birch")
    assert "BGEN SP: 151.00 is above the price cap of 150" in inbox("birch")
    assert "AGEN" not in inbox("birch")
    assert "puts out 1 stored bid of 1 SC" in preview("price_cap", 149)
