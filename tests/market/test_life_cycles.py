from datetime import timedelta
from decimal import Decimal

import pytest

from market.registry.models import Resource
from tests.market.test_compliance import in_its_own_hour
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
ROW = {"market": "DA", "date": NEXT, "hour": 12, "resource": "AGEN", "service": "SP", "mw": 30, "price": 10}
TRADE = {"market": "DA", "date": DAY, "hour": 12, "zone": "NORTH", "service": "SP", "mw": 5}
MOVE = {"last_date": DAY, "successor": "AGEN2", "sc": "BIRCH", "zone": "SOUTH", "reason": "Sold."}
USUAL_PAYMENTS = dollars(ALDER=-480, BIRCH=-320)


def fail(day, resource="AGEN", service="SP"):
    header = "date,hour,resource,service,kind,required_mw,delivered_mw"
    with in_its_own_hour(day, 1):
        send("compliance", "tests", f"{header}\n{day},1,{resource},{service},TEST,30,0")


def standing(user, resource, service="SP"):
    return rows(user, "standing", "status", resource=resource, service=service)[0][0]


def capacity_payments(day):
    clear_day(day)
    settle(day)
    return amounts("CAPACITY", day)


def test_a_retired_resource_loses_its_later_rows_and_keeps_its_earlier_days():
    usual_day(DAY)
    usual_day(NEXT)
    preview = browser("compliance").post(
        "/api/v1/resources/AGEN/retire/?preview=true", {"last_date": DAY, "reason": "Old."}, "application/json"
    )
    assert "This removes 1 bid and 0 schedules" in preview.content.decode()
    assert len(rows("alder", "bids")) == 2
    post("compliance", "resources/AGEN/retire", last_date=DAY, reason="Old.")
    assert refusal("alder", "bids", rows=[ROW]) == "AGEN's last Trading Day is 2006-07-24"
    assert "last Trading Day" in refusal(
        "alder", "meter", rows=[{"date": NEXT, "hour": 1, "resource": "AGEN", "mwh": 1}]
    )
    assert "Retirement arranged" in inbox("alder")
    assert (capacity_payments(DAY), capacity_payments(NEXT)) == (USUAL_PAYMENTS, dollars(BIRCH=-800))


def test_a_resource_serves_out_the_days_that_have_closed():
    usual_day(NEXT)
    close(NEXT)
    assert "must be 2006-07-25 or later" in refusal("compliance", "resources/AGEN/retire", last_date=DAY, reason="Old.")


@pytest.mark.parametrize(
    ("path", "fields", "remedies"),
    [
        ("resources/AGEN/retire", {"last_date": DAY}, "retirements"),
        ("resources/AGEN/move", MOVE, "retirements"),
        ("participants/ALDER/suspend", {}, "restrictions"),
        ("participants/ALDER/leave", {"last_date": DAY}, "restrictions"),
    ],
)
def test_a_mistaken_ending_is_called_off_and_the_day_settles_as_without_it(path, fields, remedies, tmp_path):
    usual_day(NEXT)
    send("operator", "contracts", "resource,service,valid_from,monthly_payment\nAGEN,VS,2006-07-01,310")
    remedy = post("admin", path, **fields | {"reason": "A slip."})["id"]
    assert rows("alder", "bids") == []
    assert (
        "1 row of bids and schedules is back"
        in post("admin", f"{remedies}/{remedy}/call-off", reason="Sorry.")["message"]
    )
    assert rows("auditor", "contracts", "resource", "valid_to") == [("AGEN", None)]
    assert not Resource.objects.filter(pk="AGEN2").exists()
    assert capacity_payments(NEXT) == USUAL_PAYMENTS
    assert replayed(NEXT, NEXT, tmp_path)


