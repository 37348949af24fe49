from datetime import timedelta

import pytest

from market.control.outage_reports import cover_new_days
from tests.world import DAY, actor, inbox, pacific, post, refusal, rows, send

pytestmark = pytest.mark.usefixtures("market")


def report(user="alder", **fields):
    return post(user, "outage-reports/report", **{"resource": "AGEN", "max_mw": 0} | fields)["id"]


def written(day=DAY):
    found = rows("operator", "outages", "hour", "interval", "max_mw", date=day)
    return sorted((hour, interval or 0, float(mw)) for hour, interval, mw in found)


def test_an_outage_covers_every_interval_that_it_touches():
    report(starts_at=f"{DAY}T10:45", ends_at=f"{DAY}T12:01")
    assert written() == [(11, 5, 0), (11, 6, 0), (12, 0, 0), (13, 1, 0)]
    assert "AGEN from 2006-07-24 10:40 PDT to 2006-07-24 12:10 PDT: fully out." in inbox("operator")


def test_until_further_notice_covers_each_day_before_it_opens_and_ends_in_one_step(clock):
    outage = report("operator")
    far = DAY + timedelta(12)
    assert inbox("alder").count("AGEN") == 2
    assert not written(far)
    clock.move_to(pacific("2006-07-28 14:25"))
    cover_new_days(actor())
    assert len(written(far)) == 24
    assert set(rows("operator", "outages", "known_by", date=far)) == {("DA",)}
    post("alder", f"outage-reports/{outage}/end")
    assert written(DAY + timedelta(4))[-4:] == [(14, 0, 0), (15, 1, 0), (15, 2, 0), (15, 3, 0)]
    clock.shift(timedelta(1))
    cover_new_days(actor())
    assert not rows("operator", "outages", date_from=DAY + timedelta(5))


def test_overlapping_outages_give_the_tightest_and_each_outlives_the_other():
    send("operator", "outages", f"date,hour,resource,max_mw,exempt\n{DAY},13,AGEN,200,yes")
    report(max_mw=100, starts_at=f"{DAY}T11:00", ends_at=f"{DAY}T12:00")
    trip = report("operator", starts_at=f"{DAY}T11:40", ends_at=f"{DAY}T14:00")
    assert written() == [(12, 0, 100), (12, 5, 0), (12, 6, 0), (13, 0, 0), (14, 0, 0)]
    assert "withdrawn" in post("alder", f"outage-reports/{trip}/end")["message"]
    assert written() == [(12, 0, 100), (13, 0, 200)]
    assert rows("operator", "outages", "exempt", date=DAY, hour=13) == [(True,)]


def test_only_the_operator_ends_an_outage_in_the_past(clock):
    outage = report(starts_at=f"{DAY}T10:00")
    clock.move_to(pacific("2006-07-24 11:45"))
    assert "only the operator" in refusal("alder", f"outage-reports/{outage}/end-at", ends_at=f"{DAY}T11:00")
    post("operator", f"outage-reports/{outage}/end-at", ends_at=f"{DAY}T11:00")
    assert written() == [(11, 0, 0)]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"resource": "BGEN", "max_mw": 999}, "not one of your resources"),
        ({"max_mw": None}, "give the most"),
        ({"max_mw": 301}, "above the resource's 300 MW"),
        ({"starts_at": "1999-01-01T00:00"}, "days ago"),
        ({"ends_at": "2006-07-23T07:00"}, "after the start"),
    ],
)
def test_a_bad_report_is_refused_whole(fields, message):
    assert message in refusal("alder", "outage-reports/report", **{"resource": "AGEN", "max_mw": 0} | fields)
    assert not rows("operator", "outage-reports")
