import pytest

from tests.snapshots import start_from
from tests.walk.opening import open_market
from tests.walk.walking import replay


@pytest.fixture
def walk_clock(db, clock):
    """The clock of the market from which walks start."""
    clock.move_to(start_from(open_market))
    return clock


@pytest.fixture
def follow(walk_clock):
    """Takes the steps, and requires that every invariant holds, and that no act but those named is refused."""

    def follow(*steps, refused=(), to_the_end=False):
        walk = replay(walk_clock, steps, to_the_end)
        assert not walk.findings, "\n".join(map(str, walk.findings))
        done = {each.number for each in walk.history}
        assert [step.number for step in steps if step.name != "look" and step.number not in done] == list(refused)
        return walk

    return follow
