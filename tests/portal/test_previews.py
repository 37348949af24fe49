"""Previews, outcomes and one-time keys, on actions and pages that are declared here."""

import re
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from django.db import connection

from market.registry.models import Zone
from portal import urls
from portal.accounts.models import ApiToken, RememberedRequest
from portal.accounts.roles import OPERATORS
from portal.files.columns import Code
from portal.files.form_columns import REASON
from portal.web.declarations import Action, Col, Done, Listing, Preview
from portal.web.routes import routes_of
from tests.world import DAY, browser, rows

pytestmark = pytest.mark.urls(__name__)


def add_zone(actor, _, form):
    Zone.objects.create(code=f"{form.prefix}{Zone.objects.count()}")
    return Done(f"Added <{form.prefix}>.", receipt=1, figures={"zones": Zone.objects.count()})


def try_zone(actor, row, form):
    count = add_zone(actor, row, form).figures["zones"]
    return Preview(
        [f"This makes {count} zones."], ["zone"], [[form.prefix]], f"Make zone {count}", figures={"n": count}
    )


FIELDS = [Code("prefix"), REASON]
LISTING = Listing(
    "trial",
    "Trial",
    Zone,
    OPERATORS,
    [Col("code")],
    actions=[
        Action("add", "Add", OPERATORS, add_zone, FIELDS),
        Action("grow", "Grow", OPERATORS, add_zone, FIELDS, preview=try_zone, dangerous=True),
    ],
)
urlpatterns = [*urls.urlpatterns, *routes_of(LISTING)]
TYPED = {"prefix": "Z", "reason": "test"}


def hidden_fields(response):
    main = response.content.decode().partition("<main")[2]
    return dict(re.findall(r'<input type="hidden" name="(\w+)" value="([^"]*)"', main))


def test_an_action_says_what_will_happen_before_it_acts(market):
    client = browser("operator")
    preview = client.post("/trial/grow/", hidden_fields(client.get("/trial/grow/")) | TYPED)
    assert b"This makes 3 zones." in preview.content
    assert b'<button class="danger">Make zone 3</button>' in preview.content
    assert Zone.objects.count() == 2
    assert client.post("/trial/grow/", hidden_fields(preview) | TYPED).status_code == 302
    assert Zone.objects.count() == 3


def test_a_prefilled_form_opens_with_its_preview_but_still_needs_its_reason(market):
    client = browser("operator")
    page = client.get("/trial/grow/", {"prefix": "Z"})
    assert b"This makes 3 zones." in page.content
    refused = client.post("/trial/grow/", hidden_fields(page) | {"prefix": "Z"})
    assert list(refused.context["form"].errors) == ["reason"]
    assert client.post("/trial/grow/", hidden_fields(refused) | TYPED).status_code == 302


def test_an_effect_that_has_changed_is_shown_again(market):
    client = browser("operator")
    page = client.get("/trial/grow/", {"prefix": "Z"})
    Zone.objects.create(code="LATE")
    again = client.post("/trial/grow/", hidden_fields(page) | TYPED).content
    assert b"The effect has changed" in again
    assert b"This makes 4 zones." in again
    assert Zone.objects.count() == 3


def test_the_api_previews_and_can_hold_an_action_to_its_preview(market):
    def post(path):
        return browser("operator").post(f"/api/v1/trial/{path}", TYPED, content_type="application/json")

    preview = post("grow/?preview=true").json()
    assert (preview["message"], preview["n"], preview["results"]) == ("This makes 3 zones.", 3, [{"zone": "Z"}])
    assert post(f"grow/?previewed={preview['digest']}").json() == {"message": "Added <Z>.", "receipt": 1, "zones": 3}
    assert post(f"grow/?previewed={preview['digest']}").status_code == 409
    assert post("add/?preview=true").status_code == 400
    assert Zone.objects.count() == 3


@pytest.mark.parametrize(
    ("referer", "back"),
    [
        ("http://testserver/bids/?hour=3", "/bids/?hour=3"),
        ("http://elsewhere.example/bids/", "/trial/"),
        ("http://testserver//elsewhere.example/", "/trial/"),
        ("http://testserver/sign-in/?next=/trial/add/", "/trial/"),
    ],
)
def test_after_saving_the_user_is_back_where_they_worked(market, referer, back):
    client = browser("operator")
    form = client.get("/trial/add/", headers={"Referer": referer})
    page = client.post("/trial/add/", hidden_fields(form) | TYPED, follow=True)
    assert page.redirect_chain == [(back, 302)]
    assert b'Added &lt;Z&gt;. <a href="/receipts/1/">Receipt 1</a>' in page.content


def test_a_form_sent_twice_counts_once_and_gets_the_first_outcome(market):
    client = browser("operator")
    sent = hidden_fields(client.get("/trial/add/")) | TYPED
    for _ in range(2):
        page = client.post("/trial/add/", sent, follow=True)
        assert page.content.count(b"Added &lt;Z&gt;.") == 1
    assert (Zone.objects.count(), b"It counted once" in page.content) == (3, True)
    client.post("/trial/add/", hidden_fields(client.get("/trial/add/")) | TYPED)
    assert Zone.objects.count() == 4


def test_a_trade_sent_twice_is_one_trade(market):
    client = browser("alder")
    terms = {"market": "DA", "date": DAY, "hour": 12, "zone": "NORTH", "service": "SP", "mw": 10}
    sent = hidden_fields(client.get("/trades/add/")) | terms | {"seller": "ALDER", "buyer": "BIRCH"}
    assert [client.post("/trades/add/", sent).status_code for _ in range(2)] == [302, 302]
    assert rows("alder", "trades", "mw") == [("10.00",)]


def test_a_refusal_does_not_use_up_the_key(market):
    client = browser("operator")
    keys = hidden_fields(client.get("/trial/add/"))
    assert client.post("/trial/add/", keys).status_code == 200
    assert client.post("/trial/add/", keys | TYPED).status_code == 302
    assert Zone.objects.count() == 3


def test_a_repeat_makes_no_second_secret_and_the_first_is_not_stored(market):
    client = browser("alder")
    sent = hidden_fields(client.get("/tokens/create/")) | {"name": "desk", "days": 5, "read_only": "no"}
    secret = client.post("/tokens/create/", sent).context["done"].secret
    assert secret.encode() not in client.post("/tokens/create/", sent, follow=True).content
    assert ApiToken.objects.count() == 1
    assert secret not in str(list(RememberedRequest.objects.values()))


def test_two_posts_at_the_same_moment_count_once(postgresql_only, committed_market):
    clients = [browser("operator"), browser("operator")]
    sent = hidden_fields(clients[0].get("/trial/add/")) | TYPED
    together = Barrier(2)

    def send(client):
        together.wait()
        try:
            return client.post("/trial/add/", sent).status_code
        finally:
            connection.close()

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(send, clients)) == [302, 302]
    assert Zone.objects.count() == 3
