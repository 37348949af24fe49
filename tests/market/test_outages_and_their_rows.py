"""An outage report and its hourly rows change only together, and an SC cannot ease the part that has passed."""

from datetime import timedelta

import pytest

from portal.refusals import Refused
from tests.market.test_outage_reports import report, written
from tests.world import DAY, browser, pacific, post, refusal, rows, send

pytestmark = pytest.mark.usefixtures("market")

HOUR_12 = {"starts_at": f"{DAY}T11:00", "ends_at": f"{DAY}T12:00"}


def by_hand(*cells, user="alder"):
    """Each is an interval, a maximum, a ramp and the services out, in hour 12."""
    lines = "".join(f"\n{DAY},12,AGEN,{each}" for each in cells)
    return send(user, "outages", f"date,hour,resource,interval,max_mw,ramp_mw_min,services_out{lines}").receipt.pk


def revert(receipt):
    post("alder", f"receipts/{receipt}/revert", reason="A slip.")


def only_row():
    ((key,),) = rows("operator", "outages", "id", date=DAY)
    return key


@pytest.mark.parametrize("eased", [",101,5,RU", ",100,6,RU", ",100,5,", ",,5,RU", "1,300,,", "3,,,"])
def test_an_sc_cannot_ease_an_interval_that_has_begun(clock, eased):
    by_hand(",100,5,RU")
    clock.move_to(pacific(f"{DAY} 11:25"))
    with pytest.raises(Refused, match="only the operator can shorten"):
        by_hand(eased)
    by_hand(eased, user="operator")


def test_an_sc_cannot_remove_or_revert_its_outage_at_minute_59(clock):
    receipt = by_hand(",0,,")
    clock.move_to(pacific(f"{DAY} 11:59"))
    assert "only the operator" in refusal("alder", f"outages/{only_row()}/remove", reason="Back.")
    assert "only the operator" in refusal("alder", f"receipts/{receipt}/revert", reason="Back.")


def test_an_sc_can_deepen_an_outage_and_end_it_from_now_on(clock):
    by_hand(",100,,")
    clock.move_to(pacific(f"{DAY} 11:35"))
    by_hand(",50,,", "5,,,", "6,,,")
    assert sorted(rows("alder", "outages", "interval", "max_mw", date=DAY), key=str)[-1] == (None, "50.00")


def test_a_report_ends_with_the_interval_that_has_begun_at_the_earliest(clock):
    outage = report(**HOUR_12)
    clock.move_to(pacific(f"{DAY} 11:19"))
    assert "only the operator" in refusal("alder", f"outage-reports/{outage}/end-at", ends_at=f"{DAY}T11:10")
    post("alder", f"outage-reports/{outage}/end")
    assert written() == [(12, 1, 0), (12, 2, 0)]


@pytest.mark.parametrize("user", ["alder", "operator"])
def test_a_reports_row_is_neither_removed_nor_eased_apart_from_it(user):
    report(max_mw=40, **HOUR_12)
    assert "end it under Outage reports" in refusal(user, f"outages/{only_row()}/remove", reason="Back.")
    for eased in (",41,,", "4,300,,"):
        with pytest.raises(Refused, match="an outage is reported for AGEN"):
            by_hand(eased, user=user)


def test_removing_a_deeper_row_brings_the_reports_row_back():
    report(max_mw=40, **HOUR_12)
    by_hand(",10,,")
    post("alder", f"outages/{only_row()}/remove", reason="Not so bad.")
    assert written() == [(12, 0, 40)]


@pytest.mark.parametrize("reported_first", [True, False])
@pytest.mark.parametrize("ended_first", [True, False])
def test_a_report_and_a_row_by_hand_are_undone_in_either_order(reported_first, ended_first):
    if reported_first:
        outage, receipt = report(max_mw=40, **HOUR_12), by_hand(",10,,")
    else:
        receipt, outage = by_hand(",10,,"), report(max_mw=40, **HOUR_12)
    undoings = [lambda: revert(receipt), lambda: post("alder", f"outage-reports/{outage}/end")]
    undoings[ended_first]()
    assert written() == [(12, 0, 10 if ended_first else 40)]
    undoings[not ended_first]()
    assert written() == []


def test_an_outage_covers_the_days_after_a_retirement_that_is_called_off():
    retirement = post("operator", "resources/AGEN/retire", last_date=DAY, reason="Old.")["id"]
    report()
    assert written(DAY + timedelta(1)) == []
    post("operator", f"retirements/{retirement}/call-off", reason="Not so old.")
    assert len(written(DAY + timedelta(1))) == 24


def test_the_form_does_not_make_a_lost_service_a_full_outage():
    assert browser("alder").get("/outage-reports/report/").context["form"]["max_mw"].value() in (None, "")
