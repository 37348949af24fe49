import re

import pytest

from tests.world import DAY, browser, pacific, rows, send

pytestmark = pytest.mark.usefixtures("market")


def instruct(*lines):
    send("operator", "dispatch", "\n".join(["date,hour,interval,resource,service,mw", *lines]))


def live(user="alder"):
    return browser(user).get("/live/").content.decode()


def buttons(page):
    return re.findall(r'action="(/dispatch/[^"]+)"', page)


def test_an_order_is_one_banner_for_its_own_sc_until_it_is_acknowledged(clock):
    clock.move_to(pacific("2006-07-24 11:00"))
    instruct(f"{DAY},12,1,AGEN,SP,5", f"{DAY},12,2,AGEN,SP,15", f"{DAY},12,,ASLOW,TEST,9", "2006-07-23,9,,AGEN,SUPP,1")
    page = browser("alder").get("/resources/").content.decode()
    assert "Spinning Reserve: AGEN, 5.00 to 15.00 MW in hour 12, intervals 1-2" in page
    assert "Test: ASLOW, 9.00 MW in hour 12" in page
    assert "Supplemental" not in page
    assert "AGEN" not in live("birch")
    assert "AGEN" in live("alder-viewer")
    assert buttons(live("alder-viewer")) == []
    _, call = buttons(page)
    browser("alder").post(call)
    assert "AGEN" not in live()
    assert "ASLOW" in live()


def test_acknowledging_a_banner_leaves_what_was_instructed_after_it_was_drawn():
    instruct(f"{DAY},12,1,AGEN,SP,5")
    (button,) = buttons(live())
    instruct(f"{DAY},12,2,AGEN,SP,50")
    browser("alder").post(button)
    waiting = [(interval, not at) for interval, at in rows("alder", "dispatch", "interval", "acknowledged_at")]
    assert waiting == [(1, False), (2, True)]
    assert "50.00 MW in hour 12 of 2006-07-24, interval 2" in live()


def test_the_newest_orders_are_shown_and_the_others_counted():
    instruct(*(f"{DAY},{hour},,AGEN,SUPP,5" for hour in range(1, 6)))
    assert re.findall(r"in hour (\d)", live()) == ["5", "4", "3"]
    assert "And 2 more instructions" in live()
