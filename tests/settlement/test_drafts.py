from datetime import timedelta

import pytest

from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.jobs.models import Job
from settlement.statements import operations
from settlement.statements.models import DailyUse, Settlement
from tests.settlement.accounts import fee, first, page, preview, read, settled_day, totals
from tests.world import (
    DAY,
    START,
    actor,
    clear_day,
    dollars,
    get,
    inbox,
    pacific,
    post,
    rows,
    send,
    settle,
    usual_day,
    work,
)

pytestmark = pytest.mark.usefixtures("market")


def decide(verb):
    post("settlements", f"drafts/{first('settlements', 'drafts')}/{verb}", reason="Checked.")
    work()


def drafts():
    return rows("auditor", "drafts", "status", "largest_move", "version")


def review_above(amount):
    send("operator", "rules", f"name,value\nreview_amount,{amount}")


def seen_by(user):
    return [rows(user, name, versions="all") for name in ("statements", "lines")], inbox(user), get(user, "ledger")


def test_a_large_change_is_seen_only_by_staff_and_its_discarding_leaves_no_trace():
    settled_day()
    before = (totals(), seen_by("alder"), DailyUse.objects.count())
    read("settlements", "ASLOW", 90000)
    assert "moves by $4,500,000.00, which is more than $1,000,000.00" in settle()["message"]
    assert (totals(), seen_by("alder"), DailyUse.objects.count()) == before
    assert "waits for review" in inbox("settlements")
    assert "ASLOW" in page("auditor", f"drafts/{first('auditor', 'drafts')}")
    settle()
    assert drafts() == [("WAITING", "-4500000.00", None)]
    decide("discard")
    read("settlements", "ASLOW", 90)
    settle()
    assert drafts() == [("DISCARDED", "-4500000.00", None)]
    assert rows("alder", "statements", "version", "total") == [(2, "-4980.00")]


def test_a_released_draft_is_issued_and_a_move_of_just_the_amount_needs_no_review():
    settled_day()
    fee(1_000_000)
    settle()
    assert drafts() == []
    fee("2000000.01")
    settle()
    assert "1000000.01" in preview("settlements", f"drafts/{first('settlements', 'drafts')}/release")
    decide("release")
    assert drafts() == [("RELEASED", "1000000.01", 3)]
    assert rows("delta", "statements", "version", "total") == [(3, "2000800.01")]


def test_a_release_never_issues_figures_that_nobody_reviewed():
    settled_day()
    fee(2_000_000)
    settle()
    fee(3_000_000)
    decide("release")
    assert drafts() == [("WAITING", "3000000.00", None), ("REPLACED", "2000000.00", None)]
    post("settlements", f"fees/{first('settlements', 'fees')}/remove", reason="Mistyped.")
    settle()
    assert ({status for status, _, _ in drafts()}, Settlement.objects.count()) == ({"REPLACED"}, 1)


def settle_days_with_totals(*amounts):
    days = [DAY + timedelta(offset) for offset in range(len(amounts))]
    for day in days:
        send(None, "schedules", f"market,date,hour,resource,mw\nDA,{day},1,DLOAD,0", is_case=True)
    Gate.objects.update(closed_at=START, published_at=START)
    for day, amount in zip(days, amounts, strict=True):
        fee(amount or "0.01", day=day)
        outcome = settle(day)
    return outcome["message"]


def test_a_total_far_outside_the_scs_own_recent_ones_is_held_whatever_the_review_amount():
    message = settle_days_with_totals(8000, 9000, 8414, -401_695)
    assert "The total of DELTA is -$401,695.00, far from its usual $8,414.00." in message
    assert Settlement.objects.count() == 3
    decide("release")
    fee(-401_000, day=DAY + timedelta(3))
    assert settle(DAY + timedelta(3))["message"].startswith("Version 2")
    fee(-900_000, day=DAY + timedelta(3))
    assert "far from its usual" in settle(DAY + timedelta(3))["message"]


@pytest.mark.parametrize("amounts", [(8000, 9000, 8414, 92_554), (1, 2, 3, 1002), (8000, 9000, 500_000)])
def test_a_total_is_not_unusual_within_ten_times_the_usual_or_a_thousand_or_with_little_history(amounts):
    assert settle_days_with_totals(*amounts).startswith("Version 1")


def test_a_first_version_is_compared_with_the_mean_of_the_last_seven_days():
    review_above(900)
    settle_days_with_totals(-500, 0, 100, 200, 300, 400, 500, 600, 1201)
    assert drafts() == [("WAITING", "901.00", None)]
    assert Settlement.objects.count() == 8


def test_a_case_is_settled_without_review():
    review_above(1)
    usual_day()
    clear_day()
    operations.request_settlement(actor(), DAY, review=False)
    work()
    assert (drafts(), totals()) == ([], dollars(ALDER=-480, BIRCH=-320, DELTA=800))


def test_the_scheduler_leaves_a_draft_alone_until_an_input_changes(clock):
    def scheduled_jobs():
        operations.settle_due_days(Actor.system())
        work()
        return Job.objects.filter(key=operations.job_key(DAY)).count()

    usual_day()
    clear_day()
    fee(2_000_000)
    clock.move_to(pacific("2006-09-01 00:00"))
    assert (scheduled_jobs(), scheduled_jobs(), rows("delta", "statements")) == (1, 1, [])
    decide("discard")
    assert scheduled_jobs() == 1
    fee(20)
    assert (scheduled_jobs(), rows("delta", "statements", "version", "total")) == (2, [(1, "820.00")])


def test_the_scheduler_does_not_settle_a_day_whose_job_ended_while_it_looked(clock, monkeypatch):
    usual_day()
    clear_day()
    operations.request_settlement(actor(), DAY)
    clock.move_to(pacific("2006-09-01 00:00"))
    monkeypatch.setattr(operations, "why_not_final", lambda day: work() or "")
    operations.settle_due_days(Actor.system())
    assert Job.objects.filter(key=operations.job_key(DAY)).count() == 1
