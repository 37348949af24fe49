"""What stands outside a file's columns is obeyed or asked about, and never passed over in silence."""

from datetime import timedelta
from decimal import Decimal

import pytest
import xlwt
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font

from portal.files.marked_copy import marked_copy
from portal.files.options import NO_OPTIONS
from portal.intake.sheets import SHEETS
from tests.portal.files.saved import (
    AUTUMN,
    HOURS,
    PACIFIC,
    SPRING,
    SUMMER,
    Xml,
    by_hour,
    cells,
    faults,
    ods,
    read,
    repacked,
    starts,
    text,
    wall,
    warnings,
    xls,
    xlsx,
)
from tests.portal.files.test_questions import asked

LONG = f"date,hour,resource,Value\n{SUMMER},8,L1,1500\n{SUMMER},9,L1,2500"
WIDE = f"date,resource,8,9\n{SUMMER},L1,1500,2500"
PLAIN = LONG.replace("Value", "mwh")
AS_WRITTEN = {(SUMMER, 8): 1500, (SUMMER, 9): 2500}
IN_KWH = {(SUMMER, 8): 1.5, (SUMMER, 9): 2.5}
FROM_UTC = {(SUMMER, 1): 1500, (SUMMER, 2): 2500}
BIDS = f"market,date,hour,resource,service,mw,price\nDA,{SUMMER},1,G1,SP,20,5\nDA,{SUMMER},2,G1,SP,30,6"
PRICES = f"date,hour,zone,price\n{SUMMER},1,N,3.1"


def with_column(data, *values):
    return "\n".join(f"{line},{value}" for line, value in zip(data.split("\n"), values, strict=True))


def second_row(data, row):
    return data.replace("\n", f"\n{row}\n", 1)


def each_cell(change, *references):
    return lambda book: [change(book.active[reference]) for reference in references]


@pytest.mark.parametrize(
    "data",
    [
        f"Units:,kWh\n\n{LONG}",
        f"Usage for July 2006 (KWH)\n{WIDE}",
        f"All values in kilowatt-hours\n{WIDE}",
        f"Average demand in kW at the 5 MW site\n{WIDE}",
        f"{WIDE}\n\nAll figures are in kWh.",
        second_row(LONG, ",,,kWh"),
        second_row(PLAIN, "yyyy-mm-dd,1-24,text,(kWh)"),
        second_row(WIDE, ",,kWh,kWh"),
        with_column(LONG, "Measure", "kWh", "KWH"),
        with_column(WIDE, "UOM", "kWh"),
        with_column(LONG.replace("2500", "2.5"), "Unit", "kWh", "MWh"),
        with_column(LONG.replace("00", "00000").replace("2000006", "2006"), "Unit", "Wh", "Wh"),
        xlsx(
            each_cell(lambda cell: setattr(cell, "number_format", '#,##0 "kWh"'), "C2", "D2"),
            A=[["date", "resource", 8, 9], [SUMMER, "L1", 1500, 2500]],
        ),
    ],
    ids=range(13),
)
def test_a_unit_is_obeyed_wherever_it_stands(data):
    assert by_hour(read("meter", data)) == IN_KWH


def test_each_sheet_has_its_own_title():
    header = ["date", "resource", 8]
    data = xlsx(A=[["In kWh"], header, [SUMMER, "L1", 1500]], B=[["In MWh"], header, [SUMMER, "L2", 2]])
    assert cells(read("meter", data), "mwh") == [(1.5,), (2,)]


@pytest.mark.parametrize(
    "title",
    [
        "Meter of the 500 kW rooftop",
        "Pacific Gas, Central Valley",
        "Generated 2006-11-02 08:00 UTC",
        "Total kWh,4000000",
        "Load in MW, Pacific Prevailing Time",
        "Hour ending, Pacific Time (PST/PDT)",
        "All times PDT",
        "Period beginning 2006-07-01",
        "Tariff in EUR per kWh",
    ],
)
def test_a_title_that_says_nothing_else_of_the_rows_changes_nothing(title):
    assert by_hour(read("meter", f"{title}\n{PLAIN}")) == AS_WRITTEN


