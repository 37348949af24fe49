"""A gap is open, in hand or in use, and what the control room offers for it comes true."""

import html
import re
from datetime import timedelta

import pytest

from tests.market.test_control_room import NEED, cover, follow
from tests.market.test_mending import gate, preview
from tests.world import (
    DAY,
    bid,
    browser,
    clear_day,
    close,
    get,
    inbox,
    pacific,
    post,
    refusal,
    replayed,
    rows,
    send,
    settle,
    usual_day,
    work,
)

pytestmark = pytest.mark.usefixtures("market")

RAISE = {"date": DAY, "hour": 12, "zone": "SYSTEM", "service": "SP"}


def checking_room():
    send("operator", "rules", "name,value\ncheck_room,yes")


def out(code, *hours, max_mw=0):
    send("operator", "outages", "date,hour,resource,max_mw\n" + "".join(f"{DAY},{h},{code},{max_mw}\n" for h in hours))


def states(**place):
    return tuple(float(cover(**place)[name]) for name in ("open_mw", "in_hand_mw", "in_use_mw"))


def page(path="/control-room/"):
    return html.unescape(browser("operator").get(path).content.decode())


def buttons():
    return [{"url": url} for url in re.findall(r'class="button small" href="(/(?:remedies|calls)/[^"]+)"', page())]


@pytest.mark.both_databases
def test_one_remedy_covers_neighbouring_hours_from_units_that_can_deliver_and_replays_alike(tmp_path):
    checking_room()
    for hour in (12, 13):
        usual_day(hour=hour)
        bid("alder", f"DA,{DAY},{hour},AGEN,SP,120,10")
    send("operator", "requirements", f"{NEED}DA,{DAY},13,SYSTEM,SP,40")
    close()
    out("AGEN", 12, 13)
    assert "hours 12-13" in page()
    (button,) = buttons()
    assert "This buys 90.00 MW·h for $1,440.00. Nothing stays open." in follow(button, preview=True)
    post("operator", "remedies/cover", date=DAY, hour=12, last_hour=13, zone="SYSTEM", way="AMENDMENT")
    assert (states(), buttons()) == ((0, 50, 0), [])  # Its job has not run yet.
    work()
    assert rows("operator", "awards", "resource", "mw", kind="AMENDED") == [("BGEN", "50.00"), ("BGEN", "40.00")]
    assert "Hour 12: 50.00 MW more of SP.\nHour 13: 40.00 MW more of SP." in inbox("birch")
    assert states() == states(hour=13) == (0, 0, 0)
    assert "Nothing is open" in refusal("operator", "remedies/cover", date=DAY, hour=12, zone="SYSTEM", way="AMENDMENT")

    out("AGEN", 12, 13, max_mw=300)
    close(hour=12)
    post("operator", f"markets/{gate(hour=12)}/reopen", reason="A slip.")
    clear_day()
    send("operator", "energy_prices", f"date,zone,12,13\n{DAY},NORTH,40,40\n{DAY},SOUTH,40,40")
    assert settle()["status"] == "DONE"
    replayed(DAY, DAY, tmp_path)


def test_what_the_hour_ahead_market_will_buy_is_in_hand_and_no_raise_is_offered_for_it():
    checking_room()
    usual_day()
    close()
    close(hour=1)
    out("AGEN", 12)
    assert (states(), buttons()) == ((30, 0, 0), [])
    assert "No Hour-Ahead bid so far would close it" in page()
    bid("birch", f"HA,{DAY},12,BGEN,SP,40,18")
    assert (states(), buttons()) == ((10, 20, 0), [])
    bid("alder", f"HA,{DAY},12,ASLOW,RU,20,30")  # A better service stands in.
    assert states() == (0, 30, 0)
    assert "No gap is open" in page()
    assert "The Hour-Ahead market closes it at 2006-07-24 09:00" in page()
    close(hour=12)
    assert states() == (0, 0, 0)


def test_a_gap_that_has_a_remedy_is_never_left_out_for_sooner_ones_that_have_none():
    send("operator", "requirements", NEED + "".join(f"DA,{DAY},{hour},SYSTEM,RD,5\n" for hour in range(2, 12, 2)))
    usual_day()
    close()
    out("AGEN", 12)
    assert (len(buttons()), "and 1 more" in page()) == (1, True)


def test_no_amendment_is_offered_or_taken_during_a_correction():
    usual_day()
    close()
    out("AGEN", 12)
    post("operator", "corrections/start", date=DAY, reason="A check.")
    assert not buttons()
    assert "No amendment can buy while the day is being corrected" in page()
    assert "nothing would be bought" in refusal("operator", "remedies/amend", **RAISE, mw=30)


