"""Replay's time and memory as ratios to release 1.0.0's, side by side, with a check that the results are the same."""

import argparse
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from benchmarks.common import ROOT, Usage, options, run

RELEASE_COMMIT = "d8a12ec"


def more_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--runs", type=int, default=3, help="Each side's best of so many runs counts.")
    parser.add_argument("--against", default=RELEASE_COMMIT, help="The commit to measure against.")


def unpack(commit: str, folder: Path) -> Path:
    folder.mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def replay(tree: Path, case: Path, out: Path) -> Usage:
    return run(dict(os.environ), tree / "manage.py", "replay", case, "--out", out, folder=tree)


def side_by_side(case: Path, trees: dict[str, Path], scratch: Path, runs: int) -> None:
    """The two sides take turns, so that a change in the machine's speed falls on both."""
    usages = defaultdict(list)
    for _ in range(runs):
        for side, tree in trees.items():
            usages[side].append(replay(tree, case, scratch / f"results-{side}"))
    print(f"{case.name}:")
    for figure, label in (("seconds", "seconds"), ("cpu_seconds", "CPU seconds"), ("megabytes", "peak MB")):
        before, now = (min(getattr(usage, figure) for usage in usages[side]) for side in ("before", "now"))
        print(f"  {label}: {before:.2f} before, {now:.2f} now, ratio {now / before:.2f}", flush=True)
    command = [sys.executable, "manage.py", "compare", scratch / "results-before", scratch / "results-now"]
    subprocess.run(command, cwd=ROOT, check=True)


if __name__ == "__main__":
    chosen = options(__doc__, more_options)
    small_case = ROOT / "tests" / "cases" / "no-pay"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        both = {"before": unpack(chosen.against, folder / "before"), "now": ROOT}
        for each in both.values():  # The first run of a tree also compiles it.
            replay(each, small_case, folder / "warm-up")
        for each in (small_case, chosen.cases.resolve() / "fleet-300"):
            side_by_side(each, both, scratch=folder, runs=chosen.runs)
