from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from market.bidding.models import Bid
from portal.refusals import Refused
from tests.world import DAY, bid, browser, close, inbox, pacific, post, refusal, rows, send, tick, usual_day

pytestmark = pytest.mark.usefixtures("market")

ROW = {"market": "DA", "date": DAY, "hour": 12, "resource": "AGEN", "service": "SP", "mw": "30", "price": "10"}
TRADE = {
    "market": "DA",
    "date": DAY,
    "hour": 12,
    "zone": "NORTH",
    "service": "SP",
    "seller": "ALDER",
    "buyer": "DELTA",
    "mw": 25,
}


def test_a_refusal_lists_every_bad_row_and_saves_nothing():
    with pytest.raises(Refused) as refused:
        bid(
            "alder",
            f"DA,{DAY},1,AGEN,SP,30,10",
            f"DA,{DAY},25,AGEN,SP,30,10",
            f"DA,{DAY},2,ASLOW,SP,21,300",
            f"DA,{DAY},3,BGEN,SP,30,10",
            f"DA,{DAY},3,NOBODY,SP,30,10",
            f"DA,{DAY},4,AGEN,RR,201,",
            f"DA,{DAY},5,AGEN,RR,201,1",
            f"DA,{DAY},1,AGEN,SP,31,10",
        )
    assert str(refused.value).splitlines() == [
        "bids.csv:3: hour: 2006-07-24 has no hour 25; it is a 24-hour day",
        "bids.csv:4: mw: 21.00 is above the 20.00 MW that the ramp rate reaches in 10 minutes",
        "bids.csv:4: price: 300.00 is above the price cap of 250",
        "bids.csv:5: resource: BGEN is not one of your resources",
        "bids.csv:6: resource: NOBODY is not one of your resources",
        "bids.csv:7: price: a bid needs a price; or set self_provided to yes",
        "bids.csv:8: mw: 201.00 is above the certified 200 MW",
        "bids.csv:9: service: DA 2006-07-24 hour 1 AGEN SP is given twice; it is also in row 2",
    ]
    assert not Bid.objects.exists()


def test_a_later_row_replaces_the_earlier_and_both_are_kept():
    first = post("alder", "bids", 201, rows=[ROW])["receipt"]
    second = post("alder", "bids", 201, rows=[ROW | {"price": 11.5}])["receipt"]
    assert rows("alder", "bids", "price") == [("11.50",)]
    assert rows("alder", "bids", "price", "receipt", "replaced_by", versions="all") == [
        ("10.00", first, second),
        ("11.50", second, None),
    ]


def test_the_tariffs_own_spellings_are_accepted():
    columns = "market,date,hour,resource,service,mw,price,preferred_bid_flag"
    bid("alder", f"Day-Ahead,{DAY},HE17,agen,ASPN,30,10,YES", f"DA,{DAY},17,AGEN,Regulation Up,30,,NO", columns=columns)
    assert rows("alder", "bids", "service", "self_provided") == [("RU", True), ("SP", False)]


@pytest.mark.parametrize(
    ("now", "row", "message"),
    [
        ("2006-07-16 23:59:59", {}, "opens at 2006-07-17 00:00 PDT"),
        ("2006-07-23 10:00", {}, "closed at 2006-07-23 10:00 PDT"),
        ("2006-07-23 09:00", {"market": "HA"}, "opens when the Day-Ahead market is published"),
        ("2006-07-23 09:00", {"iso_ordered": True}, "only the operator"),
    ],
)
def test_a_row_outside_its_gate_or_its_rights_is_refused(clock, now, row, message):
    clock.move_to(pacific(now))
    assert message in refusal("alder", "bids", rows=[ROW | row])


def test_an_hour_ahead_row_keeps_its_form_and_closes_two_hours_ahead(clock):
    usual_day()
    close()
    assert "must be a bid" in refusal(
        "alder", "bids", rows=[ROW | {"market": "HA", "price": None, "self_provided": True}]
    )
    clock.move_to(pacific("2006-07-24 08:59:59"))
    post("alder", "bids", 201, rows=[ROW | {"market": "HA"}])
    clock.move_to(pacific("2006-07-24 09:00"))
    assert "closed at" in refusal("alder", "bids", rows=[ROW | {"market": "HA"}])


def test_a_form_takes_a_range_of_hours_and_keeps_what_was_typed():
    trader = browser("alder")
    refused = trader.post("/bids/add/", ROW | {"hour": "7-9", "price": "999"}).content.decode()
    assert refused.count("above the price cap") == 1
    assert 'value="7-9"' in refused
    assert trader.post("/bids/add/", ROW | {"hour": "7-9"}).url == "/bids/"
    assert rows("alder", "bids", "hour") == [(7,), (8,), (9,)]


