from datetime import timedelta

import pytest

from portal.accounts.actors import Actor
from portal.refusals import Refused
from settlement.statements.operations import finalise_due_days
from tests.settlement.accounts import first, page, preview, read, settled_day, totals
from tests.world import DAY, finalise, inbox, post, refusal, replayed, rows, send, settle

pytestmark = pytest.mark.usefixtures("market")


def held(*columns):
    return rows("settlements", "held-readings", *columns, sort="mwh")


def standing():
    return rows("settlements", "meter", "mwh", date=DAY)


def decide(verb, user="settlements", **fields):
    return post(
        user, f"held-readings/{first(user, 'held-readings', status='WAITING')}/{verb}", reason="Seen.", **fields
    )


def test_only_what_is_implausible_or_crosses_a_border_is_held():
    send(
        None, "resources", "resource,sc,zone,kind,max_mw\nAIMP,ALDER,NORTH,IMPORT,50\nAEXP,ALDER,NORTH,EXPORT,50", True
    )
    sent = [
        "1,,ASLOW,105",
        "6,,ASLOW,105.0001",
        "2,,ASLOW,200.0001",
        "3,,ASLOW,-200",
        "4,,ASLOW,-201",
        "5,1,ASLOW,34",
        "5,2,ASLOW,17.5",
    ]
    sent += ["5,3,ASLOW,17.51"]
    sent += ["1,,AIMP,5", "1,,AEXP,6"]
    answer = send("alder", "meter", "date,hour,interval,resource,mwh\n" + "\n".join(f"{DAY},{row}" for row in sent))
    read("delta", "DLOAD", -1)
    too_large = "beyond twice the resource's size of 100 MW"
    assert held("mwh", "why_held") == [
        ("-201.00", too_large),
        ("-1.00", "negative for a load"),
        ("5.00", "for an import or export"),
        ("6.00", "for an import or export"),
        ("17.51", "more than 5% above the resource's 100 MW"),
        ("34.00", too_large),
        ("105.0001", "more than 5% above the resource's 100 MW"),
        ("200.0001", too_large),
    ]
    assert sorted(standing()) == [("-200.00",), ("105.00",), ("17.50",)]
    assert len(answer.changes.added) == 3
    assert f"held, and not used until Settlements accepts: 3 readings of ASLOW on {DAY}" in str(answer.warnings)
    assert "7 readings of ALDER held for review" in inbox("settlements")
    assert "ASLOW, 2006-07-24: accept or reject 5 readings" in page("settlements", "")


@pytest.mark.parametrize(("user", "is_case"), [("settlements", False), (None, True)])
def test_staff_and_cases_are_warned_and_nothing_is_held(user, is_case):
    answer = send(user, "meter", f"date,hour,resource,mwh\n{DAY},1,DLOAD,-5\n{DAY},1,ASLOW,-900", is_case)
    warnings = [(warning.row, warning.message) for warning in answer.warnings if warning.column == "mwh"]
    assert warnings == [
        (2, "-5 MWh for DLOAD is negative for a load"),
        (3, "-900 MWh for ASLOW is beyond twice the resource's size of 100 MW"),
    ]
    assert (len(standing()), held()) == (2, [])


def test_a_held_reading_moves_no_money_and_keeps_its_day_from_becoming_final(clock, tmp_path):
    read("alder", "ASLOW", 10)
    settled_day()
    before = totals()
    read("alder", "ASLOW", 90000)
    assert held("mwh", "standing_mwh") == [("90000.00", "10.00")]
    assert (settle()["message"], standing()) == ("Nothing changed, so version 1 stands.", [("10.00",)])
    replayed(DAY, DAY, tmp_path)
    run = f"settlements/{first('settlements', 'settlements')}"
    post("operator", f"{run}/consent", reason="Meters are down.")
    assert "1 held reading to accept or reject" in refusal("settlements", f"{run}/finalise", reason="Now.")
    clock.shift(timedelta(days=60))
    finalise_due_days(Actor.system())
    assert rows("alder", "statements", "status") == [("Preliminary",)]
    assert "cannot become final" in inbox("settlements")
    decide("reject")
    finalise_due_days(Actor.system())
    assert (rows("alder", "statements", "status"), totals()) == ([("Final",)], before)
    assert "1 held reading rejected\nSeen." in inbox("alder")


def test_a_final_days_reading_counts_only_once_it_is_accepted():
    read("delta", "DLOAD", 1000)
    settled_day()
    finalise()
    read("delta", "DLOAD", 1000)
    assert held() == []
    reading = first("delta", "meter", date=DAY)
    assert "only the ISO can remove a reading for a day that is final" in refusal(
        "delta", f"meter/{reading}/remove", reason="Gone."
    )
    read("delta", "DLOAD", 1010)
    assert (held("why_held"), rows("settlements", "changes")) == ([("for a day that is final",)], [])
    assert "1 day will need settling again" in preview("settlements", f"held-readings/{held('id')[0][0]}/accept")
    decide("accept")
    assert (standing(), held("status")) == ([("1010.00",)], [("ACCEPTED",)])
    assert rows("settlements", "changes", "cause") == [("Meter data changed",)]
    assert "1 held reading accepted" in inbox("delta")


def test_six_intervals_replace_a_whole_hour_together_or_not_at_all():
    read("alder", "ASLOW", 60)
    sixths = "".join(f"{DAY},12,{place},ASLOW,{mwh}\n" for place, mwh in enumerate([10, 10, 10, 10, 10, 99], 1))
    send("alder", "meter", "date,hour,interval,resource,mwh\n" + sixths)
    assert (len(held()), standing()) == (6, [("60.00",)])
    decide("accept")
    assert sorted(standing()) == [("10.00",)] * 5 + [("99.00",)]


def test_a_later_reading_or_a_withdrawal_ends_the_wait():
    for hour in (1, 2, 3):
        read("alder", "ASLOW", 900 + hour, hour=hour)
    send("alder", "meter", f"date,hour,interval,resource,mwh\n{DAY},1,4,ASLOW,9")
    assert held("status") == [("REPLACED",), ("WAITING",), ("WAITING",)]
    decide("withdraw", "alder", covers="DAY")
    assert (held("status")[1:], standing()) == ([("WITHDRAWN",)] * 2, [("9.00",)])


def test_a_refused_file_holds_nothing():
    with pytest.raises(Refused):
        send("alder", "meter", f"date,hour,resource,mwh\n{DAY},1,ASLOW,900\n{DAY},1,BGEN,1")
    assert held() == []


def test_reverting_a_receipt_withdraws_its_held_readings_unless_they_were_accepted():
    read("alder", "ASLOW", 10)
    post("alder", f"receipts/{read('alder', 'ASLOW', 900).receipt.pk}/revert", reason="Mistyped.")
    assert (held("status"), standing()) == ([("WITHDRAWN",)], [("10.00",)])
    receipt = read("alder", "ASLOW", 901).receipt
    decide("accept")
    assert "has accepted held readings" in refusal("alder", f"receipts/{receipt.pk}/revert", reason="Mistyped.")