def test_a_title_that_contradicts_the_header_or_itself_is_asked_about():
    assert asked(read("meter", f"In kWh\n{PLAIN}")) == {"title"}
    assert by_hour(read("meter", f"In kWh\n{PLAIN}", title="obey")) == IN_KWH
    assert by_hour(read("meter", f"In kWh\n{PLAIN}", title="ignore")) == AS_WRITTEN
    assert asked(read("meter", f"kWh, or MWh if large\n{WIDE}")) == {"unit"}
    assert by_hour(read("meter", f"kWh, or MWh if large\n{WIDE}", unit="kWh")) == IN_KWH
    assert asked(read("meter", f"Account 12345 kWh usage\n{WIDE}")) == {"unit"}
    for title in (f"From {SUMMER} 00:00 UTC", "UTC, or EST", "Time zone: Somewhere"):
        assert asked(read("meter", f"{title}\n{WIDE}")) == {"time_zone"}
        assert by_hour(read("meter", f"{title}\n{WIDE}", time_zone="UTC")) == FROM_UTC


def test_a_wide_file_always_says_which_unit_it_took():
    assert "The figures for mwh name no unit, so they were taken to be in MWh." in read("meter", WIDE).account
    assert "The figures for mwh are in kWh, and became MWh." in read("meter", f"kWh\n{WIDE}").account


@pytest.mark.parametrize(
    ("sheet", "data"),
    [
        ("energy_prices", f"Prices in EUR/MWh\n{PRICES}"),
        ("energy_prices", second_row(PRICES, ",,,€/MWh")),
        ("energy_prices", with_column(PRICES, "Currency", "MXN")),
        ("bids", with_column(BIDS, "In", "USD", "CAD")),
        ("meter", f"In thousands of kWh\n{WIDE}"),
        ("meter", f"Unit: kVArh\n{WIDE}"),
        ("meter", f"Gross generation\n{WIDE}"),
        ("meter", with_column(PLAIN, "Multiplier", 40, 40)),
        (
            "energy_prices",
            xlsx(
                each_cell(lambda cell: setattr(cell, "number_format", "0.00 [$€-407]"), "D2"),
                A=[["date", "hour", "zone", "price"], [SUMMER, 1, "N", 3]],
            ),
        ),
    ],
    ids=range(9),
)
def test_what_cannot_be_obeyed_is_asked_about_and_the_answer_reads_it(sheet, data):
    table = read(sheet, data)
    (option,) = asked(table)
    answered = read(sheet, data, **{option: table.questions[option].choices[0][0]})
    assert (faults(answered), bool(answered.rows)) == ("", True)


@pytest.mark.parametrize(
    "data", [f"Prices in cents/kWh\n{PRICES}", with_column(PRICES.replace("3.1", "0.031"), "Unit", "$/kWh")]
)
def test_a_prices_unit_is_obeyed(data):
    assert cells(read("energy_prices", data), "price") == [(31,)]


@pytest.mark.parametrize(
    "data",
    [
        f"All times are in UTC\n{PLAIN}",
        f"Time zone:,GMT\n{WIDE}",
        f"{PLAIN}\nTimes: Coordinated Universal Time",
        second_row(PLAIN, ",UTC,,"),
        with_column(PLAIN, "TZ", "UTC", "UTC"),
        with_column(PLAIN, "UTC Offset", "0", "+00:00"),
        with_column(WIDE, "Clock", "UTC"),
        f"Eastern Daylight Time\n{WIDE.replace('8,9', '4,5')}",
        f"Hour beginning, UTC\n{WIDE.replace('8,9', '7,8')}",
        f"UTC\nStart,resource,mwh\n{SUMMER} 07:00,L1,1500\n{SUMMER} 08:00,L1,2500\n{SUMMER} 09:00,L1,",
    ],
    ids=range(10),
)
def test_a_time_zone_is_obeyed_wherever_it_stands(data):
    assert by_hour(read("meter", data)) == FROM_UTC


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_zones_hold_through_a_change_of_the_clocks(day):
    expected = {(day, hour): hour for hour in HOURS[day]}
    own = [(day, hour, "L1", hour, start.astimezone(PACIFIC).tzname()) for start, hour in starts(day)]
    assert by_hour(read("meter", text("date,hour,resource,mwh,Time Zone", own))) == expected
    standard = [(start - timedelta(hours=8), hour) for start, hour in starts(day)]
    rows = [(start.date(), start.hour + 1, "L1", hour) for start, hour in standard]
    assert by_hour(read("meter", text("Standard time all year\ndate,hour,resource,mwh", rows))) == expected


