"""Walks for as long as one likes, in a test database, and prints each failure's shortest sequence as a test."""

import argparse
import logging
import os
import random
import sys
import time

import django
import time_machine
from django.conf import settings
from django.db import transaction
from django.test import utils


def _arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.walk", description=__doc__)
    parser.add_argument("subjects", nargs="*", help="Keep mostly to these modules of tests/walk/subjects.")
    parser.add_argument(
        "--minutes", type=float, default=0, help="Start new walks for this long. Without it, walk once."
    )
    parser.add_argument("--seed", type=int, default=random.randrange(10**6), help="The first walk's. Each next adds 1.")
    parser.add_argument("--steps", type=int, default=120, help="The length of each walk.")
    parser.add_argument("--shrink", type=float, default=120, metavar="SECONDS", help="The most for each failure.")
    parser.add_argument("--table", action="store_true", help="List how often each move was done and refused.")
    return parser.parse_args()


def _walk(options):
    from tests.walk.choosing import moves, wander
    from tests.walk.opening import open_market
    from tests.walk.reporting import Tally
    from tests.walk.shrinking import as_test, shortest

    if unknown := set(options.subjects) - set(moves()):
        sys.exit(f"No such subject: {', '.join(sorted(unknown))}. There are {', '.join(moves())}.")
    tally, seen, seed = Tally(), set(), options.seed
    with transaction.atomic(), time_machine.travel(open_market(), tick=False) as clock:
        deadline = time.monotonic() + 60 * options.minutes
        while seed == options.seed or time.monotonic() < deadline:
            walk = wander(clock, seed, options.steps, options.subjects)
            tally.add(walk)
            print(f"Seed {seed}: {'; '.join(each.invariant for each in walk.findings) or 'all held'}.", flush=True)
            for finding in walk.findings:
                if (finding.invariant, finding.at) not in seen:
                    seen.add((finding.invariant, finding.at))
                    print(as_test(*shortest(clock, walk, finding, options.shrink)), end="\n\n", flush=True)
            seed += 1
        transaction.set_rollback(True)
    print(f"{tally.table()}\n{tally.summary()}" if options.table else tally.summary())
    return 1 if seen else 0


def main():
    options = _arguments()
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    settings.DATABASES["default"].setdefault("TEST", {})["MIGRATE"] = False
    django.setup()
    logging.getLogger("django.request").setLevel(logging.CRITICAL)
    utils.setup_test_environment()
    databases = utils.setup_databases(verbosity=0, interactive=False, serialized_aliases=())
    try:
        return _walk(options)
    finally:
        utils.teardown_databases(databases, verbosity=0)


if __name__ == "__main__":
    sys.exit(main())
