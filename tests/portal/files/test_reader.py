import contextlib
import io
import zipfile
from datetime import date, datetime
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook, load_workbook

from portal import limits
from portal.files.columns import Code, Column, Day, Flag, Hour, Layout, Number
from portal.files.reader import read_file, read_records
from portal.files.writer import write_csv, write_xlsx

LAYOUT = Layout(
    "bids",
    [
        Day("date"),
        Hour("hour"),
        Code("resource"),
        Number("mw", places=4),
        Number("price", default=None, least=-1000),
        Flag("self_provided", default=False),
        Column("note", default=""),
    ],
    across="mw",
)
HEADER = ["date", "hour", "resource", "mw", "price", "self_provided", "note"]
CLEAN = (
    "date,hour,resource,mw,price,self_provided,note\n2006-07-24,17,G1,1250.5,0.3,no,Café\n2006-07-24,18,G1,40,,yes,\n"
)
VALUES = [
    (date(2006, 7, 24), 17, "G1", Decimal("1250.5"), Decimal("0.3"), False, "Café"),
    (date(2006, 7, 24), 18, "G1", 40, None, True, ""),
]


def read(data):
    return read_file(data.encode() if isinstance(data, str) else data, "bids.csv", LAYOUT)


def values(data):
    table = read(data)
    assert table.faults == []
    return [tuple(getattr(row, name) for name in HEADER) for row in table.rows]


def fault(data):
    return "\n".join(map(str, read(data).faults))


def workbook(rows, change=lambda book: None):
    book, data = Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book)
    book.save(data)
    return data.getvalue()


