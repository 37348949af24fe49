"""My schedule and My obligation, by hand and against what settlement charges."""

from collections import defaultdict
from decimal import Decimal

import pytest

from market.rules.numbers import Ratio
from settlement.charges.glossary import Charge
from settlement.charges.hour import Hour
from settlement.charges.work import HourWork
from settlement.statements.inputs import day_facts
from tests.settlement.eventful import WITH_FORM, eventful_day
from tests.world import DAY, bid, browser, close, get, post, rows, send, tick, usual_day, work

pytestmark = pytest.mark.usefixtures("market")


def held(user="alder", **query):
    return rows(user, "holdings", "hour", "resource", "service", "mw", date=DAY, **query)


def test_my_schedule_nets_amendments_buy_backs_transfers_and_purchases():
    usual_day()
    usual_day(hour=13)
    close()
    assert held() == [(12, "AGEN", "SP", "30.00"), (13, "AGEN", "SP", "30.00")]
    post("operator", "amendments", 201, rows=[{"date": DAY, "hour": 12, "zone": "SYSTEM", "service": "SP", "mw": 7}])
    work()
    bid("alder", f"HA,{DAY},12,AGEN,SP,22,10")
    close(hour=12)
    move = {"date": DAY, "hour": 12, "service": "SP", "from_resource": "AGEN", "to_resource": "ASLOW", "mw": 4}
    post("alder", "transfers", 201, rows=[move])
    post("operator", f"transfers/{rows('operator', 'transfers', 'id', date=DAY)[0][0]}/approve")
    post("operator", "purchases", 201, rows=[{"date": DAY, "hour": 12, "zone": "SYSTEM", "service": "SP", "mw": 3}])
    work()
    everyones = {(hour, code): Decimal(mw) for hour, code, _, mw in held("operator")}
    assert everyones[12, "ASLOW"] == 4
    assert sum(mw for (hour, _), mw in everyones.items() if hour == 12) == 50 + 7 - 8 + 3
    assert {code for _, code, _, _ in held("birch", sc="ALDER")} == {"BGEN"}
    page = browser("alder").get("/holdings/", {"date": DAY}).content.decode()
    assert "30.00 MW Day-Ahead, -8.00 bought back, -4.00 moved to another resource" in page
    assert ">30</a>" in page  # Hour 13 has not changed, and has no mark.


def test_my_schedule_gives_the_price_and_the_money_on_request():
    usual_day()
    close()
    bid("alder", f"HA,{DAY},12,AGEN,SP,0,10")
    bid("birch", f"HA,{DAY},12,BGEN,SP,50,21")
    close(hour=12)
    assert held() == []
    with_money = rows("alder", "holdings", "mw", "day_ahead_mw", "price", "amount", date=DAY, with_money="yes")
    assert with_money == [("0.00", "30.00", "16.00", f"{30 * 16 - 30 * 21}.00")]
    assert "-$150.00" in browser("alder").get("/holdings/", {"date": DAY, "with_money": "yes"}).content.decode()


def add_alders_load():
    send("operator", "resources", "resource,sc,zone,kind,max_mw\nALOAD,ALDER,SOUTH,LOAD,1000")


def spinning(user):
    found = rows(user, "obligations", date=DAY)
    (row,) = (row for row in found if (row["hour"], row["service"]) == (12, "SP"))
    return row["share_mw"], row["self_provided_mw"], row["traded_mw"], row["open_mw"], row["likely_cost"]


def test_my_obligation_goes_by_schedules_and_the_forecast_and_then_by_readings():
    add_alders_load()
    usual_day()
    send("alder", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},12,ALOAD,250")
    bid("alder", f"DA,{DAY},12,ASLOW,SP,4,,yes", columns=WITH_FORM)
    terms = {"market": "DA", "date": DAY, "hours": "12", "zone": "NORTH", "service": "SP", "mw": 15}
    offer = post("delta", "trades/offer", side="BUY", other_sc="ALDER", **terms)["id"]
    assert spinning("delta") == ("40.00", "0.00", "0.00", "40.00", None)
    post("alder", f"trades/{offer}/accept-block")
    tick()
    assert spinning("delta") == ("40.00", "0.00", "15.00", "25.00", None)
    assert spinning("alder") == ("10.00", "4.00", "-15.00", "21.00", None)
    assert "goes by schedules until there are readings" in browser("delta").get("/obligations/").content.decode()
    close()
    assert spinning("delta") == ("40.00", "0.00", "15.00", "25.00", "400.00")
    send("operator", "meter", f"date,hour,resource,mwh\n{DAY},12,DLOAD,750")
    assert get("delta", "obligations", date=DAY)["basis"] == "PARTLY_METERED"
    assert spinning("delta") == ("37.50", "0.00", "15.00", "22.50", "360.00")
    send("operator", "meter", f"date,hour,resource,mwh\n{DAY},12,ALOAD,250")
    assert get("delta", "obligations", date=DAY)["basis"] == "METERED"


