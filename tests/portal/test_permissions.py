import re
from functools import cache

import pytest
from django.db import transaction
from django.http import HttpResponse
from django.urls import get_resolver

from portal.accounts.models import Notice
from portal.web.site import site
from tests import scenario
from tests.portal.routes import ALLOWED, PUBLIC, SUBMITTERS
from tests.portal.routes.users import ANYONE, SC_ADMIN
from tests.world import actor, browser

SECRETS = re.compile(rb"AGEN|ASLOW|BGEN|DLOAD|alder|\b213\.17\b")
"""Resources, users, addresses and a losing price of the other SCs."""


def listing_of(route):
    return site.listings.get(str(route.pattern).removeprefix("api/v1/").partition("/")[0])


def row_of(listing):
    """One of ALDER's, where ALDER can have any."""
    for name in ("alder", "auditor"):
        if row := listing.visible_to(actor(name).user).first():
            return row
    raise AssertionError(f"The scenario has no row for {listing.name}")


def url_of(route, key_of):
    pattern = str(route.pattern)
    key = key_of(listing_of(route).name) if ":pk>" in pattern else "x"
    return "/" + re.sub(r"<[^>]+>", key, pattern)


def is_turned_away(response):
    return response.status_code in (401, 403) or response.get("Location", "").startswith("/sign-in/?next=")


def ask(client, method, url, **query):
    with transaction.atomic():
        response = getattr(client, method)(url, query)
        transaction.set_rollback(True)
    assert response.status_code < 500
    return response


@pytest.fixture
def routes(played):
    key_of = cache(lambda name: str(row_of(site.listings[name]).pk))
    return {route: url_of(route, key_of) for route in get_resolver().url_patterns}


def test_every_route_is_in_the_table():
    assert {route.name.removeprefix("api-") for route in get_resolver().url_patterns} - set(ALLOWED) == set()


def on_databases(user):
    """Who is admitted cannot differ between databases. Between them, two users open nearly every page on both."""
    return pytest.param(user, marks=() if user in ("alder-admin", "auditor") else pytest.mark.one_database)


@pytest.mark.parametrize("user", [on_databases(user) for user in sorted(ANYONE, key=str)])
def test_every_route_admits_exactly_its_roles(routes, user, monkeypatch):
    # Drawing the page that says "Not for your role" took a third of the time. The test of secrets reads it.
    monkeypatch.setattr("portal.web.middleware.render", lambda *_, status: HttpResponse(status=status))
    client, wrong = browser(user), []
    for route, url in routes.items():
        name = route.name.removeprefix("api-")
        view = getattr(route.callback, "cls", None)
        for method in [each for each in ("get", "post") if hasattr(view, each)] or ["get"]:
            allowed = SUBMITTERS[name] if method == "post" and name in SUBMITTERS else ALLOWED[name]
            if is_turned_away(ask(client, method, url)) == (user in allowed):
                wrong.append((method, url))
        if view is None and user not in ALLOWED[name] and not is_turned_away(ask(client, "post", url)):
            wrong.append(("post", url))
    assert len(routes) > 700
    assert wrong == []


def seen_by(name, listing):
    return set(listing.visible_to(actor(name).user).values_list("pk", flat=True))


def test_an_outsider_sees_no_row_of_a_list_that_is_not_public(played):
    """The outsider has done nothing, so its only rows are its own participant and user, and what all SCs are told."""
    get_resolver().check()
    outsider = actor("outsider").user
    own = {"participants": {"ZULU"}, "users": {outsider.pk}}
    own["notices"] = set(Notice.objects.filter(participant="ZULU").values_list("pk", flat=True))
    private = [listing for listing in site.listings.values() if listing.name not in PUBLIC]
    open_to_scs = [listing for listing in private if ALLOWED[listing.name] & SC_ADMIN]
    assert len(open_to_scs) > 40
    assert [each.name for each in open_to_scs if not seen_by("auditor", each) | seen_by("alder", each)] == []
    for name in ("outsider", None):
        leaks = [each.name for each in open_to_scs if seen_by(name, each) - own.get(each.name, set())]
        assert leaks == []


@pytest.mark.one_database
@pytest.mark.parametrize("user", ["outsider", None])
def test_nothing_of_an_sc_reaches_another_or_the_public(routes, user):
    client, leaks = browser(user), []
    for route, url in routes.items():
        listing = listing_of(route)
        if (
            ":pk>" in str(route.pattern)
            and listing.name not in PUBLIC
            and ALLOWED[route.name.removeprefix("api-")] & SC_ADMIN
        ):
            statuses = {ask(client, method, url).status_code for method in ("get", "post")}
            leaks += [url] if user and not (404 in statuses and statuses <= {404, 405}) else []
        queries = [
            {},
            {"date": scenario.FIRST},
            {"sc": "ALDER", "versions": "all"},
            {"sc": "ALDER", "versions": "all", "export": "csv"},
        ]
        for query in queries if url.removeprefix("/api/v1").count("/") == 2 and "schema" not in url else [{}]:
            if SECRETS.search(ask(client, "get", url, **query).content):
                leaks.append((url, query))
    assert leaks == []


def test_the_owner_does_see_those_secrets(routes):
    client = browser("alder")
    assert all(
        SECRETS.search(client.get(f"/{name}/", {"date": scenario.FIRST}).content)
        for name in ("bids", "lines", "outcomes")
    )
    assert client.get("/grid/", {"resource": "BGEN"}).status_code == 404
