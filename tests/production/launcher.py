"""Loads the portal once, and forks each process that a test asks for, which saves a second or two every time.

It reads a request as a line of JSON, and answers with another. Its processes have points at which a test can hold
them still.
"""

import gc
import json
import os
import runpy
import sys
import time
import traceback
from importlib import import_module

import django
from django.conf import settings
from django.urls import get_resolver

# The last three are inside the transaction, with rows written but not committed.
PAUSES = {
    "solving": ("market.rules.model", "_solve_with_highs"),
    "clearing": ("market.clearing.results", "store_hour"),
    "settling": ("settlement.statements.issuing", "_store_history"),
    "bidding": ("market.bidding.gated_sheets", "ensure_gates"),
}
SLOW_TO_IMPORT = ("market.rules.markets", "celery.apps.worker", "celery.bin.celery", "kombu.transport.redis")


def pause_after(module, name, point):
    real = getattr(module, name)

    def pausing(*arguments, **options):
        result = real(*arguments, **options)
        if any("settlement/monitoring" in frame.filename for frame in traceback.extract_stack()):
            return result  # The monitor's tick solves auctions too, and must not take a job's pause.
        try:
            (settings.HOME / f"pause-{point}").rename(settings.HOME / "paused")
        except FileNotFoundError:
            return result
        while (settings.HOME / "paused").exists():
            time.sleep(0.05)
        return result

    setattr(module, name, pausing)


def become(command, env, overrides, log):
    """Runs `python -m COMMAND` in this process, with the settings that follow from `env`."""
    os.setsid()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    output = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    for stream in (1, 2):
        os.dup2(output, stream)
    os.environ.update(env)
    fresh = runpy.run_path("portal/settings.py") | overrides
    for name in ("DATABASES", "CACHES"):  # Django already holds these dictionaries.
        getattr(settings, name)["default"].update(fresh.pop(name)["default"])
    for name in filter(str.isupper, fresh):
        setattr(settings, name, fresh[name])
    import_module("portal.db.postgresql.base").SILENT_SECONDS = 0.5
    broker = import_module("portal.jobs.broker")
    broker.SECONDS_TO_ANSWER = broker.SECONDS_LEFT_ALONE = 0.7
    sys.argv = command
    runpy.run_module(command[0], run_name="__main__")


def main():
    os.environ |= {"DJANGO_SETTINGS_MODULE": "portal.settings", "CELERY_SKIP_CHECKS": "yes"}
    django.setup()
    get_resolver().check()
    for name in SLOW_TO_IMPORT:
        import_module(name)
    for point, (module, name) in PAUSES.items():
        pause_after(import_module(module), name, point)
    gc.freeze()
    for line in sys.stdin:
        request = json.loads(line)
        if "poll" in request:
            ended, status = os.waitpid(request["poll"], os.WNOHANG)
            answer = os.waitstatus_to_exitcode(status) if ended else None
        elif not (answer := os.fork()):
            return become(**request)
        print(json.dumps(answer), flush=True)
    return None


if __name__ == "__main__":
    main()
