from contextlib import suppress
from datetime import timedelta
from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from django.db import connection

from portal.accounts.models import Mail, User
from portal.db.guards import install_guards, remove_guards
from portal.jobs.models import Pulse
from tests.mail_server import mail_server
from tests.portal.test_mail import use_server
from tests.world import START

pytestmark = pytest.mark.usefixtures("market")


def report(*arguments):
    printed = StringIO()
    with suppress(CommandError):
        call_command("check_installation", *arguments, stdout=printed)
    return " ".join(printed.getvalue().split())


def test_a_silent_worker_fails_the_check_and_is_named():
    with pytest.raises(CommandError):
        call_command("check_installation", stdout=StringIO())
    assert "Remedy: Start the scheduler and a worker for the clearing queue" in report()
    Pulse.objects.create(queue="clearing", at=START)
    assert "ok workers The clearing worker" in report()
    assert "Remedy: Start a worker for the general queue" in report()


def test_clocks_that_disagree_are_found():
    Pulse.objects.create(queue="general", at=START + timedelta(seconds=10))
    assert "FAILED clock A worker's clock is ahead" in report()
    assert ("It differs from the database's" in report()) == (connection.vendor == "postgresql")


def test_missing_guards_and_a_missing_administrator_are_found():
    connection.check_constraints()
    install_guards()
    assert "though they are permanent" not in report()
    remove_guards()
    User.objects.filter(username="admin").update(is_active=False)
    printed = report()
    assert all(text in printed for text in ("accounts_auditentry", "which sets the triggers", "invite_admin"))


def test_mail_is_tried_and_its_refusals_are_shown(settings):
    assert "Remedy: Set EMAIL_URL" in report()
    Mail.objects.create(to="gone@example.org", due_at=START, error="550 unknown")
    with mail_server() as server:
        use_server(settings, server.port)
        assert "took a message for good@example.org" in report("--mail-to", "good@example.org")
        printed = report("--mail-to", "data-554@example.org")
    assert list(server.received) == ["good"]
    assert "FAILED mail" in printed
    assert "gone@example.org: 550 unknown" in printed


def test_settings_unfit_for_production_are_named(settings, monkeypatch):
    settings.SITE_URL = "https://market.example"
    settings.SECRET_KEY = "short"
    monkeypatch.setenv("SECRET_KEY", "short")
    printed = report()
    assert printed.count("FAILED settings") == 2
    for name in ("HEADROOM_PROXIES", "SECRET_KEY", "HEADROOM_REQUIRE_2FA", "HEADROOM_FROM_EMAIL", "REDIS_URL"):
        assert f"Remedy: Set {name}" in printed
