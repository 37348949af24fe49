"""The demo, started once, on the afternoon before a 25-hour day and with a month's end in its week of history."""

import os
import re
import sys
import time
from collections import Counter
from contextlib import ExitStack
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path
from urllib.request import urlopen

import pytest
from playwright.sync_api import expect

from portal import urls
from portal.web.site import site
from tests.browser.conftest import chromium
from tests.processes import Portal, environment, wait_for
from tests.world import pacific

NOW = pacific("2030-11-02 14:05")
YESTERDAY, TOMORROW, NEXT_TO_BID, TOUR_DAY = "2030-11-01", "2030-11-03", "2030-11-04", "2030-11-05"
NOT_PAGES = re.compile(r"export=|schema|\.(pdf|csv|xlsx|xml)|/file$")


class Demo:
    def __init__(self, home):
        self.home = home
        self.running = ExitStack()
        paths = [str(Path(__file__).parent / "shifted_clock"), *filter(None, [os.environ.get("PYTHONPATH")])]
        clock = {"PYTHONPATH": os.pathsep.join(paths), "TEST_CLOCK_SHIFT": str(NOW.timestamp() - time.time())}
        self.env = environment(home, DATABASE_URL="postgresql://never-used", HEADROOM_TICK_SECONDS="10", **clock)

    def start(self):
        self.portal = self.running.enter_context(Portal([sys.executable, "manage.py", "demo"], self.env))
        self.passwords = dict(re.findall(r"^  (\S+) +([0-9a-f]{16})", self.portal.log.read_text(), re.MULTILINE))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    chromium()
    started = Demo(tmp_path_factory.mktemp("demo"))
    with started.running:
        started.start()
        yield started
    assert '"ERROR"' not in (started.home / "demo" / "headroom.log").read_text()


@pytest.fixture
def person(demo, visit):
    """Signs one of the demo's accounts in, on a desktop screen. They start on their home page."""

    def sign_in(name):
        signed_in = visit(demo.portal.url, name, demo.passwords[name])
        signed_in.page.set_viewport_size({"width": 1440, "height": 900})
        return signed_in

    return sign_in


class Clicks:
    """Acts on a page, and counts one click for each link, button and field that it uses."""

    def __init__(self, someone):
        self.page = someone.page
        self.count = 0

    def on(self, target):
        self.count += 1
        with self.page.expect_navigation():
            target.click()

    def link(self, name):
        self.on(self.page.get_by_role("link", name=name).first)

    def button(self, name):
        self.on(self.page.locator("main").get_by_role("button", name=name))

    def enter(self, label, text):
        self.count += 1
        field = self.page.get_by_label(label)
        if field.evaluate("field => field.tagName") == "SELECT":
            field.select_option(text)
        else:
            field.fill(text)


def api(someone, path, **query):
    return someone.page.request.get(f"/api/v1/{path}/", params=query).json()["results"]


def fits_the_screen(someone):
    return someone.page.locator(".scroll:has(.matrix)").evaluate("box => box.scrollWidth <= box.clientWidth")


def test_tomorrows_schedule_is_one_click_from_home(person):
    trader = person("trader")
    clicks = Clicks(trader)
    clicks.link("Tomorrow's schedule")
    assert clicks.count == 1
    trader.sees(f"Held on Sunday {TOMORROW}")
    hours = trader.page.locator(".matrix thead th.hour:not(.sum)").all_inner_texts()
    assert hours == ["1", "2", "25", *map(str, range(3, 25))]
    assert fits_the_screen(trader)
    shown = trader.page.locator(".matrix tbody tr", has_text=re.compile(r"ALDER_HYDRO\s*RU")).locator("td")
    awards = api(trader, "awards", date=TOMORROW, resource="ALDER_HYDRO", service="RU", hour=25)
    assert Decimal(shown.nth(2).inner_text()) == sum(Decimal(award["mw"]) for award in awards) > 0


