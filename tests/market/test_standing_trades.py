"""A trade that is agreed once, and entered in each Day-Ahead market as it opens."""

import re

import pytest

from market.bidding.recurring_trades import enter_due_days
from portal.accounts.actors import Actor
from portal.jobs.kinds import GENERAL
from portal.jobs.ticks import STEPS
from tests.world import DAY, browser, inbox, pacific, post, refusal, rows

pytestmark = pytest.mark.usefixtures("market")

DEAL = {"side": "SELL", "other_sc": "DELTA", "service": "EN", "zone": "NORTH", "hours": "12", "mw": 100}


def offer(user="alder", **terms):
    return post(user, "standing-trades/offer", **DEAL | {"first_date": DAY} | terms)["id"]


def days_traded():
    return [int(day[-2:]) for (day,) in rows("delta", "trades", "date", status="MATCHED")]


def test_it_is_entered_once_accepted_and_on_each_day_that_opens_until_it_is_ended(clock):
    standing = offer()
    assert days_traded() == []
    assert "does not wait for you" in refusal("alder", f"standing-trades/{standing}/accept")
    post("delta", f"standing-trades/{standing}/accept")
    assert days_traded() == [24, 25, 26, 27, 28, 29, 30]

    cancelled = rows("delta", "trades", "id", date="2006-07-26")[0][0]
    post("delta", f"trades/{cancelled}/cancel")
    clock.move_to(pacific("2006-07-24 08:00"))
    assert enter_due_days in STEPS[GENERAL]
    for _ in range(2):
        enter_due_days(Actor.system("scheduler"))
    assert days_traded() == [24, 25, 27, 28, 29, 30, 31]

    assert post("delta", f"standing-trades/{standing}/end")["days"] == 6
    assert "DELTA ended a standing trade" in inbox("alder")
    clock.move_to(pacific("2006-07-25 08:00"))
    enter_due_days(Actor.system("scheduler"))
    assert days_traded() == [24]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"other_sc": "ALDER"}, "another Scheduling Coordinator"),
        ({"mw": 401}, "have 400 MW"),
        ({"hours": "noon"}, "is not an hour"),
        ({"first_date": "2006-07-01", "last_date": "2006-07-23"}, "is before its first open day, 2006-07-24"),
        ({}, "The same terms already wait for DELTA"),
    ],
)
def test_an_offer_that_cannot_stand_is_refused(terms, message):
    offer()
    assert message in refusal("alder", "standing-trades/offer", **DEAL | {"first_date": DAY} | terms)


def test_a_day_beyond_the_sellers_size_is_told_of_once_without_the_size_and_is_tried_again(clock):
    post("delta", f"standing-trades/{offer(mw=300, first_date='2006-07-31')}/accept")
    clock.move_to(pacific("2006-07-24 08:00"))
    other = post("alder", "trades/offer", **DEAL | {"mw": 200, "market": "DA", "date": "2006-07-31"})["id"]
    for _ in range(2):
        enter_due_days(Actor.system("scheduler"))
    assert "have 400 MW" in inbox("alder")
    assert "400" not in inbox("delta")
    assert inbox("delta").count("is not entered for 2006-07-31") == 1
    post("alder", f"trades/{other}/cancel")
    enter_due_days(Actor.system("scheduler"))
    assert days_traded() == [31]


def test_a_block_is_accepted_only_with_the_hours_that_were_seen():
    first = post("alder", "trades/offer", **DEAL | {"hours": "7-9", "market": "DA", "date": DAY})["id"]
    delta = browser("delta")

    def seal():
        return re.search(r'name="seen" value="([^"]+)"', delta.get("/trade-blocks/").content.decode())[1]

    seen = seal()
    post("alder", f"trades/{first + 1}/cancel")
    page = delta.post(f"/trades/{first}/accept-block/", {"seen": seen}).content.decode()
    assert "The offer was 100.00 MW in hours 7-9, and is now 100.00 MW in hours 7, 9." in page
    assert days_traded() == []
    delta.post(f"/trades/{first}/accept-block/", {"seen": seal()})
    assert days_traded() == [24, 24]


def test_only_its_two_sides_traders_can_answer_it():
    standing = offer()
    for verb in ("accept", "end"):
        post("birch", f"standing-trades/{standing}/{verb}", 404)
        post("alder-viewer", f"standing-trades/{standing}/{verb}", 403)
    assert rows("delta", "standing-trades", "status") == [("WAITING",)]
