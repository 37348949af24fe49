import pytest
from django.db import transaction

from portal.intake.models import Submission
from portal.intake.sheets import SHEETS
from settlement.cases import results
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
)

pytestmark = pytest.mark.usefixtures("market")

METER = "date,hour,interval,resource,mwh\n"
TESTS = "date,hour,resource,service,kind,required_mw,delivered_mw\n"


def revert(user, receipt):
    return post(user, f"receipts/{receipt}/revert", reason="Sent by mistake")


def refused(user, receipt):
    return refusal(user, f"receipts/{receipt}/revert", reason="Sent by mistake")


def prices():
    return sorted(rows("alder", "bids", "hour", "price"))


BEFORE_THE_GATE = {
    "certificates": ("compliance", "resource,service,mw,valid_from\nAGEN,SP,1,2006-07-01"),
    "bids": (
        "alder",
        f"market,date,hour,resource,service,mw,price\nDA,{DAY},12,AGEN,SP,90,1\nDA,{DAY},12,ASLOW,SP,5,1",
    ),
    "schedules": ("operator", f"market,date,hour,resource,mw\nDA,{DAY},11-12,DLOAD,4000"),
    "congestion": ("operator", f"date,hour\n{DAY},13"),
    "energy_bids": ("alder", f"date,hour,resource,mw,price\n{DAY},12,AGEN,10,20\n{DAY},12,AGEN,50,30"),
    "trades": ("operator", f"market,date,hour,zone,service,seller,buyer,mw\nDA,{DAY},12,NORTH,SP,ALDER,DELTA,10"),
    "rules": ("operator", "name,value\nprice_cap,12"),
    "resources": ("operator", "resource,sc,zone,kind,max_mw\nAGEN,ALDER,NORTH,GENERATOR,5\nNEW,ALDER,NORTH,LOAD,5"),
    "contracts": ("operator", "resource,service,valid_from,monthly_payment\nAGEN,VS,2006-07-01,900"),
    "zones": ("operator", "zone,name\nNORTH,'=Wrong\nEAST,"),
    "participants": ("admin", "sc,name\nALDER,Wrong\nNEW,"),
}
AFTER_THE_DAY = {
    "meter": ("delta", METER + "".join(f"{DAY},12,{interval},DLOAD,100\n" for interval in range(1, 7))),
    "energy_prices": ("operator", f"date,hour,zone,price\n{DAY},all,NORTH,999"),
    "dispatch": ("operator", f"date,hour,resource,service,mw\n{DAY},12,AGEN,SP,30"),
    "outages": ("operator", f"date,hour,resource,max_mw\n{DAY},12,AGEN,0"),
    "fees": ("settlements", f"date,sc,charge,reference,amount\n{DAY},ALDER,ADJUSTMENT,slip,50"),
    "tests": ("compliance", f"{TESTS}{DAY},12,AGEN,SP,TEST,30,0"),
}


def make_and_mend(mistakes):
    for sheet, (user, text) in mistakes.items():
        before = sorted(SHEETS[sheet].exported(DAY, DAY), key=str)
        receipt = send(user, sheet, text).receipt
        assert sorted(SHEETS[sheet].exported(DAY, DAY), key=str) != before, sheet
        revert(user, receipt.pk)
        assert sorted(SHEETS[sheet].exported(DAY, DAY), key=str) == before, sheet


def day_with(clock, early, late):
    clock.move_to(pacific("2006-07-23 08:00"))
    usual_day()
    make_and_mend(early)
    clear_day()
    clock.move_to(pacific("2006-07-25 08:00"))
    send("delta", "meter", f"{METER}{DAY},12,,DLOAD,1010")
    send("operator", "energy_prices", f"date,hour,zone,price\n{DAY},all,NORTH,40\n{DAY},all,SOUTH,40")
    make_and_mend(late)
    assert settle()["status"] == "DONE"
    return results.result_files([DAY])


