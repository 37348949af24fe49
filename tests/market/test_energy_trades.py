"""Energy is traded like a service, within the seller's size."""

import pytest

from tests.world import DAY, post, refusal, rows, send

pytestmark = pytest.mark.usefixtures("market")

DEAL = {"market": "DA", "date": DAY, "zone": "NORTH", "service": "EN"}
FILE = "market,date,hour,zone,service,seller,buyer,mw\n"


def offer(user, side, other_sc, mw, hours="7-9"):
    return post(user, "trades/offer", side=side, other_sc=other_sc, mw=mw, hours=hours, **DEAL)["id"]


def test_energy_is_offered_on_a_page_and_matched_by_a_file():
    offer("alder", "SELL", "DELTA", 250, hours="7")
    send("delta", "trades", f"{FILE}DA,{DAY},7,NORTH,Energy,ALDER,DELTA,250")
    assert rows("delta", "trade-blocks", "service", "status") == [("EN", "MATCHED")]


def test_an_sc_sells_no_more_energy_in_an_hour_than_its_resources_have():
    offer("alder", "SELL", "DELTA", 300)
    message = refusal("alder", "trades/offer", side="SELL", other_sc="BIRCH", mw="100.01", hours="9-10", **DEAL)
    assert (
        message
        == f"ALDER would sell 400.01 MW of energy in hour 9 of {DAY}, but all its resources together have 400 MW"
    )
    offer("alder", "SELL", "BIRCH", 100)
    assert "have 0 MW" in refusal("outsider", "trades/offer", side="SELL", other_sc="DELTA", mw=1, hours="1", **DEAL)


def test_a_buyer_learns_nothing_of_the_sellers_size_and_the_seller_cannot_accept_beyond_it():
    block = offer("delta", "BUY", "ALDER", 401)
    assert "have 400 MW" in refusal("alder", f"trades/{block}/accept-block")
    assert "have 400 MW" in refusal("alder", f"trades/{block}/accept")
    post("alder", f"trades/{block}/counter", hours="7-9", mw=400)


def test_staff_and_cases_are_warned_of_a_sale_beyond_the_sellers_size():
    for user in ("operator", None):
        warnings = send(user, "trades", f"{FILE}DA,{DAY},7,NORTH,EN,ZULU,DELTA,5", is_case=not user).warnings
        assert any("have 0 MW" in warning.message for warning in warnings)