@pytest.mark.parametrize("extension", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("user", "listing"),
    [
        ("alder", "bids"),
        ("alder", "resources"),
        ("delta", "schedules"),
        ("operator", "requirements"),
        ("compliance", "certificates"),
    ],
)
def test_an_export_can_be_uploaded_again(user, listing, extension):
    usual_day()
    exported = browser(user).get(f"/{listing}/", {"export": extension}).content
    report = browser(user).post(f"/api/v1/{listing}/", {"file": SimpleUploadedFile(f"x.{extension}", exported)}).json()
    assert (report["added"], report["changed"], report["warnings"]) == (0, 0, [])
    assert report["unchanged"] == len(rows(user, listing))


@pytest.mark.parametrize(
    ("source", "target", "copied"),
    [
        ("2006-10-28", "2006-10-29", [(2, "2.00"), (3, "3.00"), (25, "2.00")]),
        ("2006-04-01", "2006-04-02", [(2, "2.00")]),
        ("2006-04-02", "2006-04-03", [(2, "2.00"), (3, "2.00")]),
        ("2006-10-29", "2006-10-30", [(2, "2.00"), (3, "3.00")]),
    ],
)
def test_a_copy_fits_a_clock_change_day(clock, source, target, copied):
    clock.move_to(pacific(source) - timedelta(3))
    hours = {"2006-04-02": [2], "2006-10-29": [2, 25, 3]}.get(source, [2, 3])
    bid("alder", *(f"DA,{source},{hour},AGEN,SP,30,{hour}" for hour in hours))
    post("alder", "bids/copy", from_date=source, to_date=target)
    assert rows("alder", "bids", "hour", "price", date=target) == copied


def test_a_standing_bid_repeats_until_ended_and_yields_to_a_traders_row(clock):
    clock.move_to(pacific("2006-10-21 08:00"))
    bid("alder", "DA,2006-10-23,2,AGEN,SP,5,99")
    standing = post("alder", "standing-bids/start", resource="AGEN", service="SP", hours="2-3", mw=30, price=10)["id"]
    assert rows("alder", "bids", "hour", "mw", date="2006-10-23") == [(2, "5.00"), (3, "30.00")]
    assert not rows("alder", "bids", date="2006-10-29")
    clock.move_to(pacific("2006-10-22 00:01"))
    tick()
    assert rows("alder", "bids", "hour", date="2006-10-29") == [(2,), (3,), (25,)]
    post("alder", f"standing-bids/{standing}/end")
    assert rows("alder", "bids", "date", "mw") == [
        ("2006-10-22", "30.00"),
        ("2006-10-22", "30.00"),
        ("2006-10-23", "5.00"),
    ]


def test_a_standing_bid_that_cannot_be_placed_is_refused_or_reported(clock):
    terms = {"resource": "AGEN", "service": "SP", "mw": 30}
    assert "price cap" in refusal("alder", "standing-bids/start", **terms, price=251)
    post("alder", "standing-bids/start", **terms, price=200, first_date="2006-07-31")
    send("operator", "rules", "name,value,effective_from\nprice_cap,150,2006-07-31")
    clock.move_to(pacific("2006-07-24 00:01"))
    tick()
    assert "could not be placed for 2006-07-31\n200.00 is above the price cap of 150" in inbox("alder")


def test_a_trade_waits_is_mismatched_and_matches():
    post("alder", "trades", 201, rows=[TRADE])
    assert rows("delta", "trades", "status", "awaits") == [("WAITING", "DELTA")]
    assert "To confirm: 25.00 MW of SP from ALDER to DELTA" in inbox("delta")
    post("delta", "trades", 201, rows=[TRADE | {"mw": 20}])
    (theirs, status, mismatch), _ = rows("delta", "trades", "id", "status", "mismatch")
    assert (status, mismatch) == ("MISMATCHED", "DELTA entered MW 20, not 25")
    assert "does not wait for you" in refusal("alder", f"trades/{theirs}/accept")
    post("delta", f"trades/{theirs}/accept")
    assert rows("alder", "trades", "status") == [("MATCHED",), ("CANCELLED",)]


def test_only_a_trade_agreed_before_the_gate_counts():
    post("alder", "trades", 201, rows=[TRADE, TRADE, TRADE | {"hour": 13}])
    post("delta", "trades", 201, rows=[TRADE, TRADE])
    (first,), (second,), _ = rows("alder", "trades", "id")
    post("delta", f"trades/{second}/cancel")
    close()
    assert rows("alder", "trades", "status") == [("MATCHED",), ("CANCELLED",), ("LAPSED",)]
    assert "Too late" in refusal("alder", f"trades/{first}/cancel")
    assert "must be the seller or the buyer" in refusal("birch", "trades", rows=[TRADE | {"market": "HA"}])