def test_a_move_pays_the_new_sc_from_its_date_and_the_old_one_before(tmp_path):
    usual_day(DAY)
    usual_day(NEXT)
    send("operator", "contracts", "resource,service,valid_from,monthly_payment\nAGEN,VS,2006-07-01,310")
    post("compliance", "resources/AGEN/move", **MOVE)
    assert "first Trading Day is 2006-07-25" in refusal(
        "birch", "bids", rows=[ROW | {"resource": "AGEN2", "date": DAY}]
    )
    post("birch", "bids", 201, rows=[ROW | {"resource": "AGEN2"}])
    assert rows("birch", "contracts", "resource", "valid_from") == [("AGEN2", "2006-07-25")]
    assert rows("birch", "bids", resource="AGEN") == []
    assert (capacity_payments(DAY), capacity_payments(NEXT)) == (USUAL_PAYMENTS, dollars(BIRCH=-800))
    assert "Move it back instead" in refusal(
        "admin", f"retirements/{rows('admin', 'retirements', 'id')[0][0]}/call-off", reason="No."
    )
    assert replayed(DAY, NEXT, tmp_path)


def test_moving_sheds_neither_a_warning_nor_a_disqualification(clock, tmp_path):
    fail("2006-07-18", service="RU")
    fail("2006-07-19", service="RU")
    fail("2006-07-20")
    post("compliance", "resources/AGEN/move", **MOVE)
    assert (standing("birch", "AGEN2"), standing("birch", "AGEN2", "RU")) == ("WARNED", "DISQUALIFIED")
    assert len(rows("birch", "tests")) == len(rows("birch", "sanctions")) == 3
    assert rows("delta", "tests") == rows("delta", "sanctions") == []
    assert "disqualified" in refusal("birch", "bids", rows=[ROW | {"resource": "AGEN2", "service": "RU"}])
    bid("birch", f"DA,{NEXT},12,BGEN,SP,50,16")
    clear_day(NEXT)
    clock.move_to(pacific("2006-07-25 09:00"))
    fail(NEXT, "AGEN2")
    assert (standing("birch", "AGEN2"), standing("alder", "AGEN")) == ("DISQUALIFIED", "RETIRED")
    assert len(rows("alder", "tests")) == 3
    settle(NEXT)
    assert replayed(NEXT, NEXT, tmp_path)


def test_a_system_unit_retires_with_its_parts():
    header = "resource,sc,zone,kind,max_mw,ramp_mw_min,system_unit"
    send("operator", "resources", f"{header}\nWHOLE,ALDER,NORTH,SYSTEM_UNIT,9,1,\nPART,ALDER,NORTH,GENERATOR,9,1,WHOLE")
    whole = post("operator", "resources/WHOLE/retire", last_date=DAY, reason="Old.")["id"]
    assert sorted(rows("alder", "retirements", "resource")) == [("PART",), ("WHOLE",)]
    post("operator", f"retirements/{whole}/call-off", reason="Not so old.")
    assert all(called_off for (called_off,) in rows("alder", "retirements", "called_off_at"))


def test_a_suspended_sc_cannot_bid_or_trade_but_can_buy_back_and_read():
    usual_day()
    close()
    post("delta", "trades", 201, rows=[TRADE | {"date": NEXT, "seller": "ALDER", "buyer": "DELTA"}])
    post("alder", "standing-bids/start", resource="AGEN", service="NS", hours="1", mw=5, price=4)
    post("settlements", "participants/ALDER/suspend", reason="Unpaid invoices.")
    tick()
    assert rows("alder", "bids", service="NS") == []
    assert "ALDER is suspended" in refusal("alder", "bids", rows=[ROW])
    assert "ALDER is suspended" in refusal("alder", "bids", rows=[ROW | {"market": "HA", "date": DAY, "mw": 31}])
    assert "ALDER is suspended" in refusal("alder", f"trades/{rows('alder', 'trades', 'id')[0][0]}/accept")
    other = TRADE | {"date": NEXT, "seller": "BIRCH", "buyer": "ALDER"}
    assert refusal("birch", "trades", rows=[other]) == "ALDER cannot trade for this day"
    post("alder", "bids", 201, rows=[ROW | {"market": "HA", "date": DAY, "mw": 10}])
    assert "Unpaid invoices." in inbox("alder")
    assert b"ALDER is suspended" in browser("alder").get("/").content
    assert rows("alder", "awards", "mw") == [("30.00",)]


