"""Faults that the walk has found, each as its shortest sequence."""

from tests.walk.steps import Act, Wait

_REASON = {"reason": "A reason."}
_MOVE = {"last_date": "2006-07-31", "successor": "MOVED", "sc": "BIRCH", "zone": "NORTH", **_REASON}


def test_calling_off_a_move_brings_no_bids_back_for_a_suspended_sc(follow):
    walk = follow(
        Act(1, "compliance", "resources-move", on={"pk": "AGEN"}, values=_MOVE),
        Act(2, "compliance", "participants-suspend", on={"pk": "ALDER"}, values=_REASON),
        Act(3, "compliance", "retirements-call-off", on={"made_by": 1}, values=_REASON),
        Act(4, "compliance", "restrictions-call-off", on={"made_by": 2}, values=_REASON),
    )
    assert walk.undoings.compared == 1


def test_the_receipt_of_a_suspension_cannot_be_reverted_alone(follow):
    follow(
        Act(1, "settlements", "participants-suspend", on={"pk": "BIRCH"}, values=_REASON),
        Act(2, "operator", "receipts-revert", on={"made_by": 1}, values=_REASON),
        refused=[2],
    )


def test_the_energy_bids_of_a_moved_resource_do_not_stop_a_replay(follow):
    follow(Act(1, "compliance", "resources-move", on={"pk": "AGEN"}, values=_MOVE), Wait(2, 130), to_the_end=True)


def test_interchange_is_confirmed_by_form_on_a_day_that_has_none(follow):
    follow(Act(1, "settlements", "interchange", rows=[{"date": "2006-07-30"}], via="form"))


def test_a_bank_line_that_was_set_aside_comes_back_set_aside(follow):
    line = {"paid_date": "2006-07-31", "amount": 10, "reference": "Invoice 000003", "bank_id": "A"}
    walk = follow(
        Act(1, "settlements", "bank_payments", rows=[line]),
        Act(2, "settlements", "bank-payments-unmatch", on={"made_by": 1}, values=_REASON),
        Act(3, "settlements", "bank-payments-set-aside", on={"made_by": 1}, values=_REASON),
        Act(4, "settlements", "receipts-revert", on={"made_by": 1}, values=_REASON),
        Act(5, "settlements", "receipts-revert", on={"made_by": 4}, values=_REASON),
    )
    assert walk.undoings.compared == 1
