"""The real Celery app, with points at which a test can hold a job still."""

import os
import time
from pathlib import Path

from portal.jobs.celery import app  # It sets Django up, so it comes first.

# isort: split
from market.clearing import results
from market.rules import model
from settlement.statements import issuing

__all__ = ["app"]

FOLDER = Path(os.environ["HEADROOM_HOME"])


def _pause_after(module, name, point):
    real = getattr(module, name)

    def pausing(*arguments):
        result = real(*arguments)
        try:
            (FOLDER / f"pause-{point}").rename(FOLDER / "paused")
        except FileNotFoundError:
            return result
        while (FOLDER / "paused").exists():
            time.sleep(0.05)
        return result

    setattr(module, name, pausing)


# The last two are inside the transaction, with rows written but not committed.
_pause_after(model, "_solve_with_highs", "solving")
_pause_after(results, "store_hour", "clearing")
_pause_after(issuing, "_store_history", "settling")
