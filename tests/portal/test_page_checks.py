"""Each mistake in a declaration is named at start-up."""

from dataclasses import replace

import pytest
from django.core.management import call_command
from django.core.management.base import SystemCheckError

from market.bidding.models import Bid
from portal import urls
from portal.accounts.models import AuditEntry, Mail
from portal.accounts.roles import EVERYONE, MEMBERS, OPERATORS, STAFF, Role
from portal.files.columns import Day
from portal.web import navigation
from portal.web.checks import mistakes_in, page_errors
from portal.web.declarations import Action, Col, Extension, Listing, Panel
from portal.web.menus import ACCOUNT
from portal.web.reports import Report
from portal.web.routes import routes_of
from portal.web.site import MenuEntry, site


def action(**changes):
    return replace(Action("go", "Go", OPERATORS, lambda actor, row, form: None), **changes)


def only_mistake(**changes):
    ((place, mistake),) = mistakes_in(replace(site, **changes))
    return f"{place}: {mistake}"


def listing_mistake(**changes):
    listing = Listing(**{"name": "x", "title": "X", "model": Bid, "roles": MEMBERS, "columns": [Col("mw")], **changes})
    list(routes_of(listing))  # Building its routes must not hide the mistake behind a traceback.
    return only_mistake(listings={**site.listings, "x": listing})


def test_a_list_must_name_the_module_that_extends_it():
    extensions = [*site.extensions, Extension("bids", "elsewhere.views")]
    assert "The list bids: elsewhere.views extends it" in only_mistake(extensions=extensions)


def test_the_portals_own_declarations_are_sound():
    assert page_errors() == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"columns": [Col("prize")]}, "`prize`, which Bid lacks"),
        ({"columns": [Col("sc", path="resource__owner")]}, "`resource__owner`, which Bid lacks"),
        ({"columns": [Col("sc", path="mw__owner")]}, "`mw__owner`, which Bid lacks"),
        ({"columns": [Col("mw"), Col("mw")]}, "two columns named `mw`"),
        ({"order": ["prize"]}, "`order` names `prize`"),
        ({"filters": ["hour"]}, "filter `hour` is not one of its columns"),
        ({"columns": [Col("mw", value=abs)], "filters": ["mw"]}, "column that is not stored"),
        ({"columns": [Col("page", path="hour")], "filters": ["page"]}, "the page uses itself"),
        ({"model": Mail, "columns": [Col("to")]}, "Mail has no scope"),
        ({"extended_in": ["market.desk.views"]}, "names market.desk.views, which does not extend it"),
        ({"roles": EVERYONE}, "Bid is not public"),
        ({"roles": frozenset({"BOSS"})}, "role `BOSS`"),
        ({"roles": frozenset()}, "needs a set of roles"),
        ({"roles": STAFF, "menu_roles": MEMBERS}, "may not open it"),
        ({"detail_template": "nowhere.html"}, "nowhere.html does not exist"),
        ({"panels": [Panel("P", "bids", dict)]}, "Set `has_detail`"),
        ({"has_detail": True, "panels": [Panel("P", "bets", dict)]}, "`bets`, which does not exist"),
        ({"has_detail": True, "panels": [Panel("P", "bids", dict, without=["prize"])]}, "leaves out `prize`"),
        ({"actions": [action()], "row_actions": [action()]}, "two actions named `go`"),
        ({"actions": [action(roles=EVERYONE)]}, "Visitors may not act"),
        ({"actions": [action(perform=lambda actor: None)]}, "`perform` must take"),
        ({"actions": [action(preview=lambda actor: None)]}, "`preview` must take"),
        ({"actions": [action(one_click=True, fields=[Day("date")])]}, "must be filled in"),
        ({"actions": [action(fields=[Day("date"), Day("date")])]}, "two fields named `date`"),
        ({"actions": [action(fields=[Day("back")])]}, "field `back`"),
    ],
)
def test_a_mistake_in_a_list_is_named(changes, words):
    mistake = listing_mistake(**changes)
    assert mistake.startswith("The list x: ")
    assert words in mistake


@pytest.mark.parametrize(("owners", "words"), [((), "no scope for them"), (("sc",), "does not lead to a participant")])
def test_a_model_that_scs_may_list_needs_its_owners(monkeypatch, owners, words):
    monkeypatch.setattr(AuditEntry, "owners", owners)
    assert words in only_mistake()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"units": {"prize": "$"}}, "`units` name `prize`"),
        ({"links": {"prize": str}}, "`links` name `prize`"),
        ({"totals": ["prize"]}, "`totals` name `prize`"),
        ({"header": ["mw", "mw"]}, "two columns"),
        ({"fields": [Day("sort")]}, "field `sort`"),
    ],
)
def test_a_mistake_in_a_report_is_named(changes, words):
    assert words in only_mistake(reports=[replace(Report("x", "X", STAFF, [], dict, ["mw"], list), **changes)])


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (MenuEntry(ACCOUNT, "Bets", "bets", STAFF), "`bets`, which does not exist"),
        (MenuEntry(ACCOUNT, "", "bids", STAFF), "has no title"),
        (MenuEntry(ACCOUNT, "Calls", "calls", MEMBERS), "may not open it"),
    ],
)
def test_a_mistake_in_a_menu_is_named(entry, words):
    assert words in only_mistake(entries=[*site.entries, entry])


@pytest.mark.parametrize(
    ("table", "key", "value", "words"),
    [
        (navigation.JOBS, Role.TRADER, ("bids",) * 8, "more than 8 jobs"),
        (navigation.JOBS, Role.TRADER, ("calls",), "job `calls`"),
        (navigation.SEARCHED, "bets", ("id",), "list `bets`"),
        (navigation.SEARCHED, "bids", ("prize",), "`prize`"),
    ],
)
def test_a_mistake_in_the_navigation_is_named(monkeypatch, table, key, value, words):
    monkeypatch.setitem(table, key, value)
    assert words in only_mistake()


def test_two_pages_at_one_address_stop_the_start():
    urls.urlpatterns.append(urls.urlpatterns[1])
    try:
        with pytest.raises(SystemCheckError, match="Two pages have the address /live/"):
            call_command("check")
    finally:
        urls.urlpatterns.pop()
