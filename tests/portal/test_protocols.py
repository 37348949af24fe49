"""What clients, proxies and probes send, as they really send it."""

import io
import json
from datetime import timedelta

import pytest
from django.core.cache import cache
from django.test import RequestFactory
from redis import TimeoutError as RedisTimeout

from market.bidding.models import Bid
from portal.web import middleware, rates
from portal.web.site import site
from tests.world import DAY, PASSWORD, bid, browser, get, parse_csv

pytestmark = pytest.mark.usefixtures("market")

ROW = {"market": "DA", "date": str(DAY), "hour": 12, "resource": "AGEN", "service": "SP", "mw": "30", "price": "10"}


def test_from_and_to_take_the_place_of_the_prefilled_day():
    days = [DAY + timedelta(offset) for offset in range(3)]
    bid("alder", *(f"DA,{day},12,AGEN,SP,30,10" for day in days))

    def shown(first, last):
        return browser("alder").get("/bids/", {"date": DAY, "date_from": first, "date_to": last}).context

    assert [row.date for row in shown(days[0], days[2])["table"].data] in (days, days[::-1])
    assert len(shown(days[1], days[2])["table"].data) == 2
    assert list(shown(days[2], days[1])["form"].errors) == ["date_to"]


def test_every_list_has_a_unique_order():
    orders = {name: listing.visible_to(None).query.order_by for name, listing in site.listings.items()}
    assert len(orders) > 40
    assert [name for name, order in orders.items() if order[-1] != "pk"] == []


def test_a_total_covers_every_row_that_the_filter_matches(monkeypatch):
    bid("alder", *(f"DA,{DAY},{hour},AGEN,SP,{hour}.25,10" for hour in range(1, 4)), f"DA,{DAY},1,AGEN,NS,50,10")
    monkeypatch.setattr(site.listings["bids"].by_name["mw"], "total", True)
    monkeypatch.setattr("portal.web.pages.ROWS_PER_PAGE", 1)
    assert get("alder", "bids", service="SP", page_size=1)["totals"]["mw"] == "6.75"
    footer = browser("alder").get("/bids/", {"service": "SP"}).content.partition(b"<tfoot>")[2]
    assert b"Total of 3" in footer
    assert b">6.75<" in footer


def test_a_report_pages_sorts_and_exports():
    everything = get("compliance", "untested", sort="-resource")["results"]
    assert [row["resource"] for row in everything] == sorted((row["resource"] for row in everything), reverse=True)
    second = get("compliance", "untested", sort="-resource", page=2, page_size=2)
    assert (second["count"], second["results"]) == (len(everything), everything[2:4])
    exported = parse_csv(browser("compliance").get("/api/v1/untested/?sort=-resource&export=csv").content)
    assert [row["resource"] for row in exported] == [row["resource"] for row in everything]
    for query in ("sort=colour", "export=pdf", "page_size=0"):
        assert browser("compliance").get(f"/api/v1/untested/?{query}").status_code == 400


@pytest.mark.parametrize("accept", ["text/csv", "application/pdf"])
def test_a_download_is_given_whatever_the_client_accepts(accept):
    response = browser().get("/api/v1/zones/?export=csv", headers={"Accept": accept})
    assert (response.status_code, response["Content-Type"]) == (200, "text/csv; charset=utf-8")
    assert browser().get("/api/v1/zones/?export=doc", headers={"Accept": accept}).json()["code"] == "bad_request"


def post_chunked(body, is_decoded=True):
    stream = {"wsgi.input": io.BytesIO(body), "wsgi.input_terminated": is_decoded}
    extra = {"CONTENT_TYPE": "application/json", "HTTP_TRANSFER_ENCODING": "chunked", **stream}
    return browser("alder").generic("POST", "/api/v1/bids/", **extra).status_code


def test_a_chunked_body_is_read_within_the_limit(monkeypatch):
    body = json.dumps({"rows": [ROW]}).encode()
    assert (post_chunked(body), Bid.objects.count()) == (201, 1)
    assert post_chunked(body, is_decoded=False) == 411
    monkeypatch.setattr(middleware, "REQUEST_BYTES", 10)
    assert post_chunked(body) == 413


@pytest.mark.parametrize("name", ["preveiw", "Preview", "previews", "pre_view"])
def test_a_misspelt_preview_saves_nothing(name):
    response = browser("alder").post(f"/api/v1/bids/?{name}=true", {"rows": [ROW]}, content_type="application/json")
    assert response.json()["errors"][0]["message"] == f"'{name}' is not a parameter; did you mean preview?"
    assert not Bid.objects.exists()


