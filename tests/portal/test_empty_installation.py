import re

import pytest
from django.urls import get_resolver

from market.registry.models import Zone
from portal.accounts.models import Participant, User
from portal.accounts.roles import Role
from tests.portal.routes import ALLOWED
from tests.world import USERS, browser, post, tick

STAFF = {name: role for name, (role, sc) in USERS.items() if sc is None}


@pytest.fixture
def empty(db, clock):
    User.objects.bulk_create(User(username=name, role=role) for name, role in STAFF.items())
    assert not Zone.objects.exists()
    assert not Participant.objects.exists()


def steps():
    """Whether each step of the set-up card is done."""
    page = browser("admin").get("/").content.decode().partition("Set up the market")[2].partition("</section>")[0]
    return {text: status == "Done" for text, status in re.findall(r">([^<]+)</a>\s*<span[^>]*>(Done|To do)<", page)}


def done(words):
    (status,) = (status for text, status in steps().items() if words in text)
    return status


def test_the_administrator_is_led_through_set_up(empty):
    wanted = ("zones", "participants", "check_room", "settle_orders", "Register resources", "certificates")
    assert [done(words) for words in wanted] == [False] * 6
    post("admin", "zones", 201, rows=[{"zone": "NORTH"}])
    post("admin", "rules", 201, rows=[{"name": "check_room", "value": "yes"}])
    assert [done(words) for words in wanted] == [True, False, True, False, False, False]


def test_every_page_opens_and_the_scheduler_runs_with_nothing_stored(empty):
    tick()
    Participant.objects.create(code="ALDER")
    User.objects.create(username="alder-admin", role=Role.SC_ADMIN, participant_id="ALDER")
    pages = [route for route in get_resolver().url_patterns if re.fullmatch(r"([\w-]+/)?", str(route.pattern))]
    assert len(pages) > 60
    clients = {name: browser(name) for name in (*STAFF, "alder-admin")}
    for route in pages:
        users = sorted(ALLOWED[route.name] & set(clients))
        for name in users if route.name == "home" else {users[0], users[-1]}:
            assert clients[name].get(f"/{route.pattern}").status_code in (200, 302, 405), (name, route.name)