@pytest.mark.parametrize(
    "data",
    [
        PLAIN.replace("2500", ""),
        PLAIN.replace("2500", "N/A"),
        WIDE.replace("2500", ""),
        with_column(PLAIN, "Status", "Actual", "MISSING"),
        with_column(PLAIN.replace("2500", "0.000"), "Quality Flag", "A", "M"),
        with_column(PLAIN.replace("2500", "0"), "Data Quality Status", "A", "N"),
        with_column(PLAIN, "Valid", "Y", "N"),
        with_column(PLAIN, "Remark", "", "no data"),
        with_column(WIDE, "Q8,Q9", "A,Missing"),
    ],
    ids=range(9),
)
def test_a_missing_reading_is_no_reading_and_draws_a_warning(data):
    table = read("meter", data)
    assert by_hour(table) == {(SUMMER, 8): 1500}
    assert "a reading is missing in row" in warnings(table)


def test_a_missing_reading_keeps_its_neighbours_in_their_places():
    rows = [("L1", wall(start), "" if hour == 2 else hour) for start, hour in starts(AUTUMN)]
    assert by_hour(read("meter", text("resource,Start,mwh", rows))) == {
        (AUTUMN, hour): hour for hour in HOURS[AUTUMN] if hour != 2
    }
    quarters = [("L1", f"{SUMMER} 00:{minute:02}", 3 if minute else "") for minute in range(0, 60, 15)]
    assert cells(read("meter", text("resource,Start,mwh", quarters)), "interval") == [(3,), (4,), (5,), (6,)]
    assert read("meter", f"date,resource,2,3,25\n{SPRING},L1,5,,").warnings == []


def test_a_status_is_obeyed_where_it_is_plain_and_asked_about_where_not():
    table = read("bids", with_column(BIDS, "Status", "Active", "Cancelled"))
    assert (cells(table, "hour"), "'Cancelled' in row 3" in warnings(table)) == ([(1,)], True)
    assert asked(read("bids", with_column(BIDS, "Status", "Active", "Draft"))) == {"flag.Draft"}
    assert cells(read("bids", with_column(BIDS, "Status", "Active", "Draft"), flag__draft="skip"), "hour") == [(1,)]
    assert asked(read("meter", with_column(PLAIN, "Quality", "M", "M"))) == {"flag.M"}
    estimated = read("meter", with_column(PLAIN, "Quality", "A", "E"))
    assert (by_hour(estimated), "'E' in row 3" in warnings(estimated)) == (AS_WRITTEN, True)


def test_a_direction_that_changes_is_asked_about_but_not_a_resources_kind():
    data = with_column(PLAIN, "Flow", "Delivered", "Received")
    assert asked(read("meter", data)) == {"flag.Delivered", "flag.Received"}
    assert cells(read("meter", data, flag__Delivered="read", flag__Received="negate"), "mwh") == [(1500,), (-2500,)]
    assert (
        by_hour(read("meter", with_column(PLAIN.replace("9,L1", "9,G1"), "Type", "Import", "Generation"))) == AS_WRITTEN
    )


def test_gross_and_net_are_asked_about_only_where_they_differ():
    gross = LONG.replace("Value", "Consumption (kWh)")
    data = with_column(gross, "Generation,Net", "0,1500", "500,2000")
    assert asked(read("meter", data)) == {"column.mwh"}
    assert cells(read("meter", data, column__mwh="Net", unit="kWh"), "mwh") == [(1.5,), (2,)]
    assert by_hour(read("meter", with_column(gross, "Generation,Net", "0,1500", "0,2500"))) == IN_KWH
    assert by_hour(read("meter", with_column(LONG.replace("Value", "Net kWh"), "Gross kWh", 1, 1))) == IN_KWH


