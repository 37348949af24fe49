"""Ranges of hours and time stamps, and the hours and intervals that they stand for."""

from collections import Counter
from datetime import UTC
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from portal import limits
from portal.intake.layouts import options_by_sheet
from settlement.cases.reading import read_case
from tests.portal.files.saved import (
    AUTUMN,
    DAYS,
    HOURS,
    PACIFIC,
    SPRING,
    STAMPS,
    SUMMER,
    by_hour,
    cells,
    faults,
    metered,
    read,
    sixty_times_the_hour,
    starts,
    text,
    wall,
    warnings,
    xlsx,
    zipped,
)

BIDS = "market,date,hour,resource,service,mw,price"


def hours_of_bid(label, day=SUMMER):
    return [hour for (hour,) in cells(read("bids", f'{BIDS}\nDA,{day},"{label}",G1,SP,20,5'), "hour")]


@pytest.mark.parametrize(
    "label", ["7-22", "HE7-HE22", "he 07 – he 22", "06:00-22:00", "6 AM - 10 PM", "0600-2200", "7 to 22", "06:00-21:59"]
)
def test_a_range_stands_for_each_of_its_hours(label):
    assert hours_of_bid(label) == list(range(7, 23))


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("label", ["all", "1-24", "00:00-24:00", "00:00 - 00:00"])
def test_a_range_is_fitted_to_the_day(day, label):
    assert hours_of_bid(label, day) == HOURS[day]


def test_a_list_is_taken_as_written_and_a_range_may_head_a_column():
    assert hours_of_bid("1,2,25", AUTUMN) == [1, 2, 25]
    across = f"market,date,resource,HE1-HE2,02:00-04:00\nDA,{SUMMER},G1,5,6"
    assert cells(read("schedules", across), "hour", "mw") == [(1, 5), (2, 5), (3, 6), (4, 6)]


@pytest.mark.parametrize(
    ("sheet", "data", "message"),
    [
        ("bids", f"{BIDS}\nDA,{SUMMER},22:00-06:00,G1,SP,20,5", "is not an hour or a range"),
        ("meter", f"date,hour,resource,mwh\n{SUMMER},7-22,L1,100", "mwh: is a total"),
        ("schedules", f"market,date,hour,resource,MWh\nDA,{SUMMER},7-22,L1,100", "mw: is a total"),
        ("meter", f"resource,start,end,mwh\nL1,{SUMMER} 06:00,{SUMMER} 09:00,100", "mwh: is a total"),
        ("schedules", f"market,date,Start hour,End hour,resource,mw\nDA,{SUMMER},7,22,L1,1", "could be hour numbers"),
        ("schedules", f"market,date,From HE,To HE,resource,mw\nDA,{SUMMER},7,22,L1,1", "hour: this column is missing"),
        ("schedules", f"market,Start,resource,mw\nDA,{SUMMER},L1,1", "dates with no time of day"),
        ("meter", f"resource,Interval Start,mwh\nL1,{SUMMER} 00:07,1", "not on a five-minute mark"),
        ("meter", f"resource,Hour beginning,mwh\nL1,{SPRING} 02:00,1", "the clocks skip this time"),
        ("meter", f"date,hour,resource,value,UOM\n{SUMMER},2,L1,1,kVARh", "a file must have one unit"),
        ("meter", f"date,hour,resource,kWh in,Energy kWh\n{SUMMER},2,L1,1,2", "mwh: this column is missing"),
        (
            "bids",
            f"market,date,hour,resource,service,kW,price\nDA,{SUMMER},1,G1,SP,12345,5",
            "(12.345 MW) is not in steps",
        ),
    ],
)
def test_what_cannot_be_read_safely_is_refused(sheet, data, message):
    assert message in faults(read(sheet, data))


def test_power_may_be_given_for_a_range_of_metered_hours():
    assert by_hour(read("meter", f"date,hour,resource,kW\n{SUMMER},1-2,L1,1500")) == {
        (SUMMER, 1): 1.5,
        (SUMMER, 2): 1.5,
    }


@pytest.mark.parametrize("minutes", [5, 10, 15, 30, 60])
@pytest.mark.parametrize("header", STAMPS)
def test_time_stamps_of_any_kind_and_step_land_in_the_right_hours(header, minutes):
    table = read("meter", text(f"resource,{header},mwh", metered(header, minutes)))
    assert by_hour(table) == sixty_times_the_hour(*DAYS)
    assert len(table.rows) == 72 * (1 if minutes == 60 else 6)
    assert table.warnings == []


@pytest.mark.parametrize("header", ["Start time", "Interval End"])
def test_the_newest_reading_may_come_first(header):
    table = read("meter", text(f"resource,{header},mwh", metered(header, 15)[::-1]))
    assert by_hour(table) == sixty_times_the_hour(*DAYS)


def test_a_workbooks_own_times_are_stamps():
    rows = [["L1", wall(start), hour * 15] for start, hour in starts(AUTUMN, 15)]
    assert by_hour(read("meter", xlsx(Meter=[["Meter", "Start", "MWh"], *rows]))) == sixty_times_the_hour(AUTUMN)


def test_stamps_are_placed_in_the_markets_own_zone():
    data = "zone,Interval Start (UTC),price\n" + "".join(f"N,2006-10-29 0{hour}:00,{hour}\n" for hour in range(4))
    assert cells(read("energy_prices", data, "Europe/Berlin"), "hour", "price") == [(3, 0), (25, 1), (4, 2), (5, 3)]


