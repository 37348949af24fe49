import json

import pytest

from tests.world import DAY, bid, browser, close, get, pacific, post, refusal, rows, send, usual_day

pytestmark = pytest.mark.usefixtures("market")

NEXT = "2006-07-25"
GRID = f"/grid/?resource=AGEN&date={DAY}"


def cell(hour, mw, price, seen="|"):
    return {f"mw-{hour}-SP": mw, f"price-{hour}-SP": price, f"seen-{hour}-SP": seen}


def energy(hour, mw, seen=""):
    return {f"mw-{hour}-energy": mw, f"seen-{hour}-energy": seen}


def save(fields, url=GRID, **others):
    return browser("alder").post(url, fields | {"others": json.dumps(others)}, follow=True).content.decode()


def test_the_bids_and_schedules_of_several_resources_are_saved_together():
    page = save(cell(1, "30", "10") | energy(1, "200"), ASLOW=cell(2, "5", "self") | energy(2, "50"))
    assert "Accepted 2 bids and 2 energy schedules of 2 resources for the Day-Ahead market of 2006-07-24." in page
    assert rows("alder", "bids", "resource", "hour", "price") == [("AGEN", 1, "10.00"), ("ASLOW", 2, None)]
    assert rows("alder", "schedules", "resource", "mw") == [("AGEN", "200.00"), ("ASLOW", "50.00")]
    save(energy(1, "", seen="200"))
    assert rows("alder", "schedules", "resource") == [("ASLOW",)]


def test_a_fault_in_a_resource_out_of_sight_saves_nothing_and_opens_that_resource():
    page = save(cell(1, "30", "10") | energy(1, "200"), ASLOW=cell(2, "21", "7"))
    assert 'data-resource="ASLOW" data-day' in page
    assert "21.00 is above the 20.00 MW" in page
    assert rows("alder", "bids") == rows("alder", "schedules") == []


def test_faults_in_other_resources_are_listed_beside_those_in_sight():
    page = save(energy(1, "301"), ASLOW=cell(2, "21", "7"))
    assert 'value="301"' in page
    assert "ASLOW, hour 2, Spinning Reserve</a>: 21.00 is above" in page


def test_the_grid_takes_nothing_for_another_scs_resource_or_from_a_broken_page():
    assert "Nothing has changed" in save({}, BGEN=cell(1, "30", "10"))
    page = browser("alder").post(GRID, cell(1, "31", "10") | {"others": "[1"}).content.decode()
    assert "could not be read" in page
    assert 'value="31"' in page
    assert rows("auditor", "bids") == []


def test_a_first_hour_ahead_schedule_keeps_the_day_ahead_terms():
    usual_day()
    send("alder", "schedules", f"market,date,hour,resource,mw,on_demand_mw\nDA,{DAY},12,AGEN,100,9")
    close()
    save(energy(12, "120"), url=f"{GRID}&market=HA")
    assert rows("alder", "schedules", "mw", "on_demand_mw", market="HA") == [("120.00", "9.00")]


def test_the_grid_shows_recent_prices_and_in_hour_ahead_what_is_held_and_costs_to_buy_back():
    usual_day()
    close()

    def noon(**query):
        cells = rows("alder", "grid", resource="AGEN", **query)
        (found,) = (row for row in cells if (row["hour"], row["service"]) == (12, "SP"))
        return found["held_mw"], found["buy_back_price"], found["recent_price"]

    assert noon(date=NEXT) == (None, None, "16.00")
    assert noon(date=DAY, market="HA") == ("30.00", "16.00", "16.00")
    assert 'data-held="30.00" data-buy-back="16.00"' in browser("alder").get(f"{GRID}&market=HA").content.decode()


def test_a_copy_is_previewed_and_changes_every_price_as_far_as_the_cap():
    columns = "market,date,hour,resource,service,mw,price,self_provided"
    bid("alder", f"DA,{DAY},1,AGEN,SP,30,10.05,no", f"DA,{DAY},1,ASLOW,SP,5,240,no", columns=columns)
    bid("alder", f"DA,{DAY},2,AGEN,RU,8,,yes", f"DA,{NEXT},1,AGEN,SP,1,1,no", columns=columns)
    send("alder", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},1,AGEN,100")
    fields = {"from_date": DAY, "to_date": NEXT, "price_change": 10, "with_energy": "yes"}
    page = browser("alder").get("/bids/copy/", fields).content.decode()
    assert "This copies 1 energy schedule and 3 bids of 2 resources from 2006-07-24 to 2006-07-25, 10% dearer." in page
    assert "It replaces 1 bid of 2006-07-25." in page
    assert "The price of 1 bid stops at its cap" in page
    assert rows("alder", "bids", "price", date=NEXT) == [("1.00",)]
    post("alder", "bids/copy", **fields)
    assert rows("alder", "bids", "price", date=NEXT) == [("11.06",), ("250.00",), (None,)]
    assert rows("alder", "schedules", "mw", date=NEXT) == [("100.00",)]