def test_another_scs_unpublished_self_provision_does_not_show_in_my_obligation():
    add_alders_load()
    usual_day()
    send("alder", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},12,ALOAD,250")
    bid("alder", f"DA,{DAY},12,AGEN,SP,40,,yes", columns=WITH_FORM)
    before = get("alder", "obligations", date=DAY, sc="DELTA")
    bid("birch", f"DA,{DAY},12,BGEN,SP,160,,yes", columns=WITH_FORM)
    tick()
    assert get("alder", "obligations", date=DAY) == before
    assert spinning("alder")[:2] == ("10.00", "40.00")


def test_an_hour_ahead_increase_counts_only_as_far_as_scheduled_demand_has_risen():
    add_alders_load()
    usual_day()
    send("alder", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},12,ALOAD,150")
    close()
    bid("alder", f"HA,{DAY},12,ASLOW,SP,9,,yes", columns=WITH_FORM)
    assert spinning("alder")[1] == "0.00"
    send("alder", "schedules", f"market,date,hour,resource,mw\nHA,{DAY},12,ALOAD,250")
    assert spinning("alder")[:2] == ("10.00", "0.00")  # The ISO needs no more, so it earns no credit.
    send("operator", "requirements", f"market,date,hour,zone,service,mw\nHA,{DAY},12,SYSTEM,SP,60")
    assert spinning("alder")[:2] == ("12.00", "4.80")
    close(hour=12)
    assert spinning("alder")[:2] == ("12.00", "4.80")


def test_an_open_cell_leads_to_a_block_trade_and_to_self_provision():
    add_alders_load()
    demand = {6: 300, 7: 800, 8: 1000, 9: 900, 10: 700, 11: 1000}
    lines = "".join(f"DA,{DAY},{hour},ALOAD,{mw}\n" for hour, mw in demand.items())
    send("alder", "schedules", f"market,date,hour,resource,mw\n{lines}")
    link = f"/cover/?date={DAY}&amp;region=SYSTEM&amp;service=SP&amp;hour=8"
    assert f'<a href="{link}">' in browser("alder").get("/obligations/").content.decode()
    response = browser("alder").get(link.replace("&amp;", "&"))
    offer = response.context["offer"]
    assert (offer["side"].value(), offer["hours"].value(), offer["mw"].value()) == ("BUY", "7-9", "28")
    assert '<option value="BUY" selected>Buy</option>' in response.content.decode()
    assert [code for code, _ in response.context["providers"]] == ["AGEN", "ASLOW"]
    assert b"Offer the trade" not in browser("alder-viewer").get(link.replace("&amp;", "&")).content


@pytest.mark.parametrize(
    "rules",
    [
        "settle_orders,no",
        "settle_orders,yes",
        "rescind_energy,yes",
        "edition,1999",
        "replacement_pct,1",
        "bind_schedules,yes",
    ],
)
def test_my_obligation_is_the_one_that_settlement_charges(rules):
    eventful_day(rules)
    charged = defaultdict(Ratio)
    facts = day_facts(DAY)
    for of_hour in facts.hours:
        for line in HourWork(facts, Hour(facts, of_hour)).lines_of(Charge.USER_CHARGE):
            charged[line.sc, line.hour, line.region, line.service] += line.quantity
    shown = {
        (sc, hour, region, service): Ratio(mw)
        for (sc,) in rows("auditor", "participants", "sc")
        for hour, region, service, mw in rows(
            "auditor", "obligations", "hour", "region", "service", "open_mw", date=DAY, sc=sc
        )
    }
    assert len(charged) > 70
    assert [key for key in {*charged, *shown} if abs(charged[key] - shown.get(key, 0)) > Ratio(1, 10**8)] == []
