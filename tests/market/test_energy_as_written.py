"""Calls for energy, back-downs, power factor, missing curves and late notice, as their users meet them."""

from decimal import Decimal

import pytest

from market.operations.missing_curves import watch_for_missing_curves
from market.operations.reactive import LOAD_BAND, UNIT_BAND, Finding, finding
from portal.refusals import Refused
from tests.market.test_calls import CALL, need
from tests.market.test_mending import preview
from tests.world import DAY, actor, bid, browser, close, inbox, pacific, post, refusal, rows, send, usual_day

CURVES = "date,hour,resource,mw,price,ramp_mw_min\n"
RESULTS = "date,hour,resource,service,kind,required_mw,delivered_mw"


def scheduled(*curves, **mw):
    lines = (f"DA,{DAY},12,{code},{figure}" for code, figure in mw.items())
    send("operator", "schedules", "\n".join(("market,date,hour,resource,mw", *lines)))
    send("operator", "energy_bids", CURVES + "\n".join(f"{DAY},12,{point}" for point in curves))


def orders(interval):
    found = rows("operator", "dispatch", "interval", "resource", "service", "mw", date=DAY)
    return {f"{code} {kind}": float(mw) for of, code, kind, mw in found if of == interval}


def test_a_call_for_energy_takes_reserve_and_supplemental_energy_in_one_merit_order(market):
    usual_day()  # AGEN holds 30 MW of SP, and BGEN 20.
    scheduled("AGEN,0,20,", "AGEN,130,25,", "AGEN,140,25,", "BGEN,0,30,", "BGEN,300,30,", AGEN=100, BGEN=100)
    scheduled("ASLOW,20,10,1", "ASLOW,100,10,", ASLOW=50)
    close()
    effect = preview("calls/energy", **CALL, direction="UP", mw=60, last_interval=2)
    assert effect.index("ASLOW") < effect.index("AGEN") < effect.index("BGEN")
    made = post("operator", "calls/energy", **CALL, direction="UP", mw=60, last_interval=2)["id"]
    # ASLOW climbs at its curve's 1 MW a minute, and AGEN's curve ends 10 MW above its reserve.
    assert orders(2).items() >= {"ASLOW SUPP": 15, "AGEN SP": 30, "AGEN SUPP": 10}.items()
    assert (orders(1)["ASLOW SUPP"], sum(orders(1).values()), sum(orders(2).values())) == (5, 60, 60)
    assert rows("operator", "calls", "kind", "called_mw", "proposed_price") == [("UP", "60.00", "30.00")]
    send("alder", "outages", f"date,hour,resource,max_mw\n{DAY},12,ASLOW,50")
    assert rows("operator", "calls", "called_mw") == [("45.00",)]
    post("operator", f"calls/{made}/end")
    assert orders(2) == {}
    post("operator", "calls/make", **CALL, mw=60)
    assert orders(2) == {"AGEN SP": 30, "BGEN SP": 20}


def test_a_call_downward_takes_the_dearest_energy_and_leaves_regulation_its_room(market):
    need("RD", 70, 12)
    bid("birch", f"DA,{DAY},12,BGEN,RD,70,1")
    scheduled("AGEN,0,20,", "AGEN,90,45,", "BGEN,0,50,", "ASLOW,0,99,", AGEN=100, BGEN=100, ASLOW=60)
    close()
    send("alder", "outages", f"date,hour,resource,max_mw\n{DAY},12,ASLOW,0")
    made = post("operator", "calls/energy", **CALL, direction="DOWN", mw=35)["id"]
    assert orders(3) == {"BGEN SUPP": -30, "AGEN SUPP": -5}
    post("operator", f"calls/{made}/raise", mw=50)
    assert orders(3) == {"BGEN SUPP": -30, "AGEN SUPP": -20}
    post("operator", f"calls/{made}/adopt-price")
    assert set(rows(None, "energy-prices", "price", date=DAY, zone="NORTH")) >= {("20.00",)}
    assert "no energy bid curve offers more" in refusal("operator", "calls/energy", **CALL, direction="UP", mw=5)
    other = post("operator", "calls/energy", **CALL, direction="DOWN", mw=4)["id"]
    post("operator", f"calls/{made}/end")
    assert orders(3) == {"AGEN SUPP": -4}
    send("operator", "dispatch", f"date,hour,interval,resource,service,mw\n{DAY},12,3,AGEN,SUPP,-1")
    assert (other, "1.00") in rows("operator", "calls", "id", "called_mw")


