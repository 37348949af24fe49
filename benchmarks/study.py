"""The study's time, as a ratio to that of a replay of the same markets with substitution on."""

import argparse
import os
import tempfile
from pathlib import Path

from benchmarks.common import options, run


def more_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--runs", type=int, default=3, help="Each command's best of so many runs counts.")


if __name__ == "__main__":
    chosen = options(__doc__, more_options)
    with tempfile.TemporaryDirectory() as folder:
        shared = (chosen.cases.resolve() / "fleet-300", "--out", Path(folder), "--set", "substitution=yes")
        commands = (("replay", *shared, "--no-settle"), ("study", *shared))
        turns = [[run(dict(os.environ), "manage.py", *each) for each in commands] for _ in range(chosen.runs)]
    for figure, label in (("seconds", "seconds"), ("cpu_seconds", "CPU seconds"), ("megabytes", "peak MB")):
        replay, study = (min(getattr(usage, figure) for usage in usages) for usages in zip(*turns, strict=True))
        print(f"{label}: replay {replay:.2f}, study {study:.2f}, ratio {study / replay:.2f}")
