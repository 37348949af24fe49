"""The benchmarks' reference day comes from the repository alone."""

from benchmarks.reference_day import write_reference_day
from tests.settlement.test_cases import command
from tests.world import parse_csv


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_seed_always_gives_the_same_day_which_replays(db, tmp_path):
    first, again, other = (
        write_reference_day(tmp_path / name, seed, unit_count=25) for name, seed in (("a", 1), ("b", 1), ("c", 2))
    )
    assert contents(first) == contents(again) != contents(other)
    assert command("replay", first, "--out", tmp_path / "out")[0] == 0
    charges = {line["charge"] for line in parse_csv((tmp_path / "out" / "lines.csv").read_bytes())}
    assert charges >= {"CAPACITY", "BUY_BACK", "USER_CHARGE", "NO_PAY_UNDELIVERED", "TEST_PENALTY", "REPA"}
