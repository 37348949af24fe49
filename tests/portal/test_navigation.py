"""Menus, the search box, and what a Black Start Generator is offered."""

import re

import pytest

from portal.accounts.models import Participant, User
from portal.web.offering import entries_of, subjects_of
from tests.world import DAY, USERS, bid, browser, get

pytestmark = pytest.mark.usefixtures("market")


def menu_of(name, path="/"):
    """The links that are in sight, and all of them."""
    menu = browser(name).get(path).content.decode().partition("<nav")[2].partition("</nav>")[0]
    in_sight = re.sub(r"<details\s*>.*?</details>", "", menu, flags=re.DOTALL)
    return re.findall(r'href="([^"]+)"', in_sight), re.findall(r'href="([^"]+)"', menu)


def found(name, words):
    return [each["url"] for each in get(name, "search", q=words)["results"]]


def tabs_of(name, path):
    tabs = browser(name).get(path).content.decode().partition('class="tabs"')[2].partition("</div>")[0]
    return re.findall(r'href="([^"]+)"', tabs)


@pytest.mark.parametrize("name", ["alder", "alder-viewer", "alder-admin", *list(USERS)[6:]])
def test_a_menu_opens_on_at_most_eight_jobs_and_has_at_most_thirty_entries(name):
    in_sight, everything = menu_of(name)
    assert 4 <= len(in_sight) <= 8
    assert len(everything) == len(set(everything)) <= 30


@pytest.mark.parametrize("name", ["alder", "alder-viewer", "auditor"])
def test_every_page_of_the_menu_is_an_entry_or_a_tab_of_one(name):
    user = User.objects.get(username=name)
    reached = {tab for subject in subjects_of(user) for tab in subject.tabs}
    assert {entry.route_name for entry in entries_of(user)} <= reached
    assert "bids" in reached


def test_statements_are_among_an_scs_jobs():
    assert all("/statements/" in menu_of(name)[0] for name in ("alder", "alder-viewer", "alder-admin"))


def test_the_menu_is_open_at_the_entry_whose_tab_the_user_is_on():
    assert "/prices/" not in menu_of("alder")[0]
    assert "/prices/" in menu_of("alder", "/savings/")[0]


def test_tabs_are_the_pages_that_the_user_may_open_and_keep_the_day():
    assert tabs_of("alder", "/trades/") == ["/trade-blocks/", "/standing-trades/", "/trades/"]
    assert tabs_of("operator", "/trades/") == ["/standing-trades/", "/trades/"]
    assert tabs_of("alder", "/performance/") == []
    assert f"/outcomes/?date={DAY}" in tabs_of("alder", f"/awards/?date={DAY}")
    assert not any(url.startswith("/auctions/") for url in tabs_of("alder", "/prices/"))


def test_someone_with_two_roles_gets_the_first_jobs_of_both():
    firsts = {menu_of("compliance")[0][1], menu_of("settlements")[0][1]}
    User.objects.filter(username="compliance").update(other_roles="SETTLEMENTS")
    in_sight, _ = menu_of("compliance")
    assert (len(in_sight), set(in_sight[1:3])) == (8, firsts)


def test_the_search_finds_pages_resources_scs_and_receipts():
    receipt = bid("alder", f"DA,{DAY},12,AGEN,SP,30,10").receipt.pk
    assert found("alder", "aslow") == ["/resources/ASLOW/"]
    assert found("alder", f"receipt #{receipt}") == [f"/receipts/{receipt}/"]
    assert "/standing-bids/" in found("alder", "Standing bid")
    assert [url.startswith("/participants/") for url in found("operator", "alder energy")] == [True]
    assert b"/resources/ASLOW/" in browser("alder").get("/search/?q=aslow").content


@pytest.mark.parametrize("words", ["aslow", "alder", "calls on", "9" * 40, "%", "²"])
def test_the_search_finds_nothing_that_the_user_may_not_see(words):
    assert found("birch", words) == []


def test_a_black_start_generator_is_offered_only_what_concerns_it():
    assert b"gate" in browser("outsider").get("/").content
    Participant.objects.filter(code="ZULU").update(kind=Participant.Kind.BLACK_START_GENERATOR)
    in_sight, everything = menu_of("outsider")
    assert {"/black-starts/", "/contracts/"} <= set(in_sight)
    assert {"/bids/", "/grid/", "/trades/", "/prices/"}.isdisjoint(everything)
    assert b"gate" not in browser("outsider").get("/").content
    assert found("outsider", "bids") == []
