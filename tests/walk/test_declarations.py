from portal.intake.sheets import SHEETS
from tests.walk.choosing import moves
from tests.walk.declaring import Move, Send, actions, excuses, route_of


def walked():
    every = [move for own in moves().values() for move in own]
    return {move.name for move in every} | {route_of(move.name, "add") for move in every if isinstance(move, Send)} - {
        ""
    }


def test_every_action_and_sheet_is_walked_or_excused():
    missing = {*actions(), *SHEETS} - walked() - set(excuses())
    assert not missing, f"Give these a Move, a Send or an excuse in tests/walk/subjects: {sorted(missing)}"


def test_the_walk_names_only_what_is_declared():
    undoers = {move.undone_by for own in moves().values() for move in own if isinstance(move, Move)} - {""}
    assert walked() | set(excuses()) <= {*actions(), *SHEETS}
    assert undoers <= walked()


def test_an_excuse_has_a_reason_and_is_needed():
    assert all(len(reason.split()) > 3 for reason in excuses().values())
    assert not walked() & set(excuses())
