"""Tables that are laid out in other ways than one header over one row for each figure."""

from datetime import timedelta

import pytest

from tests.portal.files.saved import (
    DAYS,
    HOURS,
    SPRING,
    SUMMER,
    by_hour,
    cells,
    faults,
    read,
    sixty_times_the_hour,
    starts,
    text,
    wall,
)
from tests.portal.files.test_meaning import AS_WRITTEN, BIDS, PLAIN
from tests.portal.files.test_questions import asked

RECORDS = "C,Readings\nI," + PLAIN.replace("\n", "\nD,")


@pytest.mark.parametrize(
    "data",
    [
        f"{PLAIN}\nEnd of report",
        f"{PLAIN}\n\nGenerated on,2006-11-02\nRows:,2\n",
        f"{PLAIN}\nTotal,,,4000\nPrinted on Nov 2, 2006, by the system, for Alder, page 1",
        f"{PLAIN}\n*** EOF ***",
        f'{RECORDS}\nC,"END OF REPORT",5',
        RECORDS.replace("1500\n", "1500\nC,A comment\n") + "\nT,2",
        f"{PLAIN}\nAverage,,,2000\n2 rows returned\nTRL,2",
        RECORDS.replace("I,", "Record Type,") + f"\nT,{SUMMER},,,4000",
        PLAIN.replace("\n", "\n----,----,----,----\n", 1),
        PLAIN.replace("\n", "\nDate,Integer,String,Decimal\n", 1),
        PLAIN.replace(",8,L1,1500", ',="08",="L1",="1500"'),
    ],
    ids=range(11),
)
def test_what_is_no_row_is_not_read_as_one(data):
    assert by_hour(read("meter", data)) == AS_WRITTEN


@pytest.mark.parametrize(
    ("sheet", "data"),
    [
        ("bids", f"{BIDS}\nDA,{SUMMER}"),
        ("bids", f"{BIDS}\nDay Ahed,{SUMMER},3,G1,SP,20,5"),
        ("bids", f"{BIDS}\nDX,{SUMMER},3"),
        ("bids", BIDS.replace("5\n", "5\nSee below\n")),
        ("meter", f"{PLAIN}\nJuly 42 2006,10,L1,5"),
        ("resources", "resource,sc,zone,kind,max_mw\nG1,A,N,LOAD,5\nG2,A"),
        ("meter", f"{RECORDS}\nI,date,hour,resource,kvarh\nD,{SUMMER},10,L1,5"),
    ],
    ids=range(7),
)
def test_a_bad_row_or_a_second_table_is_no_footer(sheet, data):
    assert read(sheet, data).faults


def test_resources_or_zones_may_run_across_the_top():
    meter = read("meter", f"date,hour,L1 (kWh),L2 MWh,Total\n{SUMMER},1,1500,2,3.5")
    assert cells(meter, "resource", "mwh") == [("L1", 1.5), ("L2", 2)]
    stamped = text("Interval Start,North,South", [(f"{SUMMER} 0{hour}:00", 30, 40) for hour in range(3)])
    assert cells(read("energy_prices", stamped), "zone", "price") == [("NORTH", 30)] * 3 + [("SOUTH", 40)] * 3
    pairs = f"market,date,hour,service,G1 MW,G1 price,G2 MW,G2 price\nDA,{SUMMER},1,SP,20,5,,"
    assert cells(read("bids", pairs), "resource", "mw", "price") == [("G1", 20, 5)]
    assert cells(read("meter", f"date,hour,L1,L2\n,,kWh,MWh\n{SUMMER},1,1500,2"), "mwh") == [(1.5,), (2,)]
    assert cells(read("meter", f",,kWh,MWh\ndate,hour,L1,L2\n{SUMMER},1,1500,2"), "mwh") == [(1.5,), (2,)]
    assert "column.resource" in asked(read("meter", f"date,hour,Site,Amount\n{SUMMER},1,L1,5"))


@pytest.mark.parametrize("minutes", [15, 30])
def test_periods_may_be_numbered_through_the_day(minutes):
    figures = {day: [minutes * hour for _, hour in starts(day, minutes)] for day in DAYS}
    down = [("L1", day, number, figure) for day in DAYS for number, figure in enumerate(figures[day], 1)]
    most = max(map(len, figures.values()))
    for data in (
        text("resource,date,Settlement Period,mwh", down),
        text("resource,date,interval,mwh", down),
        text("resource,date,hour,mwh", down),
        text("resource,date," + ",".join(f"P{n + 1}" for n in range(most)), [("L1", d, *figures[d]) for d in DAYS]),
    ):
        table = read("meter", data)
        assert (by_hour(table), table.warnings) == (sixty_times_the_hour(*DAYS), [])


def test_periods_whose_length_or_counting_is_open_are_asked_about():
    part = text("market,resource,date,Period,mw", [("DA", "G1", SUMMER, number, number) for number in range(1, 5)])
    assert asked(read("schedules", part)) == {"interval_minutes"}
    assert cells(read("schedules", part, interval_minutes="30"), "hour", "mw") == [(1, 1.5), (2, 3.5)]
    by_clock = text("resource,date,Period,mwh", [("L1", SPRING, n, "" if n in (5, 6) else 3) for n in range(1, 49)])
    assert asked(read("meter", by_clock)) == {"hour_count"}
    assert by_hour(read("meter", by_clock, hour_count="clock")) == {(SPRING, hour): 6 for hour in HOURS[SPRING]}


@pytest.mark.parametrize(
    ("header", "written"),
    [
        ("MTU (UTC)", lambda start, end: f"{start:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}"),
        ("Interval", lambda start, end: f"{start.isoformat()}/{end.isoformat()}"),
        ("Time (UTC)", lambda start, end: f"{start:%Y-%m-%d %H:%M} to {end:%H:%M}"),
        ("Period", lambda start, end: f"{start:%Y-%m-%d %H:%M} – {end:%Y-%m-%d %H:%M} UTC"),
        ("Date,Time", lambda start, end: f"{wall(start):%Y-%m-%d,%H:%M} - {wall(start) + (end - start):%H:%M}"),
    ],
)
def test_one_cell_may_hold_a_start_and_an_end(header, written):
    step = timedelta(minutes=30)
    rows = [("L1", written(start, start + step), 30 * hour) for day in DAYS for start, hour in starts(day, 30)]
    table = read("meter", text(f"resource,{header},mwh", rows))
    assert (faults(table), by_hour(table)) == ("", sixty_times_the_hour(*DAYS))
