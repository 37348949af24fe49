import re
from datetime import timedelta

import pytest

from market.public.disclosure import publish_due_files
from market.public.models import Alias, BidFile
from market.registry.models import Setting
from market.timetable.models import Correction
from portal.refusals import Refused
from tests.world import DAY, actor, browser, clear_day, close, pacific, parse_csv, post, rows, send, usual_day

NEXT = DAY + timedelta(1)


def disclose(days, start="", is_case=False):
    send("operator", "rules", f"name,value,effective_from\nbid_disclosure_days,{days},{start}", is_case)


def files_at(clock, time):
    clock.move_to(pacific(time))
    publish_due_files(actor())
    return {
        name: parse_csv(browser().get(f"/bid-files/{key}/bids.csv").content)
        for key, name in rows(None, "bid-files", "id", "file")
    }


def test_a_visitor_sees_prices_gates_and_bulletins_and_no_sc(market):
    usual_day()
    assert "will be published by 2006-07-23 13:00" in browser().get("/").text
    close()
    post("operator", "bulletins/publish", subject="A <hot> week", body="Expect high demand.")
    page = browser().get("/").text
    today, _, tomorrow = page.partition("Tomorrow: Day-Ahead prices, 2006-07-24")
    assert "They have not been published" in today
    assert re.search(r"<title[^>]*>16</title>", tomorrow)
    assert "Hour-Ahead market of 2006-07-24, hour 1" in page
    assert "A &lt;hot&gt; week" in page
    assert 'class="button primary" href="/sign-in/"' in page
    assert [word for word in ("ALDER", "AGEN", "Disclosed bids") if word in page] == []


def test_a_members_home_page_still_learns_that_its_session_has_ended(market):
    assert browser().get("/", headers={"X-Live": "1"}).url == "/sign-in/?next=/"
    assert browser().get("/today/", headers={"X-Live": "1"}).status_code == 200


@pytest.mark.both_databases
def test_old_bids_are_published_under_stable_codes_in_the_codes_order(market, clock):

    disclose(2, DAY)
    clock.shift(timedelta(minutes=1))
    for day in (DAY, NEXT):
        usual_day(day)
        clear_day(day)
    # The first name gets the last code.
    Alias.objects.bulk_create([Alias(kind="SC", real_code="ALDER", code="SC-Z")])
    assert files_at(clock, "2006-07-26 23:59") == {}
    assert list(files_at(clock, "2006-07-27 00:00")) == ["bids-2006-07-24-v1.csv"]
    second, first = files_at(clock, "2006-07-28 00:00").values()
    assert [(row["mw"], row["price"]) for row in first] == [("50.00", "16.00"), ("30.00", "10.00")]
    assert [row | {"date": str(DAY)} for row in second] == first
    assert [word for word in ("ALDER", "BIRCH", "GEN", "NORTH", "SOUTH") if word in str(first)] == []
    assert "Bids of 2006-07-25" in browser().get("/").text

    correction = Correction.objects.create(date=DAY, reason="test", started_at=actor().now)
    assert len(files_at(clock, "2006-07-29 00:00")) == 2
    Correction.objects.filter(pk=correction.pk).update(published_at=actor().now)
    assert files_at(clock, "2006-07-29 00:01")["bids-2006-07-24-v2.csv"] == first


def test_no_way_of_back_dating_the_setting_discloses_a_day(market, clock):
    usual_day()
    disclose(1, NEXT)
    clock.move_to(pacific("2006-07-23 10:01"))
    with pytest.raises(Refused, match="made in secret, and stay so; use 2006-07-25 or later"):
        disclose(1, DAY - timedelta(5))
    clear_day()
    with pytest.raises(Refused, match="market has closed"):
        disclose(1)
    Setting.objects.create(name="bid_disclosure_days", value="1", effective_from=None)
    disclose(5, NEXT)  # The terms that are recorded now have the undated row too.
    assert files_at(clock, "2007-01-01 00:00") == {}
    assert not BidFile.objects.exists()
