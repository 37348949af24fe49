"""Each mistake is made on one day and mended. The next day has the same rows and no mistake."""

from datetime import timedelta

import pytest

from market.registry.queries import settings_for
from portal.refusals import Refused
from settlement.statements.queries import latest_statements
from tests.world import (
    DAY,
    bid,
    browser,
    clear_day,
    close,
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

CLEAN = DAY + timedelta(1)
NEED = "market,date,hour,zone,service,mw\n"


def trade(user, day, market="DA", mw=5):
    return send(
        user, "trades", f"market,date,hour,zone,service,seller,buyer,mw\n{market},{day},12,NORTH,SP,ALDER,DELTA,{mw}"
    )


def gate(day=DAY, hour=None):
    return rows("operator", "markets", "id", date=day, **({"hour": hour} if hour else {"market": "DA"}))[0][0]


def preview(path, **fields):
    response = browser("operator").post(f"/api/v1/{path}/?preview=true", fields, "application/json")
    assert response.status_code == 200, response.content
    return str(response.json())


def more(day, mw):
    return [{"date": day, "hour": 12, "zone": "SYSTEM", "service": "SP", "mw": mw}]


def assert_both_days_end_alike(tmp_path):
    outcomes = []
    for day in (DAY, CLEAN):
        send("operator", "energy_prices", f"date,hour,zone,price\n{day},12,NORTH,40\n{day},12,SOUTH,40")
        assert settle(day)["status"] == "DONE"
        awards = sorted(rows("operator", "awards", "market", "hour", "resource", "kind", "mw", "price", date=day))
        outcomes.append((awards, dict(latest_statements().filter(date=day).values_list("sc", "total"))))
    assert outcomes[0] == outcomes[1]
    assert any(outcomes[0][1].values())
    replayed(DAY, DAY, tmp_path)


def test_a_day_closed_early_is_reopened_and_ends_as_if_it_had_not_been(tmp_path):
    for day in (DAY, CLEAN):
        usual_day(day)
        trade("alder", day)
    assert "with 2 bids from 2 SCs" in preview(f"markets/{gate()}/close")
    close()
    post("operator", "amendments", 201, rows=more(DAY, 7))
    bid("alder", f"HA,{DAY},12,AGEN,SP,10,10")
    clear_day()
    effect = preview(f"markets/{gate()}/reopen")
    assert "24 Hour-Ahead markets" in effect
    assert "restores 1 lapsed trade" in effect
    assert "1 amendment, 1 Hour-Ahead bid" in effect
    post("operator", f"markets/{gate()}/reopen", reason="The wrong day was closed.")
    assert not rows(None, "prices")
    assert rows(None, "prices", versions="all")
    assert "They are superseded" in inbox("outsider")
    for day in (DAY, CLEAN):
        trade("delta", day)
        bid("birch", f"DA,{day},12,BGEN,SP,50,12")
        clear_day(day)
    assert rows("alder", "trades", "status", date=DAY) == [("MATCHED",)]
    assert_both_days_end_alike(tmp_path)


def test_an_hour_closed_early_is_reopened_and_knows_the_outages_reported_meanwhile(tmp_path):
    send("operator", "rules", "name,value\ncheck_room,yes")
    for day in (DAY, CLEAN):
        usual_day(day)
        close(day)
    close(hour=12)
    for day in (DAY, CLEAN):
        send("alder", "outages", f"date,hour,resource,max_mw\n{day},12,AGEN,20")
    post("operator", "purchases", 201, rows=more(DAY, 10))
    work()
    post("operator", f"markets/{gate(hour=12)}/reopen", reason="The wrong hour was closed.")
    for day in (DAY, CLEAN):
        bid("birch", f"HA,{day},12,BGEN,SP,50,18")
        clear_day(day)
    assert rows("alder", "awards", "mw", date=DAY, kind="BUY_BACK") == [("10.00",)]
    assert_both_days_end_alike(tmp_path)


def test_a_market_is_reopened_before_its_jobs_run_but_not_after_its_gate(clock):
    usual_day()
    post("operator", f"markets/{gate()}/close", reason="A slip.")
    post("operator", f"markets/{gate()}/reopen", reason="A slip.")
    work()
    assert not rows(None, "prices", versions="all")
    close()
    clock.move_to(pacific("2006-07-23 10:00"))
    assert "does not apply" in refusal("operator", f"markets/{gate()}/reopen", reason="Too late.")


def start_correction(clock):
    clock.shift(timedelta(minutes=1))
    return post("operator", "corrections/start", date=DAY, reason="A check.")["id"]


def test_an_abandoned_correction_restores_every_input(clock, tmp_path):
    for day in (DAY, CLEAN):
        usual_day(day)
        trade("operator", day)
        close(day)
        post("operator", "amendments", 201, rows=more(day, 7))
        clear_day(day)
    correction = start_correction(clock)
    bid("operator", f"DA,{DAY},12,AGEN,SP,30,1", f"DA,{DAY},12,ASLOW,SP,5,1")
    bid("operator", f"DA,{DAY},12,AGEN,SP,30,2")
    post("operator", f"bids/{rows('operator', 'bids', date=DAY, resource='BGEN')[0]['id']}/remove", reason="No.")
    post("operator", f"amendments/{rows('operator', 'amendments', date=DAY)[0]['id']}/remove", reason="No.")
    post("operator", f"trades/{rows('operator', 'trades', date=DAY)[0]['id']}/cancel")
    trade("operator", DAY, mw=9)
    post("operator", f"corrections/{correction}/setting", name="price_cap", value=12)
    assert "price: 10 → 2" in preview(f"corrections/{correction}/run")
    assert "AGEN" not in browser("birch").get(f"/corrections/{correction}/").content.decode()
    assert "This undoes 7 changes" in preview(f"corrections/{correction}/abandon")
    assert "Its results stand" in post("operator", f"corrections/{correction}/abandon", reason="Wrong day.")["message"]
    assert "was abandoned" in inbox("birch")
    assert not rows(None, "rules")
    with pytest.raises(Refused, match="closed at"):
        bid("operator", f"DA,{DAY},12,AGEN,SP,30,1")
    assert "does not apply" in refusal("operator", f"corrections/{correction}/run")
    assert_both_days_end_alike(tmp_path)


def test_abandoning_clears_again_what_was_cleared_on_the_changes_and_keeps_the_days_own_business(clock, tmp_path):
    for day in (DAY, CLEAN):
        usual_day(day)
        close(day)
    correction = start_correction(clock)
    send("operator", "requirements", f"{NEED}DA,{DAY},12,SYSTEM,SP,70")
    for day in (DAY, CLEAN):
        bid("operator", f"HA,{day},12,BGEN,SP,50,18")
        send("operator", "requirements", f"{NEED}HA,{day},12,SYSTEM,NS,4")
    clock.shift(timedelta(minutes=1))
    clear_day()
    clear_day(CLEAN)
    assert "cleared again" in post("operator", f"corrections/{correction}/abandon", reason="Wrong day.")["message"]
    work()
    assert_both_days_end_alike(tmp_path)


def test_a_correction_mends_a_setting_for_its_day_alone(clock, tmp_path):
    send("operator", "rules", f"name,value,effective_from\nregulation_up_pct,3,\nregulation_up_pct,2,{CLEAN}")
    for day in (DAY, CLEAN):
        send("delta", "schedules", f"market,date,hour,resource,mw\nDA,{day},12,DLOAD,1000")
        bid("alder", f"DA,{day},12,AGEN,RU,50,10")
        clear_day(day)
    correction = start_correction(clock)
    path = f"corrections/{correction}/setting"
    assert "above the cap" in refusal("operator", path, name="price_floor", value=300)
    assert "outside the range" in refusal("operator", path, name="spin_share_pct", value=103)
    assert "becomes 2 on 2006-07-24, instead of 3" in preview(path, name="regulation_up_pct", value="2%")
    post("operator", path, name="regulation_up_pct", value="2%")
    post("operator", path, name="substitution", value="no")
    assert [settings_for(DAY + timedelta(days)).substitution for days in (-1, 0, 1, 9)] == [True, False, True, True]
    post("operator", path, name="substitution", value="yes")
    post("operator", f"corrections/{correction}/run")
    work()
    assert "regulation_up_pct is 2 on 2006-07-24, not 3" in inbox("birch")
    assert_both_days_end_alike(tmp_path)
