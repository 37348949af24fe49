"""Pages for one job, the day matrix and banners, on a page that is declared here."""

from datetime import date
from decimal import Decimal

import pytest
from django.forms import Select
from pytest_django.asserts import assertHTMLEqual

from market.hours import hour_columns
from portal import urls
from portal.accounts.roles import OPERATORS, TRADERS
from portal.files.columns import Day
from portal.files.form_columns import Lookup
from portal.web import forms, matrix
from portal.web.declarations import Banner, Card, Item
from portal.web.drawing import draw
from portal.web.matrix import Line, Matrix
from portal.web.parts import Cell, Table
from portal.web.site import site
from portal.web.worked_pages import Page
from tests.world import browser, get, pacific, parse_csv

pytestmark = [pytest.mark.urls(__name__), pytest.mark.usefixtures("market")]

ZONE = "America/Los_Angeles"
AUTUMN = date(2006, 10, 29)


def held(actor, form):
    lines = [
        Line(["<A>", "SP"], {2: Decimal("1234.56"), 25: Cell(Decimal(5), tone="bad", mark="*")}, hour_link="/x/?hour="),
        Line(["B", "SP"], {25: Cell(Decimal("0.25"), more={"price": Decimal(7)})}),
    ]
    return Matrix(f"MW on {form.date}", hour_columns(form.date, actor.now, ZONE), ["resource", "service"], lines)


def declare():
    """Its routes are taken out of the site again, so that no other test meets them."""
    page = Page("trial", "Trial", TRADERS, held, [Day("date")], lambda actor: {"date": AUTUMN})
    page.add()
    return page, [site.routes.pop(), site.routes.pop()]


PAGE, ROUTES = declare()
urlpatterns = [*urls.urlpatterns, *ROUTES]


def test_the_api_has_a_flat_record_for_each_cell():
    assert get("alder", "trial")["results"] == [
        {"hour": 2, "resource": "<A>", "service": "SP", "mw": "1234.56"},
        {"hour": 25, "resource": "<A>", "service": "SP", "mw": "5.00"},
        {"hour": 25, "resource": "B", "service": "SP", "mw": "0.25", "price": "7.00"},
    ]


@pytest.mark.parametrize("prefix", ["", "/api/v1"])
def test_the_export_is_the_same_wide_table(prefix):
    first, _, total = parse_csv(browser("alder").get(f"{prefix}/trial/?export=csv").content)
    assert list(first)[:6] == ["resource", "service", "HE1", "HE2", "HE25", "HE3"]
    assert (first["HE2"], first["total"], total["HE25"], total["total"]) == ("1234.56", "1239.56", "5.25", "1239.81")


def test_the_page_shortens_a_long_figure_and_totals_the_lines_of_every_page(monkeypatch):
    monkeypatch.setattr(matrix, "LINES_PER_PAGE", 1)
    html = browser("alder").get("/trial/").content.decode()
    assert 'title="1,234.56"><a href="/x/?hour=2">1235</a>' in html
    assert '<th scope="row">&lt;A&gt;</th>' in html
    assert '<th scope="row">B</th>' not in html
    assert ">5.25</td>" in html
    assert '<th scope="row">B</th>' in browser("alder").get("/trial/?page=2").content.decode()


def test_a_bad_filter_is_named():
    assert list(browser("alder").get("/trial/?date=soon").context["form"].errors) == ["date"]
    assert browser("alder").get("/api/v1/trial/?date=soon").json()["errors"][0]["column"] == "date"


def test_hours_know_which_is_now_and_which_are_closed():
    columns = hour_columns(date(2006, 4, 2), pacific("2006-04-02 01:30"), ZONE)
    assert len(columns) == 23
    assert [column.number for column in columns if column.is_current] == [2]
    assert [column.number for column in columns if column.is_closed] == [1, 2, 4, 5]


def test_a_shortened_list_says_how_many_more_there_are():
    assert "and 13 more" in draw(Card("Shortfalls", [Item("One")], total=14), None)
    assert "and 2 more" in draw(Table(["mw"], [[1], [2], [3]], most=1), None)


def test_a_banner_is_on_every_page_of_its_roles_only(monkeypatch):
    monkeypatch.setattr(site, "banners", [(TRADERS, lambda actor: [Banner(f"Start {actor.sc}'s unit")])])
    assert b"Start ALDER" in browser("alder").get("/zones/").content
    assert b"Start ALDER" in browser("alder").get("/live/").content
    assert b"Start " not in browser("operator").get("/live/").content


def test_a_role_can_have_its_own_home_page(monkeypatch):
    monkeypatch.setattr(site, "homes", [])
    monkeypatch.setattr(site, "routes", [])
    PAGE.add(home_of=OPERATORS)
    assert b"MW on 2006-10-29" in browser("operator").get("/").content
    assert b"MW on" not in browser("alder").get("/").content


def test_a_long_list_of_choices_is_drawn_as_django_would_draw_it():
    choices = [("A&B", '<b>"One"</b>'), (7, "Seven")]
    column = Lookup("thing", options=lambda user: choices)
    drawn = str(forms.draw([column], None, {"thing": 7})["thing"])
    expected = Select(choices=[("", "—"), *choices]).render("thing", "7", {"id": "id_thing", "required": True})
    assertHTMLEqual(drawn, expected)
