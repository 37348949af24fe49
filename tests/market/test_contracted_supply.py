"""Long-term Replacement contracts, must-run units and System Units, as their users meet them."""

from datetime import timedelta

import pytest

from market.outages.models import Outage
from market.registry.models import Certificate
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
    pacific,
    post,
    refusal,
    replayed,
    rows,
    send,
    settle,
    tick,
    usual_day,
)

pytestmark = pytest.mark.usefixtures("market")

NEXT = DAY + timedelta(1)


def sign(*lines):
    header = "resource,service,valid_from,valid_to,mw,capacity_price,approval"
    return send("operator", "contracts", "\n".join((header, *lines)))


def mark(must_run="yes", by="operator"):
    send(by, "resources", f"resource,sc,zone,kind,max_mw,must_run\nAGEN,ALDER,NORTH,GENERATOR,300,{must_run}")


def warned(accepted):
    return " ".join(each.message for each in accepted.warnings)


def test_a_contract_needs_its_approval_and_changes_only_on_days_that_are_open(clock):
    with pytest.raises(Refused, match="Governing Board"):
        sign(f"AGEN,RR,{DAY},,40,6,")
    with pytest.raises(Refused, match="2006-07-23 has closed"):
        sign("AGEN,RR,2006-07-23,,40,6,B1")
    bid("alder", f"DA,{DAY},12,AGEN,RR,30,2")
    signed = sign(f"AGEN,RR,{DAY},,40,6,B1")
    assert "1 Day-Ahead row of Replacement" in warned(signed)
    assert "New contract\nIt pays $6.00/MW for 40 MW in every hour" in inbox("alder")
    with pytest.raises(Refused, match="under contract"):
        bid("alder", f"DA,{NEXT},12,AGEN,RR,0,2")
    standing = get("alder", "holdings", date=DAY)["standing_awards"]
    assert (len(standing), standing[0]["mw"]) == (24, "40.00")
    assert get("birch", "holdings", date=DAY)["standing_awards"] == []

    clock.move_to(pacific("2006-07-23 10:00"))
    ((key,),) = rows("operator", "contracts", "id")
    assert "has closed" in refusal("operator", f"receipts/{signed.receipt.pk}/revert", reason="x")
    with pytest.raises(Refused, match="has closed"):
        sign(f"AGEN,RR,{DAY},,41,6,B1")
    assert rows("alder", "contracts", "terms") == [("$6.00/MW for 40 MW in every hour. Approval: B1",)]
    assert f'value="{NEXT}"' in browser("operator").get(f"/contracts/{key}/replace/").content.decode()
    terms = {"mw": 20, "capacity_price": 7, "approval": "B2", "reason": "x"}
    assert "$7.00/MW for 20 MW" in post("operator", f"contracts/{key}/replace", first_date=NEXT, **terms)["message"]


def test_a_holder_that_is_not_certified_or_not_must_run_draws_a_warning():
    monthly = "resource,service,valid_from,monthly_payment\n"
    both = warned(send("operator", "contracts", monthly + f"BGEN,VS,{DAY},100"))
    assert "no VS certificate" in both
    assert "not a must-run unit" in both
    assert "neither a must-run" in warned(send("operator", "contracts", monthly + f"BGEN,BS,{DAY},100"))
    mark()
    assert "must-run" not in warned(send("operator", "contracts", monthly + f"AGEN,BS,{DAY},100"))
    in_case = warned(send(None, "contracts", monthly + f"ASLOW,VS,{DAY},100", is_case=True))
    assert in_case == "ASLOW has no VS certificate for these dates"
    assert "certified for 200 MW" in warned(sign(f"AGEN,RR,{DAY},,250,6,B1"))
    with pytest.raises(Refused, match="monthly payment"):
        send("operator", "contracts", monthly + f"AGEN,VS,{DAY},")
    with pytest.raises(Refused, match="only the ISO"):
        mark("no", by="alder")


def test_a_contracted_day_settles_and_replays_although_a_certificate_was_suspended(tmp_path):
    usual_day()
    bid("alder", f"DA,{DAY},12,AGEN,RR,30,2")
    sign(f"AGEN,RR,{DAY},{DAY},40,6,B1", f"BGEN,RR,{DAY},{DAY},10,9,B2")
    suspended = Certificate.objects.get(resource="BGEN", service="RR").pk
    post("compliance", f"certificates/{suspended}/suspend", until="2006-07-23T20:00", reason="x")
    notice = f"date,hour,resource,service,mw\n{DAY},3,AGEN,RMR,20"
    with pytest.raises(Refused, match="not a must-run unit"):
        send("operator", "dispatch", notice)
    mark()
    send("operator", "dispatch", notice)
    mark("no")
    close()
    assert "Its contract was awarded nothing: BGEN's RR certificate is suspended" in inbox("birch")
    assert "the resource's Replacement is under contract" in inbox("alder")
    cover = [each for each in rows("operator", "control-room", date=DAY) if each["service"] == "RR"]
    assert {(each["held_mw"], each["contract_mw"]) for each in cover} == {("40.00", "40.00")}
    assert "40.00 MW under contract" in browser("alder").get("/holdings/", {"date": DAY}).content.decode()

    post("compliance", f"certificates/{suspended}/lift", reason="x")
    # Birch's Hour-Ahead sale sets a price of $1, but Alder buys back at its contract's $6.
    send("operator", "requirements", f"market,date,hour,zone,service,mw\nHA,{DAY},12,SYSTEM,RR,40")
    bid("alder", f"HA,{DAY},12,AGEN,RR,30,5")
    bid("birch", f"HA,{DAY},12,BGEN,RR,60,1")
    clear_day()
    settle()
    assert amounts("CONTRACT_CAPACITY") == dollars(ALDER=-24 * 40 * 6)
    assert amounts("BUY_BACK") == dollars(ALDER=60)
    assert amounts("INSTRUCTED_ENERGY") == {}
    replayed(DAY, DAY, tmp_path)


