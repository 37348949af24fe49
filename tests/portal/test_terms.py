"""What is approved is what was seen."""

import html
import re

import pytest

from market.registry.models import Zone
from portal.web.site import site
from tests.world import browser, post

pytestmark = pytest.mark.usefixtures("market")


@pytest.fixture(autouse=True)
def deleting_has_terms(market, monkeypatch):
    (action,) = [each for each in site.listings["zones"].row_actions if each.verb == "delete"]
    monkeypatch.setattr(action, "terms", lambda zone: {"Name": zone.name})
    Zone.objects.create(code="EAST", name="Hills")


def hidden_fields(page):
    found = re.findall(r'type="hidden" name="(seen|previewed)" value="([^"]*)"', page.content.decode())
    return {name: html.unescape(value) for name, value in found}


def test_a_form_is_refused_with_the_change_and_then_offers_the_new_terms():
    client = browser("admin")
    seen = hidden_fields(client.get("/zones/EAST/delete/"))
    Zone.objects.filter(code="EAST").update(name="Coast")

    refused = client.post("/zones/EAST/delete/", {"reason": "Unused.", **seen})
    assert b"Name was Hills, and is now Coast." in refused.content
    assert Zone.objects.filter(code="EAST").exists()

    assert client.post("/zones/EAST/delete/", {"reason": "Unused.", **hidden_fields(refused)}).status_code == 302
    assert not Zone.objects.filter(code="EAST").exists()


def test_terms_that_the_portal_did_not_sign_are_refused_and_not_quoted():
    refused = browser("admin").post("/zones/EAST/delete/", {"reason": "Unused.", "seen": "made up"})
    assert b"the page was out of date" in refused.content
    assert Zone.objects.filter(code="EAST").exists()


def test_a_program_gets_the_terms_with_the_preview_and_is_refused_after_a_change():
    client, url = browser("admin"), "/api/v1/zones/EAST/delete/"
    preview = client.post(f"{url}?preview=true", {}, content_type="application/json").json()
    assert preview["terms"] == {"Name": "Hills"}
    Zone.objects.filter(code="EAST").update(name="Coast")
    answer = client.post(f"{url}?previewed={preview['digest']}", {"reason": "Unused."}, content_type="application/json")
    assert answer.status_code == 409
    post("admin", "zones/EAST/delete", reason="Unused.")
