"""Timed steps that run inside a scratch installation: `python -m benchmarks.steps NAME ARGUMENTS`."""

import json
import sys
import time
from pathlib import Path

import django

django.setup()

from django.db import connection, transaction  # noqa: E402
from django.test import Client  # noqa: E402
from django.test.utils import CaptureQueriesContext  # noqa: E402

from benchmarks.common import REFERENCE_DAY  # noqa: E402
from market.clearing.operations import close_day  # noqa: E402
from market.rules import markets  # noqa: E402, F401
from market.timetable.models import Gate  # noqa: E402
from portal.accounts.actors import Actor  # noqa: E402
from portal.accounts.models import Participant, User  # noqa: E402
from portal.accounts.tokens import create_token  # noqa: E402
from portal.jobs.running import in_this_process  # noqa: E402
from settlement.cases import loading, reading  # noqa: E402
from settlement.statements.operations import request_settlement  # noqa: E402

ACTOR = Actor.system("benchmark")


@transaction.atomic
def load(folder: str, *settings: str) -> None:
    case = reading.read_case(Path(folder))
    reading.override(case, reading.parse_overrides(settings))
    loading.load_case(ACTOR, case)


def clear() -> None:
    with in_this_process(ACTOR):
        close_day(ACTOR, REFERENCE_DAY)


def queue() -> None:
    """For real workers to clear."""
    close_day(ACTOR, REFERENCE_DAY)


def settle() -> None:
    with CaptureQueriesContext(connection) as queries, in_this_process(ACTOR):
        request_settlement(ACTOR, REFERENCE_DAY, review=False)
    print(f"{len(queries)} queries")


def users() -> None:
    """A session and a token for a trader of each SC, and for an operator."""
    Gate.objects.update(is_automatic=False)
    credentials = {}
    for sc in (None, *Participant.objects.filter(kind="SC").values_list("pk", flat=True)):
        user, client = (
            User.objects.create(username=sc or "operator", role="TRADER" if sc else "OPERATOR", participant_id=sc),
            Client(),
        )
        client.force_login(user, "django.contrib.auth.backends.ModelBackend")
        token = create_token(Actor(user, ACTOR.now), "benchmark", 1, read_only=False)
        credentials[user.username] = {"session": client.cookies["sessionid"].value, "token": token}
    print(json.dumps(credentials))


if __name__ == "__main__":
    started = time.perf_counter()
    globals()[sys.argv[1]](*sys.argv[2:])
    print(time.perf_counter() - started)
