from collections import Counter
from datetime import UTC, timedelta
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from portal import limits
from portal.intake.layouts import options_by_sheet
from settlement.cases.reading import read_case
from tests.portal.files.saved import (
    AUTUMN,
    HOURS,
    PACIFIC,
    SPRING,
    SUMMER,
    cells,
    faults,
    read,
    starts,
    text,
    warnings,
    xlsx,
    zipped,
)

DAYS = [SUMMER, SPRING, AUTUMN]
BIDS = "market,date,hour,resource,service,mw,price"


def hours_of_bid(label, day=SUMMER):
    return [hour for (hour,) in cells(read("bids", f'{BIDS}\nDA,{day},"{label}",G1,SP,20,5'), "hour")]


def by_hour(table, name="mwh"):
    totals = Counter()
    for day, hour, value in cells(table, "date", "hour", name):
        totals[day, hour] += value
    return dict(totals)


def sixty_times_the_hour(*days):
    return {(day, hour): 60 * hour for day in days for hour in HOURS[day]}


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


def wall(instant):
    return instant.astimezone(PACIFIC).replace(tzinfo=None)


STAMPS = {
    "Interval Start": lambda start, end: start.astimezone(PACIFIC).isoformat(),
    "Start time": lambda start, end: f"{wall(start):%m/%d/%Y %I:%M %p}",
    "Period beginning (local)": lambda start, end: f"{start.astimezone(PACIFIC):%Y-%m-%d %H:%M %Z}",
    "datetime_beginning_utc": lambda start, end: f"{start:%Y-%m-%d %H:%M:%S}",
    "Start (UTC+01:00)": lambda start, end: f"{start + timedelta(hours=1):%Y%m%d%H%M}",
    "Interval End (UTC)": lambda start, end: f"{end:%Y-%m-%dT%H:%M}",
    "INTERVALENDTIME": lambda start, end: f"{end:%Y-%m-%dT%H:%M:%SZ}",
    "Interval End": lambda start, end: wall(end),
    "Period ending": lambda start, end: wall(start) + (end - start),
    "End time": lambda start, end: wall(start) + (end - start) - timedelta(seconds=1),
    "Start,End": lambda start, end: f"{wall(start)},{wall(end)}",
    "Date,Start time": lambda start, end: f"{wall(start):%Y-%m-%d,%H:%M}",
    "Date,From,To": lambda start, end: f"{wall(start):%Y-%m-%d,%H:%M},{wall(start) + (end - start):%H:%M}",
    "Date,Hour": lambda start, end: f"{wall(start):%Y-%m-%d,%H:%M}-{wall(start) + (end - start):%H:%M}",
}


def metered(header, minutes, days=DAYS):
    """Each minute has as many MWh as its hour's number."""
    step = timedelta(minutes=minutes)
    return [
        ("L1", STAMPS[header](start, start + step), hour * minutes)
        for day in days
        for start, hour in starts(day, minutes)
    ]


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
    rows = [("L1", stamp, value) for stamp, value in zip(QUARTERS, (1, "n/a", 1, 1), strict=True)]
    assert faults(read("meter", text("resource,Start,kWh", rows))) == "file:3: mwh: 'n/a' is not a number"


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
    stored = [mwh for (mwh,) in cells(read("meter", text("resource,Start,kWh", rows)), "mwh")]
    assert all(mwh == round(mwh, 4) and mwh >= 0 for mwh in stored)
    assert abs(sum(stored) - sum(kwh for _, kwh in readings) / 1000) <= Decimal("0.00005")


@pytest.mark.parametrize(
    ("sheet", "name", "header", "expected"),
    [("meter", "mwh", "resource,mwh", "1.2346"), ("energy_prices", "price", "zone,price", "1.23457")],
)
def test_readings_and_prices_with_too_many_decimals_are_rounded_with_a_warning(sheet, name, header, expected):
    table = read(sheet, f"date,hour,{header}\n{SUMMER},1,X,1.234567")
    assert cells(table, name) == [(Decimal(expected),)]
    assert "rounded to" in warnings(table)


@pytest.mark.parametrize("header", ["kWh", "mwh (kWh)", "Net energy [kWh]", "usage_kwh", "kW", "Avg Load (kW)"])
def test_a_unit_in_a_header_is_believed(header):
    assert cells(read("meter", f"date,hour,resource,{header}\n{SUMMER},1,L1,1500"), "mwh") == [(Decimal("1.5"),)]