def test_the_largest_open_obligation_is_traded_in_four_clicks_and_accepted_in_two(person):
    buyer = person("buyer")

    def open_mw():
        rows = api(buyer, "obligations", date=TOMORROW)
        return {(row["hour"], row["region"], row["service"]): Decimal(row["open_mw"]) for row in rows}

    before = open_mw()
    largest = max(before, key=before.get)
    offering = Clicks(buyer)
    offering.link("Tomorrow's obligation")
    assert fits_the_screen(buyer)
    offering.on(buyer.page.locator(".figures div", has_text="Largest").get_by_role("link"))
    mw = Decimal(buyer.page.get_by_label("MW", exact=True).input_value())
    offering.enter("Other SC", "ALDER")
    offering.button("Offer the trade")
    assert offering.count == 4
    buyer.sees(re.compile(rf"Offered {mw}\d* MW of {largest[2]} from ALDER to DELTA, {TOMORROW} hours \d+-\d+"))

    seller = person("trader")
    accepting = Clicks(seller)
    accepting.link(re.compile("^Sell to DELTA"))
    accepting.button("Accept")
    assert accepting.count == 2
    seller.sees("It now counts in both obligations")
    assert open_mw()[largest] == before[largest] - mw


def test_yesterdays_bids_are_copied_ten_percent_dearer_in_five_clicks(person):
    trader = person("trader")
    clicks = Clicks(trader)
    clicks.link("Bid the portfolio")
    clicks.enter("Copy all bids from", YESTERDAY)
    clicks.enter("% dearer", "10")
    clicks.button("Preview the copy")
    trader.sees("This copies 384 bids of 5 resources", "It replaces 264 bids")
    clicks.button("Copy 384 bids")
    assert clicks.count == 5
    trader.sees("Copied 384 bids", f"Day-Ahead market of Monday {NEXT_TO_BID}")

    def prices(day):
        bids = api(trader, "bids", date=day, market="DA", page_size=1000)
        return {(bid["hour"], bid["resource"], bid["service"]): Decimal(bid["price"]) for bid in bids}

    dearer = {
        key: (price * Decimal("1.1")).quantize(Decimal("0.01"), ROUND_HALF_UP)
        for key, price in prices(YESTERDAY).items()
    }
    assert len(dearer) == 384
    assert prices(NEXT_TO_BID) == dearer


def test_last_weeks_largest_no_pay_is_disputed_whole_within_five_clicks(person):
    trader = person("trader")
    lines = api(trader, "lines", date="2030-10-31", charge="NO_PAY_UNAVAILABLE", service="SP")
    clicks = Clicks(trader)
    clicks.link("Performance")
    clicks.on(trader.page.locator(".card", has_text="Largest no-pay").locator("li a").first)
    clicks.link(re.compile(r"^Dispute \$[\d,.]+ of SP no-pay"))
    clicks.enter("Reason", "The unit was available; the derate was entered for the wrong day.")
    clicks.button(f"Dispute {len(lines)} lines")
    assert clicks.count <= 5
    assert len(lines) == 8
    trader.sees(f"Your dispute of 8 lines of ${sum(Decimal(line['amount']) for line in lines):,.2f} is with the ISO")


def test_every_role_has_something_in_its_queue(person):
    person("trader").sees("Buy from ELM", "Give a 24-hour contact")
    person("buyer").sees("Buy from CEDAR", "Mismatched")
    auditor = person("auditor")
    assert Counter(row["status"] for row in api(auditor, "transfers", date_from=YESTERDAY)) == {
        "APPROVED": 1,
        "REQUESTED": 1,
    }
    assert "WAITING" in {row["status"] for row in api(auditor, "judgements")}
    assert [row["resource"] for row in api(auditor, "held-readings")] == ["BIRCH_GAS2"]
    for listing in ("purchases", "zone-limits", "intertie-limits", "outage-reports", "bulletins", "bank-payments"):
        assert api(auditor, listing), listing


