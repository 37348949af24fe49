"""The fixed seeds. `python -m tests.walk --seed SEED --steps STEPS SUBJECTS` takes the same walk, and cuts it down."""

import pytest

from tests.walk.choosing import wander
from tests.walk.reporting import Tally


@pytest.mark.parametrize(
    ("seed", "steps", "subjects"),
    [
        pytest.param(1, 60, "", marks=pytest.mark.both_databases, id="everything"),
        pytest.param(2, 50, "life_cycles bidding trading registry", id="bidders"),
        pytest.param(3, 50, "cash statements", id="money"),
        pytest.param(4, 50, "markets outages real_time planning", id="control room"),
        pytest.param(5, 50, "compliance life_cycles accounts", id="standing"),
    ],
)
def test_every_invariant_holds_on_a_random_walk(walk_clock, seed, steps, subjects):
    walk = wander(walk_clock, seed, steps, subjects.split())
    again = f"To cut it down: python -m tests.walk --seed {seed} --steps {steps} {subjects}"
    assert not walk.findings, "\n".join([*map(str, walk.findings), again])
    tally = Tally()
    tally.add(walk)
    assert tally.share_done > 0.5, tally.summary()
    assert tally.undoings, tally.summary()