def test_meters_may_differ_in_their_steps():
    rows = metered("Interval Start", 15, [SUMMER]) + [
        ("L2", *row[1:]) for row in metered("Interval Start", 60, [SUMMER])
    ]
    table = read("meter", text("resource,Interval Start,mwh", rows))
    assert Counter(cells(table, "resource")) == {("L1",): 144, ("L2",): 24}


QUARTERS = [f"{SUMMER} 00:{minute:02}" for minute in (0, 15, 30, 45)]


@pytest.mark.parametrize(
    ("sheet", "header", "name", "expected"),
    [
        ("meter", "resource,Start,mwh", "mwh", [4, 6, 8, 12, 14, 16]),
        ("meter", "resource,Start,Demand (MW)", "mwh", [1, 1.5, 2, 3, 3.5, 4]),
        ("energy_prices", "zone,Start,price", "price", [6, 9, 12, 18, 21, 24]),
        ("energy_prices", "zone,Start,Price ($/kWh)", "price", [6000, 9000, 12000, 18000, 21000, 24000]),
        ("outages", "resource,Start,max_kw", "max_mw", [Decimal(kw) / 1000 for kw in (6, 9, 12, 18, 21, 24)]),
        ("schedules", "resource,Start,mw", "mw", [15]),
        ("schedules", "resource,Start,MWh", "mw", [60]),
    ],
)
def test_energy_is_spread_and_prices_and_power_are_averaged(sheet, header, name, expected):
    data = text(header, [("X", stamp, value) for stamp, value in zip(QUARTERS, (6, 12, 18, 24), strict=True)])
    answers = {"value__market": "DA"} if sheet == "schedules" else {}
    assert [value for (value,) in cells(read(sheet, data, **answers), name)] == expected


def test_an_instruction_counts_for_the_minutes_that_it_lasts_and_an_outage_for_its_hours():
    call = f"resource,service,From,To,mw\nG1,SR,{SUMMER} 16:00,{SUMMER} 16:15,30"
    assert cells(read("dispatch", call), "hour", "interval", "service", "mw") == [(17, 1, "SP", 30), (17, 2, "SP", 15)]
    outage = f"resource,From,To,max_mw\nG1,{AUTUMN} 00:50,{AUTUMN} 02:10,0"
    assert cells(read("outages", outage), "hour", "interval") == [(1, 6), (2, None), (25, None), (3, 1)]


def test_a_bad_cell_is_not_also_called_a_gap():
    rows = [("L1", stamp, value) for stamp, value in zip(QUARTERS, (1, "one", 1, 1), strict=True)]
    assert faults(read("meter", text("resource,Start,kWh", rows))) == "file:3: mwh: 'one' is not a number"


@pytest.mark.parametrize(
    ("own", "told", "hour"), [("", {}, 6), ("europe/berlin", {}, 15), ("Europe/Berlin", {"time_zone": "UTC"}, 13)]
)
def test_a_case_is_read_in_its_own_time_zone_without_a_database(tmp_path, own, told, hour):
    (tmp_path / "rules.csv").write_text("name,value\n" + (f"time_zone,{own}" if own else ""))
    (tmp_path / "meter.zip").write_bytes(zipped({"any.csv": f"resource,Time,mwh\nL1,{SUMMER}T12:00Z,1"}))
    options = options_by_sheet(["meter:labels=start", "interval_minutes=60"], [])
    case = read_case(tmp_path, options, usual_time_zone=PACIFIC.key, **told)
    assert cells(case.tables["meter"], "hour") == [(hour,)]


def test_gaps_and_overlaps_are_named():
    rows = metered("Interval Start", 15, [SUMMER])
    header = "resource,Interval Start,mwh"
    whole_hour = read("meter", text(header, rows[:4] + rows[8:]))
    assert (SUMMER, 2) not in by_hour(whole_hour)
    assert "file:6: time: there is a gap before this row, from 2006-07-24 01:00 PDT to 2006-07-24 02:00" in warnings(
        whole_hour
    )
    assert "a gap in the 10 minutes from 2006-07-24 01:10 PDT" in faults(
        read("meter", text(header, rows[:5] + rows[6:]))
    )
    assert "file:98: time: overlaps row 3: both cover 2006-07-24 00:15" in faults(
        read("meter", text(header, [*rows, rows[1]]))
    )


@settings(max_examples=30)
@given(st.sampled_from([5, 15, 30, 60]), st.sampled_from(DAYS), st.randoms(use_true_random=False))
def test_converted_readings_keep_the_days_total(minutes, day, random):
    seed = random.randrange(10**6)
    readings = [
        (start, Decimal((seed * place**2 + place) % 10**7) / 100)
        for place, (start, _) in enumerate(starts(day, minutes))
    ]
    rows = [("L1", start.astimezone(UTC).isoformat(), kwh) for start, kwh in readings]
    stored = [mwh for (mwh,) in cells(read("meter", text("resource,Start,kWh", rows), figures="each"), "mwh")]
    assert all(mwh == round(mwh, 4) and mwh >= 0 for mwh in stored)
    assert abs(sum(stored) - sum(kwh for _, kwh in readings) / 1000) <= Decimal("0.00005")


@pytest.mark.parametrize(
    ("sheet", "data"),
    [
        ("bids", f"{BIDS}\nDA,{SUMMER},all,G1,SP,20,5"),
        ("outages", "resource,From,To,max_mw\nG1,1906-01-01 00:00,2190-01-01 00:00,0"),
        ("meter", f"resource,From,To,mwh\nL1,{SUMMER} 00:10,{SUMMER} 01:10,6"),
    ],
)
def test_the_limit_on_rows_counts_what_a_file_stands_for(monkeypatch, sheet, data):
    monkeypatch.setattr(limits, "ROWS", 5)
    assert "stands for more than 5 rows" in faults(read(sheet, data))
