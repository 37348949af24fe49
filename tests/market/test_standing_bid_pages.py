"""A standing bid's page says what it has placed, and what is in its way."""

import pytest

from tests.market.test_overlapping_decisions import decide, end, stand
from tests.world import rows

pytestmark = pytest.mark.usefixtures("market")


def test_a_second_standing_bid_says_that_it_waits_and_the_first_says_what_takes_over():
    first, second = stand(hours="1-2"), stand(hours="2")
    assert "placed 14 bids" in first["message"]
    assert "placed 0 bids" in second["message"]
    assert f"In hour 2, standing bid {first['id']} comes first" in second["warnings"][0]
    assert "other standing bids fill 7 hours" in end(first)["message"]
    assert rows("alder", "standing-bids", "status") == [("Running",), ("Ended",)]
    decide("suspend")
    assert rows("alder", "standing-bids", "status") == [("Stopped",), ("Ended",)]
