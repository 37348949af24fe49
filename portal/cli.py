"""The `headroom` command, and `manage.py`."""

import gc
import os
import sys
import tempfile

from portal.home import home

RARE_COLLECTIONS = (200_000, 20, 20)
"""A day is a million small objects with no cycles. At the usual thresholds, collecting takes a third of the time."""


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
    command = sys.argv[1] if len(sys.argv) > 1 else ""
    gc.set_threshold(*RARE_COLLECTIONS)
    if command in ("replay", "study"):
        os.environ["HEADROOM_WITHOUT_PAGES"] = "yes"
        with tempfile.TemporaryDirectory() as folder:
            _keep_apart(folder)
            _run()
        return
    if command == "demo":
        _keep_apart(str(home() / "demo"))
        os.environ["HEADROOM_DEMO"] = "yes"
    _run()


def _keep_apart(folder: str) -> None:
    """These commands must never reach a real market's database, queue or mail server."""
    for name in ("DATABASE_URL", "REDIS_URL", "EMAIL_URL", "HEADROOM_URL", "HEADROOM_REQUIRE_2FA"):
        os.environ.pop(name, None)
    os.environ["HEADROOM_HOME"] = folder


def _run() -> None:
    from django.core.management import execute_from_command_line

    execute_from_command_line(sys.argv)
    gc.freeze()  # Or else Python searches every object for cycles as it exits.