def test_an_sc_that_leaves_takes_no_later_part_but_still_gets_its_statement():
    usual_day()
    send("operator", "trades", f"market,date,hour,zone,service,seller,buyer,mw\nDA,{NEXT},1,NORTH,SP,ALDER,DELTA,5")
    assert "agreed trades until 2006-07-25" in refusal(
        "admin", "participants/ALDER/leave", last_date=DAY, reason="Sold."
    )
    assert "retires 2 resources" in post("admin", "participants/ALDER/leave", last_date=NEXT, reason="Sold.")["message"]
    later = TRADE | {"date": "2006-07-26", "seller": "ALDER", "buyer": "DELTA"}
    assert "last Trading Day" in refusal("alder", "trades", rows=[later])
    new = {"resource": "NEW", "sc": "ALDER", "zone": "NORTH", "kind": "LOAD", "max_mw": 10}
    assert "takes no new resource" in refusal("alder", "resources", rows=[new])
    assert capacity_payments(DAY) == USUAL_PAYMENTS
    assert get("alder", "statements")["count"] == 1


def test_only_what_was_never_used_can_be_deleted():
    send("admin", "zones", "zone\nNROTH\nEAST")
    send("admin", "participants", "sc\nTYPO")
    post(
        "alder",
        "resources",
        201,
        rows=[{"resource": "NEW", "sc": "ALDER", "zone": "NROTH", "kind": "LOAD", "max_mw": 9}],
    )
    post("compliance", "resources/NEW/approve")
    send("operator", "requirements", f"market,date,hour,zone,service,mw\nDA,{DAY},1,EAST,SP,5")
    usual_day()
    assert "named in resources" in refusal("admin", "zones/NROTH/delete", reason="Typo.")
    assert "named in requirements" in refusal("admin", "zones/EAST/delete", reason="Typo.")
    assert "Retire it instead" in refusal("admin", "resources/AGEN/delete", reason="Typo.")
    assert "leave the market instead" in refusal("admin", "participants/ALDER/delete", reason="Typo.")
    for path in ("resources/NEW", "zones/NROTH", "participants/TYPO"):
        post("admin", f"{path}/delete", reason="Typo.")
    assert [zone for (zone,) in rows("admin", "zones", "zone")] == ["EAST", "NORTH", "SOUTH"]
    post(
        "birch",
        "resources",
        201,
        rows=[{"resource": "NEW", "sc": "BIRCH", "zone": "NORTH", "kind": "LOAD", "max_mw": 9}],
    )
    assert rows("birch", "timeline") == []
    assert rows("alder", "timeline", "event") == [("Resource deleted",), ("Registration approved",)]


def test_a_contract_is_replaced_and_ended_from_a_date(clock):
    last = DAY.replace(day=31)
    clock.move_to(pacific("2006-07-30 08:00"))
    usual_day(last)
    send("operator", "contracts", "resource,service,valid_from,monthly_payment\nAGEN,VS,2006-07-01,310")
    clear_day(last)
    settle(last)
    ((first,),) = rows("operator", "contracts", "id")
    assert "must be after 2006-07-01" in refusal(
        "operator", f"contracts/{first}/replace", first_date="2006-07-01", monthly_payment=1, reason="No."
    )
    post("operator", f"contracts/{first}/replace", first_date="2006-07-11", monthly_payment=620, reason="New rate.")
    post(
        "operator", f"contracts/{rows('operator', 'contracts', 'id')[1][0]}/end", last_date="2006-07-20", reason="Over."
    )
    assert (str(last), "A contract changed") in rows("settlements", "changes", "date", "cause")
    settle(last)
    assert amounts("VOLTAGE_CONTRACT", last) == {"ALDER": Decimal(-10 * 10 - 10 * 20)}
    assert "Contract replaced" in inbox("alder")