def test_a_unit_may_stand_in_a_column_or_over_each_hour():
    assert by_hour(read("meter", f"date,hour,resource,Value,UOM\n{SUMMER},1,L1,1500,KWH")) == {(SUMMER, 1): 1.5}
    assert by_hour(read("meter", f"date,resource,HE1 kWh\n{SUMMER},L1,1500")) == {(SUMMER, 1): 1.5}
    assert by_hour(read("meter", f"date,hour,interval,resource,MW\n{SUMMER},1,3,L1,12")) == {(SUMMER, 1): 2}


@pytest.mark.parametrize(
    "header",
    [
        "Market,Delivery Date,Hour Ending,DSTFlag,Resource,AS Type,MW,Price",
        "MARKET_RUN_ID,OPR_DT,OPR_HR,Repeated Hour Flag,RESOURCE_ID,ANC_TYPE,MW,PRICE",
    ],
)
def test_other_operators_headers_codes_and_flags_are_understood(header):
    rows = [
        ("DAM", "10/29/2006", "02:00", "N", "G1", "SR", 1, 1),
        ("HASP", "10/29/2006", "02:00", "Y", "G1", "NR", 1, 1),
    ]
    table = read("bids", text(header, rows))
    assert cells(table, "market", "date", "hour", "service") == [("DA", AUTUMN, 2, "SP"), ("HA", AUTUMN, 25, "NS")]
    assert table.warnings == []


@pytest.mark.parametrize("minutes", [5, 60])
def test_an_oasis_price_file_is_read_as_downloaded(minutes):
    header = (
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,NODE_ID,NODE,MARKET_RUN_ID,LMP_TYPE,MW"
    )
    step = timedelta(minutes=minutes)
    rows = [
        (start.isoformat(), (start + step).isoformat(), AUTUMN, hour, 0, "TH_N", "TH_N", "DAM", kind, price)
        for start, hour in starts(AUTUMN, minutes)
        for kind, price in (("MCC", 1), ("LMP", hour))
    ]
    table = read(
        "energy_prices", zipped({"PRC_LMP.csv": text(header, rows[1::4] + rows[::2] + rows[3::4])}), name__th_n="NORTH"
    )
    assert set(cells(table, "zone", "hour", "price")) == {("NORTH", hour, hour) for hour in HOURS[AUTUMN]}
    assert table.warnings == []
    assert "no row is LMP, only 'MCC'" in faults(read("energy_prices", text(header, rows[::2])))


@pytest.mark.parametrize(
    "data",
    [
        f"market,date,hour,resource,mw,DSTFlag\nDA,{SUMMER},1,G1,5,Y\nDA,{SUMMER},2,G1,6,Y",
        f"market,date,hour,resource,mw,Interval\nDA,{SUMMER},1,G1,5,7\nDA,{SUMMER},2,G1,6,8",
        f"market,date,hour,resource,mw,kW,Start\nDA,{SUMMER},1,G1,5,1,soon\nDA,{SUMMER},2,G1,6,1,soon",
        f"market,date,resource,Unit,Timestamp,1,2,MWh\nDA,{SUMMER},G1,Gas 1,2006-07-23 08:03,5,6,11",
    ],
    ids=["summer time", "interval", "unit and time", "across"],
)
def test_extra_columns_never_change_a_file_that_is_complete_without_them(data):
    assert cells(read("schedules", data), "date", "hour", "mw") == [(SUMMER, 1, 5), (SUMMER, 2, 6)]


@pytest.mark.parametrize(
    "flag",
    [lambda start, hour: hour == 25, lambda start, hour: bool(start.astimezone(PACIFIC).dst())],
    ids=["repeat", "summer"],
)
def test_stamps_may_be_flagged_for_the_repeated_hour_or_for_all_of_summer_time(flag):
    rows = [("L1", wall(start), flag(start, hour), 15 * hour) for start, hour in starts(AUTUMN, 15)]
    assert by_hour(read("meter", text("resource,Start,DSTFlag,mwh", rows))) == sixty_times_the_hour(AUTUMN)


def test_quarter_hours_of_an_hourly_sheet_are_averaged():
    data = text("market,date,hour,interval,resource,mw", [("DA", SUMMER, 1, part, "G1", part) for part in range(1, 5)])
    assert asked(read("schedules", data)) == {"interval_minutes"}
    assert cells(read("schedules", data, interval_minutes="15"), "hour", "mw") == [(1, Decimal("2.5"))]


def asked(table):
    assert table.faults
    assert not table.rows
    return set(table.questions)