def test_a_preview_asked_for_in_the_body_saves_nothing():
    response = browser("alder").post("/api/v1/bids/", {"rows": [ROW], "preview": True}, content_type="application/json")
    assert (response.status_code, Bid.objects.count()) == (400, 0)


@pytest.mark.parametrize(
    ("query", "status"),
    [("bids/?dtae=1", 400), ("bids/?pagesize=5", 400), ("standing/?exprot=csv", 400), ("bids/?_=1&format=json", 200)],
)
def test_a_near_miss_is_refused_and_a_clients_own_parameter_is_not(query, status):
    assert browser("alder").get(f"/api/v1/{query}").status_code == status


@pytest.mark.parametrize("path", ["schema", "docs"])
def test_errors_of_the_schema_and_the_reference_have_the_one_format(path):
    url = f"/api/v1/{path}/"
    responses = [
        browser().post(url),
        browser().get(url, headers={"Authorization": "Bearer wrong"}),
        browser().get(url, headers={"Accept": "image/png"}),
    ]
    assert [each.json()["code"] for each in responses] == ["method_not_allowed", "unauthorized", "not_acceptable"]


@pytest.mark.parametrize(
    ("proxies", "forwarded", "client"),
    [
        (0, "203.0.113.7", "127.0.0.1"),
        (1, "198.51.100.1, 203.0.113.7", "203.0.113.7"),
        (2, "198.51.100.1, 203.0.113.7, 192.0.2.9", "203.0.113.7"),
        (2, "203.0.113.7", "203.0.113.7"),
        (1, "203.0.113.7:51234", "203.0.113.7"),
        (1, "[2001:DB8::1]:443", "2001:db8::1"),
        (1, "2001:db8::1%eth0", "2001:db8::1"),
        (1, "::ffff:203.0.113.7", "203.0.113.7"),
        (1, "198.51.100.1, unknown", "127.0.0.1"),
        (1, "", "127.0.0.1"),
    ],
)
def test_the_clients_address_is_the_one_that_our_proxy_saw(settings, proxies, forwarded, client):
    settings.TRUSTED_PROXIES = proxies
    assert rates.client_address(RequestFactory().get("/", headers={"X-Forwarded-For": forwarded})) == client


def test_a_new_port_does_not_escape_the_lock_out(settings):
    settings.TRUSTED_PROXIES = 1

    def sign_in(password, address):
        typed = {"username": "alder", "password": password}
        return browser().post("/sign-in/", typed, headers={"X-Forwarded-For": address}).status_code

    for port in range(5):
        sign_in("wrong", f"203.0.113.7:{50000 + port}")
    assert sign_in(PASSWORD, "203.0.113.7:60000") == 429
    assert sign_in(PASSWORD, "203.0.113.8:60000") == 302


def test_a_silent_redis_is_waited_for_once_and_requests_are_still_limited(settings, monkeypatch):
    waits = []

    def time_out(*arguments):
        waits.append(arguments)
        raise RedisTimeout

    monkeypatch.setattr(cache, "add", time_out)
    monkeypatch.setattr(rates, "_own_counts", rates.LocMemCache("silent", {}))
    settings.REQUESTS_PER_MINUTE = {"visitor": 2}
    assert [browser().get("/api/v1/zones/").status_code for _ in range(3)] == [200, 200, 429]
    assert len(waits) == 1


def test_probes_answer_to_any_host_and_pages_do_not(settings):
    settings.METRICS_TOKEN = "scraper"
    headers = {"Host": "192.0.2.5:8000", "Authorization": "Bearer scraper"}
    statuses = [browser().get(url, headers=headers).status_code for url in (*middleware.PROBES, "/zones/")]
    assert statuses == [200, 200, 200, 400]


@pytest.mark.parametrize(
    ("proxies", "limit", "status", "unread"), [(1, 10**7, 401, 0), (1, 9, 413, 0), (0, 10**7, 401, 3 * 10**6)]
)
def test_behind_a_proxy_a_refused_body_is_read_to_its_end(settings, monkeypatch, proxies, limit, status, unread):
    settings.TRUSTED_PROXIES = proxies
    monkeypatch.setattr(middleware, "REQUEST_BYTES", limit)
    response = browser().post("/api/v1/bids/", b" " * 3 * 10**6, content_type="application/json")
    assert (response.status_code, len(response.wsgi_request.META["wsgi.input"])) == (status, unread)