USE = [50 + hour * hour % 17 for hour in range(1, 25)]


@pytest.mark.parametrize(("title", "first"), [("kWh", 0), ("mwh", 5_000), ("Reading (kWh)", 9_000_000)])
def test_a_running_total_is_asked_about_and_can_be_read_as_its_differences(title, first):
    rows = [(SUMMER, hour, "L1", first + sum(USE[:hour])) for hour in range(1, 25)]
    data = text(f"date,hour,resource,{title}", rows)
    assert asked(read("meter", data)) == asked(read("meter", text(data.split("\n")[0], rows[::-1]))) == {"figures"}
    scale = Decimal(1 if title == "mwh" else "0.001")
    table = read("meter", data, figures="running")
    assert by_hour(table) == {(SUMMER, hour): USE[hour - 1] * scale for hour in range(2, 25)}
    assert len(read("meter", data, figures="each").rows) == 24


def test_a_running_total_that_starts_again_each_day_is_asked_about():
    rows = [("L1", f"2006-07-{day} {hour:02}:00", sum(USE[: hour + 1])) for day in (24, 25) for hour in range(24)]
    assert asked(read("meter", text("resource,Start,kWh", rows))) == {"figures"}


def test_a_unit_that_starts_and_holds_its_output_is_no_running_total():
    output = [0] * 6 + [20, 55, 95, 140, 200, 270] + [300] * 12
    assert not read(
        "meter", text("date,hour,resource,mwh", [(SUMMER, n, "G", mw) for n, mw in enumerate(output, 1)])
    ).faults
    assert asked(read("meter", f"Cumulative energy\n{PLAIN}")) == {"figures"}
    assert asked(read("meter", with_column(PLAIN, "Read type", "Cumulative", "Cumulative"))) == {"figures"}


TABLE = [line.split(",") for line in BIDS.split("\n")]
STRUCK_STYLE = (
    b'<office:automatic-styles xmlns:style="urn:style"><style:style style:name="ce1">'
    b'<style:text-properties style:text-line-through-style="solid"/></style:style></office:automatic-styles>'
)
STRUCK_CELL = Xml('<table:table-cell table:style-name="ce1" office:value-type="float" office:value="6"/>')
STRUCK = {
    "xlsx": xlsx(each_cell(lambda cell: setattr(cell, "font", Font(strike=True)), "F3"), A=TABLE),
    "part of a text": xlsx(
        each_cell(lambda cell: setattr(cell, "value", CellRichText(TextBlock(InlineFont(strike=True), "G1"))), "D3"),
        A=TABLE,
    ),
    "xls": xls(TABLE, lambda sheet: sheet.write(2, 6, 6, xlwt.easyxf("font: struck_out on"))),
    "ods": repacked(
        ods([*TABLE[:2], [*TABLE[2][:6], STRUCK_CELL]]),
        lambda name, xml: xml.replace(b"<office:body>", STRUCK_STYLE + b"<office:body>"),
    ),
}


@pytest.mark.parametrize("form", STRUCK)
def test_a_struck_out_row_is_asked_about(form):
    assert asked(read("bids", STRUCK[form])) == {"struck"}
    assert cells(read("bids", STRUCK[form], struck="skip"), "hour") == [(1,)]


def test_a_struck_out_hour_goes_alone_and_the_copy_with_faults_keeps_it_struck():
    rows = [["market", "date", "resource", 1, 2], ["DA", SUMMER, "G1", 5, 6]]
    data = xlsx(each_cell(lambda cell: setattr(cell, "font", Font(strike=True)), "E2"), A=rows)
    copy = marked_copy(data, SHEETS["schedules"].layout, NO_OPTIONS, [])
    assert cells(read("schedules", copy, struck="skip"), "hour") == [(1,)]
    assert cells(read("schedules", data, struck="read"), "hour") == [(1,), (2,)]
