"""My schedule and My obligation, by hand and against what settlement charges."""

from collections import defaultdict
from decimal import Decimal
from random import Random

import pytest

from market.rules.numbers import Ratio
from settlement.charges.glossary import Charge
from settlement.charges.hour import Hour
from settlement.charges.work import HourWork
from settlement.statements.inputs import day_facts
from tests.world import DAY, bid, browser, clear_day, close, get, post, rows, send, tick, usual_day, work

pytestmark = pytest.mark.usefixtures("market")

WITH_FORM = "market,date,hour,resource,service,mw,price,self_provided"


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
    assert [code for code, _ in response.context["providers"]] == ["AGEN", "ASLOW"]
    assert b"Offer the trade" not in browser("alder-viewer").get(link.replace("&amp;", "&")).content


RESOURCES = """resource,sc,zone,kind,max_mw,ramp_mw_min,hydro,firm
    ALOAD,ALDER,SOUTH,LOAD,900,,no,yes
    ALOAD2,ALDER,NORTH,LOAD,900,,no,yes
    AHYDRO,ALDER,NORTH,GENERATOR,300,20,yes,yes
    BLOAD,BIRCH,SOUTH,LOAD,900,,no,yes
    BSPOT,BIRCH,SOUTH,IMPORT,300,,no,no
    DFIRM,DELTA,NORTH,IMPORT,300,,no,yes
    DOUT,DELTA,SOUTH,EXPORT,300,,no,yes"""
CODES = ["AGEN", "BGEN", "DLOAD", *(line.split(",")[0].strip() for line in RESOURCES.splitlines()[1:])]
SERVICES = ["RU", "RD", "SP", "NS", "RR"]
HOURS = (11, 12, 13, 14)


def case(sheet, header, lines):
    send(None, sheet, "\n".join([header, *lines]), is_case=True)


def eventful_day(chance):
    """Four hours with something of everything that an obligation depends on."""
    places = [(hour, code) for hour in HOURS for code in CODES]
    case("congestion", "date,hour,market", [f"{DAY},12,DA", f"{DAY},13,HA"])
    schedules, bids, trades = [], [], []
    for market, least in (("DA", 50), ("HA", 120)):
        for hour, code in chance.sample(places, 34 if market == "DA" else 16):
            terms = f"{chance.choice([0, 0, 7])},{chance.choice(['', 0.97, 1.03])}"
            schedules.append(f"{market},{DAY},{hour},{code},{chance.randint(least, 280)},{terms}")
        for hour in HOURS:
            for service in SERVICES:
                bids.append(f"{market},{DAY},{hour},AGEN,{service},{chance.randint(1, 15)},,yes")
                bids.append(f"{market},{DAY},{hour},BGEN,{service},{chance.randint(5, 40)},{chance.randint(1, 9)},no")
                sides = ",".join(chance.sample(["ALDER", "BIRCH", "DELTA", "ZULU"], 2))
                trades.append(f"{market},{DAY},{hour},{chance.choice(['NORTH', 'SOUTH'])},{service},{sides},3.5")
    case("schedules", "market,date,hour,resource,mw,on_demand_mw,gmm", schedules)
    case("bids", WITH_FORM, bids)
    case("trades", "market,date,hour,zone,service,seller,buyer,mw", trades)
    close()
    post("operator", "amendments", 201, rows=[{"date": DAY, "hour": 11, "zone": "SYSTEM", "service": "RR", "mw": 2}])
    work()
    clear_day()
    readings, instructions = [], []
    for hour, code in places:
        for interval in chance.choice([[], [""], [1, 2, 3, 4, 5, 6], [2, 5]]):
            readings.append(f"{DAY},{hour},{interval},{code},{chance.randint(-20, 290) / (8 if interval else 1)}")
        for kind in chance.sample(["RD", "SP", "ADJ", "SUPP"], 2) if code in ("AGEN", "BGEN") else ["SUPP"]:
            for interval in chance.sample(["", 2, 3], chance.randint(0, 2)):
                instructions.append(f"{DAY},{hour},{interval},{code},{kind},{chance.randint(1, 9)}")
    case("dispatch", "date,hour,interval,resource,service,mw", instructions)
    case("meter", "date,hour,interval,resource,mwh", readings)
    case("voltage", "date,hour,interval,resource,mw,price", [f"{DAY},11,,AGEN,6,9", f"{DAY},11,2,AGEN,8,9"])
    case("black_starts", "date,hour,resource,mwh,succeeded", [f"{DAY},14,AHYDRO,5,yes"])
    case("outages", "date,hour,resource,max_mw", [f"{DAY},{hour},BGEN,10" for hour in HOURS])
    prices = [f"{DAY},{hour},{zone},40" for hour in HOURS for zone in ("NORTH", "SOUTH")]
    case("energy_prices", "date,hour,zone,price", prices)


@pytest.mark.parametrize(
    "rules", ["settle_orders,no", "settle_orders,yes", "rescind_energy,yes", "edition,1999", "replacement_pct,1"]
)
def test_my_obligation_is_the_one_that_settlement_charges(rules):
    case("resources", RESOURCES, [])
    case("certificates", "resource,service,mw,valid_from", ["AGEN,VS,50,2006-01-01", "AHYDRO,BS,50,2006-01-01"])
    case("contracts", "resource,service,valid_from,monthly_payment", ["AHYDRO,BS,2006-07-01,0"])
    case("rules", "name,value", ["replacement_pct,60"])
    case("rules", "name,value", [rules])
    eventful_day(Random(rules))
    charged = defaultdict(Ratio)
    facts = day_facts(DAY)
    for of_hour in facts.hours:
        for line in HourWork(facts, Hour(facts, of_hour)).lines_of(Charge.USER_CHARGE):
            charged[line.sc, line.hour, line.region, line.service] += line.quantity
    shown = {
        (sc, hour, region, service): Ratio(mw)
        for sc in ("ALDER", "BIRCH", "DELTA", "ZULU")
        for hour, region, service, mw in rows(
            "auditor", "obligations", "hour", "region", "service", "open_mw", date=DAY, sc=sc
        )
    }
    assert len(charged) > 70
    assert [key for key in {*charged, *shown} if abs(charged[key] - shown.get(key, 0)) > Ratio(1, 10**8)] == []
