import pytest

from tests.settlement.accounts import fee, first, page, preview, read, settled_day, totals
from tests.world import DAY, browser, dollars, get, inbox, post, refusal, replayed, rows, send, settle

pytestmark = pytest.mark.usefixtures("market")


@pytest.fixture
def statement(market):
    """DELTA's, with $500 of uninstructed energy in hour 12 and $250 in hour 13."""
    send("operator", "energy_prices", f"date,hour,zone,price\n{DAY},13,NORTH,50")
    read("delta", "DLOAD", 1010)
    read("delta", "DLOAD", 5, hour=13)
    settled_day()
    return f"statements/{first('delta', 'statements')}"


def dispute(statement, **fields):
    fields = {"charge": "UNINSTRUCTED_ENERGY", "reason": "Misread.", "expected_amount": 0, **fields}
    return f"disputes/{post('delta', f'{statement}/dispute', **fields)['id']}"


def outcome(path):
    found = get("delta", path)
    return found["settled_by"], found["changed_amount"]


def reminders():
    return [cause for cause, version in rows("settlements", "changes", "cause", "settled_by") if version is None]


def test_a_dispute_covers_a_whole_charge_and_ends_with_what_really_changed(statement):
    shown = page("delta", f"{statement}/dispute", charge="UNINSTRUCTED_ENERGY", resource="DLOAD")
    assert "This disputes 2 lines of 2006-07-24, for $750.00 in all." in shown
    path = dispute(statement)
    assert [get("delta", path)[name] for name in ("amount", "line_count")] == ["750.00", 2]
    last_line = get("delta", path)["lines"][1]
    assert "already has an open dispute" in refusal(
        "delta", f"lines/{last_line}/dispute", reason="A", expected_amount=1
    )
    post("settlements", f"{path}/accept", reason="In part.")
    read("delta", "DLOAD", 1004)
    settle()
    assert (outcome(path), reminders()) == ((2, "-300.00"), [])
    assert "Version 2 changed it by $300.00 in your favour. You asked for $750.00." in inbox("delta")
    assert "changed it by -$300.00" in page("delta", path)


def test_lines_are_chosen_by_hour_or_number_and_only_from_the_statement(statement):
    others = first("alder", "lines")
    fields = {"reason": "Misread.", "expected_amount": 0}
    assert "is not the number of a matching line" in refusal("delta", f"{statement}/dispute", lines=others, **fields)
    assert "choose a charge" in refusal("delta", f"{statement}/dispute", **fields)
    assert "No line of this statement matches" in refusal("delta", f"{statement}/dispute", charge="REPA", **fields)
    assert get("delta", dispute(statement, hour="13-20"))["amount"] == "250.00"
    numbers = [first("delta", "lines", charge=charge, hour=12) for charge in ("USER_CHARGE", "UNINSTRUCTED_ENERGY")]
    assert get("delta", dispute(statement, charge="", lines="{},{}".format(*numbers)))["amount"] == "1300.00"


def test_only_a_version_that_changes_its_lines_settles_a_dispute_or_drops_its_reminder(statement):
    path = dispute(statement)
    post("settlements", f"{path}/accept", reason="It was.")
    assert settle()["message"].startswith("Nothing changed")
    assert reminders() == ["A dispute was accepted"]
    fee(25, sc="BIRCH")
    assert settle()["message"].startswith("Version 2")
    assert (outcome(path), reminders()) == ((None, None), ["A dispute was accepted"])
    assert f"Recalculate {DAY}" in page("settlements", "")


def test_a_dispute_that_a_version_has_already_mended_is_settled_when_accepted(statement):
    path = dispute(statement, hour=12)
    read("delta", "DLOAD", 1000)
    settle()
    post("settlements", f"{path}/accept", reason="It was.")
    assert (outcome(path), reminders()) == ((2, "-500.00"), [])


def test_a_withdrawn_dispute_frees_its_lines_and_leaves_no_reminder(statement):
    path = dispute(statement)
    post("settlements", f"{path}/accept", reason="It was.")
    assert browser("birch").post(f"/api/v1/{path}/withdraw/", {"reason": "Not mine."}).status_code == 404
    post("delta", f"{path}/withdraw", reason="Our own meter was wrong.")
    assert (get("delta", path)["status"], reminders()) == ("WITHDRAWN", [])
    assert "Withdrawn: Our own meter was wrong." in inbox("settlements")
    assert dispute(statement) != path


def test_an_adjustment_settles_a_dispute_links_to_it_and_can_itself_be_mended(statement, tmp_path):
    before = totals()
    path = dispute(statement, expected_amount=600)
    assert "does not apply" in refusal("settlements", f"{path}/adjust", amount=-150, reason="Early.")
    post("settlements", f"{path}/accept", reason="No input can mend it.")
    assert "This credits DELTA $1,500.00" in preview("settlements", f"{path}/adjust", amount=-1500)
    post("settlements", f"{path}/adjust", amount=-1500, reason="Agreed.")
    settle()
    assert outcome(path) == (2, "-1500.00")
    assert f'href="/{path}/"' in page("delta", f"lines/{first('delta', 'lines', charge='ADJUSTMENT')}")
    assert [f"disputes/{number}" for (number,) in rows("delta", "fees", "dispute")] == [path]
    post("settlements", f"fees/{first('settlements', 'fees')}/remove", reason="A zero too many.")
    settle()
    assert (outcome(path), reminders(), totals()) == ((None, None), ["A dispute was accepted"], before)
    post("settlements", f"{path}/adjust", amount=-150, reason="Agreed.")
    settle()
    assert (outcome(path), reminders()) == ((4, "-150.00"), [])
    assert totals() == before | dollars(DELTA=before["DELTA"] - 150, ISO=150)
    replayed(DAY, DAY, tmp_path)