def test_requirements_are_published_ahead_and_follow_the_schedules():
    for demand, regulation in ((1000, "15.00"), (2000, "30.00")):
        send("delta", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},12,DLOAD,{demand}")
        tick()
        assert rows(None, "forecast", "mw", date=DAY, hour=12, service="RU") == [(regulation,)]


def test_a_congested_hour_needs_requirements_by_zone():
    usual_day()
    assert "replace that by zones first" in refusal("operator", "congestion", rows=[{"date": DAY, "hour": 12}])
    post("operator", "congestion", 201, rows=[{"date": DAY, "hour": 13}])
    given = {"market": "DA", "date": DAY, "hour": 13, "zone": "SYSTEM", "service": "SP", "mw": 5}
    assert "give each zone" in refusal("operator", "requirements", rows=[given])


GRID = f"/grid/?resource=AGEN&date={DAY}"


def cell(hour, mw, price, seen="|"):
    return {f"mw-{hour}-SP": mw, f"price-{hour}-SP": price, f"seen-{hour}-SP": seen}


def test_the_grid_saves_changed_cells_and_removes_emptied_ones():
    bid(
        "alder",
        f"DA,{DAY},1,AGEN,SP,30,10,yes",
        f"DA,{DAY},2,AGEN,SP,30,10,no",
        columns="market,date,hour,resource,service,mw,price,contingency_only",
    )
    browser("alder").post(GRID, cell(1, "35", "10.00", "30|10.00") | cell(2, "", "", "30|10.00") | cell(3, "5", "self"))
    assert rows("alder", "bids", "hour", "mw", "contingency_only", "self_provided") == [
        (1, "35.00", True, False),
        (3, "5.00", False, True),
    ]


def test_two_traders_in_the_grid_cannot_silently_overwrite_each_other():
    assert browser("alder").post(GRID, cell(1, "30", "10") | cell(2, "", "")).status_code == 302
    assert browser("alder-admin").post(GRID, cell(1, "", "") | cell(2, "7", "8")).status_code == 302
    page = browser("alder-admin").post(GRID, cell(1, "44", "9")).content.decode()
    assert "alder saved 30 MW at 10.00 while you were editing" in page
    assert 'value="44"' in page
    assert rows("alder", "bids", "mw") == [("30.00",), ("7.00",)]


def test_an_export_sent_again_revives_nothing_and_warns_of_what_it_doubles():
    post("alder", "trades", 201, rows=[TRADE, TRADE | {"hour": 13}])
    post("alder", f"trades/{rows('alder', 'trades', 'id')[0][0]}/cancel")
    accepted = send("alder", "trades", browser("alder").get("/trades/", {"export": "csv"}).content.decode())
    assert [row.hour for row in accepted.changes.added] == [13]
    assert [warning.message[-14:] for warning in accepted.warnings] == ["re passed over", "one adds to it"]


def test_a_column_that_is_left_out_keeps_its_stored_value():
    send("admin", "participants", "sc,name\nALDER,Renamed")
    post("admin", "participants", 201, rows=[{"sc": "ALDER", "address": "Here"}])
    assert rows("alder", "participants", "name", "email", "address") == [("Renamed", "desk@alder.example", "Here")]


def test_an_sc_is_told_when_the_operator_enters_a_row_for_it():
    post("operator", "bids", 201, rows=[ROW])
    assert "The ISO changed your bids for 2006-07-24\nAGEN in hour 12" in inbox("alder")


def test_a_submission_is_limited_in_days_and_in_waiting_trades(monkeypatch):
    assert "at most 366 days" in refusal("alder", "bids", rows=[ROW | {"date": DAY + timedelta(n)} for n in range(367)])
    monkeypatch.setattr("portal.limits.TRADE_ROWS", 2)
    post("alder", "trades", 201, rows=[TRADE, TRADE])
    assert "at most 2" in refusal("alder", "trades", rows=[TRADE])
    post("delta", "trades", 201, rows=[TRADE, TRADE])


def test_a_standing_bid_starts_with_the_next_day_to_open_when_every_open_one_has_closed(monkeypatch):
    monkeypatch.setattr("market.rules.trading_time.DAYS_OPEN_AHEAD", 1)
    usual_day()
    close()
    post("alder", "standing-bids/start", resource="AGEN", service="SP", mw=30, price=10)
    assert rows("alder", "standing-bids", "first_date") == [("2006-07-25",)]
