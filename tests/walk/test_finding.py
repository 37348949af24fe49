"""The walk itself: it finds a planted fault, cuts it down, and prints a test that shows it."""

import pytest

from market.lifecycle import open_rows
from portal.intake.sheets import SHEETS, Undoing
from tests.walk.choosing import wander
from tests.walk.shrinking import as_test, cut, shortest
from tests.walk.steps import Act, Look, Wait
from tests.walk.walking import replay

_BID = {"market": "DA", "date": "2006-08-01", "hour": 9, "resource": "AGEN", "service": "SP", "mw": 5, "price": 2}
_REASON = {"reason": "A reason."}


@pytest.fixture
def reverting_forgets_a_row(monkeypatch):
    undoing = SHEETS["bids"].undoing

    def in_part(receipt):
        whole = undoing(receipt)
        return Undoing(restored=whole.restored[:1], removed=whole.removed)

    monkeypatch.setattr(SHEETS["bids"], "undoing", in_part)


def test_a_fault_is_cut_to_its_shortest_sequence_and_printed_as_a_test(walk_clock, follow, reverting_forgets_a_row):
    steps = [
        Act(1, "operator", "zones", rows=[{"zone": "EAST"}]),
        Act(2, "alder", "bids", rows=[_BID, _BID | {"hour": 10}], via="file", twice=True),
        Act(3, "birch", "bids", rows=[_BID | {"resource": "BGEN"}]),
        Look(4, "alder", "bids"),
        Act(5, "alder", "receipts-revert", on={"made_by": 2}, values=_REASON),
    ]
    walk = replay(walk_clock, steps)
    (finding,) = walk.findings
    steps, finding = shortest(walk_clock, walk, finding, seconds=None)
    assert steps == [Act(2, "alder", "bids", rows=[_BID, _BID | {"hour": 10}]), steps[-1]]
    names = {"Act": Act, "Look": Look, "Wait": Wait}
    exec(as_test(steps, finding), names)
    with pytest.raises(AssertionError, match="undoing bids puts the rows back"):
        names["test_undoing_bids_puts_the_rows_back"](follow)


def test_a_server_error_is_found(walk_clock, monkeypatch):
    monkeypatch.setattr(SHEETS["zones"], "follow_up", lambda *_: 1 / 0)
    walk = replay(walk_clock, [Act(1, "operator", "zones", rows=[{"zone": "EAST"}])])
    assert [each.invariant for each in walk.findings] == ["no ZeroDivisionError in <lambda>"]


def test_a_seed_gives_the_same_steps_again(walk_clock):
    first, second = (wander(walk_clock, 7, 6, ["trading"], to_the_end=False).steps for _ in range(2))
    assert first == second
    assert len(first) == 6


def test_cutting_leaves_no_step_that_is_not_needed():
    assert cut(list(range(40)), lambda steps: {3, 17, 18, 39} <= set(steps)) == [3, 17, 18, 39]


@pytest.mark.parametrize("has_certificate", [True, False])
def test_an_undoing_may_lose_only_rows_that_would_be_refused_now(walk_clock, monkeypatch, has_certificate):
    withdrawal = Act(1, "compliance", "certificates-withdraw", {"resource_id": "BUNIT", "service": "NS"}, _REASON)
    if has_certificate:
        monkeypatch.setattr(open_rows, "_send_again", _lose_all)
    steps = [
        *([] if has_certificate else [withdrawal]),
        Act(2, "admin", "resources-retire", on={"pk": "BUNIT"}, values={"last_date": "2006-08-01", **_REASON}),
        Act(3, "admin", "retirements-call-off", on={"made_by": 2}, values=_REASON),
    ]
    walk = replay(walk_clock, steps)
    assert "3 rows cannot be put back" in walk.last.answer.message
    assert walk.undoings.compared == 1
    assert bool(walk.findings) == has_certificate


def _lose_all(actor, name, rows, source):
    return open_rows.Returned(lost=[(row, "no reason") for row in rows])