def test_a_back_down_takes_the_dearest_steps_at_their_mean_price_and_is_acknowledged(market):
    certificates = "".join(f"{code},VS,100,2006-01-01\n" for code in ("AGEN", "ASLOW", "BGEN"))
    send("compliance", "certificates", f"resource,service,mw,valid_from\n{certificates}")
    scheduled("AGEN,0,10,", "AGEN,90,50,", "BGEN,0,5,", "BGEN,80,30,", "ASLOW,0,99,", AGEN=100, BGEN=100, ASLOW=60)
    send("alder", "outages", f"date,hour,resource,max_mw\n{DAY},12,ASLOW,0")

    def backed_down():
        found = rows("operator", "voltage", "interval", "resource", "mw", "price")
        return {code: (float(mw), float(price)) for interval, code, mw, price in found if interval == 2}

    post("operator", "voltage/back-down", **CALL, mw=60, last_interval=2)
    assert backed_down() == {"AGEN": (40, 20), "BGEN": (20, 30)}
    post("operator", "voltage/back-down", **CALL, mw=10, last_interval=2)
    assert backed_down() == {"AGEN": (50, 18), "BGEN": (20, 30)}
    order = "down by 50.00 MW in hour 12, intervals 1-2"
    assert order in inbox("alder")
    assert order in browser("alder").get("/voltage/").text
    assert "AGEN" not in browser("birch").get("/voltage/").text
    post("alder", f"voltage/{max(rows('alder', 'voltage', 'id'))[0]}/acknowledge")
    assert order not in browser("alder").get("/voltage/").text
    assert rows("birch", "voltage", "acknowledged_at") == [(None,)] * 2
    with pytest.raises(Refused, match="was to produce only 0 MW"):
        send("operator", "voltage", f"date,hour,resource,mw,price\n{DAY},12,ASLOW,5,99")


def test_a_curves_ramp_is_held_to_the_resources_and_warns_of_reserve_that_it_cannot_reach(market):
    usual_day()
    close()
    for ramp, problem in ((0, "must be above 0"), (21, "above AGEN's ramp of 20")):
        with pytest.raises(Refused, match=problem):
            send("alder", "energy_bids", f"{CURVES}{DAY},12,AGEN,0,20,{ramp}")
    (warning,) = send("alder", "energy_bids", f"{CURVES}{DAY},12,AGEN,0,20,2").warnings
    assert "reaches 20 of the 30 MW" in warning.message
    send("alder", "energy_bids", f"{CURVES}2006-07-26,12,AGEN,0,20,15")
    with pytest.raises(Refused, match="a curve for an open day gives 15"):
        send("operator", "resources", "resource,sc,zone,kind,max_mw,ramp_mw_min\nAGEN,ALDER,NORTH,GENERATOR,300,9")


def test_results_that_are_confirmed_together_disqualify_nobody(market, clock):
    audits = f"{RESULTS}\n2006-07-20,9,AGEN,SP,AUDIT,30,0\n2006-07-21,9,AGEN,SP,AUDIT,30,0"
    send("compliance", "tests", audits)
    assert rows("alder", "sanctions", "sanction", "expires_date") == [("WARNING", "2007-01-23")] * 2
    clock.move_to(pacific("2006-07-25 08:00"))
    assert send("compliance", "tests", audits).changes.unchanged == 2
    backdated = f"{RESULTS},notified_date,notified_hour\n2006-07-23,10,AGEN,NS,TEST,30,0,2006-07-23,10"
    assert "passed over" in send("compliance", "tests", backdated).warnings[0].message
    assert rows("alder", "tests", "notified_date", "notified_hour", service="NS") == [("2006-07-25", 9)]
    with pytest.raises(Refused, match="start on 2006-07-26 or later"):
        send("compliance", "certificates", "resource,service,mw,valid_from\nAGEN,NS,50,2006-07-25")
    send("operator", "rules", "name,value\nwarn_again,yes")
    assert sorted(rows("alder", "sanctions", "sanction", service="NS")) == [("DISQUALIFIED",), ("WARNING",)]
    for notice, problem in (("2006-07-22,", "both the date and the hour"), ("2006-07-22,8", "cannot come before")):
        with pytest.raises(Refused, match=problem):
            send(None, "tests", f"{RESULTS},notified_date,notified_hour\n2006-07-22,9,BGEN,SP,TEST,1,0,{notice}", True)


