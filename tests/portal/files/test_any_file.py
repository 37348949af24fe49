"""Whatever a file holds, the reader gives sound rows or faults with their places, and it takes linear work."""

import zipfile
from io import BytesIO

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from portal.files import grids
from portal.files.options import CHOICES
from portal.intake.sheets import SHEETS
from tests.portal.files.saved import AUTUMN, SPRING, read, repacked, text
from tests.portal.files.test_reader import damaged
from tests.portal.files.test_times import STAMPS, metered
from tests.portal.files.test_workbooks import FORMATS


def assert_sound(sheet, table):
    assert all(each.message and each.row and each.column for each in table.faults)
    for row in table.rows:
        assert 1 <= row.hour <= 25
        assert getattr(row, "interval", None) in (None, 1, 2, 3, 4, 5, 6)
        for column in SHEETS[sheet].columns:
            value = getattr(row, column.name)
            assert value is None or not hasattr(column, "places") or value == round(value, column.places)


ANSWERS = st.fixed_dictionaries(
    {},
    optional={name: st.sampled_from(list(choices)) for name, choices in CHOICES.items()}
    | {"time_zone": st.sampled_from(["UTC", "Asia/Kathmandu"]), "value__date": st.sampled_from([str(AUTUMN), "x"])},
)
STAMPED = [text(f"resource,{header},kWh", metered(header, 30, [AUTUMN])[:8]).encode() for header in STAMPS]


@settings(max_examples=300)
@given(damaged(STAMPED), ANSWERS)
def test_any_damage_to_a_file_of_time_stamps_gives_rows_or_a_clear_message(data, answers):
    assert_sound("meter", read("meter", data, **answers))


TIMES = ["0", "1", "2", "24", "25", "7-22", "all", "00:00", "01:15", "12 AM", "24:00", "01:00-02:00", "00:00-00:15", ""]
INSTANTS = [f"{day} {time}" for day in (AUTUMN, SPRING, "1900-01-01") for time in ("00:00", "01:00", "01:30Z", "02:00")]
FIGURES = ["", "0", "1", "-2.55555", "1,250", "1e6", "x"]
CELLS = {
    "date": [str(AUTUMN), str(SPRING), "03/04/2006", "1900-01-01", ""],
    **dict.fromkeys(["hour", "Hour beginning", "OPR_HR"], TIMES),
    **dict.fromkeys(["Start", "End (UTC)", "timestamp"], INSTANTS + TIMES[:9]),
    **dict.fromkeys(["interval", "OPR_INTERVAL"], ("", "0", "1", "2", "4", "6", "12")),
    "Interval length": ["", "5", "7", "15", "60"],
    "DSTFlag": ["N", "Y"],
    "UOM": ["kW", "MWh"],
    **dict.fromkeys(["mwh", "mw", "kWh", "max_kw", "price", "HE1", "0:00"], FIGURES),
}


@st.composite
def tables(draw):
    times = draw(
        st.sampled_from([["date", "hour"], ["Start"], ["Start", "End (UTC)"], ["date", "timestamp"], ["date"]])
    )
    figure = draw(st.sampled_from(["kWh", "mw", "price", "HE1"]))
    header = list(dict.fromkeys([*times, figure, *draw(st.lists(st.sampled_from(list(CELLS)), max_size=2))]))
    rows = draw(st.lists(st.tuples(*(st.sampled_from(CELLS[name]) for name in header)), min_size=1, max_size=4))
    fixed = "DA;G1;N;SP;A;B"
    return "\n".join(
        [f"market;resource;zone;service;seller;buyer;{';'.join(header)}", *(f"{fixed};{';'.join(row)}" for row in rows)]
    )


@settings(max_examples=1000)
@given(st.sampled_from(["meter", "schedules", "dispatch", "outages", "energy_prices", "trades"]), tables(), ANSWERS)
def test_any_mixture_of_headers_and_answers_gives_rows_or_a_clear_message(sheet, data, answers):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("portal.limits.ROWS", 500)
        assert_sound(sheet, read(sheet, data, **answers))


@pytest.mark.parametrize(
    ("form", "member"), [("ods", "content.xml"), ("xlsx", "xl/styles.xml"), ("xls", ""), ("zip", "")]
)
@settings(max_examples=25)
@given(st.data())
def test_any_damage_to_a_workbook_or_an_archive_gives_rows_or_a_clear_message(form, member, drawn):
    whole = FORMATS[form]
    broken = drawn.draw(damaged([zipfile.ZipFile(BytesIO(whole)).read(member) if member else whole]))
    data = repacked(whole, lambda name, content: broken if name == member else content) if member else broken
    assert_sound("bids", read("bids", data))


def test_line_breaks_in_quoted_cells_do_not_make_the_whole_text_be_searched_again():
    class Counting(str):
        searches = 0

        def count(self, *arguments):
            Counting.searches += 1
            return super().count(*arguments)

    assert len(list(grids._split(Counting('a,"two\nlines"\n' * 100), ","))) == 100
    assert Counting.searches <= 2
