from datetime import timedelta
from decimal import Decimal

import pytest

from portal.refusals import Refused
from settlement.cases import what_if
from settlement.cases.models import WhatIf
from tests import scenario
from tests.world import DAY, actor, bid, browser, clear_day, get, inbox, post, refusal, settle, usual_day, work

NEXT = DAY + timedelta(1)


@pytest.fixture
def dear_day(market):
    """BGEN wins at $16 on one day, and at $200 on the next."""
    for day in (DAY, NEXT):
        usual_day(day)
    bid("birch", f"DA,{NEXT},12,BGEN,SP,50,200")
    for day in (DAY, NEXT):
        clear_day(day)
    settle(NEXT)


def run(**changes):
    study = post("auditor", "what-ifs/start", first_date=NEXT, last_date=NEXT, **changes)["id"]
    work()
    return get("auditor", f"what-ifs/{study}")["result"], browser("auditor").get(f"/what-ifs/{study}/").text


def test_changes_of_bids_resources_and_requirements_show_their_cost_and_shortfall(dear_day):
    result, page = run(usual_bids_for="BIRCH", requirement="SP", percentage=120)
    assert result["cost"] == ["10000.00", "960.00", "-9040.00"]
    assert ["CAPACITY", "-10000.00", "-960.00", "9040.00"] in result["charges"]
    assert ["BIRCH", "-4000.00", "-480.00", "3520.00"] in result["totals"]
    assert "would have cost $9,040.00 less: $960.00 in place of $10,000.00" in inbox("auditor")
    assert "It lowered 1 bid to" in page
    assert page.index("Cost of procurement") < page.index("Capacity payment") < page.index("By SC")

    result, page = run(without_resource="BGEN")
    assert result["cost"] == ["10000.00", "300.00", "-9700.00"]
    assert result["day_ahead_shortfall"] == result["hour_ahead_shortfall"] == ["0.00", "20.00", "20.00"]
    assert "20.00 MW-hours in place of 0.00" in page


def test_the_form_refuses_what_could_only_fail_and_the_starter_hears_of_a_failure(dear_day, monkeypatch):
    period = {"first_date": NEXT, "last_date": NEXT}
    for changes, words in [
        ({}, "give at least one"),
        ({"settings": "price_floor=300"}, "the price floor, 300, would be above the cap, 250"),
        ({"settings": "price_cap=cheap"}, "price_cap: 'cheap' is not a number"),
        ({"settings": "price_cap=5, price_cap=6"}, "given twice"),
        ({"settings": "repa_up=2"}, "outside the range 0 to 1"),
        ({"settings": "time_zone=UTC"}, "time zone cannot be changed"),
        ({"without_resource": "ASLOW"}, "ASLOW offered and held nothing"),
        ({"usual_bids_for": "DELTA"}, "DELTA made no bid"),
        ({"requirement": "SP"}, "say what percentage"),
        ({"percentage": 50}, "choose the service"),
    ]:
        assert words in refusal("auditor", "what-ifs/start", **period, **changes)
    assert not WhatIf.objects.exists()

    def fail(*_):
        raise Refused("A day could not be exported.")

    monkeypatch.setattr(what_if, "compare", fail)
    _, page = run(settings="price_cap=100")
    assert "It failed. A day could not be exported." in page
    assert "Failed: What if price_cap = 100?\nA day could not be exported." in inbox("auditor")


def test_a_whole_requirement_changes_nothing_and_an_eventful_resource_can_be_taken_out(played):
    days = {"first_date": scenario.FIRST, "last_date": scenario.FIRST}
    same = what_if.compare(WhatIf(**days, overrides={}, requirement="SP", requirement_pct=Decimal(100)), actor(), print)
    assert Decimal(same["cost"][0]) > 0
    assert {row[3] for row in (*same["charges"], *same["totals"], *same["shortfalls"])} == {"0.00"}
    without = what_if.compare(WhatIf(**days, overrides={}, without_resource="AGEN"), actor(), print)
    assert without["cost"][2] != "0.00"


def test_a_what_if_of_the_first_release_still_opens(market):
    study = WhatIf.objects.create(first_date=DAY, last_date=DAY, overrides={"price_cap": "12"}, who="operator")
    study.job = what_if.enqueue(actor(), "what_if", str(study), {"study": study.pk})
    study.result = {
        "totals": [["ALDER", "-480.00", "-360.00", "120.00"]],
        "prices": [["DA SP", "16.00", None, None]],
        "bids_left_out": 2,
    }
    study.save()
    page = browser("auditor").get(f"/what-ifs/{study.pk}/").text
    assert [
        text for text in ("An earlier release", "120.00", "Day-Ahead Spinning", "2 bid rows") if text not in page
    ] == []
