"""Plants one small fault at a time in the rules and charges, and lists those that no test notices.

    python -m tests.mutation [FILE_OR_FOLDER ...] [--again LIST] [--tests PYTEST_ARGUMENT ...] > LIST

Each fault gets a fork of one warm process, and only the tests that run its line, the quickest first.
"""

import argparse
import gc
import os
import resource
import signal
import sys
import time
import traceback
from collections import Counter, defaultdict
from contextlib import redirect_stdout
from multiprocessing import Pipe
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

from tests.mutation.mutants import live_functions, module_of, mutants_of

SOURCES = ["market/rules", "settlement/charges"]
TESTS = ["tests/market/rules", "tests/settlement/charges"]
NEEDS_DJANGO = "tests/settlement/charges/test_declarations.py"
MOST_BYTES = 3 * 2**30


def _in_a_fork(work):
    """Gives what `work` returns, or None if its process died."""
    receiving, sending = Pipe(duplex=False)
    if not (child := os.fork()):
        try:
            resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
            sending.send(work())
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(0)
    sending.close()
    try:
        return receiving.recv()
    except EOFError:
        return None
    finally:
        os.waitpid(child, 0)


def _passes(test):
    try:
        test.ihook.pytest_runtest_setup(item=test)
        test.runtest()
        test.ihook.pytest_runtest_teardown(item=test, nextitem=None)
    except (Exception, pytest.fail.Exception):
        return False
    return True


class _Trial:
    def __init__(self, mutants, report):
        self.mutants = mutants
        self.report = report

    def pytest_runtestloop(self, session):
        self.tests = session.items
        self.seconds, self.covering, failing = self._measure()
        sys.settrace(None)
        live_functions()
        gc.freeze()
        if failing:
            pytest.exit(f"{failing} fails with no fault planted.", 2)
        kills = defaultdict(Counter)
        alive = 0
        for mutant in self.mutants:
            of_place = kills[mutant.statement]
            killer = _in_a_fork(lambda: self._try(mutant, of_place))  # noqa: B023
            if killer == -1:
                alive += 1
                print(f"{mutant.node.lineno}\t{mutant.name}", file=self.report, flush=True)
            else:
                of_place[killer] += 1
        stopped = sum(of_place[None] for of_place in kills.values())
        print(f"{alive} of {len(self.mutants)} are alive; {stopped} were stopped for their time.", file=sys.stderr)
        return True

    def _measure(self):
        """Each test's time, the tests that run each line, and the first test that fails."""
        paths = {str(Path(mutant.path).resolve()): mutant.path for mutant in self.mutants}
        seconds, covering, run = [], defaultdict(set), set()

        def trace_line(frame, *_):
            run.add((frame.f_code.co_filename, frame.f_lineno))
            return trace_line

        sys.settrace(lambda frame, *_: trace_line if frame.f_code.co_filename in paths else None)
        for number, test in enumerate(self.tests):
            started = time.process_time()
            if not _passes(test):
                return seconds, covering, test.nodeid
            seconds.append(time.process_time() - started)
            for filename, line in run:
                covering[paths[filename], line].add(number)
            run.clear()
        return seconds, covering, ""

    def _try(self, mutant, kills):
        """The number of the first test that fails, or -1. One that runs far too long ends the process."""
        numbers = range(len(self.tests))
        if mutant.lines:
            numbers = {number for line in mutant.lines for number in self.covering.get((mutant.path, line), ())}
        mutant.plant()
        for number in sorted(numbers, key=lambda number: self.seconds[number] / (1 + 20 * kills[number])):
            signal.setitimer(signal.ITIMER_PROF, 1 + 3 * self.seconds[number])
            if not _passes(self.tests[number]):
                return number
        return -1


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sources", nargs="*", default=SOURCES)
    parser.add_argument("--again", type=Path, metavar="LIST", help="Try only the faults that an earlier run listed.")
    parser.add_argument("--tests", nargs=argparse.REMAINDER, default=TESTS, help="The rest is handed to pytest.")
    options = parser.parse_args()
    paths = [str(path) for each in map(Path, options.sources) for path in sorted(each.rglob("*.py")) or [each]]
    mutants = [mutant for path in paths for mutant in mutants_of(path)]
    if options.again:
        listed = {line.partition("\t")[2] for line in options.again.read_text().splitlines()}
        mutants = [mutant for mutant in mutants if mutant.name in listed]
    for path in {mutant.path for mutant in mutants}:
        module_of(path)
    os.nice(5)
    checks = list(HealthCheck)
    settings.register_profile(
        "mutation",
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=checks,
        phases=[Phase.explicit, Phase.generate],
    )
    settings.load_profile("mutation")
    trial = _Trial(mutants, sys.stdout)
    plain = ["--noconftest", "--assert=plain", "-qs", "--override-ini=addopts=", "-pno:django", "-pno:schemathesis"]
    with redirect_stdout(sys.stderr):
        return pytest.main(
            [*plain, "-pno:cacheprovider", "--disable-warnings", "--ignore", NEEDS_DJANGO, *options.tests], [trial]
        )


if __name__ == "__main__":
    sys.exit(main())
