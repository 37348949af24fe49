import re
from datetime import time, timedelta
from decimal import Decimal

import pytest
import xlwt

from portal import limits
from tests.portal.files.saved import SUMMER, Xml, cells, faults, ods, read, repacked, text, warnings, xls, xlsx, zipped

HEADER = ["market", "date", "hour", "resource", "service", "mw", "price"]
ROWS = [["DA", SUMMER, 1, "G1", "SP", 20.5, 5], ["DA", SUMMER, 2, "G1", "SP", 30, 6.25]]
VALUES = [(SUMMER, 1, Decimal("20.5"), 5), (SUMMER, 2, 30, Decimal("6.25"))]
CSV = text(",".join(HEADER), ROWS)
BOOK = xlsx(Bids=[HEADER, *ROWS])
ACROSS = [["market", "date", "resource", "service", "price", "HE1", "HE2", "HE3"], ["DA", SUMMER, "G1", "SP", 5]]
MAIN = b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"


def bids(data, **answers):
    return cells(read("bids", data, **answers), "date", "hour", "mw", "price")


def strict(name, content):
    content = content.replace(MAIN, b"http://purl.oclc.org/ooxml/spreadsheetml/main")
    content = re.sub(rb'(<c r="B\d" s="\d") t="n"><v>\d+', rb'\1 t="d"><v>2006-07-24', content)
    return content.replace(
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships",
        b"http://purl.oclc.org/ooxml/officeDocument/relationships",
    )


def prefixed(name, content):
    if MAIN not in content:
        return content
    return re.sub(rb"<(/?)(?=[a-zA-Z]+[ />])", rb"<\1x:", content).replace(b'xmlns="', b'xmlns:x="')


def with_price(cell):
    return [HEADER, ROWS[0], [*ROWS[1][:-1], cell]]


FORMATS = {
    "xlsx": BOOK,
    "strict": repacked(BOOK, strict),
    "prefixed": repacked(BOOK, prefixed),
    "without references": repacked(BOOK, lambda name, xml: re.sub(rb' r="[A-Z]?\d+"', b"", xml)),
    "exponents": repacked(BOOK, lambda name, xml: xml.replace(b"<v>2</v>", b"<v>2E+00</v>")),
    "exponents as text": CSV.replace(",2,", ",2E+00,"),
    "xls": xls([HEADER, *ROWS]),
    "ods": ods([HEADER, *ROWS]),
    "zip": zipped({"any name.csv": CSV, "__MACOSX/._any name.csv": "x"}),
    "total": CSV + "\nTotal,,,,,50.5,",
    "totals": xlsx(Bids=[HEADER, *ROWS, [], [None, None, None, "Grand total:", None, "=SUM(F2:F3)"]]),
    "two sheets": xlsx(First=[HEADER, ROWS[0]], Second=[["Title"], HEADER[::-1], ROWS[1][::-1]]),
}


@pytest.mark.parametrize("form", FORMATS)
def test_every_format_gives_the_same_rows(form):
    assert bids(FORMATS[form]) == VALUES


def test_a_participant_called_total_is_not_a_total_and_nor_is_a_row_in_the_middle():
    assert cells(read("participants", "sc,name\nALDER,Alder\nTOTAL,Total"), "sc") == [("ALDER",), ("TOTAL",)]
    assert "file:2: market: 'Total' is not one of" in faults(read("bids", CSV.replace("\n", "\nTotal,,,,,9,\n", 1)))


def merged_xlsx(book):
    book.active["F2"] = 20
    book.active.merge_cells("F2:H2")


SPANNED = Xml(
    '<table:table-cell table:number-columns-spanned="3" office:value-type="float" office:value="20"/>'
    '<table:covered-table-cell table:number-columns-repeated="2"/>'
)


@pytest.mark.parametrize(
    "data",
    [
        xlsx(merged_xlsx, Bids=ACROSS),
        repacked(xlsx(merged_xlsx, Bids=ACROSS), prefixed),
        xls(ACROSS, lambda sheet: sheet.write_merge(1, 1, 5, 7, 20)),
        ods([ACROSS[0], [*ACROSS[1], SPANNED]]),
    ],
    ids=["xlsx", "prefixed", "xls", "ods"],
)
def test_a_value_merged_across_hours_holds_for_each(data):
    assert bids(data) == [(SUMMER, hour, 20, 5) for hour in (1, 2, 3)]