def test_a_day_with_reverted_mistakes_ends_with_the_same_awards_and_amounts(clock, tmp_path):
    with transaction.atomic():
        expected = day_with(clock, {}, {})
        transaction.set_rollback(True)
    assert b"AGEN" in expected["awards.csv"]
    assert day_with(clock, BEFORE_THE_GATE, AFTER_THE_DAY) == expected
    replayed(DAY, DAY, tmp_path)


def test_the_preview_says_what_reverting_does_and_saves_nothing():
    bid("alder", f"DA,{DAY},1,AGEN,SP,30,10")
    receipt = bid("alder", f"DA,{DAY},1-3,AGEN,SP,30,99").receipt.pk
    page = browser("alder").get(f"/receipts/{receipt}/revert/").content.decode()
    assert "2 rows taken away and 1 row changed back" in page
    assert "price: 99 → 10" in page
    assert len(prices()) == 3


def test_a_receipt_is_reverted_once_and_its_reversal_can_be_reverted():
    receipt = bid("alder", f"DA,{DAY},1,AGEN,SP,30,10").receipt.pk
    reversal = revert("alder-admin", receipt)["receipt"]
    assert (prices(), get("alder", f"receipts/{receipt}")["reverted_by"]) == ([], reversal)
    assert f"already reverted by receipt {reversal}" in refused("alder", receipt)
    revert("alder", reversal)
    assert prices() == [(1, "10.00")]


def test_later_work_is_never_undone_by_reverting_an_earlier_receipt():
    first = bid("alder", f"DA,{DAY},1-2,AGEN,SP,30,10").receipt.pk
    second = bid("alder", f"DA,{DAY},2,AGEN,SP,30,11").receipt.pk
    assert "hour 2 AGEN SP has changed since this receipt. Revert the later receipt first" in refused("alder", first)
    assert prices() == [(1, "10.00"), (2, "11.00")]
    revert("alder", second)
    revert("alder", first)
    assert prices() == []


def test_reverting_meets_the_gate():
    usual_day()
    added = bid("alder", f"DA,{DAY},1,AGEN,SP,30,10").receipt.pk
    changed = bid("alder", f"DA,{DAY},12,AGEN,SP,30,11").receipt.pk
    close()
    assert "closed at" in refused("alder", added)
    assert "hour 12 AGEN SP: the Day-Ahead" in refused("alder", changed)


def test_only_those_who_could_send_the_rows_revert_them():
    receipt = bid("alder", f"DA,{DAY},1,AGEN,SP,30,10").receipt.pk
    post("birch", f"receipts/{receipt}/revert", 404, reason="x")
    assert "Only someone who can send bids" in refused("settlements", receipt)
    assert "required" in refusal("alder", f"receipts/{receipt}/revert")
    assert len(prices()) == 1


def test_those_affected_are_told_and_hear_nothing_of_each_other():
    revert("operator", bid("alder", f"DA,{DAY},1,AGEN,SP,30,10").receipt.pk)
    assert "operator reverted it: 1 removed. Reason: Sent by mistake" in inbox("alder")
    revert("operator", bid("operator", f"DA,{DAY},1,AGEN,SP,30,10", f"DA,{DAY},1,BGEN,SP,30,10").receipt.pk)
    assert "The ISO reverted a change to your bids" in inbox("birch")
    assert "AGEN" not in inbox("birch")
    assert "reverted" not in inbox("delta")


def test_what_cannot_be_reverted_is_refused_with_the_way_out():
    zone = send("operator", "zones", "zone\nEAST").receipt
    send("operator", "resources", "resource,sc,zone,kind,max_mw\nNEW,ALDER,EAST,LOAD,5")
    assert "EAST is named in resources" in refused("operator", zone.pk)
    assert "changed nothing" in refused("operator", send("operator", "zones", "zone\nEAST").receipt.pk)
    old = Submission.objects.create(sheet="zones", source="form", who="operator", at=zone.at, rows=1)
    assert "The audit log shows the earlier values" in refused("operator", old.pk)
