"""The trader's pages that need a browser: the portfolio's grid, the editor of curves and live instructions."""

from datetime import timedelta

from playwright.sync_api import expect

from tests.world import PASSWORD

PASTE = """(input, text) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData("text/plain", text);
    input.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
}"""


def cell(trader, hour, what):
    return trader.page.get_by_label(f"Hour {hour} {what}", exact=True)


def choose(trader, label, value):
    field = trader.page.locator("#choice").get_by_label(label)
    with trader.page.expect_navigation():
        field.fill(value) if label == "Trading Day" else field.select_option(value)


def stored(trader, listing, *columns):
    rows = trader.page.request.get(f"/api/v1/{listing}/").json()["results"]
    return [tuple(row[column] for column in columns) for row in rows]


def test_the_grid_by_keyboard_paste_and_selection(person, day):
    trader = person("alder").open(f"/grid/?resource=ASLOW&date={day}").sees("up to 20.00 MW")
    keyboard = trader.page.keyboard
    cell(trader, 2, "energy MW").fill("95")
    cell(trader, 22, "SP MW").focus()
    for key in ("5", "Control+d", "ArrowRight", "7", "Control+d", "Enter", "8"):
        keyboard.press(key)
    for hour, what, value in ((24, "SP MW", "5"), (23, "SP price", "8"), (24, "SP price", "7")):
        expect(cell(trader, hour, what)).to_have_value(value)

    cell(trader, 22, "SP price").click()
    keyboard.press("Shift+ArrowDown")
    trader.page.get_by_label("Raise or lower by").fill("12.5")
    trader.page.get_by_label("Unit of the change").select_option("percent")
    trader.press("Raise")
    cell(trader, 23, "SP MW").click()
    cell(trader, 24, "SP price").click(modifiers=["Shift"])
    trader.page.get_by_label("Raise or lower by").fill("0.1")
    trader.page.get_by_label("Unit of the change").select_option("amount")
    trader.press("Lower")

    cell(trader, 1, "RU MW").evaluate(PASTE, "25\t$4.50\r\n10\tself\r\n")
    trader.sees("at most 20.00", "schedule leaves 5.00").press("Save bids")
    trader.sees("Nothing was saved", "the ramp rate reaches")
    expect(cell(trader, 1, "RU MW")).to_be_focused()
    for part in (cell(trader, 1, "RU MW"), trader.page.locator("#grid thead"), trader.page.locator("#grid .note.bad")):
        expect(part).to_be_in_viewport()
    expect(cell(trader, 2, "RU price")).to_have_value("self")
    cell(trader, 1, "RU MW").fill("20")
    trader.press("Save bids").sees("Accepted 5 bids and 1 energy schedule of ASLOW")
    assert stored(trader, "bids", "hour", "mw", "price") == [
        (1, "20.00", "4.50"),
        (2, "10.00", None),
        (22, "5.00", "7.88"),
        (23, "4.90", "8.90"),
        (24, "4.90", "6.90"),
    ]


def test_cells_go_to_the_resource_and_day_that_they_were_typed_for_and_none_is_lost(person, day):
    later = day + timedelta(1)
    trader = person("alder").open(f"/grid/?resource=AGEN&date={day}")

    def type_bid(mw):
        cell(trader, 9, "SP MW").fill(mw)
        cell(trader, 9, "SP price").fill("4")

    type_bid("11")
    choose(trader, "Resource", "ASLOW")
    expect(cell(trader, 9, "SP MW")).to_have_value("")
    type_bid("12")
    choose(trader, "Trading Day", str(later))
    type_bid("13")
    trader.press("Save bids").sees("Accepted 1 bid of ASLOW")
    assert stored(trader, "bids", "date", "resource", "mw") == [(str(later), "ASLOW", "13.00")]

    trader.page.context.clear_cookies()
    trader.press(f"2 unsaved cells in the Day-Ahead market of {day}.").submit(username="alder", password=PASSWORD)
    expect(cell(trader, 9, "SP MW")).to_have_value("11")
    trader.sees("2 cells of 2 resources not saved yet").press("Save bids").sees("Accepted 2 bids of 2 resources")
    expect(trader.page.locator("#grid-status")).to_be_empty()
    assert stored(trader, "bids", "resource", "mw") == [("AGEN", "11.00"), ("ASLOW", "12.00"), ("ASLOW", "13.00")]


def test_a_curve_is_drawn_as_it_is_typed_and_an_instruction_is_acknowledged_without_leaving_it(person, day):
    trader = person("alder").open(f"/curves/?resource=AGEN&date={day}")
    for label, text in (("1 MW", "0"), ("1 price", "30"), ("2 MW", "150"), ("2 price", "20")):
        trader.page.get_by_label(f"Pair {label}", exact=True).fill(text)
    trader.sees("a supply curve may never fall").press("Save the curve").sees("The curve was not saved")
    expect(trader.page.get_by_label("Pair 2 price", exact=True)).to_have_value("20")
    trader.page.get_by_label("Pair 2 price", exact=True).fill("45")
    expect(trader.page.locator("#picture circle")).to_have_count(2)

    person("operator").open("/dispatch/add/").submit(date=day, hour=12, resource="AGEN", service="TEST", mw=40)
    banners = trader.page.locator("#banners")
    expect(banners).to_contain_text("Test: AGEN, 40.00 MW in hour 12")
    watcher = person("alder").open(f"/dispatch/?date={day}")
    waiting = watcher.page.locator("main table").get_by_role("button", name="Acknowledge")
    expect(waiting).to_have_count(1)
    watcher.page.locator("#banners").get_by_role("button", name="Acknowledge").click()
    expect(waiting).to_have_count(0)
    expect(banners).not_to_contain_text("AGEN")
    assert stored(trader, "dispatch", "acknowledged_at") != [(None,)]

    trader.page.get_by_label("Save it for hours").fill("7-22")
    trader.press("Save the curve").sees("Hours 7-22", "30.00 from 0 MW; 45.00 from 150 MW")
