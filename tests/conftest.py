import pytest
import time_machine
from django.core.cache import cache
from django.db import connection
from hypothesis import HealthCheck, settings

from portal.db.guards import remove_guards
from tests import world

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture
def clock():
    with time_machine.travel(world.START, tick=False) as traveller:
        yield traveller


@pytest.fixture
def market(db, clock):
    cache.clear()
    world.set_up()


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
