"""A statement as PDF: CPU time a line, as a ratio to release 1.0.0's, side by side."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import ROOT
from benchmarks.replay import RELEASE_COMMIT, unpack

# It runs in each tree, so it uses only names that release 1.0.0 has.
TIMER = """
import json, time, django
django.setup()
from django.db.models import Count
from portal.accounts.actors import Actor
from portal.urls import site
statements = site.listings["statements"]
rows = statements.rows(statements.model.objects.all())
by_size = list(statements.model.objects.annotate(size=Count("lines")).order_by("size", "sc").values_list("pk", "size"))
draw = statements.downloads["statement.pdf"]
draw(Actor.system(), rows.get(pk=by_size[0][0]))
timings = {}
for name, (pk, size) in (("median", by_size[len(by_size) // 2]), ("largest", by_size[-1])):
    started = time.process_time()
    draw(Actor.system(), rows.get(pk=pk))
    timings[name] = size, time.process_time() - started
print(json.dumps(timings))
"""


def timings_of(tree: Path, case: Path, home: Path) -> dict[str, tuple[int, float]]:
    """The lines and CPU seconds of the case's median and largest statements, after one to warm up."""
    env = {name: value for name, value in os.environ.items() if name not in ("DATABASE_URL", "REDIS_URL")}
    env |= {"HEADROOM_HOME": str(home), "DJANGO_SETTINGS_MODULE": "portal.settings", "PYTHONPATH": str(tree)}

    def python(*arguments: object) -> bytes:
        return subprocess.check_output([sys.executable, *map(str, arguments)], cwd=tree, env=env)

    python("manage.py", "migrate")
    python("manage.py", "load", case, "--run")
    return json.loads(python("-c", TIMER))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path, help="A case's folder, such as the reference day's.")
    case = parser.parse_args().case.resolve()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        before = timings_of(unpack(RELEASE_COMMIT, folder / "release"), case, folder / "before")
        now = timings_of(ROOT, case, folder / "now")
    for statement, (lines, seconds) in now.items():
        then = 1000 * before[statement][1] / before[statement][0]
        each = 1000 * seconds / lines
        print(f"{statement}, {lines} lines: {then:.2f} ms a line before, {each:.2f} now, ratio {each / then:.3f}")
