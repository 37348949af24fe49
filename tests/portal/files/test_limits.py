"""A file is judged by what it stands for, its faults are capped, and text stays text on the way out and in."""

import csv
import io
import zipfile
from decimal import Decimal

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from portal import limits
from portal.files import hours
from portal.files.columns import Column, Layout, Number
from portal.files.options import NO_OPTIONS
from portal.files.reader import Table, read_file, read_if_small, read_one, read_records
from portal.files.writer import guarded, unguarded, write_csv, write_xlsx
from portal.intake.sheets import SHEETS
from portal.refusals import Refused
from tests.portal.files.saved import SUMMER, cells, faults, ods, read, text, xlsx, zipped
from tests.world import send

HEADER = ["market", "date", "hour", "resource", "service", "mw", "price"]
BID = ["DA", SUMMER, 1, "G1", "SP", 20, 5]
ALL_DAY = text(",".join(HEADER), [("DA", SUMMER, "all", code, "SP", 20, 5) for code in "AB"])


def test_a_row_that_one_element_repeats_is_refused_before_it_is_copied():
    table = read("bids", ods([HEADER, BID], {2: 'table:number-rows-repeated="20000"'}))
    assert faults(table) == "file:1: file: more than 10,000 rows only repeat the one above; delete the copies"


def test_ranges_are_counted_before_any_is_expanded(monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 47)
    monkeypatch.setattr(hours, "_hours", None)
    assert "stands for more than 47 rows" in faults(read("bids", ALL_DAY))


@pytest.mark.parametrize(
    "data",
    [ALL_DAY.encode(), ods([HEADER, BID], {2: 'table:number-rows-repeated="200"'}), xlsx(A=[HEADER, *[BID] * 48])],
    ids=["ranges", "repeats", "rows"],
)
def test_a_small_file_that_stands_for_many_rows_is_left_to_a_job(db, data):
    assert read_if_small(data, "file", SHEETS["bids"].layout, NO_OPTIONS, most_rows=47) is None
    assert len(read_if_small(ALL_DAY.encode(), "file", SHEETS["bids"].layout, NO_OPTIONS, most_rows=48).rows) == 48


def test_faults_and_warnings_are_capped_in_checks_and_in_records(market, monkeypatch):
    monkeypatch.setattr(limits, "FAULTS", 5)
    with pytest.raises(Refused) as refusal:
        send("alder", "bids", text(",".join(HEADER), [BID] * 20))
    assert [len(refusal.value.faults), refusal.value.faults[-1].message] == [5, "checking stopped here, after 5 faults"]
    assert len(read_records([{"mw": []}] * 20, "api", SHEETS["bids"].layout).faults) == 6
    table = Table("file")
    for row in read("bids", ALL_DAY).rows:
        table.warn(row, "mw", "is odd")
    assert len(table.warnings) == 5
    assert "too many warnings" in table.warnings[-1].message


@pytest.mark.parametrize(
    "rename",
    [lambda name: name.replace("/", "\\"), str.upper, lambda name: name.replace("sheet1", "Sheet1")],
    ids=["backslashes", "capitals", "one part"],
)
def test_a_workbooks_part_names_may_have_any_case_or_backslashes(rename):
    source = zipfile.ZipFile(io.BytesIO(xlsx(Bids=[HEADER, BID])))
    data = zipped({rename(name): source.read(name) for name in source.namelist()})
    assert cells(read("bids", data), "mw") == [(20,)]


def test_text_that_looks_like_an_escape_or_a_guard_reads_back_from_a_workbook():
    texts = ["_x0041_", "a_x005F_x0041_", "x;'=1", "x;=1"]
    data = write_xlsx("notes", ["note"], [[each] for each in texts])
    assert b">_x005F_x0041_<" in zipfile.ZipFile(io.BytesIO(data)).read("xl/worksheets/sheet1.xml")
    assert cells(read_file(data, "file", Layout("notes", [Column("note")])), "note") == [(each,) for each in texts]


@given(st.text("x;=-'\"\t\r\n", max_size=8))
@example("x;=1+1")
def test_no_cell_of_an_export_is_a_formula_where_semicolons_separate(value):
    assert unguarded(guarded(value)) == value
    written = write_csv(["a", "b"], [["a", value]]).decode()
    for row in csv.reader(io.StringIO(written, newline=""), delimiter=";"):
        assert not any(cell.startswith(("=", "-")) for cell in row)


@pytest.mark.parametrize("typed", ["10%", "10 %", "10"])
def test_a_percentage_may_be_typed_with_its_sign(typed):
    assert read_one({"change": typed}, Layout("form", [Number("change", unit="%")])).change == Decimal(10)
    with pytest.raises(Refused, match="not a number"):
        read_one({"mw": "10%"}, Layout("form", [Number("mw", unit="MW")]))
