import json
from unittest.mock import Mock

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.db import OperationalError

from market.bidding.models import Bid
from portal import limits
from portal.web import pages
from tests.world import DAY, bid, browser, get, rows, send, work

pytestmark = pytest.mark.usefixtures("market")

ROW = {"market": "DA", "date": str(DAY), "hour": 12, "resource": "AGEN", "service": "SP", "mw": "30", "price": "10"}
FILE = f"market,date,hour,resource,service,mw,price\nDA,{DAY},12,AGEN,SP,30,11\nDA,{DAY},13,AGEN,SP,30,11\n".encode()


def post_json(body, **headers):
    return browser("alder").post("/api/v1/bids/", body, content_type="application/json", headers=headers)


def test_a_retried_submission_counts_once():
    first, again = (post_json({"rows": [ROW]}, **{"Idempotency-Key": "k"}) for _ in range(2))
    assert (again.status_code, again.json(), Bid.objects.count()) == (201, first.json(), 1)
    assert post_json({"rows": [ROW | {"mw": 1}]}, **{"Idempotency-Key": "k"}).status_code == 409


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("{", "not valid JSON"),
        ("[" * 11 + "]" * 11, "nest at most 10"),
        ("[" * 100_000, "nest at most 10"),
        ('{"rows": [{"mw": 1, "mw": 2}]}', "a name twice"),
        ('{"rows": 1}', "send"),
        (json.dumps({"rows": [ROW | {"prize": 1}]}), "unknown column"),
        (json.dumps({"rows": [ROW | {"mw": float("inf")}]}), "not a number"),
        (json.dumps({"rows": [ROW | {"nerc_tag": "\ud800\0"}]}), "control character"),
    ],
    ids=range(8),
)
def test_a_bad_body_gets_the_one_error_format(body, message):
    response = post_json(body)
    assert (response.status_code, response.json()["code"]) == (400, "bad_request")
    assert message in response.json()["errors"][0]["message"]


@pytest.mark.parametrize(
    ("url", "status"),
    [
        ("nothing/", 404),
        ("bids/?date=soon", 400),
        ("bids/?page_size=1001", 400),
        ("bids/?sort=resource__sc__email", 400),
        ("bids/?resource=%00", 400),
        ("bids/?date_from=2001-01-01&date_to=2006-01-01", 400),
        ("bids/99999999999999999999/", 404),
        ("calls/", 403),
    ],
)
def test_every_other_error_has_that_format_too(url, status):
    response = browser("alder").get(f"/api/v1/{url}")
    assert (response.status_code, set(response.json()["errors"][0])) == (status, {"message", "column", "row", "source"})


def test_lists_filter_sort_and_page(monkeypatch):
    bid("alder", *(f"DA,{DAY},{hour},AGEN,SP,{hour},10" for hour in range(1, 6)))
    answer = get("alder", "bids", sort="-mw", page_size=2, page=2, resource="agen")
    assert (answer["count"], [row["mw"] for row in answer["results"]]) == (5, ["3.00", "2.00"])
    monkeypatch.setattr(pages, "ROWS_PER_PAGE", 2)
    table = browser("alder").get("/bids/", {"date": DAY, "sort": "-mw", "page": 2, "per_page": 99}).context["table"]
    assert [row.record.mw for row in table.paginated_rows] == [3, 2]
    assert b"Enter a valid date" in browser("alder").get("/bids/", {"date": "soon", "export": "csv"}).content


def test_a_users_text_stays_text_on_a_page():
    send("admin", "zones", "zone,name\n<B>&,<script>alert(1)</script>")
    response = browser().get("/zones/")
    assert b"<script>alert" not in response.content
    assert b"&lt;B&gt;&amp;" in response.content
    assert "default-src 'self'" in response["Content-Security-Policy"]
    assert "unsafe" not in response["Content-Security-Policy"]


@pytest.mark.parametrize("padding", [0, limits.UPLOAD_IN_REQUEST_BYTES], ids=["at once", "as a job"])
def test_an_upload_is_previewed_then_saved_once(padding):
    bid("alder", f"DA,{DAY},12,AGEN,SP,30,10")
    trader = browser("alder")
    page = trader.post("/bids/upload/", {"file": SimpleUploadedFile("b.csv", FILE + b"\n" * padding)}).url
    assert (b"<progress" in trader.get(page).content) == bool(padding)
    work()
    assert "price: 10 → 11" in trader.get(page).content.decode()
    assert Bid.objects.count() == 1
    for _ in range(2):
        trader.post(f"{page}confirm/")
        work()
    assert (rows("alder", "bids", "price"), Bid.objects.count()) == ([("11.00",), ("11.00",)], 3)


