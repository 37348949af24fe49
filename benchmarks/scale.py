"""Ten times the reference day on PostgreSQL, and two workers against one."""

import sys
import tempfile
import time
from decimal import Decimal
from pathlib import Path

from benchmarks.common import installation, options, rewrite, sql, step
from tests.processes import free_port, kill, start, wait_for

TIMES = 10


def multiplied(name: str, rows: list[dict[str, str]]) -> list[dict[str, str]]:
    """Each resource ten times over. Each copy bids a few cents apart, so that the price levels multiply too."""
    if "resource" not in rows[0]:
        return rows
    copies = []
    for copy in range(TIMES):
        for row in rows:
            dearer = {
                name: str(Decimal(row[name]) + Decimal(copy) / 100) for name in ("price", "rate_cap") if row.get(name)
            }
            copies.append(row | dearer | {"resource": f"{row['resource']}_{copy}"})
    return copies


def timings(postgres: str, case: Path) -> dict[str, tuple[float, int, str]]:
    found = {}
    with installation(postgres) as env:
        found["load"] = step(env, "load", case)
        found["clear"] = step(env, "clear")
        found["settle"] = step(env, "settle")
    with installation(postgres) as env:
        step(env, "load", case, "substitution=yes")
        found["clear with substitution"] = step(env, "clear")
    return found


def with_workers(postgres: str, case: Path, workers: int) -> float:
    """From the first job's start to the last one's end, with idle workers already running."""
    with installation(postgres) as env:
        port, log = free_port(), Path(env["HEADROOM_HOME"]) / "log"
        env["REDIS_URL"] = f"redis://127.0.0.1:{port}"
        step(env, "load", case, "substitution=yes")
        worker = [sys.executable, "-m", "celery", "-A", "portal.jobs.celery", "worker", "-Q", "clearing", "-c", "1"]
        processes = [start(["redis-server", "--port", port, "--bind", "127.0.0.1", "--save", ""], log)]
        processes += [start([*worker, "-n", f"w{number}"], log, env=env) for number in range(workers)]
        try:
            time.sleep(10)
            step(env, "queue")
            wait_for(
                lambda: time.sleep(1) or not sql(env["DATABASE_URL"], "SELECT 1 FROM jobs_job WHERE status <> 'DONE'"),
                600,
            )
        finally:
            for process in processes:
                kill(process)
        return float(
            sql(env["DATABASE_URL"], "SELECT max(finished_at) - min(started_at) FROM jobs_job")[0][0].total_seconds()
        )


if __name__ == "__main__":
    chosen = options(__doc__)
    reference = chosen.cases.resolve() / "fleet-300"
    one, two = (with_workers(chosen.postgres, reference, workers) for workers in (1, 2))
    print(f"one worker: {one:.1f} s; two: {two:.1f} s; {one / two:.2f} times as fast", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        small, large = (
            timings(chosen.postgres, case) for case in (reference, rewrite(reference, Path(folder), multiplied))
        )
    for name, (seconds, megabytes, _) in large.items():
        print(
            f"{name}: {small[name][0]:.1f} s, then {seconds:.1f} s ({seconds / small[name][0]:.1f} times) in "
            f"{megabytes} MB"
        )