def test_a_refused_copy_names_the_resource_and_copies_nothing():
    bid("alder", f"DA,{DAY},1,AGEN,SP,30,200")
    send("alder", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},1,AGEN,100")
    send("operator", "rules", f"name,value,effective_from\nprice_cap,150,{NEXT}")
    message = refusal("alder", "bids/copy", from_date=DAY, to_date=NEXT, with_energy=True)
    assert message == "AGEN SP: 200.00 is above the price cap of 150"
    assert rows("alder", "schedules", date=NEXT) == []


def findings(user, **query):
    return rows(user, "gate-check", "finding", "resource", "service", "hours", date=DAY, **query)


def test_the_check_before_the_day_ahead_gate_lists_what_is_missing_or_will_be_cut():
    columns = "market,date,hour,resource,service,mw,price,self_provided"
    own = [f"DA,{DAY},5,ASLOW,{service},15,,yes" for service in ("RU", "SP")]
    bid("alder", *own, f"DA,{DAY},1,AGEN,RD,30,3,no", f"DA,{DAY},2,AGEN,RU,30,3,no", columns=columns)
    send("alder", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},2,AGEN,290")
    terms = {"market": "DA", "date": DAY, "hours": "7-9", "zone": "NORTH", "service": "NS", "mw": 5}
    post("delta", "trades/offer", side="BUY", other_sc="ALDER", **terms)
    assert findings("alder") == [
        ("Cut", "ASLOW", "SP", "5"),
        ("Will lapse", "", "NS", "7-9"),
        ("No bids", "AGEN", "", "3-24"),
        ("No bids", "ASLOW", "", "1-4, 6-24"),
        ("No room", "AGEN", "RU", "2"),
        ("No schedule", "AGEN", "", "1"),
        ("No curve", "ASLOW", "", "5"),
    ]
    assert findings("delta") == [("Will lapse", "", "NS", "7-9"), ("No schedule", "DLOAD", "", "1-24")]


def test_the_check_before_the_hour_ahead_gate_lists_forced_buy_backs_of_open_hours(clock):
    send("operator", "rules", "name,value\ncheck_room,yes")
    usual_day()
    close()
    send("alder", "energy_bids", f"date,hour,resource,mw,price\n{DAY},12,AGEN,0,20")
    assert findings("alder", market="HA") == []
    send("alder", "schedules", f"market,date,hour,resource,mw\nHA,{DAY},12,AGEN,290")
    assert findings("alder", market="HA") == [("Bought back", "AGEN", "SP", "12")]
    clock.move_to(pacific("2006-07-24 09:00"))
    assert findings("alder", market="HA") == []
    assert get("alder", "gate-check", date=DAY)["open_hours"] == []


def test_a_bid_that_would_be_left_out_is_not_also_called_missing():
    bid("alder", f"DA,{DAY},1,AGEN,RU,30,200")
    send("operator", "rules", f"name,value,effective_from\nprice_cap,150,{DAY}")
    assert findings("alder")[:2] == [("Left out", "AGEN", "RU", "1"), ("No bids", "AGEN", "", "2-24")]


def test_in_hour_ahead_only_reserve_that_stays_held_or_is_offered_needs_a_curve():
    send("operator", "rules", "name,value\ncheck_room,yes")
    usual_day()
    usual_day(hour=13)
    bid("alder", f"DA,{DAY},12,ASLOW,SP,5,200")
    close()
    assert findings("alder", market="HA") == [("No curve", "AGEN", "", "12-13")]
    bid("alder", f"HA,{DAY},12,AGEN,SP,0,10", f"HA,{DAY},15,ASLOW,SP,5,10")
    assert findings("alder", market="HA") == [
        ("Your buy-back", "AGEN", "SP", "12"),
        ("No curve", "AGEN", "", "13"),
        ("No curve", "ASLOW", "", "15"),
    ]


def test_the_curve_editor_groups_the_hours_that_share_a_curve(clock):
    form = {"date": DAY, "resource": "AGEN", "hour": "7-22", "curve": "0 20\n150 35.5"}
    browser("alder").post("/energy-bids/add/", form)
    assert rows("alder", "curves", "hours", "pairs", date=DAY, resource="AGEN") == [
        ([*range(1, 7), 23, 24], []),
        ([*range(7, 23)], [{"mw": "0.00", "price": "20.00"}, {"mw": "150.00", "price": "35.50"}]),
    ]
    clock.move_to(pacific("2006-07-24 09:30"))
    assert 'name="hour" value="11-22"' in browser("alder").get("/curves/", {"date": DAY}).content.decode()
    assert browser("birch").get("/api/v1/curves/", {"resource": "AGEN"}).status_code == 400


def test_a_curve_cannot_be_reverted_once_its_hour_has_begun(clock):
    receipt = send("alder", "energy_bids", f"date,hour,resource,mw,price\n{DAY},12,AGEN,0,20").receipt.pk
    clock.move_to(pacific("2006-07-24 11:00"))
    assert "has begun" in refusal("alder", f"receipts/{receipt}/revert", reason="A slip.")
    clock.move_to(pacific("2006-07-24 10:59"))
    post("alder", f"receipts/{receipt}/revert", reason="A slip.")
    assert rows("alder", "energy-bids", date=DAY) == []