def test_a_refused_upload_lists_its_faults_and_a_template_has_the_columns():
    page = browser("alder").post(
        "/bids/upload/", {"file": SimpleUploadedFile("b.csv", FILE.replace(b"11\n", b"999\n"))}, follow=True
    )
    assert page.content.count(b"above the price cap") == 1
    assert browser("alder").get("/bids/template.csv").content.startswith(b"market,date,hour,resource,service,mw,price,")


def test_requests_past_a_limit_are_refused(settings, monkeypatch):
    monkeypatch.setattr(limits, "EXPORT_ROWS", 1)
    assert browser().get("/api/v1/zones/?export=csv").status_code == 400
    assert browser("alder").post("/api/v1/bids/", CONTENT_LENGTH=str(10**9)).status_code == 413
    settings.REQUESTS_PER_MINUTE = {"visitor": 3, "user": 1, "sign-in": 1}
    assert [browser().get(url).status_code for url in ("/zones/", "/api/v1/zones/", "/zones/")] == [200, 200, 429]
    assert [browser("birch").get("/api/v1/zones/").status_code for _ in range(2)] == [200, 429]


def test_a_crash_gives_a_helpful_page(monkeypatch):
    monkeypatch.setattr(pages, "table_of", None)
    client = browser()
    client.raise_request_exception = False
    response = client.get("/zones/")
    assert (response.status_code, b"Something went wrong" in response.content) == (500, True)


def test_a_database_that_does_not_answer_gives_503_without_another_query(monkeypatch, django_assert_num_queries):
    monkeypatch.setattr("market.registry.queries.time_zone", Mock(side_effect=OperationalError))
    client = browser()
    client.raise_request_exception = False
    with django_assert_num_queries(0):
        assert client.get("/zones/").status_code == 503
        assert client.get("/api/v1/zones/").json()["code"] == "service_unavailable"


def test_a_page_gives_names_and_two_decimals_where_an_export_gives_codes_and_full_figures():
    send("operator", "energy_prices", f"date,hour,zone,price\n{DAY},1,NORTH,12.34567")
    client = browser("operator")
    assert b">12.35<" in client.get("/energy-prices/", {"date": DAY}).content
    assert b"12.34567" in client.get("/energy-prices/", {"date": DAY, "export": "csv"}).content
    assert b">Generator</td>" in client.get("/resources/").content
    assert b">Non-generator</option>" in client.get("/resources/add/").content
    assert b",GENERATOR," in client.get("/resources/?export=csv").content


def test_a_form_starts_from_the_filters_of_the_list_that_it_was_opened_from():
    referer = {"Referer": f"http://testserver/bids/?date={DAY}&resource=ASLOW"}
    form = browser("alder").get("/bids/add/", headers=referer).context["form"]
    assert (form["date"].value(), form["resource"].value()) == (str(DAY), "ASLOW")


def test_the_schema_is_valid_and_has_no_warnings(tmp_path):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema.yaml")
    assert "/api/v1/bids/" in (tmp_path / "schema.yaml").read_text()


def test_health_readiness_and_metrics(settings):
    settings.METRICS_TOKEN = "scraper"
    assert browser().get("/healthz").json() == {"status": "ok"}
    assert browser().get("/readyz").json() == {"database": True, "clearing_worker": False, "general_worker": False}
    assert b"headroom_job_seconds" in browser().get("/metrics", headers={"Authorization": "Bearer scraper"}).content


def test_a_form_does_not_answer_a_required_yes_or_no_for_its_user():
    field = browser("operator").get("/black-starts/add/").context["form"]["succeeded"]
    assert [value for value, _ in field.field.widget.choices] == ["", "no", "yes"]


def test_a_question_that_may_be_left_open_does_not_start_at_no(market):
    form = browser("compliance").get("/tests/add/").content.decode()
    assert '<option value="" selected>' in form.partition('name="started"')[2].partition("</select>")[0]
