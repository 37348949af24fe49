import os

import schemathesis
from django.core import signals
from django.core.handlers.wsgi import WSGIHandler
from django.db import close_old_connections, transaction
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from portal.accounts.tokens import create_token
from portal.web.site import site
from tests.portal.routes import ALLOWED, SUBMITTERS
from tests.world import USERS, actor

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 4))


def statuses_of(operation, tokens):
    parts = [part for part in operation.path.split("/")[3:] if part and "{" not in part]
    name = "-".join(parts)
    user = min(filter(None, SUBMITTERS[name] if operation.method == "post" and name in SUBMITTERS else ALLOWED[name]))
    row = "{" in operation.path and site.listings[parts[0]].visible_to(actor(user).user).first()
    statuses = []

    @settings(max_examples=EXAMPLES, phases=[Phase.generate])
    @given(st.one_of(operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode))
    def call(case):
        if row and len(statuses) % 4:  # A made-up key would stop at 404, before the body is read.
            case.path_parameters = dict.fromkeys(case.path_parameters, row.pk)
        with transaction.atomic():
            response = case.call(headers={"Authorization": f"Bearer {tokens[user]}"})
            transaction.set_rollback(True)
        assert response.status_code < 500, case.as_curl_command()
        statuses.append(response.status_code)

    call()
    return statuses


def test_schemathesis_finds_no_server_error(played, request):
    for signal in (signals.request_started, signals.request_finished):  # They would close the test's transaction.
        signal.disconnect(close_old_connections)
        request.addfinalizer(lambda signal=signal: signal.connect(close_old_connections))
    tokens = {name: create_token(actor(name), "fuzz", 1, read_only=False) for name in USERS}
    schema = schemathesis.openapi.from_wsgi("/api/v1/schema/?format=json", WSGIHandler())
    statuses = {status for result in schema.get_all_operations() for status in statuses_of(result.ok(), tokens)}
    assert {200, 400, 404} <= statuses
