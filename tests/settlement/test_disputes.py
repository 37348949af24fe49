import pytest

from tests.settlement.accounts import fee, first, page, preview, read, settled_day, totals
from tests.world import DAY, browser, dollars, get, inbox, pacific, post, refusal, replayed, rows, send, settle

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
    post("settlements", f"{path}/accept", reason="In part.", accepted_amount=450)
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


def act(path, verb, **fields):
    return post("settlements", f"{path}/{verb}", reason="Agreed.", **fields)


def test_a_dispute_closes_by_itself_only_with_what_was_accepted_and_follows_later_versions(statement):
    path = dispute(statement)
    assert "grants nothing" in refusal("settlements", f"{path}/accept", reason="No.", accepted_amount=750)
    act(path, "accept", accepted_amount=250)
    read("delta", "DLOAD", "1009.9982")
    fee(40)
    settle()
    assert (outcome(path), reminders()) == ((None, "-0.09"), ["A dispute was accepted"])
    assert get("delta", path)["statement_change"] == "40.00"  # The $0.09 come back in the energy offset.
    read("delta", "DLOAD", 1000)
    settle()
    assert (outcome(path), reminders()) == ((3, "-500.00"), [])
    read("delta", "DLOAD", 4, hour=13)
    settle()
    assert outcome(path) == (3, "-550.00")
    read("delta", "DLOAD", 1008)
    settle()
    assert (outcome(path), reminders()) == ((None, "-150.00"), ["A dispute was accepted"])
    assert "no longer gives what was accepted" in inbox("delta")
    act(path, "close")
    assert (outcome(path), reminders()) == ((5, "-150.00"), [])
    assert "does not apply" in refusal("settlements", f"{path}/close", reason="Twice.")


@pytest.fixture
def refunded(statement):
    """A dispute of hour 12's $500, refunded by an adjustment."""
    path = dispute(statement, hour=12)
    act(path, "accept")
    act(path, "adjust", amount=-500)
    settle()
    return path


def test_a_refunded_line_shows_it_and_is_not_refunded_again_unawares(refunded):
    granted = "has already granted an adjustment of -$500.00"
    assert granted in page("settlements", f"lines/{first('delta', 'lines', charge='UNINSTRUCTED_ENERGY', hour=12)}")
    second = dispute(f"statements/{first('delta', 'statements')}")
    assert granted in page("settlements", second)
    assert granted in preview("settlements", f"{second}/accept")
    act(second, "accept")
    assert "already granted -$500.00" in refusal("settlements", f"{second}/adjust", amount="-250.01", reason="All.")
    assert 'value="-250' in page("settlements", f"{second}/adjust")
    act(second, "adjust", amount=-250)
    settle()
    assert outcome(second) == (3, "-250.00")


def test_an_adjustment_is_taken_back_as_far_as_the_line_itself_is_mended(refunded):
    assert "does not apply" in refusal("settlements", f"{refunded}/take-back", reason="Early.")
    for mwh, twice, left in ((1006, "$200.00", "-300.00"), (1000, "$300.00", None)):
        read("delta", "DLOAD", mwh)
        settle()
        assert f"{twice} of its adjustment can be taken back" in inbox("settlements")
        assert "take back or keep" in page("settlements", "")
        assert f"This takes {twice} of" in preview("settlements", f"{refunded}/take-back")
        act(refunded, "take-back")
        assert "does not apply" in refusal("settlements", f"{refunded}/take-back", reason="Twice.")
        settle()
        assert (outcome(refunded), get("delta", refunded)["adjustment"]) == ((2, "-500.00"), left)
        assert rows("delta", "lines", "amount", charge="ADJUSTMENT") == ([(left,)] if left else [])
    assert "take back or keep" not in page("settlements", "")


def test_a_removed_adjustment_is_not_shown_as_coming(statement):
    path = dispute(statement)
    act(path, "accept")
    act(path, "adjust", amount=-750)
    assert "carries its adjustment of -$750.00" in page("delta", path)
    post("settlements", f"fees/{first('settlements', 'fees')}/remove", reason="Mistyped.")
    assert "carries its adjustment" not in page("delta", path)
    assert get("delta", path)["adjustment"] is None
    post("delta", f"{path}/withdraw", reason="Never mind.")


def test_no_page_offers_a_dispute_after_the_window_even_if_the_day_is_not_final(statement, clock):
    line = f"lines/{first('delta', 'lines')}"
    assert all("/dispute/" in page("delta", path) for path in (statement, line))
    clock.move_to(pacific("2006-08-03 08:00"))
    assert not any("/dispute/" in page("delta", path) for path in (statement, line))