def ask(start, end, **more):
    period = {"starts_at": f"{DAY}T{start}", "ends_at": f"{DAY}T{end}"}
    return post("alder", "outage-reports/report", resource="AGEN", max_mw=0, **period, **more)["id"]


def status(key):
    return dict(rows("alder", "outage-reports", "id", "status"))[key]


def limited_hours():
    return sorted(Outage.objects.current().values_list("hour", "known_by"))


def waiting():
    count = get("operator", "control-room")["planned_outages"]["count"]
    assert ("Planned outages that wait" in browser("alder").get("/", follow=True).content.decode()) == bool(count)
    return count


@pytest.mark.both_databases
def test_a_planned_outage_limits_nothing_until_it_is_approved_and_is_owed_once_cancelled(clock):
    mark()
    usual_day()
    first = ask("11:00", "12:00")
    tick()
    assert (status(first), limited_hours(), waiting()) == ("Requested", [], 1)
    with pytest.raises(Refused, match="Ask for the outage"):
        send("alder", "outages", f"date,hour,resource,max_mw\n{DAY},12,AGEN,0")
    close()

    page = browser("operator").get(f"/outage-reports/{first}/approve/").content.decode()
    assert "It leaves a gap open in 1 hour, of up to 30.00 MW." in page
    assert limited_hours() == []
    post("operator", f"outage-reports/{first}/approve")
    assert (status(first), limited_hours(), waiting()) == ("Planned", [(12, "HA")], 0)

    post("operator", f"outage-reports/{first}/cancel", reason="A heat wave.")
    assert (status(first), limited_hours(), waiting()) == ("Cancelled", [], 1)
    assert "A heat wave. The unit must stay available." in inbox("alder")
    second = post("alder", f"outage-reports/{first}/reschedule", starts_at=f"{DAY}T14:00")["id"]
    assert (status(first), status(second), waiting()) == ("Rescheduled", "Requested", 1)
    post("operator", f"outage-reports/{second}/refuse", reason="Still hot.")
    assert (status(first), status(second), limited_hours(), waiting()) == ("Cancelled", "Refused", [], 1)
    post("operator", f"outage-reports/{first}/reschedule", starts_at=f"{DAY}T20:00")
    assert (limited_hours(), waiting()) == ([(21, "HA")], 0)

    ask("05:00", "06:00", forced=True)
    assert limited_hours() == [(6, "HA"), (21, "HA")]
    late = ask("01:00", "02:00")
    clock.move_to(pacific(f"{DAY} 01:00"))
    assert status(late) == "Lapsed"
    assert browser("operator").post(f"/api/v1/outage-reports/{late}/approve/").status_code >= 400


def test_a_system_unit_is_held_to_its_parts_and_tomorrows_awards_are_listed_as_undisclosed():
    def register(by, whole_mw, zone):
        parts = f"P1,ALDER,NORTH,GENERATOR,30,5,WHOLE\nP2,ALDER,{zone},GENERATOR,30,5,WHOLE"
        header = "resource,sc,zone,kind,max_mw,ramp_mw_min,system_unit"
        return send(by, "resources", f"{header}\nWHOLE,ALDER,NORTH,SYSTEM_UNIT,{whole_mw},5,\n{parts}")

    with pytest.raises(Refused, match="P2 is in SOUTH, but its System Unit is in NORTH"):
        register("alder", 60, "SOUTH")
    with pytest.raises(Refused, match="have only 60 MW"):
        register("operator", 100, "NORTH")
    assert "have only 60 MW" in warned(register("alder", 100, "NORTH"))
    assert "have only 60 MW" in refusal("compliance", "resources/WHOLE/approve")
    register("alder", 60, "NORTH")
    post("compliance", "resources/WHOLE/approve")
    assert "30 MW larger than its parts" in refusal("compliance", "resources/P2/reject", reason="x")

    send("compliance", "certificates", "resource,service,mw,valid_from\nWHOLE,SP,50,2006-01-01")
    usual_day()
    bid("alder", f"DA,{DAY},12,WHOLE,SP,20,1")
    close()
    assert rows("alder", "undisclosed", "date", "held_mw") == [(str(DAY), "20.00")]
