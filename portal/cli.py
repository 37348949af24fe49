"""The `headroom` command, and `manage.py`."""

import os
import sys
import tempfile

from portal.home import home


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
    command = sys.argv[1] if len(sys.argv) > 1 else ""
    if command == "replay":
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