@pytest.mark.parametrize("label", ["{:%I:%M %p}", "{:%H:%M}", "{0.hour}"])
def test_hours_labelled_by_their_start_are_asked_about_and_never_guessed(label):
    rows = [(day, label.format(wall(start)), "L1", 60 * hour) for day in DAYS for start, hour in starts(day)]
    data = text("date,hour,resource,mwh", rows)
    assert asked(read("meter", data)) == {"labels"}
    assert "give the option labels=start or end" in faults(read("meter", data))
    assert by_hour(read("meter", data, labels="start")) == sixty_times_the_hour(*DAYS)
    assert by_hour(read("meter", data.replace("hour", "Hour Beginning"))) == sixty_times_the_hour(*DAYS)


def test_hours_across_the_top_may_be_labelled_by_their_start():
    data = f"date,resource,12:00 AM,1:00 AM\n{SUMMER},L1,1,2"
    assert asked(read("meter", data)) == {"labels"}
    assert by_hour(read("meter", data, labels="start")) == {(SUMMER, 1): 1, (SUMMER, 2): 2}
    assert by_hour(read("meter", data, labels="end")) == {(SUMMER - timedelta(1), 24): 1, (SUMMER, 1): 2}


def test_a_midnight_that_closes_the_day_is_hour_24():
    data = f"date,hour,resource,mwh\n{SUMMER},1 AM,L1,1\n{SUMMER},11 PM,L1,2\n{SUMMER},12 AM,L1,3"
    assert cells(read("meter", data), "hour") == [(1,), (23,), (24,)]


def numbered(parts, hours=(1, 2)):
    return text("date,hour,interval,resource,mwh", [(SUMMER, hour, part, "L1", 6) for hour in hours for part in parts])


def test_intervals_that_stop_at_four_are_asked_about_and_never_guessed():
    data = numbered(range(1, 5))
    assert asked(read("meter", data)) == {"interval_minutes"}
    assert cells(read("meter", data, interval_minutes="15"), "mwh") == [(4,)] * 12
    assert cells(read("meter", data, interval_minutes="10"), "mwh") == [(6,)] * 8
    said = data.replace("mwh", "mwh,interval_minutes").replace(",6", ",6,10")
    assert len(cells(read("meter", said))) == 8
    assert len(cells(read("meter", numbered(range(1, 5), hours=[1])))) == 4
    assert cells(read("meter", numbered(range(1, 13))), "mwh") == [(12,)] * 12


def test_each_open_point_is_a_question_whose_answer_reads_the_file():
    data = "Channel;Read at;Reading\nM-7;03/04/2006 16:15;1,500"
    answers = {}
    for expected, answer in [
        ({"column.resource", "value.resource"}, {"column__resource": "Channel", "name__M-7": "L1"}),
        ({"column.time"}, {"column__time": "Read at"}),
        ({"unit", "labels"}, {"unit": "kWh", "labels": "end"}),
        ({"date_order", "decimal_mark"}, {"date_order": "day", "decimal_mark": "point"}),
        ({"interval_minutes"}, {"interval_minutes": "5"}),
    ]:
        assert expected <= asked(read("meter", data, **answers))
        answers |= answer
    data += "\nM-7;03/04/2006 16:20;1,500"
    assert cells(read("meter", data, **answers), "resource", "date", "hour", "interval", "mwh") == [
        ("L1", SPRING + timedelta(1), 17, 2, 3)
    ]


def test_a_file_may_take_its_market_date_and_resource_from_the_form():
    table = read("schedules", "hour,mw\n1,5", value__market="DA", value__date=str(SUMMER), value__resource="g1")
    assert cells(table, "market", "date", "resource") == [("DA", SUMMER, "G1")]


@pytest.mark.parametrize("day", DAYS)
def test_hours_may_be_counted_in_order(day):
    rows = [(day, place, "L1", 60 * hour) for place, hour in enumerate(HOURS[day], 1)]
    assert by_hour(read("meter", text("date,hour,resource,mwh", rows), hour_count="order")) == sixty_times_the_hour(day)


def test_the_account_says_how_the_file_was_read():
    rows = [(*row, "x") for row in metered("Interval End (UTC)", 15, [SUMMER])]
    assert read("meter", text("Meter,Interval End (UTC),kWh,Note", rows)).account == [
        "The header is in row 1: 'Meter' is resource; 'Interval End (UTC)' is the time stamp of the end; 'kWh' is mwh.",
        "These columns were passed over: 'Note'.",
        "The figures for mwh are in kWh, and became MWh.",
        "The times mark the end of periods of 15 minutes.",
        "The times are in UTC.",
        "The rows are placed in market time, which is America/Los_Angeles.",
        "The periods became ten-minute intervals: energy was shared out by time, and MW and prices averaged.",
    ]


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