def test_the_tour_follows_one_bid_to_its_award_call_statement_line_and_invoice(person):
    """These are the steps of docs/tour.md."""
    trader = person("trader").open(f"/grid/?resource=ALDER_GAS1&date={TOUR_DAY}")
    trader.page.get_by_label("Hour 10 SP MW", exact=True).fill("30")
    trader.page.get_by_label("Hour 10 SP price", exact=True).fill("0.50")
    trader.press("Save bids").sees("Accepted 1 bid of ALDER_GAS1")

    operator = person("operator").open(f"/markets/?date={TOUR_DAY}&market=DA")
    operator.press("Close now").submit(reason="A tour.").waits_for_the_job()
    trader.open(f"/holdings/?date={TOUR_DAY}&resource=ALDER_GAS1").press("30").sees("Sold").press("30.00").sees("Won")

    operator.open("/calls/make/").submit(date=TOUR_DAY, hour=10, first_interval=1, last_interval=6, mw=600)
    for resource in ("ALDER_PEAK", "ALDER_GAS1"):  # Only the three newest are shown at a time.
        banner = trader.page.locator("#banners .note", has_text=re.compile(f"{resource}.* of {TOUR_DAY}"))
        banner.get_by_role("button", name="Acknowledge").click()
        expect(banner).to_have_count(0)

    operator.open("/markets/").press("Close and clear a whole day")
    operator.submit(date=TOUR_DAY, reason="A tour.").waits_for_the_job()
    wait_for(lambda: api(operator, "meter", date=TOUR_DAY))
    staff = person("settlements").open("/settlements/").press("Settle a day")
    staff.submit(date=TOUR_DAY).waits_for_the_job()
    trader.open(f"/lines/?date={TOUR_DAY}&resource=ALDER_GAS1&hour=10").sees("Instructed energy")
    trader.press("Open", row="Capacity payment").sees("30 MW awarded", "§8.11")

    staff.open(f"/settlements/?date={TOUR_DAY}").press("Open").press("Make final now").submit(reason="A tour.")
    staff.open("/invoices/").press("Issue invoices").submit(through_date=TOUR_DAY)
    trader.open("/invoices/").press("Open").sees(TOUR_DAY)


RIGHTLY_EMPTY = {
    "advisory": "no market is taking revisions",
    "ageing": "no invoice is overdue",
    "missing-readings": "every meter was read",
    "undisclosed": "no System Unit owes a disclosure",
    "search": "nothing is asked for",
}


def test_every_list_and_page_opens_with_its_defaults_and_every_page_shows_figures(demo, person):
    routed = {route.name for route in urls.urlpatterns}  # Other tests add pages of their own to the site.
    pages = {report.name for report in site.reports} & routed
    unopened, empty = {*site.listings, *pages} & routed, set(pages)
    for name in ("trader", "auditor", "operator", "settlements", "compliance", "admin"):
        visitor = person(name).page.request
        for each in sorted(unopened | empty):
            response = visitor.get(f"/{each}/")
            if response.status != 403:
                main = response.text().partition("<main")[2]
                assert (response.status, 'role="alert"' in main) == (200, False), (name, each)
                unopened.discard(each)
                if re.search(r'<tbody>\s*<tr|class="facts figures|<svg', main):
                    empty.discard(each)
    assert len(pages) > 30
    assert (unopened, empty - set(RIGHTLY_EMPTY)) == (set(), set())


def kind_of(link):
    return re.sub(r"/(\d+|[A-Z][A-Z_0-9]+)/", "/*/", link.partition("?")[0])


def test_every_page_opens_and_fits_a_phone(demo, person):
    seen = set()
    for name in demo.passwords:
        page = person(name).page
        links = ["/"]
        page.set_viewport_size({"width": 390, "height": 800})
        seen.discard("/")
        for link in links:
            if kind_of(link) not in seen and not NOT_PAGES.search(link):
                seen.add(kind_of(link))
                assert page.goto(link).status == 200, link
                assert "/api/" in link or page.evaluate("document.documentElement.scrollWidth") <= 390, link
                links += page.eval_on_selector_all('a[href^="/"]', "links => links.map(a => a.getAttribute('href'))")
        page.close()
    assert len(demo.passwords) == 9
    assert len(seen) > 100


def test_a_second_start_keeps_the_data(demo, person):
    wait_for(lambda: b"false" not in urlopen(f"{demo.portal.url}/readyz").read())
    passwords = demo.passwords
    demo.running.close()
    assert demo.portal.process.returncode == 0
    demo.start()
    assert "Building" not in demo.portal.log.read_text()
    assert demo.passwords == passwords
    person("trader").open("/invoices/").sees("Part paid")
    person("settlements").open("/invoices/").sees("Credit note", "Reversed")