def test_a_block_merged_both_ways_holds_for_every_cell():
    rows = [ACROSS[0], [*ACROSS[1], 20], ["DA", None, "G2", "SP", 7]]
    data = xlsx(lambda book: [book.active.merge_cells(block) for block in ("F2:G3", "B2:B3")], Bids=rows)
    assert cells(read("bids", data), "date", "resource", "hour", "mw") == [
        (SUMMER, code, hour, 20) for code in ("G1", "G2") for hour in (1, 2)
    ]


def test_other_sheets_that_hold_tables_are_named_and_can_be_chosen():
    def hide(book):
        book["Old"].sheet_state = "hidden"

    notes = [["who", "what"], ["desk", "call back"]]
    data = xlsx(
        hide, Cover=[["Hello"]], Bids=[HEADER, ROWS[0]], More=[HEADER, ROWS[1]], Notes=notes, Old=[HEADER, *ROWS]
    )
    table = read("bids", data)
    assert len(table.rows) == 2
    assert [warning.message for warning in table.warnings] == [
        "the sheet 'Notes' has another header than 'Bids', and was not read",
        "the sheet 'Old' is hidden, and was not read",
    ]
    assert bids(data, sheet="more") == VALUES[1:]


def test_a_fault_names_its_sheet_if_several_are_read():
    data = xlsx(First=[HEADER, ROWS[0]], Second=[HEADER, [*ROWS[1][:-1], "much"]])
    assert faults(read("bids", data)) == "file:2: price: 'much' is not a number (sheet 'Second')"


@pytest.mark.parametrize(
    "data",
    [
        xlsx(lambda book: setattr(book.active.row_dimensions[3], "hidden", True), Bids=[HEADER, *ROWS]),
        xls([HEADER, *ROWS], lambda sheet: setattr(sheet.row(2), "hidden", True)),
        ods([HEADER, *ROWS], {3: 'table:visibility="filter"'}),
    ],
    ids=["xlsx", "xls", "ods"],
)
def test_hidden_rows_are_read_with_a_warning(data):
    assert bids(data) == VALUES
    assert re.fullmatch(r"file:3: row: hidden rows of the sheet '\w+' were read too: 3", warnings(read("bids", data)))


def test_a_hidden_column_is_read_with_a_warning():
    data = xlsx(lambda book: setattr(book.active.column_dimensions["G"], "hidden", True), Bids=[HEADER, *ROWS])
    assert "hidden columns of the sheet 'Bids' were read too: 'price'" in warnings(read("bids", data))


def with_result(result, recalculate):
    def change(name, xml):
        xml = re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>%s</v>" % result, xml)
        return xml if recalculate else xml.replace(b'fullCalcOnLoad="1"', b"")

    return repacked(xlsx(Bids=with_price("=5+1.25")), change)


@pytest.mark.parametrize(
    "data",
    [
        xlsx(Bids=with_price("=5+1.25")),
        repacked(xlsx(Bids=with_price("=5+1.25")), prefixed),
        with_result(b"0", recalculate=True),
        xls([HEADER, *ROWS], lambda sheet: sheet.write(2, 6, xlwt.Formula("5+1.25"))),
        ods(with_price(Xml('<table:table-cell table:formula="of:=5+1.25"/>'))),
    ],
    ids=["absent", "prefixed", "stand-in", "xls", "ods"],
)
def test_a_formula_that_was_never_calculated_is_refused(data):
    assert faults(read("bids", data)).startswith("file:3: price: a formula has no saved result")


def test_a_calculated_formula_is_its_result_even_if_that_is_zero():
    assert bids(with_result(b"6.25", recalculate=True)) == VALUES
    assert bids(with_result(b"0", recalculate=False))[1][-1] == 0


ODS_ERROR = Xml(
    '<table:table-cell table:formula="of:=1/0" office:value-type="string" office:string-value="" '
    'calcext:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>'
)


@pytest.mark.parametrize(
    "data",
    [
        xlsx(Bids=with_price("#DIV/0!")),
        xls([HEADER, *ROWS], lambda sheet: sheet.row(2).set_cell_error(6, "#DIV/0!")),
        ods(with_price(ODS_ERROR)),
    ],
    ids=["xlsx", "xls", "ods"],
)
def test_an_error_cell_is_a_fault_even_in_an_optional_column(data):
    assert faults(read("bids", data)).startswith("file:3: price: '#DIV/0!' is not a number")


