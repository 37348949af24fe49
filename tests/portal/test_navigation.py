"""Menus, the search box, and what a Black Start Generator is offered."""

import re

import pytest

from portal.accounts.models import Participant, User
from tests.world import DAY, USERS, bid, browser, get

pytestmark = pytest.mark.usefixtures("market")


def menu_of(name, path="/"):
    """The links that are in sight, and all of them."""
    menu = browser(name).get(path).content.decode().partition("<nav")[2].partition("</nav>")[0]
    in_sight = re.sub(r"<details\s*>.*?</details>", "", menu, flags=re.DOTALL)
    return re.findall(r'href="([^"]+)"', in_sight), re.findall(r'href="([^"]+)"', menu)


def found(name, words):
    return [each["url"] for each in get(name, "search", q=words)["results"]]


@pytest.mark.parametrize("name", ["alder", "alder-viewer", "alder-admin", *list(USERS)[6:]])
def test_a_menu_opens_on_at_most_eight_jobs_with_the_lists_one_step_down(name):
    in_sight, everything = menu_of(name)
    assert 4 <= len(in_sight) <= 8
    assert "/bids/" in everything


def test_the_menu_is_open_at_the_list_that_the_user_is_on():
    assert "/bids/" not in menu_of("alder")[0]
    assert "/bids/" in menu_of("alder", "/bids/")[0]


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
