"""What the preview asks about a file that could be read two ways, and its account of the reading."""

from datetime import timedelta
from decimal import Decimal

import pytest

from tests.portal.files.saved import (
    DAYS,
    HOURS,
    SPRING,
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
)


def asked(table):
    assert table.faults
    assert not table.rows
    return set(table.questions)


def test_quarter_hours_of_an_hourly_sheet_are_averaged():
    data = text("market,date,hour,interval,resource,mw", [("DA", SUMMER, 1, part, "G1", part) for part in range(1, 5)])
    assert asked(read("schedules", data)) == {"interval_minutes"}
    assert cells(read("schedules", data, interval_minutes="15"), "hour", "mw") == [(1, Decimal("2.5"))]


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
