"""Changing what is held, and what the desk says that it will cost."""

import pytest

from tests.market.test_portfolio import GRID, cell, energy, save
from tests.world import DAY, bid, browser, close, get, pacific, post, rows, send, usual_day

pytestmark = pytest.mark.usefixtures("market")

HOUR_AHEAD = f"{GRID}&market=HA"


def findings(user, kind, **query):
    return [row for row in rows(user, "gate-check", date=DAY, **query) if row["finding"] == kind]


def page(url, user="alder"):
    return browser(user).get(url).content.decode()


def test_a_holding_is_lowered_by_its_total_alone_and_the_check_says_what_that_may_cost():
    usual_day()
    close()
    assert "Nothing was saved" in save(cell(12, "31", ""), url=HOUR_AHEAD)
    assert "Accepted 1 bid" in save(cell(12, "20", ""), url=HOUR_AHEAD)
    (finding,) = findings("alder", "Your buy-back", market="HA")
    assert (finding["hours"], finding["likely_cost"]) == ("12", "160.00")
    assert "10.00 MW bought back" in finding["problem"]
    assert "$2,500.00 at the most" in finding["problem"]


def test_the_grid_counts_an_approved_transfer_and_opens_on_a_resource_that_holds_something():
    usual_day()
    bid("alder", f"DA,{DAY},12,AGEN,SP,30,200", f"DA,{DAY},12,ASLOW,SP,20,10")
    close()
    assert 'data-resource="ASLOW" data-day' in page(f"/grid/?date={DAY}&market=HA")
    ends = {"service": "SP", "from_resource": "ASLOW", "to_resource": "AGEN"}
    transfer = post("alder", "transfers/ask", date=DAY, hour=12, mw=15, **ends)["id"]
    post("operator", f"transfers/{transfer}/approve")
    cells = rows("alder", "grid", "resource", "held_mw", "buy_back_price", date=DAY, market="HA")
    assert [each for each in cells if each[1]] == [("AGEN", "15.00", "16.00"), ("ASLOW", "5.00", "16.00")]


def test_a_decimal_comma_in_one_cell_says_nothing_of_another():
    save(cell(1, "12,5", "7.25") | cell(2, "1.500", "3,5"))
    assert rows("alder", "bids", "mw", "price") == [("12.50", "7.25"), ("1.50", "3.50")]


def test_the_grid_asks_the_markets_own_rule_what_a_schedule_leaves():
    answer = browser("alder").get("/grid/", {"resource": "ASLOW", "date": DAY, "room_at": ["95", "x"]}).json()
    assert answer == {"95": {"RU": "5.00", "RD": "75.00", "SP": "5.00", "NS": "5.00", "RR": "5.00"}, "x": {}}


def test_a_refused_curve_leads_back_to_its_editor():
    editor = f"/curves/?date={DAY}&resource=AGEN"
    form = {"back": editor, "date": DAY, "resource": "AGEN", "hour": "7-9"}
    response = browser("alder").post("/curves/save/", form | {"curve": "0 30\n150 20"}, follow=True)
    assert response.redirect_chain[-1][0] == editor
    assert "The curve was not saved" in response.content.decode()
    response = browser("alder").post("/curves/save/", form | {"curve": "0 30\n150 40,5"}, follow=True)
    assert "Saved the curve of AGEN for hours 7-9" in response.content.decode()
    assert rows("alder", "energy-bids", "price", hour=7) == [("30.00",), ("40.50",)]


@pytest.mark.parametrize(
    ("user", "url", "day"),
    [
        ("alder", "/trades/add/", "2006-07-26"),
        ("operator", "/congestion/add/", "2006-07-26"),
        ("alder", "/standing-trades/offer/", "2006-07-26"),
        ("alder", "/transfers/ask/", "2006-07-25"),
    ],
)
def test_a_form_starts_from_a_day_that_is_open(clock, user, url, day):
    bid("alder", "DA,2006-07-26,1,AGEN,SP,30,10")
    clock.move_to(pacific("2006-07-24 23:30"))
    assert f'date" value="{day}"' in page(url, user)


def test_the_check_shows_unbalanced_mw_and_their_likely_cost():
    save(energy(12, "100") | energy(13, "40"))
    send("delta", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},12,DLOAD,150")
    assert findings("delta", "Unbalanced") == []
    send("operator", "rules", "name,value\nbind_schedules,yes")
    assert "no recent price" in findings("delta", "Unbalanced")[0]["problem"]

    prices = ("21,12,,NORTH,999", "22,12,,NORTH,40", "22,12,1,NORTH,100", "22,13,,NORTH,10")
    send("operator", "energy_prices", "date,hour,interval,zone,price" + "".join(f"\n2006-07-{row}" for row in prices))
    send("operator", "loss_factors", f"market,date,hour,resource,gmm\nDA,{DAY},12,AGEN,0.9")
    send("operator", "trades", f"market,date,hour,zone,service,seller,buyer,mw\nDA,{DAY},12,NORTH,EN,ALDER,DELTA,150")
    assert findings("delta", "Unbalanced") == []
    short, over = findings("alder", "Unbalanced")
    assert (short["hours"], short["likely_cost"], over["hours"], over["likely_cost"]) == (
        "12",
        "3000.00",
        "13",
        "-400.00",
    )
    assert "lack 60.00 MW" in short["problem"]


def test_a_resources_day_shows_its_derates():
    derates = "".join(f"\n{DAY},{when},AGEN,{mw}" for when, mw in (("12,", 80), ("13,", 80), ("14,5", 0), ("14,6", 0)))
    send("alder", "outages", f"date,hour,interval,resource,max_mw{derates}")
    outages = get("alder", "performance-day", date=DAY, resource="AGEN")["outages"]
    assert [(each["hours"], each["intervals"], each["max_mw"]) for each in outages] == [
        ("12-13", "all", "80.00"),
        ("14", "5-6", "0.00"),
    ]
    assert "Outages and derates" in page(f"/performance-day/?date={DAY}&resource=AGEN&hour=14")