def test_an_sc_keeps_its_own_contacts_current():
    assert b"24-hour contact for 2 resources" in browser("alder").get("/").content
    post("alder", "resources/AGEN/contact", contact="Control room, 555 0100")
    post("birch", "resources/AGEN/contact", 404, contact="Mine")
    assert get("operator", "resources/AGEN")["contact"] == "Control room, 555 0100"
    assert b"24-hour contact for 1 resource<" in browser("alder").get("/").content


def test_a_renewal_issued_before_the_failures_does_not_end_their_disqualification(clock, tmp_path):
    renewal = {"resource": "AGEN", "service": "SP", "mw": 200, "valid_from": "2006-07-27"}
    day = DAY.replace(day=28)
    post("compliance", "certificates", 201, rows=[renewal])
    usual_day(day)
    close(day)
    clock.move_to(pacific("2006-07-25 09:00"))
    fail(DAY)
    fail(NEXT)
    assert "disqualified" in refusal("alder", "bids", rows=[ROW | {"date": "2006-07-29"}])
    clear_day(day)
    assert rows("alder", "awards", "kind", "mw", market="HA") == [("BUY_BACK", "30.00")]
    settle(day)
    assert replayed(day, day, tmp_path)
    post("compliance", "certificates", 201, rows=[renewal | {"valid_from": "2006-07-26"}])
    post("alder", "bids", 201, rows=[ROW | {"date": "2006-07-29"}])


REGISTRATIONS = {
    "zones": ("admin", {"zone": "EAST"}),
    "participants": ("admin", {"sc": "TYPO"}),
    "resources": ("alder", {"resource": "NEW", "sc": "ALDER", "zone": "NORTH", "kind": "LOAD", "max_mw": 9}),
    "contracts": ("operator", {"resource": "AGEN", "service": "VS", "valid_from": DAY, "monthly_payment": 5}),
    "rules": ("operator", {"name": "price_cap", "value": 12, "effective_from": DAY}),
}


@pytest.mark.parametrize("listing", REGISTRATIONS)
def test_reverting_a_registration_takes_it_away(listing):
    user, row = REGISTRATIONS[listing]
    before = rows("auditor", listing)
    post(user, f"receipts/{post(user, listing, 201, rows=[row])['receipt']}/revert", reason="A slip.")
    assert rows("auditor", listing) == before


def test_reverting_a_certificate_restores_the_one_before_and_a_result_is_voided():
    smaller = {"resource": "AGEN", "service": "SP", "mw": 1, "valid_from": "2006-07-01"}
    failure = {"date": "2006-07-20", "hour": 1, "resource": "AGEN", "service": "SP", "kind": "TEST"}
    for listing, row in (("certificates", smaller), ("tests", failure | {"required_mw": 9, "delivered_mw": 0})):
        post(
            "compliance", f"receipts/{post('compliance', listing, 201, rows=[row])['receipt']}/revert", reason="A slip."
        )
    assert rows("alder", "standing", "status", "mw", resource="AGEN", service="SP") == [("CERTIFIED", "200.00")]
    receipt = post("compliance", "certificates", 201, rows=[smaller])["receipt"]
    clear_day()
    post("compliance", f"receipts/{receipt}/revert", reason="A slip, seen late.")
    assert rows("alder", "certificates", "mw", "valid_to", resource="AGEN", service="SP")[1] == ("1.00", str(DAY))
    post("alder", "bids", 201, rows=[ROW])


def test_a_setting_that_a_market_closed_under_cannot_be_reverted():
    receipt = post("operator", "rules", 201, rows=[{"name": "price_cap", "value": 100, "effective_from": DAY}])[
        "receipt"
    ]
    usual_day()
    close()
    assert "2006-07-24 has closed under it" in refusal("operator", f"receipts/{receipt}/revert", reason="A slip.")
