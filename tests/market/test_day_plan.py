import pytest

from portal.refusals import Refused
from tests.world import (
    DAY,
    amounts,
    bid,
    browser,
    clear_day,
    close,
    dollars,
    get,
    inbox,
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

HOURLY = "date,hour,name,value,market"


def refused(*arguments):
    with pytest.raises(Refused) as caught:
        send(*arguments)
    return " ".join(fault.message for fault in caught.value.faults)


def test_an_hours_own_setting_needs_its_notice_and_is_public_at_once():
    """It is 08:00 on July 23."""
    for row, problem in (
        (f"{DAY},8,deadband_mwh,1,", "needs 24 hours' notice"),
        ("2006-07-30,8,repa_up,0.5,", "needs 7 days' notice"),
        ("2006-07-30,9,repa_down,1.01,", "outside the range 0 to 1"),
        ("2006-07-30,9,repa_up,1,HA", "belongs to no market"),
        (f"{DAY},9,replacement_pct,101,", "outside the range 0 to 100"),
        ("2006-07-23,20,replacement_pct,1,", "market of 2006-07-23 closed at"),
        (f"{DAY},9,replacement_pct,1,\n{DAY},9,replacement_pct,2,DA", "is given twice"),
    ):
        assert problem in refused("operator", "hourly_settings", f"{HOURLY}\n{row}")
    send("operator", "hourly_settings", f"{HOURLY}\n{DAY},9,deadband_mwh,1,\n2006-07-30,9,repa_up,1,")
    assert rows(None, "hourly-settings", "name") == [("deadband_mwh",), ("repa_up",)]
    assert "2006-07-30, hour 9: repa_up is 1." in inbox("alder")


def test_a_row_within_its_notice_cannot_be_taken_back_and_a_percentage_closes_with_its_gate(clock):
    send("operator", "hourly_settings", f"{HOURLY}\n{DAY},9,deadband_mwh,1,")
    usual_day()
    clock.shift(60)
    ((key,),) = rows("operator", "hourly-settings", "id")
    assert "needs 24 hours' notice" in refusal("operator", f"hourly-settings/{key}/remove", reason="test")
    close()
    assert "closed at" in refused("operator", "hourly_settings", f"{HOURLY}\n{DAY},9,regulation_up_pct,3,")
    send("operator", "hourly_settings", f"{HOURLY}\n{DAY},9,regulation_up_pct,3,HA")


def test_a_dated_weight_or_deadband_needs_the_same_notice(clock):
    dated = "name,value,effective_from"
    send("operator", "rules", f"{dated}\nrepa_up,0.1,")
    usual_day()
    for row, problem in (
        ("repa_up,500,2006-09-01", "outside the range 0 to 1"),
        ("repa_up,0.5,2006-07-30", "needs 7 days' notice (§8.11.1); set it from 2006-07-31 or later"),
        ("repa_up,0.5,", "needs 7 days' notice"),
        (f"deadband_mwh,1,{DAY}", "set it from 2006-07-25 or later"),
    ):
        assert problem in refused("operator", "rules", f"{dated}\n{row}")
    receipt = send("operator", "rules", f"{dated}\nrepa_up,0.5,2006-07-31\nrepa_down,0,{DAY}").receipt
    clock.shift(24 * 3600)
    assert "needs 7 days' notice" in refusal("operator", f"receipts/{receipt.pk}/revert", reason="test")


def test_a_correction_mends_one_hours_weight_and_the_statement_follows(clock, tmp_path):
    for hour in (12, 13):
        send("operator", "requirements", f"market,date,hour,zone,service,mw\nDA,{DAY},{hour},SYSTEM,RU,10")
        bid("alder", f"DA,{DAY},{hour},AGEN,RU,10,5")
        send("operator", "energy_prices", f"date,hour,zone,price\n{DAY},{hour},NORTH,40")
    clear_day()
    clock.shift(2 * 24 * 3600)
    row = f"{HOURLY}\n{DAY},12,repa_up,0.5,"
    assert "mended in a correction" in refused("operator", "hourly_settings", row)
    correction = post("operator", "corrections/start", date=DAY, reason="test")["id"]
    assert "0 to 1" in refusal("operator", f"corrections/{correction}/setting", name="repa_up", value="2")
    send("operator", "hourly_settings", row)
    post("operator", f"corrections/{correction}/run")
    work()
    settle()
    assert amounts("REPA") == dollars(ALDER=-200)
    replayed(DAY, DAY, tmp_path)


def test_a_deferral_is_announced_and_hour_ahead_buys_it():
    usual_day()
    deferral = f"date,hour,zone,service,mw\n{DAY},12,SYSTEM,SP,20"
    send("operator", "deferrals", deferral)
    assert f"{DAY}, hour 12: up to 20.00 MW of Spinning Reserve in SYSTEM are put off to Hour-Ahead." in inbox("birch")
    send("operator", "deferrals", deferral.replace(",12,", ",13,"))
    assert "it has a deferral for SYSTEM" in refused("operator", "congestion", f"date,hour\n{DAY},13")
    close()
    assert "closed at" in refused("operator", "deferrals", deferral)
    bid("birch", f"HA,{DAY},12,BGEN,SP,50,9")
    close(hour=12)
    assert rows(None, "prices", "market", "requirement_mw", "bought_mw", "price", hour=12, service="SP") == [
        ("DA", "30.00", "30.00", "10.00"),
        ("HA", "50.00", "20.00", "9.00"),
    ]


def test_the_plan_shows_every_step_in_order_and_offers_only_what_is_open():
    usual_day()
    send("operator", "demand_forecast", f"date,hour,zone,mw\n{DAY},12,NORTH,1200")
    send("operator", "congestion", f"date,hour\n{DAY},18")
    send("operator", "zone_limits", f"market,date,hour,zone,service,max_mw\nDA,{DAY},12,SOUTH,SP,25")
    send("operator", "deferrals", f"date,hour,zone,service,mw\n{DAY},12,SYSTEM,SP,20")
    post("operator", "trials/run", date=DAY)
    work()
    page = browser("operator").get("/day-plan/", {"date": DAY}).content.decode()
    steps = ["1. Forecast", "2. Requirements", "3. Congestion", "4. Limits", "5. Deferral", "6. Trial"]
    assert sorted(steps, key=page.index) == steps
    for text in ("Buy for the forecast", "Defer MW to Hour-Ahead", "Every need would be met"):
        assert text in page
    figures = {(row["step"], row["figure"]): row["value"] for row in get("auditor", "day-plan", date=DAY)["results"]}
    assert figures["requirements", "SP"] == "50.00"
    assert figures["limits", "SP at most"] == "25.00"
    assert figures["deferral", "SP deferred"] == "20.00"
    assert "Limit a zone" not in browser("auditor").get("/day-plan/", {"date": DAY}).content.decode()
    close()
    page = browser("operator").get("/day-plan/", {"date": DAY}).content.decode()
    assert "Defer MW" not in page
    assert "Limit a zone" in page