@pytest.mark.parametrize(
    ("band", "mvarh", "ordered", "found"),
    [
        (LOAD_BAND, "25.06", None, None),
        (LOAD_BAND, "25.07", None, Finding.OUTSIDE),
        (LOAD_BAND, "-14.24", None, None),
        (LOAD_BAND, "-14.25", None, Finding.OUTSIDE),
        (UNIT_BAND, "30", 30, None),
        (UNIT_BAND, "29", 30, Finding.SHORT),
        (UNIT_BAND, "10", -10, Finding.SHORT),
        (UNIT_BAND, "48.43", 70, None),
        (UNIT_BAND, "70", 70, None),
        (UNIT_BAND, "48", 70, Finding.SHORT),
        (UNIT_BAND, "49", 30, Finding.OUTSIDE),
        (UNIT_BAND, "-33", 70, Finding.OUTSIDE),
    ],
)
def test_reactive_energy_is_held_against_the_band_and_the_order(band, mvarh, ordered, found):
    assert finding(Decimal(100), Decimal(mvarh), band, ordered and Decimal(ordered)) == found


def test_a_breach_of_power_factor_is_shown_to_compliance_and_its_sc_until_it_is_exempt(market, clock):
    send("operator", "voltage_schedules", f"date,hour,resource,kv,mvar\n{DAY},12,AGEN,230,30")
    clock.move_to(pacific("2006-07-25 08:00"))
    send("delta", "meter", f"date,hour,resource,mwh,mvarh\n{DAY},12,DLOAD,100,40\n{DAY},13,DLOAD,100,")
    send("alder", "meter", f"date,hour,interval,resource,mwh,mvarh\n{DAY},12,1,AGEN,20,5\n{DAY},12,2,AGEN,20,4")

    def breaches(user):
        return rows(user, "power-factor", "resource", "finding", "power_factor")

    load = ("DLOAD", "Outside its band", "0.928 lagging")
    assert breaches("compliance") == [("AGEN", "Short of its order", "0.975 lagging"), load]
    assert breaches("delta") == [load]
    assert rows("delta", "power-factor", resource="AGEN") == []
    assert "DLOAD: a breach of power factor" in inbox("delta")
    assert "DLOAD: a breach of power factor" in inbox("compliance")
    bands = "resource,valid_from,valid_to,lagging,exempt,reason\n"
    send("compliance", "power_factor_bands", f"{bands}DLOAD,{DAY},,0.92,,Agreed\nAGEN,{DAY},{DAY},,yes,Repairs")
    assert breaches("compliance") == []
    send("compliance", "power_factor_bands", f"{bands}DLOAD,{DAY},,0.93,,Agreed")
    assert breaches("compliance") == [load]


def test_a_holder_with_no_curve_is_shown_to_the_operator_before_its_hour_and_to_compliance_if_it_recurs(market, clock):
    days = (DAY, DAY.replace(day=25))
    for day in days:
        usual_day(day)
        send("birch", "energy_bids", f"{CURVES}{day},12,BGEN,0,20,")
        close(day)

    def watch(time):
        clock.move_to(pacific(time))
        watch_for_missing_curves(actor())

    watch("2006-07-24 10:05")
    assert "AGEN will be called last" in inbox("operator")
    assert "AGEN (ALDER), hour 12" in browser("operator").get("/missing-curves/").text
    assert "AGEN" not in browser("birch").get("/missing-curves/").text
    watch("2006-07-24 11:00")
    assert "again" not in inbox("compliance")
    watch("2006-07-25 11:00")
    watch("2006-07-25 11:01")
    assert inbox("compliance").count("It also happened to AGEN") == 1
    assert rows("alder", "missing-curves", "hour", "resource") == [(12, "AGEN")] * 2


def test_an_sc_is_told_of_a_failed_black_start(market):
    send(None, "contracts", "resource,service,valid_from,monthly_payment\nAGEN,BS,2006-07-01,3100", is_case=True)
    send("operator", "black_starts", "date,hour,resource,mwh,succeeded\n2006-07-22,3,AGEN,0,no")
    assert "AGEN: its Black Start of 2006-07-22, hour 3 failed" in inbox("alder")