@pytest.mark.parametrize(
    ("number_format", "value"), [('0.0"%"', "0.8"), ("0.0\\%", "0.8"), ("0.0%", "80%"), ("0%", "80%")]
)
def test_a_percent_sign_scales_only_where_it_is_not_text(number_format, value):
    rows = [["name", "value"], ["spin_share_pct", 0.8]]
    new = xlsx(lambda book: setattr(book.active["B2"], "number_format", number_format), rules=rows)
    old = xls(rows, lambda sheet: sheet.write(1, 1, 0.8, xlwt.easyxf(num_format_str=number_format)))
    assert cells(read("rules", new), "value") == cells(read("rules", old), "value") == [(value,)]


def test_a_percentage_in_opendocument_scales():
    cell = Xml('<table:table-cell office:value-type="percentage" office:value="0.8"/>')
    assert cells(read("rules", ods([["name", "value"], ["spin_share_pct", cell]])), "value") == [("80%",)]


def timed(values):
    return [HEADER, *(["DA", SUMMER, value, "G1", "SP", 1, 1] for value in values)]


def as_clock(book):
    for (cell,) in book.active["C2:C3"]:
        cell.number_format = "h:mm"


def as_old_clock(sheet):
    for row, value in ((1, 1 / 24), (2, 1)):
        sheet.write(row, 2, value, xlwt.easyxf(num_format_str="h:mm"))


@pytest.mark.parametrize(
    "data",
    [
        xlsx(as_clock, Bids=timed([0.04166666666666666, 1])),
        xlsx(Bids=timed([time(1), timedelta(hours=24)])),
        xls(timed([0, 0]), as_old_clock),
        ods(
            timed(
                Xml(f'<table:table-cell office:value-type="time" office:time-value="PT{h}H00M00S"/>')
                for h in ("01", 24)
            )
        ),
    ],
    ids=["clock", "duration", "xls", "ods"],
)
def test_24_00_is_hour_24(data):
    assert cells(read("bids", data), "hour") == [(1,), (24,)]


FAR_CELL = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
REPEATED = Xml('<table:table-cell table:number-columns-repeated="16000" office:value-type="float" office:value="1"/>')


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (repacked(BOOK, lambda name, xml: xml.replace(b"</sheetData>", FAR_CELL)), "too large|more than"),
        (ods([HEADER, [REPEATED]], {2: 'table:number-rows-repeated="1000000"'}), "only repeat the one above"),
        (zipped({"a.csv": CSV, "b.csv": CSV}), "holds 2 files"),
        (zipped({"error.xml": "<?xml version='1.0'?><error/>"}), "XML or a web page"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "not a readable .xls workbook"),
    ],
    ids=["far cell", "repeats", "two files", "xml", "damaged"],
)
def test_a_small_file_cannot_exhaust_memory_and_a_bad_one_is_named(monkeypatch, data, message):
    monkeypatch.setattr(limits, "WORKBOOK_MEMORY_BYTES", 400 * limits.MIB)
    assert re.search(message, faults(read("bids", data)))


@pytest.mark.parametrize("form", ["xlsx", "xls", "ods", "zip"])
@pytest.mark.parametrize(("limit", "message"), [("ROWS", "more than 1 rows"), ("CELLS", "more than 1 cells")])
def test_the_limits_hold_in_every_format(monkeypatch, form, limit, message):
    monkeypatch.setattr(limits, limit, 1)
    assert message in faults(read("bids", FORMATS[form]))


def test_an_archive_is_judged_by_what_it_unpacks_to(monkeypatch):
    monkeypatch.setattr(limits, "UPLOAD_BYTES", 10_000)
    monkeypatch.setattr(limits, "UNPACKED_WORKBOOK_BYTES", 100)
    assert "unpacks to more than" in faults(read("bids", zipped({"bids.csv": CSV + "\n" * 20_000})))
    assert "unpacks to more than" in faults(read("bids", FORMATS["ods"]))


def test_a_workbook_that_takes_too_long_is_given_up(monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_SECONDS", 0)
    assert "takes more than 0 seconds" in faults(read("bids", BOOK))
