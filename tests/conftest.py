import gc
import os
from inspect import signature

import pytest
import time_machine
from django.core.cache import cache
from django.db import connection
from django.utils import timezone
from hypothesis import HealthCheck, settings

from portal.cli import RARE_COLLECTIONS
from portal.db.guards import remove_guards
from tests import scenario, snapshots, world
from tests.snapshots import start_from

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

_FIXTURES_THAT_DIFFER = {"postgresql_only", "committed_market", "transactional_db", "played"}
_SUBJECTS_THAT_DIFFER = {
    *("bulk", "reading", "guards", "jobs", "previews", "protocols", "web", "accounts", "mail", "acts", "reverting"),
    *("stored_use", "ledger", "matching", "bidding", "extracts"),
}
"""The files of tests that rest on raw SQL, triggers, locks, savepoints, sums or the order of rows."""
_FIXTURES_THAT_INTERFERE = {"monkeypatch", "settings", "caplog", "mailoutbox", "transactional_db"}


def _can_differ(item):
    if _FIXTURES_THAT_DIFFER & set(item.fixturenames):
        return True
    return "db" in item.fixturenames and item.path.stem.removeprefix("test_") in _SUBJECTS_THAT_DIFFER


def _group_of(item):
    """Tests that share servers, or a file's reused steps, stay on one worker."""
    if "demo" in item.fixturenames:
        return "demo"
    if item.path.parent.name in ("production", "browser"):
        return item.path.parent.name
    return item.path.stem if "market" in item.fixturenames else ""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Marks the tests that CI also runs on PostgreSQL, and gives each its group."""
    for item in items:
        if _can_differ(item) and not item.get_closest_marker("one_database"):
            item.add_marker("both_databases")
        if group := _group_of(item):
            item.add_marker(pytest.mark.xdist_group(group))


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, because the tests with real processes spend a third of their time waiting."""
    return (os.cpu_count() or 1) + 1


def pytest_collection_finish():
    """As in the product's own processes, Python should not keep searching the loaded modules for cycles."""
    gc.freeze()
    gc.set_threshold(*RARE_COLLECTIONS)


@pytest.fixture
def clock():
    with time_machine.travel(world.START, tick=False) as traveller:
        yield traveller


def _asked_for(request):
    """The fixtures that a test and its own fixtures name, without those that only pytest-django or `market` does."""
    definitions = [each for found in request.node._fixtureinfo.name2fixturedefs.values() for each in found]
    own = [each.func for each in definitions if each.func.__module__.startswith("tests.") and each.argname != "market"]
    return {name for function in (request.function, *own) for name in signature(function).parameters}


@pytest.fixture
def market(db, clock, request, monkeypatch):
    cache.clear()
    start_from(world.set_up)
    if connection.vendor == "sqlite" and _FIXTURES_THAT_INTERFERE.isdisjoint(_asked_for(request)):
        monkeypatch.setattr(snapshots, "may_reuse_steps", True)


def _play():
    with time_machine.travel(world.START, tick=False) as traveller:
        world.set_up()
        scenario.play(traveller)
        return timezone.now()


@pytest.fixture
def played(db, clock):
    """In place of `market`: the same, after the scenario's two days in which everything happens once."""
    cache.clear()
    clock.move_to(start_from(_play))


@pytest.fixture
def committed_market(transactional_db, clock, monkeypatch):
    """For tests with several connections. Its rows are really committed, and flushed afterwards."""
    monkeypatch.setattr("portal.jobs.operations._send", lambda *_: None)
    world.set_up()
    yield
    remove_guards()


@pytest.fixture
def postgresql_only():
    if connection.vendor != "postgresql":
        pytest.skip("needs DATABASE_URL to name PostgreSQL")
