"""A new market starts with its safeguards on. A case and an existing market keep their defaults."""

import io

import pytest
from django.core.management import call_command

from market.registry.queries import settings_for
from market.rules.safeguards import SAFEGUARDS, risks
from portal.installation import services
from tests.world import CASES, DAY, REGISTRY, browser, send, set_up

pytestmark = pytest.mark.usefixtures("db", "clock")


def invite_first_administrator():
    call_command("invite_admin", "first", "first@example.org", stdout=io.StringIO())


def load(folder):
    printed = io.StringIO()
    call_command("load", folder, stdout=printed, stderr=printed)
    return printed.getvalue()


def switched_off():
    return set(risks(settings_for(DAY)))


def test_a_new_market_starts_with_its_safeguards_on_and_keeps_them_when_its_registry_is_loaded(tmp_path):
    invite_first_administrator()
    assert switched_off() == set()
    for name, text in REGISTRY.items():
        (tmp_path / f"{name}.csv").write_text(text)
    load(tmp_path)
    assert switched_off() == set()


def test_another_administrator_changes_nothing_in_an_existing_market():
    send(None, "zones", REGISTRY["zones"], is_case=True)
    invite_first_administrator()
    assert switched_off() == set(SAFEGUARDS)


def test_a_case_that_is_loaded_into_a_new_market_keeps_its_own_settings_and_says_so():
    invite_first_administrator()
    printed = load(CASES / "room")
    assert switched_off() == {"bind_schedules", "settle_orders", "limit_self_provision", "warn_again"}
    assert "does not set bind_schedules, so it is now off" in printed
    assert "check_room" not in printed


def test_a_case_leaves_alone_the_settings_that_staff_have_been_through():
    invite_first_administrator()
    send("first", "rules", "name,value\nprice_cap,300")
    load(CASES / "merit-order")
    assert switched_off() == set()


def test_staff_and_check_installation_are_told_what_an_existing_market_risks():
    set_up()
    send("admin", "rules", "name,value\ncheck_room,yes")
    page = browser("operator").get("/rules/").content.decode()
    off = ["bind_schedules", "settle_orders", "limit_self_provision", "warn_again"]
    assert [name for name in SAFEGUARDS if f"While {name} is off" in page] == off
    assert "is off" not in browser("alder").get("/rules/").content.decode()
    assert [finding.text.split()[1] for finding in services.market()] == off
