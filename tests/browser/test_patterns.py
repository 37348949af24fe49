"""The page patterns that need a browser: live parts, and forms that outlive their session."""

import json

from playwright.sync_api import expect

from tests.processes import ROOT, answer_of
from tests.world import PASSWORD

LIVE_PAGE = """<p id="stale" hidden><span data-problem="unreachable">No answer</span></p>
<div id="figures" data-live="0.1">Figure {count}</div>
<div id="form" data-live="0.1">Form {count} <input></div><button>Elsewhere</button>"""


def test_a_live_part_refreshes_without_wiping_typing_and_says_when_it_cannot(running_browser):
    served = {"count": 1, "status": 200}

    def serve(route):
        route.fulfill(status=served["status"], body=LIVE_PAGE.format(**served), content_type="text/html")

    with running_browser.new_page() as page:
        page.route("**/*", serve)
        page.goto("http://127.0.0.1/live-page")
        page.add_script_tag(path=ROOT / "static" / "live.js")
        page.fill("input", "12.5")
        page.click("button")
        served["count"] = 2
        expect(page.locator("#figures")).to_have_text("Figure 2")
        expect(page.locator("#form")).to_contain_text("Form 1")
        expect(page.locator("input")).to_have_value("12.5")
        served["status"] = 503
        expect(page.get_by_text("No answer")).to_be_visible()


def test_a_bid_typed_before_the_session_ended_is_saved_after_signing_in(person, day):
    trader = person("alder")
    trader.page.get_by_role("searchbox").fill("bids")
    trader.page.keyboard.press("Enter")
    trader.press("Bids").open(f"/bids/add/?date={day}&market=DA&resource=AGEN&service=SP")
    trader.page.context.clear_cookies(name="sessionid")
    trader.submit(hour=12, mw="37.25", price="9.50").sees("what you entered is kept")
    trader.submit(username="alder", password=PASSWORD).sees("Not saved yet", "37.25").press("Send it again")
    trader.sees("Receipt").open(f"/bids/?date={day}").sees("37.25")


def test_the_real_server_takes_a_chunked_body(portal, person, day):
    token = person("alder").open("/tokens/create/").submit(name="desk", read_only="no").page.locator(".secret")
    row = {"market": "DA", "date": str(day), "hour": 12, "resource": "AGEN", "service": "SP", "mw": 30, "price": 10}
    body = json.dumps({"rows": [row]}).encode()
    headers = {"Authorization": f"Bearer {token.inner_text()}", "Content-Type": "application/json"}
    assert answer_of(f"{portal.url}/api/v1/bids/", iter([body[:20], body[20:]]), headers)[0] == 201


def test_a_confirmation_is_in_view_on_a_phone_and_going_back_after_it_opens_the_form(person, day):
    operator = person("operator")
    operator.page.set_viewport_size({"width": 390, "height": 700})
    operator.open("/bulletins/publish/").fill(subject="Storm", body="Lines may trip.").send()
    expect(operator.page.locator("main form .buttons button").first).to_be_in_viewport()
    operator.send().sees("Storm")
    operator.page.go_back()
    expect(operator.page.locator("main form [name=body]")).to_be_visible()
    operator.page.set_viewport_size({"width": 1280, "height": 700})
    assert operator.page.get_by_role("button", name="Sign out").bounding_box()["height"] < 40