FORMS = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "european thousands": CLEAN.replace(",", ";").replace("1250.5", "1.250,5").replace("0.3", "0,30"),
    "spaced thousands": CLEAN.replace("1250.5", "1\xa0250.5"),
    "thousands and dollars": CLEAN.replace("1250.5", '"1,250.50"').replace("0.3", "$0.30"),
    "float noise": CLEAN.replace("0.3", "0.30000000000000004").replace(",40,", ",39.99999999999999,"),
    "header spelling": CLEAN.replace(
        "date,hour,resource,mw,price,self_provided", " Date ,HOUR,Resource,MW,Price ($/MW),Self-Provided"
    ),
    "header order": "\n".join(",".join(reversed(line.split(","))) for line in CLEAN.splitlines()),
    "title": "Bids, by date\nAlder Energy\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "padding and case": CLEAN.replace("G1", " g1 "),
    **{
        f"date {text}": CLEAN.replace("2006-07-24", f'"{text}"')
        for text in (
            "7/24/2006",
            "24/07/06",
            "24.07.2006",
            "2006/7/24",
            "20060724",
            "24-Jul-2006",
            "Monday, July 24, 2006",
            "2006-07-24 00:00:00",
            "38922",
        )
    },
    **{
        f"hour {text}": CLEAN.replace(",17,", f",{text},")
        for text in ("HE17", "he 17", "17.0", "17:00", "16:00-17:00", "5 PM")
    },
    **{
        f"flags {yes}": CLEAN.replace(",yes,", f",{yes},").replace(",no,", f",{no},")
        for yes, no in (("Y", "N"), ("TRUE", "FALSE"), ("1", "0"))
    },
    "xlsx": workbook(
        [
            ["Bids"],
            [],
            HEADER,
            [datetime.fromisoformat("2006-07-24"), 17, "G1", 1250.5, 0.1 + 0.2, False, "Café"],
            [date(2006, 7, 24), 18.0, "g1", 40, None, True],
        ]
    ),
    "xlsx merged": workbook([HEADER, *VALUES], lambda book: book.active.merge_cells("A2:A3")),
    "xlsx behind a cover sheet": workbook(
        [HEADER, *VALUES], lambda book: book.create_sheet("Cover", 0).append(["Hello"])
    ),
    "hours across": "date,resource,price,self_provided,note,HE17,HE18\n"
    "2006-07-24,G1,0.3,no,Café,1250.5,\n2006-07-24,G1,,yes,,,40\n",
    "hours across in pairs": "date,resource,17 mw,17 price,17 note,mw 18,self_provided 18\n"
    "2006-07-24,G1,1250.5,0.3,Café,40,yes\n",
    "hours across by field": "date,resource,field,17,18\n2006-07-24,G1,mw,1250.5,40\n2006-07-24,G1,price,0.3,\n"
    "2006-07-24,G1,note,Café,\n2006-07-24,G1,self provided,,yes\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_gives_the_same_rows(form):
    assert values(FORMS[form]) == VALUES


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN.replace("2006-07-24", "03/04/2006"), "bids.csv:2: date: '03/04/2006' is ambiguous"),
        (FORMS["decimal commas"].replace(";40;", ";1,250;"), "bids.csv:3: mw: '1,250' could be 1250 or 1.250"),
        (CLEAN.replace("0.3", "0.305"), "bids.csv:2: price: 0.305 is not in steps of 0.01"),
        (CLEAN.replace("1250.5", "1,250.5"), "bids.csv:2: row: has more cells"),
        (CLEAN.replace("1250.5", "12 50"), "is not a number"),
        (CLEAN.replace("1250.5", "NaN"), "is not a number"),
        (CLEAN.replace("1250.5", "1e99"), "above the limit"),
        (CLEAN.replace(",17,", ",0,"), "bids.csv:2: hour: '0' is not an hour"),
        (CLEAN.replace("07-24", "02-30"), "is not a date"),
        (CLEAN.replace("Café", '"Café'), "a quotation mark is never closed"),
        (CLEAN.replace("note", "MW"), "bids.csv:1: mw: this column is given twice"),
        (CLEAN.replace("resource", "unit"), "bids.csv:1: resource: this column is missing"),
        ("date,resource,0,1,2\n2006-07-24,G1,5,5,5\n", "is not an hour"),
        (CLEAN.replace("Café", "Энергия").encode("cp1251"), "not text in UTF-8, UTF-16 or Windows-1252"),
        (CLEAN.encode() + b"2006-07-24,1,G\xe9,1", "bids.csv:4: file: this row is not UTF-8 like the rest"),
        (b"", "no header was found"),
        (b"PK\x03\x04 broken", "not a readable .xlsx"),
        (workbook([HEADER, [date(2006, 7, 24), 1, "G1", 5, "=1+1"]]), "a formula has no saved result"),
        (workbook([HEADER, [date(2006, 7, 24), 1, "G1", 5, "#N/A"]]), "'#N/A' is not a number"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_ambiguous_or_wrong_is_named_and_never_guessed(data, message):
    assert message in fault(data)


def test_another_row_decides_the_order_of_day_and_month():
    assert values(CLEAN.replace("2006-07-24,17", "03/04/2006,17").replace("2006-07-24", "24/07/2006"))[0][0] == date(
        2006, 4, 3
    )


def test_an_unknown_column_draws_a_warning_with_a_hint():
    assert (
        str(read(CLEAN.replace("price", "prize")).warnings[0])
        == "bids.csv:1: prize: unknown column, ignored; did you mean price?"
    )


@pytest.mark.parametrize(
    "write", [write_csv, lambda header, rows: write_xlsx("bids", header, rows)], ids=["csv", "xlsx"]
)
@pytest.mark.parametrize("text", ["=SUM(1+1)", "+1", "-x", "@a", "'=quoted", "'plain", 'a,"b"\nc'])
def test_an_export_reads_back_unchanged(write, text):
    row = (date(2006, 7, 24), 1, "G1", Decimal("1.250"), Decimal("-42.00"), True, text)
    assert values(write(HEADER, [row])) == [row]


def test_exported_text_stays_text_and_a_negative_number_stays_a_number():
    row = ["=SUM(1+1)", Decimal("-42.00")]
    assert write_csv(["a", "b"], [row]).splitlines()[1] == b"'=SUM(1+1),-42.00"
    cells = load_workbook(io.BytesIO(write_xlsx("t", ["a", "b"], [row]))).active[2]
    assert [(cell.data_type, cell.value) for cell in cells] == [("s", "=SUM(1+1)"), ("n", -42)]


@pytest.mark.parametrize(
    ("limit", "message"),
    [("UPLOAD_BYTES", "larger than"), ("ROWS", "more than 1 rows"), ("CELLS", "more than 1 cells")],
)
def test_a_file_past_a_limit_is_refused(monkeypatch, limit, message):
    monkeypatch.setattr(limits, limit, 1)
    assert message in fault(CLEAN)


def assert_rows_or_messages(table):
    assert all(each.message and each.row and each.column for each in table.faults)
    assert all(row.mw >= 0 and 1 <= row.hour <= 25 for row in table.rows)


@st.composite
def damaged(draw, originals):
    data = bytearray(draw(st.sampled_from(originals)))
    for _ in range(draw(st.integers(1, 4))):
        place = draw(st.integers(0, len(data)))
        data[place : place + draw(st.integers(0, 6))] = draw(
            st.binary(max_size=4) | st.text('0123456789,.;-e"\n²', max_size=8).map(str.encode)
        )
    return bytes(data)


@settings(max_examples=500)
@given(st.binary() | damaged([form.encode() if isinstance(form, str) else form for form in FORMS.values()]))
def test_any_bytes_give_rows_or_a_clear_message(data):
    assert_rows_or_messages(read(data))


@given(damaged([zipfile.ZipFile(io.BytesIO(FORMS["xlsx"])).read("xl/worksheets/sheet1.xml")]))
def test_any_sheet_inside_a_sound_workbook_gives_rows_or_a_clear_message(sheet):
    source, data = zipfile.ZipFile(io.BytesIO(FORMS["xlsx"])), io.BytesIO()
    with contextlib.closing(zipfile.ZipFile(data, "w")) as target:
        for name in source.namelist():
            target.writestr(name, sheet if name.endswith("sheet1.xml") else source.read(name))
    assert_rows_or_messages(read(data.getvalue()))


@settings(max_examples=300)
@given(
    st.fixed_dictionaries({name: st.text() | st.floats() | st.integers() | st.none() | st.dates() for name in HEADER})
)
def test_any_record_gives_a_row_or_a_clear_message(record):
    assert_rows_or_messages(read_records([record], "api", LAYOUT))
