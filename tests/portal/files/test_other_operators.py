"""The headers, codes and flags of other operators' files."""

from datetime import timedelta

import pytest

from tests.portal.files.saved import (
    AUTUMN,
    HOURS,
    PACIFIC,
    SUMMER,
    by_hour,
    cells,
    faults,
    read,
    sixty_times_the_hour,
    starts,
    text,
    wall,
    zipped,
)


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