def test_a_raise_is_undone_by_itself_or_with_its_market_and_the_list_says_so():
    usual_day()
    send("operator", "requirements", f"{NEED}HA,{DAY},12,SYSTEM,SP,52")
    close()
    first, second = (post("operator", "remedies/raise-requirement", **RAISE, mw=mw) for mw in (5, 7))
    assert "belongs to a remedy" in refusal("operator", f"receipts/{second['receipt']}/revert", reason="No.")
    assert "Undo that one first" in refusal("operator", f"remedies/{first['id']}/undo")
    post("operator", f"remedies/{second['id']}/undo")
    assert rows("operator", "requirements", "mw", market="HA") == [("57.00",)]
    assert cover()["required_mw"] == "52.00"
    assert rows("operator", "remedies", "status") == [("Undone",), ("Active",)]
    assert "1 raised requirement" in preview(f"markets/{gate()}/reopen")
    post("operator", f"markets/{gate()}/reopen", reason="A slip.")
    assert rows("operator", "requirements", "mw", market="HA") == [("52.00",)]
    assert rows("operator", "remedies", "status") == [("Undone",), ("Undone",)]


def test_a_trip_is_called_once_for_its_energy_and_the_reserve_is_then_in_use(clock):
    usual_day()
    send("alder", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},12,ASLOW,25")
    close()
    close(hour=12)
    clock.move_to(pacific("2006-07-24 11:05"))
    post("operator", "outage-reports/report", resource="ASLOW", max_mw=0, ends_at=f"{DAY}T12:00")
    assert "ASLOW has lost 25.00 MW of energy" in page()
    (button,) = buttons()
    assert "25.00 of 25.00 MW were called" in follow(button)
    assert (states(), buttons()) == ((0, 0, 25), [])
    assert "Replacement Reserve must restore it by 12:10" in page()


def test_an_outage_that_has_ended_leaves_no_gap_for_the_rest_of_its_hour(clock):
    usual_day()
    close()
    send("operator", "outages", f"date,hour,interval,resource,max_mw\n{DAY},12,1,AGEN,0")
    clock.move_to(pacific("2006-07-24 11:09"))
    assert states() == (30, 0, 0)
    clock.move_to(pacific("2006-07-24 11:10"))
    assert states() == (0, 0, 0)


def test_a_trial_counts_a_zones_unmet_minimum_and_says_when_its_inputs_have_changed(clock):
    usual_day()
    limit = "market,date,hour,zone,service,min_mw\n" + f"DA,{DAY},12,SOUTH,SP,"
    send("operator", "zone_limits", limit + "80")
    post("operator", "trials/run", date=DAY)
    work()
    assert "by 30.00 MW of a zone's minimum" in page("/trial-clearing/")
    clock.shift(timedelta(minutes=1))
    bid("alder", f"DA,{DAY + timedelta(1)},12,AGEN,SP,30,10")
    assert not get("operator", "trial-clearing")["changed_since"]
    send("operator", "zone_limits", limit + "40")
    assert "out of date, because these have changed since: zone limits" in page("/trial-clearing/")


def test_each_published_correction_shows_what_it_changed_and_an_sc_sees_only_its_own():
    usual_day()
    close()
    corrections = []
    for mw in (25, 28):
        corrections.append(post("operator", "corrections/start", date=DAY, reason="Mistyped.")["id"])
        send("operator", "requirements", f"{NEED}DA,{DAY},12,SYSTEM,SP,{mw}")
        post("operator", f"corrections/{corrections[-1]}/run")
        work()
    first, second = (get("operator", f"corrections/{each}")["changes"] for each in corrections)
    assert ("50 → 25" in first[0], len(first), "25 → 28" in second[0], len(second)) == (True, 1, True, 1)

    def cells(user, correction):
        return re.findall(r'data-label="[^"]*">([^<]*)<', browser(user).get(f"/corrections/{correction}/").text)

    auction = ["Day-Ahead", "12", "SYSTEM", "Spinning Reserve", "16.00", "10.00", "50.00", "25.00"]
    assert cells("birch", corrections[0])[:13] == [*auction, "12", "BGEN", "Spinning Reserve", "20.00", "0.00"]
    assert cells("alder", corrections[1])[8:13] == ["12", "AGEN", "Spinning Reserve", "25.00", "28.00"]
    assert "AGEN" not in cells("birch", corrections[0])


@pytest.mark.parametrize(
    ("form", "day"),
    [("zone-limits/add", 25), ("intertie-limits/add", 25), ("markets/close-day", 25), ("amendments/add", 24)],
)
def test_a_form_starts_on_a_day_that_takes_its_rows(clock, form, day):
    usual_day(DAY + timedelta(1))
    usual_day()
    clock.move_to(pacific("2006-07-23 14:00"))
    assert re.search(r'name="date"[^>]*value="([^"]+)"', page(f"/{form}/"))[1] == f"2006-07-{day}"
