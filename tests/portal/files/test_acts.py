"""What was done in one go is undone whole, under the checks that hold now, and never apart from its record."""

from datetime import timedelta

import pytest

from portal.intake.acts import one_act
from portal.intake.models import Submission
from portal.intake.sheets import SHEETS
from tests.world import DAY, START, bid, browser, get, inbox, post, refusal, rows, send

pytestmark = pytest.mark.usefixtures("market")

NEXT = DAY + timedelta(1)
CURVE = "date,hour,resource,mw,price\n"


def revert(user, receipt):
    return post(user, f"receipts/{receipt}/revert", reason="A slip.")


def refused(user, receipt):
    return refusal(user, f"receipts/{receipt}/revert", reason="A slip.")


def current():
    return {name: sorted(SHEETS[name].exported(DAY, NEXT), key=str) for name in ("bids", "schedules", "energy_bids")}


def schedule(day, mw):
    return send("alder", "schedules", f"market,date,hour,resource,mw\nDA,{day},12,AGEN,{mw}").receipt.pk


def copy_with_energy():
    """Returns the rows as they were before the copy, and its receipt."""
    for day, figure in ((DAY, 10), (NEXT, 20)):
        bid("alder", f"DA,{day},12,AGEN,SP,30,{figure}")
        schedule(day, figure)
        send("alder", "energy_bids", f"{CURVE}{day},12,AGEN,0,5\n{day},12,AGEN,50,{figure}")
    before = current()
    return before, post("alder", "bids/copy", from_date=DAY, to_date=NEXT, with_energy=True)["receipt"]


@pytest.mark.parametrize("offset", [-1, 0, 1])
def test_any_receipt_of_a_copy_reverts_all_three_and_the_reversal_brings_all_back(offset):
    before, receipt = copy_with_energy()
    copied = current()
    assert all(copied[name] != before[name] for name in before)
    reversal = revert("alder", receipt + offset)["receipt"]
    assert current() == before
    assert inbox("alder").count("was reverted") == 1
    assert "already reverted" in refused("alder", receipt)
    revert("alder", reversal)
    assert current() == copied


def test_the_receipt_and_its_preview_name_the_whole_act():
    _, receipt = copy_with_energy()
    assert get("alder", f"receipts/{receipt}")["same_act"] == [receipt - 1, receipt + 1]
    assert "They are reverted together" in browser("alder").get(f"/receipts/{receipt}/").content.decode()
    page = browser("alder").get(f"/receipts/{receipt}/revert/").content.decode()
    assert f"receipt {receipt - 1}, of energy schedules, with 1 row changed back" in page
    assert "Revert 3 receipts" in page


def test_an_act_with_one_part_that_cannot_be_undone_is_refused_whole():
    before, receipt = copy_with_energy()
    later = schedule(NEXT, 99)
    standing = current()
    message = refused("alder", receipt)
    assert "of energy schedules, was made in the same go" in message
    assert "Revert the later receipt first" in message
    assert current() == standing
    revert("alder", later)
    revert("alder", receipt)
    assert current() == before


def test_a_curve_that_gained_a_point_since_is_not_cut_up_by_reverting():
    first = send("alder", "energy_bids", f"{CURVE}{DAY},12,AGEN,0,5").receipt.pk
    send("alder", "energy_bids", f"{CURVE}{DAY},12,AGEN,0,5\n{DAY},12,AGEN,50,9")
    assert "has changed since this receipt" in refused("alder", first)


def test_an_act_needs_the_right_to_send_each_of_its_sheets():
    with one_act():
        receipt = bid("operator", f"DA,{DAY},12,AGEN,SP,30,10").receipt.pk
        send("settlements", "fees", f"date,sc,charge,reference,amount\n{DAY},ALDER,ADJUSTMENT,slip,50")
    assert "Only someone who can send bids" in refused("settlements", receipt + 1)


@pytest.mark.parametrize("user", ["alder", "operator"])
def test_nobody_brings_back_the_bid_of_a_suspended_sc_by_reverting(user):
    reversal = revert("alder", bid("alder", f"DA,{DAY},12,AGEN,SP,30,10").receipt.pk)["receipt"]
    post("compliance", "participants/ALDER/suspend", reason="Unpaid.")
    assert "ALDER is suspended" in refused(user, reversal)


def test_the_receipt_of_an_outage_report_is_refused_with_the_way_out():
    post("alder", "outage-reports/report", resource="AGEN", starts_at=f"{DAY} 11:00", ends_at=f"{DAY} 12:00", max_mw=0)
    ((receipt,),) = rows("alder", "outages", "receipt")
    assert "belongs to an outage report" in refused("alder", receipt)
    page = browser("alder").get(f"/receipts/{receipt}/").content.decode()
    assert "End or withdraw the outage instead" in page
    assert f"/receipts/{receipt}/revert/" not in page


def test_the_receipts_of_a_move_and_of_a_suspension_belong_to_them():
    bid("alder", f"DA,{DAY},12,AGEN,SP,30,10", f"DA,{NEXT},12,AGEN,SP,30,10")
    last = Submission.objects.latest("pk").pk
    post("operator", "resources/AGEN/move", last_date=DAY, successor="NEW", sc="BIRCH", zone="NORTH", reason="Sold.")
    post("compliance", "participants/ALDER/suspend", reason="Unpaid.")
    ways_out = [refused("operator", each.pk) for each in Submission.objects.filter(pk__gt=last).order_by("pk")]
    assert ["calling it off" in text for text in ways_out] == [True, True, False]
    assert "readmitting" in ways_out[-1]


@pytest.mark.parametrize(
    "source", ["outage report", "suspension of ALDER", "move of AGEN", "AGEN moves after 2006-07-24, called off"]
)
def test_a_receipt_of_an_earlier_release_is_known_by_its_source(source):
    earlier = Submission.objects.create(sheet="bids", source=source, who="operator", at=START, rows=1)
    assert "belongs to" in refused("operator", earlier.pk)


def test_a_receipt_of_an_earlier_release_is_reverted_alone(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("portal.intake.acts.marks", dict)
        first = bid("alder", f"DA,{DAY},1,AGEN,SP,30,10").receipt
        bid("alder", f"DA,{DAY},2,AGEN,SP,30,10")
    assert first.act is None
    revert("alder", first.pk)
    assert rows("alder", "bids", "hour") == [(2,)]


def test_a_receipt_that_follows_from_another_is_not_reverted_apart_from_it(monkeypatch):
    monkeypatch.setattr(SHEETS["bids"], "followers", [lambda *_: schedule(DAY, 10)])
    receipt = bid("alder", f"DA,{DAY},1,AGEN,SP,30,10").receipt.pk
    assert "belongs to the receipt that brought it about" in refused("alder", receipt + 1)
    assert get("alder", f"receipts/{receipt + 1}")["same_act"] == [receipt]


def test_after_a_copy_the_page_that_it_came_from_shows_the_day_copied_to():
    bid("alder", f"DA,{DAY},12,AGEN,SP,30,10")
    form = {"from_date": DAY, "to_date": NEXT, "back": f"/bids/?date={DAY}&resource=AGEN"}
    assert browser("alder").post("/bids/copy/", form).url == f"/bids/?date={NEXT}&resource=AGEN"
