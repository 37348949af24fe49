"""More seeds, and more days in each, are tried with MIXED_SEEDS=10-40 MIXED_DAYS=3."""

import os

import pytest

from settlement.cases import exporting, results
from tests.settlement.mixed_cases import MixedCase
from tests.settlement.test_cases import command
from tests.world import parse_csv

FIRST_SEED, LAST_SEED = map(int, os.environ.get("MIXED_SEEDS", "1-1").split("-"))
DAYS = int(os.environ.get("MIXED_DAYS", 1))


def comparable(content):
    return sorted(tuple(row.items()) for row in parse_csv(content))


@pytest.mark.parametrize("seed", range(FIRST_SEED, LAST_SEED + 1))
def test_replay_load_and_export_agree_when_all_the_rules_meet(db, seed, tmp_path):
    mixed = MixedCase(seed, DAYS)
    case = mixed.write(tmp_path / "case")
    status, errors = command("load", case, "--run")
    assert status == 0, errors
    loaded = results.result_files(mixed.days)
    assert {"SOLD", "SELF", "CONTRACT", "BUY_BACK"} <= {row["kind"] for row in parse_csv(loaded["awards.csv"])}
    assert {"REPA", "INSTRUCTED_ENERGY"} <= {row["charge"] for row in parse_csv(loaded["lines.csv"])}

    export = tmp_path / "export"
    results.write_folder(export, exporting.case_files(mixed.days[0], mixed.days[-1]), ())
    for source in (case, export):
        out = tmp_path / f"{source.name} results"
        status, errors = command("replay", source, "--out", out)
        assert status == 0, errors
        for name, content in loaded.items():
            assert comparable((out / name).read_bytes()) == comparable(content), (source.name, name)
