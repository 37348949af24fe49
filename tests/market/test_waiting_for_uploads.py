"""A market waits for the large files that were confirmed before its gate."""

from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from market.clearing.clock import WAIT_FOR_UPLOADS, close_due_markets
from market.timetable.models import Gate
from portal import limits
from portal.intake import uploads
from portal.jobs import running
from portal.jobs.models import Job
from tests.world import DAY, actor, browser, get, inbox, pacific, post, work


@pytest.fixture
def page(market, clock, monkeypatch):
    """Of a file of bids that is confirmed at 09:56. Then everything is down until well after the gate."""
    monkeypatch.setattr(limits, "UPLOAD_IN_REQUEST_BYTES", 10)
    content = f"market,date,hour,resource,service,mw,price\nDA,{DAY},12,AGEN,SP,30,10\n".encode()
    made = browser("alder").post("/bids/upload/", {"file": SimpleUploadedFile("big.csv", content)})["Location"]
    work()
    close_due_markets(actor())
    clock.move_to(pacific("2006-07-23 09:56"))
    post("alder", f"{made.strip('/')}/confirm")
    clock.move_to(pacific("2006-07-23 10:45"))
    return made.strip("/")


def closes():
    close_due_markets(actor())
    return Gate.objects.get(date=DAY, hour=None).closed_at is not None


def save_the_file():
    running.run(Job.objects.filter(kind="upload").latest("pk").pk)


def test_time_in_which_everything_was_down_does_not_count_towards_the_wait(page, clock):
    assert not closes()
    clock.shift(WAIT_FOR_UPLOADS - timedelta(seconds=1))
    assert not closes()
    save_the_file()
    assert (get("alder", page)["status"], closes()) == ("SAVED", True)
    assert "big.csv" not in inbox("alder") + inbox("operator")


def test_the_wait_has_a_bound_and_the_sc_and_the_operator_are_told_what_it_left_out(page, clock):
    assert not closes()
    clock.shift(WAIT_FOR_UPLOADS)
    assert closes()
    told = ["closed without big.csv" in inbox(name) for name in ("alder", "operator", "birch")]
    assert told == [True, True, False]
    save_the_file()
    assert get("alder", page)["status"] == "REFUSED"
    assert "big.csv was not saved" in inbox("alder")


def test_a_file_whose_job_fails_holds_up_no_market_and_its_sc_is_told(page, monkeypatch):
    monkeypatch.setattr(uploads, "read", lambda upload: 1 / 0)
    save_the_file()
    assert closes()
    assert "Failed: Save big.csv" in inbox("alder")
