"""The stored sums of a day's use save time, and never change a figure."""

import pytest

from market.registry.models import Setting
from settlement.positions.models import StoredUse
from settlement.positions.summaries import DayTerms, store_use
from tests.settlement.eventful import RESOURCES, case, eventful_day
from tests.world import DAY, get, pacific, send, settle, tick, usual_day

pytestmark = pytest.mark.usefixtures("market")


def obligations():
    return get("alder", "obligations", date=DAY, page_size=1000)


def from_stored_sums(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(DayTerms, "use", lambda _: pytest.fail("The page read the whole market's day."))
        return obligations()


def worked_out():
    StoredUse.objects.all().delete()
    return obligations()


def test_settling_a_day_stores_its_sums_and_a_resource_that_is_approved_later_leaves_them_good(monkeypatch):
    eventful_day("settle_orders,yes")
    assert settle()["status"] == "DONE"
    send("operator", "resources", "resource,sc,zone,kind,max_mw\nNEW,ALDER,SOUTH,LOAD,10")
    stored = from_stored_sums(monkeypatch)
    assert stored["count"] > 20
    assert stored["basis"] == "PARTLY_METERED"
    assert stored == worked_out()


def test_the_scheduler_keeps_up_with_new_readings_and_catches_up_on_a_day_settled_without_sums(clock, monkeypatch):
    eventful_day("settle_orders,no")
    clock.move_to(pacific("2006-07-25 09:00"))
    tick()
    before = from_stored_sums(monkeypatch)
    case("meter", "date,hour,interval,resource,mwh", [f"{DAY},15,,ALOAD,70", f"{DAY},11,,ASLOW,70"])
    tick()
    assert before != from_stored_sums(monkeypatch) == worked_out()
    case("energy_prices", "date,hour,zone,price", [f"{DAY},15,SOUTH,40"])
    assert settle()["status"] == "DONE"
    expected = worked_out()
    tick()
    assert from_stored_sums(monkeypatch) == expected


def assert_each_voids_the_stored_sums(*changes):
    seen = [obligations()]
    for sheet, header, line in changes:
        store_use(DAY)
        if sheet == "rules":  # As a correction does it, for a day that has closed.
            name, value = line.split(",")
            assert Setting.objects.filter(name=name).update(value=value)
        else:
            case(sheet, header, [line])
        seen.append(obligations())
        assert seen[-2] != seen[-1] == worked_out(), line
    assert len(seen) > 1


def test_every_change_in_real_time_voids_the_stored_sums():
    case("rules", "name,value", ["rescind_energy,no", "obligation_basis,METERED"])
    eventful_day("settle_orders,yes")
    case("certificates", "resource,service,mw,valid_from", ["ASLOW,VS,50,2006-01-01", "ASLOW,BS,50,2006-01-01"])
    case("contracts", "resource,service,valid_from,monthly_payment", ["ASLOW,BS,2006-07-01,0"])
    assert_each_voids_the_stored_sums(
        ("meter", "date,hour,interval,resource,mwh", f"{DAY},11,,ASLOW,-90"),
        ("meter", "date,hour,interval,resource,mwh", f"{DAY},11,,ASLOW,-190"),  # As many rows as before.
        ("dispatch", "date,hour,interval,resource,service,mw", f"{DAY},11,,ASLOW,SUPP,40"),
        ("voltage", "date,hour,interval,resource,mw,price", f"{DAY},11,,ASLOW,30,9"),
        ("black_starts", "date,hour,resource,mwh,succeeded", f"{DAY},11,ASLOW,50,yes"),
        ("rules", "name,value", "settle_orders,no"),
        ("rules", "name,value", "rescind_energy,yes"),
        ("outages", "date,hour,resource,max_mw", f"{DAY},11,AGEN,0"),
        ("rules", "name,value", "rescind_energy,no"),
        ("rules", "name,value", "obligation_basis,SCHEDULED"),
    )


def test_every_change_before_a_gate_voids_the_stored_sums():
    case("resources", RESOURCES, [])
    usual_day()
    columns = "market,date,hour,resource,mw"
    case("schedules", columns, [f"DA,{DAY},12,AHYDRO,90"])
    assert_each_voids_the_stored_sums(
        ("schedules", columns, f"DA,{DAY},12,ALOAD,250"),
        ("resources", "resource,sc,zone,kind,max_mw,ramp_mw_min,hydro", "AHYDRO,ALDER,NORTH,GENERATOR,300,20,no"),
    )


def test_congestion_voids_the_stored_sums():
    case("resources", RESOURCES, [])
    case("schedules", "market,date,hour,resource,mw", [f"DA,{DAY},12,ALOAD,250", f"DA,{DAY},12,BLOAD,100"])
    assert_each_voids_the_stored_sums(("congestion", "date,hour,market", f"{DAY},12,DA"))
