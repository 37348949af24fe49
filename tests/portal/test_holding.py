"""Nothing typed is lost: not by a refusal, an ended session or a second tab."""

from datetime import timedelta

import pytest
from django.contrib.sessions.models import Session
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from market.registry.models import Zone
from portal import urls
from portal.accounts.roles import STAFF
from portal.files.columns import Code
from portal.files.form_columns import REASON, Files
from portal.web.declarations import Action, Col, Listing
from portal.web.routes import routes_of
from tests.portal.test_previews import hidden_fields
from tests.world import PASSWORD

pytestmark = [pytest.mark.urls(__name__), pytest.mark.usefixtures("market")]


def add_zone(actor, _, form):
    Zone.objects.create(code=form.code, name=" ".join(each.read().decode() for each in form.attachments))


ADD = Action("add", "Add", STAFF, add_zone, [Code("code"), REASON, Files("attachments")])
urlpatterns = [*urls.urlpatterns, *routes_of(Listing("trial", "Trial", Zone, STAFF, [Col("code")], actions=[ADD]))]


def sign_in(client, name, url="/sign-in/"):
    typed = {"username": name, "password": PASSWORD}
    return client.post(url, hidden_fields(client.get(url)) | typed, follow=True)


@pytest.fixture
def client():
    client = Client(enforce_csrf_checks=True)
    sign_in(client, "operator")
    return client


def filled_in(client, **changes):
    files = [SimpleUploadedFile("a.txt", b"first"), SimpleUploadedFile("b.txt", b"second")]
    return hidden_fields(client.get("/trial/add/")) | {"code": "Z", "reason": "why", "attachments": files, **changes}


def saved():
    return list(Zone.objects.filter(code="Z").values_list("name", flat=True))


def test_attachments_outlive_two_refusals(client):
    page = client.post("/trial/add/", filled_in(client, reason=""))
    for reason in ("", "why"):
        assert b"Attach a.txt, b.txt" in page.content
        typed = {"code": "Z", "reason": reason, "held": page.context["held"].token}
        page = client.post("/trial/add/", hidden_fields(page) | typed)
    assert saved() == ["first second"]


def test_only_a_few_forms_are_held_for_one_user(client):
    for _ in range(8):
        client.post("/trial/add/", filled_in(client, reason=""))
    assert Session.objects.filter(session_key__startswith="held").count() == 5


def test_files_that_are_no_longer_held_are_not_silently_left_out(client, clock):
    page = client.post("/trial/add/", filled_in(client, reason=""))
    clock.shift(timedelta(hours=2))
    typed = {"code": "Z", "reason": "why", "held": page.context["held"].token}
    assert b"Nothing was saved" in client.post("/trial/add/", hidden_fields(page) | typed, follow=True).content
    assert saved() == []


def test_a_form_sent_after_the_session_ended_is_offered_again_after_signing_in(client):
    sent = filled_in(client)
    Session.objects.all().delete()
    page = sign_in(client, "operator", client.post("/trial/add/", sent).url)
    assert (page.context["held"].path, saved()) == ("/trial/add/", [])
    client.post("/trial/add/", hidden_fields(page))
    assert saved() == ["first second"]


def test_another_user_who_signs_in_there_does_not_get_it(client):
    sent = filled_in(client)
    Session.objects.all().delete()
    page = sign_in(client, "auditor", client.post("/trial/add/", sent).url)
    assert b"Nothing is waiting" in page.content


def test_a_form_outlives_signing_in_again_in_a_second_tab(client):
    sent = filled_in(client)
    client.post("/sign-out/", sent | {"attachments": ""})
    sign_in(client, "operator")
    page = client.post("/trial/add/", sent)
    assert (page.status_code, saved()) == (403, [])
    client.post("/trial/add/", hidden_fields(page))
    assert saved() == ["first second"]


@pytest.mark.parametrize("changes", [{"once": "1:made-up"}, {"new_password": "hunter2"}])
def test_neither_a_form_from_elsewhere_nor_a_password_is_held(client, changes):
    page = client.post("/trial/add/", filled_in(client, csrfmiddlewaretoken="", **changes))
    assert (b"This form has expired" in page.content, Session.objects.count()) == (True, 1)


def test_what_a_script_packed_into_a_field_is_kept_but_not_shown(client):
    fields = filled_in(client, reason='{"cells": ["37.25"]}')
    Session.objects.all().delete()
    page = sign_in(client, "operator", client.post("/trial/add/", fields)["Location"])
    assert dict(page.context["typed"]) == {"Code": "Z", "Reason": "Kept as you entered it"}
    assert "37.25" in hidden_fields(page)["reason"]
